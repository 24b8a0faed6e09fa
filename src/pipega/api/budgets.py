"""The best design that one sum of money buys."""

import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from pipega import progress
from pipega.metrics.pressure import MIN_PRESSURE
from pipega.model.loadings import Scenario
from pipega.optimizers import driver
from pipega.optimizers.evaluator import Budget, BudgetSpent, Evaluator
from pipega.optimizers.plans.enumeration import Enumeration, is_enumerable
from pipega.optimizers.plans.scoring import Scorer
from pipega.optimizers.plans.spending import Spending
from pipega.optimizers.registry import default_algorithm
from pipega.spec.compiled import CompiledProblem
from pipega.spec.existing import rounded_to_list
from pipega.spec.stages import ROUNDING
from pipega.spec.variants import Narrowed
from pipega.verification.stages import Checker

_EFFORT_S, _FEWEST_EVALUATIONS, _MOST_EVALUATIONS = 60.0, 250, 60_000  # from no work to a cure
_NEARLY_CURED = 0.25  # of the shortfall with no work
_DESCENT = 2.0  # from the cost of a cure, to so many times less
_ASCENT_SHARE = 0.6  # of a budget of evaluations or seconds
_MOST_VERIFIED = 12


def best_within(
    checker: Checker, options: Narrowed, money: float, effort: Budget, seed: int, share: float
) -> tuple[np.ndarray, int]:
    """A design of the whole problem, and the evaluations. With no limit on effort, it takes a `share` of the usual."""
    scorer = Scorer(options.problem, checker.allowed)
    found: Iterable[np.ndarray]
    if is_enumerable([scorer], effort, share):
        every = Enumeration([checker.stage._replace(problem=options.problem, budget=money)], [scorer])
        found = every.best_first()
    else:
        found = _searched(scorer, money, effort, seed, share)
    design = _first_accepted(checker, map(options.widened, found))
    return options.widened(options.problem.system.cheapest) if design is None else design, scorer.evaluations


def _searched(scorer: Scorer, money: float, effort: Budget, seed: int, share: float) -> list[np.ndarray]:
    """Designs that cost no more than the money, best first."""
    problem, each_s, money = scorer.problem, scorer.evaluation_s(), money + ROUNDING
    count = share * np.clip(_EFFORT_S / each_s, _FEWEST_EVALUATIONS, _MOST_EVALUATIONS)
    if not effort.is_open:
        count = _ASCENT_SHARE * min(effort.evaluations or _MOST_EVALUATIONS, (effort.seconds or math.inf) / each_s)
    evaluator = Evaluator(problem, effort, lambda done, _: progress.report(f"{done:,} evaluations", None, True))
    # Apart, so that what the descent tries does not depend on how far the ascent went.
    up, down = (Spending(scorer, evaluator, np.random.default_rng(seed), math.ceil(count)) for _ in range(2))
    with suppress(BudgetSpent, progress.Stopped):
        up.ascend([] if problem.hides_diameters else [rounded_to_list(problem)], money)
        idle, best = next(iter(up.tried.values())), up.best_within(money)[0]
        # The search for the least cost is the better one where the money will cure all, or nearly.
        if idle[:2] != (0, 0) and (best.harm_m or best.shortfall_m <= _NEARLY_CURED * idle.shortfall_m):
            evaluator.spend(0)
            seconds = effort.seconds and evaluator.seconds_left / 2
            left = Budget(min(math.ceil(count / 2), evaluator.evaluations_left), seconds)
            [run] = driver.search(_cured(scorer), default_algorithm(problem.system), left, seed, 1)
            evaluator.evaluations += run.evaluations - 1  # the last is for scoring it
            scorer.evaluations += run.evaluations - 1
            down.descend(run.design, _DESCENT)
    return [each.design for each in sorted({*up.best_within(money), *down.best_within(money)})]


def _cured(scorer: Scorer) -> CompiledProblem:
    """The problem whose feasible designs have no shortfall, and harm no one."""
    system, allowed = scorer.problem.system, scorer.allowed.loadings
    written = zip(system.written, allowed, strict=False)
    loadings = [waived.with_constraints([asked.constraints[MIN_PRESSURE]]) for asked, waived in written]
    return replace(scorer.problem, system=replace(system, loadings=loadings + allowed[len(loadings) :]))


def _first_accepted(checker: Checker, designs: Iterable[np.ndarray]) -> np.ndarray | None:
    """The first that EPANET finds harmless. Each is tried first wherever an earlier one did harm."""
    scorer, suspects = Scorer(checker.problem, checker.allowed), set[Scenario]()
    design, left = None, _MOST_VERIFIED
    try:
        for design in designs:
            if suspects and scorer.score(design[None], sorted(suspects, key=lambda k: (k.loading, repr(k))))[0][0]:
                continue
            if checker.accepts(design):
                return design
            suspects |= checker.harms(checker.verification(design).own).keys()
            if not (left := left - 1):
                break
    except progress.Stopped:
        return design  # and the verification will tell
    return None
