"""The audit of a few utterances of one speaker: the work that goes to a worker."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

from patrec.arrays import Floats
from patrec.audio import AudioFrontend, Recording
from patrec.datasets import Utterance
from patrec.errors import InputError
from patrec_speech.acoustic import STATES_PER_PHONE, AcousticModel, FeatureTransform
from patrec_speech.alignment.graph import fewest_phones
from patrec_speech.alignment.words import pronounce_words
from patrec_speech.audit.comparison import Comparer
from patrec_speech.audit.spans import worst_place
from patrec_speech.audit.suspect import HIGHEST_SCORE, Suspect
from patrec_speech.hmm.corpus import as_frames
from patrec_speech.lexicon import Lexicon, Token, tokenize
from patrec_speech.training import adapt

MAX_SECONDS = 1800
"""Of one utterance."""

# With fewer frames, a speaker's transform would bend to fit the very faults. More add only time.
_ADAPTATION_FRAMES = (1000, 9000)


class Entry(NamedTuple):
    name: str
    recording: Recording
    text: str
    speaker: str | None

    @property
    def offset(self) -> float:
        """Seconds into its file."""
        return (isinstance(self.recording, Utterance) and self.recording.start) or 0.0


class _Ready(NamedTuple):
    entry: Entry
    tokens: list[Token]
    frames: Floats
    duration: float


@dataclass
class Auditor:
    frontend: AudioFrontend
    acoustic: AcousticModel
    lexicon: Lexicon
    adapts: bool

    def __call__(self, entries: Sequence[Entry]) -> list[Suspect]:
        prepared = [self._prepare(entry) for entry in entries]
        transform = self._transform([each for each in prepared if isinstance(each, _Ready)])
        return [self._examine(each, transform) if isinstance(each, _Ready) else each for each in prepared]

    @cached_property
    def _plain(self) -> Comparer:
        return Comparer(self.acoustic, self.acoustic.mixtures)

    @cached_property
    def _adapted(self) -> Comparer:
        return Comparer(self.acoustic, self.acoustic.adapted_mixtures or self.acoustic.mixtures)

    def _prepare(self, entry: Entry) -> _Ready | Suspect:
        try:
            audio = self.frontend.read(entry.recording)
            if audio.duration > MAX_SECONDS:
                raise InputError(f"is longer than {MAX_SECONDS // 60} minutes; cut it into utterances")
            frames = as_frames(self.acoustic.project(self.frontend.extract(audio)))
        except InputError as error:
            problem = _without_name(str(error), entry.recording)
            return Suspect(entry.name, entry.text, "unreadable", HIGHEST_SCORE, problem=problem)
        ready = _Ready(entry, tokenize(entry.text), frames, audio.duration)
        words, _ = pronounce_words(_words(ready), self.lexicon, self.acoustic)
        if not words:
            return _unaligned(ready, "its transcript holds no words")
        if len(frames) < STATES_PER_PHONE * fewest_phones(words):
            size = f"{len(words):,} word{'s' * (len(words) > 1)}"
            return _unaligned(ready, f"lasts {audio.duration:.2f} s, too short for a transcript of {size}")
        return ready

    def _transform(self, utterances: list[_Ready]) -> FeatureTransform | None:
        fewest, most = _ADAPTATION_FRAMES
        n_frames = sum(len(each.frames) for each in utterances)
        if not self.adapts or n_frames < fewest or utterances[0].entry.speaker is None:
            return None
        sample = utterances[:: max(1, round(n_frames / most))]
        return adapt(self.acoustic, self.lexicon, [each.frames for each in sample], [*map(_words, sample)])

    def _examine(self, ready: _Ready, transform: FeatureTransform | None) -> Suspect:
        entry, tokens = ready.entry, ready.tokens
        words, unknown = pronounce_words(_words(ready), self.lexicon, self.acoustic)
        unchecked = tuple(dict.fromkeys(tokens[place].word for place in unknown))
        unaligned = partial(_unaligned, ready, unchecked=unchecked)
        if len(unknown) == len(words):
            return unaligned("the model can pronounce none of its words")
        if transform:
            comparison = self._adapted(transform(ready.frames), words, unknown)
        else:
            comparison = self._plain(ready.frames, words, unknown)
        if comparison is None:
            return unaligned("cannot be aligned with its transcript, even with the widest beam")
        kind, score, index, *span = worst_place(comparison)
        seconds = (min(self.frontend.framing.seconds(frame), ready.duration) for frame in span)
        start, end = (round(entry.offset + time, 6) for time in seconds)
        score = min(round(score, 1), HIGHEST_SCORE - 1)
        return Suspect(
            entry.name, entry.text, kind, score, tokens[index].written, index, start, end, unchecked
        )


def _words(ready: _Ready) -> list[str]:
    return [token.word for token in ready.tokens]


def _unaligned(ready: _Ready, problem: str, unchecked: tuple[str, ...] = ()) -> Suspect:
    name, _, text, _ = entry = ready.entry
    start, end = entry.offset, round(entry.offset + ready.duration, 6)
    return Suspect(name, text, "unaligned", HIGHEST_SCORE, None, None, start, end, unchecked, problem)


def _without_name(message: str, recording: Recording) -> str:
    names = (recording.name, recording.path) if isinstance(recording, Utterance) else ()
    for name in names or [getattr(recording, "name", "audio")]:
        message = message.removeprefix(f"{name}: ")
    return message
