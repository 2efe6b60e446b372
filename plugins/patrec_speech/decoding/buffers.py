"""Arrays of records that grow between calls of a kernel, and the hash that indexes them."""

from typing import Any

import numpy as np

from patrec.arrays import Array
from patrec.kernels import kernel

Record = Any
"""An element of a structured array. In a kernel it is a reference, and its fields are attributes."""
Score = Any
"""A float32 in natural logs."""

FULL = -1
"""What a kernel returns in place of a count, when an array must grow."""

_ODD = 0x2545F4914F6CDD1D


def grown(array: Array, length: int) -> Array:
    """The array if it has that many rows, or else a copy with room to spare."""
    if length <= len(array):
        return array
    larger = np.zeros(max(length, 2 * len(array)), array.dtype)
    larger[: len(array)] = array
    return larger


@kernel(inline=True, allocates=False)
def mix(digest: int, value: int) -> int:
    """Stir a value into a 64-bit digest. Its low bits serve as a slot."""
    stirred = (digest * _ODD + value + 1) * _ODD
    return stirred ^ ((stirred >> 32) & 0xFFFFFFFF)
