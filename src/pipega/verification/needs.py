"""Which limit needs each piece of work in a renewal."""

from collections.abc import Iterator

import numpy as np

from pipega import progress
from pipega.spec.compiled import CompiledProblem
from pipega.verification.harm import worst_harm


def needs(problem: CompiledProblem, design: np.ndarray) -> Iterator[tuple[int, str]]:
    """Each decision that is not to keep a pipe, costliest first, and the limit that suffers most if it is dropped."""
    system = problem.system
    chosen = sorted({each.decision for each in system.interventions if each.is_work(design)})
    chosen += [
        index
        for index, each in enumerate(system.equipment, system.pipe_decisions)
        if system.cost_table[index, design[index]] and not each.is_setting
    ]
    for done, decision in enumerate(sorted(chosen, key=lambda k: -system.cost_table[k, design[k]])):
        if (default := system.decisions[decision].options.default) is not None:
            progress.report(f"{done:,} of {len(chosen):,}", done / len(chosen))
            without = design.copy()
            without[decision] = default
            harm = worst_harm(problem.solver.each_group(without, system.scenarios))
            if not harm and (further := system.all_scenarios[len(system.scenarios) :]):
                harm = worst_harm(problem.solver.each_group(without, further))
            yield decision, f"{harm.what} ({harm.when})" if harm else "saves pumping" * bool(system.energy_price)
