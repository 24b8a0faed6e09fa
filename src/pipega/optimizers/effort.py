"""How much effort a search may spend, and on what. Effort is the work done, in about the seconds that it takes.

It is counted and not timed, so that a schedule built on it repeats exactly for a seed.
"""

import numpy as np

from pipega.spec.compiled import CompiledProblem

MILP_STEP_S = 0.03
_DIFFERENCES_UP_TO_S = 0.03


def open_effort_s(problem: CompiledProblem) -> float:
    """What a search with no budget may spend: enough for a few runs of the gradient method, within bounds."""
    system = problem.system
    whole = [scenario for scenario in system.scenarios if scenario.outage is None and scenario.hydrant is None]
    plain_s = problem.solver.evaluation_s(whole or system.scenarios[:1])
    if not is_gradient_based(problem):
        return 40.0
    if system.is_steady_gravity:
        screened_s = 1e-4 * len(system.network.links) * (len(system.scenarios) - len(whole))
        return float(np.clip(7 + 2500 * plain_s + screened_s, 7, 60))
    return float(np.clip(3500 * plain_s, 35, 70))


def can_difference(changes: int, each_s: float) -> bool:
    """Whether to simulate every change. Otherwise the adjoint estimates them."""
    return changes * each_s <= _DIFFERENCES_UP_TO_S


def is_gradient_based(problem: CompiledProblem) -> bool:
    """Whether gradients lead the search. A new gravity network that is quick to solve does better by annealing."""
    is_quick = can_difference(2 * len(problem.pipes), problem.solver.evaluation_s())
    return not problem.system.is_steady_gravity or problem.system.has_defaults or not is_quick
