"""A clock that counts work, not time, so that a schedule built on it repeats exactly for a seed."""

from collections.abc import Sequence

import numpy as np

from pipega.engines.epanet.engine import EpanetEngine
from pipega.model.loadings import Scenario
from pipega.spec.compiled import CompiledProblem

MILP_STEP_S = 0.03
_LINK_S = {"native": 2e-8, "epanet": 1e-6}  # to solve one link in one scenario, roughly
_LARGE_NETWORK_LINKS = {"native": 1000, "epanet": 10_000}  # past this, the factorisation makes each link dearer
_LATER_STEP = 0.45  # the cost of a step of a period, which starts from the last, against a steady state
_DIFFERENCES_UP_TO_S = 0.03
_CALL_S = 1e-4  # for each scenario that EPANET solves


def evaluation_s(
    problem: CompiledProblem, engine: str | None = None, scenarios: Sequence[Scenario] | None = None
) -> float:
    system, links, engine = problem.system, len(problem.system.network.links), engine or problem.engine
    scenarios = scenarios or system.scenarios
    states = sum(1 + _LATER_STEP * (system.steps(scenario) - 1) for scenario in scenarios)
    solving_s = _LINK_S[engine] * (links + 30) * states * (1 + links / _LARGE_NETWORK_LINKS[engine])
    return solving_s + _CALL_S * len(scenarios) * (engine == "epanet")


def extra_steps_s(problem: CompiledProblem) -> float:
    """The effort so far on steps that `evaluation_s` does not foresee, as when a design makes controls chatter."""
    steps = problem.solver.extra_steps if isinstance(problem.solver, EpanetEngine) else 0
    return steps * _LATER_STEP * _LINK_S["epanet"] * (len(problem.system.network.links) + 30)


def open_effort_s(problem: CompiledProblem) -> float:
    """What a search with no budget may spend: enough for a few runs of the gradient method, within bounds."""
    system = problem.system
    whole = [scenario for scenario in system.scenarios if scenario.outage is None and scenario.hydrant is None]
    plain_s = evaluation_s(problem, scenarios=whole or system.scenarios[:1])
    if not is_gradient_based(problem):
        return 40.0
    if problem.engine == "native":
        return float(
            np.clip(7 + 2500 * plain_s + 1e-4 * len(system.network.links) * (len(system.scenarios) - len(whole)), 7, 60)
        )
    return float(np.clip(3500 * plain_s, 35, 70))


def can_difference(changes: int, each_s: float) -> bool:
    """Whether to simulate every change. Otherwise the adjoint estimates them."""
    return changes * each_s <= _DIFFERENCES_UP_TO_S


def is_gradient_based(problem: CompiledProblem) -> bool:
    """Whether gradients lead the search. A gravity network that is quick to solve does better by annealing."""
    is_quick = can_difference(2 * len(problem.pipes), evaluation_s(problem))
    return problem.engine == "epanet" or problem.renews or not is_quick
