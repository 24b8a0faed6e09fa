"""A network's devices, sources, controls and rules, as the kernels take them."""

from collections.abc import Iterable
from itertools import count
from typing import Any

import numpy as np

from pipega.engines.extended.elimination import indices
from pipega.engines.extended.kernels import layout
from pipega.engines.extended.kernels.layout import Kind
from pipega.engines.extended.reduction import reduce_network
from pipega.engines.friction import area_m2, minor_resistance
from pipega.network.codes import ACTIVE, CLOSED, NO_SETTING, OPEN, Status
from pipega.network.equipment import PumpData, read_equipment
from pipega.network.model import Network
from pipega.network.operation import fitted_power_law
from pipega.network.units import CFS_M3S, FOOT_M

START_VELOCITY_MS = FOOT_M
_LEAK_EXPONENTS, _LEAK_START_M3S = (0.5, 1.5), 0.001 * CFS_M3S
_STATES = {Status.OPEN: OPEN, Status.CLOSED: CLOSED, Status.ACTIVE: ACTIVE}
Fields = dict[str, Any]


def table_of(dtype: np.dtype, rows: Iterable[Fields]) -> np.ndarray:
    """A field that a row leaves out is zero."""
    return np.array([tuple(row.get(name, 0) for name in dtype.names or ()) for row in rows], dtype)


class Tables:
    """Devices are in this order: pumps and valves, outflows, then the pipes that have a state."""

    def __init__(self, network: Network) -> None:
        self.network, self.equipment = network, read_equipment(network)
        self._curves = [np.empty((2, 0))]
        self.leak_shares, outflows = self._outflows()
        self.outflow_junction = np.array([outflow["start"] for outflow in outflows], dtype=np.int64)
        self.outlet_head_m = network.elevation_m[self.outflow_junction]
        self.pumps_and_valves = np.flatnonzero(~network.is_pipe)
        edges = [*map(self._pump_or_valve, self.pumps_and_valves.tolist()), *outflows]
        switched = self._switched_pipes()
        self._reduce(edges, switched)
        self._device = {fields["link"]: index for index, fields in enumerate((*edges, *switched))}
        self.devices = table_of(layout.DEVICE, map(self._placed, (*edges, *switched)))
        self.pumps = np.array([self._device[link] for link in network.pump_links.tolist()], dtype=np.int64)
        self.sources = table_of(layout.SOURCE, self._sources())
        self.controls = table_of(layout.CONTROL, self._controls())
        self.premises = table_of(layout.PREMISE, self._premises())
        self.actions = table_of(layout.ACTION, self._actions())
        self.curves = np.ascontiguousarray(np.hstack(self._curves))

    def device_of(self, link_id: str) -> int:
        return next(
            device for link, device in self._device.items() if self.network.links[link].id == link_id and link >= 0
        )

    def _curve(self, points: np.ndarray, name: str = "curve") -> Fields:
        first = sum(curve.shape[1] for curve in self._curves)
        self._curves.append(points)
        return {name: first, f"{name}_end": first + points.shape[1]}

    def _pump_or_valve(self, index: int) -> Fields:
        link = self.network.links[index]
        fields = {"link": index, "start": link.start, "end": link.end, "state": OPEN if link.starts_open else CLOSED}
        if link.kind == "pump":
            pump = next(pump for pump in self.network.operation.pumps if pump.link == index)
            return fields | self._pump(self.equipment.pumps[index]) | {"pattern": pump.pattern, "tariff": pump.tariff}
        valve, kind = self.equipment.valves[index], Kind[link.valve_type]
        return {
            **fields,
            **self._curve(valve.curve),
            "kind": kind,
            "state": fields["state"] if valve.setting == NO_SETTING else ACTIVE,
            "setting": valve.setting,
            "opening": valve.setting,
            "minor_loss": minor_resistance(link.minor_loss, np.array(link.diameter_m)),
            "loss_per_coefficient": minor_resistance(1.0, np.array(link.diameter_m)),
            "elevation": self.equipment.elevation_m[link.end if kind == Kind.PRV else link.start],
            "start_flow": START_VELOCITY_MS * area_m2(np.array(link.diameter_m)),
        }

    def _pump(self, pump: PumpData) -> Fields:
        """On a power law, the head is shutoff_head - coefficient * flow ** exponent."""
        flow, head = pump.head_curve
        if not len(flow):
            law = {"kind": Kind.CONSTANT_POWER, "coefficient": pump.power_m4s}
            law |= {"start_flow": CFS_M3S, "max_flow": np.inf}
        elif fitted := fitted_power_law(flow, head):
            shutoff_head, design_flow, max_flow, exponent = fitted
            law = {"kind": Kind.POWER_LAW_PUMP, "coefficient": shutoff_head / max_flow**exponent, "exponent": exponent}
            law |= {"start_flow": design_flow, "max_flow": max_flow, "shutoff_head": shutoff_head}
        else:
            law = {"kind": Kind.CURVE_PUMP, **self._curve(pump.head_curve)}
            law |= {"start_flow": (flow[0] + flow[-1]) / 2, "max_flow": flow[-1], "shutoff_head": head[0]}
        efficiency = {"efficiency": pump.efficiency, **self._curve(pump.efficiency_curve, "efficiency_curve")}
        return law | efficiency | {"setting": pump.speed}

    def _outflows(self) -> tuple[list[tuple[int, int, float]], list[Fields]]:
        """Each leads from its junction to an outlet of its own. With them, the (device, link, coefficient) of leaks."""
        network, equipment = self.network, self.equipment
        outflows: list[Fields] = [
            {"kind": Kind.EMITTER, "start": junction, "coefficient": equipment.emitters[junction]}
            | {"exponent": equipment.emitter_exponent, "start_flow": CFS_M3S}
            | {"is_one_way": not equipment.emitters_take_in}
            for junction in np.flatnonzero(equipment.emitters).tolist()
        ]
        shares, places, first = [], dict[tuple[int, int], int](), int((~network.is_pipe).sum())
        for term, link in np.argwhere(equipment.leaks).tolist():
            ends = [node for node in network.ends[:, link].tolist() if node < network.junction_count]
            for junction in ends:
                if (place := places.setdefault((term, junction), len(outflows))) == len(outflows):
                    leak = {"kind": Kind.LEAK, "start": junction, "exponent": _LEAK_EXPONENTS[term], "coefficient": 0.0}
                    outflows.append(leak | {"start_flow": _LEAK_START_M3S, "is_one_way": True})
                shares.append((first + place, link, equipment.leaks[term, link] / len(ends)))
                outflows[place]["coefficient"] += shares[-1][2]
        for outlet, outflow in enumerate(outflows, len(network.nodes)):
            outflow |= {"end": outlet, "link": -1, "state": OPEN}
        return shares, outflows

    def _switched_pipes(self) -> list[Fields]:
        """Check valves, and the pipes that meet a source, or that a control or a rule names."""
        network = self.network
        named = {premise.link for rule in self.equipment.rules for premise in rule.premises}
        return [
            {"kind": Kind.PIPE if link.kind == "pipe" else Kind.CHECK_VALVE, "setting": NO_SETTING}
            | {"link": index, "start": link.start, "end": link.end}
            | {"state": OPEN if link.starts_open or not link.operators else CLOSED}
            for index, link in enumerate(network.links)
            if link.is_pipe
            and (
                link.one_way or link.operators or index in named or max(link.start, link.end) >= network.junction_count
            )
        ]

    def _reduce(self, edges: list[Fields], switched: list[Fields]) -> None:
        """The core keeps every node that a control or a rule reads, and the neighbours of one that a valve holds."""
        network, equipment = self.network, self.equipment
        pipes = {index: (link.start, link.end) for index, link in enumerate(network.links) if link.is_pipe}
        held = {
            index: edge["end" if edge["kind"] == Kind.PRV else "start"]
            for index, edge in enumerate(edges)
            if edge["kind"] in (Kind.PRV, Kind.PSV)
        }
        self.pressure_valves, pinned = indices(np.array(list(held))), set(held.values())
        kept = {
            *(node for ends in pipes.values() if not pinned.isdisjoint(ends) for node in ends),
            *(pipe[end] for pipe in switched for end in ("start", "end")),
            *(control.node for control in equipment.controls),
            *(premise.node for rule in equipment.rules for premise in rule.premises),
        }
        nodes, ends = len(network.nodes) + len(self.outlet_head_m), [(edge["start"], edge["end"]) for edge in edges]
        self.graph = graph = reduce_network(network.junction_count, nodes, pipes, ends, held, kept - {-1})
        edge_of = dict(zip(graph.link[graph.devices :].tolist(), count(len(edges))))
        for edge, fields in enumerate(edges):
            fields["edge"] = edge
        for fields in switched:
            fields["edge"] = edge_of[fields["link"]]

    def _node(self, node: int) -> tuple[int, int]:
        """Its number in the graph, and among the sources; either may be -1."""
        source = (
            node - self.network.junction_count if self.network.junction_count <= node < len(self.network.nodes) else -1
        )
        return (int(self.graph.node_row[node]) if node >= 0 else -1), source

    def _placed(self, device: Fields) -> Fields:
        ends = (*self._node(device["start"]), *self._node(device["end"]))
        placed = dict(zip(("start", "start_source", "end", "end_source"), ends, strict=True))
        return device | placed | {"least_downhill_flow": np.inf, "most_of_curve": -np.inf}

    def _sources(self) -> list[Fields]:
        network, first = self.network, self.network.junction_count
        sources: list[Fields] = [
            {
                "node": self._node(node)[0],
                "pattern": pattern,
                "head": self.equipment.elevation_m[node] if pattern else head_m,
            }
            for node, (pattern, head_m) in enumerate(
                zip(network.operation.source_pattern, network.source_head_m, strict=True), first
            )
        ]
        for tank, (when_full, when_empty) in zip(network.operation.tanks, self.equipment.shuts_at_limit, strict=True):
            shape = self._curve(np.array([tank.head_m, tank.volume_m3])) if tank.has_curve else {}
            sources[tank.node - first] |= {
                **shape,
                "head": tank.initial_head_m,
                "min_head": tank.min_head_m,
                "max_head": tank.max_head_m,
                "area": tank.area_m2(np.array(tank.initial_head_m)),
                "can_overflow": tank.can_overflow,
                "shuts_when_full": when_full,
                "shuts_when_empty": when_empty,
            }
        return sources

    def _controls(self) -> Iterable[Fields]:
        for control in self.equipment.controls:
            node, source = self._node(control.node)
            place = {"device": self._device[control.link], "node": node, "source": source}
            yield control._asdict() | place | {"state": _STATES[Status(control.status)], "head": control.head_m}

    def _premises(self) -> Iterable[Fields]:
        for number, rule in enumerate(self.equipment.rules):
            for premise in rule.premises:
                node, source = self._node(premise.node)
                device = self._device[premise.link] if premise.link >= 0 else -1
                yield premise._asdict() | {"rule": number, "node": node, "source": source, "device": device}

    def _actions(self) -> list[Fields]:
        actions = [
            action._asdict() | {"rule": number, "device": self._device[action.link], "is_else": is_else}
            for number, rule in enumerate(self.equipment.rules)
            for is_else, branch in ((False, rule.then), (True, rule.otherwise))
            for action in branch
        ]
        return sorted(actions, key=lambda action: (action["device"], -self.equipment.rules[action["rule"]].priority))
