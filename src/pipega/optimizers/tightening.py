"""Searching under loadings that are too slow to search on, such as three days in steps of a minute.

The search runs without them. Where its design then fails one, the limits of the nearest quick period are tightened by
as much as the two runs differ, and the design is repaired.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from pipega.metrics.tanks import TANK_LEVEL
from pipega.model.constraints import Constraint
from pipega.model.loadings import Scenario
from pipega.optimizers import archive
from pipega.optimizers.evaluator import Budget, BudgetSpent, Evaluator
from pipega.optimizers.local_search import greedy
from pipega.optimizers.ranked_options import RankedOptions
from pipega.optimizers.screening import Screen, slow_loadings
from pipega.progress import Stopped
from pipega.spec.compiled import CompiledProblem

_FIRST_SHARE, _LATER_SHARE = 0.65, 0.5  # of what is left of a budget
_ROUNDS, _ROUNDS_S = 12, 45.0  # the most repairs, and the most effort on checking them
_POLISH_S = 4.0  # the effort on checking designs that the tightened limits may have ruled out needlessly
_EXTRA_M, _LARGEST_M = 0.005, 3.0  # added to a failed limit's margin, doubling each round; and the most in one round

# Runs on an evaluator from a design. A search may begin from none; a repair stays near the one that it is given.
Method = Callable[[Evaluator, np.ndarray | None], None]


def run(evaluator: Evaluator, search: Method, repair: Method, start: np.ndarray | None) -> None:
    screen, rounds, ranked = Screen(evaluator), _Rounds(evaluator), RankedOptions(evaluator.problem)
    stand_in = without_slow_loadings(evaluator.problem)
    try:
        design = rounds.best(stand_in, search, start, _FIRST_SHARE)
        for number in range(_ROUNDS):
            if not screen.slow_failure(design) or rounds.is_over or screen.slow_effort_s > _ROUNDS_S:
                break
            stand_in = _tightened(stand_in, screen, design, _EXTRA_M * 2**number)
            design = rounds.best(stand_in, repair, design, _LATER_SHARE)
        for fallback in (start, *greedy.existing_designs(evaluator.problem), ranked.largest):
            if fallback is not None and evaluator.problem.system.costs(fallback) < evaluator.best_objective:
                evaluator.adopt(fallback)
    except Stopped:
        evaluator.take_over(rounds.done[-1])  # and it is left to the verification to choose among those
        raise
    if len(rounds.done) > 1 and not rounds.is_over and screen.slow_check_s < _POLISH_S / 4:
        screen.most_slow_effort_s = screen.slow_effort_s + _POLISH_S
        if not greedy.exhaust(screen, _POLISH_S):
            greedy.trim(screen, ranked, _POLISH_S)


class _Rounds:
    """Searches of stand-ins for a problem, each on a share of what is left of its budget."""

    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator, self.is_over = evaluator, False
        self.done: list[Evaluator] = []

    def _watch(self, evaluations: int, best: float) -> bool:
        watcher = self._evaluator.watcher
        self.is_over |= bool(watcher and watcher(self._evaluator.evaluations + evaluations, best))
        return self.is_over

    def best(self, stand_in: CompiledProblem, method: Method, start: np.ndarray | None, share: float) -> np.ndarray:
        """The best design, or else the closest, which is then checked in the problem itself."""
        outer = self._evaluator
        evaluations = outer.budget.evaluations and max(1, int(share * outer.evaluations_left))
        seconds = outer.budget.seconds and max(share * outer.seconds_left, 1e-9)
        self.done.append(inner := Evaluator(stand_in, Budget(evaluations, seconds), self._watch))
        try:
            with suppress(BudgetSpent):
                method(inner, start)
        finally:
            outer.evaluations, outer.unsolved = outer.evaluations + inner.evaluations, outer.unsolved + inner.unsolved
        design = (*inner.archived(archive.FEASIBLE), *inner.archived(archive.CLOSEST))[0]
        outer.adopt(design)
        self.is_over |= outer.evaluations_left <= 0 or outer.seconds_left <= 0
        return design


def without_slow_loadings(problem: CompiledProblem) -> CompiledProblem:
    slow = slow_loadings(problem)
    loadings = [loading for index, loading in enumerate(problem.system.loadings) if index not in slow]
    return replace(problem, system=replace(problem.system, loadings=loadings))


def _tightened(stand_in: CompiledProblem, screen: Screen, design: np.ndarray, extra_m: float) -> CompiledProblem:
    """So that the design has no more slack in the quick periods than it has in the slow ones."""
    state, loadings = screen.slow_failure(design), list(stand_in.system.loadings)
    assert state
    for column, scenario in enumerate(screen.slow):
        slow = screen.evaluator.problem.system.loadings[scenario.loading]
        kin = [k for k, each in enumerate(loadings) if slow.derived_from in (k, each.derived_from) and each.period_s]
        index = min(kin, key=lambda k: (loadings[k].at_s != slow.at_s, abs(loadings[k].period_s - slow.period_s)))
        quick = stand_in.simulate(design[None], [Scenario(index, scenario.outage)])[1].slacks
        slacks = {limit: state.slacks[limit][0, column] for limit in loadings[index].constraints.keys() & state.slacks}
        # Where a tank runs dry, heads are absurd, and it is the tank that must be kept higher.
        is_dry = TANK_LEVEL in slacks and slacks[TANK_LEVEL].min() < 0
        for limit, slack in slacks.items():
            if not limit.metric.is_fault and (limit == TANK_LEVEL or not is_dry):
                wanted = np.maximum(slack - (slack < 0) * extra_m / limit.weight, -_LARGEST_M / limit.weight)
                is_near = np.isfinite(quick[limit][0, 0]) & (slack * limit.weight < _LARGEST_M)
                margin = np.subtract(quick[limit][0, 0], wanted, out=np.zeros(len(slack)), where=is_near).clip(0)
                tighter = _by_margin(loadings[index].constraints[limit], margin)
                loadings[index] = loadings[index].with_constraints([tighter])
    return replace(stand_in, system=replace(stand_in.system, loadings=loadings))


def _by_margin(constraint: Constraint, margin: np.ndarray) -> Constraint:
    shift = constraint.limit.sign * margin
    waivers = tuple(each._replace(allowed=each.allowed + shift[each.element]) for each in constraint.waivers)
    return replace(constraint, required=constraint.required + shift, waivers=waivers)
