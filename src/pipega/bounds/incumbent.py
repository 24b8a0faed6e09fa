"""The best design that a proof has met."""

import math

import numpy as np

from pipega.engines.epanet.engine import EpanetEngine
from pipega.model import measures as m
from pipega.model.system import HazenWilliams
from pipega.spec.compiled import CompiledProblem
from pipega.spec.designs import design_inp

TOLERANCE = 1e-7  # a node is closed once its bound is within this share of the best cost
_MOST_CHECKED = 200  # of one batch, by EPANET


class Incumbent:
    """A design is the best only if both engines accept it. If they disagree, it limits the bound instead."""

    def __init__(self, problem: CompiledProblem) -> None:
        self._problem = problem
        self.design: np.ndarray | None = None
        self.cost = self.disputed_cost = math.inf

    @property
    def cutoff(self) -> float:
        return self.cost * (1 - TOLERANCE)

    def offer(self, designs: np.ndarray) -> None:
        """Simulate designs, and keep the cheapest feasible one if it is the best yet."""
        if not len(designs):
            return
        measures = self._problem.measure(np.ascontiguousarray(designs), self._problem.system.all_scenarios)
        costs, feasible = measures[m.COST], measures[m.TOTAL_VIOLATION] == 0
        hopeful = np.flatnonzero((feasible | (measures[m.STATUS] == m.UNCONVERGED)) & (costs < self.cost))
        for checked, index in enumerate(hopeful[np.argsort(costs[hopeful], kind="stable")]):
            accepted = self._epanet_accepts(designs[index]) if checked < _MOST_CHECKED else None
            if feasible[index] and accepted:
                self.cost, self.design = float(costs[index]), designs[index].copy()
                return
            if feasible[index] or accepted is not False:
                self.disputed_cost = min(self.disputed_cost, float(costs[index]))
            if checked >= _MOST_CHECKED:  # the rest are no cheaper than this disputed one
                return

    def _epanet_accepts(self, design: np.ndarray) -> bool | None:
        """Whether EPANET finds it feasible, or None if it finds no solution.

        Under constants that EPANET cannot use, the native solver's result stands.
        """
        problem, designs = self._problem, np.ascontiguousarray(design[None])
        has_own_constants = problem.system.hazen_williams != HazenWilliams()
        measures = (problem.simulate if has_own_constants else problem.confirm)(designs, problem.system.all_scenarios)[
            0
        ][:, 0]
        if not has_own_constants and measures[m.TOTAL_VIOLATION] == 0:  # the file handed over has the last word
            system = problem.reference.system
            on_file = EpanetEngine(system, True, (design_inp(problem, design), system.pipes_of(design)))
            measures = on_file.simulate(designs, system.all_scenarios)[0][:, 0]
        return None if measures[m.STATUS] == m.UNCONVERGED else bool(measures[m.TOTAL_VIOLATION] == 0)
