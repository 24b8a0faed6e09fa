"""The heads of the core, in all lanes at once, from the linear laws of its edges.

Junctions are eliminated as in a star-mesh transform, a round at a time; no two of a round are joined. Each pivot is
the sum of a junction's conductances and never a difference (Grassmann, Taksar and Heyman 1985), so a shut link beside
an open valve loses no precision.
"""

from pipega.engines.extended.kernels.layout import SOLVING, Elimination, Graph, Work
from pipega.engines.native.kernels.lanes import fma, load, spread, store, where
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
        start, end, entry = graph.edge_from[edge], graph.edge_to[edge], graph.edge_entry[edge]
        base, conductance = load(work.base, edge), load(work.conductance, edge)
        store(work.inflow, start, load(work.inflow, start) - base)
        store(work.inflow, end, load(work.inflow, end) + base)
        store(work.entry, entry, load(work.entry, entry) + conductance)
    for index in range(len(graph.fixed_edge)):
        junction, conductance = graph.fixed_junction[index], load(work.conductance, graph.fixed_edge[index])
        head = load(work.head, graph.fixed_node[index])
        store(work.grounding, junction, load(work.grounding, junction) + conductance)
        store(work.inflow, junction, fma(conductance, head, load(work.inflow, junction)))


@inlined
def eliminate(plan: Elimination, work: Work) -> None:
    """Afterwards a junction's head is its `inflow`, plus its `pivot` times its entries times later heads."""
    total = spread(0.0, work.head)
    for turn in range(len(plan.column_start) - 1):
        for entry in range(plan.entry_start[turn], plan.entry_start[turn + 1]):
            total = fma(total, plan.continues_column[entry], load(work.entry, entry))
            store(work.pivot, plan.column[entry], total)
        for column in range(plan.column_start[turn], plan.column_start[turn + 1]):
            inverse = 1.0 / (load(work.pivot, column) + load(work.grounding, column))
            store(work.pivot, column, inverse)
            store(work.grounding, column, load(work.grounding, column) * inverse)
            store(work.inflow, column, load(work.inflow, column) * inverse)
        for entry in range(plan.entry_start[turn], plan.entry_start[turn + 1]):
            row, column, conductance = plan.row[entry], plan.column[entry], load(work.entry, entry)
            store(work.grounding, row, fma(conductance, load(work.grounding, column), load(work.grounding, row)))
            store(work.inflow, row, fma(conductance, load(work.inflow, column), load(work.inflow, row)))
        for fill in range(plan.fill_start[turn], plan.fill_start[turn + 1]):
            first, target = plan.fill_first[fill], plan.fill_entry[fill]
            share = load(work.entry, first) * load(work.pivot, plan.column[first])
            store(work.entry, target, fma(share, load(work.entry, plan.fill_second[fill]), load(work.entry, target)))


@inlined
def substitute(plan: Elimination, work: Work) -> None:
    solving, total = load(work.trial, SOLVING) > 0.0, spread(0.0, work.head)
    for entry in plan.backwards:
        column = plan.column[entry]
        total = fma(load(work.entry, entry), load(work.head, plan.row[entry]), total * plan.continues_column[entry])
        head = fma(total, load(work.pivot, column), load(work.inflow, column))
        store(work.head, column, where(solving, head, load(work.head, column)))
