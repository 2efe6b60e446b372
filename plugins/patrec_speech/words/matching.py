"""From a clip's state scores to each word's probability, and to how sure the best word is."""

from typing import NamedTuple

import numpy as np

from patrec.arrays import Booleans, Floats, Integers
from patrec_speech.hmm.mixtures import Hmm
from patrec_speech.hmm.trellis import ending_scores, find_occupancy
from patrec_speech.words.topology import SILENCE, word_graph, word_states

BACKGROUND = -1
"""The last column of the scores: one Gaussian over all training frames."""

# Frames are far from independent, so whole log-likelihoods would make every probability 0 or 1.
_ACOUSTIC_SCALE = 0.03
# Around a word, a sound unlike the silence of the training clips scores this far below its best state.
_NOISE_PENALTY = 10.0
_BLOCK_FRAMES = 512

# A logistic model of whether a clip holds the word. docs/words.md says what it was fitted on.
_FIT_WEIGHT, _GAIN_WEIGHT, _TIMING_WEIGHT, _BIAS = 1.0, 0.35, 3.0, 4.3
_FITTED_DIMENSIONS = 39


class Match(NamedTuple):
    probabilities: Floats
    """(words,) given that the clip holds one of them."""
    confidence: float
    """That it holds the most probable one."""
    start: int
    """The first frame of that word."""
    stop: int


class WordMatcher:
    """Runs all the words over a clip at once."""

    def __init__(self, model: Hmm, lengths: Integers) -> None:
        self._model = model
        self._words = word_states(lengths)
        self._graph = word_graph(self._words)
        self._first_nodes = np.cumsum([0, *(len(states) + 2 for states in self._words[:-1])])

    def match(self, scores: Floats, is_quiet: Booleans) -> Match:
        """scores: (T, G + 1) float32, of every state and the background. The silence's are overwritten.

        is_quiet: (T,) frames in which no state may beat silence, so that a hiss does not pass for an s.
        """
        best = scores.max(axis=1)
        scores[:, SILENCE] = np.maximum(scores[:, SILENCE], best - _NOISE_PENALTY * ~is_quiet)
        blocks = (
            scores[start : start + _BLOCK_FRAMES].take(self._graph.states, axis=1)
            for start in range(0, len(scores), _BLOCK_FRAMES)
        )
        endings = ending_scores(self._graph, self._model.log_transitions, blocks, summed=False)
        totals = np.maximum.reduceat(endings, self._first_nodes)
        word = int(totals.argmax())
        graph = word_graph([self._words[word]])
        path = find_occupancy(
            graph,
            self._model.log_transitions,
            lambda start, stop, states: scores[start:stop].take(states, axis=1),
            len(scores),
            summed=False,
        )
        if path is None:  # a search that cuts off may have ruled out every word
            return Match(np.full(len(totals), 1 / len(totals)), 0.0, 0, len(scores))
        probabilities = np.exp(_ACOUSTIC_SCALE * (totals - totals[word]))
        probabilities /= probabilities.sum()
        states = graph.states[path.nodes]
        frames = np.flatnonzero(states != SILENCE)
        own = scores[frames, states[frames]]
        presence = self._presence(
            self._words[word], states[frames], own - best[frames], own - scores[frames, BACKGROUND]
        )
        return Match(
            probabilities, float(presence * probabilities[word]), int(frames[0]), int(frames[-1]) + 1
        )

    def _presence(self, word: range, states: Integers, shortfalls: Floats, gains: Floats) -> float:
        """The probability that the word was said, from three signs along its path.

        A wrong word falls short of the best state in most frames. It squeezes the states that do not fit
        into a frame each, so its gain over the background is averaged by state, and its timing is odd.
        """
        durations = np.bincount(states - word.start, minlength=len(word))
        visited = durations > 0
        gain = (np.bincount(states - word.start, gains, len(word))[visited] / durations[visited]).mean()
        usual = 1 / (1 - self._model.stay[word.start : word.stop])
        timing = -np.abs(np.log((durations + 0.5) / (usual + 0.5))).mean()
        sound = _FIT_WEIGHT * shortfalls.mean() + _GAIN_WEIGHT * gain
        odds = (
            sound * _FITTED_DIMENSIONS / self._model.mixtures.n_dimensions + _TIMING_WEIGHT * timing + _BIAS
        )
        return 0.5 + 0.5 * float(np.tanh(odds / 2))
