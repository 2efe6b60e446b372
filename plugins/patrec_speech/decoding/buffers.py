"""Arrays that grow between calls of a kernel, and the hash that indexes them."""

import numpy as np

from patrec.arrays import Array
from patrec.kernels import kernel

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
