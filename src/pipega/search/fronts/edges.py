"""The decided pipes as edges of a graph, each with what its options make of it."""

from functools import cached_property

import numpy as np

from pipega.network.graph import adjacency, breadth_first
from pipega.problems.problem import Problem

FLOW_EXPONENT = 1.852  # near enough for every head-loss law, since each step is then simulated
_BORE_EXPONENT = 4.871 / FLOW_EXPONENT


class Edges:
    """A pipe and its duplicate are one edge. Tables are by [edge, option], and repeat a short list's last option."""

    def __init__(self, problem: Problem) -> None:
        system, network, works = problem.system, problem.system.network, problem.works
        self.problem = problem
        self.pipe = np.array([work.pipe for work in works])
        self.twin = np.array([work.pipe if work.twin is None else work.twin for work in works])
        self.has_twin = self.twin != self.pipe
        self.decision = np.array([work.decision for work in works])
        self.ends = np.ascontiguousarray(network.ends[:, self.pipe].T)
        counts = system.option_counts[self.decision, None]
        options = np.minimum(np.arange(counts.max()), counts - 1)
        self.exists = np.arange(counts.max()) < counts
        pipe, twin = (system.option_of(links[:, None], options) for links in (self.pipe, self.twin))
        bores_m = np.array([pipe.diameter_m * pipe.is_open, twin.diameter_m * twin.is_open * self.has_twin[:, None]])
        self.total_m, self.largest_m, self.count = bores_m.sum(axis=0), bores_m.max(axis=0), (bores_m > 0).sum(axis=0)
        self.area_m2 = np.pi / 4 * (bores_m**2).sum(axis=0)
        smoothness = np.array([pipe.roughness, twin.roughness]) if network.formula == "H-W" else 1.0
        self.capacity = (smoothness * bores_m**_BORE_EXPONENT).sum(axis=0)  # in proportion to the flow at a set loss
        self.cost = np.array([w.menu.cost_per_m[row] for w, row in zip(works, options, strict=True)])
        self.cost *= network.length_m[self.pipe, None]
        # By [decision, ...]: the options from the narrowest to the widest, and each one's place among them.
        capacity = np.zeros(system.cost_table.shape)
        np.add.at(capacity, self.decision, np.where(self.exists, self.capacity, np.inf))
        self.ladder = np.argsort(capacity, axis=1, kind="stable")
        self.rung = np.argsort(self.ladder, axis=1)

    @property
    def widest(self) -> np.ndarray:
        return self.ladder[np.arange(len(self.ladder)), self.problem.system.option_counts - 1]

    @cached_property
    def at_node(self) -> tuple[np.ndarray, np.ndarray]:
        """Where each node's entries start, and the entries: twice the edge, plus 1 at its end node."""
        nodes = self.ends.ravel()
        order = np.argsort(nodes, kind="stable")
        return np.searchsorted(nodes[order], np.arange(len(self.problem.system.network.nodes) + 1)), order

    @cached_property
    def outwards(self) -> np.ndarray:
        """Every node, from the sources out."""
        network = self.problem.system.network
        ground = network.junction_count
        reached = breadth_first(adjacency(ground + 1, network.grounded_ends, range(len(network.links))), ground)
        return np.array(list(dict.fromkeys([*range(ground, len(network.nodes)), *reached, *range(ground)])))
