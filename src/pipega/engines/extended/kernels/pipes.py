"""Pipes, in all lanes at once: their demands, their linear laws, and the heads along chains and trees.

Most chains are too short to be worth a loop each, so every loop here runs over all their pipes.
"""

from pipega.engines.extended.kernels.layout import (
    DAMPING,
    FLOW_CHANGE,
    HEAD_ERROR,
    LEAST_SLOPE,
    MOST_CHANGE,
    RETRYING,
    SOLVING,
    TOTAL_FLOW,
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
    for node in range(len(work.demand)):
        store(work.demand, node, 0.0)
    for category in range(len(demands.node)):
        node, factor = demands.node[category], load(work.factor, demands.pattern[category])
        store(work.demand, node, fma(factor, demands.base_m3s[category], load(work.demand, node)))


@inlined
def route_demands(graph: Graph, work: Work) -> None:
    """Carry them to the roots of the trees, and to the starts of the chains."""
    for pipe in range(len(graph.pipe_to) - 1, -1, -1):
        upstream, drawn = graph.pipe_from[pipe], load(work.demand, graph.pipe_to[pipe])
        store(work.offset, pipe, drawn)
        store(work.demand, upstream, load(work.demand, upstream) + drawn)


@inlined
def linearise_pipes(law: Law, graph: Graph, work: Work, has_new_demands: bool) -> None:
    """A step's first trial starts from the last step's flows. A lane that has converged repeats its last trial."""
    moves = load(work.trial, RETRYING) > 0.0
    for pipe in range(len(graph.pipe_chain)):  # the power has a loop of its own, and waits in `slope`
        flow = load(work.flow, graph.pipe_chain[pipe]) + load(work.offset, pipe)
        flow = where(moves, flow, load(work.pipe_flow, pipe))
        store(work.pipe_flow, pipe, flow)
        store(work.slope, pipe, first_half(law, work, pipe, flow))
    intercept = total_slope = spread(0.0, work.flow)
    for pipe in range(len(graph.pipe_chain)):
        chain, offset, goes_on = graph.pipe_chain[pipe], load(work.offset, pipe), graph.continues_chain[pipe]
        flow = load(work.pipe_flow, pipe)
        secant, slope = secant_and_gradient(law, work, pipe, flow, load(work.slope, pipe), False, False)
        loss, slope = secant * flow, larger(slope, LEAST_SLOPE)
        store(work.loss, pipe, loss)
        store(work.slope, pipe, slope)
        intercept, total_slope = (
            fma(intercept, goes_on, fma(slope, offset - flow, loss)),
            fma(total_slope, goes_on, slope),
        )
        store(work.base, chain, intercept)
        store(work.conductance, chain, total_slope)
    for pipe in range(len(graph.pipe_chain), len(graph.pipe_to) * has_new_demands):  # a tree's flows are known already
        flow = load(work.offset, pipe)
        power = first_half(law, work, pipe, flow)
        store(work.loss, pipe, flow * secant_and_gradient(law, work, pipe, flow, power, False, False)[0])


@inlined
def linearise_chains(graph: Graph, work: Work) -> None:
    """From the sums that `linearise_pipes` has left."""
    for chain in range(graph.chains):
        conductance = 1.0 / load(work.conductance, chain)
        store(work.conductance, chain, conductance)
        store(work.base, chain, 0.0 - load(work.base, chain) * conductance)


@inlined
def update_chains(graph: Graph, work: Work, has_new_demands: bool) -> None:
    """Take the flows that the new heads give, and sum their sizes and their changes over all pipes."""
    solving, damping = load(work.trial, SOLVING) > 0.0, load(work.trial, DAMPING)
    for chain in range(graph.chains):
        drop = load(work.head, graph.edge_from[chain]) - load(work.head, graph.edge_to[chain])
        old, new = load(work.flow, chain), fma(load(work.conductance, chain), drop, load(work.base, chain))
        store(work.undamped_flow, chain, new)
        store(work.flow, chain, where(solving, fma(damping, old - new, new), old))
    change = total = spread(0.0, work.flow)
    if has_new_demands:
        for pipe in range(len(graph.pipe_chain), len(graph.pipe_to)):
            flow = load(work.offset, pipe)
            change, total = change + magnitude(flow - load(work.pipe_flow, pipe)), total + magnitude(flow)
            store(work.pipe_flow, pipe, flow)
        store(work.trial, TREE_FLOW, total)
    total = load(work.trial, TREE_FLOW)
    for pipe in range(len(graph.pipe_chain)):
        flow = load(work.flow, graph.pipe_chain[pipe]) + load(work.offset, pipe)
        change, total = change + magnitude(flow - load(work.pipe_flow, pipe)), total + magnitude(flow)
    store(work.trial, FLOW_CHANGE, change)
    store(work.trial, TOTAL_FLOW, total)


@inlined
def find_largest_changes(graph: Graph, work: Work) -> None:
    """In any pipe of a chain. The change in its loss bounds the error in its head, and stands for that."""
    most_change = head_error = spread(0.0, work.flow)
    for pipe in range(len(graph.pipe_chain)):
        moved = magnitude(
            load(work.flow, graph.pipe_chain[pipe]) + load(work.offset, pipe) - load(work.pipe_flow, pipe)
        )
        most_change, head_error = larger(moved, most_change), larger(moved * load(work.slope, pipe), head_error)
    store(work.trial, MOST_CHANGE, most_change)
    store(work.trial, HEAD_ERROR, head_error)


@inlined
def finish_pipes(graph: Graph, work: Work) -> None:
    """Once the core is solved: the flows and losses in the chains, and the heads outside the core."""
    for pipe in range(len(graph.pipe_chain)):
        chain, offset = graph.pipe_chain[pipe], load(work.offset, pipe)
        moved = load(work.undamped_flow, chain) + offset - load(work.pipe_flow, pipe)
        store(work.loss, pipe, fma(load(work.slope, pipe), moved, load(work.loss, pipe)))
        store(work.pipe_flow, pipe, load(work.flow, chain) + offset)
    for pipe in range(len(graph.pipe_to)):
        store(work.head, graph.pipe_to[pipe], load(work.head, graph.pipe_from[pipe]) - load(work.loss, pipe))
