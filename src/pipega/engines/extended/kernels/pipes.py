"""Pipes, in all lanes at once: their demands, their linear laws, and the heads along chains and trees."""

from typing import Any

from pipega.engines.extended.kernels.layout import (
    DAMPING,
    FLOW_CHANGE,
    HEAD_ERROR,
    LEAST_SLOPE,
    MOST_CHANGE,
    SOLVING,
    TOTAL_FLOW,
    Demands,
    Graph,
    Law,
    Model,
    Work,
)
from pipega.engines.native.kernels.friction import first_half, secant_and_gradient
from pipega.engines.native.kernels.lanes import fma, larger, load, magnitude, spread, store, where
from pipega.numerics.jit import inlined


@inlined
def set_demands(demands: Demands, work: Work) -> None:
    for node in range(len(demands.node_start) - 1):
        demand = spread(0.0, work.flow)
        for category in range(demands.node_start[node], demands.node_start[node + 1]):
            demand = fma(load(work.factor, demands.pattern[category]), demands.base_m3s[category], demand)
        store(work.demand, node, demand)


@inlined
def route_demands(graph: Graph, work: Work) -> None:
    """Carry them down the trees, and then along each chain to its start."""
    for pipe in range(len(graph.pipe_to) - 1, graph.chain_start[-1] - 1, -1):
        root, drawn = graph.pipe_from[pipe], load(work.demand, graph.pipe_to[pipe])
        store(work.demand, root, load(work.demand, root) + drawn)
    for chain in range(len(graph.chain_start) - 1):
        drawn = spread(0.0, work.flow)
        for pipe in range(graph.chain_start[chain + 1] - 2, graph.chain_start[chain] - 1, -1):
            drawn += load(work.demand, graph.pipe_to[pipe])
            store(work.offset, pipe, drawn)
        store(work.demand, graph.edge_from[chain], load(work.demand, graph.edge_from[chain]) + drawn)


@inlined
def _loss_and_slope(law: Law, work: Work, pipe: int, flow: Any) -> Any:
    power = first_half(law, work, pipe, flow)
    secant, slope = secant_and_gradient(law, work, pipe, flow, power, False, work.is_plain[pipe])
    return secant * flow, larger(slope, LEAST_SLOPE)


@inlined
def linearise_chains(model: Model, work: Work, is_first: bool) -> None:
    """A step's first trial starts from the last step's flows. A lane that has converged repeats its last trial."""
    graph, moves = model.graph, load(work.trial, SOLVING) > (1.0 if is_first else 0.0)
    for chain in range(len(graph.chain_start) - 1):
        chain_flow, intercept, total_slope = load(work.flow, chain), spread(0.0, work.flow), spread(0.0, work.flow)
        for pipe in range(graph.chain_start[chain], graph.chain_start[chain + 1]):
            offset = load(work.offset, pipe)
            flow = where(moves, chain_flow + offset, load(work.pipe_flow, pipe))
            loss, slope = _loss_and_slope(model.law, work, pipe, flow)
            store(work.pipe_flow, pipe, flow)
            store(work.loss, pipe, loss)
            store(work.slope, pipe, slope)
            intercept -= fma(slope, offset - flow, loss)
            total_slope += slope
        conductance = 1.0 / total_slope
        store(work.conductance, chain, conductance)
        store(work.base, chain, intercept * conductance)


@inlined
def _next_flow(graph: Graph, work: Work, chain: int) -> Any:
    drop = load(work.head, graph.edge_from[chain]) - load(work.head, graph.edge_to[chain])
    return fma(load(work.conductance, chain), drop, load(work.base, chain))


@inlined
def update_chains(graph: Graph, work: Work, is_first: bool) -> None:
    """Take the flows that the new heads give, and sum their sizes and their changes over all pipes."""
    solving, damping = load(work.trial, SOLVING) > 0.0, load(work.trial, DAMPING)
    change = total = most_change = head_error = spread(0.0, work.flow)
    for chain in range(len(graph.chain_start) - 1):
        old, new = load(work.flow, chain), _next_flow(graph, work, chain)
        new = where(solving, fma(damping, old - new, new), old)
        store(work.flow, chain, new)
        for pipe in range(graph.chain_start[chain], graph.chain_start[chain + 1]):
            flow = new + load(work.offset, pipe)
            moved = magnitude(flow - load(work.pipe_flow, pipe))
            change, total, most_change = change + moved, total + magnitude(flow), larger(moved, most_change)
            head_error = larger(moved * load(work.slope, pipe), head_error)
    for pipe in range(graph.chain_start[-1], len(graph.pipe_to)):
        flow = load(work.demand, graph.pipe_to[pipe])
        total += magnitude(flow)
        if is_first:
            change += magnitude(flow - load(work.pipe_flow, pipe))
    store(work.trial, FLOW_CHANGE, change)
    store(work.trial, TOTAL_FLOW, total)
    store(work.trial, MOST_CHANGE, most_change)
    store(work.trial, HEAD_ERROR, head_error)


@inlined
def finish_pipes(model: Model, work: Work) -> None:
    """Once the core is solved: every pipe's flow and loss, and the heads outside the core."""
    graph = model.graph
    for chain in range(len(graph.chain_start) - 1):
        head, last = load(work.head, graph.edge_from[chain]), graph.chain_start[chain + 1] - 1
        undamped = _next_flow(graph, work, chain)
        for pipe in range(graph.chain_start[chain], graph.chain_start[chain + 1]):
            offset = load(work.offset, pipe)
            loss = fma(load(work.slope, pipe), undamped + offset - load(work.pipe_flow, pipe), load(work.loss, pipe))
            store(work.pipe_flow, pipe, load(work.flow, chain) + offset)
            store(work.loss, pipe, loss)
            if pipe < last:
                head -= loss
                store(work.head, graph.pipe_to[pipe], head)
    for pipe in range(graph.chain_start[-1], len(graph.pipe_to)):
        flow = load(work.demand, graph.pipe_to[pipe])
        loss = _loss_and_slope(model.law, work, pipe, flow)[0]
        store(work.pipe_flow, pipe, flow)
        store(work.loss, pipe, loss)
        store(work.head, graph.pipe_to[pipe], load(work.head, graph.pipe_from[pipe]) - loss)
