"""Other problems made from one, which take the same choices or the same options."""

from dataclasses import replace

from pipega.errors import Place
from pipega.model.options import PLACEHOLDER_DIAMETER_M, Decision
from pipega.model.system import HazenWilliams, System
from pipega.spec.compiled import CompiledProblem
from pipega.spec.decisions import decisions_of
from pipega.spec.loadings import where_supplied, why_too_long
from pipega.spec.waivers import with_allowances


def through_the_day(problem: CompiledProblem) -> CompiledProblem | None:
    """The problem's decisions under its `day` alone, if it has one that can be run."""
    if not problem.day or not problem.day.loading:
        return None
    network = problem.system.network.over_time()
    decisions = [
        Decision(
            {
                link: part._replace(is_open=part.is_built & (part.diameter_m >= PLACEHOLDER_DIAMETER_M))
                if network.links[link].operators
                else part
                for link, part in decision.parts.items()
            },
            decision.cost,
        )
        for decision in problem.system.decisions
    ]
    system = System(network, decisions, [problem.day.loading])
    system = replace(system, loadings=[where_supplied(problem.day.loading, system, None, Place(network.inp.path))])
    return replace(problem, system=with_allowances(system, [problem.day.tank_levels]), day=None)


def repeated(problem: CompiledProblem, times: int) -> CompiledProblem | None:
    """The first period alone, run on for this many times as long, unless that is too long."""
    system = problem.system
    if not system.first_period:
        return None
    loading = system.loadings[system.first_period.loading]
    longer = replace(loading, period_s=times * loading.period_s, own_steps=0)
    if why_too_long(longer.period_s, system.network):
        return None
    return replace(problem, system=replace(system, loadings=[longer], outages=(), hazen_williams=HazenWilliams()))


def ungrouped(problem: CompiledProblem) -> CompiledProblem:
    """Each pipe free to have a size of its own."""
    works = [replace(work, decision=index) for index, work in enumerate(problem.works)]
    system = replace(problem.system, decisions=decisions_of(works, problem.system.network))
    return replace(problem, system=system, works=works)
