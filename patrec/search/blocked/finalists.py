"""Exact scores for the items that pass the filters."""

from typing import Any, NamedTuple

import numpy as np

from patrec.arrays import Floats, Integers
from patrec.kernels import kernel
from patrec.kernels.lanes import bits, largest, load, lowest_bit, maximum, splat, store
from patrec.search.blocked.scan import Codes
from patrec.search.blocked.tree import NODE
from patrec.search.ranking import NOBODY, offer
from patrec.search.terms import Items, full_score


class Job(NamedTuple):
    """A search's arguments, and the arrays that it fills."""

    X: Floats
    reduced: Floats
    """X as the first pass takes it; empty if that is X itself."""
    live: Integers
    """A bit for each place whose item takes part, 64 to an int64."""
    groups: Integers
    use_boxes: bool
    indices: Integers
    scores: Floats
    pooled: Floats
    """(n, M), or empty."""
    work: Integers
    counts: Integers
    """(n, 3), by the columns below."""


NODES, WORDS, EXACT_SCORES = range(3)


@kernel(inline=True, allocates=False)
def floor_of(codes: Codes, row: int, score: float) -> np.float32:
    """The least value with which an item may still reach `score`, rounded well down."""
    offset = codes.offsets[row]
    floor = (score - offset - 1e-6 * (abs(score) + abs(offset))) / codes.unit - 1e-25
    return np.float32(floor if floor > -1e30 else -np.inf)


@kernel(inline=True, allocates=False)
def _best_lane(values: Floats) -> int:
    """Where the greatest of a node's values is, passing over NaN."""
    top = splat(np.float32(-np.inf), 64)
    for at in range(0, NODE, 64):
        top = maximum(load(values, at, 64), top)
    best, lane = largest(top), 0
    for at in range(0, NODE, 64):
        found = bits(load(values, at, 64) == best)
        lane = at + lowest_bit(found) if found else lane
    return lane


@kernel(inline=True, allocates=False)
def settle(
    items: Items, order: Integers, job: Job, codes: Codes, row: int, node: int, values: Floats
) -> None:
    """Score those of a node's items whose values reach the floor, which rises meanwhile.

    values: (NODE,) in which NaN marks an item that needs no more attention. All are NaN afterwards.
    """
    x, indices, scores = job.X[row], job.indices[row], job.scores[row]
    floor = floor_of(codes, row, scores[0])
    # While there is no floor yet, the most promising items go first and set one.
    picks = min(len(indices), 32) if indices[0] == NOBODY else 0
    at, waiting = -64, 0
    while True:
        if picks:
            picks, lane = picks - 1, _best_lane(values)
        else:
            while not waiting and at < NODE - 64:
                at += 64
                waiting = bits(load(values, at, 64) >= floor) & job.live[(node * NODE + at) >> 6]
            if not waiting:
                break
            lane, waiting = at + lowest_bit(waiting), waiting & (waiting - 1)
        place, value = np.uint64(node * NODE + lane), values[np.uint64(lane)]
        values[np.uint64(lane)] = np.nan
        if value >= floor and (job.live[place >> 6] >> (lane & 63)) & 1:
            item: Any = np.int64(order[place])
            score = full_score(items, item, x)
            job.counts[row, EXACT_SCORES] += 1
            if len(job.pooled):
                job.pooled[row, item] = score
            if score >= scores[0]:
                offer(indices, scores, job.groups, item, score)
                floor = floor_of(codes, row, scores[0])
    for at in range(0, NODE, 64):
        store(values, at, splat(np.float32(np.nan), 64))
