"""A spanning tree and a basis of short loops, found once for all designs."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from pipega.network.graph import Adjacency, Edge, adjacency, breadth_first

Loop = dict[int, int]  # edge -> +1 where the loop runs from the edge's start to its end, else -1
Segments = dict[tuple[tuple[int, int], ...], list[tuple[int, int]]]


@dataclass(frozen=True)
class Topology:
    feeds: dict[int, tuple[int, int]]  # by junction, from the ground outwards: (parent, edge)
    loops: list[Loop]

    def tree_flows(self, edges: list[Edge], demands: np.ndarray) -> np.ndarray:
        """Flows by [loading, edge] that meet demands by [loading, junction] along the tree alone."""
        flows = np.zeros((len(demands), len(edges)))
        downstream = np.hstack([demands, np.zeros((len(demands), 1))])
        for junction, (parent, edge) in reversed(self.feeds.items()):
            flows[:, edge] = downstream[:, junction] * (1 if edges[edge][1] == junction else -1)
            downstream[:, parent] += downstream[:, junction]
        return flows


def analyse(edges: list[Edge], ground: int) -> Topology:
    """Close each chord by the shortest path over the tree and the earlier chords (Kaveh's method).

    On a street grid that gives the blocks themselves, so the Jacobian is as sparse as it can be.
    """
    feeds = breadth_first(adjacency(ground + 1, edges, range(len(edges))), ground)
    rank = {node: position for position, node in enumerate(feeds)}
    del feeds[ground]
    in_tree = {edge for _, edge in feeds.values()}
    known = adjacency(ground + 1, edges, sorted(in_tree))
    chords = [edge for edge in range(len(edges)) if edge not in in_tree]
    loops = []
    for chord in sorted(chords, key=lambda edge: sorted((rank[node] for node in edges[edge]), reverse=True)):
        start, end = edges[chord]
        loops.append({chord: 1} | _shortest_path(known, edges, end, start))
        known[start].append((end, chord))
        known[end].append((start, chord))
    return Topology(feeds, loops)


def _shortest_path(neighbours: Adjacency, edges: list[Edge], origin: int, goal: int) -> Loop:
    reached = {origin: (-1, -1)}
    queue = [origin]
    for node in queue:
        if goal in reached:
            break
        for neighbour, edge in neighbours[node]:
            if neighbour not in reached:
                reached[neighbour] = (node, edge)
                queue.append(neighbour)
    path = {}
    while goal != origin:
        previous, edge = reached[goal]
        path[edge] = 1 if edges[edge][0] == previous else -1
        goal = previous
    return path


def segments(loops: list[Loop]) -> Segments:
    """Group the edges that lie on the same loops: ((loop, sign), ...) -> [(edge, its direction)]."""
    memberships: dict[int, list[tuple[int, int]]] = defaultdict(list)
    for index, loop in enumerate(loops):
        for edge, sign in loop.items():
            memberships[edge].append((index, sign))
    groups = defaultdict(list)
    for edge, members in memberships.items():
        direction = members[0][1]
        groups[tuple((loop, sign * direction) for loop, sign in members)].append((edge, direction))
    return dict(groups)
