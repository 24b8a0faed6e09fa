"""Evaluating designs for a front. All go through the run's evaluator, and the feasible ones on to the archive."""

from typing import NamedTuple

import numpy as np

from pipega.metrics.resilience import Kind
from pipega.model import measures as m
from pipega.optimizers.evaluator import Evaluator
from pipega.optimizers.pareto.pareto import Archive, hull

_WORST = -10.0  # stands for the resilience of a design that is unsolved, or far short of pressure
_SLOWER = 1.4  # than an evaluation without resilience


class Points(NamedTuple):
    cost: np.ndarray
    resilience: np.ndarray
    violation_m: np.ndarray


class Scorer:
    def __init__(self, evaluator: Evaluator, kind: Kind) -> None:
        self.evaluator, self.problem, self.kind = evaluator, evaluator.problem, kind
        self.archive = Archive(len(self.problem.pipes))
        self.evaluation_s = _SLOWER * self.problem.solver.evaluation_s()
        self.effort_s = 0.0  # on the clock that counts work, and so repeats
        self._resilience: list[np.ndarray] = []
        evaluator.measure = self._measure

    def score(self, designs: np.ndarray) -> Points:
        self._resilience = []
        return self._points(self.evaluator.evaluate(designs)[0])

    def add_known(self, designs: np.ndarray) -> Points:
        """Put into the archive designs that another evaluator has counted."""
        self._resilience = []
        points = self._points(self._measure(designs))
        self.archive.merge()
        return points

    def _points(self, measures: np.ndarray) -> Points:
        cost = measures[self.problem.objective.row]
        return Points(cost, np.concatenate(self._resilience), measures[m.WORST_VIOLATIONS])

    def _measure(self, designs: np.ndarray) -> np.ndarray:
        measures, resilience = self.problem.solver.measure_resilience(designs, self.kind)
        resilience = np.where((resilience > _WORST) & (resilience < np.inf), resilience, _WORST)
        counts = (measures[m.TOTAL_VIOLATION] == 0) & (resilience > _WORST)
        self.archive.offer(designs, measures[self.problem.objective.row], np.where(counts, resilience, -np.inf))
        self._resilience.append(resilience)
        self.effort_s += len(designs) * self.evaluation_s
        return measures

    def spread(self, generator: np.random.Generator, count: int) -> np.ndarray:
        """Places in the archive, drawn evenly along the front."""
        cost, resilience = self.archive.cost, self.archive.resilience
        along = np.linspace(0, 1, len(cost))
        for axis in (cost, np.log(cost + 1e-3 * cost[-1] + 1e-9), resilience):
            along += (axis - axis[0]) / (np.ptp(axis) or 1.0)
        between = (along[1:] + along[:-1]) / 2
        return np.searchsorted(between, generator.uniform(-0.01, 1.01, count) * along[-1])

    def outline(self) -> tuple[np.ndarray, np.ndarray]:
        """Resilience and cost along the archive's hull, carried on past both ends."""
        kept = hull(self.archive.cost, self.archive.resilience)
        cost, resilience = self.archive.cost[kept], self.archive.resilience[kept]
        first = last = max(cost[-1], 1e-9)
        if len(kept) > 1:
            first, last = (np.diff(cost) / np.diff(resilience))[[0, -1]]
        return (
            np.concatenate([[resilience[0] - 20], resilience, [resilience[-1] + 1]]),
            np.concatenate([[cost[0] - 10 * first], cost, [cost[-1] + 2 * last]]),
        )

    def weights(self, places: np.ndarray) -> np.ndarray:
        """What a whole unit of resilience would cost, at the rate that holds at these places in the archive."""
        resilience, cost = self.outline()
        stretch = np.searchsorted(resilience, self.archive.resilience[places], side="right") - 1
        return (np.diff(cost) / np.diff(resilience))[stretch]
