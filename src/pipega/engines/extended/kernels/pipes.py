"""Pipes, in all lanes at once: their demands, their linear laws, and the heads along chains and trees."""

from typing import Any

import numpy as np

from pipega.engines.extended.kernels.layout import (
    DAMPING,
    FLOW_CHANGE,
    HEAD_ERROR,
    LAST_DAMPING,
    LEAST_SLOPE,
    MOST_CHANGE,
    ONE,
    SOLVING,
    TOTAL_FLOW,
    TREE_CHANGE,
    TREE_FLOW,
    Demands,
    Graph,
    Law,
    Work,
)
from pipega.engines.native.kernels.friction import first_half, secant_and_gradient
from pipega.engines.native.kernels.lanes import fma, larger, load, magnitude, spread, store, where
from pipega.numerics.jit import inlined


@inlined
def set_demands(demands: Demands, work: Work) -> None:
    category = np.uint64(0)
    for node in range(len(work.demand)):
        demand = spread(0.0, work.demand)
        while demands.node[category] == node:
            demand = fma(load(work.factor, demands.pattern[category]), demands.base_m3s[category], demand)
            category += ONE
        store(work.demand, node, demand)


@inlined
def route_demands(graph: Graph, work: Work) -> None:
    """Carry them to the roots of the trees, whose flows they are, and on to the starts of the chains."""
    change = total = spread(0.0, work.flow)
    for pipe in range(graph.links - 1, graph.edges - 1, -1):
        upstream, drawn = graph.start[pipe], load(work.demand, graph.end[pipe])
        store(work.demand, upstream, load(work.demand, upstream) + drawn)
        if pipe >= graph.first_in_tree:
            change, total = change + magnitude(drawn - load(work.flow, pipe)), total + magnitude(drawn)
            store(work.flow, pipe, drawn)
    store(work.trial, TREE_CHANGE, change)
    store(work.trial, TREE_FLOW, total)


@inlined
def _secant_and_slope(law: Law, work: Work, pipe: Any, flow: Any, power: Any) -> tuple[Any, Any]:
    secant, slope = secant_and_gradient(law, work, pipe, flow, power, False, False)
    return secant, larger(slope, LEAST_SLOPE)


@inlined
def linearise_chains(law: Law, graph: Graph, work: Work) -> None:
    """Each pipe at its own flow, which in a step's first trial is still that of the last step's demands."""
    for link in range(graph.devices, graph.first_in_tree):
        store(work.power, link, first_half(law, work, link, load(work.flow, link)))
    pipe = np.uint64(graph.edges)
    for chain in range(graph.devices, graph.edges):
        flow = load(work.flow, chain)
        secant, total_slope = _secant_and_slope(law, work, chain, flow, load(work.power, chain))
        gain = (total_slope - secant) * flow  # minus the loss that the tangents give at no flow
        while graph.chain[pipe] == chain:
            flow = load(work.flow, pipe)
            secant, slope = _secant_and_slope(law, work, pipe, flow, load(work.power, pipe))
            gain += (slope - secant) * flow - slope * load(work.demand, graph.end[pipe])
            total_slope, pipe = total_slope + slope, pipe + ONE
        conductance = 1.0 / total_slope
        store(work.conductance, chain, conductance)
        store(work.base, chain, gain * conductance)


@inlined
def update_chains(graph: Graph, work: Work, finds_largest: bool) -> None:
    """Take the flows that the new heads give, and sum their sizes and their changes over all pipes.

    The change in a chain's loss bounds the error in its heads, and stands for that.
    """
    solving, damping = load(work.trial, SOLVING) > 0.0, load(work.trial, DAMPING)
    change, total = load(work.trial, TREE_CHANGE), load(work.trial, TREE_FLOW)
    most_change = head_error = spread(0.0, work.flow)
    pipe = np.uint64(graph.edges)
    for chain in range(graph.devices, graph.edges):
        drop = load(work.head, graph.start[chain]) - load(work.head, graph.end[chain])
        old, conductance = load(work.flow, chain), load(work.conductance, chain)
        new = fma(conductance, drop, load(work.base, chain))
        new = where(solving, fma(damping, old - new, new), old)
        store(work.flow, chain, new)
        most = magnitude(new - old)
        change, total = change + most, total + magnitude(new)
        while graph.chain[pipe] == chain:
            old, flow = load(work.flow, pipe), new + load(work.demand, graph.end[pipe])
            store(work.flow, pipe, flow)
            store(work.last_flow, pipe, where(solving, old, load(work.last_flow, pipe)))
            moved = magnitude(flow - old)
            change, total, most = change + moved, total + magnitude(flow), larger(moved, most)
            pipe += ONE
        if finds_largest:
            most_change, head_error = larger(most, most_change), larger(most / conductance, head_error)
    store(work.trial, LAST_DAMPING, where(solving, damping, load(work.trial, LAST_DAMPING)))
    store(work.trial, TREE_CHANGE, 0.0)
    store(work.trial, FLOW_CHANGE, change)
    store(work.trial, TOTAL_FLOW, total)
    store(work.trial, MOST_CHANGE, most_change)
    store(work.trial, HEAD_ERROR, head_error)


@inlined
def finish_heads(law: Law, graph: Graph, work: Work) -> None:
    """Those outside the core, once it is solved: by the tangents of the last trial, as in the core itself."""
    undamping = 1.0 / (1.0 - load(work.trial, LAST_DAMPING))
    for pipe in range(graph.edges, graph.links):
        flow = load(work.flow, pipe)
        last = load(work.last_flow, pipe) if pipe < graph.first_in_tree else flow
        secant, slope = _secant_and_slope(law, work, pipe, last, first_half(law, work, pipe, last))
        loss = fma(slope, (flow - last) * undamping, secant * last)
        store(work.head, graph.end[pipe], load(work.head, graph.start[pipe]) - loss)
