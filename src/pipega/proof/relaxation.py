"""A lower bound on the cost of every feasible design whose loop flows lie in a box.

A box gives each conduit an interval of flow, and so each of its options an interval of head loss. Choosing
options so that some losses within those intervals fit heads that meet the limits is a mixed-integer
programme, and every truly feasible design in the box is among its solutions.
"""

from dataclasses import dataclass

import numpy as np

from pipega.errors import Place
from pipega.hydraulics.native import topology
from pipega.hydraulics.native.engine import NativeEngine
from pipega.hydraulics.native.kernels.layout import SHUT
from pipega.hydraulics.native.loss_table import LossTable
from pipega.hydraulics.native.planning import grounded
from pipega.problems.problem import Problem
from pipega.proof.programme import Sizing

SLACK_M = 1e-4  # limits are eased by this, which covers the hydraulic solver's tolerances many times over
_SLACK_SHARE = 1e-5
_MAX_ENTRIES = 5_000_000


@dataclass(frozen=True, eq=False)
class Box:
    low: np.ndarray  # the flow in each co-tree conduit, by [scenario, loop]
    high: np.ndarray
    allowed: np.ndarray  # by option, conduit after conduit
    excluded: tuple[np.ndarray, ...] = ()  # the options of designs that were simulated and ruled out


def check_boundable(problem: Problem) -> NativeEngine:
    system, place = problem.system, Place(problem.files[0])
    if problem.closes_valves or not problem.pipes:
        raise place.error("only the cost of sizing pipes can be bounded")
    if not isinstance(problem.solver, NativeEngine):
        cause = system.beyond_native or "its densely overlapping loops"
        raise place.error(f"the bound holds for pipes and fixed heads alone, and cannot allow for {cause}")
    for loading in system.loadings:
        for cause, at_fault in (
            ("takes water in, so heads have no known ceiling", loading.demand_m3s < 0),
            (
                "draws water with no minimum pressure, so heads have no floor",
                (loading.demand_m3s > 0) & np.isinf(loading.min_head_m),
            ),
        ):
            for junction in np.flatnonzero(at_fault)[:1]:
                raise place.error(f"cannot bound the cost: junction '{system.network.junction_ids[junction]}' {cause}")
    conduits = len(problem.solver.conduits)
    per_conduit = max(conduits - system.network.junction_count, len(system.scenarios) * int(system.option_counts.max()))
    if conduits * per_conduit > _MAX_ENTRIES:
        raise place.error(
            f"too large to bound: pipes times loops, or times sizes and scenarios, exceeds {_MAX_ENTRIES:,}"
        )
    return problem.solver


class Relaxation:
    """Arrays over options are [scenario, option]."""

    def __init__(self, problem: Problem) -> None:
        engine, system = check_boundable(problem), problem.system
        conduits, scenarios = engine.conduits, len(system.scenarios)
        counts = [len(conduit.is_open) for conduit in conduits]
        self.first = np.cumsum([0, *counts[:-1]])  # by conduit: its first option
        self.owner = np.repeat(np.arange(len(conduits)), counts)  # by option: its conduit
        self.decided = engine.plan.options.conduit.astype(int)  # by decision: its conduit
        self.cost = np.concatenate(
            [[0.0] if c.decision is None else system.decisions[c.decision].cost for c in conduits]
        )
        self._starts, self._ends = np.array([(conduit.start, conduit.end) for conduit in conduits]).T

        self._table = LossTable(engine.plan.law, conduits, copies=scenarios)
        burst = (engine.plan.cases.burst[:, None] == self.owner).ravel()
        self._table.columns["resistance"][burst] = SHUT
        self._head_low, self._head_high = _head_ranges(problem)
        self._drop_low = (self._head_low[:, self._starts] - self._head_high[:, self._ends])[:, self.owner]
        self._drop_high = (self._head_high[:, self._starts] - self._head_low[:, self._ends])[:, self.owner]
        self._flow_low, self._flow_high, self._least_flow = self._flow_ranges(problem, burst)
        self._chords, self._base_flow, self._loop_flow = _cotree(problem, engine)

    def _flow_ranges(self, problem: Problem, burst: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """What each option can carry within the limits on head and velocity."""
        system, table, shape = problem.system, self._table, self._drop_low.shape
        forward, backward = (table.flow_for(drop.ravel()) for drop in (self._drop_high, -self._drop_low))
        # Water runs either to a demand, or between sources and then loses no more than their difference.
        demands = [system.loadings[scenario.loading].demand_m3s.sum() for scenario in system.scenarios]
        between = table.flow_for(np.full(len(forward), np.ptp(system.network.source_head_m)))
        most = np.maximum(np.repeat(demands, shape[1]), between)
        speeds = np.where(burst, np.nan, [table.columns["speed"], table.columns["twin_speed"]])
        most = np.fmin(most, (system.max_velocity_ms + SLACK_M) / np.fmax(*speeds))
        least = np.fmax(0.0, (system.min_velocity_ms - SLACK_M) / np.fmin(*speeds))
        low, high = (np.minimum(flow, most).reshape(shape) * (1 + _SLACK_SHARE) for flow in (backward, forward))
        return -low, high, least.reshape(shape)

    def whole(self) -> Box:
        low = np.minimum.reduceat(self._flow_low, self.first, axis=1)[:, self._chords]
        high = np.maximum.reduceat(self._flow_high, self.first, axis=1)[:, self._chords]
        return Box(low, high, np.full(len(self.owner), (self._head_low <= self._head_high).all()))

    def losses(self, box: Box) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each option's least and most head loss in the box, and whether the option is possible there at all."""
        middle = self._base_flow + (box.low + box.high) / 2 @ self._loop_flow
        spread = (box.high - box.low) / 2 @ np.abs(self._loop_flow)
        spread += 1e-12 * (1 + (np.abs(box.low) + np.abs(box.high)).sum(axis=1, keepdims=True))  # for rounding
        low = np.maximum((middle - spread)[:, self.owner], self._flow_low)
        high = np.minimum((middle + spread)[:, self.owner], self._flow_high)
        least, most = (self._table.loss_m(flow.ravel()).reshape(flow.shape) for flow in (low, high))
        least = np.maximum(least - SLACK_M / 10 - 1e-6 * np.abs(least), self._drop_low)
        most = np.minimum(most + SLACK_M / 10 + 1e-6 * np.abs(most), self._drop_high)
        possible = (low <= high) & (least <= most) & (np.maximum(-low, high) >= self._least_flow)
        return least, most, box.allowed & possible.all(axis=0)

    def sizing(self, least: np.ndarray, most: np.ndarray, options: np.ndarray) -> Sizing:
        """The choice among these options, of which each conduit must have one at least."""
        scenarios, nodes = self._head_low.shape
        starts, ends = (np.arange(scenarios)[:, None] * nodes + node for node in (self._starts, self._ends))
        losses, heads = (least[:, options], most[:, options]), (self._head_low.ravel(), self._head_high.ravel())
        return Sizing(self.cost[options], self.owner[options], *losses, starts, ends, *heads)


def _head_ranges(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """By [scenario, node]. No head is above every source, nor below every source and every point of demand."""
    system, sources = problem.system, problem.system.network.source_head_m
    lows, highs = [], []
    for loading in (system.loadings[scenario.loading] for scenario in system.scenarios):
        floor = loading.min_head_m[loading.demand_m3s > 0].min(initial=sources.min())
        low = np.maximum(loading.min_head_m, floor) - SLACK_M
        lows.append(np.append(low, sources))
        highs.append(np.append(np.minimum(loading.max_head_m, sources.max()) + SLACK_M, sources))
    return np.array(lows), np.array(highs)


def _cotree(problem: Problem, engine: NativeEngine) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The co-tree conduits, the flows by [scenario, conduit] when these carry nothing, and the flows by
    [loop, conduit] that a unit in each one adds."""
    system, ground = problem.system, problem.system.network.junction_count
    edges = grounded(engine.conduits, ground)
    shape = topology.analyse(edges, ground)
    chords = np.setdiff1d(np.arange(len(edges)), [edge for _, edge in shape.feeds.values()])
    draws = np.zeros((len(chords), ground + 1))
    for loop, chord in enumerate(chords):
        draws[loop, edges[chord][0]] += 1
        draws[loop, edges[chord][1]] -= 1
    loop_flow = shape.tree_flows(edges, draws[:, :ground])
    loop_flow[np.arange(len(chords)), chords] = 1
    demands = np.array([system.loadings[scenario.loading].demand_m3s for scenario in system.scenarios])
    return chords, shape.tree_flows(edges, demands), loop_flow
