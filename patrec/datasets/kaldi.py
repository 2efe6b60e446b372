"""Kaldi data folders: `wav.scp` and `text`, with `segments` and `utt2spk` if they are there."""

import math
import re
from pathlib import Path

from patrec.datasets.manifests import locate
from patrec.datasets.text import read_lines
from patrec.datasets.utterance import Utterance, tidy_text
from patrec.errors import InputError, skip_input

# Commands are never run. These, from the usual recipes, only decode a file that can be read directly.
_DECODING = re.compile(
    r"(?:\S*/)?(?:flac(?: -[cds]+| --silent)+|sph2pipe(?: -f (?:wav|rif)| -p)+|cat)"
    r" (?P<file>[^\s|;&$`<>]+) ?\|"
)

Span = tuple[str, float | None, float | None]
"""A recording's id, and seconds into it."""


def read_kaldi(folder: Path, need_text: bool) -> list[Utterance]:
    recordings = _read_recordings(folder)
    texts = _read_pairs(folder / "text", required=need_text)
    speakers = _read_pairs(folder / "utt2spk", required=False)
    has_segments = (folder / "segments").exists()
    spans = (
        _read_segments(folder / "segments")
        if has_segments
        else {key: (key, None, None) for key in recordings}
    )

    for key in sorted(texts.keys() - spans.keys()):
        skip_input(f"{folder / 'text'}: {key} is not in {'segments' if has_segments else 'wav.scp'}")
    utterances = []
    for key, (recording, start, end) in spans.items():
        if recording not in recordings:
            skip_input(f"{folder / 'segments'}: the recording {recording} of {key} is not in wav.scp")
        elif need_text and not texts.get(key):
            skip_input(f"{folder / 'text'}: has no text for {key}")
        elif path := recordings[recording]:
            utterances.append(
                Utterance(path, tidy_text(texts.get(key, "")), speakers.get(key), start, end, key)
            )
    return utterances


def _read_recordings(folder: Path) -> dict[str, Path | None]:
    """Each recording's file, or `None` where only a command could give it."""
    listing = folder / "wav.scp"
    # Kaldi's own paths are relative to the recipe, which is usually two folders up.
    bases = folder, Path(), *folder.resolve().parents[:2]
    recordings: dict[str, Path | None] = {}
    for key, entry in _read_pairs(listing, required=True).items():
        if decoding := _DECODING.fullmatch(" ".join(entry.split())):
            entry = decoding["file"]
        recordings[key] = None if entry.endswith("|") or not entry else locate(entry.strip('"'), *bases)
    commands = [key for key, path in recordings.items() if path is None]
    remedy = "commands are never run, so give the path of an audio file"
    if commands and len(commands) == len(recordings):
        raise InputError(f"{listing}: lists commands instead of files; {remedy}")
    for key in commands:
        skip_input(f"{listing}: {key} names no file; {remedy}")
    return recordings


def _read_segments(path: Path) -> dict[str, Span]:
    spans: dict[str, Span] = {}
    for key, entry in _read_pairs(path, required=True).items():
        try:
            recording, first, last = entry.split()
            start, end = float(first), float(last)
        except ValueError:
            start = end = math.nan
        if not (0 <= start < end < math.inf or (0 <= start < math.inf and end == -1)):
            raise InputError(f"{path}: {key} needs a recording, a start and a later end, not {entry!r}")
        spans[key] = recording, start, None if end == -1 else end
    return spans


def _read_pairs(path: Path, *, required: bool) -> dict[str, str]:
    """The rest of each line, by its first word."""
    pairs: dict[str, str] = {}
    for number, line in read_lines(path) if required or path.exists() else ():
        if words := line.split(maxsplit=1):
            key, rest = words[0], "".join(words[1:]).strip()
            if pairs.setdefault(key, rest) != rest:
                raise InputError(f"{path}, line {number}: {key} is listed twice, with different values")
    return pairs
