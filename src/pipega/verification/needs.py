"""Which limit needs each piece of work in a renewal."""

import numpy as np

from pipega.metrics.tanks import TANK_LEVEL
from pipega.model import measures as m
from pipega.spec.compiled import CompiledProblem
from pipega.verification.margins import element_name, moment_name


def needs(problem: CompiledProblem, design: np.ndarray) -> dict[int, str]:
    """By decision that is not to keep a pipe: the limit that suffers most if that work alone is dropped."""
    found = {}
    for decision in sorted({k.decision for k in problem.system.interventions if k.is_work(design)}):
        if (default := problem.system.decisions[decision].options.default) is None:
            continue
        without = design.copy()
        without[decision] = default
        found[decision] = _worst_harm(problem, without)
    return found


def _worst_harm(problem: CompiledProblem, without: np.ndarray) -> str:
    system, worst, words = problem.system, -m.TOLERANCE_M, "saves pumping" if problem.system.energy_price else ""
    for results in problem.solver.each_group(without):
        if not results.solved:
            return f"supply ({system.scenario_name(results.scenarios[int(results.status.argmax())])})"
        for limit, slack in results.slacks.items():
            row, element = divmod(int(slack.argmin()), slack.shape[1])
            # A tank that runs dry takes pressures with it, and is the cause.
            weighed = slack[row, element] * limit.weight
            if weighed < -m.TOLERANCE_M and (weighed := weighed - 1e30 * (limit == TANK_LEVEL)) < worst:
                scenario = results.scenarios[row if results.time_s is None else 0]
                when = moment_name(system, scenario, np.nan if results.time_s is None else results.time_s[row])
                name = element_name(system.network, limit, element)
                worst, words = weighed, f"{limit.name.replace('_', ' ')} at {name} ({when})"
    return words
