"""An independent float64 reference, and random problems for it."""

from dataclasses import dataclass

import numpy as np
import pytest

from patrec import ScoreSource, component
from patrec.search import CityBlockSource, EuclideanSource, GaussianSource


@component
class CubicSource(ScoreSource):
    """A stranger's source, in plain NumPy."""

    def partial_scores(self, X, start, stop):
        return -(np.abs(X[:, None, start:stop] - self.centers_[:, start:stop].astype(float)) ** 3).sum(axis=2)


@dataclass
class Problem:
    kind: str
    centers: np.ndarray
    inputs: np.ndarray
    variances: np.ndarray
    log_weights: np.ndarray

    @classmethod
    def random(cls, kind, items=700, dimensions=9, inputs=21, seed=0, ties=False, rank=3):
        """With `ties`, all values are a few small whole numbers, so that equal scores are exactly equal."""
        random = np.random.default_rng(seed)
        shape = items + inputs, dimensions
        if ties:
            points, variances, weights = random.integers(0, 3, shape), np.full(shape, 0.5), np.zeros(items)
        else:
            points = random.normal(size=(shape[0], rank)) @ random.normal(size=(rank, dimensions))
            points += 0.3 * random.normal(size=shape)
            variances, weights = random.uniform(0.1, 2, shape), random.normal(size=items)
        return cls(
            kind, points[:items].astype(float), points[items:].astype(float), variances[:items], weights
        )

    def source(self):
        classes = {"euclidean": EuclideanSource, "city-block": CityBlockSource, "gaussian": GaussianSource}
        return classes.get(self.kind, CubicSource)().fit(self.centers, self.variances, self.log_weights)

    def terms(self):
        """(n, M, K)."""
        gaps = np.abs(self.inputs.astype(float)[:, None] - self.centers.astype(float))
        if self.kind == "gaussian":
            return -(gaps**2) / (2 * self.variances)
        return -(gaps ** {"city-block": 1, "euclidean": 2, "cubic": 3}[self.kind])

    def scores(self):
        constants = self.log_weights - 0.5 * np.log(2 * np.pi * self.variances).sum(axis=1)
        return self.terms().sum(axis=2) + (constants if self.kind == "gaussian" else 0)

    def check(self, result, mask=None, groups=None):
        """Assert that a result holds the best items or groups, with ties to the lower index."""
        for scores, indices, found in zip(self.scores(), result.indices, result.scores, strict=True):
            ranked = [item for item in np.argsort(-scores, kind="stable") if mask is None or mask[item]]
            if groups is not None:
                ranked = np.array(ranked)[np.sort(np.unique(groups[ranked], return_index=True)[1])]
            assert list(indices) == list(ranked[: len(indices)])
            np.testing.assert_allclose(found, scores[indices], rtol=1e-12)


@pytest.fixture(scope="session")
def problems():
    return Problem


@pytest.fixture(params=["euclidean", "city-block", "gaussian", "cubic"])
def kind(request):
    return request.param
