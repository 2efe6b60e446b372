"""The loops that run a filter over the blocks of a node."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from patrec.arrays import Floats, Integers
from patrec.kernels import kernel
from patrec.kernels.lanes import lowest_bit, store
from patrec.search.blocked.scan import TILE, Codes, Filter, block_scanner, tile_of


@cache
def block_marker(filter: Filter) -> Callable[..., int]:
    """The kernel that finds, for many inputs, which of some blocks reach their floors."""
    reaches, scan_one, scan_tile = filter.reaches, block_scanner(filter, False), block_scanner(filter, True)

    @kernel(allocates=False)
    def mark(
        layout: Any, first: int, blocks: int, codes: Codes, floors: Floats, rows: Integers, marks: Integers
    ) -> int:
        """Give each row a bit in `marks` for each block from `first` on. Returns the words read a row."""
        words = 0
        for start in range(0, len(rows), TILE):
            tile = tile_of(rows, start, len(rows))
            limits = floors[tile[0]], floors[tile[1]], floors[tile[2]], floors[tile[3]]
            a = b = c = d = 0
            if start + 1 == len(rows):
                for block in range(first, first + blocks):
                    sums = scan_one(layout, block, codes, tile, limits)
                    a |= reaches(sums[0], layout, block, codes, tile[0], limits[0]) << (block - first)
                    words += sums[4]
            else:
                for block in range(first, first + blocks):
                    sums = scan_tile(layout, block, codes, tile, limits)
                    a |= reaches(sums[0], layout, block, codes, tile[0], limits[0]) << (block - first)
                    b |= reaches(sums[1], layout, block, codes, tile[1], limits[1]) << (block - first)
                    c |= reaches(sums[2], layout, block, codes, tile[2], limits[2]) << (block - first)
                    d |= reaches(sums[3], layout, block, codes, tile[3], limits[3]) << (block - first)
                    words += sums[4] * min(TILE, len(rows) - start)
            at = np.uint64(start)
            marks[at], marks[at + np.uint64(1)], marks[at + np.uint64(2)], marks[at + np.uint64(3)] = (
                a,
                b,
                c,
                d,
            )
        return words // len(rows)

    return mark


@cache
def block_valuer(filter: Filter) -> Callable[..., int]:
    """The kernel that writes one input's values for its marked blocks, and returns the words that it read."""
    lanes, finish, scan = filter.lanes, filter.finish, block_scanner(filter._replace(run=0), False)

    @kernel(inline=True, allocates=False)
    def value(layout: Any, first: int, marks: int, codes: Codes, row: int, values: Floats) -> int:
        words = 0
        while marks:
            block, marks = lowest_bit(marks), marks & (marks - 1)
            sums = scan(layout, first + block, codes, (row, row, row, row), (0.0, 0.0, 0.0, 0.0))
            store(values, block * lanes, finish(sums[0], layout, first + block, codes, row))
            words += sums[4]
        return words

    return value
