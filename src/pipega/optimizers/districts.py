"""Districts: decisions that lie near each other. Those far apart hardly affect each other, so a good design can be
changed in one district and left as it is elsewhere."""

import numpy as np

from pipega.model.system import System
from pipega.network.graph import adjacency, breadth_first

_CROSSED_SHARE = (0.05, 0.5)  # the least and most, of the decisions in which two designs differ


class Districts:
    def __init__(self, system: System, generator: np.random.Generator) -> None:
        network, self._generator = system.network, generator
        self._neighbours = adjacency(len(network.nodes), network.ends.T.tolist(), range(len(network.links)))
        self._node = network.ends[0, [decision.link for decision in system.decisions]]

    def nearest_first(self, centre: int) -> np.ndarray:
        """All decisions, by the number of links between them and this one."""
        reached = list(breadth_first(self._neighbours, int(self._node[centre])))
        distance = np.full(len(self._neighbours), np.inf)
        distance[reached] = np.arange(len(reached))
        return np.argsort(distance[self._node], kind="stable")

    def cross(self, design: np.ndarray, other: np.ndarray) -> np.ndarray | None:
        """The design, with the other's choices around one of the pipes at which they differ."""
        if not (differs := design != other).any():
            return None
        order = self.nearest_first(self._generator.choice(np.flatnonzero(differs)))
        district = order[differs[order]][: 1 + int(differs.sum() * self._generator.uniform(*_CROSSED_SHARE))]
        child = design.copy()
        child[district] = other[district]
        return child
