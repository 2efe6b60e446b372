"""Admissible bounds from the input's distance to the range that a cell's items span in each dimension."""

from abc import abstractmethod
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field

from patrec.arrays import Array, Floats, Integers, expect_array
from patrec.components import component, learned
from patrec.errors import InputError
from patrec.interfaces import BoundEstimator, ScoreSource
from patrec.kernels import kernel
from patrec.search.checks import check_inputs
from patrec.search.clustering import Clusters, cluster_items, reduce_cells
from patrec.search.sources import fused_items
from patrec.search.terms import ABSOLUTE, WEIGHTED

_ROUNDING = 1 - 1e-12
"""Keeps a bound above the truth when the two are added up in different orders."""


@component
class _BoxBound(BoundEstimator):
    admissible = True

    cells_: Integers = learned()
    boxes_: Floats = learned()
    """(K, 3, C) each cell's lowest and highest centre, and its least weight: 1 / (2 * largest variance)."""

    @abstractmethod
    def _divide(self, source: ScoreSource) -> Integers:
        """The cells, none of them empty."""

    def fit(self, source: ScoreSource, X: Array | None = None) -> Self:
        self.cells_ = self.validate()._divide(source)
        items = fused_items(source)
        self.boxes_ = np.ones((source.n_dimensions, 3, int(self.cells_.max()) + 1))
        for k, box in enumerate(self.boxes_):
            cells = self._cells_in(k)
            box[0], box[1] = (
                reduce_cells(end, source.centers_[:, k], cells) for end in (np.minimum, np.maximum)
            )
            if items and items.term == WEIGHTED:
                box[2] = reduce_cells(np.minimum, items.weights[:, k], cells)
        return self

    def restore(self) -> None:
        expect_array("boxes", self.boxes_, (None, 3, None))
        shape = (None,) if np.ndim(self.cells_) == 1 else (None, len(self.boxes_))
        expect_array("cells", self.cells_, shape, below=self.boxes_.shape[2])

    def cells(self, source: ScoreSource) -> Integers:
        return self.cells_

    def describe(self) -> dict[str, Any]:
        return {"cells": self.boxes_.shape[2]}

    def _cells_in(self, dimension: int) -> Integers:
        return self.cells_ if self.cells_.ndim == 1 else self.cells_[:, dimension]

    def _terms(self, source: ScoreSource, X: Array) -> Floats:
        """(n, K, C) the most that each dimension gives any item of each cell."""
        if len(self.boxes_) != source.n_dimensions:
            raise InputError(
                f"the bound has {len(self.boxes_)} dimensions, but the items have {source.n_dimensions}"
            )
        X = check_inputs(X, source.n_dimensions)
        terms = np.empty((len(X), len(self.boxes_), self.boxes_.shape[2]))
        if items := fused_items(source):
            _box_terms(self.boxes_, items.term == ABSOLUTE, X.astype(np.float64), terms)
            return terms
        # A box says nothing about a source whose formula is unknown, so the items themselves are asked.
        for k in range(len(self.boxes_)):
            terms[:, k] = reduce_cells(np.maximum, source.partial_scores(X, k, k + 1).T, self._cells_in(k)).T
        return terms * _ROUNDING


@component
class ClusterBoxBound(_BoxBound):
    """Takes the distance to the box round each cluster of items. Admissible, and the tightest."""

    clusters: Clusters = None
    """How many; if unset, one for every 16 items, up to 2,048."""

    def _divide(self, source: ScoreSource) -> Integers:
        return cluster_items(source, self.clusters)

    def tails(self, source: ScoreSource, X: Array) -> Floats:
        tails = self._terms(source, X)
        for k in range(tails.shape[1] - 2, -1, -1):
            tails[:, k] += tails[:, k + 1]
        return tails


@component
class IntervalBound(_BoxBound):
    """Takes the distance to the item's interval in the next dimension, then to the nearest. Admissible."""

    intervals: Annotated[int, Field(ge=1)] = 16
    """Into how many runs of equal count each dimension's sorted centres are cut."""

    def _divide(self, source: ScoreSource) -> Integers:
        count = min(self.intervals, source.n_items)
        cells = np.empty(source.centers_.shape, np.min_scalar_type(count))
        by_rank = np.arange(source.n_items)[:, None] * count // source.n_items
        np.put_along_axis(cells, np.argsort(source.centers_, axis=0, kind="stable"), by_rank, axis=0)
        return cells

    def tails(self, source: ScoreSource, X: Array) -> Floats:
        tails = self._terms(source, X)
        tails[:, :-1] += np.cumsum(tails.max(axis=2, keepdims=True)[:, :0:-1], axis=1)[:, ::-1]
        return tails


@kernel(allocates=False)
def _box_terms(boxes: Floats, absolute: bool, X: Floats, terms: Floats) -> None:
    for row in range(len(X)):
        for k in range(len(boxes)):
            x = X[row, k]
            for cell in range(boxes.shape[2]):
                gap = max(boxes[k, 0, cell] - x, x - boxes[k, 1, cell], 0.0)
                terms[row, k, cell] = -_ROUNDING * (gap if absolute else gap * gap * boxes[k, 2, cell])
