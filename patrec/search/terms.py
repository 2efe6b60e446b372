"""The exact score of a built-in source, in float64. Every strategy ranks by these same sums."""

from typing import NamedTuple

import numpy as np

from patrec.arrays import Array, Floats
from patrec.kernels import kernel
from patrec.kernels.lanes import absolute, add_up, convert, load_some, splat

# What a dimension costs, for a difference d: d * d, |d|, or d * d * weight.
SQUARED, ABSOLUTE, WEIGHTED = range(3)


class Items(NamedTuple):
    term: int
    centers: Array
    """(M, K)."""
    weights: Floats
    """(M, K) half precisions; empty for points."""
    constants: Floats
    """(M,); empty for points."""


@kernel(inline=True, allocates=False)
def constant_of(items: Items, item: int) -> float:
    return items.constants[item] if items.term == WEIGHTED else 0.0


@kernel(inline=True, allocates=False)
def partial_score(items: Items, item: int, x: Floats, start: int, stop: int) -> float:
    """Explicit lanes fix the order of the sum, so equal items tie wherever they are scored."""
    first = item * len(x)
    cost = splat(0.0, 8)
    for k in range(start, stop, 8):
        gap = load_some(x, k, stop - k, 8) - convert(
            load_some(items.centers, first + k, stop - k, 8), np.float64
        )
        if items.term == ABSOLUTE:
            cost = cost + absolute(gap)
        elif items.term == SQUARED:
            cost = cost + gap * gap
        else:
            cost = cost + gap * gap * load_some(items.weights, first + k, stop - k, 8)
    return -add_up(cost)


@kernel(inline=True, allocates=False)
def full_score(items: Items, item: int, x: Floats) -> float:
    return constant_of(items, item) + partial_score(items, item, x, 0, len(x))


@kernel(allocates=False)
def partial_score_table(items: Items, X: Floats, start: int, stop: int, scores: Floats) -> None:
    for row in range(len(X)):
        for item in range(len(items.centers)):
            scores[row, item] = partial_score(items, item, X[row], start, stop)
