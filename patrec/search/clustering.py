"""Clusters of similar items, which share a bound or a floor."""

from typing import Annotated

import numpy as np
from pydantic import Field

from patrec.arrays import Floats, Integers
from patrec.interfaces import ScoreSource
from patrec.search.sources import GaussianSource
from patrec.search.strategy import TABLE_ENTRIES

Clusters = Annotated[int, Field(ge=1)] | None

_ROUNDS = 8


def cluster_items(source: ScoreSource, n_clusters: int | None) -> Integers:
    """(M,) each item's cluster, by k-means. None is empty, so there may be fewer than were asked for.

    Gaussians are compared by Kullback-Leibler divergence, and other items by Euclidean distance.
    n_clusters: by default one for every 16 items, up to 2,048.
    """
    n_clusters = min(n_clusters or min(2048, -(-source.n_items // 16)), source.n_items)
    means = source.centers_ - source.centers_.mean(axis=0, dtype=np.float64)
    variances = source.variances_ if isinstance(source, GaussianSource) else None
    seeds = np.random.default_rng(0).permutation(len(means))[:n_clusters]
    cells = _nearest(means, variances, means[seeds], None if variances is None else variances[seeds])
    for _ in range(_ROUNDS):
        previous, cells = cells, _nearest(means, variances, *centroids(means, variances, cells))
        if np.array_equal(previous, cells):
            break
    return cells


def centroids(means: Floats, variances: Floats | None, cells: Integers) -> tuple[Floats, Floats | None]:
    """For each cluster, the Gaussian with the least mean divergence from its members.

    Its variance also covers the spread of their means, so it is wider than the average of theirs.
    """
    counts = np.bincount(cells)[:, None]
    middles = reduce_cells(np.add, means, cells) / counts
    if variances is None:
        return middles, None
    return middles, reduce_cells(np.add, variances + (means - middles[cells]) ** 2, cells) / counts


def reduce_cells(operation: np.ufunc, values: Floats, cells: Integers) -> Floats:
    """(C, ...) the rows of each cell combined, as by `np.maximum`. No cell may be empty."""
    counts = np.bincount(cells)
    return operation.reduceat(values[np.argsort(cells, kind="stable")], np.cumsum(counts) - counts, axis=0)


def _nearest(means: Floats, variances: Floats | None, middles: Floats, spreads: Floats | None) -> Integers:
    """Leaving out the terms that depend on the item alone, both measures are a matrix product."""
    if variances is None or spreads is None:
        features, weights, constants = means, -2 * middles, (middles**2).sum(axis=1)
    else:
        features = np.hstack([means, means**2 + variances])
        weights = np.hstack([-2 * middles / spreads, 1 / spreads])
        constants = (middles**2 / spreads + np.log(spreads)).sum(axis=1)
    parts = np.array_split(features, max(1, len(features) * len(middles) // TABLE_ENTRIES))
    nearest = np.concatenate([(part @ weights.T + constants).argmin(axis=1) for part in parts])
    return np.unique(nearest, return_inverse=True)[1].astype(np.int32)
