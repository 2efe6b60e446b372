"""Text in batches of UTF-8, which is how the kernels take it."""

import itertools
from collections.abc import Iterable, Iterator

from patrec.datasets import read_lines
from patrec.errors import InputError
from patrec.files import StrPath
from patrec_ngram.vocabulary import SENTENCE_END

BATCH_BYTES = 1 << 18

_LINES_AT_ONCE = 128


def lines_of(path: StrPath, encoding: str | None = None) -> Iterator[str]:
    return (line for _, line in read_lines(path, encoding=encoding))


def batch_lines(lines: Iterable[str], end: bytes = bytes([SENTENCE_END])) -> Iterator[bytes]:
    """Whole lines, each followed by `end`, about `BATCH_BYTES` at a time."""
    if isinstance(lines, str | bytes):
        raise InputError("expected a list of sentences, not one string; put it in a list")
    remaining = iter(lines)
    batch: list[bytes] = []
    size = 0
    while some := list(itertools.islice(remaining, _LINES_AT_ONCE)):
        try:
            encoded = list(map(str.encode, some))
        except (TypeError, UnicodeError):
            encoded = list(map(_encode_odd, some))
        added = sum(map(len, encoded)) + len(encoded)
        for group in [encoded] if added < BATCH_BYTES // 4 else ([line] for line in encoded):
            batch += group
            size += added if group is encoded else len(group[0]) + 1
            if size >= BATCH_BYTES:
                yield end.join([*batch, b""])
                batch, size = [], 0
    if batch:
        yield end.join([*batch, b""])


def _encode_odd(line: object) -> bytes:
    if not isinstance(line, str):
        raise InputError(f"a sentence must be a string, not {type(line).__name__}")
    return line.encode(errors="replace")
