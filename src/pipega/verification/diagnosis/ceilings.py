"""A bound on each junction's head that holds for pipes of any size.

Water reaches a junction along some path from a source. On it a pipe can only lose head, a pump adds no more than its
curve gives at the least flow that it must carry, and a reducing valve passes on no more than its setting. The bound
is the best of all paths. It is worked out by zone, a zone being junctions that plain pipes join.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from pipega.model.constraints import Constraint
from pipega.model.loadings import Loading, Scenario, clock
from pipega.model.system import System
from pipega.network.graph import Adjacency, breadth_first
from pipega.network.model import Network
from pipega.network.operation import Pump
from pipega.verification.findings import Cause, Shortfall, link_name, source_name

_MARGIN_M = 0.01  # EPANET's heads are only this good at its default accuracy
_LEAST_DEMAND_M3S = 1e-6  # less can seep through a shut link in EPANET
_MOST_MOMENTS = 48
_ROUNDS = 30  # a bound that still rises after these has gone round a loop with a pump in it
_UNKNOWN = -1  # as the element that sets a bound, which is otherwise a node, or a link numbered after the nodes


class Moment(NamedTuple):
    name: str
    time_s: int
    demand_m3s: np.ndarray  # by zone
    hydrants: tuple[int, ...] = ()  # of which any one may be the one that draws


class Ceilings:
    def __init__(self, system: System) -> None:
        self._system, self._network = system, system.network
        network, count = system.network, system.network.junction_count
        is_plain = np.array([link.kind == "pipe" and not link.operators for link in network.links])
        inner = system.can_open & is_plain & (network.ends < count).all(axis=0)
        graph = coo_array((np.ones(inner.sum()), tuple(network.ends[:, inner])), shape=(len(network.nodes),) * 2)
        self._zone_count, self._zone = connected_components(graph, directed=False)
        # Each way by which water can enter a zone, as (link, from, to).
        self._ways = [
            (index, self._zone[start], self._zone[end])
            for index in np.flatnonzero(system.can_open & ~inner).tolist()
            for start, end in self._directions(index)
            if end < count
        ]
        # The head of a zone that draws nothing, between shut links, is arbitrary. A reservoir is never shut off.
        reservoirs = set(self._zone[count:].tolist()) - set(self._zone[network.tank_nodes].tolist())
        self._is_anchored = np.zeros(self._zone_count, dtype=bool)
        self._is_anchored[[end for link, start, end in self._ways if is_plain[link] and start in reservoirs]] = True

    def shortfalls(self, index: int, constraint: Constraint, off_at_start: set[int]) -> dict[int, Shortfall]:
        """The junctions that no pipes can bring to this least head. Some links may be known to be shut at time 0."""
        network, loading = self._network, self._system.loadings[index]
        moments, zone = self._moments(index), self._zone[: network.junction_count]
        ceiling_m, element = self._propagate(loading, moments, off_at_start)
        draws = np.array([moment.demand_m3s for moment in moments]).T > _LEAST_DEMAND_M3S
        is_sound = (draws | self._is_anchored[:, None]) & (element != _UNKNOWN)
        ceiling_m = np.where(is_sound, ceiling_m, np.inf)
        worst, required_m = ceiling_m.argmin(axis=1)[zone], constraint.required.copy()
        for column, moment in enumerate(moments):
            for hydrant in constraint.at_hydrant.keys() & moment.hydrants:
                worst[hydrant], required_m[hydrant] = column, constraint.at_hydrant[hydrant]
        found = {}
        for junction in np.flatnonzero(ceiling_m[zone, worst] < required_m - _MARGIN_M).tolist():
            at = zone[junction], worst[junction]
            head_m = float(ceiling_m[at])
            found[junction] = Shortfall(*self._blame(int(element[at])), head_m, moments[at[1]].name, head_m)
        return found

    def _directions(self, index: int) -> list[tuple[int, int]]:
        link = self._network.links[index]
        one_way = link.kind in ("pump", "check valve") or (link.valve_type in ("PRV", "PSV") and self._is_set(index))
        return [(link.start, link.end), (link.end, link.start)][: 1 if one_way else 2]

    def _is_set(self, index: int) -> bool:
        """Whether a pump or valve keeps to the file's settings under every design."""
        return self._network.links[index].max_setting < np.inf and index not in self._system.decision_of

    def _by_zone(self, demand_m3s: np.ndarray) -> np.ndarray:
        return np.bincount(self._zone[: len(demand_m3s)], demand_m3s, self._zone_count)

    def _moments(self, index: int) -> list[Moment]:
        """Some states that the loading is sure to pass through. Hydrants of one zone and one flow are all alike."""
        loading, operation = self._system.loadings[index], self._network.operation
        first = self._by_zone(loading.demand_m3s)
        if loading.fires_m3s:
            alike = defaultdict(list)
            for hydrant, fire_m3s in loading.fires_m3s.items():
                alike[self._zone[hydrant], fire_m3s].append(hydrant)
            return [
                Moment(
                    self._system.scenario_name(Scenario(index, None, hydrants[0])),
                    loading.at_s,
                    first + fire_m3s * (np.arange(self._zone_count) == zone),
                    tuple(hydrants),
                )
                for (zone, fire_m3s), hydrants in alike.items()
            ]
        if not loading.period_s:
            return [Moment(loading.name, loading.at_s, first)]
        times, moments = operation.pattern_times_s(loading.period_s), []
        for time_s in sorted({*times[:: 1 + len(times) // _MOST_MOMENTS], operation.peak_time_s(loading.period_s)}):
            demand_m3s = operation.demands_m3s(time_s, len(loading.demand_m3s)) * loading.multiplier
            demand_m3s[list(loading.set_demand_m3s)] = list(loading.set_demand_m3s.values())
            moments.append(Moment(f"{loading.name}, at {clock(time_s)}", time_s, self._by_zone(demand_m3s)))
        return moments

    def _sources(self, loading: Loading, moments: list[Moment]) -> tuple[np.ndarray, np.ndarray]:
        """By [zone, moment]: the most head at which water enters the network, and the node where it does."""
        network, operation, count = self._network, self._network.operation, self._network.junction_count
        head_m = np.full((self._zone_count, len(moments)), -np.inf)
        element = np.full(head_m.shape, _UNKNOWN)
        multipliers = np.array([operation.multipliers(moment.time_s) for moment in moments]).T
        for node, pattern in enumerate(operation.source_pattern.tolist(), count):
            base_m = float(network.nodes[node].tokens[1]) * network.units.length_m
            head_m[self._zone[node]] = base_m * multipliers[pattern] if pattern else network.source_head_m[node - count]
            element[self._zone[node]] = node
        for tank in operation.tanks:
            head_m[self._zone[tank.node], [moment.time_s > 0 for moment in moments]] = tank.max_head_m
        emitters = {record.tokens[0] for record in network.inp.records("EMITTERS") if float(record.tokens[1])}
        for junction, name in enumerate(network.junction_ids if emitters else ()):
            if name in emitters:  # which draw water in when their pressure is negative
                head_m[self._zone[junction]] = np.maximum(head_m[self._zone[junction]], network.elevation_m[junction])
        signs = np.array([[pattern.min() < 0, pattern.max() > 0] for pattern in operation.patterns])
        flows_in = signs[operation.demand_pattern, (operation.demand_base_m3s < 0).astype(int)]
        head_m[self._zone[operation.demand_junction[flows_in]]] = np.inf
        head_m[self._zone[np.flatnonzero(loading.demand_m3s < 0)]] = np.inf
        head_m[self._zone[self._system.fed_nodes]] = np.inf
        if any(each.feeds is None for each in self._system.installations):
            head_m[:] = np.inf
        return head_m, element

    def _propagate(self, loading: Loading, moments: list[Moment], off: set[int]) -> tuple[np.ndarray, np.ndarray]:
        """By [zone, moment]: the bound, and the element that sets it."""
        network, nodes = self._network, len(self._network.nodes)
        head_m, element = self._sources(loading, moments)
        is_later = np.array([moment.time_s > 0 for moment in moments])
        gains_m = self._pump_gains_m(moments, np.flatnonzero((head_m > -np.inf).any(axis=1)).tolist(), off)
        rounds, has_risen = 0, True
        while has_risen:
            rounds, has_risen = rounds + 1, False
            for index, start, end in self._ways:
                link, given_m, blamed = network.links[index], head_m[start], element[start]
                is_fed = (given_m > -np.inf) & (is_later | (index not in off))
                setting_m = link.max_setting if self._is_set(index) else np.inf
                if link.kind == "pump":
                    given_m, blamed = np.where(is_fed, given_m, 0) + gains_m[index], np.full_like(blamed, nodes + index)
                elif link.valve_type == "PBV":  # which EPANET lets add head to water that runs backwards
                    given_m = np.where(is_fed, given_m, 0) + abs(setting_m)
                elif link.valve_type == "PRV" and setting_m < np.inf:
                    cap_m = network.elevation_m[link.end] + setting_m
                    given_m, blamed = np.minimum(given_m, cap_m), np.where(given_m > cap_m, nodes + index, blamed)
                if (rises := is_fed & (given_m > head_m[end])).any():
                    is_looping = rounds > _ROUNDS and (link.kind == "pump" or link.valve_type == "PBV")
                    head_m[end, rises], element[end, rises] = np.inf if is_looping else given_m[rises], blamed[rises]
                    has_risen = True
        return head_m, element

    def _pump_gains_m(self, moments: list[Moment], sources: list[int], off: set[int]) -> dict[int, np.ndarray]:
        """By pump and moment. Pumps between the same two nodes lift alike, and one carries at least its share."""
        network, stations = self._network, defaultdict(list)
        gains_m: dict[int, np.ndarray] = {}
        for pump in network.operation.pumps:
            if self._system.can_open[pump.link]:
                stations[network.links[pump.link].start, network.links[pump.link].end].append(pump)
        demand_m3s = np.array([moment.demand_m3s for moment in moments]) * (not network.pressure_driven)
        for pumps in stations.values():
            links = {pump.link for pump in pumps}
            others: Adjacency = [[] for _ in range(self._zone_count)] + [[(zone, -1) for zone in sources]]
            for index, start, end in (way for way in self._ways if way[0] not in links):
                others[start].append((end, index))
            depends = ~np.isin(np.arange(self._zone_count), list(breadth_first(others, self._zone_count)))
            running = [len(links) if moment.time_s else max(len(links - off), 1) for moment in moments]
            share_m3s = demand_m3s[:, depends].sum(axis=1) / running
            lifts = [_lift_m(network, k, share_m3s) if self._is_set(k.link) else share_m3s + np.inf for k in pumps]
            gains_m |= dict.fromkeys(links, np.max(lifts, axis=0))
        return gains_m

    def _blame(self, element: int) -> tuple[Cause, str]:
        network, link = self._network, element - len(self._network.nodes)
        if link < 0:
            return Cause.TOO_HIGH, source_name(network, element)
        return Cause.WEAK_PUMP if network.links[link].kind == "pump" else Cause.LOW_SETTING, link_name(network, link)


def _lift_m(network: Network, pump: Pump, flow_m3s: np.ndarray) -> np.ndarray:
    """The most head that a pump adds at this flow or more, at its greatest speed."""
    speed = max(network.links[pump.link].max_setting, *network.operation.patterns[pump.pattern] * bool(pump.pattern))
    if speed <= 0:
        return np.zeros_like(flow_m3s)
    if pump.power:
        return np.divide(pump.power_m4s * speed**3, flow_m3s, out=np.full_like(flow_m3s, np.inf), where=flow_m3s > 0)
    flow, head = pump.flow_m3s, pump.head_m
    shut_off_m = head[0] + flow[0] * (head[0] - head[1]) / (flow[1] - flow[0])  # EPANET extends the first piece
    return speed**2 * np.maximum(np.interp(flow_m3s / speed, [0, *flow], [shut_off_m, *head]), 0)
