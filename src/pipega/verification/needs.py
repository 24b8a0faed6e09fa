"""Which limit needs each piece of work in a renewal."""

from collections.abc import Iterator

import numpy as np

from pipega import progress
from pipega.metrics.tanks import TANK_LEVEL
from pipega.model import measures as m
from pipega.spec.compiled import CompiledProblem
from pipega.verification.margins import element_name, moment_name


def needs(problem: CompiledProblem, design: np.ndarray) -> Iterator[tuple[int, str]]:
    """Each decision that is not to keep a pipe, costliest first, and the limit that suffers most if it is dropped."""
    system = problem.system
    chosen = sorted({each.decision for each in system.interventions if each.is_work(design)})
    for done, decision in enumerate(sorted(chosen, key=lambda k: -system.cost_table[k, design[k]])):
        if (default := system.decisions[decision].options.default) is not None:
            progress.report(f"{done:,} of {len(chosen):,}", done / len(chosen))
            without = design.copy()
            without[decision] = default
            yield decision, _worst_harm(problem, without)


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
