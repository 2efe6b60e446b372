"""The search itself: filter the nodes, and give exact scores to the items that pass."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from patrec.arrays import Floats, Integers
from patrec.kernels import kernel
from patrec.kernels.lanes import bits, largest, load, lowest_bit, maximum, splat
from patrec.search.blocked.scan import TILE, Codes, Filter, scanner
from patrec.search.blocked.tree import NODE, Tree, bound_nodes, nearest_node
from patrec.search.ranking import NOBODY, offer, sort_ranking
from patrec.search.terms import Items, full_score

BATCH = 128
"""Inputs that go through the nodes together. A node comes from memory once for them all."""


class Job(NamedTuple):
    """A search's arguments, and the arrays that it fills."""

    X: Floats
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
    """(n, 3) nodes filtered, item-words read and exact scores."""


@kernel(inline=True, allocates=False)
def _floor(codes: Codes, row: int, score: float) -> float:
    """The least value with which an item may still reach `score`, rounded well down."""
    offset = codes.offsets[row]
    floor = (score - offset - 1e-6 * (abs(score) + abs(offset))) / codes.unit - 1e-25
    return floor if floor > -1e30 else -np.inf


@kernel(inline=True, allocates=False)
def _best_lane(values: Floats, start: int) -> int:
    """Where the greatest of a node's values is, passing over NaN."""
    top = splat(np.float32(-np.inf), 16)
    for at in range(0, NODE, 16):
        top = maximum(load(values, start + at, 16), top)
    best, lane = largest(top), 0
    for at in range(0, NODE, 64):
        found = bits(load(values, start + at, 64) == best)
        lane = at + lowest_bit(found) if found else lane
    return lane


@kernel(inline=True, allocates=False)
def _settle(
    items: Items, tree: Tree, job: Job, codes: Codes, row: int, node: int, values: Floats, start: int, floors: Floats
) -> None:
    """Give exact scores to those of a node's items whose values reach the floor, which rises meanwhile."""
    x, indices, scores = job.X[row], job.indices[row], job.scores[row]
    # While there is no floor yet, the most promising items go first and set one.
    picks = min(len(indices), 32) if indices[0] == NOBODY else 0
    at, waiting = -64, 0
    while True:
        if picks:
            picks, lane = picks - 1, _best_lane(values, start)
            if not (job.live[(node * NODE + lane) // 64] >> (lane & 63)) & 1:
                values[start + lane] = np.nan
        else:
            while not waiting and at < NODE - 64:
                at += 64
                waiting = bits(load(values, start + at, 64) >= floors[row]) & job.live[(node * NODE + at) // 64]
            if not waiting:
                return
            lane, waiting = at + lowest_bit(waiting), waiting & (waiting - 1)
        if not values[start + lane] >= floors[row]:
            continue
        item = np.int64(tree.order[node * NODE + lane])
        score = full_score(items, item, x)
        values[start + lane] = np.nan  # done: below any floor
        job.counts[row, 2] += 1
        if len(job.pooled):
            job.pooled[row, item] = score
        if score >= scores[0]:
            offer(indices, scores, job.groups, item, score)
            floors[row] = _floor(codes, row, scores[0])


@kernel(inline=True, allocates=False)
def _pool(tree: Tree, job: Job, codes: Codes, row: int, node: int, values: Floats, start: int) -> None:
    for place in range(node * NODE, min(node * NODE + NODE, len(tree.order))):
        job.pooled[row, tree.order[place]] = codes.offsets[row] + codes.unit * values[start + place % NODE]


@cache
def sweeper(filter: Filter) -> Callable[[Any, Items, Tree, Job], None]:
    """The kernel that does a job through a filter."""
    encode, scan_one, scan_tile = filter.encode, scanner(filter, False), scanner(filter, True)

    @kernel(allocates=False)
    def visit(
        layout: Any, items: Items, tree: Tree, job: Job, codes: Codes, visits: Integers, floors: Floats,
        limits: Floats, values: Floats,
    ) -> None:
        """Do (node, input) visits in order. Those that follow each other at one node share its loads."""
        done = 0
        while done < len(visits):
            node = np.int64(visits[done, 0])
            size = min(NODE, len(tree.order) - node * NODE)
            count = 1
            while count < TILE and done + count < len(visits) and visits[done + count, 0] == node:
                count += 1
            last = done + count - 1
            rows = (visits[done, 1], visits[min(done + 1, last), 1], visits[min(done + 2, last), 1], visits[last, 1])
            if count > 2:
                hits, read = scan_tile(layout, node, size, codes, rows, limits, values)
            else:
                count = 1
                hits, read = scan_one(layout, node, size, codes, rows, limits, values)
            for slot in range(count):
                row = visits[done + slot, 1]
                job.counts[row, 0] += 1
                job.counts[row, 1] += read
                if len(job.pooled):
                    _pool(tree, job, codes, row, node, values, slot * NODE)
                if (hits >> slot) & 1:
                    _settle(items, tree, job, codes, row, node, values, slot * NODE, floors)
            done += count

    @kernel
    def sweep(layout: Any, items: Items, tree: Tree, job: Job) -> None:
        codes = encode(layout, job.X)
        n_inputs, n_nodes = len(job.X), -(-len(tree.order) // NODE)
        floors = np.full(n_inputs, -np.inf, np.float32)
        # Pooled values must not depend on an input's tile mates, so no block is then left unfinished.
        limits = floors.copy() if len(job.pooled) else floors
        values, scratch = np.zeros(TILE * NODE, np.float32), np.empty(len(tree.dimensions), np.float32)
        bounds = np.empty((min(n_inputs, BATCH), len(tree.peaks)))
        seeds, visits = np.empty(len(bounds), np.int64), np.empty((len(bounds), 2), np.uint32)
        for first in range(0, n_inputs, BATCH):
            count = min(BATCH, n_inputs - first)
            # Each input starts at its most promising node, which gives it a high floor for the others.
            for slot in range(count):
                seeds[slot] = nearest_node(tree, job.X[first + slot], scratch) if n_nodes > 1 else 0
                visits[slot, 0], visits[slot, 1] = seeds[slot], first + slot
                if job.use_boxes:
                    bound_nodes(tree, items.term, job.X[first + slot], bounds[slot])
            visit(layout, items, tree, job, codes, visits[:count], floors, limits, values)
            for node in range(n_nodes):
                wanted = 0
                for slot in range(count):
                    visits[wanted, 0], visits[wanted, 1] = node, first + slot
                    hopeless = job.use_boxes & (bounds[slot, node] < job.scores[first + slot, 0])
                    wanted += (seeds[slot] != node) & (not hopeless)
                if wanted:
                    visit(layout, items, tree, job, codes, visits[:wanted], floors, limits, values)
        for row in range(n_inputs):
            sort_ranking(job.indices[row], job.scores[row])
            job.work[row] = (job.counts[row, 1] / codes.words.shape[1] + job.counts[row, 2]) * job.X.shape[1]

    return sweep
