"""What every search checks before a kernel sees its arguments."""

from typing import NamedTuple, get_args

import numpy as np
from numpy.typing import ArrayLike

from patrec.arrays import Array, Booleans, Integers, expect_array
from patrec.errors import InputError
from patrec.interfaces import Pooling, SearchStrategy

MAX_MAGNITUDE = 1e100
"""Beyond this, sums of squares could overflow."""

_KEPT_TYPES = (np.dtype(np.uint8), np.dtype(np.float32), np.dtype(np.float64))


def as_matrix(values: ArrayLike, name: str) -> Array:
    """A finite, writable, C-ordered 2-D array of uint8, float32 or float64."""
    try:
        array = np.asarray(values)
        if array.dtype.kind not in "biufO":
            raise ValueError(f"it holds {array.dtype}")
        dtype = array.dtype if array.dtype in _KEPT_TYPES else np.float64
        # To numba, read-only is another type, for which every kernel would be compiled again.
        array = np.array(array, dtype, order="C", copy=None if array.flags.writeable else True)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of real numbers: {error}") from error
    if array.ndim != 2:
        raise InputError(f"{name} must have one row each, in two axes; the shape is {array.shape}")
    if array.dtype.kind == "f" and not _is_in_range(array):
        row, column = np.argwhere(~(np.abs(array, dtype=np.float64) <= MAX_MAGNITUDE))[0]
        value = array[row, column]
        found = (
            "NaN" if np.isnan(value) else "infinity" if np.isinf(value) else f"a value past 1e100 ({value:g})"
        )
        raise InputError(f"{name} contain {found}, in row {row}, column {column}")
    return array


def _is_in_range(array: Array) -> bool:
    # For one input, a single product is several times as quick as finding the two extremes.
    if array.size < 2048 and float(np.vdot(array, array)) <= MAX_MAGNITUDE:
        return True
    return float(max(array.max(), -array.min())) <= MAX_MAGNITUDE


def check_inputs(X: ArrayLike, n_dimensions: int) -> Array:
    X = as_matrix(X, "the inputs")
    if X.shape[1] != n_dimensions:
        raise InputError(f"the inputs have {X.shape[1]} dimensions, but the items have {n_dimensions}")
    return X


def check_groups(groups: ArrayLike | None, n_items: int) -> Integers | None:
    if groups is None:
        return None
    groups = np.asarray(groups)
    expect_array("groups", groups, (n_items,), below=n_items)
    groups = groups.astype(np.int32)
    if (empty := np.flatnonzero(np.bincount(groups) == 0)).size:
        raise InputError(
            f"groups must use every number up to {groups.max()}, but none is in group {empty[0]}"
        )
    return groups


class Request(NamedTuple):
    """The checked arguments of one search. Kernels take an empty array for one that is not in use."""

    X: Array
    n_best: int
    mask: Booleans
    """(M,), or empty."""
    groups: Integers
    """(M,) if the results must come from distinct groups, or empty."""


NO_MASK: Booleans = np.empty(0, bool)
NO_GROUPS: Integers = np.empty(0, np.int32)


def check_request(
    search: SearchStrategy,
    X: ArrayLike,
    n_best: int,
    mask: ArrayLike | None,
    distinct: bool,
    pooled: Pooling | None,
) -> Request:
    """Check the arguments of `SearchStrategy.search`."""
    if not hasattr(search, "source_"):
        raise InputError(f"this {type(search).__name__} has nothing to search; call fit first")
    available, dimensions = search.source_.centers_.shape
    X = check_inputs(X, dimensions)
    if isinstance(n_best, bool) or not isinstance(n_best, int | np.integer) or n_best < 1:
        raise InputError(f"the number of results must be a whole number from 1 up, not {n_best!r}")
    if pooled is not None and pooled not in get_args(Pooling):
        raise InputError(f"pooled must be 'bound', 'partial' or None, not {pooled!r}")
    marked, groups = NO_MASK, NO_GROUPS
    if mask is not None:
        marked = np.array(mask)
        expect_array("mask", marked, (available,), kind="b")
        available = int(np.count_nonzero(marked))
    if distinct:
        if search.groups_ is None:
            raise InputError("a search for distinct groups needs the groups; give them to fit")
        groups = search.groups_
        available = int(groups.max() + 1 if mask is None else np.count_nonzero(np.bincount(groups[marked])))
    if n_best > available:
        kind, where = "groups" if distinct else "items", "are stored" if mask is None else "pass the mask"
        raise InputError(f"{n_best} results were asked for, but only {available} {kind} {where}")
    return Request(X, int(n_best), marked, groups)
