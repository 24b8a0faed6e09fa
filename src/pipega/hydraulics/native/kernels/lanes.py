"""A numba value that holds one number for each design in a block, and maps onto vector registers.

Leaving vectorisation to the compiler gives scalar remainder loops, run-time alias checks and no vector
`pow`. With this type every design takes the very same instructions, whatever its place in the batch.
LLVM splits the vectors to suit the processor.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

WIDTH = 16
_REALS = ir.VectorType(ir.DoubleType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
_FLAGS = ir.VectorType(ir.IntType(1), WIDTH)
_MANTISSA_BITS = 52
_ONE_BITS = 1023 << _MANTISSA_BITS
_ROUNDER = 1.5 * 2.0**_MANTISSA_BITS  # adding it rounds to an integer, which lands in the low bits


class Lanes(types.Type):
    pass


class Mask(types.Type):
    pass


lanes, mask = Lanes("Lanes"), Mask("Mask")
register_model(Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _REALS))
register_model(Mask)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLAGS))


def empty_rows(count: int) -> np.ndarray:
    """A zeroed [count, WIDTH] array that starts on a cache line."""
    spare = np.zeros(count * WIDTH + 8)
    start = -spare.ctypes.data % 64 // 8
    return spare[start : start + count * WIDTH].reshape(count, WIDTH)


def _spread(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind in (lanes, mask):
        return value
    scalar = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(_REALS(ir.Undefined), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _lanewise(result: Any, emit: Callable[..., Any], *kinds: Any) -> Any:
    """The signature and code of an operation whose scalar arguments are spread over all lanes."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *(_spread(context, builder, *pair) for pair in zip(values, signature.args, strict=True)))

    return result(*kinds), generate


def _llvm(builder: Any, name: str, *values: Any) -> Any:
    kind = ir.FunctionType(_REALS, [_REALS] * len(values))
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64"), values)


def _define(operations: tuple[Any, ...], operand: Any, result: Any, emit: Callable[..., Any]) -> None:
    apply = intrinsic(lambda _, a, b: _lanewise(result, emit, a, b))
    for operation in operations:
        overload(operation, inline="never", jit_options={"forceinline": True, "_nrt": False})(
            lambda a, b: (lambda a, b: apply(a, b)) if operand in (a, b) else None
        )


_define((operator.add, operator.iadd), lanes, lanes, lambda builder, a, b: builder.fadd(a, b))
_define((operator.sub, operator.isub), lanes, lanes, lambda builder, a, b: builder.fsub(a, b))
_define((operator.mul,), lanes, lanes, lambda builder, a, b: builder.fmul(a, b))
_define((operator.truediv,), lanes, lanes, lambda builder, a, b: builder.fdiv(a, b))
_define((operator.lt,), lanes, mask, lambda builder, a, b: builder.fcmp_ordered("<", a, b))
_define((operator.gt,), lanes, mask, lambda builder, a, b: builder.fcmp_ordered(">", a, b))


@intrinsic
def spread(_: Any, value: Any) -> Any:
    return _lanewise(lanes, lambda builder, value: value, value)


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c"""
    return _lanewise(lanes, lambda builder, *values: _llvm(builder, "fmuladd", *values), a, b, c)


@intrinsic
def magnitude(_: Any, a: Any) -> Any:
    return _lanewise(lanes, lambda builder, a: _llvm(builder, "fabs", a), a)


@intrinsic
def larger(_: Any, a: Any, b: Any) -> Any:
    """The larger of two; the second if either is NaN."""
    return _lanewise(lanes, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b), a, b)


@intrinsic
def where(_: Any, condition: Any, a: Any, b: Any) -> Any:
    return _lanewise(lanes, lambda builder, *values: builder.select(*values), condition, a, b)


@intrinsic
def anywhere(_: Any, condition: Any) -> Any:
    def emit(builder: Any, flags: Any) -> Any:
        return builder.icmp_unsigned("!=", builder.bitcast(flags, ir.IntType(WIDTH)), ir.IntType(WIDTH)(0))

    return _lanewise(types.boolean, emit, condition)


def _integers(value: int) -> Any:
    return _INTEGERS([value] * WIDTH)


@intrinsic
def mantissa(_: Any, a: Any) -> Any:
    """m in [1, 2) such that |a| = m * 2**e."""

    def emit(builder: Any, a: Any) -> Any:
        fraction = builder.and_(builder.bitcast(a, _INTEGERS), _integers((1 << _MANTISSA_BITS) - 1))
        return builder.bitcast(builder.or_(fraction, _integers(_ONE_BITS)), _REALS)

    return _lanewise(lanes, emit, a)


@intrinsic
def exponent(_: Any, a: Any) -> Any:
    """e such that a = m * 2**e with m in [1, 2), for a >= 0. Zero gives -1023."""

    def emit(builder: Any, a: Any) -> Any:
        biased = builder.lshr(builder.bitcast(a, _INTEGERS), _integers(_MANTISSA_BITS))
        shifted = builder.or_(biased, builder.bitcast(_REALS([_ROUNDER] * WIDTH), _INTEGERS))
        return builder.fsub(builder.bitcast(shifted, _REALS), _REALS([_ROUNDER + 1023] * WIDTH))

    return _lanewise(lanes, emit, a)


@intrinsic
def rough_root_of_ratio(_: Any, a: Any, b: Any) -> Any:
    """sqrt(|a / b|) to about 6%, by halving the difference of their bit patterns."""

    def emit(builder: Any, *values: Any) -> Any:
        first, second = (builder.bitcast(_llvm(builder, "fabs", value), _INTEGERS) for value in values)
        halved = builder.ashr(builder.sub(first, second), _integers(1))
        return builder.bitcast(builder.add(halved, _integers(_ONE_BITS)), _REALS)

    return _lanewise(lanes, emit, a, b)


@intrinsic
def rough_power(_: Any, a: Any, power: Any) -> Any:
    """a**power to about 6%, for a >= 0 and 0 < power <= 1, by scaling its bit pattern."""

    def emit(builder: Any, a: Any, power: Any) -> Any:
        half, rounder = _integers(32), _REALS([_ROUNDER] * WIDTH)
        scaled = builder.fadd(builder.fmul(power, _REALS([2.0**32 - 1] * WIDTH)), rounder)
        factor = builder.and_(builder.bitcast(scaled, _INTEGERS), _integers(2**32 - 1))
        offset = builder.sub(_integers(_ONE_BITS), builder.mul(_integers(_ONE_BITS >> 32), factor))
        product = builder.mul(builder.lshr(builder.bitcast(a, _INTEGERS), half), factor)
        return builder.bitcast(builder.add(product, offset), _REALS)

    return _lanewise(lanes, emit, a, power)


@intrinsic
def nearest_integer(_: Any, a: Any) -> Any:
    rounder = _REALS([_ROUNDER] * WIDTH)
    return _lanewise(lanes, lambda builder, a: builder.fsub(builder.fadd(a, rounder), rounder), a)


@intrinsic
def power_of_two(_: Any, a: Any) -> Any:
    """2**nearest_integer(a), for |a| <= 1023."""

    def emit(builder: Any, a: Any) -> Any:
        low_bits = builder.bitcast(builder.fadd(a, _REALS([_ROUNDER] * WIDTH)), _INTEGERS)
        bits = builder.add(builder.shl(low_bits, _integers(_MANTISSA_BITS)), _integers(_ONE_BITS))
        return builder.bitcast(bits, _REALS)

    return _lanewise(lanes, emit, a)


def _row_pointer(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    row = context.cast(builder, values[1], signature.args[1], types.intp)
    return builder.gep(builder.bitcast(data, _REALS.as_pointer()), [row])


@intrinsic
def load(_: Any, rows: Any, row: Any) -> Any:
    """Row `row` of a C-contiguous [n, WIDTH] array."""
    return lanes(rows, row), lambda *call: call[1].load(_row_pointer(*call), align=8)


@intrinsic
def store(_: Any, rows: Any, row: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = _row_pointer(context, builder, signature, values)
        builder.store(_spread(context, builder, values[2], signature.args[2]), pointer, align=8)
        return context.get_dummy_value()

    return types.none(rows, row, value), generate


@intrinsic
def gather(_: Any, table: Any, start: Any, block: Any, column: Any) -> Any:
    """table[start + block[lane, column]] in each lane, for a C-contiguous int64 block.

    Single loads beat the gather instruction on common processors.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        entries, rows = (context.make_array(signature.args[k])(context, builder, values[k]) for k in (0, 2))
        first, across = (context.cast(builder, values[k], signature.args[k], types.intp) for k in (1, 3))
        source, place = builder.gep(entries.data, [first]), builder.gep(rows.data, [across])
        vector = _REALS(ir.Undefined)
        for lane in map(ir.IntType(32), range(WIDTH)):
            vector = builder.insert_element(vector, builder.load(builder.gep(source, [builder.load(place)])), lane)
            place = builder.gep(place, [builder.extract_value(rows.shape, 1)])
        return vector

    return lanes(table, start, block, column), generate
