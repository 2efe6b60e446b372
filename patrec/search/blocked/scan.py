"""What a filter is, and the loop that runs one over a node."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from patrec.arrays import Array, Floats, Integers
from patrec.kernels import kernel
from patrec.kernels.lanes import any_at_least, store
from patrec.search.blocked.tree import NODE, Profile
from patrec.search.terms import Items

TILE = 4
"""Inputs that share each load of a block."""


class Codes(NamedTuple):
    """Inputs as a filter takes them. A filter's value v promises a score of at most `offset + unit * v`."""

    words: Array
    """(n, W)."""
    offsets: Floats
    """(n,); infinite for an input that is out of the filter's range, so that every item passes."""
    unit: float
    starts: Integers
    """(n,) where the filter has a use for it, what its sums start from."""
    gains: Floats
    """(n,) likewise, what they are multiplied by."""


class Filter(NamedTuple):
    """A way to bound a block's scores from above. Its layout has `words`, of shape (blocks, W, ...)."""

    name: str
    lanes: int
    """Items in a block."""
    run: int
    """Words between tests of whether a block still has a chance."""
    lay_out: Callable[[Items, Integers, Profile], Any]
    """The layout of the items in a given order, or `None` if they are out of this filter's range."""
    encode: Callable[..., Codes]
    """(layout, X) to codes. This and the following are kernels."""
    begin: Callable[..., Any]
    """(layout, block, codes, row) to the lanes of sums."""
    add: Callable[..., Any]
    """(sums, layout, index of a block's word, the input's word) to new sums."""
    alive: Callable[..., Any]
    """(sums, floor) to whether some lane may still reach the floor."""
    finish: Callable[..., Any]
    """(sums, layout, block, codes, row) to the lanes of values, in float32."""


def in_blocks(rows: Array, lanes: int) -> Array:
    """From (items, ...) to (blocks, ..., lanes), in which a vector load gets one word of many items."""
    return np.moveaxis(rows.reshape(-1, lanes, *rows.shape[1:]), 1, -1)


def aligned_zeros(shape: tuple[int, ...], dtype: type) -> Array:
    """A load that straddles two cache lines costs as much as two."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    memory = np.zeros(size + 64, np.uint8)
    start = -memory.ctypes.data % 64
    return memory[start : start + size].view(dtype).reshape(shape)


@cache
def scanner(filter: Filter, tiled: bool) -> Callable[..., tuple[int, int]]:
    """The kernel that runs a filter over a node, for `TILE` inputs at once or else for the first alone.

    It writes (TILE, NODE) values. It returns a bit for each input that has one at its floor or above, and
    the count of item-words read. Rows are unsigned, which spares numba's test for a negative index.
    """
    lanes, run, begin, add, alive, finish = filter.lanes, filter.run, filter.begin, filter.add, filter.alive, filter.finish

    @kernel(inline=True, allocates=False)
    def keep(values: Floats, at: int, found: Any, floor: float) -> int:
        store(values, at, found)
        return np.int64(any_at_least(found, floor))

    @kernel(inline=True, allocates=False)
    def scan(layout: Any, node: int, size: int, codes: Codes, rows: Any, floors: Floats, values: Floats) -> Any:
        a, b, c, d = rows
        words, n_words, hits, read = codes.words, codes.words.shape[1], 0, 0
        for at in range(0, size, lanes):
            block = (node * NODE + at) // lanes
            sums_a = sums_b = sums_c = sums_d = begin(layout, block, codes, a)
            if tiled:
                sums_b = begin(layout, block, codes, b)
                sums_c = begin(layout, block, codes, c)
                sums_d = begin(layout, block, codes, d)
            first = 0
            while first < n_words:
                last = min(first + run, n_words)
                for word in range(np.uint64(first), np.uint64(last)):
                    index = block * n_words + np.int64(word)
                    sums_a = add(sums_a, layout, index, words[a, word])
                    if tiled:
                        sums_b = add(sums_b, layout, index, words[b, word])
                        sums_c = add(sums_c, layout, index, words[c, word])
                        sums_d = add(sums_d, layout, index, words[d, word])
                first = last
                if first < n_words and not alive(sums_a, floors[a]):
                    if not tiled or not (alive(sums_b, floors[b]) | alive(sums_c, floors[c]) | alive(sums_d, floors[d])):
                        break
            read += first * min(lanes, size - at)
            hits |= keep(values, at, finish(sums_a, layout, block, codes, a), floors[a])
            if tiled:
                hits |= keep(values, NODE + at, finish(sums_b, layout, block, codes, b), floors[b]) << 1
                hits |= keep(values, 2 * NODE + at, finish(sums_c, layout, block, codes, c), floors[c]) << 2
                hits |= keep(values, 3 * NODE + at, finish(sums_d, layout, block, codes, d), floors[d]) << 3
        return hits, read

    return scan
