"""Following the water upstream in a solved state, to the element that leaves a junction short of head."""

from functools import cached_property
from itertools import permutations

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components, dijkstra

from pipega.model.loadings import HOUR_S
from pipega.model.results import ACTIVE, CLOSED, OPEN, SHUT_FOR_NOW, SimulationResults
from pipega.verification.findings import STALLING, Cause, Shortfall, link_name, source_name
from pipega.verification.warnings import when_of

# A path is as long as the head that changes along it, in metres, and longer by far for each of these links.
_PAST_PUMP_OR_VALVE, _PAST_EMPTY_TANK, _PAST_SHUT_LINK = 1e4, 1e6, 1e7
_MOST_DROP_M = 100.0  # that counts towards a path's length; a zone with no water has absurd ones
_NO_FLOW_M3S = 1e-6
_AT_LEVEL_M = 1e-3
_LEAST_LOSS_M = 0.05  # a source with no more head to spare than this is itself too low
_STALLED = 0.05  # of its power


class Supply:
    """One moment of a run, with the path by which each node is nearest to a source."""

    def __init__(self, results: SimulationResults, row: int, sources: list[int] | None = None) -> None:
        self._results, self._network = results, results.system.network
        network, nodes = self._network, len(self._network.nodes)
        self._head_m, self._state = results.head_m[row], results.link_state[row]
        self._row, self.when = row, when_of(results, row)
        self._fillings: dict[int, str] = {}
        length = np.minimum(np.abs(results.drop_m[row]), _MOST_DROP_M) + 1e-9
        length[network.pump_links] += _PAST_PUMP_OR_VALVE
        length[self._state == ACTIVE] += _PAST_PUMP_OR_VALVE
        length[self._state < OPEN] += _PAST_EMPTY_TANK
        at_empty = np.isin(network.ends, self._empty_tanks).any(axis=0) & (self._state == SHUT_FOR_NOW)
        length[(self._state < OPEN) & ~at_empty] += _PAST_SHUT_LINK
        usable = np.flatnonzero(results.pipes.is_open)
        back = usable[[not network.links[link].one_way for link in usable]]
        links, (start, end) = np.append(usable, back), np.hstack([network.ends[:, usable], network.ends[::-1, back]])
        # Of links between the same two nodes, only the shortest is kept.
        order = np.argsort(length[links], kind="stable")
        self._pairs, first = np.unique((start * nodes + end)[order], return_index=True)
        self._links = links[order[first]]
        graph = coo_array((length[self._links], np.divmod(self._pairs, nodes)), shape=(nodes, nodes)).tocsr()
        sources = list(range(network.junction_count, nodes)) if sources is None else sources
        self._before = np.full(nodes, -1)
        if sources:
            self._before = dijkstra(graph, indices=sources, min_only=True, return_predecessors=True)[1]

    @cached_property
    def _empty_tanks(self) -> list[int]:
        tanks = self._network.operation.tanks
        return [tank.node for tank in tanks if self._head_m[tank.node] <= tank.min_head_m + _AT_LEVEL_M]

    @cached_property
    def _steps(self) -> list[tuple[int, int]]:
        nodes = len(self._before)
        places = np.searchsorted(self._pairs, np.maximum(self._before, 0).astype(np.int64) * nodes + np.arange(nodes))
        return list(zip(self._links.take(places, mode="clip").tolist(), self._before.tolist(), strict=True))

    def path(self, node: int) -> list[tuple[int, int]]:
        """Upstream from a node: each link, with the node at its far end."""
        steps = []
        while (step := self._steps[node])[1] >= 0:
            steps.append(step)
            node = step[1]
        return steps

    def shortfall(self, junction: int, required_m: float) -> Shortfall | None:
        """None where no one element is to blame."""
        network = self._network
        if not (path := self.path(junction)):
            return None
        links, nodes = np.array([link for link, _ in path]), np.array([junction, *(node for _, node in path)])
        if len(shut := np.flatnonzero(self._state[links] < OPEN)):
            if nodes[shut[-1] + 1] in self._empty_tanks:
                return self._runs_dry(int(nodes[shut[-1] + 1]))
            return Shortfall(Cause.CUT_OFF, link_name(network, links[shut[-1]]), np.nan, self.when)
        for place in np.flatnonzero(self._is_reducing[links])[:1]:  # nothing above an active PRV counts
            links, nodes = links[: place + 1], nodes[: place + 1]
        found = self._along(links, nodes, required_m)
        if found.cause not in (Cause.LOW_TANK, Cause.STALLS):
            found = self._lost_supply(nodes, required_m) or found
        return None if found.cause == Cause.WEAK_PUMP and found.supply_m >= required_m else found

    def _along(self, links: np.ndarray, nodes: np.ndarray, required_m: float) -> Shortfall:
        """What is at fault on an open path, whose nodes end at a source or at the outlet of its last link."""
        network, head_m = self._network, self._head_m[nodes]
        pumps = links[self._is_pump[links]].tolist()
        for pump in (pump for pump in pumps if stalls(self._results, self._row, pump)):
            return Shortfall(Cause.STALLS, link_name(network, pump), np.nan, self.when)
        loss_m = np.diff(head_m) * ~self._is_pump[links[: len(nodes) - 1]]
        if len(loss_m) and head_m[0] + loss_m.sum() >= required_m + _LEAST_LOSS_M:
            worst = int(links[loss_m.argmax()])
            cause = Cause.KEPT_PIPE if network.is_pipe[worst] else Cause.VALVE_LOSS
            cause = Cause.LARGEST_SIZE if worst in self._enlarged else cause
            return Shortfall(cause, link_name(network, worst), loss_m.max(), self.when)
        if pumps:
            outlet_m = self._head_m[network.links[pumps[0]].end]
            return Shortfall(Cause.WEAK_PUMP, link_name(network, pumps[0]), outlet_m, self.when)
        if nodes[-1] < network.junction_count:
            return Shortfall(Cause.LOW_SETTING, link_name(network, links[-1]), head_m[-1], self.when)
        could_serve = any(k.node == nodes[-1] and k.max_head_m >= required_m for k in network.operation.tanks)
        cause = Cause.LOW_TANK if could_serve else Cause.TOO_HIGH
        return Shortfall(cause, source_name(network, nodes[-1]), head_m[-1], self.when)

    def _lost_supply(self, nodes: np.ndarray, required_m: float) -> Shortfall | None:
        """A tank that has run dry, or a pump that is off, with which the first of these nodes had its head."""
        network, states = self._network, self._results.link_state
        has_head, zones = self._results.head_m[:, nodes[0]] >= required_m, self._zone[nodes]
        for _, tank, zone, rows in self._missed_tanks:
            if zone in zones and has_head[rows].any():
                return self._runs_dry(tank)
        for pump in network.pump_links[self._state[network.pump_links] < OPEN].tolist():
            runs = states[:, pump] >= OPEN
            if self._zone[network.links[pump].end] == zones[0] and runs.any() and has_head[runs].all():
                return Shortfall(Cause.PUMP_OFF, link_name(network, pump), np.nan, self.when)
        return None

    @cached_property
    def _is_pump(self) -> np.ndarray:
        return np.isin(np.arange(len(self._state)), self._network.pump_links)

    @cached_property
    def _is_reducing(self) -> np.ndarray:
        return (self._state == ACTIVE) & np.array([link.valve_type == "PRV" for link in self._network.links])

    @cached_property
    def _missed_tanks(self) -> list[tuple[int, int, int, np.ndarray]]:
        """Latest first, each tank that has run dry: when, its node, the zone that it fed, and in which rows."""
        found, before = [], self._results.link_state[: self._row]
        for link in np.flatnonzero(self._network.is_pipe & (self._state == SHUT_FOR_NOW)).tolist():
            for tank, other in permutations(self._network.ends[:, link].tolist()):
                if tank in self._empty_tanks and len(rows := np.flatnonzero(before[:, link] >= OPEN)):
                    found.append((rows[-1], tank, self._zone[other], rows))
        return sorted(found, key=lambda each: -each[0])

    def _runs_dry(self, tank: int) -> Shortfall:
        if tank not in self._fillings:
            self._fillings[tank] = filling(self._results, self._row, tank)
        name = source_name(self._network, tank)
        return Shortfall(Cause.TANK_DRY, name, np.nan, self.when, remark=self._fillings[tank])

    @cached_property
    def _enlarged(self) -> set[int]:
        """The pipes that are new, or have a new one beside them."""
        is_new, decided = self._results.pipes.is_new, self._results.system.interventions
        return {link for each in decided if is_new[each.links].any() for link in (each.pipe, *each.links)}

    def backward_valve(self, junction: int, required_m: float) -> Shortfall | None:
        """A valve that leads out of the junction's zone, never passes water, and would give the head if turned."""
        network = self._network
        for index in self._idle_valves:
            link = network.links[index]
            given_m = self._head_m[link.end]
            if link.valve_type == "PRV":
                given_m = min(given_m, network.elevation_m[link.start] + link.max_setting)
            if given_m >= required_m and self._zone[link.start] == self._zone[junction]:
                return Shortfall(Cause.BACKWARDS, link_name(network, index), given_m, self.when)
        return None

    @cached_property
    def _zone(self) -> np.ndarray:
        network = self._network
        inner = network.is_pipe & (self._state >= OPEN)
        graph = coo_array((np.ones(inner.sum()), tuple(network.ends[:, inner])), shape=(len(network.nodes),) * 2)
        return connected_components(graph, directed=False)[1]

    @cached_property
    def _idle_valves(self) -> list[int]:
        """A check valve at a pump, in a pump's bypass or into a tank is meant to hold water back."""
        network, results = self._network, self._results
        is_idle = results.pipes.is_open & (np.abs(results.flow_m3s).max(axis=0) < _NO_FLOW_M3S) & (self._state < OPEN)
        pumped = {self._zone[network.links[pump].end] for pump in network.pump_links}
        return [
            index
            for index in np.flatnonzero(is_idle).tolist()
            if (link := network.links[index]).one_way
            and link.kind != "pump"
            and (link.valve_type or not (self._zone[link.end] in pumped or link.end in network.tank_nodes))
        ]


def stalls(run: SimulationResults, row: int, link: int) -> bool:
    """Whether this is a pump of constant power that is switched on, and yet gives the water little of that power."""
    network = run.system.network
    power_m4s = next((pump.power_m4s for pump in network.operation.pumps if pump.link == link), 0.0)
    given_m4s = run.flow_m3s[row, link] * -run.drop_m[row, link]
    return bool(power_m4s and run.link_state[row, link] != CLOSED and given_m4s < _STALLED * power_m4s)


def filling(run: SimulationResults, row: int, tank: int) -> str:
    """What a tank is filled through, going upstream from it to a reservoir."""
    network = run.system.network
    reservoirs = sorted(set(range(network.junction_count, len(network.nodes))) - set(network.tank_nodes.tolist()))
    inflow_m3s = run.tank_inflow_m3s[:, network.tank_nodes.tolist().index(tank)]
    path = Supply(run, int(inflow_m3s.argmax()), reservoirs).path(tank)
    if not path:
        return "No reservoir can fill the tank: check its inflow, and its size"
    name = network.node_ids[tank]
    gates = [pump for pump in network.pump_links if any(name in k.tokens[5:6] for k in network.links[pump].operators)]
    gates += [link for link, _ in path if not network.is_pipe[link] or network.links[link].operators]
    gate = next(iter(gates), None)
    if gate is not None and stalls(run, row, gate):
        return f"The tank's nearest supply is {link_name(network, gate)}, which is on but idle. {STALLING}"
    if gate is None:
        head = f"{network.display.told(run.head_m[row, path[-1][1]], 'm', is_length=True):,.1f}"
        return f"The tank fills by gravity from {source_name(network, path[-1][1])}: check its levels against {head}"
    open_h = run.step_s[run.link_state[:, gate] >= OPEN].sum() / HOUR_S
    is_always = open_h == run.step_s.sum() / HOUR_S
    share = "all the time" if is_always else f"for {open_h:.3g} of {run.loading.period_s / HOUR_S:g} h"
    check = "what that can deliver" if is_always else "its controls, and what it can deliver"
    return f"The tank's nearest supply is {link_name(network, gate)}, which is open {share}: check {check}"
