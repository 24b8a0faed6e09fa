"""Graph questions about a network. Edges are pairs of node numbers, and may be parallel."""

from collections.abc import Iterable, Sequence

Edge = tuple[int, int]
Adjacency = list[list[tuple[int, int]]]  # by node: (neighbour, edge)


def adjacency(node_count: int, edges: Sequence[Edge], present: Iterable[int]) -> Adjacency:
    neighbours: Adjacency = [[] for _ in range(node_count)]
    for edge in present:
        start, end = edges[edge]
        neighbours[start].append((end, edge))
        neighbours[end].append((start, edge))
    return neighbours


def breadth_first(neighbours: Adjacency, root: int) -> dict[int, tuple[int, int]]:
    """Each node that the root reaches, nearest first, with the (node, edge) that it is reached by."""
    reached = {root: (-1, -1)}
    queue = [root]
    for node in queue:
        for neighbour, edge in neighbours[node]:
            if neighbour not in reached:
                reached[neighbour] = (node, edge)
                queue.append(neighbour)
    return reached


def components(neighbours: Adjacency) -> list[int]:
    """A label for each node, the same within a connected part, counting from 0."""
    labels = [-1] * len(neighbours)
    count = 0
    for root in range(len(neighbours)):
        if labels[root] < 0:
            for node in breadth_first(neighbours, root):
                labels[node] = count
            count += 1
    return labels


def loop_edges(neighbours: Adjacency, root: int) -> set[int]:
    """The edges that the root reaches and that lie on a loop: losing one cuts no node off."""
    tree = breadth_first(neighbours, root)
    rank = {node: position for position, node in enumerate(tree)}
    in_tree = {edge for _, edge in tree.values()}
    chords = {edge: (node, other) for node in tree for other, edge in neighbours[node] if edge not in in_tree}
    found = set(chords)
    top = {node: node for node in tree}  # skips the stretches of tree that are already marked

    def climb(node: int) -> int:
        while top[node] != node:
            top[node] = top[top[node]]
            node = top[node]
        return node

    for first, second in chords.values():
        while (first := climb(first)) != (second := climb(second)):
            lower = first if rank[first] > rank[second] else second
            top[lower], edge = tree[lower]
            found.add(edge)
    return found
