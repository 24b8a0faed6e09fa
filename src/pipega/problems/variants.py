"""Other problems made from one, which take the same choices or the same options."""

from dataclasses import replace

from pipega.errors import Place
from pipega.hydraulics.options import PLACEHOLDER_DIAMETER_M, Decision
from pipega.hydraulics.system import HazenWilliams, System
from pipega.problems.allowances import with_allowances
from pipega.problems.decisions import decisions_of
from pipega.problems.limits import where_supplied, why_too_long
from pipega.problems.problem import Problem


def through_the_day(problem: Problem) -> Problem | None:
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


def repeated(problem: Problem, times: int) -> Problem | None:
    """The first period alone, run on for this many times as long, unless that is too long."""
    system = problem.system
    if not system.first_period:
        return None
    loading = system.loadings[system.first_period.loading]
    longer = replace(loading, period_s=times * loading.period_s, own_steps=0)
    if why_too_long(longer.period_s, system.network):
        return None
    return replace(problem, system=replace(system, loadings=[longer], bursts=(), hazen_williams=HazenWilliams()))


def ungrouped(problem: Problem) -> Problem:
    """Each pipe free to have a size of its own."""
    works = [replace(work, decision=index) for index, work in enumerate(problem.works)]
    system = replace(problem.system, decisions=decisions_of(works, problem.system.network))
    return replace(problem, system=system, works=works)
