"""The default optimiser, `memetic`: a policy that composes gradient sizing, annealing and local search.

`run` picks the search by what the problem offers; a search for a new kind of problem is one more branch there. For
pipes alone, it is this, and a new stage is one more line in `_stages`:

1. Try the plain designs, and every design if few are cheaper than the best of those.
2. With pumps or valves, or works to choose, repair the given or existing design.
3. Keep a few good designs. In each turn, one stage proposes another, and local search finishes it. The turn goes to
   the stage that has had least effort.
4. Take single savings until none is left.
"""

import logging
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import count
from typing import Literal

import numpy as np

from pipega.optimizers import tightening
from pipega.optimizers.annealing.population import Coolings
from pipega.optimizers.districts import Districts
from pipega.optimizers.effort import most_effort_s, next_effort_s
from pipega.optimizers.equipment import scheduling, valves
from pipega.optimizers.equipment import search as equipment
from pipega.optimizers.evaluator import Budget, BudgetSpent, Evaluator, check_sizes_pipes
from pipega.optimizers.gradient.sizing import GradientSizing
from pipega.optimizers.local_search import greedy
from pipega.optimizers.local_search.search import Candidate, LocalSearch
from pipega.optimizers.ranked_options import RankedOptions
from pipega.optimizers.screening import Screen, slow_loadings
from pipega.optimizers.settings import GradientSettings, MemeticSettings
from pipega.spec.compiled import CompiledProblem

log = logging.getLogger(__name__)

_EXHAUST_AT_ONCE_S, _EXHAUST_S = 0.3, 20.0
_RESERVE = 0.2  # of a renewal's budget, for trimming it at the end
_KEPT, _KEPT_WITHIN = 8, 1.06  # designs, and times the best cost
_HOPELESS = 1.08  # times the best cost, past which a proposal is not worth finishing
_LEAST_TURN_S, _PASSED = 0.005, 1.25  # a stage with nothing to try counts as having had so many times its effort
# With no budget, stop once idle for some times as long as the last worthwhile gain took, and for a while for each
# pair of decisions.
_WORTHWHILE, _PATIENCE, _LEAST_IDLE_S = 1e-4, 3.0, 0.003
_AGREEMENT = 1.1  # times the best cost: until two separate starts come under this, the search is more patient
_SMALL_REPAIR, _REPAIR_S = 0.03, 8.0  # the share of the cost that steps alone may add; and the effort on gradients


def check(problem: CompiledProblem, settings: MemeticSettings) -> None:
    if not problem.system.installations:
        check_sizes_pipes(problem, settings)


def run(
    evaluator: Evaluator, settings: MemeticSettings, generator: np.random.Generator, start: np.ndarray | None
) -> None:
    if evaluator.problem.system.only_controls_pumps:
        scheduling.run(evaluator, generator, start)
    elif valves.is_for(evaluator.problem.system):
        valves.run(evaluator, start)
    elif evaluator.problem.system.installations:
        equipment.run(evaluator, generator, start, lambda pipes, first: run(pipes, settings, generator, first))
    elif slow_loadings(evaluator.problem):
        tightening.run(evaluator, partial(_search, settings, generator), partial(_restore, generator), start)
    else:
        _search(settings, generator, evaluator, start)


def _search(
    settings: MemeticSettings, generator: np.random.Generator, evaluator: Evaluator, start: np.ndarray | None
) -> None:
    problem, screen, ranked = evaluator.problem, Screen(evaluator), RankedOptions(evaluator.problem)
    system, budget = problem.system, evaluator.budget
    given = [] if start is None else [start]
    existing, cheapest = greedy.existing_designs(problem), ranked.costs.argmin(axis=1)
    for design in given + [cheapest] * system.has_defaults + existing + [ranked.largest, ranked.counts - 1, cheapest]:
        evaluator.evaluate(design[None])
        if evaluator.best_objective <= system.costs(cheapest):
            return
    greedy.cheapest_first(screen, greedy.one_size_designs(problem))
    if greedy.exhaust(screen, _EXHAUST_AT_ONCE_S):
        return
    if system.has_defaults:
        share = 1 - _RESERVE
        evaluator.budget = Budget(
            budget.evaluations and max(1, int(share * budget.evaluations)), budget.seconds and share * budget.seconds
        )
    search = _Search(screen, ranked, generator, settings)
    with suppress(BudgetSpent):
        search.run(next(iter(given + existing), None))
    if evaluator.watcher and not search.is_settled:
        log.info("The answer is not settled: few separate starts came within 10% of it. More seconds may improve it.")
    evaluator.budget = budget
    greedy.trim(screen, ranked, np.inf if system.has_defaults else 0.1 * screen.effort_s)


def _restore(generator: np.random.Generator, evaluator: Evaluator, design: np.ndarray | None) -> None:
    """From a design that just misses its limits: by steps, and by gradients if those fail or cost much."""
    assert design is not None
    screen, ranked = Screen(evaluator), RankedOptions(evaluator.problem)
    search = LocalSearch(screen, ranked, generator)
    cost = search.evaluate(design).cost
    screen.widen(design)
    if greedy.exhaust(screen, _REPAIR_S / 2):
        return
    search.improve(search.repair(design, _REPAIR_S).design, _REPAIR_S)
    if evaluator.best_objective > (1 + _SMALL_REPAIR) * cost:
        sizing = GradientSizing(screen, ranked, generator, GradientSettings(), screen.effort_s + _REPAIR_S)
        sized = sizing.restart(design)
        search.improve(design if sized is None else sized, screen.effort_s + _REPAIR_S)
    greedy.trim(screen, ranked, _REPAIR_S / 10)


def improve(evaluator: Evaluator, generator: np.random.Generator, start: np.ndarray) -> None:
    """Local search alone, from a good design whose limits have since been eased."""
    screen, ranked = Screen(evaluator), RankedOptions(evaluator.problem)
    evaluator.evaluate(start[None])
    screen.narrow(start)
    if evaluator.problem.system.has_defaults:
        greedy.trim(screen, ranked, np.inf)
    LocalSearch(screen, ranked, generator).improve(evaluator.best_design)


@dataclass
class _Stage:
    name: str
    propose: Callable[[np.ndarray], np.ndarray | None]  # from a parent; or None, if it has nothing to offer
    role: Literal["restart", "variant", "refinement"]  # a refinement takes its parent's place, if it is better
    least_s: float = 0.0  # it waits until each of the others has had this much effort
    effort_s: float = 0.0


class _Search:
    def __init__(
        self, screen: Screen, ranked: RankedOptions, generator: np.random.Generator, settings: MemeticSettings
    ) -> None:
        self._screen, self._ranked, self._generator, self._without = screen, ranked, generator, settings.without
        self._evaluator, self._until_s = screen.evaluator, most_effort_s(screen)
        self._local = LocalSearch(screen, ranked, generator)
        self._kept: list[Candidate] = []  # best first
        self._restart_costs: list[float] = []

    def _stages(self, start: np.ndarray) -> list[_Stage]:
        screen, generator, until_s = self._screen, self._generator, self._until_s
        gradient = GradientSizing(
            screen, self._ranked, generator, GradientSettings(leaps=self._without != "leaps"), until_s
        )
        coolings, crossing = Coolings(screen, generator, until_s), Districts(self._ranked.system, generator)
        stages = [
            _Stage("gradient restarts", lambda _: gradient.restart(start), "restart"),
            _Stage("gradient hops", lambda _: gradient.hop(), "variant"),
            _Stage("gradient districts", gradient.resize, "refinement"),
            _Stage("recombination", lambda parent: crossing.cross(parent, self._any().design), "refinement"),
            _Stage("kicks", self._local.kick, "refinement"),
            _Stage("annealing", coolings.cool, "restart", coolings.least_s),
        ]
        return [stage for stage in stages if self._without not in stage.name]

    def run(self, given: np.ndarray | None) -> None:
        screen, evaluator, system = self._screen, self._evaluator, self._ranked.system
        start = self._ranked.natural_start
        if given is not None and (system.has_defaults or not system.is_steady_gravity):
            start = given  # since larger pipes are far too expensive, or no safer
            if self._without != "repair":
                self._local.repair(given, self._until_s / 4)
        elif not (system.has_defaults or system.is_steady_gravity):
            start = evaluator.best_design
        self._keep(self._local.evaluate(evaluator.best_design))
        stages, gained_s = self._stages(start), 0.0
        for turn in count():
            if self._take_turn(min(stages, key=lambda stage: max(stage.effort_s, stage.least_s))):
                gained_s = screen.effort_s
            if not turn and greedy.exhaust(screen, _EXHAUST_S):
                return
            patience_s = max(_PATIENCE * gained_s, _LEAST_IDLE_S * len(start) ** 2)
            patience_s *= 1 if self.is_settled else _PATIENCE
            if evaluator.budget.is_open and screen.effort_s >= min(gained_s + patience_s, self._until_s):
                return

    @property
    def is_settled(self) -> bool:
        """False once there have been separate starts, and no two of them came near the best design."""
        near = [cost <= _AGREEMENT * self._evaluator.best_objective for cost in self._restart_costs]
        return len(near) < 2 or sum(near) > 1

    def _take_turn(self, stage: _Stage) -> bool:
        """Returns whether it made a worthwhile gain."""
        began_s, before, parent = self._screen.effort_s, self._kept[0], self._any()
        self._screen.narrow(parent.design)
        proposed_s, design = self._screen.effort_s, stage.propose(parent.design)
        if design is None and self._screen.effort_s == proposed_s:
            stage.effort_s *= _PASSED
        if design is not None:
            found = self._finish(design)
            if stage.role == "restart":
                self._restart_costs.append(np.inf if found.violation_m else found.cost)
            if stage.role != "refinement":
                self._keep(found)
            elif found.rank < parent.rank:
                self._keep(found, instead_of=parent)
        self._keep(self._local.evaluate(self._evaluator.best_design))
        stage.effort_s += max(self._screen.effort_s - began_s, _LEAST_TURN_S)
        best = self._kept[0]
        was, now = (before.violation_m, best.violation_m) if before.violation_m else (before.cost, best.cost)
        return bool(now < was * (1 - _WORTHWHILE))

    def _any(self) -> Candidate:
        """One of those kept, and mostly one of the best."""
        return self._kept[int(len(self._kept) * self._generator.random() ** 3)]

    def _keep(self, candidate: Candidate, instead_of: Candidate | None = None) -> None:
        kept = [each for each in self._kept if each is not instead_of]
        if self._screen.screens and self._evaluator.best_objective == np.inf:  # other scenarios may count by now
            kept = [self._local.evaluate(each.design) for each in kept]
        distinct = {each.design.tobytes(): each for each in (*kept, candidate)}
        ordered = sorted(distinct.values(), key=lambda each: each.rank)[:_KEPT]
        self._kept = [each for each in ordered if each.rank <= (ordered[0].violation_m, _KEPT_WITHIN * ordered[0].cost)]

    def _finish(self, design: np.ndarray) -> Candidate:
        local, best, repairs = self._local, self._evaluator.best_objective, self._without != "repair"
        found = local.evaluate(design)
        if found.cost > _HOPELESS * best:
            return found
        if repairs and found.cost < best:  # so that a feasible design comes early
            local.repair(design, self._until_s)
        if self._without != "steps":
            found = local.improve(design, self._screen.effort_s + next_effort_s(self._screen, self._until_s))
        if repairs and found.violation_m and found.cost < self._evaluator.best_objective:
            found = local.repair(found.design, self._until_s)
        return found
