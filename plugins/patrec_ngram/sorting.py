"""Tables of int32 rows that may be larger than memory: keep them, sort them, merge them."""

import bisect
import itertools
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from patrec.arrays import Array
from patrec.errors import OutputError

_MAX_RUNS = 64
"""Sorted runs that are merged at once."""


class Scratch(ExitStack):
    """A memory budget in bytes, and the temporary files that take what does not fit.

    The files have no names, so they vanish even if the process is killed.
    """

    def __init__(self, memory: int, folder: Path | None = None) -> None:
        super().__init__()
        self.memory, self.folder = memory, folder

    def spool(self, columns: int) -> "Spool":
        spool = Spool(self, columns)
        self.callback(spool.close)
        return spool

    def chunk_rows(self, columns: int) -> int:
        """How many rows to work on at once, leaving room for the temporary arrays that the work makes."""
        return min(max(self.memory // (128 * columns), 16), 1 << 16)


class Spool:
    """Rows that are appended, and then read back by range."""

    def __init__(self, scratch: Scratch, columns: int) -> None:
        self._scratch, self.columns, self._length = scratch, columns, 0
        self._file = tempfile.SpooledTemporaryFile(scratch.memory // 128 + 1, dir=scratch.folder)  # noqa: SIM115

    def __len__(self) -> int:
        return self._length

    def __iter__(self) -> Iterator[Array]:
        return self.chunks(self._scratch.chunk_rows(self.columns))

    def append(self, rows: Array) -> None:
        try:
            self._file.seek(4 * self.columns * self._length)
            self._file.write(np.ascontiguousarray(rows, np.int32).reshape(-1).data)
            self._file.flush()
        except OSError as error:
            folder = self._scratch.folder or tempfile.gettempdir()
            raise OutputError(f"{folder}: cannot hold temporary files: {error.strerror}") from error
        self._length += len(rows)

    def read(self, start: int, stop: int) -> Array:
        rows = np.empty((min(stop, self._length) - start, self.columns), np.int32)
        self._file.seek(4 * self.columns * start)
        self._file.readinto(rows.reshape(-1).view(np.uint8).data)
        return rows

    def chunks(self, size: int, start: int = 0, stop: int | None = None) -> Iterator[Array]:
        stop = self._length if stop is None else stop
        for first in range(start, stop, size):
            yield self.read(first, min(first + size, stop))

    def close(self) -> None:
        try:
            self._file.close()
        except OSError:  # A full disk, which `append` has reported.
            return


def sort_rows(rows: Array, keys: int) -> Array:
    """The rows in the stable order of their first `keys` columns, whose values are -1 or more.

    NumPy sorts plain integers several times as fast as anything else. So each pass packs as many
    columns as fit above the row's number, and the passes go from the last column to the first.
    """
    if len(rows) < 2:
        return rows
    index_bits = len(rows).bit_length()
    column = keys
    while column:
        packed, used = np.arange(len(rows)), index_bits
        while column and used + (bits := (int(rows[:, column - 1].max()) + 1).bit_length()) < 64:
            column -= 1
            field = np.add(rows[:, column], 1, dtype=np.int64)
            field <<= used
            packed |= field
            used += bits
            del field
        packed.sort()
        packed &= (1 << index_bits) - 1
        rows = rows.take(packed, axis=0)
    return rows


def sort_chunks(chunks: Iterable[Array], columns: int, keys: int, scratch: Scratch) -> Iterator[Array]:
    """Consume all the chunks now, and return an iterator over their rows in order, again in chunks."""
    # Sorting holds the rows three times over, and two int64 for each.
    capacity = max(scratch.memory * 3 // 4 // (12 * columns + 16), 16)
    size = scratch.chunk_rows(columns)
    spool, ends = scratch.spool(columns), [0]
    held: list[Array] = []
    n_held = 0

    def sort_held() -> Array:
        rows = np.concatenate(held) if held else np.empty((0, columns), np.int32)
        held.clear()
        return sort_rows(rows, keys)

    for chunk in chunks:
        if held and n_held + len(chunk) > capacity:
            spool.append(sort_held())
            ends.append(len(spool))
            n_held = 0
        held.append(chunk)
        n_held += len(chunk)
    if not len(spool):
        rows = sort_held()
        return (rows[start : start + size] for start in range(0, len(rows), size))
    spool.append(sort_held())
    return _merge_runs(spool, [*ends, len(spool)], keys, scratch)


def _merge_runs(spool: Spool, ends: list[int], keys: int, scratch: Scratch) -> Iterator[Array]:
    def merge_between(source: Spool, ends: list[int]) -> Iterator[Array]:
        size = max(2 * scratch.chunk_rows(source.columns) // len(ends), 16)
        return merge([source.chunks(size, *run) for run in itertools.pairwise(ends)], keys)

    while len(ends) - 1 > _MAX_RUNS:
        longer, longer_ends = scratch.spool(spool.columns), [0]
        for first in range(0, len(ends) - 1, _MAX_RUNS):
            for rows in merge_between(spool, ends[first : first + _MAX_RUNS + 1]):
                longer.append(rows)
            longer_ends.append(len(longer))
        spool.close()
        spool, ends = longer, longer_ends
    yield from merge_between(spool, ends)
    spool.close()


def merge(streams: Sequence[Iterator[Array]], keys: int) -> Iterator[Array]:
    """Merge streams of sorted chunks. Equal rows come in the order of their streams."""

    def key(row: Array) -> list[int]:
        return row[:keys].tolist()

    sources = [filter(len, stream) for stream in streams]
    heads = {
        number: head for number, source in enumerate(sources) if (head := next(source, None)) is not None
    }
    full = {number: len(head) for number, head in heads.items()}
    while heads:
        # Nothing that is still unread can come before the least of the last rows in hand.
        limit, limiting = min((key(head[-1]), number) for number, head in heads.items())
        ready = []
        for number, head in list(heads.items()):
            cut = (bisect.bisect_right if number <= limiting else bisect.bisect_left)(head, limit, key=key)
            ready.append(head[:cut])
            heads[number] = rest = head[cut:]
            if 2 * len(rest) <= full[number] and (more := next(sources[number], None)) is not None:
                heads[number], full[number] = np.concatenate([rest, more]), len(more)
            elif not len(rest):
                del heads[number]
        yield sort_rows(np.concatenate(ready), keys)


def starts_of_groups(rows: Array, keys: int) -> Array:
    """The indices of the rows whose first `keys` columns differ from those of the row before."""
    differs = np.zeros(len(rows), bool)
    differs[:1] = True
    for column in range(keys):
        differs[1:] |= rows[1:, column] != rows[:-1, column]
    return np.flatnonzero(differs)
