"""Where prototypes start: how many each class gets, and k-means within the class."""

from collections.abc import Mapping, Sequence

import numpy as np

from patrec.arrays import Floats, Integers
from patrec.errors import ConfigError
from patrec.kernels import kernel
from patrec.progress import track
from patrec_lvq.labels import Label, LabelIndex
from patrec_lvq.nearest import NONE, Board, make_board, nearest, scan

_ROWS_A_PROTOTYPE = 10
_MOST_PROTOTYPES = 2000
_LLOYD_STEPS = 5


def prototype_counts(
    wanted: int | Sequence[int] | Mapping[Label, int] | None, sizes: Integers, classes: LabelIndex
) -> Integers:
    """(C,) how many prototypes each class should have, given how many rows it has."""
    counts = np.maximum(sizes // max(_ROWS_A_PROTOTYPE, sizes.sum() / _MOST_PROTOTYPES), 1).astype(np.int64)
    if isinstance(wanted, Mapping):
        for label, count in wanted.items():
            counts[classes.index(label, "prototypes_per_class")] = min(count, sizes.max())
    elif wanted is not None:
        if np.ndim(wanted) and np.size(wanted) != len(sizes):
            raise ConfigError(f"prototypes_per_class: has {np.size(wanted)} numbers for {len(sizes)} classes")
        counts[:] = np.minimum(wanted, sizes.max())
    return np.minimum(counts, sizes)


def seed_prototypes(
    X: Floats, labels: Integers, weights: Floats, counts: Integers, random: np.random.Generator
) -> tuple[Floats, Integers]:
    """At most `counts[c]` k-means centres for each class c that has rows, and the class of each.

    Classes go in the order of their first rows, so that their names have no say in anything.
    """
    vectors, owners = [np.empty((0, X.shape[1]))], []
    for label in track([c for c in dict.fromkeys(labels.tolist()) if counts[c] > 0], "Placing prototypes"):
        rows = labels == label
        vectors.append(k_means(X[rows], weights[rows], counts[label], random))
        owners += [label] * len(vectors[-1])
    return np.concatenate(vectors), np.array(owners, np.int64)


def k_means(X: Floats, weights: Floats, n_clusters: int, random: np.random.Generator) -> Floats:
    """Weighted k-means from k-means++ seeds: at most `n_clusters` centres, and no more than distinct rows.

    scikit-learn's takes longer to set up than a small class takes to train, and its sums depend
    on the number of threads.
    """
    if n_clusters == 1:
        return np.average(X, axis=0, weights=weights)[None]
    centers = X[_choose_seeds(make_board(X, np.zeros(len(X), int)), weights, random.random(n_clusters))]
    for _ in range(_LLOYD_STEPS):
        sums, masses = np.zeros_like(centers), np.zeros(len(centers))
        _accumulate(make_board(centers, np.zeros(len(centers), int)), X, weights, sums, masses)
        means = np.divide(sums, masses[:, None], out=centers.copy(), where=masses[:, None] > 0)
        if np.array_equal(means, centers):
            break
        centers = means
    return centers


def _choose_seeds(points: Board, weights: Floats, draws: Floats) -> list[int]:
    seeds: list[int] = []
    gaps = np.full(len(weights), np.inf)
    for draw in draws:
        odds = np.cumsum(weights * gaps if seeds else weights)
        if odds[-1] == 0:
            break
        seeds.append(int(np.searchsorted(odds, (1 - draw) * odds[-1])))
        scan(points, points.vectors[seeds[-1]])
        np.minimum(gaps, points.distances[: len(gaps)], out=gaps)
    return seeds


@kernel(allocates=False)
def _accumulate(centers: Board, X: Floats, weights: Floats, sums: Floats, masses: Floats) -> None:
    for i in range(len(X)):
        scan(centers, X[i])
        m = nearest(centers, np.int64(NONE))
        masses[m] += weights[i]
        for k in range(X.shape[1]):
            sums[m, k] += weights[i] * X[i, k]
