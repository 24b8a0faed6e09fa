"""Which few limits drive the cost of a design, and about what relaxing each would save.

Each of the most expensive pipes is put back a step, to see which limit then breaks. The limits that hold up most
money are relaxed in turn, and a local search from the design shows what can then be saved.
"""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from pipega import progress
from pipega.metrics.pipes import PRESSURE_RATING
from pipega.model import measures as m
from pipega.model.constraints import Constraint, Limit, Waiver
from pipega.optimizers.archive import FEASIBLE
from pipega.optimizers.auto import improve
from pipega.optimizers.evaluator import Budget, BudgetSpent, Evaluator
from pipega.optimizers.ranked_options import RankedOptions
from pipega.optimizers.tightening import without_slow_loadings
from pipega.report.outcome import Outcome
from pipega.spec.compiled import CompiledProblem
from pipega.verification.harm import worst_harm
from pipega.verification.margins import element_name

_PIPES_TRIED = 16
_MOST_ELEMENTS, _MOST_LIMITS = 2, 2  # lifted at one element, and relaxed everywhere
COLUMNS = ("limit", "where", "relaxed", "saving", "set_by_user")
_WORTH_TRYING = 0.1  # of the savings that were tried: what one limit must hold up
_WORTH_TELLING = 0.005  # of the cost
_STEP_M = 1.0  # by which a limit is relaxed everywhere, in metres of head or their like
_EFFORT_S, _FEWEST_EVALUATIONS, _MOST_EVALUATIONS = 1.5, 100, 3000  # of each local search


def with_limit_prices(outcome: Outcome) -> Outcome:
    verification = outcome.verification
    problem = verification.proposed or verification.problem
    is_sound = (outcome.feasible or verification.proposed) and not outcome.plan
    if not (is_sound and problem.objective.is_cost and problem.system.interventions) or progress.stop_asked():
        return outcome
    prices = outcome.extras.as_many_as_fit("the prices of limits", limit_prices(problem, verification.design))
    return replace(outcome, limit_prices=sorted(prices, key=lambda row: -row["saving"]))


def limit_prices(problem: CompiledProblem, design: np.ndarray) -> Iterator[dict[str, Any]]:
    """For a feasible design. A saving is that of a design that was found, so a longer search might save more."""
    problem = without_slow_loadings(problem.with_equipment_fixed(design))
    design = design[: len(problem.pipes)]
    held_up, cost = _held_up(problem, design), problem.objective_of(design)
    least = _WORTH_TRYING * held_up.total()
    by_limit = Counter[Limit]()
    for (limit, _), saving in held_up.items():
        by_limit[limit] += saving
    lifted = [key for key, saving in held_up.most_common() if saving > least]
    lifted = [key for place, key in enumerate(lifted) if place < _MOST_ELEMENTS or not _is_asked(problem, *key)]
    relaxed = [limit for limit, saving in by_limit.most_common(_MOST_LIMITS) if saving > least]
    for limit, element in [*lifted, *((limit, None) for limit in relaxed if _is_asked(problem, limit, None))]:
        cheaper = _improved(_relaxed(problem, limit, element), design)
        saved = cost - problem.objective_of(cheaper)
        misses = problem.measure(cheaper[None], problem.system.all_scenarios)[m.TOTAL_VIOLATION, 0]
        if saved > _WORTH_TELLING * cost and misses:
            yield _row(problem, limit, element, saved)


def _held_up(problem: CompiledProblem, design: np.ndarray) -> Counter[tuple[Limit, int]]:
    """By limit and element: the savings that it is the first to forbid."""
    ranked, every = RankedOptions(problem), np.arange(len(design))
    now = ranked.costs[every, design]
    cheaper = np.where(ranked.is_offered & (ranked.costs < now[:, None]), ranked.costs, -np.inf)
    back = np.where(ranked.default >= 0, ranked.default, cheaper.argmax(axis=1))
    savings, held_up = now - ranked.costs[every, back], Counter[tuple[Limit, int]]()
    for decision in np.argsort(-savings, kind="stable")[: min(_PIPES_TRIED, (savings > 0).sum())].tolist():
        harm = worst_harm(problem.solver.each_group(np.where(every == decision, back, design)))
        # No engineer would sign away a fault, or what a pipe can bear.
        if harm and harm.limit and not harm.limit.metric.is_fault and harm.limit != PRESSURE_RATING:
            held_up[harm.limit, harm.element] += round(savings[decision])
    return held_up


def _constraints(problem: CompiledProblem, limit: Limit) -> list[Constraint]:
    return [loading.constraints[limit] for loading in problem.system.loadings if limit in loading.constraints]


def _is_asked(problem: CompiledProblem, limit: Limit, element: int | None) -> bool:
    where = slice(None) if element is None else element
    return any(np.broadcast_to(k.is_asked, len(k.required))[where].any() for k in _constraints(problem, limit))


def _can_lift(limit: Limit) -> bool:
    """A tank that need not refill, or a pump off its curve, would be free water and no saving."""
    return limit.metric.element in ("junction", "pipe")


def _relaxed(problem: CompiledProblem, limit: Limit, element: int | None) -> CompiledProblem:
    def relaxed(constraint: Constraint) -> Constraint:
        step = limit.sign * _STEP_M / limit.weight
        if element is not None:
            allowed = limit.no_bound if _can_lift(limit) else constraint.allowed_at(element, None) - step
            return constraint.waived([Waiver(element, allowed, "")])
        return replace(
            constraint,
            required=constraint.required - step,
            at_hydrant={junction: bound - step for junction, bound in constraint.at_hydrant.items()},
            waivers=tuple(waiver._replace(allowed=waiver.allowed - step) for waiver in constraint.waivers),
        )

    loadings = [
        loading.with_constraints([relaxed(loading.constraints[limit])] if limit in loading.constraints else [])
        for loading in problem.system.loadings
    ]
    return replace(problem, system=replace(problem.system, loadings=loadings))


def _improved(problem: CompiledProblem, design: np.ndarray) -> np.ndarray:
    plain = problem.solver.evaluation_s(problem.system.scenarios[:1])
    evaluator = Evaluator(problem, Budget(int(np.clip(_EFFORT_S / plain, _FEWEST_EVALUATIONS, _MOST_EVALUATIONS))))
    with suppress(BudgetSpent):
        improve(evaluator, np.random.default_rng(0), design)
    progress.checkpoint()  # a search that was stopped shows nothing
    return next(iter(evaluator.archived(FEASIBLE)), design)


def _row(problem: CompiledProblem, limit: Limit, element: int | None, saving: float) -> dict[str, Any]:
    network, metric = problem.system.network, limit.metric
    step = metric.told(network, _STEP_M / limit.weight / metric.units[metric.unit(network)])
    return {
        "limit": limit.name,
        "where": "everywhere" if element is None else element_name(network, limit, element),
        "relaxed": "outright" if element is not None and _can_lift(limit) else f"by {step:.2g}",
        "saving": float(f"{saving:.3g}"),
        "set_by_user": _is_asked(problem, limit, element),
    }
