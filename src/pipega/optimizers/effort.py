"""How much effort a search with no budget may spend. Effort is the work done, in about the seconds that it takes.

It is counted and not timed, so that a schedule built on it repeats exactly for a seed.
"""

import numpy as np

from pipega.optimizers.screening import Screen

_FIRST_PART_S = 1.0  # enough for a whole restart of the gradient method on Exeter


def most_effort_s(screen: Screen) -> float:
    """Infinite under a budget. Otherwise enough for several runs of the gradient method, within bounds."""
    if not screen.evaluator.budget.is_open:
        return np.inf
    system, solver = screen.evaluator.problem.system, screen.evaluator.problem.solver
    whole = [scenario for scenario in system.scenarios if scenario.outage is None and scenario.hydrant is None]
    plain_s = solver.evaluation_s(whole or system.scenarios[:1])
    screened_s = 1e-4 * len(system.network.links) * (len(system.scenarios) - len(whole))
    if system.is_steady_gravity:
        return float(np.clip(10 + 2500 * plain_s + screened_s, 10, 60))
    # Further runs soon bind, and are then part of every evaluation.
    further = [each for each in system.all_scenarios[len(system.scenarios) :] if system.loadings[each.loading].period_s]
    plain_s += sum(solver.evaluation_s([each]) for each in further if each.outage is None)
    # As written, Net3 and ky2 gain under 1% from more. With further runs, Net3 gains 4% from the larger start.
    return float(min((25 if further else 6) + 8000 * plain_s + 45 * screened_s, 55))


def next_effort_s(screen: Screen, until_s: float) -> float:
    """The most for the next part of a search: as much as all before it, so that early parts are brief.

    No part looks at the clock. A run with more seconds therefore repeats one with fewer, and goes on.
    """
    return min(max(_FIRST_PART_S, screen.effort_s), until_s - screen.effort_s)
