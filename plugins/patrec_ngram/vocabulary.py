"""Words and their ids, in three arrays that compiled code can search."""

import re
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple, Self, overload

import numpy as np

from patrec.arrays import Array, Integers
from patrec.errors import InputError
from patrec.kernels import kernel

Unit = Literal["word", "character"]

MARKS = ("<unk>", "<s>", "</s>")
UNKNOWN, START, END = range(len(MARKS))
LINE_END = -1
"""Stands between the sentences in an array of ids."""

MAX_WORDS = 100_000_000
_MAX_BYTES = 2**31 - 1
_NEWLINE = ord("\n")


class WordTable(NamedTuple):
    """A hash table with linear probing."""

    letters: Array
    """The words in UTF-8, each followed by a newline."""
    starts: Array
    """Where each word starts in `letters`, and where the next would."""
    slots: Array
    """A word's id, or -1. The length is a power of two."""


class Vocabulary(Sequence[str]):
    """The words by id. It takes about 15 bytes a word besides the letters, a tenth of what a dict would."""

    def __init__(self, letters: bytes = "".join(f"{mark}\n" for mark in MARKS).encode()) -> None:
        array = np.frombuffer(letters, np.uint8).copy()
        starts = np.concatenate([[0], np.flatnonzero(array == _NEWLINE) + 1], dtype=np.int32)
        self.size = len(starts) - 1
        self.table = _index(array, starts, self.size, self.size)

    def __len__(self) -> int:
        return self.size

    @overload
    def __getitem__(self, index: int) -> str: ...
    @overload
    def __getitem__(self, index: slice) -> list[str]: ...
    def __getitem__(self, index: int | slice) -> str | list[str]:
        if isinstance(index, slice):
            return [self[word] for word in range(self.size)[index]]
        word = range(self.size)[index]
        letters, starts, _ = self.table
        return letters[starts[word] : starts[word + 1] - 1].tobytes().decode(errors="replace")

    def __iter__(self) -> Iterator[str]:
        return iter(self.to_bytes().decode(errors="replace").split("\n")[:-1])

    def __contains__(self, word: object) -> bool:
        return isinstance(word, str) and self.find(word) >= 0

    def find(self, word: str) -> int:
        """A word's id, or -1."""
        text = np.frombuffer(word.encode(errors="surrogatepass"), np.uint8)
        return _find(self.table, text)

    def to_bytes(self) -> bytes:
        return self.table.letters[: self.table.starts[self.size]].tobytes()

    def select(self, words: Integers) -> Self:
        """A vocabulary of these words, numbered in this order."""
        return type(self)(_gather(self.table, words.astype(np.int64)).tobytes())

    def encode(self, text: bytes, unit: Unit, *, line_end: int = _NEWLINE, learn: bool = False) -> Integers:
        """The ids of the tokens in UTF-8 text, with `LINE_END` for each byte that equals `line_end`.

        learn: give new words new ids, instead of that of `<unk>`.
        """
        if learn:
            self.reserve(len(text) // 2 + 128, 2 * len(text) + 1)
        ids = np.empty(len(text), np.int32)
        letters = np.frombuffer(text, np.uint8)
        count, size = _encode(self.table, self.size, letters, unit == "character", line_end, learn, ids)
        self.size = size
        return ids[:count]

    def reserve(self, words: int, letters: int) -> None:
        """Make room for so many more words and letters."""
        table = self.table
        words, letters = self.size + words, int(table.starts[self.size]) + letters
        if self.size > MAX_WORDS or letters > _MAX_BYTES:
            raise InputError(f"the vocabulary is over the limit of {MAX_WORDS:,} words or 2 GB")
        if words >= len(table.starts) or letters > len(table.letters):
            words, letters = words * 3 // 2, min(letters * 3 // 2, _MAX_BYTES)
            self.table = _index(_grow(table.letters, letters), _grow(table.starts, words), self.size, words)


def split_tokens(text: str, unit: Unit) -> list[str]:
    """The tokens that `Vocabulary.encode` finds. Unlike `str.split`, it keeps U+3000 and the like."""
    return re.findall(r"\S" if unit == "character" else r"\S+", text, re.ASCII)


def _grow(array: Array, length: int) -> Array:
    grown = np.zeros(max(length, len(array)), array.dtype)
    grown[: len(array)] = array
    return grown


def _index(letters: Array, starts: Array, size: int, capacity: int) -> WordTable:
    table = WordTable(letters, starts, np.full(1 << (capacity * 3 // 2).bit_length(), -1, np.int32))
    _fill_slots(table, size)
    return table


@kernel(inline=True, allocates=False)
def is_separator(byte: int) -> bool:
    """Space, tab, line feed, vertical tab, form feed or carriage return: the same six as in KenLM."""
    return byte == 32 or 9 <= byte <= 13


@kernel(inline=True, allocates=False)
def find_slot(table: WordTable, text: Array, start: int, stop: int) -> int:
    """The slot that holds the word `text[start:stop]`, or the empty one that would."""
    code = 0
    for position in range(start, stop):
        code = (code + text[np.uint64(position)] + 1) * 0x2545F4914F6CDD1D
    slot = code >> 32
    while True:
        slot = (slot + 1) & (len(table.slots) - 1)
        word = table.slots[slot]
        if word < 0:
            return slot
        first = table.starts[word]
        if table.starts[word + 1] - first - 1 == stop - start:
            difference = 0
            for offset in range(stop - start):
                difference |= table.letters[np.uint64(first + offset)] ^ text[np.uint64(start + offset)]
            if difference == 0:
                return slot


@kernel(inline=True, allocates=False)
def add_word(table: WordTable, slot: int, word: int, text: Array, start: int, stop: int) -> None:
    """Give the next id, `word`, to `text[start:stop]`. Room must have been reserved."""
    first = table.starts[word]
    for offset in range(stop - start):
        table.letters[first + offset] = text[start + offset]
    table.letters[first + stop - start] = _NEWLINE
    table.starts[word + 1] = first + stop - start + 1
    table.slots[slot] = word


@kernel(allocates=False)
def _find(table: WordTable, text: Array) -> int:
    return table.slots[find_slot(table, text, 0, len(text))]


@kernel(allocates=False)
def _fill_slots(table: WordTable, size: int) -> None:
    for word in range(size):
        table.slots[find_slot(table, table.letters, table.starts[word] + 0, table.starts[word + 1] - 1)] = (
            word
        )


@kernel
def _gather(table: WordTable, words: Array) -> Array:
    letters = np.empty(len(table.letters), np.uint8)
    length = 0
    for word in words:
        for position in range(table.starts[word], table.starts[word + 1]):
            letters[length] = table.letters[position]
            length += 1
    return letters[:length]


@kernel(allocates=False)
def _encode(
    table: WordTable, size: int, text: Array, by_character: bool, line_end: int, learn: bool, ids: Array
) -> tuple[int, int]:
    count = stop = 0
    while stop < len(text):
        start, stop = stop, stop + 1
        if text[start] == line_end:
            ids[count] = LINE_END
            count += 1
        elif not is_separator(text[start]):
            if by_character:
                while stop < len(text) and text[stop] & 0xC0 == 0x80:
                    stop += 1
            else:
                while stop < len(text) and text[stop] != line_end and not is_separator(text[stop]):
                    stop += 1
            slot = find_slot(table, text, start, stop)
            if learn and table.slots[slot] < 0:
                add_word(table, slot, size, text, start, stop)
                size += 1
            ids[count] = max(table.slots[slot], UNKNOWN)
            count += 1
    return count, size
