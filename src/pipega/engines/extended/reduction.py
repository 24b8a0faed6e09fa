"""A network reduced to its core, with chains and trees."""

from collections.abc import Collection

import numpy as np

from pipega.engines.extended.elimination import NOBODY, by_owner, indices, order_unknowns, plan_elimination
from pipega.engines.extended.kernels.layout import Graph

Ends = tuple[int, int]
_Pipe = tuple[int, int, int]  # a link, with the node that it is taken to leave and the one that it reaches


def reduce_network(
    junctions: int, nodes: int, pipes: dict[int, Ends], devices: list[Ends], held: dict[int, int], kept: Collection[int]
) -> Graph:
    """`pipes` is by link, `devices` are the other edges, and `held` has the junction of each that can pin a head.
    Nodes from `junctions` on have fixed heads.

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
    edges = np.array([*devices, *((chain[0][1], chain[-1][2]) for chain in chains)], dtype=np.int64).reshape(-1, 2)
    unknown = np.array(sorted(node for node in core if node < junctions), dtype=np.int64)
    is_inner = (edges < junctions).all(axis=1) & (edges[:, 0] != edges[:, 1])
    place, column, row = order_unknowns(len(unknown), np.searchsorted(unknown, edges[is_inner]))
    outer = [*(pipe for chain in chains for pipe in chain[:-1]), *trees]
    node_row = np.argsort([*unknown[np.argsort(place)], *range(junctions, nodes), *(to for _, _, to in outer)])
    edges, pins = node_row[edges], np.full((len(devices), 2), nodes) + np.arange(len(devices))[:, None]
    pins[list(held), 0] = node_row[list(held.values())]
    ordered = [*(chain[-1] for chain in chains), *outer]
    links, leaves, reaches = np.array([*((0, *ends) for ends in devices), *ordered], dtype=np.int64).reshape(-1, 3).T
    by_node, meeting_junction = by_owner(edges.ravel())
    owners = np.repeat(len(devices) + np.arange(len(chains)), [len(chain) - 1 for chain in chains])
    return Graph(
        junctions=np.uint32(len(unknown)),
        core_nodes=np.uint32(nodes - len(outer)),
        first_pin=np.uint32(nodes),
        devices=np.uint32(len(devices)),
        edges=np.uint32(len(edges)),
        first_in_tree=np.uint32(len(links) - len(trees)),
        links=np.uint32(len(links)),
        start=indices(np.append(edges[:, 0], node_row[leaves[len(edges) :]])),
        end=indices(node_row[reaches]),
        upstream=indices(node_row[leaves]),
        link=indices(links),
        sign=np.array([1.0] * len(devices) + [1.0 if pipes[own][0] == start else -1.0 for own, start, _ in ordered]),
        chain=indices(np.r_[np.full(len(edges), NOBODY), owners, NOBODY]),
        meeting_start=indices(np.searchsorted(meeting_junction, np.arange(len(unknown)))),
        meeting_junction=meeting_junction,
        meeting_edge=indices(by_node // 2),
        meeting_sign=2.0 * (by_node % 2) - 1,
        elimination=plan_elimination(len(unknown), column, row, np.vstack([edges, pins])),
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
