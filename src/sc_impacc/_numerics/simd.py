"""Explicit vector operations for the kernels.

LLVM does not find these forms by itself. They are written in its portable vector
types, so it lowers them to whatever the processor has. Arrays are C-contiguous,
offsets count elements, and nothing is bounds-checked.
"""

from collections.abc import Callable
from functools import partial, wraps
from math import prod
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic
from numpy.typing import DTypeLike

LANES = 16
"""Single-precision values handled at once: one cache line."""
WIDE_LANES = 4 * LANES
"""Components of the space, or cells of a tile, that are summed at once."""
DENSE_CELLS = 8
"""Independent sums that keep the multipliers busy."""
VOTE_LANES = 64
"""Votes compared at once."""

LOOK_AHEAD = 4
"""How many steps early a loop asks for the memory that it will need."""

HIGHEST_BITS = 2**31 - 1
"""The highest int32. Positive floats order as their bits do, whose extremes are vectorised."""

_I32, _VECTOR = ir.IntType(32), ir.VectorType(ir.FloatType(), LANES)


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike = np.float32) -> np.ndarray:
    """Return zeros that start on a cache line, so that no vector straddles two."""
    size = prod(shape) * np.dtype(dtype).itemsize
    buffer = np.zeros(size + 64, np.uint8)
    start = -buffer.__array_interface__["data"][0] % 64
    return buffer[start : start + size].view(dtype).reshape(shape)


def in_lanes(rows: np.ndarray, lanes: int = LANES) -> np.ndarray:
    """Return (..., rows, columns) values as (..., groups, columns, lanes), padded with zeros."""
    *outer, n_rows, n_columns = rows.shape
    grouped = aligned_zeros((*outer, -(-n_rows // lanes), n_columns, lanes))
    for group, low in enumerate(range(0, n_rows, lanes)):
        part = rows[..., low : low + lanes, :]
        grouped[..., group, :, : part.shape[-2]] = part.swapaxes(-1, -2)
    return grouped


def halved(values: np.ndarray) -> np.ndarray:
    """Return the values rounded to bfloat16, the upper half of single precision."""
    bits = np.ascontiguousarray(values, np.float32).view(np.uint32) + np.uint32(0x8000)
    bits &= np.uint32(0xFFFF0000)
    return bits.view(np.float32)


def packed(table: np.ndarray) -> np.ndarray:
    """Return a `halved` table in groups of `WIDE_LANES` columns, two to a word.

    A table too large for the first-level cache is read at the pace of its bytes.
    """
    bits, half = in_lanes(table.T, WIDE_LANES).view(np.uint32), WIDE_LANES // 2
    words = aligned_zeros((*bits.shape[:2], half), np.uint32)
    return np.bitwise_or(bits[:, :, :half] >> np.uint32(16), bits[:, :, half:], out=words)


def _operation(build: Callable[..., Any], returns: Any = types.void) -> Any:
    """Return a function for kernels, whose code `build` emits. `build` gets arrays as pointers."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def plain(kind: Any, value: Any) -> Any:
            is_array = isinstance(kind, types.Array)
            return context.make_array(kind)(context, builder, value).data if is_array else value

        return build(builder, *map(plain, signature.args, values))

    @wraps(build)
    def typed(_: Any, *kinds: Any) -> tuple[Any, Any]:
        return returns(
            *(types.intp if isinstance(k, types.Integer) else k for k in kinds)
        ), generate

    return intrinsic(typed)


def _vector_at(builder: Any, data: Any, offset: Any, vector: Any) -> Any:
    """Emit a pointer to the vector at `data[offset]`."""
    return builder.bitcast(builder.gep(data, [offset]), vector.as_pointer())


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    """Emit the vector's lanes in another `order`."""
    return builder.shuffle_vector(
        vector, vector, ir.Constant(ir.VectorType(_I32, len(order)), order)
    )


def _prefetch(builder: Any, data: Any, offset: Any) -> None:
    """Start to load the cache line of `data[offset]`. Any offset is safe."""
    place = builder.bitcast(builder.gep(data, [offset]), cgutils.voidptr_t)
    kind = ir.FunctionType(ir.VoidType(), [place.type, _I32, _I32, _I32])
    hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(hint, [place, _I32(0), _I32(3), _I32(1)])  # for reading, to be kept, as data


def _repeated(builder: Any, value: Any, vector: Any) -> Any:
    """Emit a vector with `value` in every lane."""
    first = builder.insert_element(ir.Constant(vector, None), value, _I32(0))
    return _shuffle(builder, first, [0] * vector.count)


def _add_product(builder: Any, target: Any, value: Any, vector: Any) -> None:
    """Emit `target += value * vector`, fused where the processor can."""
    terms = [_repeated(builder, value, vector.type), vector, builder.load(target, align=4)]
    signature = ir.FunctionType(vector.type, [vector.type] * 3)
    name = f"llvm.fmuladd.v{vector.type.count}f32"
    fused = cgutils.get_or_insert_function(builder.module, signature, name)
    builder.store(builder.call(fused, terms), target, align=4)


@_operation
def scatter_add(
    builder: Any,
    sums: Any,
    rows: Any,
    values: Any,
    start: Any,
    stop: Any,
    weights: Any,
    offset: Any,
) -> None:
    """`sums[rows[i]:][:LANES] += values[i] * weights[offset:][:LANES]` for i in start..stop."""
    weight = builder.load(_vector_at(builder, weights, offset, _VECTOR), align=4)
    with cgutils.for_range_slice(builder, start, stop, start.type(1)) as (i, _):
        row = builder.zext(builder.load(builder.gep(rows, [i])), start.type)
        value = builder.load(builder.gep(values, [i]))
        _add_product(builder, _vector_at(builder, sums, row, _VECTOR), value, weight)


@_operation
def dense_product(
    builder: Any,
    sums: Any,
    cell: Any,
    bias: Any,
    values: Any,
    starts: Any,
    count: Any,
    weights: Any,
    offset: Any,
) -> None:
    """Set `DENSE_CELLS` rows of `sums`, from row `cell` on, holding them in registers.

    Row c is `bias` plus `values[starts[j] + c] * weights[offset + j * LANES:][:LANES]`
    over j up to `count`.
    """
    index = cell.type
    initial = builder.load(_vector_at(builder, bias, index(0), _VECTOR), align=4)
    totals = [cgutils.alloca_once_value(builder, initial) for _ in range(DENSE_CELLS)]
    with cgutils.for_range(builder, count) as loop:
        place = builder.add(offset, builder.mul(loop.index, index(LANES)))
        weight = builder.load(_vector_at(builder, weights, place, _VECTOR), align=4)
        first = builder.add(builder.load(builder.gep(starts, [loop.index])), cell)
        _prefetch(builder, values, builder.add(first, index(4 * LANES)))
        for c, total in enumerate(totals):
            value = builder.load(builder.gep(values, [builder.add(first, index(c))]))
            _add_product(builder, total, value, weight)
    for c, total in enumerate(totals):
        place = builder.mul(builder.add(cell, index(c)), index(LANES))
        builder.store(builder.load(total), _vector_at(builder, sums, place, _VECTOR), align=4)


def _whole_row(builder: Any, table: Any, row: Any, vector: Any) -> Any:
    """Emit a load of one row of a table."""
    place = builder.mul(row, row.type(vector.count))
    return builder.load(_vector_at(builder, table, place, vector), align=4)


def _packed_row(builder: Any, table: Any, row: Any, vector: Any) -> Any:
    """Emit a load of one row of a `packed` table, in single precision."""
    kind = ir.VectorType(_I32, vector.count // 2)
    words = _whole_row(builder, table, row, kind)
    low = builder.shl(words, ir.Constant(kind, [16] * kind.count))
    high = builder.and_(words, ir.Constant(kind, [-0x10000] * kind.count))
    order = ir.Constant(ir.VectorType(_I32, vector.count), list(range(vector.count)))
    return builder.bitcast(builder.shuffle_vector(low, high, order), vector)


def _gatherer(width: int, accumulate: Callable[..., None], read: Any = _whole_row) -> Any:
    """Return an operation to fold `values[i]` and `table[rows[i]]` into `sums[offset:][:width]`."""

    def gather(
        builder: Any,
        sums: Any,
        offset: Any,
        rows: Any,
        values: Any,
        start: Any,
        stop: Any,
        table: Any,
    ) -> None:
        vector = ir.VectorType(ir.FloatType(), width)
        target = _vector_at(builder, sums, offset, vector)
        total = cgutils.alloca_once_value(builder, builder.load(target, align=4))  # registers
        with cgutils.for_range_slice(builder, start, stop, start.type(1)) as (i, _):
            row = builder.zext(builder.load(builder.gep(rows, [i])), start.type)
            value = builder.load(builder.gep(values, [i]))
            accumulate(builder, total, value, read(builder, table, row, vector))
        builder.store(builder.load(total), target, align=4)

    return _operation(gather)


def _add_minimum(builder: Any, target: Any, value: Any, vector: Any) -> None:
    """Emit `target += minimum(value, vector)`."""
    values = _repeated(builder, value, vector.type)
    lower = builder.select(builder.fcmp_ordered("<", values, vector), values, vector)
    builder.store(builder.fadd(builder.load(target), lower), target)


gather_add = _gatherer(LANES, _add_product)
gather_wide = _gatherer(WIDE_LANES, _add_product)
gather_packed = _gatherer(WIDE_LANES, _add_product, _packed_row)
gather_min = _gatherer(WIDE_LANES, _add_minimum)


@_operation
def keep_higher(builder: Any, best: Any, winners: Any, scores: Any, number: Any) -> None:
    """In the `WIDE_LANES` where `scores` beat `best`, take them, and `number` as the winner."""
    vector = ir.VectorType(ir.FloatType(), WIDE_LANES)
    best, winners, scores = (
        _vector_at(builder, a, _I32(0), vector) for a in (best, winners, scores)
    )
    new = builder.load(scores, align=4)
    beats = builder.fcmp_ordered(">", new, builder.load(best, align=4))
    for target, value in (best, new), (winners, _repeated(builder, number, vector)):
        builder.store(builder.select(beats, value, builder.load(target, align=4)), target, align=4)


prefetch = _operation(_prefetch)


@partial(_operation, returns=types.intp)
def count_bits(builder: Any, word: Any) -> Any:
    """Return the number of set bits."""
    return builder.ctpop(word)


@partial(_operation, returns=types.intp)
def best_lane(builder: Any, sums: Any, offset: Any) -> Any:
    """Return where the first maximum of `sums[offset:][:LANES]` lies."""
    top = lanes = builder.load(_vector_at(builder, sums, offset, _VECTOR), align=4)
    for step in (8, 4, 2, 1):
        other = _shuffle(builder, top, [lane ^ step for lane in range(LANES)])
        top = builder.select(builder.fcmp_ordered(">", other, top), other, top)
    mask = builder.bitcast(builder.fcmp_unordered("==", lanes, top), ir.IntType(LANES))
    return builder.zext(builder.cttz(mask, ir.IntType(1)(0)), offset.type)


@_operation
def count_equal(
    builder: Any, counts: Any, n_rows: Any, left: Any, start: Any, right: Any, first: Any, step: Any
) -> None:
    """Add to `counts[j]` how many `VOTE_LANES` of `left` equal those of row j of `right`."""
    vector = ir.VectorType(builder.load(left).type, VOTE_LANES)
    own = builder.load(_vector_at(builder, left, start, vector), align=1)
    with cgutils.for_range(builder, n_rows) as loop:
        offset = builder.add(first, builder.mul(loop.index, step))
        other = builder.load(_vector_at(builder, right, offset, vector), align=1)
        mask = builder.bitcast(builder.icmp_signed("==", own, other), ir.IntType(VOTE_LANES))
        target = builder.gep(counts, [loop.index])
        builder.store(
            builder.add(builder.load(target), builder.trunc(builder.ctpop(mask), _I32)), target
        )
