"""A lower bound on the cost of every feasible design in one node of the branch-and-bound tree.

A node's ranges of loop flows give each conduit an interval of flow, and so each of its options an interval of head
loss. Choosing options so that some losses within those intervals fit heads that meet the limits is a mixed-integer
programme, and every truly feasible design in the node is among its solutions.
"""

from dataclasses import dataclass
from itertools import count

import numpy as np

from pipega.bounds.pipe_limits import SLACK_M, pipe_limits
from pipega.bounds.programme import Sizing
from pipega.engines.native import topology
from pipega.engines.native.engine import NativeEngine
from pipega.engines.native.kernels.layout import SHUT
from pipega.engines.native.loss_table import LossTable
from pipega.engines.native.planning import grounded
from pipega.errors import Place
from pipega.metrics.pressure import MAX_PRESSURE, MIN_PRESSURE, NEGATIVE_PRESSURE
from pipega.model.system import System
from pipega.spec.compiled import CompiledProblem
from pipega.spec.stages import refuse_plan
from pipega.spec.variants import as_written

_SLACK_SHARE = 1e-5
_MAX_ENTRIES = 5_000_000


@dataclass(frozen=True, eq=False)
class BranchNode:
    """A node of the branch-and-bound tree: a range for each loop flow, and the options that are left."""

    low: np.ndarray  # the flow in each co-tree conduit, by [scenario, loop]
    high: np.ndarray
    allowed: np.ndarray  # by option
    excluded: tuple[np.ndarray, ...] = ()  # the options of designs that were simulated and ruled out


def check_boundable(problem: CompiledProblem) -> NativeEngine:
    """The bound is for the loadings as written, and so holds with further ones too."""
    refuse_plan(problem, "a proof")
    problem = as_written(problem)
    system, place = problem.system, Place(problem.files[0])
    if not problem.objective.is_cost or not problem.pipes:
        raise place.error("only the cost of sizing pipes can be bounded")
    if not isinstance(problem.solver, NativeEngine):
        cause = next(iter(system.needs.values()), "its densely overlapping loops")
        raise place.error(f"the bound holds for pipes and fixed heads alone, and cannot allow for {cause}")
    conduits = len(problem.solver.conduits)
    per_conduit = max(conduits - system.network.junction_count, len(system.scenarios) * int(system.option_counts.max()))
    if conduits * per_conduit > _MAX_ENTRIES:
        raise place.error(
            f"too large to bound: pipes times loops, or times sizes and scenarios, exceeds {_MAX_ENTRIES:,}"
        )
    demand, least_head = _demands(system), _least_heads(system)
    for cause, at_fault in (
        ("takes water in, so heads have no known ceiling", demand < 0),
        ("draws water with no minimum pressure, so heads have no floor", (demand > 0) & np.isinf(least_head)),
    ):
        for junction in np.flatnonzero(at_fault.any(axis=0))[:1]:
            raise place.error(f"cannot bound the cost: junction '{system.network.junction_ids[junction]}' {cause}")
    return problem.solver


class Relaxation:
    """Each decision has options, and after those each undecided conduit has one. An entry is one option in one
    of the conduits that it sets. Arrays over entries are [scenario, entry], conduit after conduit."""

    def __init__(self, problem: CompiledProblem) -> None:
        engine = check_boundable(problem)
        system = engine.system
        conduits, scenarios = engine.conduits, len(system.scenarios)
        undecided = count(len(system.decisions))
        deciders = np.array([next(undecided) if c.decision is None else c.decision for c in conduits])
        costs = [decision.cost for decision in system.decisions] + [np.zeros(1) for c in conduits if c.decision is None]
        self.cost = np.concatenate(costs)  # by option
        self._barred = np.flatnonzero(~system.is_allowed[np.isfinite(system.cost_table)])
        self.first, self.owner = _runs([len(each) for each in costs])  # by decision, and by option
        self._first_entry, self._conduit = _runs([len(conduit.is_open) for conduit in conduits])
        choice = np.arange(len(self._conduit)) - self._first_entry[self._conduit]
        self._option = self.first[deciders[self._conduit]] + choice  # by entry
        self._starts, self._ends = np.array([(conduit.start, conduit.end) for conduit in conduits]).T

        self._table = LossTable(engine.plan.law, conduits, copies=scenarios)
        outage = engine.every_scenario["outage"][:, None] == self._conduit
        self._table.columns["resistance"][outage.ravel()] = SHUT
        demand = _demands(system)
        self.demand_m3s = demand.sum(axis=1)  # by scenario
        self._head_low, self._head_high = _head_ranges(system, demand)
        limits = pipe_limits(system, conduits, outage)
        drop_low = (self._head_low[:, self._starts] - self._head_high[:, self._ends])[:, self._conduit]
        drop_high = (self._head_high[:, self._starts] - self._head_low[:, self._ends])[:, self._conduit]
        self._drop_low, self._drop_high = np.maximum(drop_low, -limits.loss_m), np.minimum(drop_high, limits.loss_m)
        self._flow_low, self._flow_high = self._flow_ranges(system, limits.most_flow_m3s)
        self._least_flow = limits.least_flow_m3s
        pressure = (self._head_low - system.network.ground_level_m).max(axis=0)
        self._is_strong = np.maximum(pressure[self._starts], pressure[self._ends])[self._conduit] <= limits.rating_m
        self._chords, self._base_flow, self._loop_flow = _cotree(system, engine, demand)

    def _flow_ranges(self, system: System, most: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What each entry can carry within the limits on head and velocity."""
        spans = np.full(most.shape, np.ptp(system.network.source_head_m))
        forward, backward, between = (
            self._table.flow_for(drop.ravel()).reshape(most.shape) for drop in (self._drop_high, -self._drop_low, spans)
        )
        # Water runs either to a demand, or between sources and then loses no more than their difference.
        most = np.minimum(most, np.maximum(self.demand_m3s[:, None], between))
        return -np.minimum(backward, most) * (1 + _SLACK_SHARE), np.minimum(forward, most) * (1 + _SLACK_SHARE)

    def root(self) -> BranchNode:
        low = np.minimum.reduceat(self._flow_low, self._first_entry, axis=1)[:, self._chords]
        high = np.maximum.reduceat(self._flow_high, self._first_entry, axis=1)[:, self._chords]
        allowed = np.full(len(self.owner), (self._head_low <= self._head_high).all())
        allowed[self._option[~self._is_strong]] = allowed[self._barred] = False
        return BranchNode(low, high, allowed)

    def losses(self, branch: BranchNode) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each entry's least and most head loss in this node, and whether each option is possible there at all."""
        middle = self._base_flow + (branch.low + branch.high) / 2 @ self._loop_flow
        spread = (branch.high - branch.low) / 2 @ np.abs(self._loop_flow)
        spread += 1e-12 * (1 + (np.abs(branch.low) + np.abs(branch.high)).sum(axis=1, keepdims=True))  # for rounding
        low = np.maximum((middle - spread)[:, self._conduit], self._flow_low)
        high = np.minimum((middle + spread)[:, self._conduit], self._flow_high)
        least, most = (self._table.loss_m(flow.ravel()).reshape(flow.shape) for flow in (low, high))
        least = np.maximum(least - SLACK_M / 10 - 1e-6 * np.abs(least), self._drop_low)
        most = np.minimum(most + SLACK_M / 10 + 1e-6 * np.abs(most), self._drop_high)
        possible = (low <= high) & (least <= most) & (np.maximum(-low, high) >= self._least_flow)
        allowed = branch.allowed.copy()
        allowed[self._option[~possible.all(axis=0)]] = False
        return least, most, allowed

    def sizing(self, least: np.ndarray, most: np.ndarray, allowed: np.ndarray) -> Sizing:
        """The choice among these options, of which each decision must have one at least."""
        (scenarios, nodes), entries = self._head_low.shape, allowed[self._option]
        starts, ends = (np.arange(scenarios)[:, None] * nodes + node for node in (self._starts, self._ends))
        return Sizing(
            cost=self.cost[allowed],
            owner=self.owner[allowed],
            option=np.cumsum(allowed)[self._option[entries]] - 1,
            conduit=self._conduit[entries],
            least_m=least[:, entries],
            most_m=most[:, entries],
            starts=starts,
            ends=ends,
            head_low_m=self._head_low.ravel(),
            head_high_m=self._head_high.ravel(),
        )


def _runs(lengths: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """For runs laid end to end: where each starts, and the run at each place."""
    return np.cumsum([0, *lengths[:-1]]), np.repeat(np.arange(len(lengths)), lengths)


def _demands(system: System) -> np.ndarray:
    """By [scenario, junction], with the fire."""
    demand = np.array([system.loadings[scenario.loading].demand_m3s for scenario in system.scenarios])
    for row, scenario in zip(demand, system.scenarios, strict=True):
        if scenario.hydrant is not None:
            row[scenario.hydrant] += scenario.fire_m3s
    return demand


def _least_heads(system: System) -> np.ndarray:
    """By [scenario, junction]: what the limits ask."""
    return np.maximum(*(system.bounds(limit) for limit in (MIN_PRESSURE, NEGATIVE_PRESSURE)))


def _head_ranges(system: System, demand: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By [scenario, node]. No head is above every source, nor below every source and every point of demand."""
    sources, least = system.network.source_head_m, _least_heads(system)
    low = np.maximum(least, least.min(axis=1, where=demand > 0, initial=sources.min(), keepdims=True)) - SLACK_M
    high = np.minimum(system.bounds(MAX_PRESSURE), sources.max()) + SLACK_M
    fixed = np.tile(sources, (len(low), 1))
    return np.hstack([low, fixed]), np.hstack([high, fixed])


def _cotree(system: System, engine: NativeEngine, demand: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The co-tree conduits, the flows by [scenario, conduit] when these carry nothing, and the flows by
    [loop, conduit] that a unit in each one adds."""
    ground = system.network.junction_count
    edges = grounded(engine.conduits, ground)
    shape = topology.analyse(edges, ground)
    chords = np.setdiff1d(np.arange(len(edges)), [edge for _, edge in shape.feeds.values()])
    draws = np.zeros((len(chords), ground + 1))
    for loop, chord in enumerate(chords):
        draws[loop, edges[chord][0]] += 1
        draws[loop, edges[chord][1]] -= 1
    loop_flow = shape.tree_flows(edges, draws[:, :ground])
    loop_flow[np.arange(len(chords)), chords] = 1
    return chords, shape.tree_flows(edges, demand), loop_flow
