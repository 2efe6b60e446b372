"""The byte filter for Euclidean points and Gaussians.

Such a score is a constant plus a dot product of an item's coefficients with an input's features: its
values, and for Gaussians their squares too. Both are rounded to bytes, of which one instruction
multiplies 64. Cauchy-Schwarz bounds what the rounding can change, and that bound is added, so the
value is never below the score. The expansion only filters; the finalists get direct differences.
"""

from typing import NamedTuple

import numpy as np

from patrec.arrays import Floats, Integers
from patrec.kernels import kernel
from patrec.kernels.byte_lanes import add_byte_products
from patrec.kernels.lanes import Lanes, any_at_least, convert, load, multiply_add, splat
from patrec.kernels.machine import BLOCK_BYTES, SIGNED_BYTE_LIMIT
from patrec.search.blocked.scan import Codes, Filter, aligned_empty, in_blocks
from patrec.search.blocked.tree import Profile, n_places, slabs
from patrec.search.terms import WEIGHTED, Items

LANES = BLOCK_BYTES // 4

_MAX_FEATURES = 1 << 14
"""So that sums fit in int32."""
_LIMIT = 1e12
"""On steps, and on their inverses, so that their products fit in float32."""


class ProductLayout(NamedTuple):
    """With z = (x - middle) * scale, the features are z * balance[0] and (z * z - 1) * balance[1]."""

    words: Integers
    """(blocks, W, LANES) four coefficients each, in steps, plus 128."""
    steps: Floats
    """(places,)."""
    constants: Floats
    """(places,)."""
    middle: Floats
    scale: Floats
    balance: Floats
    """(1 or 2, K)."""
    shared: Floats
    """(2, K) the coefficients of z and z * z that are the same for all items, and need no rounding."""
    longest: float
    """The greatest length of an item's coefficients, in steps."""
    roughest: float
    """The greatest length of their rounding errors."""
    unit: float


def lay_out(items: Items, order: Integers, profile: Profile) -> ProductLayout | None:
    scale, balance, shared, unit = _standardize(items, profile)
    if balance.size > _MAX_FEATURES:
        return None
    n_words = -(-balance.size // 4)
    words = aligned_empty((n_places(order) // LANES, n_words, LANES), np.int32)
    steps, constants = (aligned_empty((n_places(order),), np.float32) for _ in range(2))
    longest = roughest = 0.0
    for places, members in slabs(order, balance.size):
        with np.errstate(all="ignore"):  # what overflows is refused below
            coefficients, constant = _expand(items, members, profile.middle, scale)
            if items.term == WEIGHTED:
                coefficients = ((coefficients - shared) / balance).reshape(len(members), -1)
                constant -= (coefficients[:, len(scale) :] * -balance[1]).sum(axis=1)
            step = np.maximum(np.abs(coefficients).max(axis=1) / 127, 1 / _LIMIT)
            if not (step.max() < _LIMIT and constant.max() < _LIMIT):
                return None
        constant = np.maximum(constant, -1e37)  # an item of weight zero has -inf
        steps[places], constants[places] = step, constant + 1e-6 * np.abs(constant)
        coefficients /= step[:, None]
        rounded = np.zeros((len(members), 4 * n_words), np.uint8)
        rounded[:, : balance.size] = whole = np.rint(coefficients + 128)
        longest = max(longest, _longest(coefficients))
        roughest = max(roughest, _longest(whole - 128 - coefficients))
        words[places.start // LANES : places.stop // LANES] = in_blocks(rounded.view(np.int32), LANES)
    return ProductLayout(
        words, steps, constants, profile.middle, scale, balance, shared, longest, roughest, unit
    )


def _longest(rows: Floats) -> float:
    return float(np.sqrt(np.einsum("ij,ij->i", rows, rows).max()))


def _standardize(items: Items, profile: Profile) -> tuple[Floats, Floats, Floats, float]:
    """The scale, balance, shared coefficients and unit that keep the rounding errors small."""
    members = np.arange(0, len(items.centers), max(1, len(items.centers) // 512))
    squares = np.square(items.centers[members] - profile.middle).mean(axis=0)
    ones = np.ones(len(squares))
    if items.term != WEIGHTED:
        unit = max(float(squares.max()), 1e-200)
        return ones / np.sqrt(unit), ones[None], np.stack([0 * ones, -ones]), unit
    scale = 1 / np.sqrt(squares + 0.5 / profile.stretch**2)
    with np.errstate(all="ignore"):
        coefficients, _ = _expand(items, members, profile.middle, scale)
        shared = np.median(coefficients, axis=0)
        # A column's coefficients and its features should be of one size. z * z - 1 is about 1.4 times z.
        sizes = np.abs(coefficients - shared).mean(axis=0) / [[1.0], [2.0]]
    return scale, np.sqrt(np.maximum(sizes, 1e-6)), shared, 1.0


def _expand(items: Items, members: Integers, middle: Floats, scale: Floats) -> tuple[Floats, Floats]:
    """The coefficients of z, for Gaussians of z and z * z, and the constants, in `unit`s."""
    centers = (items.centers[members] - middle) * scale
    if items.term != WEIGHTED:
        return 2 * centers, -np.einsum("ij,ij->i", centers, centers)
    weights = items.weights[members] / scale**2
    constants = items.constants[members] - (1 - 1e-12) * (weights * centers**2).sum(axis=1)
    return np.stack([2 * weights * centers, -weights], axis=1), constants


@kernel(reorder=True)
def encode(layout: ProductLayout, X: Floats) -> Codes:
    n, width = X.shape
    rounded = np.empty((n, 4 * layout.words.shape[1]), np.int8)
    features = np.zeros(rounded.shape[1])
    offsets, starts, gains = np.empty(n), np.empty(n, np.int32), np.empty(n, np.float32)
    for row in range(n):
        offset, size, top = 0.0, 0.0, 0.0
        for k in range(width):
            z = (X[row, k] - layout.middle[k]) * layout.scale[k]
            linear, square = layout.shared[0, k] * z, layout.shared[1, k] * z * z
            offset, size = offset + linear + square, size + abs(linear) + abs(square)
            features[k] = z * layout.balance[0, k]
            if len(layout.balance) == 2:
                features[width + k] = (z * z - 1) * layout.balance[1, k]
        for feature in features:
            top = max(top, abs(feature))
        gain = max(top / SIGNED_BYTE_LIMIT, 1 / _LIMIT)
        in_range = gain < _LIMIT and size < np.inf
        if not in_range:
            features[:], gain = 0.0, 1.0
        total, length, error, inverse = 0.0, 0.0, 0.0, 1 / gain
        for k in range(len(features)):
            exact = features[k] * inverse
            whole = np.rint(exact)
            rounded[row, k] = whole
            total, length, error = total + whole, length + whole * whole, error + (whole - exact) ** 2
        # The last term covers float32's rounding of the steps and of the products.
        margin = layout.longest * np.sqrt(error) + np.sqrt(length) * (layout.roughest + 1e-6 * layout.longest)
        starts[row], gains[row] = np.ceil(margin) - 128 * total, gain
        offsets[row] = (offset + 1e-9 * size) * layout.unit if in_range else np.inf
    return Codes(rounded.view(np.int32), offsets, layout.unit, starts, gains)


@kernel(inline=True, allocates=False)
def _begin(layout: ProductLayout, block: int, codes: Codes, row: int) -> Lanes:
    return splat(codes.starts[row], LANES)


@kernel(inline=True, allocates=False)
def _add(sums: Lanes, layout: ProductLayout, index: int, word: int) -> Lanes:
    return add_byte_products(sums, load(layout.words, index * LANES, LANES), word)


@kernel(inline=True, allocates=False)
def _finish(sums: Lanes, layout: ProductLayout, block: int, codes: Codes, row: int) -> Lanes:
    products = convert(sums, np.float32) * load(layout.steps, block * LANES, LANES)
    return multiply_add(products, codes.gains[row], load(layout.constants, block * LANES, LANES))


@kernel(inline=True, allocates=False)
def _reaches(sums: Lanes, layout: ProductLayout, block: int, codes: Codes, row: int, floor: float) -> bool:
    return any_at_least(_finish(sums, layout, block, codes, row), floor)


FILTER = Filter("byte products", LANES, 0, lay_out, encode, _begin, _add, _finish, _reaches)
