"""Which limit needs each piece of work in a renewal."""

from collections.abc import Collection, Iterator

import numpy as np

from pipega import progress
from pipega.spec.compiled import CompiledProblem
from pipega.verification.harm import worst_harm


def needs(problem: CompiledProblem, design: np.ndarray, works: Collection[int]) -> Iterator[tuple[int, str]]:
    """Each of these decisions, costliest first, and the limit that suffers most if its work is dropped."""
    system = problem.system
    for done, decision in enumerate(sorted(works, key=lambda k: -system.cost_table[k, design[k]])):
        progress.report(f"{done:,} of {len(works):,}", done / len(works))
        without = design.copy()
        without[decision] = system.idle[decision]
        harm = worst_harm(problem.solver.each_group(without, system.scenarios))
        if not harm and (further := system.all_scenarios[len(system.scenarios) :]):
            harm = worst_harm(problem.solver.each_group(without, further))
        yield decision, f"{harm.what} ({harm.when})" if harm else "saves pumping" * bool(system.energy_price)
