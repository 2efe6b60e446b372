"""The built-in score sources."""

from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from patrec.arrays import Array, Floats, expect_array
from patrec.components import component, learned
from patrec.errors import InputError
from patrec.interfaces import ScoreSource
from patrec.search.checks import as_matrix, check_inputs
from patrec.search.terms import ABSOLUTE, SQUARED, WEIGHTED, Items, partial_score_table


@component
class _BuiltInSource(ScoreSource):
    term: ClassVar[int]

    def fit(
        self, centers: ArrayLike, variances: ArrayLike | None = None, log_weights: ArrayLike | None = None
    ) -> Self:
        self.centers_ = as_matrix(centers, "the items")
        self.restore()
        return self

    def restore(self) -> None:
        self.centers_ = as_matrix(self.centers_, "the items")
        if self.centers_.size == 0:
            raise InputError(
                "there is nothing to search: {} items of {} dimensions".format(*self.centers_.shape)
            )

    def items(self) -> Items:
        """The items as kernels take them."""
        return Items(self.term, self.centers_, np.empty((0, 0)), np.empty(0))

    def partial_scores(self, X: Array, start: int, stop: int) -> Floats:
        X = check_inputs(X, self.n_dimensions)
        scores = np.empty((len(X), self.n_items))
        start, stop, _ = slice(start, stop).indices(self.n_dimensions)
        partial_score_table(self.items(), X.astype(np.float64), start, stop, scores)
        return scores

    def describe(self) -> dict[str, Any]:
        return {"items": self.n_items, "dimensions": self.n_dimensions}


@component
class EuclideanSource(_BuiltInSource):
    """Points, scored by minus the squared Euclidean distance."""

    term = SQUARED


@component
class CityBlockSource(_BuiltInSource):
    """Points, scored by minus the city-block distance."""

    term = ABSOLUTE


@component
class GaussianSource(_BuiltInSource):
    """Weighted diagonal Gaussians, scored by the natural log of their density."""

    term = WEIGHTED

    variances_: Floats = learned()
    log_weights_: Floats = learned()

    def fit(
        self, centers: ArrayLike, variances: ArrayLike | None = None, log_weights: ArrayLike | None = None
    ) -> Self:
        self.centers_ = as_matrix(centers, "the means").astype(np.float64)
        shape = self.centers_.shape
        self.variances_ = np.ones(shape) if variances is None else np.array(variances, np.float64, order="C")
        self.log_weights_ = np.zeros(shape[0]) if log_weights is None else np.array(log_weights, np.float64)
        self.restore()
        return self

    def restore(self) -> None:
        super().restore()
        expect_array("variances", self.variances_, self.centers_.shape)
        expect_array("log_weights", self.log_weights_, (self.n_items,), finite=False)
        if self.variances_.min() < 1e-100 or self.log_weights_.max() == np.inf:
            raise InputError(
                f"variances must be above zero and weights finite; the least variance is "
                f"{self.variances_.min():g} and the greatest log weight {self.log_weights_.max():g}"
            )
        variances = np.ascontiguousarray(self.variances_, np.float64)
        self._weights = 0.5 / variances
        self._constants = self.log_weights_ - 0.5 * np.log(2 * np.pi * variances).sum(axis=1)

    def constants(self) -> Floats:
        return self._constants

    def items(self) -> Items:
        return Items(self.term, self.centers_, self._weights, self._constants)


def fused_items(source: ScoreSource) -> Items | None:
    """The items for a fused kernel; `None` for any other class, since a subclass may score differently."""
    if type(source) in (EuclideanSource, CityBlockSource, GaussianSource):
        assert isinstance(source, _BuiltInSource)
        return source.items()
    return None
