import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from patrec.kernels import kernel, lanes
from patrec.kernels.byte_lanes import (
    add_byte_products,
    add_byte_products_to_halves,
    join_halves,
    subtract_byte_distances,
)
from patrec.kernels.machine import SIGNED_BYTE_LIMIT


@kernel
def arithmetic(a, b, present, out):
    x, y = lanes.load(a, 1, 16), lanes.convert(lanes.load_some(b, 0, present, 16), np.float32)
    lanes.store(out, 0, lanes.multiply_add(x, 2.0, y) * x - 1)
    lanes.store(out, 16, lanes.where(x > y, lanes.absolute(x), lanes.minimum(x, 3) + lanes.maximum(x, y)))
    return lanes.add_up(x), lanes.largest(x), lanes.bits(x <= y), lanes.any_at_least(x, 50)


@given(arrays(np.int8, 17), arrays(np.uint8, 16), st.integers(0, 20))
def test_operations_match_numpy(a, b, present):
    a, out = a.astype(np.float32), np.empty((2, 16), np.float32)
    total, top, bits, reached = arithmetic(a, b, present, out)
    x, y = a[1:], np.where(np.arange(16) < present, b, 0)
    np.testing.assert_array_equal(out[0], (2 * x + y) * x - 1)
    np.testing.assert_array_equal(out[1], np.where(x > y, abs(x), np.minimum(x, 3) + np.maximum(x, y)))
    assert (total, top, bits, reached) == (x.sum(), x.max(), ((x <= y) << np.arange(16)).sum(), x.max() >= 50)


@kernel
def byte_sums(words, signed, word, products, distances):
    block = lanes.load(words, 0, 32)
    lanes.store(products, 0, add_byte_products(lanes.splat(np.int32(7), 32), block, signed))
    longs = lanes.reinterpret(block, np.int64)
    lanes.store(distances, 0, subtract_byte_distances(lanes.splat(np.int64(7), 16), longs, word))


@given(
    arrays(np.uint8, 128),
    arrays(np.int8, 4, elements=st.integers(-SIGNED_BYTE_LIMIT, SIGNED_BYTE_LIMIT)),
    arrays(np.uint8, 8),
)
def test_byte_operations_match_numpy(block, signed, word):
    products, distances = np.empty(32, np.int32), np.empty(16, np.int64)
    byte_sums(block.view(np.int32), signed.view(np.int32)[0], word.view(np.int64)[0], products, distances)
    np.testing.assert_array_equal(products, 7 + block.reshape(-1, 4).astype(int) @ signed)
    np.testing.assert_array_equal(distances, 7 - np.abs(block.reshape(-1, 8).astype(int) - word).sum(axis=1))


@kernel
def half_sums(starts, words, signed, halves, joined):
    sums = add_byte_products_to_halves(lanes.load(starts, 0, 32), lanes.load(words, 0, 32), signed)
    lanes.store(halves, 0, sums)
    lanes.store(joined, 0, join_halves(sums))


@given(arrays(np.int16, 64), arrays(np.uint8, 128), arrays(np.int8, 4, elements=st.integers(-64, 64)))
def test_sums_in_halves_wrap_round_apart(starts, block, signed):
    halves, joined = np.empty((2, 32), np.int32)
    half_sums(starts.view(np.int32), block.view(np.int32), signed.view(np.int32)[0], halves, joined)
    pairs = (block.reshape(-1, 4).astype(int) * signed).reshape(-1, 2).sum(axis=1)
    expected = (starts + pairs).astype(np.int16)
    np.testing.assert_array_equal(halves.view(np.int16), expected)
    np.testing.assert_array_equal(joined, expected.reshape(-1, 2).sum(axis=1))
