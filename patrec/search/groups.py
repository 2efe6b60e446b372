"""Scores for groups of items, such as the components of an HMM state."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from patrec.arrays import Floats, Integers
from patrec.errors import InputError
from patrec.interfaces import SearchStrategy
from patrec.kernels import kernel, map_chunks
from patrec.results import GroupScores
from patrec.search.checks import check_groups, check_inputs
from patrec.search.strategy import checked_table, table_rows

Combine = Literal["best", "sum"]


def check_combine(search: SearchStrategy, combine: Combine) -> Integers:
    """Check the arguments of `score_groups`, and give the groups."""
    if combine not in ("best", "sum"):
        raise InputError(f"combine must be 'best' or 'sum', not {combine!r}")
    if getattr(search, "groups_", None) is None:
        raise InputError("scores for groups need the groups; give them to fit")
    assert search.groups_ is not None
    return search.groups_


def score_groups_by_search(search: SearchStrategy, X: ArrayLike, combine: Combine) -> GroupScores:
    """The default of `SearchStrategy.score_groups`. A sum needs every score, so it asks the source."""
    groups = check_combine(search, combine)
    if combine == "sum":
        return score_groups_by_table(search, X, combine)
    found = search.search(X, int(groups.max()) + 1, distinct=True)
    by_group = np.argsort(groups[found.indices], axis=1)
    return GroupScores(
        np.take_along_axis(found.scores, by_group, 1), np.take_along_axis(found.indices, by_group, 1)
    )


def score_groups_by_table(search: SearchStrategy, X: ArrayLike, combine: Combine) -> GroupScores:
    """From all of the source's scores, in float64."""
    source = search.source_
    groups = check_groups(check_combine(search, combine), source.n_items)
    assert groups is not None
    inputs = check_inputs(X, source.n_dimensions)
    shape = len(inputs), int(groups.max()) + 1
    result = GroupScores(np.empty(shape), np.empty(shape, np.int64))

    def score(rows: slice) -> None:
        table = checked_table(source, source.scores(inputs[rows]), (len(inputs[rows]), source.n_items))
        _combine(table, groups, combine == "sum", result.scores[rows], result.indices[rows])

    map_chunks(score, len(inputs), table_rows(source.n_items), getattr(search, "n_jobs", None))
    return result


@kernel
def _combine(table: Floats, groups: Integers, add: bool, scores: Floats, indices: Integers) -> None:
    """From (n, M) scores to each group's best item, and its score or the log-sum of the group's."""
    totals = np.empty(scores.shape[1])
    for row in range(len(table)):
        scores[row] = -np.inf
        for item in range(len(groups) - 1, -1, -1):
            if table[row, item] >= scores[row, groups[item]]:
                scores[row, groups[item]], indices[row, groups[item]] = table[row, item], item
        if add:
            totals[:] = 0.0
            for item in range(len(groups)):
                if table[row, item] > -np.inf:
                    totals[groups[item]] += np.exp(table[row, item] - scores[row, groups[item]])
            for group in range(len(totals)):
                scores[row, group] += np.log(totals[group])
