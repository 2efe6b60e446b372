"""One pass: Viterbi beam search, frame by frame, over copies of the lexical tree.

There is a copy for each state of the language model and last word, and only its active HMMs exist. The
kernels do a frame's work; between them, Python takes the frame's word ends to the store in one batch.
"""

from typing import NamedTuple

import numpy as np

from patrec.arrays import Array, Floats, Integers
from patrec.kernels import kernel
from patrec_speech.acoustic import STATES_PER_PHONE
from patrec_speech.decoding.beams import Beams
from patrec_speech.decoding.buffers import grown, mix
from patrec_speech.decoding.lattice import Lattice, Span, is_alike, opening, spans_of, trace_back
from patrec_speech.decoding.lookahead import LanguageCache, Lookahead, look_ahead, recent_step
from patrec_speech.decoding.network import Network
from patrec_speech.decoding.tree import FILLER, LexicalTree

_HMM = np.dtype(
    [
        ("scores", np.float32, (STATES_PER_PHONE,)),  # with the look-ahead
        ("histories", np.int32, (STATES_PER_PHONE,)),  # the word end that each state's path left from
        ("states", np.int32, (STATES_PER_PHONE,)),
        ("lookahead", np.float32),
        ("followers", np.int32),
        # These four are its identity.
        ("state", np.int32),
        ("last_word", np.int32),
        ("node", np.int32),
        ("unit", np.int32),
        ("best", np.float32),  # of its scores, each with its prospect
    ]
)
_STAY, _LEAVE, _LAST = 0, 1, STATES_PER_PHONE - 1
_BINS = 256
_FULL = -1
_UNKNOWN = np.inf
_NEVER = np.float32(-np.inf)


class _Sound(NamedTuple):
    """One frame's row of each array that `advance` takes."""

    scores: Floats
    prospects: Floats


class _Frame(NamedTuple):
    """The HMMs of the frame being made."""

    hmms: Array
    slots: Integers
    """A hash table of their numbers, with -1 for a free slot."""
    histogram: Integers


class ViterbiSearch:
    """The search of one utterance, which takes its frames in any number of pieces."""

    def __init__(self, network: Network, language: LanguageCache, beams: Beams) -> None:
        self._network, self._language, self._beams = network, language, beams
        self._previous, self._n_active = np.empty(1024, _HMM), 0
        self._frame = _new_frame(len(self._previous))
        self._ends, self._latest = opening(network, language.start), slice(0, 1)
        self._starters = np.zeros(1, np.int32)  # those of the latest word ends that new words start from
        self.n_frames = 0

    def advance(self, scores: Floats, prospects: Floats) -> None:
        """Take more frames. Both arrays are float32, and hold nothing above zero.

        scores: (T, G) the states' scores.
        prospects: (T, G + 1) how well each state, and lastly a phone's end, suits the frames that come
            next. They count in pruning only.
        """
        for sound in map(_Sound, scores, prospects):
            best = self._step(sound)
            self.n_frames += 1
            self._end_words(best - self._beams.word_width - float(sound.prospects[-1]))

    def best_so_far(self) -> list[Span]:
        """The finished words on the path that leads now."""
        if not self._n_active:
            return []
        hmms = self._previous[: self._n_active]
        history = hmms["histories"].flat[hmms["scores"].argmax()]
        return spans_of(self._network, self._ends, trace_back(self._ends, int(history)))

    def finish(self) -> Lattice | None:
        """All that was found, or `None` if no path completes a sentence in the last frame."""
        finals = np.arange(self._latest.start, self._latest.stop)
        finals = finals[
            self._network.tree.followers[self._ends["followers"][finals], self._network.silence_class]
        ]
        if not len(finals):
            return None
        scores = self._ends["score"][finals] + self._language.end_scores(self._ends["state"][finals])
        if not (possible := scores > -np.inf).any():
            return None
        return Lattice(self._network, self._ends[: self._latest.stop], finals[possible], scores[possible])

    def _step(self, sound: _Sound) -> float:
        tree, beams, previous = self._network.tree, self._beams, self._previous[: self._n_active]
        while True:
            count, threshold = _update(
                tree.transitions, sound, previous, self._frame, beams.width, beams.max_active
            )
            count, best = _extend(
                tree,
                self._language.lookahead,
                sound,
                previous,
                self._ends,
                self._starters,
                self._frame,
                count,
                threshold,
            )
            if count != _FULL:
                break
            self._frame = _new_frame(2 * len(self._frame.hmms))
        spare = grown(self._previous, len(self._frame.hmms))
        self._previous, self._n_active = self._frame.hmms, count
        self._frame = _Frame(spare, self._frame.slots, self._frame.histogram)
        return best

    def _end_words(self, threshold: float) -> None:
        tree, steps, first = self._network.tree, self._language.lookahead.steps, self._latest.stop
        active = self._previous[: self._n_active]
        while (
            count := _list_ends(tree, steps, active, self.n_frames, threshold, self._ends[first:])
        ) == _FULL:
            self._ends = grown(self._ends, len(self._ends) + 1)
        self._latest, self._starters = slice(first, first), self._starters[:0]
        if not count:
            return
        ends = self._ends[first : first + count]
        if len(unknown := np.flatnonzero(ends["language_score"] == _UNKNOWN)):
            scores, states = self._language.follow(ends["state"][unknown], ends["last_word"][unknown])
            ends["language_score"][unknown], ends["state"][unknown] = scores, states
        scores = ends["score"] + ends["language_score"]
        if (excess := count - self._beams.max_words) > 0:
            threshold = max(threshold, float(np.nextafter(np.partition(scores, excess)[excess], _NEVER)))
        count, starters = _keep_ends(ends, scores, threshold)
        self._latest, self._starters = slice(first, first + count), first + starters
        self._language.load(ends["state"][starters].tolist())


def _new_frame(capacity: int) -> _Frame:
    return _Frame(np.empty(capacity, _HMM), np.empty(4 * capacity, np.int32), np.empty(_BINS, np.int32))


@kernel(allocates=False)
def _update(
    transitions: Floats, sound: _Sound, previous: Array, frame: _Frame, width: float, max_active: int
) -> tuple[int, float]:
    """Move the paths inside each HMM on by a frame, and prune. Return the count left and the threshold."""
    best = _NEVER
    for n in range(len(previous)):
        frame.hmms[n] = previous[n]
        hmm = frame.hmms[n]
        top = _NEVER
        for at in range(_LAST, -1, -1):
            score, history = hmm.scores[at] + transitions[hmm.states[at], _STAY], hmm.histories[at]
            if at > 0:
                moved, other = (
                    hmm.scores[at - 1] + transitions[hmm.states[at - 1], _LEAVE],
                    hmm.histories[at - 1],
                )
                score, history = max(score, moved), (other if moved > score else history)
            score += sound.scores[hmm.states[at]]
            hmm.scores[at], hmm.histories[at], top = (
                score,
                history,
                max(top, score + sound.prospects[hmm.states[at]]),
            )
        hmm.best, best = top, max(best, top)

    threshold = best - width
    if len(previous) > max_active:
        threshold = max(threshold, _capped_threshold(frame, len(previous), best, width, max_active))
    for slot in range(len(frame.slots)):
        frame.slots[slot] = -1
    count = 0
    for n in range(len(previous)):
        hmm = frame.hmms[n]
        if hmm.best > threshold:
            frame.slots[_find(frame, hmm.state, hmm.last_word, hmm.node, hmm.unit)] = count
            frame.hmms[count] = hmm
            count += 1
    return count, threshold


@kernel(inline=True, allocates=False)
def _capped_threshold(frame: _Frame, count: int, best: float, width: float, max_active: int) -> float:
    """The score above which about `max_active` HMMs lie, from a histogram."""
    step = min(width, 1024.0) / _BINS
    for index in range(_BINS):
        frame.histogram[index] = 0
    for n in range(count):
        depth = (best - frame.hmms[n].best) / step
        if depth < _BINS:
            frame.histogram[int(depth)] += 1
    total, index = frame.histogram[0], 1
    while index < _BINS and total + frame.histogram[index] <= max_active:
        total, index = total + frame.histogram[index], index + 1
    return best - index * step


@kernel(inline=True, allocates=False)
def _find(frame: _Frame, state: int, last_word: int, node: int, unit: int) -> int:
    """The slot that holds an HMM, or the free one where it belongs."""
    mask = len(frame.slots) - 1
    slot = mix((state << 32) + node, (last_word << 32) + unit) & mask
    while frame.slots[slot] >= 0:
        hmm = frame.hmms[frame.slots[slot]]
        if hmm.node == node and hmm.state == state and hmm.unit == unit and hmm.last_word == last_word:
            break
        slot = (slot + 1) & mask
    return slot


@kernel(allocates=False)
def _extend(
    tree: LexicalTree,
    lookahead: Lookahead,
    sound: _Sound,
    previous: Array,
    ends: Array,
    starters: Integers,
    frame: _Frame,
    count: int,
    threshold: float,
) -> tuple[int, float]:
    """Take the paths that left an HMM or a word in the last frame into the next HMMs.

    Return the new count, or `_FULL`, and the best score.
    """
    for hmm in previous:
        score = hmm.scores[_LAST] + tree.transitions[hmm.states[_LAST], _LEAVE]
        if score > threshold and tree.nodes[hmm.node].first_child < tree.nodes[hmm.node].stop_child:
            source = hmm.state, hmm.last_word, np.int32(0), hmm.histories[_LAST]
            count = _enter(
                tree,
                lookahead,
                sound,
                frame,
                count,
                threshold,
                hmm.node,
                source,
                score - hmm.lookahead,
                score,
            )
    for starter in starters:
        end = ends[starter]
        source = end.state, end.last_word, tree.left_offsets[end.last_class], starter
        for root in range(tree.followers.shape[1]):
            if end.score > threshold and tree.followers[end.followers, root]:
                bound = end.score + look_ahead(lookahead, tree.nodes, end.state, root)
                if bound > threshold:
                    count = _enter(
                        tree,
                        lookahead,
                        sound,
                        frame,
                        count,
                        threshold,
                        np.int32(root),
                        source,
                        end.score,
                        bound,
                    )
    best = _NEVER
    for n in range(count):
        best = max(best, frame.hmms[n].best)
    return count, best


@kernel(inline=True, allocates=False)
def _enter(
    tree: LexicalTree,
    lookahead: Lookahead,
    sound: _Sound,
    frame: _Frame,
    count: int,
    threshold: float,
    parent: int,
    source: tuple[int, int, int, int],
    score: float,
    bound: float,
) -> int:
    """Take a path into a node's children, and return the new count of HMMs.

    source: its language-model state, last word, offset to the fans (0 inside a word) and history.
    score, bound: without look-ahead, and with the parent's.
    """
    state, last_word, offset, history = source
    for node in range(tree.nodes[parent].first_child, tree.nodes[parent].stop_child):
        fan = tree.nodes[node].fan + offset
        ahead, known = np.float32(0), False
        for number in range(tree.fans[fan], tree.fans[fan + 1]):
            unit = tree.units[number]
            emission, prospect = sound.scores[unit.states[0]], sound.prospects[unit.states[0]]
            if bound + emission + prospect <= threshold:
                continue
            if not known:
                ahead, known = look_ahead(lookahead, tree.nodes, state, node), True
            if score + ahead <= threshold:
                break
            entry = score + ahead + emission
            if entry + prospect <= threshold:
                continue
            if count == _FULL or count == len(frame.hmms):
                return _FULL
            slot = _find(frame, state, last_word, node, unit.identity)
            if frame.slots[slot] < 0:
                hmm, frame.slots[slot] = frame.hmms[count], count
                hmm.state, hmm.last_word, hmm.node, hmm.unit = state, last_word, node, unit.identity
                hmm.lookahead, hmm.followers, hmm.best = ahead, unit.followers, _NEVER
                for at in range(STATES_PER_PHONE):
                    hmm.scores[at], hmm.histories[at], hmm.states[at] = _NEVER, history, unit.states[at]
                count += 1
            hmm = frame.hmms[frame.slots[slot]]
            if entry > hmm.scores[0]:
                hmm.scores[0], hmm.histories[0], hmm.best = entry, history, max(hmm.best, entry + prospect)
    return count


@kernel(allocates=False)
def _list_ends(tree: LexicalTree, steps: Array, hmms: Array, stop: int, threshold: float, ends: Array) -> int:
    """Write the words that end in this frame, and return their count or `_FULL`.

    Their scores lack the language's share. That is `_UNKNOWN` where the store must be asked.
    """
    count = 0
    for hmm in hmms:
        score = hmm.scores[_LAST] + tree.transitions[hmm.states[_LAST], _LEAVE]
        if score <= threshold:
            continue
        node = tree.nodes[hmm.node]
        for number in range(node.first_leaf, node.stop_leaf if node.first_child == node.stop_child else 0):
            if count == len(ends):
                return _FULL
            end, leaf = ends[count], tree.leaves[number]
            end.stop, end.leaf, end.previous, end.state = stop, number, hmm.histories[_LAST], hmm.state
            end.last_word = hmm.last_word if leaf.word == FILLER else leaf.word
            end.last_class, end.followers = leaf.last_class, hmm.followers
            end.score, end.language_score = score - hmm.lookahead, leaf.filler_score
            if leaf.word != FILLER:
                step = recent_step(steps, hmm.state, leaf.word)
                is_known = step.state == hmm.state and step.word == leaf.word
                end.language_score, end.state = (
                    (step.score, step.after) if is_known else (np.float32(_UNKNOWN), hmm.state)
                )
            count += 1
    return count


@kernel
def _keep_ends(ends: Array, scores: Floats, threshold: float) -> tuple[int, Integers]:
    """Move the word ends above the threshold to the front, with these scores.

    Return their count, and the best of each set that have the same future.
    """
    starters, count, n_starters = np.empty(len(ends), np.int32), 0, 0
    slots = np.zeros(2 * len(ends), np.int32)  # a hash table of places in `starters`, counted from one
    for n in range(len(ends)):
        if scores[n] <= threshold:
            continue
        ends[count] = ends[n]
        end = ends[count]
        end.score = scores[n]
        slot = mix(mix(end.state, end.last_word), (end.last_class << 32) + end.followers) % len(slots)
        while slots[slot]:
            rival = ends[starters[slots[slot] - 1]]
            if is_alike(rival, end) and rival.followers == end.followers:
                break
            slot = (slot + 1) % len(slots)
        if not slots[slot]:
            starters[n_starters], slots[slot] = count, n_starters + 1
            n_starters += 1
        elif end.score > ends[starters[slots[slot] - 1]].score:
            starters[slots[slot] - 1] = count
        count += 1
    return count, starters[:n_starters]
