"""Judging a batch of designs: look up their pipes, solve each scenario, and measure the violations."""

from typing import Any

import numpy as np
from numba import types
from numba.experimental import structref

from pipega.hydraulics import measures as m
from pipega.hydraulics.native.kernels.lanes import WIDTH, fma, gather, larger, load, magnitude, spread, store, where
from pipega.hydraulics.native.kernels.layout import SHUT, SHUT_RESISTANCE, Cases, Plan, Zones
from pipega.hydraulics.native.kernels.newton import solve_flows
from pipega.numerics.jit import allocating_kernel, inlined


@structref.register
class _HandleType(types.StructRef):
    pass


class Handle(structref.StructRefProxy):
    """A plan that numba holds ready. Unpacking its sixty arrays on each call would cost more than a solve."""


structref.define_proxy(Handle, _HandleType, ["plan"])


@allocating_kernel
def hold(plan: Plan) -> Handle:
    return Handle(plan)


@allocating_kernel
def judge(
    handle: Handle,
    choices: np.ndarray,
    scenarios: np.ndarray,
    measures: np.ndarray,
    heads: np.ndarray,
    flows: np.ndarray,
) -> int:
    """Fill `measures`, and `heads` and `flows` unless they are empty. Returns -1 if a choice is out of range."""
    return _judge(handle.plan, choices, scenarios, measures, heads, flows)


@inlined
def _judge(
    plan: Plan, choices: np.ndarray, scenarios: np.ndarray, measures: np.ndarray, heads: np.ndarray, flows: np.ndarray
) -> int:
    work = plan.work
    for first in range(0, len(choices), WIDTH):
        used = min(WIDTH, len(choices) - first)
        for row in range(m.SUMMED_BY_KERNEL):
            store(work.measures, row, 0.0)
        if not _look_up(plan, choices, first, used):
            return -1
        for scenario in range(len(scenarios)):
            case = scenarios[scenario]
            burst = case.burst
            resistance, first_guess = (load(work.resistance, max(burst, 0)), load(work.first_guess, max(burst, 0)))
            if burst >= 0:
                store(work.resistance, burst, SHUT)
                store(work.first_guess, burst, SHUT_RESISTANCE)
            if case.hydrant >= 0:
                _add_fire(plan, case)
            base_flow = plan.cases.fire_flow if case.hydrant >= 0 else plan.cases.base_flow[case.loading]
            converged = solve_flows(plan, base_flow)
            _measure(plan, case.loading, converged)
            for lane in range(used if len(plan.zones.conduit) else 0):
                if _is_cut_off(plan.zones, work.resistance, lane):
                    work.measures[m.STATUS, lane] = m.CUT_OFF
            if len(heads):
                _copy_out(work.head, heads, first, used, scenario)
                _copy_out(work.flow, flows, first, used, scenario)
            store(work.resistance, max(burst, 0), resistance)
            store(work.first_guess, max(burst, 0), first_guess)
        _void_unsolved(work.measures)
        for row in range(m.SUMMED_BY_KERNEL):
            out = measures[row, first:]  # an index that might be negative would compile to slow scatters
            for lane in range(used):
                out[lane] = work.measures[row, lane]
    for design in range(len(choices)):
        measures[m.ENERGY_COST, design], measures[m.TOTAL_COST, design] = 0.0, measures[m.COST, design]
    return 0


@inlined
def _add_fire(plan: Plan, case: Any) -> None:
    """The loading's flows along the tree, with the fire's added on the way from a source to its hydrant."""
    cases, tree = plan.cases, plan.tree
    for conduit in range(len(cases.fire_flow)):
        cases.fire_flow[conduit] = cases.base_flow[case.loading, conduit]
    position = cases.feed[case.hydrant]
    while position >= 0:
        cases.fire_flow[tree.conduit[position]] += tree.sign[position] * case.fire_m3s
        position = cases.feed[tree.parent[position]]


@inlined
def _look_up(plan: Plan, choices: np.ndarray, first: int, used: int) -> bool:
    law, options, work = plan.law, plan.options, plan.work
    block, in_range = choices[first : first + WIDTH], True
    if used < WIDTH:
        for lane in range(WIDTH):  # spare lanes repeat the last design
            design = block[min(lane, used - 1)]
            for decision in range(len(design)):
                work.last_block[lane, decision] = design[decision]
        block = work.last_block
    for lane in range(used):
        for decision in range(block.shape[1]):
            # Unsigned, so that a negative choice is a huge one.
            in_range &= np.uint64(block[lane, decision]) < options.offered[decision]
    if not in_range:
        return False
    cost = spread(0.0)
    for entry in range(len(options.conduit)):
        conduit, chosen = options.conduit[entry], (options.start[entry], block, options.decision[entry])
        # All loads come before the stores, so that the compiler can reuse the positions.
        price, resistance = gather(options.cost, *chosen), gather(options.resistance, *chosen)
        if conduit < plan.loops.segment_start[-1]:
            store(work.first_guess, conduit, gather(options.first_guess, *chosen))
        store(work.resistance, conduit, resistance)
        cost += price
        if law.has_minor_losses:
            store(work.minor_loss, conduit, gather(options.minor_loss, *chosen))
        if law.darcy:
            store(work.relative_roughness, conduit, gather(options.relative_roughness, *chosen))
            store(work.reynolds_per_flow, conduit, gather(options.reynolds_per_flow, *chosen))
        if plan.cases.limits_velocity:
            store(work.speed, conduit, gather(options.speed, *chosen))
            if law.has_twins:
                store(work.twin_speed, conduit, gather(options.twin_speed, *chosen))
    store(work.measures, m.COST, cost)
    return True


@inlined
def _off_speed(cases: Cases, loading: int, velocity: Any) -> Any:
    too_fast, too_slow = velocity - cases.max_velocity_ms[loading], cases.min_velocity_ms[loading] - velocity
    return larger(too_fast, too_slow) * m.HEAD_PER_VELOCITY


@inlined
def _tally(violation: Any, worst: Any, total: Any, count: Any) -> Any:
    counts = violation > m.TOLERANCE_M
    violation = where(counts, violation, 0.0)
    return larger(violation, worst), total + violation, where(counts, count + 1.0, count)


@inlined
def _measure(plan: Plan, loading: int, converged: Any) -> None:
    tree, cases, work, sums = plan.tree, plan.cases, plan.work, plan.work.measures
    deficit, excess = load(sums, m.MAX_DEFICIT), load(sums, m.EXCESS_PRESSURE)
    worst, total, count = spread(0.0), load(sums, m.TOTAL_VIOLATION), load(sums, m.VIOLATION_COUNT)
    for position in range(len(tree.junction)):
        junction = tree.junction[position]
        upstream = load(work.head, tree.parent[position])
        head = fma(load(work.loss, tree.conduit[position]), -tree.sign[position], upstream)
        store(work.head, junction, head)
        lowest, highest = cases.min_head_m[loading, junction], cases.max_head_m[loading, junction]
        if lowest > -np.inf:
            deficit, excess = larger(lowest - head, deficit), excess + larger(head - lowest, 0.0)
            worst, total, count = _tally(lowest - head, worst, total, count)
        elif cases.floor_head_m[loading, junction] > -np.inf:
            floor = cases.floor_head_m[loading, junction]
            deficit = larger(floor - head, deficit)
            worst, total, count = _tally(floor - head, worst, total, count)
        if highest < np.inf:
            worst, total, count = _tally(head - highest, worst, total, count)
    for conduit in range(len(work.flow) if cases.limits_velocity else 0):
        # NaN, for a pipe that is shut or burst, compares false and so breaks no limit.
        flow = where(load(work.resistance, conduit) < 0.0, np.nan, magnitude(load(work.flow, conduit)))
        worst, total, count = _tally(_off_speed(cases, loading, flow * load(work.speed, conduit)), worst, total, count)
        if plan.law.has_twins:
            worst, total, count = _tally(
                _off_speed(cases, loading, flow * load(work.twin_speed, conduit)), worst, total, count
            )
    store(sums, m.MAX_DEFICIT, where(deficit > m.TOLERANCE_M, deficit, 0.0))
    store(sums, m.WORST_VIOLATIONS, load(sums, m.WORST_VIOLATIONS) + worst)
    store(sums, m.TOTAL_VIOLATION, total)
    store(sums, m.VIOLATION_COUNT, count)
    store(sums, m.EXCESS_PRESSURE, excess)
    status = load(sums, m.STATUS)
    store(sums, m.STATUS, where(status + converged > 0.5, status, m.UNCONVERGED))


@inlined
def _void_unsolved(sums: np.ndarray) -> None:
    unsolved = load(sums, m.STATUS) > 0.5
    for row in (m.MAX_DEFICIT, m.WORST_VIOLATIONS, m.TOTAL_VIOLATION, m.VIOLATION_COUNT):
        store(sums, row, where(unsolved, m.UNSOLVED_M, load(sums, row)))
    store(sums, m.EXCESS_PRESSURE, where(unsolved, 0.0, load(sums, m.EXCESS_PRESSURE)))


@inlined
def _leader(leader: np.ndarray, zone: int) -> int:
    while leader[zone] != zone:
        leader[zone] = leader[leader[zone]]
        zone = leader[zone]
    return zone


@inlined
def _is_cut_off(zones: Zones, resistance: np.ndarray, lane: int) -> bool:
    parts = len(zones.leader)
    for zone in range(parts):
        zones.leader[zone] = zone
    for edge in range(len(zones.conduit)):
        if resistance[zones.conduit[edge], lane] >= 0.0:
            first, second = (_leader(zones.leader, zones.first[edge]), _leader(zones.leader, zones.second[edge]))
            zones.leader[second] = first
            parts -= first != second
    return parts > 1


@inlined
def _copy_out(rows: np.ndarray, out: np.ndarray, first: int, used: int, scenario: int) -> None:
    for lane in range(used):
        design = out[first + lane, scenario]
        for row in range(len(design)):
            design[row] = rows[row, lane]
