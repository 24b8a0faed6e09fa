"""Branch and bound on the loop flows and on the options."""

import heapq
import math
import time
from dataclasses import replace
from itertools import count

import numpy as np

from pipega.bounds.incumbent import Incumbent
from pipega.bounds.integers import Dive
from pipega.bounds.programme import Estimate, Programme, Sizing
from pipega.bounds.relaxation import BranchNode, Relaxation
from pipega.bounds.trusted import is_well_scaled, solve_integer
from pipega.spec.compiled import CompiledProblem

_NARROW = 1 / 200  # of the total demand: the width at which a node gets the integer programme
_FINEST = 1e-3  # of that width: below it, ruling designs out one by one is the quicker way
_FLOW_ADVANTAGE = 2.5  # halving a flow tightens the bound more than halving a pipe's options does
# Checked branching on options that needs more programmes than this gives way to HiGHS's own.
_PROGRAMMES_AT_FIRST, _PROGRAMMES_A_NODE = 1000, 60
_ROUNDING = 1e-9  # more than a sum of costs can be out by, as a share of it

Child = tuple[float, BranchNode]  # with its bound


class BranchAndBound:
    def __init__(
        self, problem: CompiledProblem, enumerate_up_to: int = 50_000, checked_programmes: int = _PROGRAMMES_AT_FIRST
    ) -> None:
        self._problem, self._relaxation, self._enumerate_up_to = problem, Relaxation(problem), enumerate_up_to
        self.best, self.nodes = Incumbent(problem), 0
        self.trusted_nodes = 0  # given to HiGHS's integer solver, whose answers cannot be checked
        self._programmes_left, self._decisions = checked_programmes, len(problem.system.decisions)
        root = self._relaxation.root()
        demand = self._relaxation.demand_m3s.max()
        self._narrow = _NARROW * (demand or (root.high - root.low).max(initial=1.0))
        self._order = count()
        self._open = [(float(problem.system.cost_table.min(axis=1).sum()), next(self._order), root)]

    @property
    def is_closed(self) -> bool:
        return not self._open or self._open[0][0] >= self.best.cutoff

    @property
    def lower_bound(self) -> float:
        """Valid between any two steps. Infinite if no design is feasible."""
        return min(self.best.cutoff if self.is_closed else self._open[0][0], self.best.disputed_cost)

    def step(self, seconds: float) -> None:
        """Close or divide the node with the lowest bound."""
        bound, _, node = self._open[0]
        children = self._examine(bound, node, time.monotonic() + seconds)
        heapq.heappop(self._open)  # only now, so that the bound holds if the step is stopped
        self.nodes += 1
        for child_bound, child in children:
            if child_bound < self.best.cutoff:
                heapq.heappush(self._open, (child_bound, -next(self._order), child))

    def _examine(self, bound: float, node: BranchNode, until: float) -> list[Child]:
        relaxation = self._relaxation
        least, most, allowed = relaxation.losses(node)
        allowed = self._affordable(allowed)
        if not np.add.reduceat(allowed, relaxation.first).all():
            return []
        options = np.flatnonzero(allowed)
        programme = Programme(relaxation.sizing(least, most, allowed), bound)
        estimate = programme.estimate(np.ones(len(options), dtype=bool), until - time.monotonic())
        bound = max(bound, estimate.bound)
        if bound >= self.best.cutoff:
            return []
        node = _with_options(node, options[estimate.if_taken < self.best.cutoff])
        left = np.add.reduceat(node.allowed, relaxation.first)[: self._decisions]
        doublings = np.log2(left).sum() - math.log2(max(1, self._enumerate_up_to))
        if doublings <= 0:
            self._enumerate(node, options, estimate)
            return []
        halvings = np.log2(np.maximum((node.high - node.low) / self._narrow, 1)).sum()
        if halvings > _FLOW_ADVANTAGE * doublings:
            return [(bound, child) for child in self._split_options(node, left)]
        if halvings > 0:
            return [(bound, child) for child in _split_flows(node)]
        if self._programmes_left <= 0 and is_well_scaled(programme.sizing):
            return self._trust(bound, node, relaxation.sizing(least, most, node.allowed), until)
        return self._dive(Dive(programme, self.best, estimate, bound), node, options, until)

    def _affordable(self, allowed: np.ndarray) -> np.ndarray:
        """Without the options that cost more than the best design, even with the cheapest of all else."""
        relaxation = self._relaxation
        cheapest = np.minimum.reduceat(np.where(allowed, relaxation.cost, np.inf), relaxation.first)
        if np.isinf(total := cheapest.sum()):
            return allowed
        return allowed & ((total + (relaxation.cost - cheapest[relaxation.owner])) * (1 - _ROUNDING) < self.best.cutoff)

    def _dive(self, dive: Dive, node: BranchNode, options: np.ndarray, until: float) -> list[Child]:
        """Look for any design under the cutoff that the node admits."""
        self._programmes_left += _PROGRAMMES_A_NODE
        is_too_wide = False
        for taken in dive.admitted(until, max(self._programmes_left, _PROGRAMMES_A_NODE)):
            before = self.best.cost
            self.best.offer(self._design(options[taken])[None])
            if is_too_wide := self.best.cost == before and self._can_narrow(node):
                break
        self._programmes_left -= dive.programmes
        if dive.open and (is_too_wide or (self._programmes_left <= 0 and is_well_scaled(dive.sizing))):
            bounds, allowed = zip(*dive.open, strict=True)
            rest = _with_options(node, options[np.any(allowed, axis=0)])
            return [(min(bounds), child) for child in (_split_flows(rest) if is_too_wide else [rest])]
        return [(bound, _with_options(node, options[allowed])) for bound, allowed in dive.open]

    def _trust(self, bound: float, node: BranchNode, sizing: Sizing, until: float) -> list[Child]:
        """The same, by HiGHS's integer solver."""
        self.trusted_nodes += 1
        options = np.flatnonzero(node.allowed)
        excluded = [np.isin(options, taken) for taken in node.excluded]
        # With no loops the programme is exact, so its optimum is worth having.
        found, taken = solve_integer(sizing, self.best.cutoff, excluded, node.low.size > 0, until - time.monotonic())
        bound = max(bound, found)
        if taken is not None:
            self.best.offer(self._design(options[taken])[None])
            node = replace(node, excluded=(*node.excluded, options[taken]))
            return [(bound, child) for child in (_split_flows(node) if self._can_narrow(node) else [node])]
        if bound < self.best.cutoff and time.monotonic() < until:  # it failed, and would fail on this node again
            self._programmes_left = _PROGRAMMES_AT_FIRST
        return [(bound, node)]

    def _can_narrow(self, node: BranchNode) -> bool:
        return bool((node.high - node.low > _FINEST * self._narrow).any())

    def _design(self, taken: np.ndarray) -> np.ndarray:
        return (taken - self._relaxation.first)[: self._decisions]

    def _choices(self, node: BranchNode) -> list[np.ndarray]:
        by_decision = np.split(node.allowed, self._relaxation.first[1:])
        return [np.flatnonzero(allowed) for allowed in by_decision[: self._decisions]]

    def _enumerate(self, node: BranchNode, options: np.ndarray, estimate: Estimate) -> None:
        """Simulate the designs under the cutoff. What each option adds to the bound adds up over a design."""
        relaxation, choices, cutoff = self._relaxation, self._choices(node), self.best.cutoff
        adds = np.zeros(len(node.allowed))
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

    def _split_options(self, node: BranchNode, left: np.ndarray) -> list[BranchNode]:
        """Halve the options of the decision whose cost is most in doubt."""
        relaxation, choices = self._relaxation, self._choices(node)
        spans = np.array(
            [np.ptp(row[options]) for row, options in zip(self._problem.system.cost_table, choices, strict=True)]
        )
        decision = int(np.where(left > 1, spans, -1).argmax())
        children = []
        for dropped in np.array_split(choices[decision], 2):
            allowed = node.allowed.copy()
            allowed[relaxation.first[decision] + dropped] = False
            children.append(replace(node, allowed=allowed))
        return children


def _with_options(node: BranchNode, options: np.ndarray) -> BranchNode:
    allowed = np.zeros_like(node.allowed)
    allowed[options] = True
    return replace(node, allowed=allowed)


def _split_flows(node: BranchNode) -> list[BranchNode]:
    side = np.unravel_index((node.high - node.low).argmax(), node.low.shape)
    low, high = node.low.copy(), node.high.copy()
    low[side] = high[side] = (node.low[side] + node.high[side]) / 2
    return [replace(node, high=high), replace(node, low=low)]
