"""Bounds that are a fixed table, whatever the input."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field

from patrec.arrays import Array, Floats, Integers, expect_array
from patrec.components import component, learned
from patrec.errors import ConfigError
from patrec.interfaces import BoundEstimator, ScoreSource
from patrec.kernels import kernel
from patrec.search.clustering import Clusters, cluster_items, reduce_cells
from patrec.search.samples import typical_inputs
from patrec.search.sources import GaussianSource, fused_items
from patrec.search.strategy import table_rows
from patrec.search.terms import ABSOLUTE, WEIGHTED, Items


@component
class ZeroBound(BoundEstimator):
    """Assumes that the remaining dimensions cost nothing. Admissible."""

    admissible = True

    def fit(self, source: ScoreSource, X: Array | None = None) -> Self:
        return self

    def tails(self, source: ScoreSource, X: Array) -> Floats:
        return np.zeros((1, source.n_dimensions, 1))


@component
class ChiSquareBound(BoundEstimator):
    """Assumes that the remaining dimensions cost what they nearly always do for a Gaussian's own data."""

    probability: Annotated[float, Field(gt=0, lt=1)] = 0.05
    """How often such data may cost less. Lower is safer and slower."""

    def check_source(self, source: ScoreSource) -> None:
        if not isinstance(source, GaussianSource):
            raise ConfigError(
                f"the chi-square bound holds only for Gaussians, not for a {type(source).__name__}; "
                "the sampled bound learns the like from data"
            )

    def fit(self, source: ScoreSource, X: Array | None = None) -> Self:
        self.validate().check_source(source)
        return self

    def tails(self, source: ScoreSource, X: Array) -> Floats:
        return -half_quantiles(source.n_dimensions, self.probability)[None, :, None]


def half_quantiles(n_dimensions: int, probability: float) -> Floats:
    """(K,) at k, half the chi-square quantile for the K - k dimensions that are left."""
    from scipy.special import gammaincinv

    return gammaincinv(np.arange(n_dimensions, 0, -1) / 2, probability)


@component
class SampledBound(BoundEstimator):
    """Assumes that the remaining dimensions cost the least that they did for any item on typical inputs."""

    tails_: Floats = learned()
    """(K, C)."""

    def fit(self, source: ScoreSource, X: Array | None = None) -> Self:
        best = _best_tails(source, typical_inputs(source, X))
        self.tails_ = np.ascontiguousarray(reduce_cells(np.maximum, best, self.cells(source)).T)
        return self

    def restore(self) -> None:
        expect_array("tails", self.tails_, (None, None), finite=False)

    def tails(self, source: ScoreSource, X: Array) -> Floats:
        return self.tails_[None]


@component
class ClusterSampledBound(SampledBound):
    """The sampled bound, within each cluster of items."""

    clusters: Clusters = None
    """How many; if unset, one for every 16 items, up to 2,048."""

    cells_: Integers = learned()

    def fit(self, source: ScoreSource, X: Array | None = None) -> Self:
        self.cells_ = cluster_items(source, self.validate().clusters)
        return super().fit(source, X)

    def restore(self) -> None:
        super().restore()
        expect_array("cells", self.cells_, (None,), below=self.tails_.shape[1])

    def cells(self, source: ScoreSource) -> Integers:
        return self.cells_

    def describe(self) -> dict[str, Any]:
        return {"clusters": self.tails_.shape[1]}


def _best_tails(source: ScoreSource, X: Array) -> Floats:
    """(M, K) each item's largest sum, over the inputs, of the dimensions from k on."""
    best = np.full(source.centers_.shape, -np.inf)
    if items := fused_items(source):
        _raise_tails(items, X.astype(np.float64), best)
        return best
    for part in np.array_split(X, -(-len(X) // table_rows(source.n_items))):
        tails = np.zeros((len(part), source.n_items))
        for k in reversed(range(source.n_dimensions)):
            tails += source.partial_scores(part, k, k + 1)
            best[:, k] = np.maximum(best[:, k], tails.max(axis=0))
    return best


@kernel(inline=True, allocates=False)
def dimension_cost(items: Items, item: int, k: int, value: float) -> float:
    gap = abs(value - items.centers[item, k])
    if items.term == ABSOLUTE:
        return gap
    return gap * gap * (items.weights[item, k] if items.term == WEIGHTED else 1.0)


@kernel(allocates=False)
def _raise_tails(items: Items, X: Floats, best: Floats) -> None:
    for item in range(len(best)):
        for row in range(len(X)):
            tail = 0.0
            for k in range(X.shape[1] - 1, -1, -1):
                tail -= dimension_cost(items, item, k, X[row, k])
                best[item, k] = max(best[item, k], tail)
