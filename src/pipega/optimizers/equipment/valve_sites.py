"""Where further pressure-reducing valves look best, judged from how one design runs.

Valves often pay only in sets that close off a zone together. A zone is worth its share of the objective times the
pressure that all of it can spare, and costs a valve on each way in, so the best zones are minimum cuts.
"""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components, maximum_flow

from pipega.metrics.pressure import MAX_PRESSURE, PRESSURE
from pipega.model.objectives import LEAKAGE
from pipega.model.pressure_valves import Site, valves_of
from pipega.model.results import SimulationResults
from pipega.model.system import System

_LEVELS, _PRICES = 8, 0.3 / 2 ** np.arange(7)  # of pressure to spare; and of a way in, as a share of all weight
_WHOLE, _BARRED = 10**6, 10**7  # capacities are whole numbers
_LEAST_SPARE_M, _STILL_M3S = 0.5, 1e-6


class Zone(NamedTuple):
    gain: float
    ways_in: list[Site]  # that have no valve yet, from the largest flow down
    inflow_m3s: np.ndarray  # by each


class Survey:
    """Nodes are the junctions of the existing network, and then the ground, which stands for every source."""

    def __init__(self, system: System, design: np.ndarray, runs: list[SimulationResults]) -> None:
        """`runs` are of the design, in the scenarios that are searched on."""
        self._network = network = system.existing_network
        ground, links = network.junction_count, len(network.links)
        self._starts, self._ends = np.minimum(network.ends, ground)
        first = next((k for k in runs if system.operating_scenario in k.scenarios), runs[0])
        share = first.shares(0) + 1e-9
        flow_m3s, self._head_m = first.flow_m3s[:, :links], share @ first.junction_head_m[:, :ground]
        self._flow_m3s = np.array([share @ flow_m3s.clip(0), share @ (-flow_m3s).clip(0)])  # forwards, and backwards
        self._spare_m, is_high = np.full(ground, np.inf), np.zeros(ground, bool)
        for limit, slack in (each for results in runs for each in results.slacks.items()):
            if limit.metric == PRESSURE and limit.sign > 0:
                self._spare_m = np.minimum(self._spare_m, slack[:, :ground].min(axis=0))
            is_high |= limit == MAX_PRESSURE and slack[:, :ground].min(axis=0) < 0
        weight = system.junction_weights
        if system.objective == LEAKAGE and first.outflow_m3s is not None:
            weight = share @ first.outflow_m3s[:, :ground].clip(0)
        self._weight = weight / (weight.sum() or 1.0) + is_high / max(1, is_high.sum())
        self._is_open, valves = first.pipes.is_open[:links], valves_of(first.system, design)
        self._one_way = np.array([link.one_way for link in network.links])
        self._held = [valve.site.pipe if valve.site else valve.link for valve in valves]
        self._sites = [valve.site for valve in valves if valve.site]
        # By [way, link]: whether it fills a tank, or a pump draws through it. Less pressure there means less water.
        self._fills = np.isin(network.ends[::-1], network.tank_nodes) & (self._flow_m3s > _STILL_M3S)
        senders = [*np.array([self._starts, self._ends])[self._fills], *self._starts[network.pump_links]]
        self._sends_on = np.isin(np.arange(ground), senders)

    def gains(self, sites: list[Site]) -> list[float]:
        """Of lone valves: the weight that draws through each, times the least that any of it can spare."""
        ground, net_m3s = len(self._weight), self._flow_m3s[0] - self._flow_m3s[1]
        above, below = np.where(net_m3s > 0, (self._starts, self._ends), (self._ends, self._starts))
        flows = np.flatnonzero((np.abs(net_m3s) > _STILL_M3S) & (below < ground))
        share = np.abs(net_m3s) / (np.bincount(below[flows], np.abs(net_m3s[flows]), ground + 1)[below] + 1e-12)
        served, spare_m = np.append(self._weight, 0.0), np.append(self._spare_m.clip(0, 100) * ~self._sends_on, 0.0)
        for link in flows[np.argsort(self._head_m[below[flows]], kind="stable")].tolist():
            served[above[link]] += share[link] * served[below[link]]
            spare_m[above[link]] = min(spare_m[above[link]], spare_m[below[link]])
        return [
            min(share[pipe], 1)
            * served[outlet]
            * (spare_m[outlet] + _LEAST_SPARE_M)
            * (1 if below[pipe] == outlet else 0.01)
            for pipe, outlet in sites
        ]

    def _graph(self, forwards: np.ndarray, backwards: np.ndarray) -> csr_array:
        """With room for a sink after the ground."""
        ends, size = (np.append(self._starts, self._ends), np.append(self._ends, self._starts)), len(self._weight) + 2
        graph = csr_array((np.append(forwards, backwards).astype(np.int32), ends), (size, size))
        graph.eliminate_zeros()
        return graph

    def _passes(self, sites: list[Site]) -> np.ndarray:
        """By [way, link]: whether water can go forwards, and backwards."""
        passes = np.array([self._is_open, self._is_open & ~self._one_way])
        for pipe, outlet in (*self._sites, *sites):
            passes[int(self._ends[pipe] == outlet), pipe] = False
        return passes

    def _supplied(self, passes: np.ndarray) -> int:
        return len(breadth_first_order(self._graph(*passes), len(self._weight), return_predecessors=False))

    def cuts_off(self, sites: list[Site], closed: list[int]) -> bool:
        """Whether these valves and closures would leave a junction with no way in."""
        passes = self._passes(sites)
        passes[:, closed] = False
        return self._supplied(passes) < self._supplied(self._passes([]))

    def zones(self, allowed: set[Site]) -> list[Zone]:
        """Each way in must be `allowed`, or have a valve that the design sets."""
        passes, found = self._passes([]), {}
        passes[:, self._held] = False
        can_cut = np.array(
            [[Site(*k) in allowed for k in enumerate(ends.tolist())] for ends in (self._ends, self._starts)]
        )
        spares_m = self._spare_m[(self._spare_m > _LEAST_SPARE_M) & np.isfinite(self._spare_m)]
        levels_m = np.unique(np.quantile(spares_m, np.linspace(0, 0.95, _LEVELS) ** 1.5)) if len(spares_m) else spares_m
        # A bold cut may have valves that face the flow, and so stay shut, and may lower what fills a tank.
        for level_m, price, is_bold in product(levels_m, _PRICES, (True, False)):
            is_cheap = can_cut & ~self._fills[::-1] & (is_bold | (self._flow_m3s >= self._flow_m3s[::-1]))
            can_spare = (self._spare_m >= level_m) & (is_bold | ~self._sends_on)
            for zone in self._zones(passes * np.where(is_cheap, int(price * _WHOLE), _BARRED), can_spare):
                found[tuple(zone.ways_in)] = zone
        return list(found.values())

    def _zones(self, capacity: np.ndarray, can_spare: np.ndarray) -> Iterator[Zone]:
        ground, size = len(self._weight), len(self._weight) + 2
        nodes = np.arange(ground)
        ends = np.where(can_spare, nodes, ground), np.where(can_spare, ground + 1, nodes)
        worth = np.where(can_spare, self._weight * _WHOLE + 1, _BARRED).astype(np.int32)
        graph = self._graph(*capacity) + csr_array((worth, ends), (size, size))
        left = (graph - maximum_flow(graph, ground, ground + 1).flow) > 0
        is_inside = np.ones(size, bool)
        is_inside[breadth_first_order(left, ground, return_predecessors=False)] = False
        within = (capacity > 0) & is_inside[self._starts] & is_inside[self._ends]
        labels = np.where(is_inside, connected_components(self._graph(*within), directed=False)[1], -1)
        outlets = np.array([self._ends, self._starts])
        way, link = np.nonzero((capacity > 0) & is_inside[outlets] & ~is_inside[outlets[::-1]])
        order = np.argsort(-self._flow_m3s[way, link], kind="stable")
        way, link = way[order], link[order]
        for label in np.unique(labels[outlets[way, link]]):
            own, members = labels[outlets[way, link]] == label, labels[:ground] == label
            ways_in = list(map(Site, link[own].tolist(), outlets[way, link][own].tolist()))
            gain = self._weight[members].sum() * min(self._spare_m[members].min(), 100.0)
            yield Zone(float(gain), ways_in, self._flow_m3s[way, link][own] + _STILL_M3S)
