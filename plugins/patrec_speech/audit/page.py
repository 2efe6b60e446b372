"""The top suspects as one self-contained HTML page, on which to see and hear them."""

import base64
import hashlib
import io
from collections.abc import Iterator, Sequence
from html import escape
from importlib.resources import files

import numpy as np
import soundfile

from patrec.audio import Audio, as_audio, read_audio
from patrec.datasets import Utterance
from patrec.errors import ConfigError, InputError
from patrec.files import StrPath, atomic_write
from patrec.formatting import printable
from patrec_speech.audit.suspect import Suspect
from patrec_speech.lexicon import summarize, tokenize

_RATE = 16_000
_CLIP_SECONDS = 20.0
_WORDS_AROUND = 80
_COLUMNS, _HEIGHT = 900, 60


def write_audit_report(
    path: StrPath, suspects: Sequence[Suspect], *, top: int = 25, title: str = "Audit", force: bool = True
) -> None:
    """Write the first `top` suspects, each with its waveform, its transcript and its sound."""
    if top < 1:
        raise ConfigError(f"top must be 1 or more, not {top}")
    with atomic_write(path, force=force) as stream:
        for line in _lines(suspects[:top], len(suspects), title):
            stream.write(f"{line}\n".encode(errors="backslashreplace"))


def _lines(shown: Sequence[Suspect], total: int, title: str) -> Iterator[str]:
    style, script = (files(__package__).joinpath(f"page.{kind}").read_text("utf-8") for kind in ("css", "js"))
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = f"default-src 'none'; media-src data:; style-src 'unsafe-inline'; script-src 'sha256-{digest}'"
    yield '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">'
    yield '<meta name="viewport" content="width=device-width, initial-scale=1">'
    yield f'<meta http-equiv="Content-Security-Policy" content="{policy}">'
    yield f"<title>{_text(title)}</title>\n<style>{style}</style>\n<h1>{_text(title)}</h1>"
    yield f'<p class="note">The {len(shown):,} most suspect of {total:,} utterances.'
    yield "Click a waveform to play from there. Times count from the start of the file.</p>"
    for rank, suspect in enumerate(shown, 1):
        yield from _card(rank, suspect)
    yield f"<script>{script}</script>\n</html>"


def _card(rank: int, suspect: Suspect) -> Iterator[str]:
    yield f'<article id="suspect-{rank}">\n<h2><span class="rank">{rank}</span> {_text(suspect.input)}</h2>'
    cause = _text(suspect.cause[:1].upper() + suspect.cause[1:])
    figures = (
        "" if suspect.problem else f": {suspect.start:.2f} to {suspect.end:.2f} s, score {suspect.score:.0f}"
    )
    yield f'<p class="cause">{cause}{figures}</p>'
    yield f'<p class="transcript" dir="auto">{_transcript(suspect)}</p>'
    if suspect.unchecked:
        words = _text(summarize(suspect.unchecked, "word"))
        yield f'<p class="note">Not checked, for lack of a pronunciation: {words}</p>'
    if suspect.recording is not None and suspect.start is not None and suspect.end is not None:
        try:
            yield from _player(*_clip(suspect, suspect.start, suspect.end), suspect.start, suspect.end)
        except InputError as error:
            yield f'<p class="note">No sound: {_text(error)}</p>'
    yield "</article>"


def _transcript(suspect: Suspect) -> str:
    """The text as it was written, with the word marked. Of a long one, only the words around that."""
    text, spans = suspect.text, [(0, 0)]
    for token in tokenize(text):
        start = text.index(token.written, spans[-1][1])
        spans.append((start, start + len(token.written)))
    place = 0 if suspect.index is None else suspect.index + 1
    start, stop = spans[place]
    first = spans[place - _WORDS_AROUND][0] if place > _WORDS_AROUND + 1 else 0
    last = spans[place + _WORDS_AROUND][1] if place + _WORDS_AROUND < len(spans) - 1 else len(text)
    before, after = "… " * (first > 0) + text[first:start], text[stop:last] + " …" * (last < len(text))
    return _text(before) + f"<mark>{_text(text[start:stop])}</mark>" * (stop > start) + _text(after)


def _clip(suspect: Suspect, start: float, end: float) -> tuple[Audio, float]:
    """The utterance, or the part of a long one around the span; and the time at which that starts."""
    recording = suspect.recording
    assert recording is not None
    if isinstance(recording, Utterance):
        audio, offset = read_audio(recording, _RATE), recording.start or 0.0
    else:
        audio, offset = as_audio(recording, _RATE), 0.0
    lead = max(1.0, (_CLIP_SECONDS - (end - start)) / 2)
    first = max(0.0, min(start - offset - lead, audio.duration - _CLIP_SECONDS))
    return audio.cut(first, first + _CLIP_SECONDS), offset + first


def _player(clip: Audio, offset: float, start: float, end: float) -> Iterator[str]:
    start, end = start - offset, min(end - offset, clip.duration)
    # A quiet recording is raised, so that it can be seen and heard, and a loud one does not clip.
    samples = clip.samples * (0.9 / max(float(np.abs(clip.samples).max()), 0.01))
    left, width = (_COLUMNS * seconds / clip.duration for seconds in (start, end - start))
    yield f'<svg viewBox="0 {-_HEIGHT} {_COLUMNS} {2 * _HEIGHT}" preserveAspectRatio="none" role="img"'
    yield ' aria-label="The waveform, with the suspect span marked">'
    yield f'<rect class="span" x="{left:.1f}" y="{-_HEIGHT}" width="{width:.1f}" height="{2 * _HEIGHT}"/>'
    yield f'<polygon points="{_outline(samples)}"/>'
    yield f'<line class="cursor" y1="{-_HEIGHT}" y2="{_HEIGHT}"/></svg>'
    yield f'<p class="axis"><span>{offset:.2f} s</span><span>{offset + clip.duration:.2f} s</span></p>'
    yield f'<p class="player"><button data-start="{start:.3f}" data-end="{end:.3f}">Play the span</button>'
    yield f'<audio controls preload="metadata" src="data:audio/mpeg;base64,{_mp3(samples)}"></audio></p>'


def _outline(samples: np.ndarray) -> str:
    peaks = np.maximum.reduceat(np.abs(samples), np.arange(_COLUMNS) * len(samples) // _COLUMNS)
    heights = list(enumerate(np.ceil(_HEIGHT * peaks + 1e-6).astype(int).tolist()))
    return " ".join([*(f"{x},{-y}" for x, y in heights), *(f"{x},{y}" for x, y in reversed(heights))])


def _mp3(samples: np.ndarray) -> str:
    """In base 64. Of the compressed formats, it is the one that old browsers play too."""
    encoded = io.BytesIO()
    soundfile.write(encoded, samples, _RATE, format="MP3", compression_level=0.7, bitrate_mode="VARIABLE")
    return base64.b64encode(encoded.getbuffer()).decode()


def _text(value: object) -> str:
    return escape(printable(value))
