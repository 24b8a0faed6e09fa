"""Crossing good designs by district. Designs from separate runs are each better in some places, and places that lie
far apart hardly affect each other."""

import numpy as np

from pipega.model.system import System
from pipega.network.graph import adjacency, breadth_first

_LEAST_SHARE, _MOST_SHARE = 0.05, 0.5  # of the decisions in which the two differ


class Recombination:
    def __init__(self, system: System, generator: np.random.Generator) -> None:
        network, self._generator = system.network, generator
        self._neighbours = adjacency(len(network.nodes), network.ends.T.tolist(), range(len(network.links)))
        self._node = network.ends[0, [decision.link for decision in system.decisions]]

    def cross(self, design: np.ndarray, other: np.ndarray) -> np.ndarray | None:
        """The design, with the other's choices around one of the pipes at which they differ."""
        differing = np.flatnonzero(design != other)
        if not len(differing):
            return None
        reached = list(breadth_first(self._neighbours, int(self._node[self._generator.choice(differing)])))
        distance = np.full(len(self._neighbours), np.inf)
        distance[reached] = np.arange(len(reached))
        count = 1 + int(len(differing) * self._generator.uniform(_LEAST_SHARE, _MOST_SHARE))
        district = differing[np.argsort(distance[self._node[differing]], kind="stable")[:count]]
        child = design.copy()
        child[district] = other[district]
        return child
