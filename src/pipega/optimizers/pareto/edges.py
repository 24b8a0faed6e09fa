"""The decided pipes as edges of a graph, each with what its options make of it."""

from functools import cached_property

import numpy as np

from pipega.engines.adjoint import layout_of
from pipega.network.graph import adjacency, breadth_first
from pipega.optimizers.ranked_options import RankedOptions
from pipega.spec.compiled import CompiledProblem


class Edges:
    """A pipe and its duplicate are one edge. Tables are by [edge, option], and repeat a short list's last option."""

    def __init__(self, problem: CompiledProblem) -> None:
        system, network, ranked = problem.system, problem.system.network, RankedOptions(problem)
        self.problem, self.ranked, self.layout = problem, ranked, layout_of(network)
        (self.pipe, self.parallel), self.decision, self.capacity = ranked.links, ranked.decision, ranked.branch_capacity
        self.ends = np.ascontiguousarray(network.ends[:, self.pipe].T)
        self.most_flow_m3s = [ranked.most_flow_m3s(loading) for loading in system.loadings]
        pipe, parallel = map(ranked.states, ranked.links)
        bores_m = np.array(
            [pipe.diameter_m * pipe.is_open, parallel.diameter_m * parallel.is_open * ranked.has_parallel[:, None]]
        )
        self.total_m, self.largest_m, self.count = bores_m.sum(axis=0), bores_m.max(axis=0), (bores_m > 0).sum(axis=0)
        options = np.arange(self.capacity.shape[1])
        self.cost = np.array([each.options.cost_per_m.take(options, mode="clip") for each in system.interventions])
        self.cost *= network.length_m[self.pipe, None]
        # By decision: the options from the narrowest to the widest, and each one's place among them.
        # Those at a prohibitive price come last, and are not counted.
        self.ranks = ranked.is_offered.sum(axis=1)
        self.by_rank = np.argsort(np.where(ranked.is_offered, ranked.capacity, np.inf), axis=1, kind="stable")
        self.rank = np.argsort(self.by_rank, axis=1)
        self.widest = ranked.largest

    def summed(self, by_link: np.ndarray) -> np.ndarray:
        return by_link[..., self.pipe] + by_link[..., self.parallel] * self.ranked.has_parallel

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
