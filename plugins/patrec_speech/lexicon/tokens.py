"""Cutting a transcript into words, and the spelling by which words are compared."""

import unicodedata
from typing import NamedTuple

# Inside a word these join, as in "o'clock", "well-known", "u.s", "new_york" and Catalan "col·legi".
_JOINERS = frozenset("'’ʼ-‐‑._·")
# Unicode calls these punctuation, but they are read aloud.
_SPOKEN = frozenset("%&@#")
_BRACKETS = ("<>", "[]")
_PLAIN = str.maketrans("’ʼ‐‑", "''--", "\u00ad\u200b\u200e\u200f\ufeff")


class Token(NamedTuple):
    written: str
    """As the transcript has it, with the punctuation that clings to it."""
    word: str
    """Without that punctuation, in the transcript's letter case."""


def fold(word: str) -> str:
    """The spelling that transcripts, dictionaries and language models are matched by."""
    if word.isascii():
        return word.lower()
    # The dotted capital I would otherwise leave its dot behind as a letter of its own.
    return unicodedata.normalize("NFKC", word).replace("İ", "i").translate(_PLAIN).lower()


def is_mark(word: str) -> bool:
    """Whether this is a label such as `<unk>` or `[noise]`, whose letters are not spoken."""
    return len(word) > 2 and word[0] + word[-1] in _BRACKETS


def is_punctuation(letter: str) -> bool:
    category = unicodedata.category(letter)
    return (category[0] == "P" and letter not in _SPOKEN) or category in ("Cc", "Cf", "Sk") or letter in "|~"


def tokenize(text: str) -> list[Token]:
    """The words of a transcript. Spaces part them, and so do commas, dashes and the like."""
    return [token for chunk in text.split() if chunk not in ("<s>", "</s>") for token in _split(chunk)]


def _split(chunk: str) -> list[Token]:
    if chunk.isalnum():
        return [Token(chunk, chunk)]
    if is_mark(bare := chunk.rstrip(".,;:!?")):
        return [Token(chunk, bare)]
    spans: list[list[int]] = []
    for at, letter in enumerate(chunk):
        if is_punctuation(letter):
            continue
        if spans and _joins(chunk[spans[-1][1] : at], chunk[spans[-1][1] - 1] + letter):
            spans[-1][1] = at + 1
        else:
            spans.append([at, at + 1])
    cuts = [0, *(start for start, _ in spans[1:]), len(chunk)]
    return [Token(chunk[cuts[n] : cuts[n + 1]], chunk[start:stop]) for n, (start, stop) in enumerate(spans)]


def _joins(gap: str, neighbors: str) -> bool:
    if len(gap) != 1:
        return not gap
    return gap in _JOINERS or unicodedata.category(gap) == "Cf" or (gap in ",:" and neighbors.isdigit())
