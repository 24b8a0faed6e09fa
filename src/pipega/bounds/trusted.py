"""HiGHS's own integer solver, for nodes that need its cutting planes. Its answers cannot be checked.

So the programme is put on a scale where HiGHS's tolerances, of 1e-6 at most, are small whatever the prices.
"""

import math
from collections.abc import Sequence

import numpy as np

from pipega.bounds.programme import Sizing, linear_program
from pipega.numerics.highs import QUICK

_ROOM = 1e4  # what the cutoff leaves to spend beyond the cheapest options, in HiGHS's units
_MARGIN = 1e-4  # in those units, on the cutoff and on the bound
_DUAL_TOLERANCE = 1e-7
_HIGHEST_M = 1e4


def is_well_scaled(sizing: Sizing) -> bool:
    return bool(np.abs([sizing.head_low_m, sizing.head_high_m]).max() <= _HIGHEST_M)


def solve_integer(
    sizing: Sizing, cutoff: float, excluded: Sequence[np.ndarray], any_will_do: bool, seconds: float
) -> tuple[float, np.ndarray | None]:
    """A bound on the choices under the cutoff, and the options of one such choice if it found any.

    Each of `excluded` marks the options of a choice that is ruled out.
    """
    decisions, count = len(sizing.first), len(sizing.cost)
    cheapest = np.minimum.reduceat(sizing.cost, sizing.first)
    extra, base = sizing.cost - cheapest[sizing.owner], float(cheapest.sum())
    unit = ((cutoff - base if cutoff < math.inf else float(extra.max())) or 1.0) / _ROOM
    program = linear_program(sizing, extra / unit, dual_feasibility_tolerance=_DUAL_TOLERANCE, **QUICK)
    program.make_integer(np.arange(count))
    ceilings = [_ROOM + _MARGIN if cutoff < math.inf else math.inf] + [decisions - 1] * len(excluded)
    program.add_dense_rows(np.array([extra / unit, *excluded]), np.full(len(ceilings), -np.inf), np.array(ceilings))
    if any_will_do:
        program.set(mip_max_improving_sols=1)
    program.set(time_limit=max(seconds, 0.01))
    solution = program.solve()
    if program.is_infeasible:
        return math.inf, None
    # Each reduced cost may be wrong by the tolerance, over the whole range of its column.
    margin = _MARGIN + _DUAL_TOLERANCE * (decisions + float((sizing.head_high_m - sizing.head_low_m).sum()))
    bound = base + (program.integer_bound - margin) * unit
    taken = None if solution is None else np.flatnonzero(solution[:count] > 0.5)
    is_choice = taken is not None and np.array_equal(sizing.owner[taken], np.arange(decisions))
    return bound, taken if is_choice else None
