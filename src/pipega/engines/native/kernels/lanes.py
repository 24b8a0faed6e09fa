"""A numba value that holds one number for each lane of a block, and maps onto vector registers.

Leaving vectorisation to the compiler gives scalar remainder loops, run-time alias checks and no vector
`pow`. With this type every lane takes the very same steps, whatever its place and the width of its block.
Width and precision come from the rows that a value is loaded from, so a kernel is written once for all of them.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

# Two registers a value, so that the processor has independent work.
WIDTH = 16 if "+avx512f" in get_host_cpu_features() else 8


class _Vector(types.Type):
    def __init__(self, width: int, dtype: Any) -> None:
        self.width, self.dtype = width, dtype
        super().__init__(f"{type(self).__name__}{width}_{dtype}")

    @property
    def reals(self) -> Any:
        return ir.VectorType(ir.FloatType() if self.dtype == types.float32 else ir.DoubleType(), self.width)


class Lanes(_Vector):
    pass


class Mask(_Vector):
    pass


register_model(Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.reals))
register_model(Mask)(
    lambda manager, kind: models.PrimitiveModel(manager, kind, ir.VectorType(ir.IntType(1), kind.width))
)


def empty_rows(count: int, width: int, dtype: type = np.float64) -> np.ndarray:
    """A zeroed [count, width] array that starts on a cache line."""
    spare: np.ndarray = np.zeros(count * width + 16, dtype)
    start = -spare.ctypes.data % 64 // spare.itemsize
    return spare[start : start + count * width].reshape(count, width)


def lanes_like(*kinds: Any, result: type = Lanes) -> Any:
    """Lanes like the first of these that has a width. A plain array is taken to be float64 by [n, WIDTH]."""
    return next(
        (result(kind.width, kind.dtype) for kind in kinds if hasattr(kind, "width")), result(WIDTH, types.float64)
    )


def _spread(context: Any, builder: Any, value: Any, kind: Any, target: Lanes) -> Any:
    if isinstance(kind, Mask) or kind == target:
        return value
    if isinstance(kind, Lanes):
        return (builder.fptrunc if target.dtype == types.float32 else builder.fpext)(value, target.reals)
    scalar = context.cast(builder, value, kind, target.dtype)
    first = builder.insert_element(target.reals(ir.Undefined), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), target.width)(None))


def _on_lanes(emit: Callable[..., Any]) -> Callable[..., Any]:
    """The code of an operation whose scalar arguments are spread over all lanes."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_spread(context, builder, *pair, lanes_like(*signature.args)) for pair in pairs))

    return generate


def lanewise(emit: Callable[..., Any], *kinds: Any) -> Any:
    """What an intrinsic returns, for an operation that gives lanes."""
    return lanes_like(*kinds)(*kinds), _on_lanes(emit)


def call_llvm(builder: Any, name: str, *values: Any) -> Any:
    reals = values[0].type
    full_name = f"llvm.{name}.v{reals.count}{reals.element.intrinsic_name}"
    kind = ir.FunctionType(reals, [reals] * len(values))
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, full_name), values)


def _define(operations: tuple[Any, ...], result: type, emit: Callable[..., Any]) -> None:
    def typer(a: Any, b: Any) -> Any:
        return lanes_like(a, b, result=result) if isinstance(a, Lanes) or isinstance(b, Lanes) else None

    for operation in operations:
        type_callable(operation)(lambda _: typer)
        for kinds in ((Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes)):
            lower_builtin(operation, *kinds)(_on_lanes(emit))


_define((operator.add, operator.iadd), Lanes, lambda builder, a, b: builder.fadd(a, b))
_define((operator.sub, operator.isub), Lanes, lambda builder, a, b: builder.fsub(a, b))
_define((operator.mul,), Lanes, lambda builder, a, b: builder.fmul(a, b))
_define((operator.truediv,), Lanes, lambda builder, a, b: builder.fdiv(a, b))
_define((operator.lt,), Mask, lambda builder, a, b: builder.fcmp_ordered("<", a, b))
_define((operator.gt,), Mask, lambda builder, a, b: builder.fcmp_ordered(">", a, b))


@intrinsic
def spread(_: Any, value: Any, like: Any) -> Any:
    """A number in every lane, or other lanes, in the width and precision of the rows or lanes `like`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _spread(context, builder, values[0], value, lanes_like(like))

    return lanes_like(like)(value, like), generate


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c"""
    return lanewise(lambda builder, *values: call_llvm(builder, "fmuladd", *values), a, b, c)


@intrinsic
def magnitude(_: Any, a: Any) -> Any:
    return lanewise(lambda builder, a: call_llvm(builder, "fabs", a), a)


@intrinsic
def larger(_: Any, a: Any, b: Any) -> Any:
    """The larger of two; the second if either is NaN."""
    return lanewise(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b), a, b)


@intrinsic
def where(_: Any, condition: Any, a: Any, b: Any) -> Any:
    return lanewise(lambda builder, *values: builder.select(*values), condition, a, b)


@intrinsic
def anywhere(_: Any, condition: Any) -> Any:
    def emit(builder: Any, flags: Any) -> Any:
        packed = ir.IntType(flags.type.count)
        return builder.icmp_unsigned("!=", builder.bitcast(flags, packed), packed(0))

    return types.boolean(condition), _on_lanes(emit)


@intrinsic
def is_single(_: Any, like: Any) -> Any:
    """Whether these rows or lanes are float32: a constant, so the other branch costs nothing."""
    return types.boolean(like), lambda *_: ir.IntType(1)(int(like.dtype == types.float32))


def data_of(context: Any, builder: Any, kind: Any, array: Any) -> Any:
    return builder.extract_value(array, context.data_model_manager[kind].get_field_position("data"))


def row_pointer(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    reals = lanes_like(signature.args[0]).reals
    rows = builder.bitcast(data_of(context, builder, signature.args[0], values[0]), reals.as_pointer())
    return builder.gep(rows, [context.cast(builder, values[1], signature.args[1], types.intp)])


@intrinsic
def load(_: Any, rows: Any, row: Any) -> Any:
    """Row `row` of a C-contiguous [n, width] array."""
    return lanes_like(rows)(rows, row), lambda *call: call[1].load(row_pointer(*call), align=4)


@intrinsic
def store(_: Any, rows: Any, row: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = row_pointer(context, builder, signature, values)
        builder.store(_spread(context, builder, values[2], signature.args[2], lanes_like(rows)), pointer, align=4)
        return context.get_dummy_value()

    return types.none(rows, row, value), generate


@intrinsic
def store_from(_: Any, numbers: Any, first: Any, value: Any) -> Any:
    """Into a contiguous 1-D array, from this index on."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = builder.gep(data_of(context, builder, numbers, values[0]), [values[1]])
        builder.store(values[2], builder.bitcast(pointer, value.reals.as_pointer()), align=8)
        return context.get_dummy_value()

    return types.none(numbers, first, value), generate
