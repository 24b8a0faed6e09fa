"""Filling lanes from a table, each from a place of its own."""

import sys
from collections.abc import Iterable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from pipega.engines.native.kernels.lanes import data_of, lanes_like, row_pointer


def _chosen(context: Any, builder: Any, signature: Any, values: Any, entry: Any) -> list[Any]:
    """For the arguments of a gather: each lane's entry of the table, loaded as this type."""
    entries, rows = (data_of(context, builder, signature.args[k], values[k]) for k in (0, 2))
    first, across = (context.cast(builder, values[k], signature.args[k], types.intp) for k in (1, 3))
    length = builder.extract_value(context.make_array(signature.args[2])(context, builder, values[2]).shape, 1)
    source, place = builder.gep(builder.bitcast(entries, entry.as_pointer()), [first]), builder.gep(rows, [across])
    chosen = []
    for _ in range(signature.args[4].width):
        chosen.append(builder.load(builder.gep(source, [builder.load(place)]), align=8))
        place = builder.gep(place, [length])
    return chosen


def _packed(builder: Any, like: Any, numbers: list[Any]) -> Any:
    vector = lanes_like(like).reals(ir.Undefined)
    for lane, number in enumerate(numbers):
        vector = builder.insert_element(vector, number, ir.IntType(32)(lane))
    return vector


def _shuffled(builder: Any, first: Any, second: Any, order: Iterable[int]) -> Any:
    listed = list(order)
    return builder.shuffle_vector(first, second, ir.VectorType(ir.IntType(32), len(listed))(listed))


def _joined(builder: Any, parts: list[Any]) -> Any:
    if len(parts) == 1:
        return parts[0]
    first, second = _joined(builder, parts[: len(parts) // 2]), _joined(builder, parts[len(parts) // 2 :])
    return _shuffled(builder, first, second, range(2 * first.type.count))


@intrinsic
def gather(_: Any, table: Any, start: Any, block: Any, column: Any, like: Any) -> Any:
    """table[start + block[lane, column]] in each lane, for a C-contiguous int64 block."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _packed(builder, like, _chosen(context, builder, signature, values, ir.DoubleType()))

    return lanes_like(like)(table, start, block, column, like), generate


@intrinsic
def gather_pair(_: Any, table: Any, start: Any, block: Any, column: Any, like: Any) -> Any:
    """The same for a table of two columns: lanes for each."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        parts = _chosen(context, builder, signature, values, ir.VectorType(ir.DoubleType(), 2))
        if like.width == 1:
            columns = [_shuffled(builder, parts[0], parts[0], [k]) for k in (0, 1)]
        else:  # by shuffles within 128 bits, which the compiler does not find by itself
            even, odd = _joined(builder, parts[::2]), _joined(builder, parts[1::2])
            order = [lane // 2 * 2 + lane % 2 * like.width for lane in range(like.width)]
            columns = [_shuffled(builder, even, odd, (place + k for place in order)) for k in (0, 1)]
        return context.make_tuple(builder, signature.return_type, columns)

    return types.UniTuple(lanes_like(like), 2)(table, start, block, column, like), generate


@intrinsic
def by_exponent(_: Any, table: Any, rows: Any, row: Any) -> Any:
    """table[the sign and exponent bits of rows[row, lane]] in each lane, for float64 rows.

    The bits are read as integers, which leaves the vector units free.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        entries, half = data_of(context, builder, table, values[0]), ir.IntType(32)
        halves = builder.bitcast(row_pointer(context, builder, rows(rows, row), values[1:]), half.as_pointer())
        numbers = []
        for lane in range(lanes_like(rows).width):
            place = builder.gep(halves, [half(2 * lane + (sys.byteorder == "little"))])
            top = builder.load_atomic(place, "monotonic", 4)  # a plain load would be taken from a vector register
            number = builder.load(builder.gep(entries, [builder.zext(builder.lshr(top, half(20)), ir.IntType(64))]))
            numbers.append(context.cast(builder, number, types.float64, lanes_like(rows).dtype))
        return _packed(builder, rows, numbers)

    return lanes_like(rows)(table, rows, row), generate
