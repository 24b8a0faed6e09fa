"""Branch and bound over boxes of loop flows."""

import heapq
import math
import time
from dataclasses import replace
from itertools import count

import numpy as np

from pipega.bounds.incumbent import Incumbent
from pipega.bounds.integers import Dive
from pipega.bounds.programme import Estimate, Programme, Sizing
from pipega.bounds.relaxation import Box, Relaxation
from pipega.bounds.trusted import is_well_scaled, solve_integer
from pipega.spec.compiled import CompiledProblem

_NARROW = 1 / 200  # of the total demand: the width at which a box gets the integer programme
_FINEST = 1e-3  # of that width: below it, ruling designs out one by one is the quicker way
_FLOW_ADVANTAGE = 2.5  # halving a flow tightens the bound more than halving a pipe's options does
_NODES_AT_FIRST, _NODES_A_BOX = 1000, 60  # checked branching that needs more than this gives way to HiGHS's own
_ROUNDING = 1e-9  # more than a sum of costs can be out by, as a share of it

Part = tuple[float, Box]  # with its bound


class BranchAndBound:
    def __init__(
        self, problem: CompiledProblem, enumerate_up_to: int = 50_000, checked_nodes: int = _NODES_AT_FIRST
    ) -> None:
        self._problem, self._relaxation, self._enumerate_up_to = problem, Relaxation(problem), enumerate_up_to
        self.best, self.boxes = Incumbent(problem), 0
        self.trusted_boxes = 0  # given to HiGHS's integer solver, whose answers cannot be checked
        self._nodes_left, self._decisions = checked_nodes, len(problem.system.decisions)
        whole = self._relaxation.whole()
        demand = self._relaxation.demand_m3s.max()
        self._narrow = _NARROW * (demand or (whole.high - whole.low).max(initial=1.0))
        self._order = count()
        self._open = [(float(problem.system.cost_table.min(axis=1).sum()), next(self._order), whole)]

    @property
    def is_closed(self) -> bool:
        return not self._open or self._open[0][0] >= self.best.cutoff

    @property
    def lower_bound(self) -> float:
        """Valid between any two steps. Infinite if no design is feasible."""
        return min(self.best.cutoff if self.is_closed else self._open[0][0], self.best.disputed_cost)

    def step(self, seconds: float) -> None:
        """Close or divide the box with the lowest bound."""
        bound, _, box = heapq.heappop(self._open)
        self.boxes += 1
        for part_bound, part in self._examine(bound, box, time.monotonic() + seconds):
            if part_bound < self.best.cutoff:
                heapq.heappush(self._open, (part_bound, -next(self._order), part))

    def _examine(self, bound: float, box: Box, until: float) -> list[Part]:
        relaxation = self._relaxation
        least, most, allowed = relaxation.losses(box)
        allowed = self._affordable(allowed)
        if not np.add.reduceat(allowed, relaxation.first).all():
            return []
        options = np.flatnonzero(allowed)
        programme = Programme(relaxation.sizing(least, most, allowed), bound)
        estimate = programme.estimate(np.ones(len(options), dtype=bool), until - time.monotonic())
        bound = max(bound, estimate.bound)
        if bound >= self.best.cutoff:
            return []
        box = _with_options(box, options[estimate.if_taken < self.best.cutoff])
        left = np.add.reduceat(box.allowed, relaxation.first)[: self._decisions]
        doublings = np.log2(left).sum() - math.log2(max(1, self._enumerate_up_to))
        if doublings <= 0:
            self._enumerate(box, options, estimate)
            return []
        halvings = np.log2(np.maximum((box.high - box.low) / self._narrow, 1)).sum()
        if halvings > _FLOW_ADVANTAGE * doublings:
            return [(bound, part) for part in self._split_options(box, left)]
        if halvings > 0:
            return [(bound, part) for part in _split_flows(box)]
        if self._nodes_left <= 0 and is_well_scaled(programme.sizing):
            return self._trust(bound, box, relaxation.sizing(least, most, box.allowed), until)
        return self._dive(Dive(programme, self.best, estimate, bound), box, options, until)

    def _affordable(self, allowed: np.ndarray) -> np.ndarray:
        """Without the options that cost more than the best design, even with the cheapest of all else."""
        relaxation = self._relaxation
        cheapest = np.minimum.reduceat(np.where(allowed, relaxation.cost, np.inf), relaxation.first)
        if np.isinf(total := cheapest.sum()):
            return allowed
        return allowed & ((total + (relaxation.cost - cheapest[relaxation.owner])) * (1 - _ROUNDING) < self.best.cutoff)

    def _dive(self, dive: Dive, box: Box, options: np.ndarray, until: float) -> list[Part]:
        """Look for any design under the cutoff that the box admits."""
        self._nodes_left += _NODES_A_BOX
        is_too_wide = False
        for taken in dive.admitted(until, max(self._nodes_left, _NODES_A_BOX)):
            before = self.best.cost
            self.best.offer(self._design(options[taken])[None])
            if is_too_wide := self.best.cost == before and self._can_narrow(box):
                break
        self._nodes_left -= dive.nodes
        if dive.open and (is_too_wide or (self._nodes_left <= 0 and is_well_scaled(dive.sizing))):
            bounds, allowed = zip(*dive.open, strict=True)
            rest = _with_options(box, options[np.any(allowed, axis=0)])
            return [(min(bounds), part) for part in (_split_flows(rest) if is_too_wide else [rest])]
        return [(bound, _with_options(box, options[allowed])) for bound, allowed in dive.open]

    def _trust(self, bound: float, box: Box, sizing: Sizing, until: float) -> list[Part]:
        """The same, by HiGHS's integer solver."""
        self.trusted_boxes += 1
        options = np.flatnonzero(box.allowed)
        excluded = [np.isin(options, taken) for taken in box.excluded]
        # With no loops the programme is exact, so its optimum is worth having.
        found, taken = solve_integer(sizing, self.best.cutoff, excluded, box.low.size > 0, until - time.monotonic())
        bound = max(bound, found)
        if taken is not None:
            self.best.offer(self._design(options[taken])[None])
            box = replace(box, excluded=(*box.excluded, options[taken]))
            return [(bound, part) for part in (_split_flows(box) if self._can_narrow(box) else [box])]
        if bound < self.best.cutoff and time.monotonic() < until:  # it failed, and would fail on this box again
            self._nodes_left = _NODES_AT_FIRST
        return [(bound, box)]

    def _can_narrow(self, box: Box) -> bool:
        return bool((box.high - box.low > _FINEST * self._narrow).any())

    def _design(self, taken: np.ndarray) -> np.ndarray:
        return (taken - self._relaxation.first)[: self._decisions]

    def _choices(self, box: Box) -> list[np.ndarray]:
        by_decision = np.split(box.allowed, self._relaxation.first[1:])
        return [np.flatnonzero(allowed) for allowed in by_decision[: self._decisions]]

    def _enumerate(self, box: Box, options: np.ndarray, estimate: Estimate) -> None:
        """Simulate the designs under the cutoff. What each option adds to the bound adds up over a design."""
        relaxation, choices, cutoff = self._relaxation, self._choices(box), self.best.cutoff
        adds = np.zeros(len(box.allowed))
        adds[options] = estimate.if_taken - estimate.bound
        slack = cutoff - estimate.bound + _ROUNDING * (cutoff + abs(estimate.bound))
        designs, added = np.array([[sizes[0] for sizes in choices]]), np.zeros(1)
        for decision, sizes in enumerate(choices):
            if len(sizes) > 1:
                sums = added[:, None] + adds[relaxation.first[decision] + sizes]
                stem, size = np.nonzero(sums <= slack)
                designs, added = designs[stem], sums[stem, size]
                designs[:, decision] = sizes[size]
        self.best.offer(designs[self._problem.system.costs(designs) < cutoff])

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
            allowed[relaxation.first[decision] + dropped] = False
            parts.append(replace(box, allowed=allowed))
        return parts


def _with_options(box: Box, options: np.ndarray) -> Box:
    allowed = np.zeros_like(box.allowed)
    allowed[options] = True
    return replace(box, allowed=allowed)


def _split_flows(box: Box) -> list[Box]:
    side = np.unravel_index((box.high - box.low).argmax(), box.low.shape)
    low, high = box.low.copy(), box.high.copy()
    low[side] = high[side] = (box.low[side] + box.high[side]) / 2
    return [replace(box, high=high), replace(box, low=low)]
