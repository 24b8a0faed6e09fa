"""Calling the solver from another kernel, by its address, so that it is compiled only once."""

from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from pipega.engines.native.kernels.layout import SCENARIO
from pipega.numerics.jit import inlined


class DirectCall(NamedTuple):
    """The default stands for no solver."""

    kernel_address: int = 0  # of `batch.evaluate_batch`, as compiled for this data
    data_address: int = 0  # of the record of `SolverData`
    scenarios: np.ndarray = np.empty(0, SCENARIO)
    no_states: np.ndarray = np.empty((0, 0, 0))


@intrinsic
def _call(_: Any, address: Any, data: Any, arguments: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kinds = (types.voidptr, *arguments)
        given = [builder.inttoptr(values[1], cgutils.voidptr_t), *cgutils.unpack_tuple(builder, values[2])]
        function_type = context.call_conv.get_function_type(types.boolean, kinds)
        function = builder.inttoptr(values[0], function_type.as_pointer())
        return context.call_conv.call_function(builder, function, types.boolean, kinds, given)[1]

    return types.boolean(address, data, arguments), generate


@inlined
def measure(solver: DirectCall, choices: np.ndarray, designs: int, layers: np.ndarray) -> None:
    """Fill in the measures of the first `designs`, by [0, row, design]. The choices must be in range."""
    scenarios, none, zero = solver.scenarios, solver.no_states, np.int64(0)
    arguments = (choices, scenarios, zero, designs, zero, len(scenarios), layers, none, none, False)
    _call(solver.kernel_address, solver.data_address, arguments)
