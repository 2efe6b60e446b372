"""The bookkeeping of A*: a heap of hypotheses, and a count of those that have been taken from it."""

import numpy as np

from patrec.arrays import Array
from patrec.kernels import kernel

COUNT = np.dtype([("key", np.int64), ("frame", np.int32), ("count", np.int32)])
"""A slot of a hash table, free while its count is zero. Keys are 64-bit digests."""


@kernel(inline=True, allocates=False)
def make_room(heap: Array, size: int, priority: float) -> int:
    """Open a place for a new record in a heap of that size, with the highest priority on top."""
    place = size
    while place > 0 and heap[(place - 1) >> 1].priority < priority:
        heap[place] = heap[(place - 1) >> 1]
        place = (place - 1) >> 1
    return place


@kernel(inline=True, allocates=False)
def drop_top(heap: Array, size: int) -> None:
    """Remove the top of a heap of that size."""
    place, last = 0, size - 1
    while 2 * place + 1 < last:
        child = 2 * place + 1
        child += child + 1 < last and heap[child + 1].priority > heap[child].priority
        if heap[child].priority <= heap[last].priority:
            break
        heap[place] = heap[child]
        place = child
    heap[place] = heap[last]


@kernel(inline=True, allocates=False)
def find_count(counts: Array, key: int) -> int:
    """The slot that holds a key, or the free one where it belongs."""
    slot = key & (len(counts) - 1)
    while counts[slot].count and counts[slot].key != key:
        slot = (slot + 1) & (len(counts) - 1)
    return slot


def rehashed(counts: Array, first_frame: int) -> tuple[Array, int]:
    """A table with room to spare and without the frames before `first_frame`, and its number of keys."""
    live = counts[(counts["count"] > 0) & (counts["frame"] >= first_frame)]
    table = np.zeros(max(len(counts), 1 << (4 * len(live)).bit_length()), COUNT)
    _insert_all(live, table)
    return table, len(live)


@kernel(allocates=False)
def _insert_all(live: Array, table: Array) -> None:
    for n in range(len(live)):
        table[find_count(table, live[n].key)] = live[n]
