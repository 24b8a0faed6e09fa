"""The heads of the core, in all lanes at once, from the linear laws of its edges.

Junctions are eliminated one by one, as in a star-mesh transform. Each pivot is the sum of a junction's conductances
and never a difference (Grassmann, Taksar and Heyman 1985), so a shut link beside an open valve loses no precision.
"""

from pipega.engines.extended.kernels.layout import SOLVING, Graph, Work
from pipega.engines.native.kernels.lanes import fma, load, store, where
from pipega.numerics.jit import inlined


@inlined
def assemble(graph: Graph, work: Work) -> None:
    """`entry` holds conductances between junctions, and `grounding` those to fixed heads."""
    for junction in range(graph.junctions):
        store(work.inflow, junction, 0.0 - load(work.demand, junction))
        store(work.grounding, junction, 0.0)
    for entry in range(len(work.entry)):
        store(work.entry, entry, 0.0)
    for edge in range(len(graph.edge_from)):
        start, end, entry, base = (
            graph.edge_from[edge],
            graph.edge_to[edge],
            graph.edge_entry[edge],
            load(work.base, edge),
        )
        store(work.inflow, start, load(work.inflow, start) - base)
        store(work.inflow, end, load(work.inflow, end) + base)
        store(work.entry, entry, load(work.entry, entry) + load(work.conductance, edge))
    for index in range(len(graph.fixed_edge)):
        junction, conductance = graph.fixed_junction[index], load(work.conductance, graph.fixed_edge[index])
        head = load(work.head, graph.fixed_node[index])
        store(work.grounding, junction, load(work.grounding, junction) + conductance)
        store(work.inflow, junction, fma(conductance, head, load(work.inflow, junction)))


@inlined
def solve_heads(graph: Graph, work: Work) -> None:
    for column in graph.column_order:
        first, end, fill = graph.column_start[column], graph.column_start[column + 1], graph.fill_start[column]
        grounding, inflow = load(work.grounding, column), load(work.inflow, column)
        pivot = grounding
        for entry in range(first, end):
            pivot += load(work.entry, entry)
        inverse = 1.0 / pivot
        store(work.inflow, column, inflow * inverse)
        for entry in range(first, end):
            row, share = graph.row[entry], load(work.entry, entry) * inverse
            store(work.entry, entry, share)
            store(work.grounding, row, fma(share, grounding, load(work.grounding, row)))
            store(work.inflow, row, fma(share, inflow, load(work.inflow, row)))
            for other in range(entry + 1, end):
                target = graph.fill_entry[fill]
                store(work.entry, target, fma(share, load(work.entry, other), load(work.entry, target)))
                fill += 1
    solving = load(work.trial, SOLVING) > 0.0
    for column in graph.column_order[::-1]:
        head = load(work.inflow, column)
        for entry in range(graph.column_start[column], graph.column_start[column + 1]):
            head = fma(load(work.entry, entry), load(work.head, graph.row[entry]), head)
        store(work.head, column, where(solving, head, load(work.head, column)))
