"""First code vectors, which are always distinct rows of the data."""

import numpy as np

from patrec.arrays import Floats, Integers
from patrec.kernels import kernel

# k-means++ passes over its pool once for every seed, so the pool should stay in the cache.
_POOL_A_SEED, _LEAST_POOL = 12, 4096


def count_distinct(X: Floats, enough: int) -> int:
    """How many distinct rows X has, or `enough` if it has more."""
    count = len(np.unique(X[: 2 * enough], axis=0))
    return enough if count >= enough else min(enough, len(np.unique(X, axis=0)))


def kmeans_plus_plus(X: Floats, size: int, rng: np.random.Generator) -> Floats:
    """(size, K) rows, each drawn with odds that follow its squared distance from those before it.

    X must have that many distinct rows.
    """
    sample = rng.choice(len(X), min(len(X), max(_LEAST_POOL, _POOL_A_SEED * size)), replace=False)
    pool, counts = np.unique(X[sample], axis=0, return_counts=True)
    if len(pool) < size:
        pool, counts = np.unique(X, axis=0, return_counts=True)
    centered = pool - pool.mean(axis=0, dtype=np.float64)
    columns = np.ascontiguousarray(centered.T / (np.abs(centered).max() or 1), np.float32)
    return pool[_draw_seeds(columns, counts.astype(np.float32), rng.random(size))]


@kernel
def _draw_seeds(columns: Floats, counts: Floats, draws: Floats) -> Integers:
    n_rows = len(counts)
    seeds = np.empty(len(draws), np.int64)
    odds, distances = counts.copy(), np.empty(n_rows, np.float32)
    for s in range(len(draws)):
        seeds[s] = seed = _pick(odds, draws[s])
        distances[:] = 1e-30  # so that only the rows already drawn have no chance
        for k in range(len(columns)):
            column, value = columns[k], columns[k, seed]
            for i in range(n_rows):
                distances[i] += (column[i] - value) * (column[i] - value)
        for i in range(n_rows):
            odds[i] = min(odds[i], counts[i] * distances[i]) if s else counts[i] * distances[i]
        odds[seed] = 0
    return seeds


@kernel(allocates=False, reorder=True)
def _pick(odds: Floats, draw: float) -> int:
    total = 0.0
    for i in range(len(odds)):
        total += odds[i]
    left, last = draw * total, 0
    for i in range(len(odds)):
        if odds[i] > 0:
            left, last = left - odds[i], i
            if left < 0:
                break
    return last
