"""The default sizing algorithm: gradients or an annealed population find flow patterns, and MILP steps finish them.

It works in rounds of growing length, so that a short run and a long one both spend their budget well.
"""

from contextlib import suppress
from functools import cached_property, partial
from itertools import count
from typing import TYPE_CHECKING

import numpy as np

from pipega.errors import Place
from pipega.optimizers import archive, tightening
from pipega.optimizers.annealing.flow_sizing import sized_to_flows
from pipega.optimizers.annealing.population import HOT, POPULATION, WARM, Annealer
from pipega.optimizers.effort import MILP_STEP_S, can_difference, is_gradient_based, open_effort_s
from pipega.optimizers.equipment import search as equipment
from pipega.optimizers.evaluator import Budget, BudgetSpent, Evaluator
from pipega.optimizers.local_search import greedy
from pipega.optimizers.local_search.descent import Candidate, Descent
from pipega.optimizers.local_search.linearise import Neighbourhood, linearise
from pipega.optimizers.ranked_options import RankedOptions
from pipega.optimizers.registry import NoSettings
from pipega.optimizers.screening import Screen, slow_loadings
from pipega.spec.compiled import CompiledProblem

if TYPE_CHECKING:
    from pipega.optimizers.gradient.restarts import GradientRestarts

_GENEROSITY_M = (0.45, 2.6)  # the diameters tried for 1 m³/s: from about 6 m/s down to 0.2 m/s
_FIRST_SWEEPS, _FIRST_EFFORT_S = 15, 0.5  # the first round: evaluations a decision, and the most effort
_GROWTH, _LONGEST_ROUND = 1.5, 1e9
_LEAST_HOT_SWEEPS = 10  # with fewer, a population started hot cannot settle
_KICK_SHARES = (0.25, 4.0)  # the least and most effort on kicks, for each unit on exploring
_WANDER = 0.0005  # how far above the best a kicked design may be, and still be kicked on from
_EXHAUST_AT_ONCE_S, _EXHAUST_S = 0.3, 20.0
_NEAR_RADIUS = 16  # changes in a step of `improve`
_RESERVE = 0.2  # of a renewal's budget, for trimming it at the end
# With no budget, stop after this many rounds with no worthwhile gain; or once it has been idle for some times as long
# as its last gain took, and for the least evaluations or, behind gradients, the least effort on each decision.
_IDLE_ROUNDS, _WORTHWHILE, _PATIENCE = 12, 1e-4, 3.0
_LEAST_EVALUATIONS, _LEAST_EVALUATIONS_EACH, _LEAST_EFFORT_EACH_S = 200_000, 5000, 0.3
_OVERRUN = 2.0  # times that effort, at which even the first round is cut short
_SMALL_REPAIR, _REPAIR_S = 0.03, 8.0  # the share of the cost that steps alone may add; and the effort on gradients


def check(problem: CompiledProblem, settings: NoSettings) -> None:
    if not (problem.objective.is_cost or problem.system.installations):
        raise Place(problem.files[0]).error(
            "the algorithm 'memetic' makes cost least, and cannot close valves or take another objective"
        )


def run(evaluator: Evaluator, settings: NoSettings, generator: np.random.Generator, start: np.ndarray | None) -> None:
    if evaluator.problem.system.installations:
        equipment.run(evaluator, generator, start, lambda pipes, first: run(pipes, settings, generator, first))
    elif slow_loadings(evaluator.problem):
        tightening.run(evaluator, partial(_search, generator), partial(_repair, generator), start)
    else:
        _search(generator, evaluator, start)


def _repair(generator: np.random.Generator, evaluator: Evaluator, design: np.ndarray | None) -> None:
    assert design is not None
    screen, ranked = Screen(evaluator), RankedOptions(evaluator.problem)
    evaluator.evaluate(design[None])
    screen.widen(design)
    if greedy.exhaust(screen, _REPAIR_S / 2):
        return
    _Search(screen, ranked, generator, evaluator.budget.is_open).repair(design)
    greedy.trim(screen, ranked, _REPAIR_S / 10)


def _search(generator: np.random.Generator, evaluator: Evaluator, start: np.ndarray | None) -> None:
    problem, screen, ranked = evaluator.problem, Screen(evaluator), RankedOptions(evaluator.problem)
    system = problem.system
    if start is not None:
        evaluator.evaluate(start[None])
    own, cheapest = greedy.existing_designs(problem), ranked.costs.argmin(axis=1)
    for design in [cheapest] * system.has_defaults + own + [ranked.largest, problem.option_counts - 1, cheapest]:
        evaluator.evaluate(design[None])
        if evaluator.best_objective <= system.costs(cheapest):
            return
    greedy.cheapest_first(screen, greedy.one_size_designs(problem))
    if greedy.exhaust(screen, _EXHAUST_AT_ONCE_S):
        return
    budget = evaluator.budget
    if system.has_defaults and not budget.is_open:
        share = 1 - _RESERVE
        evaluator.budget = Budget(
            budget.evaluations and max(1, int(share * budget.evaluations)), budget.seconds and share * budget.seconds
        )
    with suppress(BudgetSpent):
        _Search(screen, ranked, generator, budget.is_open).run(start, own[0] if own else None)
    evaluator.budget = budget
    if system.is_steady_gravity and not system.has_defaults:
        greedy.rescue(screen, ranked)
    greedy.trim(screen, ranked, np.inf if system.has_defaults else 0.1 * screen.effort_s)


def improve(evaluator: Evaluator, generator: np.random.Generator, start: np.ndarray) -> None:
    """Local search alone, from a good design whose limits have since been eased."""
    screen, ranked = Screen(evaluator), RankedOptions(evaluator.problem)
    cost = evaluator.evaluate(start[None])[0][evaluator.problem.objective.row, 0]
    screen.narrow(start)
    if evaluator.problem.system.has_defaults:
        greedy.trim(screen, ranked, np.inf)
    search = _Search(screen, ranked, generator, is_open=False)
    design = next(iter(evaluator.archived(archive.FEASIBLE)), start)
    Descent(screen, search.model, generator, cost, is_gradient_based(evaluator.problem)).descend(design, _NEAR_RADIUS)


class _Search:
    def __init__(self, screen: Screen, ranked: RankedOptions, generator: np.random.Generator, is_open: bool) -> None:
        self._screen, self._ranked, self._generator, self._evaluator = screen, ranked, generator, screen.evaluator
        self._problem, self._counts = screen.evaluator.problem, ranked.counts
        self._annealer = Annealer(screen.evaluator, generator)
        self._most_s = self._until_s = open_effort_s(screen.evaluator.problem) if is_open else np.inf
        self._until_evaluations = np.inf
        self._kick_allowance_s, self._generosity = 0.0, 1.0
        self._is_gradient_based = is_gradient_based(self._problem)
        self._changes = int(np.where(ranked.is_regular, 2, np.minimum(self._counts, 10)).sum())

    @cached_property
    def _gradient(self) -> "GradientRestarts":
        # Here, since a small gravity network need not load or compile it.
        from pipega.optimizers.gradient.restarts import GradientRestarts

        return GradientRestarts(self._screen, self._ranked, self._generator)

    def model(self, design: np.ndarray) -> Neighbourhood | None:
        if self._screen.effort_s > _OVERRUN * self._most_s:
            raise BudgetSpent
        if not self._is_gradient_based or can_difference(self._changes, self._screen.evaluation_s):
            return linearise(self._evaluator, design, *self._ranked.changes(design), self._screen.active)
        return self._gradient.estimator.around(design)

    def run(self, start: np.ndarray | None, own: np.ndarray | None) -> None:
        screen, evaluator = self._screen, self._evaluator
        self._begin(start, own)
        if greedy.exhaust(screen, _EXHAUST_S):
            return
        length_s = min(_FIRST_SWEEPS * len(self._counts) * screen.evaluation_s, _FIRST_EFFORT_S)
        idle, kick_share = 0, 0.5 if self._is_gradient_based else 1.0
        for number in count():
            if self._most_s < np.inf:
                if not idle:
                    self._be_patient()
                if (
                    idle >= _IDLE_ROUNDS
                    or screen.effort_s >= self._until_s
                    or evaluator.evaluations >= self._until_evaluations
                ):
                    return
            before = self.best
            screen.narrow(before.design)
            self._explore(number, min(length_s, 0.7 * (self._until_s - screen.effort_s)))
            explored = self.best
            self._kick(min(kick_share * length_s, self._until_s - screen.effort_s))
            # Effort goes to whichever half has been paying.
            kick_share *= (2.0 if self.best is not explored else 1.0) * (0.7 if explored is not before else 1.0)
            kick_share = float(
                np.clip(kick_share, _KICK_SHARES[0], 1.0 if self._is_gradient_based else _KICK_SHARES[1])
            )
            idle = 0 if self.best.rank < tuple(value * (1 - _WORTHWHILE) for value in before.rank) else idle + 1
            length_s = min(length_s * _GROWTH, _LONGEST_ROUND * screen.evaluation_s)
            evaluator.checkpoint()

    def repair(self, design: np.ndarray) -> None:
        """By steps from a design that just misses its limits; and by gradients if those fail or cost much."""
        cost = self._evaluator.evaluate(design[None])[0][self._problem.objective.row, 0]
        descent = Descent(self._screen, self.model, self._generator, cost, self._is_gradient_based)
        descent.settle(design)
        if self._evaluator.best_objective > (1 + _SMALL_REPAIR) * cost:
            descent.settle(self._gradient.first(design, self._screen.effort_s + _REPAIR_S))

    def _be_patient(self) -> None:
        """After a gain, put off the end of a search that has no budget."""
        decisions, effort_s, evaluations = len(self._counts), self._screen.effort_s, self._evaluator.evaluations
        if self._is_gradient_based:
            self._until_s = min(self._most_s, effort_s + max(_LEAST_EFFORT_EACH_S * decisions, _PATIENCE * effort_s))
        else:
            least = max(_LEAST_EVALUATIONS, _LEAST_EVALUATIONS_EACH * decisions)
            self._until_evaluations = evaluations + max(least, _PATIENCE * evaluations)

    def _begin(self, start: np.ndarray | None, own: np.ndarray | None) -> None:
        evaluator = self._evaluator
        if self._is_gradient_based:
            design = self._gradient.first(start if start is not None else own, self._until_s)
        else:
            generosities = np.geomspace(*_GENEROSITY_M, POPULATION)
            designs = sized_to_flows(
                self._screen, self._ranked, np.tile(self._ranked.largest, (POPULATION, 1)), generosities
            )
            first = int(evaluator.totals(designs).argmin())
            self._generosity, design = generosities[first], designs[first]
        typical_cost = evaluator.evaluate(design[None])[0][self._problem.objective.row, 0]
        self._descent = Descent(self._screen, self.model, self._generator, typical_cost, self._is_gradient_based)
        if self._is_gradient_based:
            self.best = self._current = self._descent.settle(design)
        else:
            self.best = self._current = self._descent.finish(design if start is None else start)
        if self._is_gradient_based and self.best.violation_m and len(feasible := evaluator.archived(archive.FEASIBLE)):
            self._consider(self._descent.settle(feasible[0]))

    def _explore(self, number: int, effort_s: float) -> None:
        """Find another flow pattern, and finish it."""
        evaluations = int(min(effort_s / self._screen.evaluation_s, 0.7 * self._evaluator.evaluations_left))
        evaluations = int(min(evaluations, max(1000, self._until_evaluations - self._evaluator.evaluations)))
        can_anneal = evaluations >= _FIRST_SWEEPS * len(self._counts) * (1 + len(self._counts) // 50)
        if self._is_gradient_based and (number % 3 != 2 or not can_anneal):
            until_s = self._screen.effort_s + effort_s
            while (
                self._screen.effort_s < until_s
                and (design := self._gradient.another(self.best.design, self._until_s)) is not None
            ):
                if design is not self.best.design:
                    self._current = self._descent.settle(design)
                    self._consider(self._current)
        else:
            self._current = self._descent.finish(
                self._annealed(number // 3 if self._is_gradient_based else number, evaluations)
            )
        met_in_passing = (*self._evaluator.archived(archive.FEASIBLE), *self._evaluator.archived(archive.CLOSEST))[0]
        self._consider(self._current, self._descent.evaluate(met_in_passing))

    def _annealed(self, number: int, evaluations: int) -> np.ndarray:
        """The winner, from each of three kinds of start in turn."""
        generator, counts = self._generator, self._counts
        population, heat = np.tile(self.best.design, (POPULATION, 1)), HOT
        if number % 3 == 2 or evaluations < _LEAST_HOT_SWEEPS * len(counts):
            heat = WARM
        elif number % 3 == 0:  # the best design's mix of sizes, in other places
            population = np.minimum(generator.permuted(population, axis=1), counts - 1)
        elif not self._is_gradient_based:  # random flow patterns
            generosity = self._generosity * generator.uniform(0.9, 1.15, POPULATION)
            population = sized_to_flows(
                self._screen, self._ranked, generator.integers(0, counts, population.shape), generosity
            )
        return self._annealer.anneal(population, evaluations, heat, 0.5 * self._evaluator.seconds_left)[0]

    def _kick(self, effort_s: float) -> None:
        """Walk among near-best designs by forced changes. Effort that is unused or overspent carries over."""
        screen = self._screen
        until_s = screen.effort_s + self._kick_allowance_s + effort_s
        while screen.effort_s + 4 * MILP_STEP_S < min(until_s, self._until_s):
            kicked = self._descent.kick((self._current if self._is_near_best(self._current) else self.best).design)
            self._consider(kicked)
            if self._is_near_best(kicked):
                self._current = kicked
        self._kick_allowance_s = until_s - screen.effort_s

    def _consider(self, *candidates: Candidate) -> None:
        if self._screen.screens and self.best.violation_m:  # it was evaluated on fewer scenarios
            self.best = self._descent.evaluate(self.best.design)
        self.best = min(self.best, *candidates, key=lambda candidate: candidate.rank)

    def _is_near_best(self, candidate: Candidate) -> bool:
        return candidate.rank <= (self.best.violation_m, self.best.cost * (1 + _WANDER))
