"""The byte instructions that make quantised search fast, each with a portable form."""

from collections.abc import Callable
from functools import reduce
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from patrec.kernels.machine import AVX2, AVX512, REGISTER_BYTES, VNNI
from patrec.kernels.vectors import INT32, call, join, pick, repeat, split

_operation: Callable[[Callable[..., Any]], Callable[..., Any]] = intrinsic
_BYTES = ir.VectorType(ir.IntType(8), REGISTER_BYTES)
_SHORTS = ir.VectorType(ir.IntType(16), REGISTER_BYTES // 2)
_INTS = ir.VectorType(INT32, REGISTER_BYTES // 4)
_LONGS = ir.VectorType(ir.IntType(64), REGISTER_BYTES // 8)
_X86 = "llvm.x86.avx512.{}.512" if AVX512 else "llvm.x86.avx2.{}"


@_operation
def add_byte_products(_: Any, totals: Any, unsigned: Any, signed: Any) -> Any:
    """To each int32 lane of `totals`, add the dot product of four bytes with four others.

    unsigned: int32 lanes that each hold four uint8.
    signed: one int32 that holds four int8, none past `machine.SIGNED_BYTE_LIMIT` in size.
    """

    def add(builder: Any, total: Any, left: Any, right: Any) -> Any:
        if VNNI:
            return call(builder, f"llvm.x86.avx512.vpdpbusd.{8 * REGISTER_BYTES}", _INTS, total, left, right)
        return builder.add(total, _joined_halves(builder, _pair_products(builder, left, right)))

    return totals(totals, unsigned, types.int32), _by_register(add, _INTS.count)


@_operation
def add_byte_products_to_halves(_: Any, totals: Any, unsigned: Any, signed: Any) -> Any:
    """Likewise, but each lane holds two int16 sums, of the first two products and of the last two.

    They wrap round, and no signed byte may be past 64 in size.
    """

    def add(builder: Any, total: Any, left: Any, right: Any) -> Any:
        sums = builder.add(builder.bitcast(total, _SHORTS), _pair_products(builder, left, right))
        return builder.bitcast(sums, _INTS)

    return totals(totals, unsigned, types.int32), _by_register(add, _INTS.count)


@_operation
def join_halves(_: Any, totals: Any) -> Any:
    """The sum of the two int16 in each int32 lane."""

    def generate(_: Any, builder: Any, __: Any, values: Any) -> Any:
        parts = (builder.bitcast(part, _SHORTS) for part in split(builder, values[0], _INTS.count))
        return join(builder, [_joined_halves(builder, part) for part in parts])

    return totals(totals), generate


@_operation
def subtract_byte_distances(_: Any, totals: Any, words: Any, word: Any) -> Any:
    """From each int64 lane of `totals`, take the city-block distance between eight uint8 and eight others.

    words: int64 lanes that each hold eight bytes.
    word: one int64 that holds the other eight.
    """

    def subtract(builder: Any, total: Any, left: Any, right: Any) -> Any:
        left, right = builder.bitcast(left, _BYTES), builder.bitcast(right, _BYTES)
        if AVX2:
            return builder.sub(total, call(builder, _X86.format("psad.bw"), _LONGS, left, right))
        gaps = builder.sub(
            *(call(builder, f"llvm.{end}.{{}}", _BYTES, left, right) for end in ("umax", "umin"))
        )
        sums = _sums_of(builder, builder.zext(gaps, ir.VectorType(ir.IntType(16), REGISTER_BYTES)), 8)
        return builder.sub(total, builder.zext(sums, _LONGS))

    return totals(totals, words, types.int64), _by_register(subtract, _LONGS.count)


def _by_register(operation: Callable[..., Any], count: int) -> Callable[..., Any]:
    """A CPU's own instructions take exactly one register, so wide lanes go through them in parts."""

    def generate(_: Any, builder: Any, __: Any, values: Any) -> Any:
        pairs = zip(split(builder, values[0], count), split(builder, values[1], count), strict=True)
        word = repeat(builder, values[2], count)
        return join(builder, [operation(builder, total, words, word) for total, words in pairs])

    return generate


def _pair_products(builder: Any, left: Any, right: Any) -> Any:
    """The sum of each pair of products of unsigned and signed bytes, in 16 bits."""
    left, right = builder.bitcast(left, _BYTES), builder.bitcast(right, _BYTES)
    if AVX2:
        return call(builder, _X86.format("pmaddubs.w" if AVX512 else "pmadd.ub.sw"), _SHORTS, left, right)
    wide = ir.VectorType(ir.IntType(16), REGISTER_BYTES)
    return _sums_of(builder, builder.mul(builder.zext(left, wide), builder.sext(right, wide)), 2)


def _joined_halves(builder: Any, shorts: Any) -> Any:
    if AVX2:
        ones = _SHORTS([1] * _SHORTS.count)
        return call(builder, _X86.format("pmaddw.d" if AVX512 else "pmadd.wd"), _INTS, shorts, ones)
    return _sums_of(builder, builder.sext(shorts, ir.VectorType(INT32, _SHORTS.count)), 2)


def _sums_of(builder: Any, vector: Any, run: int) -> Any:
    """The sum of each run of neighbouring lanes."""
    return reduce(
        builder.add, (pick(builder, vector, range(start, vector.type.count, run)) for start in range(run))
    )
