"""Positions for the nodes of a map: the file's own where it has them, and computed where it has not."""

from typing import Any

import numpy as np

Positions = tuple[np.ndarray, bool]


def node_positions(nodes: list[dict[str, Any]], links: list[dict[str, Any]]) -> Positions:
    """Positions by node, and whether they are the file's."""
    known = np.array([node["at"] is not None for node in nodes])
    positions = np.array([node["at"] or (0.0, 0.0) for node in nodes], dtype=float)
    from_file = bool(known.mean() >= 0.5 and np.ptp(positions[known], axis=0).any())
    if from_file and known.all():
        return positions, True
    from pipega.report.placing import between_neighbours, from_distances  # scipy is slow to import

    return between_neighbours(positions, known, links) if from_file else from_distances(len(nodes), links), from_file
