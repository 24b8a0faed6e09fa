"""Searching under loadings that are too slow to search on, such as three days in steps of a minute.

The search runs without them. Where its design then fails one, a stand-in for that is added, at as fine a step as is
quick. Its limits are tightened by as much as the two runs differ, and the design is repaired.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from pipega.metrics.tanks import TANK_LEVEL
from pipega.model import measures as m
from pipega.model.constraints import Constraint
from pipega.model.loadings import Loading, Scenario
from pipega.model.results import Slacks, State
from pipega.model.violations import in_metres
from pipega.optimizers import archive
from pipega.optimizers.evaluator import Budget, BudgetSpent, Evaluator
from pipega.optimizers.local_search import greedy
from pipega.optimizers.ranked_options import RankedOptions
from pipega.optimizers.screening import Screen, slow_loadings
from pipega.progress import Stopped
from pipega.spec.compiled import CompiledProblem
from pipega.spec.strict import FINE_STEPS_S

_FIRST_SHARE, _LATER_SHARE = 0.65, 0.5  # of what is left of a budget
_ROUNDS, _ROUNDS_S = 12, 45.0  # the most repairs, and the most effort on checking them
_POLISH_S = 4.0  # the effort on checking designs that the tightened limits may have ruled out needlessly
_STAND_IN_STEP_LINKS = 200_000
_EXTRA_M, _LARGEST_M = 0.005, 3.0  # added to a failed limit's margin, doubling each round; and the most in one round

# Runs on an evaluator from a design. A search may begin from none; a repair stays near the one that it is given.
Method = Callable[[Evaluator, np.ndarray | None], None]


def run(evaluator: Evaluator, search: Method, repair: Method, start: np.ndarray | None) -> None:
    screen, rounds, ranked = Screen(evaluator), _Rounds(evaluator), RankedOptions(evaluator.problem)
    stand_in = _StandIn(screen)
    try:
        design, searches_left = rounds.best(stand_in.problem, search, start, _FIRST_SHARE), 1
        for number in range(_ROUNDS):
            if evaluator.best_objective < np.inf or rounds.is_over or screen.slow_effort_s > _ROUNDS_S:
                break
            if state := screen.slow_failure(design):
                stand_in.tighten(design, state, _EXTRA_M * 2**number)
                design = rounds.best(stand_in.problem, repair, design, _LATER_SHARE)
            elif number and searches_left:  # a repair has failed
                design, searches_left = rounds.best(stand_in.problem, search, design, _FIRST_SHARE), 0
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


class _StandIn:
    """The problem with each slow loading left out, or replaced by one that is quick enough to search on."""

    def __init__(self, screen: Screen) -> None:
        self._slow, self._system = screen.slow, screen.evaluator.problem.system
        self.problem = without_slow_loadings(screen.evaluator.problem)
        self._place: dict[int, int] = {}  # by slow loading

    def tighten(self, design: np.ndarray, state: State, extra_m: float) -> None:
        """So that the design has no more slack here than in `state`, which is of the slow scenarios."""
        least_m = in_metres(state.slacks)[0].min(axis=1)
        seen_m: dict[tuple[int | None, int | None], float] = {}
        least_m[state.scenario_status[0] != m.SOLVED] = -np.inf
        for column, scenario in enumerate(self._slow):
            # A longer run that fails no worse than a shorter one has failed in the part that they share.
            shared = (self._system.loadings[scenario.loading].derived_from, scenario.outage)
            if least_m[column] < seen_m.get(shared, 0.0):
                seen_m[shared] = least_m[column] - _EXTRA_M
                slacks = {limit: slack[0, column] for limit, slack in state.slacks.items()}
                self._match(design, scenario._replace(loading=self._stand_in_for(scenario.loading)), slacks, extra_m)

    def _stand_in_for(self, index: int) -> int:
        """If even the file's step is too fine for a run so long, it is the written period."""
        slow, network = self._system.loadings[index], self._system.network
        if index not in self._place:
            usual_s = network.operation.step_s
            shortest_s = max(slow.step_s or usual_s, slow.period_s * (len(network.links) + 30) / _STAND_IN_STEP_LINKS)
            step_s = min((k for k in (*FINE_STEPS_S, usual_s) if shortest_s <= k <= usual_s), default=0)
            loadings = self.problem.system.loadings
            self._place[index] = len(loadings) if step_s else slow.derived_from or 0
            self._set(loadings + [replace(slow, step_s=step_s, existing_steps=0, derived_from=None)] * bool(step_s))
        return self._place[index]

    def _match(self, design: np.ndarray, scenario: Scenario, slacks: Slacks, extra_m: float) -> None:
        loadings, own = list(self.problem.system.loadings), self.problem.simulate(design[None], [scenario])[1].slacks
        # Where a tank runs dry, heads are absurd, and it is the tank that must be kept higher.
        is_dry = TANK_LEVEL in slacks and slacks[TANK_LEVEL].min() < 0
        for limit, constraint in loadings[scenario.loading].constraints.items():
            if limit in slacks and not limit.metric.is_fault and (limit == TANK_LEVEL or not is_dry):
                slack, largest = slacks[limit], _LARGEST_M / limit.weight
                wanted = np.maximum(slack - (slack < 0) * extra_m / limit.weight, -largest)
                is_near = np.isfinite(own[limit][0, 0]) & (slack < largest)
                margin = np.subtract(own[limit][0, 0], wanted, out=np.zeros(len(slack)), where=is_near).clip(0)
                loadings[scenario.loading] = loadings[scenario.loading].with_constraints(
                    [_by_margin(constraint, margin)]
                )
        self._set(loadings)

    def _set(self, loadings: list[Loading]) -> None:
        self.problem = replace(self.problem, system=replace(self.problem.system, loadings=loadings))


def _by_margin(constraint: Constraint, margin: np.ndarray) -> Constraint:
    shift = constraint.limit.sign * margin
    waivers = tuple(each._replace(allowed=each.allowed + shift[each.element]) for each in constraint.waivers)
    return replace(constraint, required=constraint.required + shift, waivers=waivers)
