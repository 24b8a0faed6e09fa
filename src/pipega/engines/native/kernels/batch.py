"""Evaluating a batch of designs: look up their pipes, solve each scenario, and add up the measures.

A block holds one design in each lane. With fewer designs than lanes, it holds each in several scenarios: lane
`copy * designs + design`. A lane's result depends on no other, and scenarios are added up in order, so every
way of dividing the work gives the same bits.
"""

from typing import Any

import numpy as np

from pipega.engines.native.kernels.friction import tabulate_once
from pipega.engines.native.kernels.gathers import gather, gather_pair
from pipega.engines.native.kernels.lanes import anywhere, load, spread, store, store_from
from pipega.engines.native.kernels.layout import RESILIENCE, SHUT, SHUT_RESISTANCE, Plan, SolverData, Work
from pipega.engines.native.kernels.measuring import find_uniformity, is_cut_off, measure_limits, measure_resilience
from pipega.engines.native.kernels.newton import solve_flows
from pipega.model import measures as m
from pipega.numerics.jit import inlined, parallel_kernel


@parallel_kernel
def evaluate_batch(
    data: SolverData,
    choices: np.ndarray,
    scenarios: np.ndarray,
    first: int,
    end: int,
    first_scenario: int,
    end_scenario: int,
    measures: np.ndarray,
    heads: np.ndarray,
    flows: np.ndarray,
    checks_range: bool,
) -> bool:
    """Evaluate designs `first` to `end` in some scenarios. Returns False if a choice is out of range.

    `measures` is by [scenario, row, design], or has one layer for the sum over scenarios. `heads` and `flows` are
    by [design, scenario, node or conduit], or empty.
    """
    plan, work, resilience = data.plan, data.work, data.resilience
    width, wants_resilience = work.flow.shape[1], measures.shape[1] > RESILIENCE
    tabulate_once(plan.law, work)
    has_extras = len(heads) or len(plan.zones.conduit) or wants_resilience
    is_plain = len(scenarios) == 1 and scenarios[0].outage < 0 and not has_extras
    while first < end:
        designs = width if width < end - first else end - first
        while end_scenario - first_scenario > 2 and designs & (designs - 1):  # a power of two leaves no lane idle
            designs -= 1
        block = choices[first : first + width]
        if designs < width:
            _repeat(block, designs, work.last_block)
            block = work.last_block
        if checks_range and not _in_range(plan, block):
            return False
        _look_up(plan, work, block)
        if wants_resilience:
            find_uniformity(resilience, work, block)
        scenario = first_scenario
        while scenario < end_scenario:
            loading, copies = scenarios[scenario].loading, 1
            while (
                (copies + 1) * designs <= width
                and scenario + copies < end_scenario
                and scenarios[scenario + copies].loading == loading
            ):
                copies += 1
            _set_up(plan, work, scenarios, scenario, copies, designs)
            measure_limits(plan, work, loading, solve_flows(plan, work, work.single))
            if wants_resilience:
                measure_resilience(resilience, work, scenarios, scenario, copies, designs)
            if is_plain and designs == width and not anywhere(load(work.measures, m.STATUS) > m.SOLVED):
                _put(work, measures[0], first)
                break
            for copy in range(copies):
                outage, layer = scenarios[scenario].outage, scenario if len(measures) > 1 else 0
                is_first = scenario == first_scenario or len(measures) > 1
                for design in range(designs):
                    lane = np.uint64(copy * designs + design)
                    if len(plan.zones.conduit) and is_cut_off(plan.zones, work, lane):
                        work.measures[m.STATUS, lane] = m.CUT_OFF
                    _add(work.measures, lane, measures, np.uint64(layer), np.uint64(first + design), is_first)
                    if len(heads):
                        _copy_out(work.head, lane, heads, first + design, scenario)
                        _copy_out(work.flow, lane, flows, first + design, scenario)
                    if outage >= 0:
                        work.resistance[outage, lane] = work.before_outage[0, lane]
                        work.first_guess[outage, lane] = work.before_outage[1, lane]
                scenario += 1
        first += designs
    return True


@inlined
def _repeat(choices: np.ndarray, designs: int, block: np.ndarray) -> None:
    for lane in range(len(block)):
        design = lane % designs
        for decision in range(choices.shape[1]):
            block[lane, decision] = choices[design, decision]


@inlined
def _in_range(plan: Plan, block: np.ndarray) -> bool:
    options, signs = plan.options, 0
    for lane in range(len(block)):
        for decision in range(block.shape[1]):
            choice = block[lane, decision]
            signs |= choice | (options.last[decision] - choice)  # one of the two is negative if it is out of range
    return signs >= 0


@inlined
def _look_up(plan: Plan, work: Work, block: np.ndarray) -> None:
    law, options = plan.law, plan.options
    cost, has_parallel_speeds = spread(0.0, work.flow), plan.cases.limits_velocity and law.has_parallels
    for entry in range(len(options.conduit)):
        conduit, start, decision = options.conduit[entry], options.start[entry], options.decision[entry]
        price, resistance = gather_pair(options.cost_and_resistance, start, block, decision, cost)
        first_guess, speed = gather_pair(options.first_guess_and_speed, start, block, decision, cost)
        store(work.resistance, conduit, resistance)
        store(work.first_guess, conduit, first_guess)
        cost += price
        if plan.cases.limits_velocity:
            store(work.speed, conduit, speed)
    for entry in range(len(options.conduit) if law.has_minor_losses or law.darcy or has_parallel_speeds else 0):
        conduit, start, decision = options.conduit[entry], options.start[entry], options.decision[entry]
        if law.has_minor_losses:
            store(work.minor_loss, conduit, gather(options.minor_loss, start, block, decision, cost))
        if law.darcy:
            store(work.relative_roughness, conduit, gather(options.relative_roughness, start, block, decision, cost))
            store(work.reynolds_per_flow, conduit, gather(options.reynolds_per_flow, start, block, decision, cost))
        if has_parallel_speeds:
            store(work.parallel_speed, conduit, gather(options.parallel_speed, start, block, decision, cost))
    store(work.measures, m.COST, cost)


@inlined
def _set_up(plan: Plan, work: Work, scenarios: np.ndarray, first: int, copies: int, designs: int) -> None:
    """Start from the loading's flows along the tree, shut each outage, and send each fire's flow to its hydrant."""
    cases, tree, loading = plan.cases, plan.tree, np.uint64(scenarios[first].loading)
    for conduit in range(len(work.flow)):
        store(work.flow, conduit, cases.base_flow[loading, conduit])
    for copy in range(copies):
        case = scenarios[first + copy]
        for lane in range(copy * designs, (copy + 1) * designs if case.outage >= 0 else 0):
            work.before_outage[0, lane] = work.resistance[case.outage, lane]
            work.before_outage[1, lane] = work.first_guess[case.outage, lane]
            work.resistance[case.outage, lane], work.first_guess[case.outage, lane] = SHUT, SHUT_RESISTANCE
        position = cases.feed[case.hydrant] if case.hydrant >= 0 else -1
        while position >= 0:
            for lane in range(copy * designs, (copy + 1) * designs):
                work.flow[tree.conduit[position], lane] += tree.sign[position] * case.fire_m3s
            position = cases.feed[tree.parent[position]]


@inlined
def _put(work: Work, measures: np.ndarray, first: int) -> None:
    """What `_add` would do, for a whole block that is solved in its only scenario."""
    for row in range(m.ENERGY_COST):
        store_from(measures[row], first, load(work.measures, row))
    store_from(measures[m.ENERGY_COST], first, spread(0.0, work.flow))
    store_from(measures[m.OPERATING], first, spread(0.0, work.flow))
    store_from(measures[m.TOTAL_COST], first, load(work.measures, m.COST))


@inlined
def _add(one: np.ndarray, lane: Any, sums: np.ndarray, layer: Any, design: Any, is_first: bool) -> None:
    """Add a lane's scenario to its design's measures."""
    out = sums[layer, :, design]
    if is_first:
        out[m.COST] = out[m.TOTAL_COST] = one[m.COST, lane]
        out[m.MAX_DEFICIT], out[m.WORST_VIOLATIONS] = one[m.MAX_DEFICIT, lane], one[m.WORST_VIOLATIONS, lane]
        out[m.TOTAL_VIOLATION], out[m.VIOLATION_COUNT] = one[m.TOTAL_VIOLATION, lane], one[m.VIOLATION_COUNT, lane]
        out[m.EXCESS_PRESSURE], out[m.STATUS] = one[m.EXCESS_PRESSURE, lane], one[m.STATUS, lane]
        out[m.ENERGY_COST] = out[m.OPERATING] = 0.0
    else:
        for row in range(m.WORST_VIOLATIONS, m.EXCESS_PRESSURE + 1):
            out[row] += one[row, lane]
        if one[m.MAX_DEFICIT, lane] > out[m.MAX_DEFICIT]:
            out[m.MAX_DEFICIT] = one[m.MAX_DEFICIT, lane]
        if one[m.STATUS, lane] != m.SOLVED and out[m.STATUS] != m.CUT_OFF:
            out[m.STATUS] = one[m.STATUS, lane]
    if len(out) > RESILIENCE and (is_first or one[RESILIENCE, lane] < out[RESILIENCE]):
        out[RESILIENCE] = one[RESILIENCE, lane]
    if out[m.STATUS] != m.SOLVED:
        for row in range(m.MAX_DEFICIT, m.VIOLATION_COUNT + 1):
            out[row] = m.UNSOLVED_M
        out[m.EXCESS_PRESSURE] = 0.0


@inlined
def _copy_out(rows: np.ndarray, lane: Any, out: np.ndarray, design: int, scenario: int) -> None:
    for row in range(len(rows)):
        out[design, scenario, row] = rows[row, lane]
