"""Names for array types, and the check that keeps a stored array from harming a kernel."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from patrec.errors import InputError

Array = NDArray[Any]
Floats = NDArray[np.floating]
Integers = NDArray[np.integer]
Booleans = NDArray[np.bool_]

_KINDS = {"f": "floats", "iu": "integers", "b": "booleans"}


def expect_array(
    name: str,
    array: object,
    shape: tuple[int | None, ...],
    *,
    below: int | None = None,
    kind: str = "f",
    finite: bool = True,
) -> None:
    """Raise `InputError` unless `array` is as described. Kernels do not check, so `restore` must.

    shape: `None` stands for any length.
    below: the array holds indices, which must be integers in `range(below)`.
    kind: the NumPy `dtype.kind` letters that are allowed.
    finite: if false, infinities are allowed, as in log probabilities. NaN never is.
    """
    kind = "iu" if below is not None else kind
    if not isinstance(array, np.ndarray) or array.dtype.kind not in kind:
        raise InputError(f"{name} must be an array of {_KINDS.get(kind, 'numbers')}")
    if array.ndim != len(shape) or any(n not in (None, m) for n, m in zip(shape, array.shape, strict=True)):
        raise InputError(f"{name} has the shape {array.shape}, not {str(shape).replace('None', 'any')}")
    if array.size == 0:
        return
    # The extremes show NaN and infinity too, with no temporary array.
    low, high = array.min(), array.max()
    if below is not None and (low < 0 or high >= below):
        raise InputError(
            f"{name} holds an index out of range: {low if low < 0 else high} is not in 0..{below - 1}"
        )
    if np.isnan(low) or (finite and not (np.isfinite(low) and np.isfinite(high))):
        raise InputError(f"{name} contains {'NaN' if np.isnan(low) else 'infinity'}")
