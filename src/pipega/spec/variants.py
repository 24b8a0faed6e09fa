"""Other problems made from one, which take the same choices or the same options."""

from dataclasses import replace

import numpy as np

from pipega.model.system import System
from pipega.spec.compiled import CompiledProblem
from pipega.spec.waivers import with_standing_waivers
from pipega.spec.waiving import waived_to_existing


def through_the_day(problem: CompiledProblem) -> CompiledProblem | None:
    """The problem's decisions under its `day` alone, if it has one that can be run."""
    if not problem.day or not problem.day.loadings:
        return None
    system = System(problem.system.existing_network.over_time(), problem.system.interventions, problem.day.loadings)
    system = replace(system, unchecked=problem.day.unchecked, installations=problem.system.installations)
    day = replace(problem, system=with_standing_waivers(system), day=None)
    return waived_to_existing(day) if problem.waive == "existing" else _with_waivers_of(problem.system, day)


def _with_waivers_of(system: System, day: CompiledProblem) -> CompiledProblem:
    """What the engineer has waived in any loading is waived through the day too."""
    asked = [each for loading in system.written for each in loading.constraints.values() if np.any(each.is_asked)]
    waivers = {limit: [k for each in asked if each.limit == limit for k in each.waivers] for limit in day.system.limits}
    loadings = [
        loading.with_constraints(each.waived(waivers[limit]) for limit, each in loading.constraints.items())
        for loading in day.system.loadings
    ]
    return replace(day, system=replace(day.system, loadings=loadings))


def as_written(problem: CompiledProblem) -> CompiledProblem:
    """Without the further loadings of strict verification."""
    if len(problem.system.written) == len(problem.system.loadings):
        return problem
    return replace(problem, system=replace(problem.system, loadings=problem.system.written))


def ungrouped(problem: CompiledProblem) -> CompiledProblem:
    """Each pipe free to have a size of its own."""
    free = [replace(each, decision=index) for index, each in enumerate(problem.system.interventions)]
    return replace(problem, system=replace(problem.system, interventions=free))
