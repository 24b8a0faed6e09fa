"""The heads of the core, in all lanes at once, from the linear laws of its edges.

Junctions are eliminated as in a star-mesh transform. Each pivot is the sum of a junction's conductances and never a
difference (Grassmann, Taksar and Heyman 1985), so a shut link beside an open valve loses no precision. Loads and stores
take most of the time, so each junction gathers its terms in registers, and stores each result once.
"""

import numpy as np

from pipega.engines.extended.kernels.layout import ONE, SOLVING, Elimination, Graph, Work
from pipega.engines.native.kernels.lanes import fma, load, spread, store, where
from pipega.numerics.jit import inlined


@inlined
def eliminate(graph: Graph, work: Work) -> None:
    """Afterwards a junction's head is its `level`, plus its `pivot` times its entries times later heads."""
    plan, conductance = graph.elimination, work.conductance
    for pair in range(len(plan.parallel_entry)):
        both = load(conductance, plan.parallel_first[pair]) + load(conductance, plan.parallel_second[pair])
        store(conductance, plan.parallel_entry[pair], both)
    way, feed, entry, fill = np.uint64(0), np.uint64(0), np.uint64(plan.first_entry), np.uint64(0)
    for junction in range(graph.junctions):
        inflow, grounding = 0.0 - load(work.demand, junction), spread(0.0, conductance)
        while graph.meeting_junction[way] == junction:
            inflow = fma(load(work.base, graph.meeting_edge[way]), graph.meeting_sign[way], inflow)
            way += ONE
        while plan.feed_junction[feed] == junction:
            between, node = load(conductance, plan.feed_entry[feed]), plan.feed_node[feed]
            inflow = fma(between, load(work.level, node), inflow)
            grounding = fma(between, load(work.grounded, node), grounding)
            feed += ONE
        total = grounding
        while plan.column[entry] == junction:
            between = load(conductance, plan.direct[entry])
            while plan.fill_entry[fill] == entry:
                share = load(conductance, plan.fill_first[fill]) * load(work.pivot, plan.fill_node[fill])
                between = fma(share, load(conductance, plan.fill_second[fill]), between)
                fill += ONE
            store(conductance, entry, between)
            total, entry = total + between, entry + ONE
        pivot = 1.0 / total
        store(work.pivot, junction, pivot)
        store(work.level, junction, inflow * pivot)
        store(work.grounded, junction, grounding * pivot)


@inlined
def substitute(plan: Elimination, work: Work) -> None:
    solving, entry = load(work.trial, SOLVING) > 0.0, np.uint64(len(plan.row) - 1)
    for junction in range(len(work.pivot) - 1, -1, -1):
        total = spread(0.0, work.head)
        while plan.column[entry] == junction:
            total = fma(load(work.conductance, entry), load(work.head, plan.row[entry]), total)
            entry -= ONE
        head = fma(total, load(work.pivot, junction), load(work.level, junction))
        store(work.head, junction, where(solving, head, load(work.head, junction)))
