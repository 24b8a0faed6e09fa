"""Other problems made from one, which take the same choices or the same options."""

from dataclasses import replace

from pipega.model.system import HazenWilliams, System
from pipega.spec.compiled import CompiledProblem
from pipega.spec.loadings import why_too_long
from pipega.spec.rules import with_rules
from pipega.spec.waivers import with_standing_waivers


def through_the_day(problem: CompiledProblem) -> CompiledProblem | None:
    """The problem's decisions under its `day` alone, if it has one that can be run."""
    if not problem.day or not problem.day.loading:
        return None
    system = System(problem.system.network.over_time(), problem.system.interventions, [problem.day.loading])
    system = replace(system, loadings=[with_rules(problem.day.loading, system)])
    return replace(problem, system=with_standing_waivers(system), day=None)


def repeated(problem: CompiledProblem, times: int) -> CompiledProblem | None:
    """The first period alone, run on for this many times as long, unless that is too long."""
    system = problem.system
    if not system.first_period:
        return None
    loading = system.loadings[system.first_period.loading]
    longer = replace(loading, period_s=times * loading.period_s, existing_steps=0)
    if why_too_long(longer.period_s, system.network):
        return None
    return replace(problem, system=replace(system, loadings=[longer], outages=(), hazen_williams=HazenWilliams()))


def ungrouped(problem: CompiledProblem) -> CompiledProblem:
    """Each pipe free to have a size of its own."""
    free = [replace(each, decision=index) for index, each in enumerate(problem.system.interventions)]
    return replace(problem, system=replace(problem.system, interventions=free))
