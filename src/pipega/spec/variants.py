"""Other problems made from one, which take the same choices or the same options."""

from dataclasses import replace

from pipega.model.system import System
from pipega.spec.compiled import CompiledProblem
from pipega.spec.waivers import with_standing_waivers


def through_the_day(problem: CompiledProblem) -> CompiledProblem | None:
    """The problem's decisions under its `day` alone, if it has one that can be run."""
    if not problem.day or not problem.day.loadings:
        return None
    system = System(problem.system.network.over_time(), problem.system.interventions, problem.day.loadings)
    system = replace(system, unchecked=problem.day.unchecked)
    return replace(problem, system=with_standing_waivers(system), day=None)


def as_written(problem: CompiledProblem) -> CompiledProblem:
    """Without the further loadings of strict verification."""
    if len(problem.system.written) == len(problem.system.loadings):
        return problem
    return replace(problem, system=replace(problem.system, loadings=problem.system.written))


def ungrouped(problem: CompiledProblem) -> CompiledProblem:
    """Each pipe free to have a size of its own."""
    free = [replace(each, decision=index) for index, each in enumerate(problem.system.interventions)]
    return replace(problem, system=replace(problem.system, interventions=free))
