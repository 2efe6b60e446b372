"""The search itself: which inputs visit which node, and how a node is narrowed down to its finalists."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from patrec.arrays import Floats, Integers
from patrec.kernels import kernel
from patrec.search.blocked.finalists import EXACT_SCORES, NODES, WORDS, Job, floor_of, settle
from patrec.search.blocked.passes import block_marker, block_valuer
from patrec.search.blocked.scan import TILE, Codes, Filter
from patrec.search.blocked.tree import NODE, Tree, bound_nodes, nearest_node
from patrec.search.ranking import sort_ranking
from patrec.search.terms import Items

BATCH = 256
"""Inputs that go through the nodes together. A node comes from memory once for them all."""


class _Scratch(NamedTuple):
    seeds: Integers
    """(BATCH,) each input's most promising node."""
    bounds: Floats
    """(BATCH, nodes) from the boxes."""
    floors: Floats
    """(2, n) for the coarse layout and the fine one."""
    rows: Integers
    """(2, BATCH) the inputs at a node, and those at one of its blocks."""
    marks: Integers
    """(3, BATCH + TILE) the blocks that those inputs want, and where the second list's are in the first."""
    values: Floats
    """(NODE,)."""


@kernel(inline=True, allocates=False)
def _visitors(job: Job, scratch: _Scratch, first: int, count: int, node: int) -> int:
    """List the inputs for which a node is new and not hopeless, and count them."""
    wanted = 0
    for slot in range(np.uint64(count)):
        scratch.rows[0, np.uint64(wanted)] = row = np.uint64(first) + slot
        hopeless = job.use_boxes & (scratch.bounds[slot, np.uint64(node)] < job.scores[row, 0])
        wanted += (scratch.seeds[slot] != node) & (not hopeless)
    return wanted


@kernel(inline=True, allocates=False)
def _keep_marked(job: Job, scratch: _Scratch, count: int, words: int) -> int:
    """Strike the inputs that want no block off the list, and count the rest."""
    rows, marks, kept = scratch.rows[0], scratch.marks[0], 0
    for slot in range(np.uint64(count)):
        job.counts[rows[slot], NODES] += 1
        job.counts[rows[slot], WORDS] += words
        rows[np.uint64(kept)], marks[np.uint64(kept)] = rows[slot], marks[slot]
        kept += marks[slot] != 0
    return kept


@cache
def sweeper(filter: Filter) -> Callable[[Any, Any, Items, Tree, Job], None]:
    """The kernel that does a job through a filter's coarse and fine layouts, which may be the same one."""
    lanes, encode, mark, value = filter.lanes, filter.encode, block_marker(filter), block_valuer(filter)

    @kernel(inline=True, allocates=False)
    def refine(
        fine: Any, first: int, blocks: int, codes: Codes, job: Job, scratch: _Scratch, count: int
    ) -> None:
        """Take back the marks that the fine layout does not bear out."""
        marks, rows, slots = scratch.marks[0], scratch.rows[1], scratch.marks[2]
        for block in range(blocks):
            wanted = 0
            for slot in range(np.uint64(count)):
                rows[np.uint64(wanted)], slots[np.uint64(wanted)] = scratch.rows[0, slot], slot
                wanted += (marks[slot] >> block) & 1
            if wanted:
                words = mark(
                    fine,
                    first + block,
                    np.int64(1),
                    codes,
                    scratch.floors[1],
                    rows[:wanted],
                    scratch.marks[1],
                )
                for place in range(np.uint64(wanted)):
                    marks[np.uint64(slots[place])] ^= (1 - scratch.marks[1, place]) << block
                    job.counts[rows[place], WORDS] += words

    @kernel(allocates=False)
    def sweep_batch(
        coarse: Any, fine: Any, items: Items, tree: Tree, job: Job, coarse_codes: Codes, codes: Codes,
        scratch: _Scratch, first: int, count: int,
    ) -> None:  # fmt: skip
        """Each input starts alone at its seed, which gives it a high floor; then all go through all nodes."""
        n_items, pooling = len(tree.order), len(job.pooled) > 0
        rows, marks, values = scratch.rows[0], scratch.marks[0], scratch.values
        for turn in range(-count, -(-n_items // NODE)):
            if turn < 0:
                node, wanted, rows[0] = scratch.seeds[count + turn], 1, first + count + turn
            else:
                node, wanted = turn, _visitors(job, scratch, first, count, turn)
            size = min(NODE, n_items - node * NODE)
            start, blocks, words = node * (NODE // lanes), -(-size // lanes), 0
            filtering = turn >= 0 and wanted > 0 and not pooling
            if filtering:
                words = mark(coarse, start, blocks, coarse_codes, scratch.floors[0], rows[:wanted], marks)
            else:
                for slot in range(wanted):
                    marks[slot] = (1 << blocks) - 1
            wanted = _keep_marked(job, scratch, wanted, words)
            if filtering and wanted > 2 and len(job.reduced):
                refine(fine, start, blocks, codes, job, scratch, wanted)
            for slot in range(np.uint64(wanted)):
                row: Any = np.uint64(rows[slot])
                if marks[slot]:
                    job.counts[row, WORDS] += value(fine, start, marks[slot], codes, row, values)
                    for lane in range(size if pooling else 0):
                        item = tree.order[node * NODE + lane]
                        job.pooled[row, item] = codes.offsets[row] + codes.unit * values[lane]
                    settle(items, tree.order, job, codes, row, node, values)
                    scratch.floors[0, row] = floor_of(coarse_codes, row, job.scores[row, 0])
                    scratch.floors[1, row] = floor_of(codes, row, job.scores[row, 0])

    @kernel
    def sweep(coarse: Any, fine: Any, items: Items, tree: Tree, job: Job) -> None:
        n_inputs, width = job.X.shape
        codes = encode(fine, job.X)
        coarse_codes = encode(coarse, job.reduced) if len(job.reduced) else codes
        scratch = _Scratch(
            np.empty(BATCH, np.int64),
            # Rows that lie a power of two apart would share their cache sets.
            np.empty((min(n_inputs, BATCH), len(tree.peaks) + 8)),
            np.empty((2, n_inputs), np.float32),
            np.empty((2, BATCH), np.uint32),
            np.empty((3, BATCH + TILE), np.int64),
            np.empty(NODE, np.float32),
        )
        for lane in range(NODE):
            scratch.values[lane] = np.nan
        point = np.empty(len(tree.dimensions), np.float32)
        for first in range(0, n_inputs, BATCH):
            count = min(BATCH, n_inputs - first)
            for slot in range(count):
                x = job.X[first + slot]
                scratch.seeds[slot] = nearest_node(tree, x, point) if len(tree.order) > NODE else 0
                if job.use_boxes:
                    bound_nodes(tree, items.term, x, scratch.bounds[slot])
            sweep_batch(coarse, fine, items, tree, job, coarse_codes, codes, scratch, first, count)
        word = lanes * width / codes.words.shape[1]  # in item-dimensions
        for row in range(n_inputs):
            sort_ranking(job.indices[row], job.scores[row])
            job.work[row] = job.counts[row, WORDS] * word + job.counts[row, EXACT_SCORES] * width

    return sweep
