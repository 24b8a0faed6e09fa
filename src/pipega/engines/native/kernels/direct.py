"""Calling the solver from another kernel, by its address, so that it is compiled only once."""

from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from pipega.engines.native.kernels.layout import SCENARIO
from pipega.numerics.jit import inlined


class Direct(NamedTuple):
    """The default stands for no solver."""

    judge: int = 0  # the address of `batch.judge`, as compiled for this bench
    bench: int = 0
    scenarios: np.ndarray = np.empty(0, SCENARIO)
    no_states: np.ndarray = np.empty((0, 0, 0))


@intrinsic
def _call(_: Any, address: Any, bench: Any, arguments: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kinds = (types.voidptr, *arguments)
        given = [builder.inttoptr(values[1], cgutils.voidptr_t), *cgutils.unpack_tuple(builder, values[2])]
        function_type = context.call_conv.get_function_type(types.boolean, kinds)
        function = builder.inttoptr(values[0], function_type.as_pointer())
        return context.call_conv.call_function(builder, function, types.boolean, kinds, given)[1]

    return types.boolean(address, bench, arguments), generate


@inlined
def measure(solver: Direct, choices: np.ndarray, designs: int, layers: np.ndarray) -> None:
    """Fill in the measures of the first `designs`, by [0, row, design]. The choices must be in range."""
    scenarios, none, zero = solver.scenarios, solver.no_states, np.int64(0)
    _call(
        solver.judge, solver.bench, (choices, scenarios, zero, designs, zero, len(scenarios), layers, none, none, False)
    )
