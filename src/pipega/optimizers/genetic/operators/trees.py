"""The tree and co-tree operators of Savic and Walters (1994). A design is 1 for each open valve, 0 for each
closed one, and always holds a spanning tree, so that every junction stays supplied.

The graph has one edge for each valve. Node 0 stands for all the sources. `graph` is (start, neighbour, edge):
the neighbours of each node as in a CSR matrix.
"""

import numpy as np

from pipega.numerics.chance import Stream, below, uniform, uniform_if
from pipega.numerics.jit import allocating_kernel
from pipega.numerics.rows import copy
from pipega.optimizers.genetic.operators.selection import fittest, scaled_wheel, spin

Graph = tuple[np.ndarray, np.ndarray, np.ndarray]


@allocating_kernel
def grow_tree(stream: Stream, graph: Graph, allowed: np.ndarray, from_source: bool) -> np.ndarray:
    """A random depth-first spanning tree among the allowed edges."""
    start, neighbour, edge = graph
    nodes = len(start) - 1
    tree, joined, path = (np.zeros(len(allowed), np.int64), np.zeros(nodes, np.int64), np.empty(nodes, np.int64))
    path[0] = 0 if from_source else below(stream, nodes)
    joined[path[0]], depth = 1, 0
    while depth >= 0:
        chosen, eligible = -1, 0
        for entry in range(start[path[depth]], start[path[depth] + 1]):
            is_eligible = allowed[edge[entry]] > joined[neighbour[entry]]
            eligible += is_eligible
            chosen = entry if is_eligible & (int(uniform_if(stream, is_eligible) * eligible) == 0) else chosen
        depth += 1 if eligible else -1
        if eligible:
            tree[edge[chosen]], joined[neighbour[chosen]], path[depth] = 1, 1, neighbour[chosen]
    return tree


@allocating_kernel
def reopen_beyond(stream: Stream, design: np.ndarray, max_closed: int) -> None:
    """Open closed valves at random until no more than `max_closed` are left."""
    closed = len(design) - design.sum()
    surplus = closed - max_closed
    for valve in range(len(design)):
        is_closed = design[valve] == 0
        reopens = is_closed & (int(uniform_if(stream, is_closed) * closed) < surplus)
        design[valve] |= reopens
        closed, surplus = closed - is_closed, surplus - reopens


@allocating_kernel
def populate(stream: Stream, graph: Graph, from_source: bool, max_closed: int, designs: np.ndarray) -> None:
    """Random trees, each with half of its co-tree on average."""
    for design in designs:
        tree = grow_tree(stream, graph, np.ones(len(design), np.int64), from_source)
        for valve in range(len(design)):
            design[valve] = 1 if tree[valve] or uniform(stream) < 0.5 else 0
        reopen_beyond(stream, design, max_closed)


@allocating_kernel
def recombine(
    stream: Stream,
    graph: Graph,
    from_source: bool,
    max_closed: int,
    mutation: tuple[float, float],
    parents: np.ndarray,
    totals: np.ndarray,
) -> np.ndarray:
    """The next generation: the best parent, then children by the paper's eight steps."""
    children, wheel, union = np.empty_like(parents), np.empty(len(totals)), np.empty_like(parents[0])
    positive, negative = mutation
    scaled_wheel(totals, wheel)
    copy(parents[fittest(totals)], children[0])
    for first in range(1, len(parents), 2):
        mother, father = parents[spin(stream, wheel)], parents[spin(stream, wheel)]
        for valve in range(len(union)):
            union[valve] = mother[valve] | father[valve]  # step 1
        tree = grow_tree(stream, graph, union, from_source)  # step 2
        for child in children[first : first + 2]:  # the second child repeats steps 5 to 7
            for valve in range(len(union)):
                in_both, in_one = mother[valve] & father[valve] == 1, mother[valve] != father[valve]
                coin = uniform_if(stream, not in_both)
                inherited = in_both | (in_one & (coin < 0.5))  # steps 3 to 5
                added = (union[valve] == 0) & (coin < positive)  # step 6
                kept = inherited & (uniform_if(stream, inherited) >= negative)  # step 7
                child[valve] = tree[valve] | added | kept  # step 8
            reopen_beyond(stream, child, max_closed)
    return children
