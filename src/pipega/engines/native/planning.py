"""Laying a system out as the arrays that the batch solver reads."""

from dataclasses import replace

import numpy as np

from pipega.engines.friction import flow_exponent
from pipega.engines.native import sparsity, topology
from pipega.engines.native.conduits import Conduit, Conduits, find_conduits, link_decisions, unrolled
from pipega.engines.native.kernels import layout
from pipega.engines.native.kernels.friction import power_series
from pipega.engines.native.sparsity import indices, starts
from pipega.metrics.pipes import MAX_VELOCITY, MIN_VELOCITY
from pipega.metrics.pressure import MAX_PRESSURE, NEGATIVE_PRESSURE
from pipega.model.system import System
from pipega.network.graph import Edge, adjacency, components

_MIXED_PRECISION_FROM = 50  # entries in the factor; with fewer, single precision saves no more than it costs


def grounded(conduits: list[Conduit], ground: int) -> list[Edge]:
    return [(min(conduit.start, ground), min(conduit.end, ground)) for conduit in conduits]


def make_plan(system: System) -> tuple[layout.Plan, Conduits]:
    """The plan, and the conduits in its order and direction."""
    ground = system.network.junction_count
    found = find_conduits(system)
    shape = topology.analyse(_edges(found, ground), ground)
    order, columns = sparsity.minimum_degree(len(shape.loops), topology.segments(shape.loops))
    segments = topology.segments([shape.loops[loop] for loop in order])
    directions = {edge: direction for members in segments.values() for edge, direction in members}
    directions |= {edge: 1 for edge in range(len(found.ends)) if edge not in directions}
    conduits = found.rearranged(np.array(list(directions)), np.array(list(directions.values())))
    number = {edge: position for position, edge in enumerate(directions)}
    feeds = {junction: (parent, number[edge]) for junction, (parent, edge) in shape.feeds.items()}
    factor = sparsity.factor_pattern(columns, list(segments))
    first_options = {name: values[conduits.start[:-1]] for name, values in conduits.tables.items()}
    plan = layout.Plan(
        law=_law(system, conduits, factor),
        options=_options(system, conduits),
        fixed=layout.Fixed(**first_options, source_head_m=np.array(system.network.source_head_m, dtype=float)),
        loops=_loops(system, conduits, segments, len(order)),
        factor=factor,
        tree=_tree(conduits, feeds),
        cases=_cases(system, conduits, replace(shape, feeds=feeds)),
        zones=_zones(system, conduits),
    )
    return plan, conduits


def _edges(conduits: Conduits, ground: int) -> list[Edge]:
    return list(zip(*np.minimum(conduits.ends, ground).T.tolist(), strict=True))


def _law(system: System, conduits: Conduits, factor: layout.Factor) -> layout.Law:
    darcy = system.network.formula == "D-W"
    power = -0.9 if darcy else flow_exponent(system) - 1
    has_shut = bool(system.outages) or not conduits.always_open.all()
    return layout.Law(
        darcy=darcy,
        has_minor_losses=bool((system.network.minor_loss > 0).any()),
        has_shut=has_shut,
        has_parallels=bool((conduits.links[:, 1] >= 0).any()),
        uses_chords=len(factor.row) + int((factor.update_tail * factor.update_width).sum()) > 3 * len(conduits.ends),
        # A shut pipe's resistance swamps single precision.
        mixed_precision=len(factor.row) >= _MIXED_PRECISION_FROM and not has_shut,
        flow_exponent=float(flow_exponent(system)),
        power=float(power),
        power_series=power_series(power),
    )


def _options(system: System, conduits: Conduits) -> layout.Options:
    decided = np.argsort(conduits.decision, kind="stable")[(conduits.decision < 0).sum() :]
    decision = conduits.decision[decided]
    entries, start = conduits.entries(decided)
    owner, choice, _ = unrolled(np.diff(start))
    is_first = np.diff(decision, prepend=-1) > 0  # and so bears the decision's cost
    cost = np.where(is_first[owner], system.cost_table[decision[owner], choice], 0.0)
    tables = {name: values[entries] for name, values in conduits.tables.items()}
    return layout.Options(
        conduit=indices(decided),
        decision=indices(decision),
        start=indices(start),
        last=system.option_counts - 1,
        cost_and_resistance=np.column_stack([cost, tables.pop("resistance")]),
        first_guess_and_speed=np.column_stack([tables.pop("first_guess"), tables.pop("speed")]),
        **tables,
    )


def _loops(system: System, conduits: Conduits, segments: topology.Segments, count: int) -> layout.Loops:
    segment_start, member_start = starts(segments.values()), starts(segments)
    loop, sign = np.array([member for members in segments for member in members], dtype=np.int64).reshape(-1, 2).T
    segment, of_conduit = (unrolled(np.diff(start))[0] for start in (member_start, segment_start))
    fixed_head = np.concatenate([np.zeros(system.network.junction_count), system.network.source_head_m])
    drops = np.bincount(of_conduit, np.subtract(*fixed_head[conduits.ends[: len(of_conduit)].T]))
    by_loop = np.argsort(loop, kind="stable")
    return layout.Loops(
        segment_start=segment_start,
        segment=indices(of_conduit),
        loop_start=indices(np.searchsorted(loop[by_loop], np.arange(count + 1))),
        loop_segment=indices(segment[by_loop]),
        loop_sign=sign[by_loop].astype(float),
        loop_head_m=np.bincount(loop, sign * drops[segment], count).astype(float),
        member_start=member_start,
        member_loop=indices(loop),
        member_sign=sign.astype(float),
    )


def _tree(conduits: Conduits, feeds: dict[int, tuple[int, int]]) -> layout.Tree:
    junction, conduit = indices(feeds), indices(conduit for _, conduit in feeds.values())
    start, end = conduits.ends[conduit].T
    inwards = end == junction
    return layout.Tree(junction, indices(np.where(inwards, start, end)), conduit, np.where(inwards, 1.0, -1.0))


def _cases(system: System, conduits: Conduits, shape: topology.Topology) -> layout.Cases:
    loadings, ground = system.loadings, system.network.junction_count
    feed = np.full(len(system.network.nodes), -1)
    feed[list(shape.feeds)] = range(len(shape.feeds))
    return layout.Cases(
        base_flow=shape.tree_flows(_edges(conduits, ground), np.array([loading.demand_m3s for loading in loadings])),
        min_head_m=np.array([loading.min_head_m for loading in loadings]),
        max_head_m=np.array([system.bound(MAX_PRESSURE, loading) for loading in loadings]),
        floor_head_m=np.array([system.bound(NEGATIVE_PRESSURE, loading) for loading in loadings]),
        min_velocity_ms=np.array([max(0.0, system.bound(MIN_VELOCITY, loading).min()) for loading in loadings]),
        max_velocity_ms=np.array([system.bound(MAX_VELOCITY, loading).max() for loading in loadings]),
        limits_velocity=MIN_VELOCITY in system.limits or MAX_VELOCITY in system.limits,
        feed=feed,
    )


def _zones(system: System, conduits: Conduits) -> layout.Zones:
    optional = (conduits.open_options > 0) & ~conduits.always_open
    if not optional.any():  # then outages alone cut nothing off: the problem was checked for that when read
        return layout.Zones(indices(()), indices(()), indices(()), 0)
    ground, shuts = system.network.junction_count, optional | np.isin(conduits.links[:, 0], system.outages)
    edges = _edges(conduits, ground)
    labels = components(adjacency(ground + 1, edges, np.flatnonzero(conduits.always_open & ~shuts).tolist()))
    wanted = sorted({labels[node] for node in (ground, *np.flatnonzero(system.supplied))})
    zone = {label: index for index, label in enumerate(wanted)}
    ends = {index: [zone.get(labels[node], 0) for node in edges[index]] for index in np.flatnonzero(shuts).tolist()}
    joins = {index: pair for index, pair in ends.items() if pair[0] != pair[1]}
    return layout.Zones(
        conduit=indices(joins),
        first=indices(first for first, _ in joins.values()),
        second=indices(second for _, second in joins.values()),
        zone_count=len(zone),
    )


def plan_resilience(system: System, weighs_uniformity: bool) -> layout.Resilience:
    network, loadings, junctions = system.network, system.loadings, system.network.junction_count
    demand_m3s = np.maximum([loading.demand_m3s for loading in loadings], 0.0)  # an inflow is a source
    minimum = np.array([loading.min_head_m for loading in loadings])
    least_head_m = np.where(np.isfinite(minimum), minimum, network.elevation_m)
    hydrant_head_m = least_head_m.copy()
    for row, loading in zip(hydrant_head_m, loadings, strict=True):
        row[list(loading.min_pressure.at_hydrant)] = list(loading.min_pressure.at_hydrant.values())
    decision = link_decisions(system)
    link, choice, start = unrolled(np.append(system.option_counts, 1)[decision])
    pipes = system.option_of(link, choice)
    diameter_m = np.where(pipes.is_open & pipes.is_built, pipes.diameter_m, 0.0)
    ends = np.array([(each.start, each.end) for each in network.links]).ravel()
    meetings = np.argsort(ends, kind="stable")[: (ends < junctions).sum() * weighs_uniformity]
    junction, link = ends[meetings], meetings // 2
    decided = decision[link] >= 0
    fixed_m, largest_m = np.where(decided, 0.0, diameter_m[start[link]]), np.zeros(junctions)
    np.maximum.at(largest_m, junction, fixed_m)
    return layout.Resilience(
        demand_m3s=demand_m3s,
        least_head_m=least_head_m,
        hydrant_head_m=hydrant_head_m,
        draws=demand_m3s.max(axis=1) > 0,
        fixed_count=np.bincount(junction, fixed_m > 0, junctions).astype(float),
        fixed_total_m=np.bincount(junction, fixed_m, junctions).astype(float),
        fixed_largest_m=largest_m,
        pipe_start=indices(np.searchsorted(junction[decided], np.arange(junctions + 1))),
        decision=indices(decision[link[decided]]),
        start=indices(start[link[decided]]),
        diameter_m=diameter_m,
    )
