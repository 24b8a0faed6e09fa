"""Computed positions, for nodes that the file does not place."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.sparse.linalg import spsolve

_PIVOTS = 50
_STRESS_UP_TO_NODES = 700  # each stress iteration costs the square of the node count
_STRESS_ITERATIONS = 80


def between_neighbours(positions: np.ndarray, known: np.ndarray, links: list[dict[str, Any]]) -> np.ndarray:
    """Each node that is not `known` goes to the middle of its neighbours."""
    joined = (_graph(len(known), links) > 0).astype(float)
    laplacian = (sparse.diags_array(joined.sum(axis=1)) - joined).tocsr()[~known]
    pull = -laplacian[:, known] @ positions[known]
    aside = 0.01 * np.ptp(positions[known], axis=0).max()  # or a dead end hides its neighbour
    positions[~known] = spsolve(laplacian[:, ~known].tocsc(), pull).reshape(-1, 2) + aside
    return positions


def _graph(count: int, links: list[dict[str, Any]]) -> sparse.csr_array:
    """Lengths are evened out, so that short pipes stay visible. Separate parts are tied together."""
    typical = np.median([link["length"] for link in links if link["length"]] or [1.0])
    lengths = {tuple(sorted(link["ends"])): np.clip(link["length"] / typical, 0.5, 2.5) for link in links}

    def build() -> sparse.csr_array:
        half = sparse.coo_array(
            (list(lengths.values()), np.array(list(lengths), dtype=np.int32).reshape(-1, 2).T), shape=(count, count)
        )
        return (half + half.T).tocsr()

    for first_of_part in np.unique(connected_components(build())[1], return_index=True)[1][1:]:
        lengths[0, first_of_part] = 4.0
    return build()


def from_distances(count: int, links: list[dict[str, Any]]) -> np.ndarray:
    """Pivot MDS (Brandes and Pich 2006), then stress majorisation if the network is small enough."""
    graph = _graph(count, links)
    distances = [dijkstra(graph, indices=0)]
    while len(distances) < min(_PIVOTS, count):
        distances.append(dijkstra(graph, indices=np.min(distances, axis=0).argmax()))
    squares = np.array(distances).T ** 2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    left, spread, _ = np.linalg.svd(centred, full_matrices=False)
    positions = left[:, :2] * np.sqrt(spread[:2])
    positions *= np.max(distances) / np.ptp(positions)
    positions += np.random.default_rng(0).normal(0, 0.05, positions.shape)  # parts leaves that coincide
    if count > _STRESS_UP_TO_NODES:
        return positions
    ideal = dijkstra(graph)
    weight = np.divide(1, ideal**2, out=np.zeros_like(ideal), where=ideal > 0)
    inverse = np.linalg.inv(np.diag(weight.sum(axis=1)) - weight + 1 / count)
    for _ in range(_STRESS_ITERATIONS):
        apart = np.hypot(*(np.subtract.outer(axis, axis) for axis in positions.T))
        push = weight * ideal / np.maximum(apart, 1e-9)
        positions = inverse @ (push.sum(axis=1)[:, None] * positions - push @ positions)
    return positions
