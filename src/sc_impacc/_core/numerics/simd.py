"""Explicit vector operations for the kernels.

LLVM does not find these forms by itself. They are written in its portable vector
types, so it lowers them to whatever the processor has. Arrays are C-contiguous,
offsets count elements, and nothing is bounds-checked.
"""

from collections.abc import Callable
from math import prod
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic
from numpy.typing import DTypeLike

LANES = 16
"""Single-precision values handled at once: one cache line."""
MIN_LANES = 4 * LANES
"""Cells whose Manhattan distances to one cell are summed at once."""
WIDE_LANES = 4 * LANES
"""Components of the space that are summed at once."""
DENSE_CELLS = 8
"""Independent sums that keep the multipliers busy."""
VOTE_LANES = 64
"""Votes compared at once."""

_I32 = ir.IntType(32)


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike = np.float32) -> np.ndarray:
    """Zeros that start on a cache line, so that no vector straddles two."""
    size = prod(shape) * np.dtype(dtype).itemsize
    buffer = np.zeros(size + 64, np.uint8)
    start = -buffer.__array_interface__["data"][0] % 64
    return buffer[start : start + size].view(dtype).reshape(shape)


def in_lanes(rows: np.ndarray, lanes: int = LANES) -> np.ndarray:
    """(..., rows, columns) as (..., groups, columns, lanes), padded with zeros."""
    *outer, n_rows, n_columns = rows.shape
    grouped = aligned_zeros((*outer, -(-n_rows // lanes), n_columns, lanes))
    for group, low in enumerate(range(0, n_rows, lanes)):
        part = rows[..., low : low + lanes, :]
        grouped[..., group, :, : part.shape[-2]] = part.swapaxes(-1, -2)
    return grouped


def halved(values: np.ndarray) -> np.ndarray:
    """Rounded to bfloat16, the upper half of single precision."""
    bits = np.ascontiguousarray(values, np.float32).view(np.uint32)
    return ((bits + np.uint32(0x8000)) & np.uint32(0xFFFF0000)).view(np.float32)


def packed(table: np.ndarray) -> np.ndarray:
    """Groups of `WIDE_LANES` columns for `gather_packed`, `halved` and two to a word.

    A table too large for the first-level cache is read at the pace of its bytes.
    """
    bits, half = in_lanes(halved(table).T, WIDE_LANES).view(np.uint32), WIDE_LANES // 2
    words = aligned_zeros((*bits.shape[:2], half), np.uint32)
    return np.bitwise_or(bits[:, :, :half] >> np.uint32(16), bits[:, :, half:], out=words)


def _data(context: Any, builder: Any, kind: Any, array: Any) -> Any:
    return context.make_array(kind)(context, builder, array).data


def _vector_at(builder: Any, data: Any, offset: Any, vector: Any) -> Any:
    return builder.bitcast(builder.gep(data, [offset]), vector.as_pointer())


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(
        vector, vector, ir.Constant(ir.VectorType(_I32, len(order)), order)
    )


def _prefetch(builder: Any, data: Any, offset: Any) -> None:
    place = builder.bitcast(builder.gep(data, [offset]), cgutils.voidptr_t)
    kind = ir.FunctionType(ir.VoidType(), [place.type, _I32, _I32, _I32])
    hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(hint, [place, _I32(0), _I32(3), _I32(1)])  # for reading, to be kept, as data


def _repeated(builder: Any, value: Any, vector: Any) -> Any:
    first = builder.insert_element(ir.Constant(vector, None), value, _I32(0))
    return _shuffle(builder, first, [0] * vector.count)


def _add_product(builder: Any, target: Any, value: Any, vector: Any) -> None:
    """`target += value * vector`, fused where the processor can."""
    terms = [_repeated(builder, value, vector.type), vector, builder.load(target, align=4)]
    signature = ir.FunctionType(vector.type, [vector.type] * 3)
    name = f"llvm.fmuladd.v{vector.type.count}f32"
    fused = cgutils.get_or_insert_function(builder.module, signature, name)
    builder.store(builder.call(fused, terms), target, align=4)


@intrinsic
def scatter_add(  # type: ignore[no-untyped-def]
    _, sums, rows, values, start, stop, weights, offset
):
    """`sums[rows[i]:][:LANES] += values[i] * weights[offset:][:LANES]` for i in start..stop."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        sums, rows, values, weights = (
            _data(context, builder, signature.args[i], arguments[i]) for i in (0, 1, 2, 5)
        )
        start, stop, offset = arguments[3], arguments[4], arguments[6]
        vector = ir.VectorType(ir.FloatType(), LANES)
        weight = builder.load(_vector_at(builder, weights, offset, vector), align=4)
        with cgutils.for_range_slice(builder, start, stop, start.type(1)) as (i, _):
            row = builder.zext(builder.load(builder.gep(rows, [i])), start.type)
            value = builder.load(builder.gep(values, [i]))
            _add_product(builder, _vector_at(builder, sums, row, vector), value, weight)

    return types.void(sums, rows, values, types.intp, types.intp, weights, types.intp), generate


@intrinsic
def dense_product(  # type: ignore[no-untyped-def]
    _, sums, cell, bias, values, starts, count, weights, offset
):
    """Set `DENSE_CELLS` rows of `sums`, from row `cell` on, holding them in registers.

    Row c is `bias` plus `values[starts[j] + c] * weights[offset + j * LANES:][:LANES]`
    over j up to `count`.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        sums, bias, values, starts, weights = (
            _data(context, builder, signature.args[i], arguments[i]) for i in (0, 2, 3, 4, 6)
        )
        cell, count, offset = arguments[1], arguments[5], arguments[7]
        vector, index = ir.VectorType(ir.FloatType(), LANES), cell.type
        initial = builder.load(_vector_at(builder, bias, index(0), vector), align=4)
        totals = [cgutils.alloca_once_value(builder, initial) for _ in range(DENSE_CELLS)]
        with cgutils.for_range(builder, count) as loop:
            place = builder.add(offset, builder.mul(loop.index, index(LANES)))
            weight = builder.load(_vector_at(builder, weights, place, vector), align=4)
            first = builder.add(builder.load(builder.gep(starts, [loop.index])), cell)
            _prefetch(builder, values, builder.add(first, index(4 * LANES)))
            for c, total in enumerate(totals):
                value = builder.load(builder.gep(values, [builder.add(first, index(c))]))
                _add_product(builder, total, value, weight)
        for c, total in enumerate(totals):
            place = builder.mul(builder.add(cell, index(c)), index(LANES))
            builder.store(builder.load(total), _vector_at(builder, sums, place, vector), align=4)

    signature = types.void(sums, types.intp, bias, values, starts, types.intp, weights, types.intp)
    return signature, generate


def _whole_row(builder: Any, table: Any, row: Any, vector: Any) -> Any:
    place = builder.mul(row, row.type(vector.count))
    return builder.load(_vector_at(builder, table, place, vector), align=4)


def _packed_row(builder: Any, table: Any, row: Any, vector: Any) -> Any:
    kind = ir.VectorType(_I32, vector.count // 2)
    words = _whole_row(builder, table, row, kind)
    low = builder.shl(words, ir.Constant(kind, [16] * kind.count))
    high = builder.and_(words, ir.Constant(kind, [-0x10000] * kind.count))
    order = ir.Constant(ir.VectorType(_I32, vector.count), list(range(vector.count)))
    return builder.bitcast(builder.shuffle_vector(low, high, order), vector)


def _gatherer(
    width: int, accumulate: Callable[[Any, Any, Any, Any], None], read: Any = _whole_row
) -> Any:
    """An operation that folds `values[i]` and `table[rows[i]]` into `sums[offset:][:width]`."""

    @intrinsic
    def gather(_, sums, offset, rows, values, start, stop, table):  # type: ignore[no-untyped-def]
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
            sums, rows, values, table = (
                _data(context, builder, signature.args[i], arguments[i]) for i in (0, 2, 3, 6)
            )
            offset, start, stop = arguments[1], arguments[4], arguments[5]
            vector = ir.VectorType(ir.FloatType(), width)
            target = _vector_at(builder, sums, offset, vector)
            total = cgutils.alloca_once_value(builder, builder.load(target, align=4))  # registers
            with cgutils.for_range_slice(builder, start, stop, start.type(1)) as (i, _):
                row = builder.zext(builder.load(builder.gep(rows, [i])), start.type)
                value = builder.load(builder.gep(values, [i]))
                accumulate(builder, total, value, read(builder, table, row, vector))
            builder.store(builder.load(total), target, align=4)

        return types.void(sums, types.intp, rows, values, types.intp, types.intp, table), generate

    return gather


def _add_minimum(builder: Any, target: Any, value: Any, vector: Any) -> None:
    values = _repeated(builder, value, vector.type)
    lower = builder.select(builder.fcmp_ordered("<", values, vector), values, vector)
    builder.store(builder.fadd(builder.load(target), lower), target)


gather_add = _gatherer(LANES, _add_product)
gather_wide = _gatherer(WIDE_LANES, _add_product)
gather_packed = _gatherer(WIDE_LANES, _add_product, _packed_row)
gather_min = _gatherer(MIN_LANES, _add_minimum)


@intrinsic
def keep_higher(_, best, winners, scores, number):  # type: ignore[no-untyped-def]
    """In the `WIDE_LANES` where `scores` beat `best`, take them, and `number` as the winner."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vector = ir.VectorType(ir.FloatType(), WIDE_LANES)
        best, winners, scores = (
            _vector_at(
                builder, _data(context, builder, signature.args[i], arguments[i]), _I32(0), vector
            )
            for i in range(3)
        )
        new = builder.load(scores, align=4)
        beats = builder.fcmp_ordered(">", new, builder.load(best, align=4))
        for target, value in (best, new), (winners, _repeated(builder, arguments[3], vector)):
            builder.store(
                builder.select(beats, value, builder.load(target, align=4)), target, align=4
            )

    return types.void(best, winners, scores, types.float32), generate


@intrinsic
def prefetch(_, array, offset):  # type: ignore[no-untyped-def]
    """Start to load the cache line of `array[offset]`. Any offset is safe."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        _prefetch(builder, _data(context, builder, signature.args[0], arguments[0]), arguments[1])

    return types.void(array, types.intp), generate


@intrinsic
def best_lane(_, sums, offset):  # type: ignore[no-untyped-def]
    """Where the first maximum of `sums[offset:][:LANES]` lies."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = _data(context, builder, signature.args[0], arguments[0])
        vector = ir.VectorType(ir.FloatType(), LANES)
        top = lanes = builder.load(_vector_at(builder, data, arguments[1], vector), align=4)
        for step in (8, 4, 2, 1):
            other = _shuffle(builder, top, [lane ^ step for lane in range(LANES)])
            top = builder.select(builder.fcmp_ordered(">", other, top), other, top)
        mask = builder.bitcast(builder.fcmp_unordered("==", lanes, top), ir.IntType(LANES))
        return builder.zext(builder.cttz(mask, ir.IntType(1)(0)), arguments[1].type)

    return types.intp(sums, types.intp), generate


@intrinsic
def count_equal(  # type: ignore[no-untyped-def]
    _, counts, n_rows, left, left_offset, right, right_offset, stride
):
    """Add to `counts[j]` how many of `VOTE_LANES` integers of `left` equal those of row j."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        counts, left, right = (
            _data(context, builder, signature.args[i], arguments[i]) for i in (0, 2, 4)
        )
        vector = ir.VectorType(ir.IntType(signature.args[2].dtype.bitwidth), VOTE_LANES)
        own = builder.load(_vector_at(builder, left, arguments[3], vector), align=1)
        with cgutils.for_range(builder, arguments[1]) as loop:
            offset = builder.add(arguments[5], builder.mul(loop.index, arguments[6]))
            other = builder.load(_vector_at(builder, right, offset, vector), align=1)
            mask = builder.bitcast(builder.icmp_signed("==", own, other), ir.IntType(VOTE_LANES))
            target = builder.gep(counts, [loop.index])
            equal = builder.trunc(builder.ctpop(mask), _I32)
            builder.store(builder.add(builder.load(target), equal), target)

    return types.void(counts, types.intp, left, types.intp, right, types.intp, types.intp), generate


@intrinsic
def count_bits(_, word):  # type: ignore[no-untyped-def]
    return types.int64(types.uint64), lambda _, builder, __, arguments: builder.ctpop(arguments[0])
