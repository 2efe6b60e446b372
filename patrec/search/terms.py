"""The exact score of a built-in source, in float64. Every strategy ranks by these same sums."""

from enum import IntEnum
from typing import NamedTuple

from patrec.arrays import Array, Floats
from patrec.kernels import kernel


class Term(IntEnum):
    """What a dimension costs, for a difference d."""

    SQUARED = 0
    ABSOLUTE = 1
    WEIGHTED = 2


_SQUARED, _ABSOLUTE, _WEIGHTED = map(int, Term)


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
    return items.constants[item] if items.term == _WEIGHTED else 0.0


@kernel(allocates=False, reorder=True)
def partial_score(items: Items, item: int, x: Floats, start: int, stop: int) -> float:
    center, x = items.centers[item, start:stop], x[start:stop]
    cost = 0.0
    if items.term == _SQUARED:
        for k in range(len(x)):
            cost += (x[k] - center[k]) ** 2
    elif items.term == _ABSOLUTE:
        for k in range(len(x)):
            cost += abs(x[k] - center[k])
    else:
        weights = items.weights[item, start:stop]
        for k in range(len(x)):
            cost += (x[k] - center[k]) ** 2 * weights[k]
    return -cost


@kernel(inline=True, allocates=False)
def full_score(items: Items, item: int, x: Floats) -> float:
    return constant_of(items, item) + partial_score(items, item, x, 0, len(x))


@kernel(allocates=False)
def partial_score_table(items: Items, X: Floats, start: int, stop: int, scores: Floats) -> None:
    for row in range(len(X)):
        for item in range(len(items.centers)):
            scores[row, item] = partial_score(items, item, X[row], start, stop)
