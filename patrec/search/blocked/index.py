"""Items laid out for blocked search, and the choice among its paths."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from patrec.arrays import Array, Booleans, Floats, Integers
from patrec.kernels import specialize
from patrec.results import SearchResult
from patrec.search.blocked import distances, floats, products
from patrec.search.blocked.finalists import Job
from patrec.search.blocked.reduction import Reduction, find_reduction
from patrec.search.blocked.scan import Filter
from patrec.search.blocked.sweep import sweeper
from patrec.search.blocked.tree import NODE, Tree, build_tree, n_places, profile_of
from patrec.search.checks import NO_GROUPS, NO_MASK, Request
from patrec.search.ranking import empty_rankings
from patrec.search.terms import ABSOLUTE, WEIGHTED, Items

Precision = Literal["byte", "float32"]

_NOTHING = np.empty((0, 0))
_SAMPLE = 32
# Values in a single node of points. With fewer, bytes cannot win back what rounding an input costs.
_WORTH_PLANNING = 4096


@dataclass(frozen=True)
class Plan:
    """The path that a search takes. Every path gives the same results."""

    precision: Precision = "float32"
    reduced: bool = False
    """Whether the first pass works on fewer dimensions."""
    boxes: bool = False
    """Whether each node is first bounded by its box."""


@dataclass
class Index:
    items: Items
    tree: Tree
    plan: Plan
    filter: Filter
    fine: Any
    coarse: Any
    reduction: Reduction | None
    _sweep: Callable[..., None] | None = None

    def __post_init__(self) -> None:
        if not self.plan.boxes:
            self.tree = self.tree._replace(boxes=np.empty((0, 3, 0)))

    def search(self, request: Request, result: SearchResult) -> Integers:
        """Fill in a result, and return the counts of `Job`."""
        X = request.X.astype(np.float64, copy=False)
        job = Job(
            X,
            self.reduction.apply(X) if self.reduction else _NOTHING,
            self._live(request.mask[self.tree.order]) if len(request.mask) else self._everything,
            request.groups,
            self.plan.boxes and result.pooled is None,
            result.indices,
            result.scores,
            _NOTHING if result.pooled is None else result.pooled,
            result.work,
            np.zeros((len(X), 3), np.int64),
        )
        if self._sweep is None:
            self._sweep = specialize(sweeper(self.filter), self.coarse, self.fine, self.items, self.tree, job)
        self._sweep(self.coarse, self.fine, self.items, self.tree, job)
        return job.counts

    def describe(self) -> str:
        first = "principal axes" if self.items.term != ABSOLUTE else "summed dimensions"
        stages = (
            ["boxes"] * self.plan.boxes + [first] * self.plan.reduced + [self.filter.name, "exact scores"]
        )
        return ", ".join(stages)

    @cached_property
    def _everything(self) -> Integers:
        return self._live(np.ones(len(self.tree.order), bool))

    def _live(self, marked: Booleans) -> Integers:
        packed = np.zeros(n_places(self.tree.order) // 8, np.uint8)
        packed[: -(-len(marked) // 8)] = np.packbits(marked, bitorder="little")
        return packed.view(np.int64)


def build_index(items: Items, plan: Plan, tree: Tree | None = None) -> Index | None:
    """As much of the plan as the items' range allows; `None` if they are out of range even for float32."""
    profile = profile_of(items)
    tree = tree or build_tree(items, profile)
    if plan.precision == "byte":
        filter = distances.FILTER if items.term == ABSOLUTE else products.choose_filter(items)
        reduction = find_reduction(items, profile.middle) if plan.reduced else None
        coarse = reduction and _lay_out_reduced(filter, reduction.apply_to_items(items), tree)
        if fine := filter.lay_out(items, tree.order, profile):
            plan = replace(plan, reduced=bool(coarse))
            return Index(items, tree, plan, filter, fine, coarse or fine, reduction if coarse else None)
    filter = floats.FILTERS[items.term]
    fine = filter.lay_out(items, tree.order, profile)
    return fine and Index(items, tree, Plan("float32", False, plan.boxes), filter, fine, fine, None)


def _lay_out_reduced(filter: Filter, reduced: Items | None, tree: Tree) -> Any:
    return reduced and filter.lay_out(reduced, tree.order, profile_of(reduced))


def plan_index(items: Items, precision: Precision | None, X: Array | None) -> Index | None:
    """The index that does the least work on a sample of typical inputs, or else of the items.

    Work is counted, in 64-byte vector operations, and never timed: the same data gives the same choice.
    """
    n_items, width = items.centers.shape
    if n_items <= NODE and (items.term == WEIGHTED or n_items * width < _WORTH_PLANNING):
        return build_index(items, Plan(precision or "float32"))
    index = build_index(items, Plan(precision or "byte", reduced=n_items >= 8 * NODE, boxes=True))
    if index is None:
        return None
    visited, filtering, scoring = _count_work(index, X)
    if index.plan.reduced and filtering > 0.8 * visited * _node_cost(index.fine):
        index = replace(index, plan=replace(index.plan, reduced=False), coarse=index.fine, reduction=None)
    float_cost = visited * min(NODE, n_items) * width * (2 if items.term == WEIGHTED else 1) / 16
    if precision is None and float_cost < filtering + scoring:
        index = build_index(items, Plan("float32", boxes=True), index.tree) or index
    saved = (n_places(index.tree.order) / NODE - visited) * _node_cost(index.coarse)
    return replace(index, plan=replace(index.plan, boxes=bool(saved > index.tree.boxes[:, 0].size / 2)))


def _node_cost(layout: Any) -> float:
    return 40 + layout.words[0].nbytes / 64 * NODE / layout.words.shape[-1]


def _count_work(index: Index, X: Array | None) -> tuple[float, float, float]:
    """The nodes that an input visits, and what its filters and its exact scores cost."""
    # An item finds itself at once, so it must ask for more neighbours to be as hard as an input.
    inputs, n_best = (index.items.centers, 3) if X is None or len(X) == 0 else (X, 1)
    sample = inputs[np.linspace(0, len(inputs) - 1, min(_SAMPLE, len(inputs))).astype(int)]
    result = SearchResult(*empty_rankings(len(sample), n_best), np.zeros(len(sample), np.int64))
    counts: Floats = index.search(Request(sample, n_best, NO_MASK, NO_GROUPS), result).mean(axis=0)
    visited, words, exact = counts
    passes = words * index.fine.words[0, 0].nbytes / 64
    return visited, 40 * visited + passes, exact * (40 + sample.shape[1] / 2)
