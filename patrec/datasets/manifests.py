"""Manifests: tables with a row for each utterance."""

import math
import os
import unicodedata
from pathlib import Path, PureWindowsPath

from patrec.datasets.tables import Table, read_table
from patrec.datasets.utterance import Utterance, is_audio_name, tidy_text
from patrec.errors import InputError, skip_input

_NAMES = {
    "path": ("path", "audio_filepath", "file_path", "audio_path", "wav_filename", "filename", "file",
             "audio", "wav"),
    "text": ("text", "transcript", "transcription", "sentence", "label", "word"),
    "speaker": ("speaker", "speaker_id", "client_id", "spk"),
    "start": ("start",),
    "end": ("end",),
    "id": ("id", "utterance_id", "utt_id"),
}  # fmt: skip


def read_manifest(path: Path, need_text: bool) -> list[Utterance]:
    table = read_table(path, expected=[*_NAMES["path"], *_NAMES["text"], *_NAMES["speaker"]])
    if table.has_header and any(map(is_audio_name, table.columns)):
        # The first row's label only happened to be a word such as "file".
        table = read_table(path, header=False)
    if not table.rows:
        raise InputError(f"{path}: has no rows below its header")
    roles = _named_roles(table) if table.has_header else _positional_roles(table)
    if need_text and "text" not in roles:
        raise InputError(f"{path}: needs a column 'text'; its columns are {', '.join(table.columns)}")
    starts, ends = (_seconds(table, roles.get(role)) for role in ("start", "end"))
    others = {name.lower(): j for j, name in enumerate(table.columns) if j not in roles.values()}

    utterances = []
    for number, row in enumerate(table.rows):
        cells = {role: row[j] for role, j in roles.items()}
        start, end = starts[number], ends[number]
        if not cells["path"]:
            skip_input(f"{table.where(number)}: the path is empty")
        elif need_text and not cells["text"]:
            skip_input(f"{table.where(number)}: {cells['path']} has no text")
        elif (start or 0) < 0 or (end is not None and end <= (start or 0)):
            skip_input(f"{table.where(number)}: the start must be 0 or more, and the end after it")
        else:
            utterances.append(
                Utterance(
                    path=locate(cells["path"], path.parent),
                    text=tidy_text(cells.get("text", "")),
                    speaker=tidy_text(cells.get("speaker", "")) or None,
                    start=start,
                    end=end,
                    id=cells.get("id") or None,
                    extra={name: row[j] for name, j in others.items()},
                )
            )
    return utterances


def locate(written: str, *folders: Path) -> Path:
    """The file that a list means, relative to the first of the folders that has it."""
    slashed = written.replace("\\", "/")
    spellings = [written, slashed, *(unicodedata.normalize(form, slashed) for form in ("NFC", "NFD"))]
    if PureWindowsPath(written).drive:
        # The list was made on another machine: look for ever shorter ends of the path, down to one folder.
        parts = PureWindowsPath(written).parts
        spellings += ["/".join(parts[first:]) for first in range(1, max(2, len(parts) - 1))]
    for folder in folders:
        for spelling in dict.fromkeys(spellings):
            if os.path.exists(candidate := folder / os.path.expanduser(spelling)):  # noqa: PTH110, PTH111 - these never raise
                return candidate
    return folders[0] / slashed


def _named_roles(table: Table) -> dict[str, int]:
    roles = {role: j for role, names in _NAMES.items() if (j := table.find(*names)) is not None}
    if "path" not in roles:
        raise InputError(f"{table.path}: needs a column 'path'; its columns are {', '.join(table.columns)}")
    return roles


def _positional_roles(table: Table) -> dict[str, int]:
    """Without a header, the column of file names is the path; the text and the speaker follow in order."""
    paths = [j for j, cell in enumerate(table.rows[0]) if is_audio_name(cell)]
    if len(paths) != 1 or len(table.columns) > 3:
        raise InputError(
            f"{table.where(0)}: expected a header that names the columns 'path' and 'text',"
            f" not {', '.join(table.rows[0])[:80]!r}"
        )
    rest = [j for j in range(len(table.columns)) if j != paths[0]]
    if len(rest) == 2 and paths[0] != 0:
        raise InputError(f"{table.path}: add a header that says which column is 'text' and which 'speaker'")
    return {"path": paths[0], **dict(zip(("text", "speaker"), rest, strict=False))}


def _seconds(table: Table, column: int | None) -> list[float | None]:
    if column is None:
        return [None] * len(table)
    values = table.numbers([column], allow_missing=True)[:, 0].tolist()
    return [None if math.isnan(value) else value for value in values]
