"""Items laid out for blocked search, and the choice of filter."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from patrec.arrays import Array, Booleans, Integers
from patrec.results import SearchResult
from patrec.search.blocked import distances, floats, products
from patrec.search.blocked.scan import Filter
from patrec.search.blocked.sweep import Job, sweeper
from patrec.search.blocked.tree import NODE, Tree, build_tree, n_places, profile_of
from patrec.search.checks import Request
from patrec.search.ranking import empty_rankings
from patrec.search.terms import ABSOLUTE, WEIGHTED, Items

Precision = Literal["byte", "float32"]

_NOT_POOLED = np.empty((0, 0))
_SAMPLE = 32


@dataclass
class Index:
    items: Items
    tree: Tree
    precision: Precision
    filter: Filter
    layout: Any
    use_boxes: bool

    def __post_init__(self) -> None:
        self._everything = self._live(np.ones(len(self.tree.order), bool))

    def search(self, request: Request, result: SearchResult) -> Integers:
        """Fill in a result, and return the counts of `Job`."""
        pooled = _NOT_POOLED if result.pooled is None else result.pooled
        job = Job(
            X=request.X.astype(np.float64, copy=False),
            live=self._live(request.mask[self.tree.order]) if len(request.mask) else self._everything,
            groups=request.groups,
            use_boxes=self.use_boxes and result.pooled is None,
            indices=result.indices,
            scores=result.scores,
            pooled=pooled,
            work=result.work,
            counts=np.zeros((len(request.X), 3), np.int64),
        )
        sweeper(self.filter)(self.layout, self.items, self.tree, job)
        return job.counts

    def _live(self, marked: Booleans) -> Integers:
        packed = np.zeros(n_places(self.tree.order) // 8, np.uint8)
        packed[: -(-len(marked) // 8)] = np.packbits(marked, bitorder="little")
        return packed.view(np.int64)


def build_index(items: Items, precision: Precision, use_boxes: bool, tree: Tree | None = None) -> Index | None:
    """Falls back from bytes to float32, and gives `None` if the items are out of range for that too."""
    profile = profile_of(items)
    tree = tree or build_tree(items, profile)
    if precision == "byte":
        filter = distances.FILTER if items.term == ABSOLUTE else products.FILTER
        if layout := filter.lay_out(items, tree.order, profile):
            return Index(items, tree, "byte", filter, layout, use_boxes)
    layout = floats.lay_out(items, tree.order, profile)
    return layout and Index(items, tree, "float32", floats.FILTERS[items.term], layout, use_boxes)


def plan_index(items: Items, precision: Precision | None, X: Array | None) -> Index | None:
    """The index that does the least work on a sample of typical inputs, or else of the items.

    Work is counted, in vector instructions, and never timed: the same data gives the same choice.
    """
    n_items, width = items.centers.shape
    if n_items <= NODE:
        return build_index(items, precision or "float32", False)
    index = build_index(items, precision or "byte", True)
    if index is None:
        return None
    # An item finds itself at once, so it must ask for more neighbours to be as hard as an input.
    inputs, n_best = (items.centers, 3) if X is None or len(X) == 0 else (X, 1)
    sample = inputs[np.linspace(0, len(inputs) - 1, min(_SAMPLE, len(inputs))).astype(int)]
    result = SearchResult(*empty_rankings(len(sample), n_best), np.zeros(len(sample), np.int64))
    request = Request(sample, n_best, np.empty(0, bool), np.empty(0, np.int32))
    visited, words, exact = index.search(request, result).mean(axis=0)

    if precision is None and index.precision == "byte":
        by_bytes = words / (8 if items.term == ABSOLUTE else 16) + exact * (40 + width / 2)
        by_floats = visited * NODE * width * (2 if items.term == WEIGHTED else 1) / 16
        if by_floats < by_bytes:
            index = build_index(items, "float32", True, index.tree) or index
    n_nodes = n_places(index.tree.order) / NODE
    node_cost = 30 + index.layout.words.nbytes / 64 / n_nodes
    index.use_boxes = bool((n_nodes - visited) * node_cost > index.tree.boxes[:, 0].size / 2)
    return index
