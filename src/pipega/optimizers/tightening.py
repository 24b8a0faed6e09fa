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
from pipega.model.loadings import Loading
from pipega.model.violations import in_metres
from pipega.optimizers import archive
from pipega.optimizers.evaluator import Budget, BudgetSpent, Evaluator
from pipega.optimizers.local_search import greedy
from pipega.optimizers.ranked_options import RankedOptions
from pipega.optimizers.screening import Failure, Screen, slow_loadings
from pipega.progress import Stopped
from pipega.spec.compiled import CompiledProblem
from pipega.spec.strict import FINE_STEPS_S

_FIRST_SHARE, _LATER_SHARE = 0.65, 0.5  # of what is left of a budget
_ROUNDS, _ROUNDS_S = 12, 45.0  # the most repairs, and the most effort on checking them
_POLISH_S = 4.0  # the effort on checking designs that the tightened limits may have ruled out needlessly
_ROUNDING = 1e-4  # by which the engines may differ on the price of energy
_STAND_IN_STEP_LINKS = 200_000
_EXTRA_M, _LARGEST_M = 0.005, 3.0  # added to a failed limit's margin, doubling each round; and the most in one round

# Runs on an evaluator from a design. A search may begin from none; a repair stays near the one that it is given.
Method = Callable[[Evaluator, np.ndarray | None], None]


def run(
    evaluator: Evaluator, search: Method, repair: Method, start: np.ndarray | None, plain: np.ndarray | None = None
) -> None:
    """A problem that sizes no pipes gives the `plain` design to fall back on."""
    problem = evaluator.problem
    screen, rounds, ranked = Screen(evaluator), _Rounds(evaluator), RankedOptions(problem) if plain is None else None
    stand_in, existing = _StandIn(problem), greedy.existing_designs(problem) if plain is None else [plain]
    try:
        if start is not None:  # first, so that it is kept however short the time
            evaluator.evaluate(start[None])
            if evaluator.evaluations_left <= 0 or evaluator.seconds_left <= 0:
                return
        elif problem.system.has_defaults and existing and any(each.most_moments for each in problem.system.loadings):
            screen.check_slow(existing[0])  # which shows the hours at which fires are hardest
            if failure := screen.slow_failure(existing[0]):
                stand_in.tighten(existing[0], failure, 0.0)
        share = np.clip(1 - 2 * screen.slow_check_s / evaluator.seconds_left, _FIRST_SHARE / 2, _FIRST_SHARE)
        design, searches_left = rounds.best(stand_in.problem, search, start, float(share)), 1
        for number in range(_ROUNDS):
            if rounds.has_matched or rounds.is_over or screen.slow_effort_s > _ROUNDS_S:
                break
            if failure := screen.slow_failure(design):
                stand_in.tighten(design, failure, _EXTRA_M * 2**number)
                design = rounds.best(stand_in.problem, repair, design, _LATER_SHARE)
            elif number and searches_left:  # a repair has failed
                design, searches_left = rounds.best(stand_in.problem, search, design, _FIRST_SHARE), 0
        if ranked:
            near = np.array([*rounds.done[0].archived(archive.NEAR_MISSES)[:1], design])
            a_size_up = np.where(ranked.is_regular, np.minimum(near + 1, ranked.counts - 1), near)
            existing = [*a_size_up, *existing, ranked.largest]
        for fallback in existing:
            if problem.system.costs(fallback) < evaluator.best_objective:
                evaluator.adopt(fallback)
    except Stopped:
        for inner in rounds.done[-1:]:
            evaluator.take_over(inner)  # and it is left to the verification to choose among those
        raise
    if ranked and len(rounds.done) > 1 and not rounds.is_over and screen.slow_check_s < _POLISH_S / 4:
        screen.most_slow_effort_s = screen.slow_effort_s + _POLISH_S
        if not greedy.exhaust(screen, _POLISH_S):
            greedy.trim(screen, ranked, _POLISH_S)


class _Rounds:
    """Searches of stand-ins for a problem, each on a share of what is left of its budget."""

    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator, self.is_over = evaluator, False
        self.done: list[Evaluator] = []

    @property
    def has_matched(self) -> bool:
        """Whether a design that holds in the problem itself is as good as the last search's."""
        return self._evaluator.best_objective < np.inf and (
            self._evaluator.best_objective <= (1 + _ROUNDING) * self.done[-1].best_objective
        )

    def _watch(self, evaluations: int, best: float) -> bool:
        """While it repairs, the search has not come to nothing."""
        earlier = [each.best_objective for each in self.done if each.best_objective < np.inf]
        best = earlier[-1] / self._evaluator.problem.objective_unit if earlier else best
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
    kept = [index for index in range(len(problem.system.loadings)) if index not in slow]
    loadings = [problem.system.loadings[index] for index in kept]
    if slow and min(slow) < len(problem.system.written):
        loadings = [
            replace(k, derived_from=kept.index(k.derived_from)) if k.derived_from in kept else k for k in loadings
        ]
    return replace(problem, system=replace(problem.system, loadings=loadings))


class _StandIn:
    """The problem with each slow loading left out, or replaced by one that is quick enough to search on."""

    def __init__(self, problem: CompiledProblem) -> None:
        self._whole, self._system = problem, problem.system
        self.problem = without_slow_loadings(problem)
        self._place: dict[tuple[int, int], int] = {}  # by slow loading and moment

    def tighten(self, design: np.ndarray, failure: Failure, extra_m: float) -> None:
        """So that the design has no more slack here than it has where it failed."""
        state, loadings = failure.state, self._system.loadings
        least_m = np.where(state.scenario_status[0] == m.SOLVED, in_metres(state.slacks)[0].min(axis=1), -np.inf)
        seen_m: dict[tuple[int | None, int | None], float] = {}
        fires: dict[int, list[int]] = {}
        for column, scenario in enumerate(failure.scenarios):
            # A longer run that fails no worse than a shorter one has failed in the part that they share.
            shared = (loadings[scenario.loading].derived_from, scenario.outage)
            if loadings[scenario.loading].follows:
                fires.setdefault(scenario.loading, []).extend([column] * bool(least_m[column] < _LARGEST_M))
            elif least_m[column] < seen_m.get(shared, 0.0):
                seen_m[shared] = least_m[column] - _EXTRA_M
                self._match(design, self._period_for(scenario.loading), failure, [column], extra_m)
        for index, columns in fires.items():
            if columns and least_m[columns].min() < 0:
                results = self._whole.solver.results(design, [failure.scenarios[k] for k in columns])
                times_s = np.nan_to_num(results.when_s).astype(int)
                for time_s in np.unique(times_s).tolist():
                    then = np.array(columns)[times_s == time_s].tolist()
                    hydrants = [failure.scenarios[k].hydrant for k in then]
                    self._match(design, self._moment_for(index, time_s, hydrants), failure, then, extra_m)

    def _period_for(self, index: int) -> int:
        """If even the file's step is too fine for a run so long, it is the written period."""
        slow, network = self._system.loadings[index], self._system.network
        if (index, 0) not in self._place:
            usual_s, loadings = network.operation.step_s, self.problem.system.loadings
            shortest_s = max(slow.step_s or usual_s, slow.period_s * (len(network.links) + 30) / _STAND_IN_STEP_LINKS)
            if step_s := min((k for k in (*FINE_STEPS_S, usual_s) if shortest_s <= k <= usual_s), default=0):
                slow = replace(slow, step_s=step_s, existing_steps=0)
            elif slow.derived_from is not None:
                slow = self._system.loadings[slow.derived_from]
            names = [each.name for each in loadings]
            self._place[index, 0] = names.index(slow.name) if slow.name in names else len(names)
            self._set(loadings + [replace(slow, derived_from=None)] * (slow.name not in names))
        return self._place[index, 0]

    def _moment_for(self, index: int, time_s: int, hydrants: list[int | None]) -> int:
        """A plain steady state with that moment's demands, and fires at these hydrants besides any that it had."""
        slow, loadings = self._system.loadings[index], list(self.problem.system.loadings)
        if (place := self._place.setdefault((index, time_s), len(loadings))) == len(loadings):
            plain = replace(slow, follows=None, most_moments=0, derived_from=None, fires_m3s={})
            loadings.append(replace(plain, at_s=time_s, demand_m3s=slow.demand_at(self._system.network, time_s)))
        fires_m3s = {hydrant: slow.fires_m3s[hydrant] for hydrant in hydrants if hydrant is not None}
        loadings[place] = replace(loadings[place], fires_m3s=loadings[place].fires_m3s | fires_m3s)
        self._set(loadings)
        return place

    def _match(self, design: np.ndarray, place: int, failure: Failure, columns: list[int], extra_m: float) -> None:
        loadings = list(self.problem.system.loadings)
        scenarios = [failure.scenarios[column]._replace(loading=place) for column in columns]
        own = self.problem.simulate(design[None], scenarios)[1].slacks
        slacks = {limit: slack[0, columns] for limit, slack in failure.state.slacks.items()}
        # Where a tank runs dry, heads are absurd, and it is the tank that must be kept higher.
        is_dry = TANK_LEVEL in slacks and slacks[TANK_LEVEL].min() < 0
        for limit, constraint in loadings[place].constraints.items():
            if limit in slacks and not limit.metric.is_fault and (limit == TANK_LEVEL or not is_dry):
                slack, largest = slacks[limit], _LARGEST_M / limit.weight
                wanted = np.maximum(
                    slack - (slack < 0) * extra_m / limit.weight, np.minimum(own[limit][0], 0) - largest
                )
                is_near = np.isfinite(own[limit][0]) & (slack < largest)
                margin = np.subtract(own[limit][0], wanted, out=np.zeros(slack.shape), where=is_near)
                loadings[place] = loadings[place].with_constraints([_by_margin(constraint, margin.max(axis=0).clip(0))])
        self._set(loadings)

    def _set(self, loadings: list[Loading]) -> None:
        self.problem = replace(self.problem, system=replace(self.problem.system, loadings=loadings))


def _by_margin(constraint: Constraint, margin: np.ndarray) -> Constraint:
    shift = constraint.limit.sign * margin
    waivers = tuple(each._replace(allowed=each.allowed + shift[each.element]) for each in constraint.waivers)
    at_hydrant = {junction: required + shift[junction] for junction, required in constraint.at_hydrant.items()}
    return replace(constraint, required=constraint.required + shift, at_hydrant=at_hydrant, waivers=waivers)
