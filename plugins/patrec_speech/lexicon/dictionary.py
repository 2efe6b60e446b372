"""Pronouncing dictionaries as CMUdict, Kaldi and the Montreal Forced Aligner write them."""

import re

from patrec.datasets import read_lines
from patrec.errors import InputError, warn
from patrec.files import StrPath
from patrec_speech.lexicon.pronunciations import Lexicon, summarize

MAX_LINES = 5_000_000
MAX_LINE_LENGTH = 2000

_VARIANT = re.compile(r"(?<=.)\(\d+\)$")
_COMMENT = re.compile(r"^\s*(;;|##|# |#$|// ).*|\s#(\s.*)?$")
_NUMBER = re.compile(r"\d*\.\d+(e-?\d+)?|\d+(e-?\d+)?")
_HEADER = re.compile(r"words?\W+(pronunciations?|phones|phonemes|transcription)\W*", re.IGNORECASE)
# A spreadsheet's row: the word, a comma or a semicolon, and the phones; either may be in quotes.
_CELLS = re.compile(r'"?([^\s",;]+)"?[,;]\s*"?([^"]*?)"?[,;]*')
# Kaldi gives a pronunciation one probability; the Montreal Forced Aligner adds three for silence.
_MAX_PROBABILITIES = 4


def read_dictionary(path: StrPath) -> Lexicon:
    """Read lines of a word and its phones. A repeated word, or `word(2)`, is another pronunciation."""
    entries: dict[str, list[list[str]]] = {}
    bare = []
    for number, line in read_lines(path):
        if number > MAX_LINES or len(line) > MAX_LINE_LENGTH:
            limits = f"{MAX_LINES:,} lines of {MAX_LINE_LENGTH:,} characters"
            raise InputError(f"{path}, line {number}: a dictionary may have at most {limits}")
        fields = _fields(line)
        if not fields or (not entries and _HEADER.fullmatch(line.strip())):
            continue
        word, *phones = fields
        for _ in range(_MAX_PROBABILITIES):
            if len(phones) > 1 and _is_probability(phones):
                del phones[0]
        if phones:
            entries.setdefault(_VARIANT.sub("", word), []).append(phones)
        else:
            bare.append(f"line {number}: {word}")
    if not entries:
        raise InputError(f"{path}: holds no pronunciations; each line needs a word and then its phones")
    if bare:
        warn(f"{path}: left out for lack of phones: {summarize(bare, 'word')}")
    try:
        return Lexicon.from_mapping(entries)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _fields(line: str) -> list[str]:
    line = _COMMENT.sub("", line).strip()
    if cells := _CELLS.fullmatch(line):
        return [cells[1], *re.sub("[,;]", " ", cells[2]).split()]
    word, tab, rest = line.partition("\t")
    if tab and " " in word.strip() and "\t" not in rest and " " in rest.strip():
        return ["_".join(word.split()), *rest.split()]  # a phrase, which only a tab can set off
    return line.split() if line.strip(",;") else []


def _is_probability(fields: list[str]) -> bool:
    """Whether the first field is one. SAMPA's vowels 2, 3, 6 and 9 are not."""
    return fields[0] == "1" or (bool(_NUMBER.fullmatch(fields[0])) and not fields[0].isdigit())
