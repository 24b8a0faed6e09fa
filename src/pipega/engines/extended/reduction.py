"""A network reduced to its core, with chains and trees."""

from collections.abc import Collection

import numpy as np

from pipega.engines.extended.elimination import continues, indices, plan_elimination
from pipega.engines.extended.kernels.layout import Graph

Ends = tuple[int, int]
_Pipe = tuple[int, int, int]  # a link, with the node that it is taken to leave and the one that it reaches


def reduce_network(
    junctions: int, nodes: int, pipes: dict[int, Ends], devices: list[Ends], kept: Collection[int]
) -> Graph:
    """`pipes` is by link, and `devices` are the other edges. Nodes from `junctions` on have fixed heads.

    The core has those, the ends of devices, the `kept` nodes, and the junctions at which loops meet. A pipe between
    two of its nodes is a chain of its own, and points as its link does.
    """
    core = {*kept, *range(junctions, nodes), *(node for ends in devices for node in ends)}
    meeting: list[dict[int, int]] = [{} for _ in range(nodes)]  # by node, then by link: the other end
    for link, (start, end) in pipes.items():
        meeting[start][link], meeting[end][link] = end, start
    trees = _strip_trees(meeting, core)
    in_trees = {leaf for _, _, leaf in trees}
    core |= {node for node in range(junctions) if len(meeting[node]) != 2} - in_trees
    chains = _chains(meeting, core, pipes)
    edges = np.array([*((chain[0][1], chain[-1][2]) for chain in chains), *devices], dtype=np.int64).reshape(-1, 2)
    unknown = np.array(sorted(node for node in core if node < junctions), dtype=np.int64)
    is_inner = (edges < junctions).all(axis=1) & (edges[:, 0] != edges[:, 1])
    elimination, place, entry = plan_elimination(len(unknown), np.searchsorted(unknown, edges[is_inner]))
    ordered = [*(pipe for chain in chains for pipe in chain), *trees]
    node_row = np.argsort(
        [*unknown[np.argsort(place)], *range(junctions, nodes), *(to for _, _, to in ordered if to not in core)]
    )
    edge_entry = np.full(len(edges), len(elimination.row))
    edge_entry[is_inner], edges = entry, node_row[edges]
    fixed_edge = np.flatnonzero((edges < len(unknown)).sum(axis=1) == 1)
    by_node = np.argsort(edges.ravel(), kind="stable")
    links, leaves, reaches = np.array(ordered, dtype=np.int64).reshape(-1, 3).T
    lengths = np.array(list(map(len, chains)), dtype=np.int64)
    pipe_chain, pipe_to = np.repeat(np.arange(len(chains)), lengths), node_row[reaches]
    pipe_to[np.cumsum(lengths) - 1] = nodes
    return Graph(
        junctions=len(unknown),
        chains=len(chains),
        pipe_chain=indices(pipe_chain),
        continues_chain=continues(pipe_chain),
        pipe_link=indices(links),
        pipe_sign=np.array([1.0 if pipes[own][0] == start else -1.0 for own, start, _ in ordered]),
        pipe_from=indices(node_row[leaves]),
        pipe_to=indices(pipe_to),
        edge_from=indices(edges[:, 0]),
        edge_to=indices(edges[:, 1]),
        edge_entry=indices(edge_entry),
        fixed_edge=indices(fixed_edge),
        fixed_junction=indices(edges[fixed_edge].min(axis=1)),
        fixed_node=indices(edges[fixed_edge].max(axis=1)),
        meeting_start=indices(np.searchsorted(edges.ravel()[by_node], np.arange(len(unknown) + 1))),
        meeting_edge=indices(by_node // 2),
        elimination=elimination,
        node_row=indices(node_row),
    )


def _strip_trees(meeting: list[dict[int, int]], core: set[int]) -> list[_Pipe]:
    """Take their pipes out of `meeting`, and give them from the roots outwards."""
    stripped, waiting = [], list(range(len(meeting)))
    for node in waiting:
        if len(meeting[node]) == 1 and node not in core:
            link, root = meeting[node].popitem()
            del meeting[root][link]
            stripped.append((link, root, node))
            waiting.append(root)
    return stripped[::-1]


def _chains(meeting: list[dict[int, int]], core: set[int], pipes: dict[int, Ends]) -> list[list[_Pipe]]:
    chains, taken = [], set()
    for start in sorted(core):
        for link, node in meeting[start].items():
            if link in taken or (node in core and pipes[link][0] != start):
                continue
            chain = [(link, start, node)]
            while (node := chain[-1][2]) not in core:
                chain += [(other, node, end) for other, end in meeting[node].items() if other != chain[-1][0]]
            taken.add(chain[-1][0])
            chains.append(chain)
    return chains
