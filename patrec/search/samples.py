"""The typical inputs from which bounds and cut-offs learn."""

import numpy as np

from patrec.arrays import Array
from patrec.interfaces import ScoreSource
from patrec.search.checks import check_inputs
from patrec.search.exhaustive import ExhaustiveSearch
from patrec.search.sources import GaussianSource

_STAND_INS = 500


def typical_inputs(source: ScoreSource, X: Array | None) -> Array:
    """The caller's inputs or, without any, made-up ones that lie near the items as real ones would."""
    if X is not None and len(X):
        return check_inputs(X, source.n_dimensions)
    random = np.random.default_rng(0)
    chosen = random.integers(source.n_items, size=_STAND_INS)
    centers = source.centers_[chosen].astype(np.float64)
    if isinstance(source, GaussianSource):
        return random.normal(centers, np.sqrt(source.variances_[chosen]))
    # A new point is about as far from its nearest item as the items are from each other.
    neighbors = ExhaustiveSearch().fit(source).search(centers, min(2, source.n_items)).indices[:, -1]
    return centers + random.permutation(source.centers_[neighbors] - centers)
