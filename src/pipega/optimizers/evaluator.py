"""Counting and recording one run's evaluations. All pass through here, so no algorithm can miscount or overspend."""

import math
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from pipega.errors import Place
from pipega.model import measures as m
from pipega.model.loadings import Scenario
from pipega.model.results import State
from pipega.optimizers import archive
from pipega.optimizers.curve import Curve
from pipega.spec.compiled import CompiledProblem

ARCHIVE_SIZE = 20
_WATCH_EVERY_S = 0.1
_PROHIBITIVE = 100.0  # times the next cheaper option
_CALL_EVERY_S = 0.5  # a batch on a slow network is split, so that the clock and Ctrl-C are heeded

# Told the evaluations so far and the best feasible objective. Returns True to stop the run.
Watcher = Callable[[int, float], bool]


@dataclass(frozen=True)
class Budget:
    evaluations: int | None = None
    seconds: float | None = None

    @property
    def is_open(self) -> bool:
        return self.evaluations is None and self.seconds is None


class BudgetSpent(Exception):
    """Ends a run from wherever it stands; the evaluator already holds its results."""


class Evaluator:
    def __init__(self, problem: CompiledProblem, budget: Budget, watcher: Watcher | None = None) -> None:
        self.problem, self.budget, self.watcher = problem, budget, watcher
        self.measure: Callable[[np.ndarray], np.ndarray] = problem.measure  # or a quicker way to the same values
        self.evaluations = self.unsolved = 0
        self.improvements: list[tuple[int, float]] = []  # (evaluation, best feasible objective)
        self.milestones: list[np.ndarray] = []  # the best designs with all the new valves allowed, and with fewer
        self.curve = Curve(())  # whatever an algorithm logs, generation by generation
        self._archived = np.zeros((archive.SECTIONS, ARCHIVE_SIZE, len(problem.pipes)), dtype=np.int64)
        self._keys = np.full((archive.SECTIONS, ARCHIVE_SIZE), np.inf)
        self._started = self._watched = time.monotonic()
        self.batch_limit = 16
        # Given designs and their measures before these are recorded, to check and correct any that seem the best yet.
        self.vet: Callable[[np.ndarray, np.ndarray], None] | None = None
        self.on_improvement: Callable[[], None] = lambda: None
        self.set_penalty(m.WORST_VIOLATIONS, default_penalty(problem))

    def set_penalty(self, row: int, factor: float) -> None:
        """Totals are the objective plus `factor` times this measure."""
        self._rows = np.array([self.problem.objective.row, row, m.TOTAL_VIOLATION, m.STATUS])
        self._factor = float(factor)

    @property
    def archive_arrays(self) -> archive.Arrays:
        return archive.Arrays(self._archived, self._keys, self._rows, self._factor)

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started

    @property
    def seconds_left(self) -> float:
        return (self.budget.seconds or math.inf) - self.seconds

    @property
    def evaluations_left(self) -> int:
        return (self.budget.evaluations or sys.maxsize) - self.evaluations

    @property
    def progress(self) -> float:
        """The share of the budget used. It ignores the clock unless seconds are budgeted."""
        by_count = self.evaluations / (self.budget.evaluations or math.inf)
        return max(by_count, self.seconds / self.budget.seconds) if self.budget.seconds else by_count

    @property
    def best_objective(self) -> float:
        return float(self._keys[archive.FEASIBLE, 0])

    @property
    def best_design(self) -> np.ndarray:
        """The best feasible one, or else the closest."""
        return self.archived(archive.FEASIBLE if self.best_objective < np.inf else archive.CLOSEST)[0]

    def archived(self, section: int) -> np.ndarray:
        """The designs in a section of the archive, best first."""
        return self._archived[section, np.isfinite(self._keys[section])]

    def archived_keys(self, section: int) -> np.ndarray:
        """What they are ranked by."""
        return self._keys[section, np.isfinite(self._keys[section])]

    def totals(self, designs: np.ndarray) -> np.ndarray:
        """Evaluate, and give each design's objective plus penalty."""
        return self.evaluate(designs)[1]

    def evaluate(self, designs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The measures, and the penalised totals."""
        if len(designs) <= self.batch_limit and len(designs) <= self.evaluations_left:
            began = self.checkpoint()
            measures = self.measure(designs)
            return measures, self._record(designs, measures, began)
        if self.evaluations_left <= 0:
            raise BudgetSpent
        measures, totals = np.empty((m.MEASURE_COUNT, len(designs))), np.empty(len(designs))
        done = 0
        while done < len(designs):
            part = slice(done, done + max(1, min(self.batch_limit, self.evaluations_left)))
            measures[:, part], totals[part] = self.evaluate(designs[part])
            done = part.stop
        return measures, totals

    def simulate(self, designs: np.ndarray, scenarios: Sequence[Scenario] | None = None) -> tuple[np.ndarray, State]:
        """Evaluate, with heads and flows. The caller keeps the batch to a size that fits in memory.

        Only with `vet` may `scenarios` be fewer than all.
        """
        if len(designs) > self.evaluations_left:
            self.evaluate(designs)  # spends what is left, then ends the run
        began = self.checkpoint()
        measures, state = self.problem.simulate(designs, scenarios)
        self._record(designs, measures, began)
        return measures, state

    def adopt(self, design: np.ndarray) -> np.ndarray:
        """Record a design whose evaluation has been counted, even if time is up. Returns its measures."""
        measures = self.measure(design[None])
        self._record(design[None], measures, -math.inf, counted=1)
        return measures

    def take_over(self, other: "Evaluator") -> None:
        """Take another's archive on its word, unless this one has a feasible design or that one has nothing."""
        if self.best_objective == np.inf and len(other.archived(archive.CLOSEST)):
            self._archived[:], self._keys[:] = other._archived, other._keys
            self.improvements = [(self.evaluations, objective) for _, objective in other.improvements[-1:]]

    def spend(self, count: int = 1) -> None:
        """Count work that gives no design to record, such as a simulation at sizes that are not on sale."""
        if self.evaluations_left <= 0:
            raise BudgetSpent
        self.checkpoint()
        self.evaluations += min(count, self.evaluations_left)

    def checkpoint(self) -> float:
        """End the run if its time is up or its watcher says so; but never before it has a design to show."""
        now = time.monotonic()
        if self.evaluations and self.budget.seconds and now - self._started >= self.budget.seconds:
            raise BudgetSpent
        if self.watcher and self.evaluations and now - self._watched >= _WATCH_EVERY_S:
            self._watched = now
            if self.watcher(self.evaluations, self.best_objective / self.problem.objective_unit):
                raise BudgetSpent
        return now

    def _record(self, designs: np.ndarray, measures: np.ndarray, began: float, counted: int = 0) -> np.ndarray:
        totals, leaders = np.empty(len(designs)), np.empty(len(designs), np.int64)
        if self.vet:
            self.vet(designs, measures)
        self.evaluations -= counted
        led, unsolved = archive.admit(
            self._archived, self._keys, designs, measures, self._rows, self._factor, totals, leaders
        )
        for index in leaders[:led].tolist() if led else ():
            self.improvements.append((self.evaluations + index + 1, float(measures[self._rows[0], index])))
            self.on_improvement()
        self.evaluations += len(designs)
        self.unsolved += unsolved
        if len(designs) >= self.batch_limit and time.monotonic() - began < _CALL_EVERY_S / 4:
            self.batch_limit *= 4
        return totals


def check_sizes_pipes(problem: CompiledProblem, settings: object) -> None:
    place = Place(problem.files[0])
    if problem.system.installations:
        raise place.error("this algorithm sizes pipes alone, and cannot choose valves, pumps or tanks; use 'memetic'")
    if not problem.objective.is_cost:
        raise place.error("this algorithm makes cost least, and cannot close valves or take another objective")


def head_scale_m(problem: CompiledProblem) -> float:
    """The head that there is to spend between the sources and a typical junction, or 10 m if that is more."""
    required = np.concatenate([loading.min_head_m for loading in problem.system.loadings])
    required = required[np.isfinite(required)]
    return max(10.0, float(problem.system.network.source_head_m.max() - required.mean()) if len(required) else 0.0)


def objective_span(problem: CompiledProblem) -> float:
    """About the most that the objective can differ between designs."""
    system = problem.system
    if problem.objective.of_operating:
        return float(problem.measure(system.option_counts[None] - 1)[m.OPERATING, 0]) or head_scale_m(problem)
    if not problem.objective.is_cost:
        return head_scale_m(problem) * system.network.junction_count * len(system.scenarios)
    costs = np.where(is_prohibitive(system.cost_table), -np.inf, system.cost_table)
    return sum((costs.max(axis=1) - system.cost_table.min(axis=1)).tolist()) or 1.0


def is_prohibitive(costs: np.ndarray) -> np.ndarray:
    """By [decision, choice]: priced so far above the rest as to rule it out. Such a price must set no scale."""
    ordered = np.sort(costs, axis=1)
    leaps = (ordered[:, 1:] > _PROHIBITIVE * ordered[:, :-1]) & (ordered[:, :-1] > 0)
    return costs >= np.where(leaps, ordered[:, 1:], np.inf).min(axis=1, initial=np.inf)[:, None]


def head_price(problem: CompiledProblem, objective: float) -> float:
    """The order of what a metre of head is worth to a design with this objective."""
    return max(objective, 1e-3 * objective_span(problem)) / head_scale_m(problem)


def default_penalty(problem: CompiledProblem) -> float:
    """A price for a metre of violation, well above what a metre saves near any good design."""
    return (10 if not problem.objective.is_cost else 2) * objective_span(problem) / head_scale_m(problem)
