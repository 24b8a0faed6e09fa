"""The results of a solved block: its heads, its violations, and its resilience."""

from typing import Any

import numpy as np

from pipega.engines.native.kernels.gathers import gather
from pipega.engines.native.kernels.lanes import fma, larger, load, magnitude, spread, store, where
from pipega.engines.native.kernels.layout import RESILIENCE, Cases, Plan, Resilience, Work, Zones
from pipega.model import measures as m
from pipega.numerics.jit import inlined


@inlined
def _velocity_violation(cases: Cases, loading: int, velocity: Any) -> Any:
    too_fast, too_slow = velocity - cases.max_velocity_ms[loading], cases.min_velocity_ms[loading] - velocity
    return larger(too_fast, too_slow) * m.HEAD_PER_VELOCITY


@inlined
def _tally(violation: Any, worst: Any, total: Any, count: Any) -> Any:
    counts = violation > m.TOLERANCE_M
    violation = where(counts, violation, 0.0)
    return larger(violation, worst), total + violation, where(counts, count + 1.0, count)


@inlined
def measure_limits(plan: Plan, work: Work, loading: int, converged: Any) -> None:
    """Fill in the heads, and the measures of one scenario."""
    tree, cases, unsigned = plan.tree, plan.cases, np.uint64(loading)
    deficit = excess = worst = total = count = spread(0.0, converged)
    for position in range(len(tree.junction)):
        junction = tree.junction[position]
        upstream = load(work.head, tree.parent[position])
        head = fma(load(work.loss, tree.conduit[position]), -tree.sign[position], upstream)
        store(work.head, junction, head)
        lowest, highest = cases.min_head_m[unsigned, junction], cases.max_head_m[unsigned, junction]
        if lowest > -np.inf:
            excess += larger(head - lowest, 0.0)
        else:
            lowest = cases.floor_head_m[unsigned, junction]
        deficit = larger(lowest - head, deficit)
        worst, total, count = _tally(lowest - head, worst, total, count)
        if highest < np.inf:
            worst, total, count = _tally(head - highest, worst, total, count)
    for conduit in range(len(work.flow) if cases.limits_velocity else 0):
        # NaN, for a pipe that is shut or out of service, compares false and so breaks no limit.
        flow = where(load(work.resistance, conduit) < 0.0, np.nan, magnitude(load(work.flow, conduit)))
        worst, total, count = _tally(
            _velocity_violation(cases, loading, flow * load(work.speed, conduit)), worst, total, count
        )
        if plan.law.has_parallels:
            violation = _velocity_violation(cases, loading, flow * load(work.parallel_speed, conduit))
            worst, total, count = _tally(violation, worst, total, count)
    store(work.measures, m.MAX_DEFICIT, where(deficit > m.TOLERANCE_M, deficit, 0.0))
    store(work.measures, m.WORST_VIOLATIONS, worst)
    store(work.measures, m.TOTAL_VIOLATION, total)
    store(work.measures, m.VIOLATION_COUNT, count)
    store(work.measures, m.EXCESS_PRESSURE, excess)
    store(work.measures, m.STATUS, where(converged > 0.5, m.SOLVED, m.UNCONVERGED))


@inlined
def find_uniformity(tables: Resilience, work: Work, block: np.ndarray) -> None:
    """By junction: the mean diameter of its pipes over the largest, or 1 if it has none."""
    for junction in range(len(work.uniformity)):
        count, total = (
            spread(tables.fixed_count[junction], work.flow),
            spread(tables.fixed_total_m[junction], work.flow),
        )
        largest = spread(tables.fixed_largest_m[junction], work.flow)
        for pipe in range(tables.pipe_start[junction], tables.pipe_start[junction + 1]):
            diameter = gather(tables.diameter_m, tables.start[pipe], block, tables.decision[pipe], count)
            count, total = where(diameter > 0.0, count + 1.0, count), total + diameter
            largest = larger(diameter, largest)
        store(work.uniformity, junction, where(count > 0.0, total / (count * largest), 1.0))


@inlined
def measure_resilience(
    tables: Resilience, work: Work, scenarios: np.ndarray, first: int, copies: int, designs: int
) -> None:
    """The index in each lane: infinite under an outage or with no demand, and minus that if it has no meaning.

    The power that the sources give beyond the least needed is the junctions' surplus plus what the pipes dissipate.
    """
    loading = np.uint64(scenarios[first].loading)
    surplus = weighted = spread(0.0, work.flow)
    for junction in range(len(work.uniformity)):
        power = (load(work.head, junction) - tables.least_head_m[loading, junction]) * tables.demand_m3s[
            loading, junction
        ]
        surplus, weighted = surplus + power, fma(power, load(work.uniformity, junction), weighted)
    for conduit in range(len(work.flow)):
        surplus = fma(load(work.flow, conduit), load(work.loss, conduit), surplus)
    store(work.powers, 0, weighted)
    store(work.powers, 1, surplus)
    for lane in range(copies * designs):
        case, kept, given = scenarios[first + lane // designs], work.powers[0, lane], work.powers[1, lane]
        if case.hydrant >= 0:
            fire = case.fire_m3s * (work.head[case.hydrant, lane] - tables.hydrant_head_m[loading, case.hydrant])
            kept, given = kept + fire * work.uniformity[case.hydrant, lane], given + fire
        counts = case.outage < 0 and (tables.draws[loading] or case.fire_m3s > 0)
        work.measures[RESILIENCE, lane] = (kept / given if given > 0 else -np.inf) if counts else np.inf


@inlined
def _leader(leader: np.ndarray, zone: int) -> int:
    while leader[zone] != zone:
        leader[zone] = leader[leader[zone]]
        zone = leader[zone]
    return zone


@inlined
def is_cut_off(zones: Zones, work: Work, lane: Any) -> bool:
    parts = len(work.leader)
    for zone in range(parts):
        work.leader[zone] = zone
    for edge in range(len(zones.conduit)):
        if work.resistance[zones.conduit[edge], lane] >= 0.0:
            first, second = (_leader(work.leader, zones.first[edge]), _leader(work.leader, zones.second[edge]))
            work.leader[second] = first
            parts -= first != second
    return parts > 1
