"""Laying a system out as the arrays that the batch solver reads."""

from dataclasses import replace

import numpy as np

from pipega.hydraulics.friction import flow_exponent
from pipega.hydraulics.measures import SUMMED_BY_KERNEL
from pipega.hydraulics.native import sparsity, topology
from pipega.hydraulics.native.conduits import Conduit, find_conduits
from pipega.hydraulics.native.kernels import layout
from pipega.hydraulics.native.kernels.friction import power_series
from pipega.hydraulics.native.kernels.lanes import WIDTH, empty_rows
from pipega.hydraulics.native.sparsity import Membership, indices, starts
from pipega.hydraulics.system import System
from pipega.network.graph import Edge, adjacency, components


def grounded(conduits: list[Conduit], ground: int) -> list[Edge]:
    return [(min(conduit.start, ground), min(conduit.end, ground)) for conduit in conduits]


def make_plan(system: System) -> tuple[layout.Plan, list[Conduit]]:
    """The plan, and the conduits in its order and direction."""
    ground = system.network.junction_count
    found = find_conduits(system)
    shape = topology.analyse(grounded(found, ground), ground)
    order, columns = sparsity.minimum_degree(len(shape.loops), topology.segments(shape.loops))
    segments = topology.segments([shape.loops[loop] for loop in order])
    directions = {edge: direction for members in segments.values() for edge, direction in members}
    directions |= {edge: 1 for edge in range(len(found)) if edge not in directions}
    conduits = [found[edge] if direction > 0 else _reversed(found[edge]) for edge, direction in directions.items()]
    number = {edge: position for position, edge in enumerate(directions)}
    feeds = {junction: (parent, number[edge]) for junction, (parent, edge) in shape.feeds.items()}
    loops = _loops(system, conduits, starts(segments.values()), list(segments), len(order))
    factor = sparsity.factor_pattern(columns, list(segments))
    plan = layout.Plan(
        law=_law(system, conduits, factor),
        options=_options(system, conduits),
        loops=loops,
        factor=factor,
        tree=_tree(conduits, feeds),
        cases=_cases(system, conduits, replace(shape, feeds=feeds)),
        zones=_zones(system, conduits),
        work=_work(system, conduits, len(segments), len(order), len(factor.row)),
    )
    return plan, conduits


def _reversed(conduit: Conduit) -> Conduit:
    return replace(conduit, start=conduit.end, end=conduit.start, shares=[-share for share in conduit.shares])


def _law(system: System, conduits: list[Conduit], factor: layout.Factor) -> layout.Law:
    darcy = system.network.formula == "D-W"
    power = -0.9 if darcy else flow_exponent(system) - 1
    return layout.Law(
        darcy=darcy,
        has_minor_losses=any(link.minor_loss > 0 for link in system.network.links),
        has_shut=bool(system.bursts) or not all(conduit.is_open.all() for conduit in conduits),
        has_twins=any(len(conduit.links) > 1 for conduit in conduits),
        steers=len(factor.row) + int((factor.update_tail * factor.update_width).sum()) > 3 * len(conduits),
        flow_exponent=flow_exponent(system),
        power=power,
        power_series=power_series(power),
    )


def _options(system: System, conduits: list[Conduit]) -> layout.Options:
    decided = sorted((c.decision, index) for index, c in enumerate(conduits) if c.decision is not None)
    is_first = np.diff([-1, *(decision for decision, _ in decided)]) > 0  # and so bears the decision's cost
    costs = [system.decisions[decision].cost * first for (decision, _), first in zip(decided, is_first, strict=True)]
    return layout.Options(
        conduit=indices(index for _, index in decided),
        decision=indices(decision for decision, _ in decided),
        start=starts(costs),
        offered=indices(system.option_counts),
        cost=np.concatenate([[], *costs]),
        **{
            name: np.concatenate([[], *(conduits[index].tables[name] for _, index in decided)])
            for name in conduits[0].tables
        },
    )


def _loops(
    system: System, conduits: list[Conduit], segment_start: np.ndarray, memberships: list[Membership], count: int
) -> layout.Loops:
    fixed_head = np.concatenate([np.zeros(system.network.junction_count), system.network.source_head_m])
    drops = [fixed_head[conduit.start] - fixed_head[conduit.end] for conduit in conduits]
    loop_head_m = np.zeros(count)
    by_loop: list[list[tuple[int, int]]] = [[] for _ in range(count)]
    for segment, members in enumerate(memberships):
        drop = sum(drops[segment_start[segment] : segment_start[segment + 1]])
        for loop, sign in members:
            by_loop[loop].append((segment, sign))
            loop_head_m[loop] += sign * drop
    return layout.Loops(
        segment_start=segment_start,
        loop_start=starts(by_loop),
        loop_segment=indices(segment for entries in by_loop for segment, _ in entries),
        loop_sign=np.array([sign for entries in by_loop for _, sign in entries], dtype=float),
        loop_head_m=loop_head_m,
        member_start=starts(memberships),
        member_loop=indices(loop for members in memberships for loop, _ in members),
        member_sign=np.array([sign for members in memberships for _, sign in members], dtype=float),
    )


def _tree(conduits: list[Conduit], feeds: dict[int, tuple[int, int]]) -> layout.Tree:
    feeders = {junction: conduits[conduit] for junction, (_, conduit) in feeds.items()}
    return layout.Tree(
        junction=indices(feeds),
        parent=indices(c.start if c.end == junction else c.end for junction, c in feeders.items()),
        conduit=indices(conduit for _, conduit in feeds.values()),
        sign=np.array([1.0 if c.end == junction else -1.0 for junction, c in feeders.items()]),
    )


def _cases(system: System, conduits: list[Conduit], shape: topology.Topology) -> layout.Cases:
    loadings, ground = system.loadings, system.network.junction_count
    feed = np.full(len(system.network.nodes), -1)
    feed[list(shape.feeds)] = range(len(shape.feeds))
    conduit_of = {link: index for index, conduit in enumerate(conduits) for link in conduit.links}
    return layout.Cases(
        burst=np.array([-1 if s.burst is None else conduit_of[s.burst] for s in system.scenarios], dtype=np.int64),
        base_flow=shape.tree_flows(grounded(conduits, ground), np.array([loading.demand_m3s for loading in loadings])),
        min_head_m=np.array([loading.min_head_m for loading in loadings]),
        max_head_m=np.array([loading.max_head_m for loading in loadings]),
        floor_head_m=np.array([loading.floor_head_m for loading in loadings]),
        min_velocity_ms=np.array([loading.min_velocity_ms for loading in loadings], dtype=float),
        max_velocity_ms=np.array([loading.max_velocity_ms for loading in loadings], dtype=float),
        limits_velocity=system.limits_velocity,
        feed=feed,
        fire_flow=np.zeros(len(conduits)),
    )


def _zones(system: System, conduits: list[Conduit]) -> layout.Zones:
    ground, bursts = system.network.junction_count, set(system.bursts)
    edges = grounded(conduits, ground)
    optional = {index for index, c in enumerate(conduits) if c.is_open.any() and not c.is_open.all()}
    # With no optional conduit, bursts alone cut nothing off: the problem was checked for that when read.
    shuts = optional | {index for index, c in enumerate(conduits) if optional and c.links[0] in bursts}
    lasting = [index for index, c in enumerate(conduits) if c.is_open.all() and index not in shuts]
    labels = components(adjacency(ground + 1, edges, lasting))
    wanted = sorted({labels[node] for node in (ground, *np.flatnonzero(system.supplied))})
    zone = {label: index for index, label in enumerate(wanted)}
    ends = {index: [zone.get(labels[node], 0) for node in edges[index]] for index in sorted(shuts)}
    joins = {index: pair for index, pair in ends.items() if pair[0] != pair[1]}
    return layout.Zones(
        conduit=indices(joins),
        first=indices(first for first, _ in joins.values()),
        second=indices(second for _, second in joins.values()),
        leader=indices(range(len(zone))),
    )


def _work(system: System, conduits: list[Conduit], segments: int, loops: int, entries: int) -> layout.Work:
    network = system.network
    sizes = dict.fromkeys([*conduits[0].tables, "flow", "loss", "gradient"], len(conduits))
    sizes |= dict.fromkeys(["segment_loss", "segment_gradient"], segments)
    sizes |= dict.fromkeys(["step", "diagonal", "least_pivot"], loops)
    sizes |= {
        "column": layout.PANEL * loops,
        "factor": entries,
        "head": len(network.nodes),
        "measures": SUMMED_BY_KERNEL,
    }
    rows = {name: empty_rows(size) for name, size in sizes.items()}
    for name in conduits[0].tables:
        rows[name][:] = np.array([conduit.tables[name][0] for conduit in conduits])[:, None]
    rows["head"][network.junction_count :] = network.source_head_m[:, None]
    return layout.Work(**rows, last_block=np.zeros((WIDTH, len(system.decisions)), dtype=np.int64))
