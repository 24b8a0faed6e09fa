"""Quick ways for a kernel to copy a design or a string of genes, and to choose between two."""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


@intrinsic
def copy(_: Any, source: Any, target: Any) -> Any:
    """Copy one contiguous row onto another, which is quicker than a loop on short rows."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        origin, goal = (context.make_array(source)(context, builder, value) for value in values)
        cgutils.raw_memmove(builder, goal.data, origin.data, origin.nitems, origin.itemsize)
        return context.get_dummy_value()

    return (types.none(source, target), generate) if source == target and source.layout == "C" else None


@intrinsic
def either(_: Any, condition: Any, first: Any, second: Any) -> Any:
    """`first if condition else second`, for integers, which the compiler may not turn into a branch."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        chosen = builder.select(*values)
        chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
        return chosen

    return types.int64(types.boolean, types.int64, types.int64), generate
