"""Branch and bound over boxes of loop flows."""

import heapq
import math
from dataclasses import replace
from itertools import count

import numpy as np

from pipega.hydraulics import measures as m
from pipega.numerics.highs import QUICK, Program
from pipega.problems.problem import Problem
from pipega.proof.relaxation import Box, Relaxation

TOLERANCE = 1e-7  # a box is closed once its bound is within this share of the best cost
_NARROW = 1 / 200  # of the total demand: the width at which a box gets the integer programme
_FINEST = 1e-3  # of that width: below it, ruling designs out one by one is the quicker way
_FLOW_ADVANTAGE = 2.5  # halving a flow tightens the bound more than halving a pipe's options does
_MARGIN = 1e-9  # on a bound from HiGHS, for its own tolerances


class BranchAndBound:
    def __init__(self, problem: Problem, enumerate_up_to: int = 50_000) -> None:
        self._problem, self._relaxation, self._enumerate_up_to = problem, Relaxation(problem), enumerate_up_to
        self.cost, self.boxes = math.inf, 0
        self.design: np.ndarray | None = None
        whole = self._relaxation.whole()
        demand = max(loading.demand_m3s.sum() for loading in problem.system.loadings)
        self._narrow = _NARROW * (demand or (whole.high - whole.low).max(initial=1.0))
        self._order = count()
        self._open = [(float(problem.system.cost_table.min(axis=1).sum()), next(self._order), whole)]

    @property
    def _cutoff(self) -> float:
        return self.cost * (1 - TOLERANCE)

    @property
    def is_closed(self) -> bool:
        return not self._open or self._open[0][0] >= self._cutoff

    @property
    def lower_bound(self) -> float:
        """Valid between any two steps. Infinite if no design is feasible."""
        return self._cutoff if self.is_closed else self._open[0][0]

    def offer(self, designs: np.ndarray) -> None:
        """Simulate designs, and keep the cheapest feasible one if it is the best yet."""
        measures = self._problem.measure(np.ascontiguousarray(designs))
        costs = np.where(measures[m.TOTAL_VIOLATION] == 0, measures[m.COST], np.inf)
        if costs.min(initial=np.inf) < self.cost:
            self.cost, self.design = float(costs.min()), designs[costs.argmin()].copy()

    def step(self, seconds: float) -> None:
        """Close or divide the box with the lowest bound."""
        bound, _, box = heapq.heappop(self._open)
        self.boxes += 1
        bound, parts = self._examine(bound, box, seconds)
        for part in parts if bound < self._cutoff else ():
            heapq.heappush(self._open, (bound, -next(self._order), part))

    def _examine(self, bound: float, box: Box, seconds: float) -> tuple[float, list[Box]]:
        relaxation = self._relaxation
        least, most, allowed = relaxation.losses(box)
        if not np.add.reduceat(allowed, relaxation.first).all():
            return bound, []
        options = np.flatnonzero(allowed)
        program = relaxation.program(least, most, options)
        program.set(time_limit=seconds)
        program.solve()
        if program.is_infeasible:
            return bound, []
        if program.is_optimal:
            relaxed = program.objective * relaxation.scale * (1 - _MARGIN)
            bound = max(bound, relaxed)
            if bound >= self._cutoff:
                return bound, []
            # Taking an option raises the relaxed cost by its reduced cost at least.
            allowed[options] = relaxed + program.reduced_costs[: len(options)] * relaxation.scale < self._cutoff
        box = replace(box, allowed=allowed)
        left = np.add.reduceat(allowed, relaxation.first)[relaxation.decided]
        doublings = np.log2(left).sum() - math.log2(max(1, self._enumerate_up_to))
        if doublings <= 0:
            self._enumerate(box)
            return bound, []
        widths = box.high - box.low
        halvings = np.log2(np.maximum(widths / self._narrow, 1)).sum()
        if halvings > _FLOW_ADVANTAGE * doublings:
            return bound, self._split_options(box, left)
        if halvings > 0:
            return bound, _split_flows(box)
        return self._solve_integer(bound, box, program, options)

    def _solve_integer(self, bound: float, box: Box, program: Program, options: np.ndarray) -> tuple[float, list[Box]]:
        """Look for any design under the cutoff that the box admits."""
        relaxation, columns = self._relaxation, np.arange(len(options))
        program.bound(columns, np.zeros(len(options)), box.allowed[options].astype(float))
        program.make_integer(columns)
        rows = [relaxation.cost[options] / relaxation.scale]
        ceilings = [self._cutoff / relaxation.scale]
        for design in box.excluded:
            rows.append(np.isin(options, relaxation.first[relaxation.decided] + design).astype(float))
            ceilings.append(len(design) - 1)
        program.add_dense_rows(np.array(rows), np.full(len(rows), -np.inf), np.array(ceilings, dtype=float))
        program.set(presolve="on", **QUICK)
        if box.low.size:  # with no loops the programme is exact, so its optimum is worth having
            program.set(mip_max_improving_sols=1)
        solution = program.solve()
        if program.is_infeasible:
            return bound, []
        bound = max(bound, program.integer_bound * relaxation.scale * (1 - _MARGIN))
        if solution is None:  # out of time
            return bound, [box]
        design = (options[solution[: len(options)] > 0.5] - relaxation.first)[relaxation.decided]
        self.offer(design[None])
        box = replace(box, excluded=(*box.excluded, design))
        return bound, _split_flows(box) if (box.high - box.low > _FINEST * self._narrow).any() else [box]

    def _choices(self, box: Box) -> list[np.ndarray]:
        by_conduit = np.split(box.allowed, self._relaxation.first[1:])
        return [np.flatnonzero(by_conduit[conduit]) for conduit in self._relaxation.decided]

    def _enumerate(self, box: Box) -> None:
        choices, table = self._choices(box), self._problem.system.cost_table
        designs = np.array([[options[0] for options in choices]])
        for decision, options in enumerate(choices):
            if len(options) > 1:
                designs = np.repeat(designs, len(options), axis=0)
                designs[:, decision] = np.resize(options, len(designs))
        self.offer(designs[table[np.arange(len(choices)), designs].sum(axis=1) < self._cutoff])

    def _split_options(self, box: Box, left: np.ndarray) -> list[Box]:
        """Halve the options of the decision whose cost is most in doubt."""
        relaxation, choices = self._relaxation, self._choices(box)
        spans = np.array(
            [np.ptp(row[options]) for row, options in zip(self._problem.system.cost_table, choices, strict=True)]
        )
        decision = int(np.where(left > 1, spans, -1).argmax())
        parts = []
        for dropped in np.array_split(choices[decision], 2):
            allowed = box.allowed.copy()
            allowed[relaxation.first[relaxation.decided[decision]] + dropped] = False
            parts.append(replace(box, allowed=allowed))
        return parts


def _split_flows(box: Box) -> list[Box]:
    side = np.unravel_index((box.high - box.low).argmax(), box.low.shape)
    low, high = box.low.copy(), box.high.copy()
    low[side] = high[side] = (box.low[side] + box.high[side]) / 2
    return [replace(box, high=high), replace(box, low=low)]
