"""Pronouncing dictionaries as CMUdict, Kaldi, the Montreal Forced Aligner and spreadsheets write them."""

import re
from collections.abc import Iterator
from itertools import chain, islice

from patrec.datasets import read_lines, read_table
from patrec.errors import InputError, warn
from patrec.files import StrPath
from patrec_speech.lexicon.pronunciations import Lexicon, summarize

MAX_LINES = 5_000_000
MAX_LINE_LENGTH = 2000

_WORD_COLUMNS = ("word", "words")
_PHONE_COLUMNS = (
    *("pronunciation", "pronunciations", "phones", "phonemes", "transcription"),
    *("ipa", "arpabet", "sampa", "phonetic spelling", "phonetic transcription"),
)
_HEADER_LINES = 10

_VARIANT = re.compile(r"(?<=.)\(\d+\)$")
_COMMENT = re.compile(r"^\s*(;;|##|# |#$|// ).*|\s#(\s.*)?$")
_NUMBER = re.compile(r"\d*\.\d+(e-?\d+)?|\d+(e-?\d+)?")
# A spreadsheet's row: the word, a comma or a semicolon, and the phones; either may be in quotes.
_CELLS = re.compile(r'"?([^\s",;]+)"?[,;]\s*"?([^"]*?)"?[,;]*')
# A spreadsheet's row in which just the first cell is filled.
_LONE_CELL = re.compile(r'("[^"]+"|[^",;\t]+)[,;\t]+')
# Such as OW1 or sil, which may well be a word's only phone, and that word's alone.
_USUAL_PHONE = re.compile(r"[A-Za-z]{2,3}\d?|\W.*\W")
# Kaldi gives a pronunciation one probability; the Montreal Forced Aligner adds three for silence.
_MAX_PROBABILITIES = 4

_Row = tuple[str, str, list[str]]
"""Where it stands, the word and its phones."""


def read_dictionary(path: StrPath) -> Lexicon:
    """Read lines of a word and its phones. A repeated word, or `word(2)`, is another pronunciation."""
    entries: dict[str, list[list[str]]] = {}
    bare = []
    for place, word, phones in _table_rows(path) if _has_header(path) else _plain_rows(path):
        if phones:
            entries.setdefault(_VARIANT.sub("", "_".join(word.split())), []).append(phones)
        else:
            bare.append(f"{place}: {word}")
    if not entries:
        raise InputError(f"{path}: holds no pronunciations; each line needs a word and then its phones")
    if bare:
        warn(f"{path}: left out for lack of phones: {summarize(bare, 'word')}")
    _warn_of_unknown_header(path, entries)
    try:
        return Lexicon.from_mapping(entries)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _warn_of_unknown_header(path: StrPath, entries: dict[str, list[list[str]]]) -> None:
    """Such a row reads as a word of one long phone that no other word has."""
    (word, [phones, *_]), others = next(iter(entries.items())), islice(entries.values(), 1, None)
    if len(phones) == 1 and len(phones[0]) > 1 and not _USUAL_PHONE.fullmatch(phones[0]):
        ways = [way for own in others for way in own]
        if any(len(way) > 1 for way in ways) and not any(phones[0] in way for way in ways):
            warn(
                f"{path}: the first row is read as the word {word}, with the one phone {phones[0]}; if it"
                " names the columns, call them word and pronunciation"
            )


def _has_header(path: StrPath) -> bool:
    for number, line in read_lines(path):
        cells = {cell.strip('" ') for cell in re.split("[\t,;]", line.lower())}
        if cells.intersection(_WORD_COLUMNS) and cells.intersection(_PHONE_COLUMNS):
            return True
        if number == _HEADER_LINES:
            break
    return False


def _table_rows(path: StrPath) -> Iterator[_Row]:
    table = read_table(path, header=True, expected=_WORD_COLUMNS + _PHONE_COLUMNS)
    words, phones = (table.find(*names) for names in (_WORD_COLUMNS, _PHONE_COLUMNS))
    if words is None or phones is None:
        raise InputError(f"{path}: the row that names the columns must come before the words")
    for number, row in enumerate(table.rows, 1):
        if row[words].strip():
            yield f"row {number}", row[words], row[phones].split()


def _plain_rows(path: StrPath) -> Iterator[_Row]:
    lines = _filled_lines(path)
    first = list(islice(lines, 2))
    if len(first) == 2 and _is_title(first[0][1], first[1][1]):
        number, title = first.pop(0)
        yield f"line {number}", title.strip('",; \t'), []
    for number, text in chain(first, lines):
        cells = _cells(text)
        if any(" " in cell for cell in cells[1:-1]):
            raise InputError(
                f"{path}, line {number}: has a column after the phones; remove it, or add a first row that"
                " names the columns word and pronunciation"
            )
        phones = " ".join(cells[1:]).split()
        for _ in range(_MAX_PROBABILITIES):
            if len(phones) > 1 and _is_probability(phones[0]):
                del phones[0]
        if cells:
            yield f"line {number}", cells[0], phones


def _filled_lines(path: StrPath) -> Iterator[tuple[int, str]]:
    for number, line in read_lines(path):
        if number > MAX_LINES or len(line) > MAX_LINE_LENGTH:
            limits = f"{MAX_LINES:,} lines of {MAX_LINE_LENGTH:,} characters"
            raise InputError(f"{path}, line {number}: a dictionary may have at most {limits}")
        if (text := _COMMENT.sub("", line)).strip(",; \t"):
            yield number, text


def _is_title(line: str, following: str) -> bool:
    """Whether it fills one cell of a sheet whose next row fills more."""
    return bool(_LONE_CELL.fullmatch(line)) and line[-1] in following.rstrip(",; \t")


def _cells(line: str) -> list[str]:
    """The word, then the rest in one cell or several. Only a tab can set off a word that has spaces."""
    if match := _CELLS.fullmatch(line.strip()):
        return [match[1], re.sub("[,;]", " ", match[2])]
    if "\t" not in line:
        return (line.rstrip(",;").strip('"') if _LONE_CELL.fullmatch(line) else line).split(maxsplit=1)
    cells = (cell.strip() for cell in line.split("\t"))
    unquoted = (
        cell[1:-1].strip() if len(cell) > 2 and cell[0] == cell[-1] == '"' else cell for cell in cells
    )
    return [cell for cell in unquoted if cell]


def _is_probability(field: str) -> bool:
    """SAMPA's vowels 2, 3, 6 and 9 are not."""
    return field == "1" or (bool(_NUMBER.fullmatch(field)) and not field.isdigit())
