"""A problem that asks for a plan: the keys `budget`, `stages` and `discount_rate`."""

import logging
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from pipega.errors import Place
from pipega.io.documents import Document
from pipega.model.objectives import COST
from pipega.spec.compiled import CompiledProblem, Stage
from pipega.spec.designs import read_stages
from pipega.spec.schema import ProblemFile, StageEntry
from pipega.spec.tables import read_demands

log = logging.getLogger(__name__)

ROUNDING = 1e-6  # of a sum of money
_CALENDAR_FROM = 1000  # a year from here on is a date, and costs are discounted to the first stage's


def with_stages(
    spec: ProblemFile, document: Document, folder: Path, build: Callable[[StageEntry], CompiledProblem]
) -> CompiledProblem:
    """`build` gives the problem under the demands of one stage."""
    _check_keys(spec, document)
    entries = spec.stages or [StageEntry.model_construct(name="", year=0.0, budget=spec.budget)]
    if not spec.stages and spec.budget is None:
        return build(entries[0])
    stages, present = [], entries[0].year if entries[0].year >= _CALENDAR_FROM else 0.0
    for entry in entries:
        problem, discount = build(entry), (1 + spec.discount_rate) ** (present - entry.year)
        demands = entry.demand_multiplier, read_demands(folder, entry.nodes, problem.system.network)
        stages.append(Stage(problem, entry.budget, entry.name, entry.year, spec.discount_rate, discount, *demands))
    problem, budget = replace(problem, stages=tuple(stages)), entries[0].budget
    if budget is not None and (least := problem.system.costs(problem.system.cheapest)) > budget + ROUNDING:
        raise document.place(*(("stages", 0) if spec.stages else ()), "budget").error(
            f"the budget is {budget:,.2f}, but what is committed or must be sized costs {least:,.2f} at least"
            + ". To let pipes be kept, use --renew or `action: renew`" * (not problem.system.has_defaults)
        )
    if spec.committed and read_stages(folder / spec.committed, problem).any():
        log.warning("%s: committed works are built in the first stage, whatever their `stage`.", spec.committed)
    return problem


def _check_keys(spec: ProblemFile, document: Document) -> None:
    if spec.stages and spec.budget is not None:
        raise document.place("budget").error("with stages, give each its own budget")
    if spec.discount_rate and not spec.stages:
        raise document.place("discount_rate").error("discount_rate is for stages; that of pumping goes under 'energy'")
    key = "stages" if spec.stages else "budget"
    if (spec.stages or spec.budget is not None) and not (spec.decisions and spec.minimised == COST and not spec.energy):
        cause = (
            "counts the cost of works alone, so leave out 'energy'"
            if spec.energy
            else "needs works to pay for, and no other objective"
        )
        raise document.place(key).error(f"a plan with {'stages' if spec.stages else 'a budget'} {cause}")
    for index, (earlier, entry) in enumerate(pairwise(spec.stages), 1):
        if entry.year <= earlier.year:
            raise document.place("stages", index, "year").error(
                f"the stages are out of order: '{entry.name}' is in year {entry.year:g}, which is not after"
                f" '{earlier.name}' in year {earlier.year:g}"
            )
        if entry.name.casefold() in (each.name.casefold() for each in spec.stages[:index]):
            raise document.place("stages", index, "name").error(f"two stages are named '{entry.name}'")
    if len(spec.stages) > 1 and "discount_rate" not in spec.model_fields_set:
        log.warning("%s: with no discount_rate, nothing is gained by building later.", document.place("stages"))


def refuse_plan(problem: CompiledProblem, what: str) -> None:
    if problem.stages:
        raise Place(problem.files[0]).error(f"{what} cannot be used with a budget or stages")
