"""A network, in SI units. Junctions come before sources in every list of nodes."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from pipega.network.display import Display
from pipega.network.inp import InpFile, Record
from pipega.network.operation import Operation, Tank
from pipega.network.units import Units

Formula = Literal["H-W", "D-W", "C-M"]
_NEARLY_FULL_M = 1e-4
_SMOOTH = {"H-W": 140.0, "D-W": 1e-5, "C-M": 0.01}  # the roughness of a route in a network that has no pipe
_UNCHOSEN_DIAMETER_M = 0.1  # of a route, until a design sets it


@dataclass(frozen=True, slots=True)
class Link:
    id: str
    kind: str  # pipe, check valve, pump or valve
    start: int
    end: int
    length_m: float
    diameter_m: float
    roughness: float  # Hazen-Williams C, Manning's n, or a Darcy-Weisbach height in metres
    minor_loss: float
    is_open: bool  # it can carry water: at time 0, or at some time in a network made by `over_time`
    starts_open: bool  # its status in the file, before any control acts
    one_way: bool  # it passes nothing from its end to its start
    operators: tuple[Record, ...]  # the controls, and the actions of rules, that name it
    record: Record  # of a duplicate: that of the pipe it runs beside
    valve_type: str = ""  # such as PRV
    is_duplicate: bool = False
    is_route: bool = False  # a candidate between two nodes. Its record is made up, and its `line` is its own index
    is_added: bool = False  # a design's equipment has written it into the file
    # The most that the file or a control sets: a pump's speed, or a pressure valve's head in metres.
    max_setting: float = np.inf  # infinite for other links, and for a valve that may be held open

    @property
    def is_pipe(self) -> bool:
        return self.kind in ("pipe", "check valve")

    @property
    def is_in_file(self) -> bool:
        return not (self.is_duplicate or self.is_route)


@dataclass(frozen=True)
class PressureDriven:
    """A junction gets nothing at the first pressure, and all its demand at the second."""

    min_pressure_m: float
    full_pressure_m: float
    exponent: float


class Setting(NamedTuple):
    """A value in a network's file that stands for whichever one a design chooses."""

    decision: int
    values: np.ndarray  # by choice, in SI units
    link: str
    control: int | None  # counted back from the last; or None for the setting that the link starts with
    is_level: bool  # it is the control's level in its tank, and not what the control sets
    premise: int | None = None  # it is the level in this premise of a rule, counted back from the last of all


@dataclass(frozen=True, eq=False)
class Network:
    inp: InpFile
    clean_text: str
    units: Units
    display: Display
    formula: Formula
    viscosity_m2s: float
    specific_gravity: float
    pressure_unit_m: float  # the head of one unit of the file's pressures
    nodes: list[Record]
    elevation_m: np.ndarray  # by junction
    demand_m3s: np.ndarray
    source_head_m: np.ndarray  # by reservoir or tank
    links: list[Link]
    beyond_gravity: str | None  # the first element that only EPANET models
    operation: Operation
    pressure_driven: PressureDriven | None
    outflow_exponent: float | None  # of the flow from emitters and leaks against pressure, if there are any
    settings: tuple[Setting, ...] = ()

    def setting_unit(self, valve_type: str) -> float:
        """One unit of the file's settings for such a valve, in SI units."""
        is_of_pressure = valve_type in ("PRV", "PSV", "PBV")
        return self.pressure_unit_m if is_of_pressure else self.units.flow_m3s if valve_type == "FCV" else 1.0

    @property
    def junction_count(self) -> int:
        return len(self.elevation_m)

    @cached_property
    def node_ids(self) -> list[str]:
        return [record.tokens[0] for record in self.nodes]

    @cached_property
    def junction_ids(self) -> list[str]:
        return self.node_ids[: self.junction_count]

    @cached_property
    def grounded_ends(self) -> list[tuple[int, int]]:
        """The ends of each link, with all sources taken as one node, the ground, numbered after the junctions."""
        ground = self.junction_count
        return [(min(link.start, ground), min(link.end, ground)) for link in self.links]

    @cached_property
    def ends(self) -> np.ndarray:
        """The start nodes of all links, and their end nodes."""
        return np.array([(link.start, link.end) for link in self.links], dtype=np.int64).T.copy()

    @cached_property
    def is_pipe(self) -> np.ndarray:
        return np.array([link.is_pipe for link in self.links])

    @cached_property
    def is_operated(self) -> np.ndarray:
        return np.array([bool(link.operators) for link in self.links])

    @cached_property
    def length_m(self) -> np.ndarray:
        return np.array([link.length_m for link in self.links])

    @cached_property
    def minor_loss(self) -> np.ndarray:
        return np.array([link.minor_loss for link in self.links])

    @cached_property
    def ground_level_m(self) -> np.ndarray:
        """By node: the head at which there is no pressure. A reservoir never has any."""
        levels = np.append(self.elevation_m, np.full(len(self.source_head_m), np.inf))
        for tank in self.operation.tanks:
            levels[tank.node] = float(self.nodes[tank.node].tokens[1]) * self.units.length_m
        return levels

    @cached_property
    def tank_nodes(self) -> np.ndarray:
        return np.array([tank.node for tank in self.operation.tanks], dtype=np.int64)

    @cached_property
    def reservoir_nodes(self) -> np.ndarray:
        return np.setdiff1d(np.arange(self.junction_count, len(self.nodes)), self.tank_nodes)

    @cached_property
    def pump_links(self) -> np.ndarray:
        return np.array([pump.link for pump in self.operation.pumps], dtype=np.int64)

    @property
    def below_full_at_rest_m(self) -> np.ndarray:
        """By tank. A pump that lifts straight into a full one has no solution in EPANET, so that is left filling."""
        return _NEARLY_FULL_M * np.isin(self.tank_nodes, self.ends[1, self.pump_links])

    @cached_property
    def tank_links(self) -> tuple[np.ndarray, np.ndarray]:
        """The links that meet a tank, and by [link, tank] 1 where one ends there and -1 where it starts."""
        links = np.flatnonzero(np.isin(self.ends, self.tank_nodes).any(axis=0))
        starts, ends = self.ends[:, links, None] == self.tank_nodes
        return links, ends.astype(float) - starts

    def check_diameters(self, unsized: Iterable[int]) -> None:
        """Of the links that a problem does not size, none may have had a diameter of 0."""
        lines = {record.line for record in self.inp.without_diameter}
        for link in (self.links[index] for index in sorted(unsized)):
            if link.record.line in lines:
                raise self.inp.place(link.record).error(
                    f"pipe '{link.id}' has a diameter of 0, and is not among the pipes to size; "
                    "give it a diameter, or have it sized"
                )

    def over_time(self) -> "Network":
        """The network for a period, in which a control or a rule may open what is closed at first."""
        shut = next(
            (f"the controls of '{link.id}'" for link in self.links if link.operators and not link.is_open), None
        )
        links = [replace(link, is_open=True) if link.operators else link for link in self.links]
        return replace(self, links=links, beyond_gravity=self.beyond_gravity or shut)

    @property
    def roughness_unit(self) -> float:
        return roughness_unit(self.formula, self.units)

    @property
    def usual_roughness(self) -> float:
        """For a new pipe whose price list gives none."""
        own = [link.roughness for link in self.links if link.is_pipe and link.is_in_file]
        return float(np.median(own or [_SMOOTH[self.formula]]))

    def awaited_heads_m(self, tank: Tank) -> list[float]:
        """The levels of a tank that controls and rules wait for, and that it can reach."""
        heads_m, datums_m = (
            tank.switch_heads_m[2:].tolist(),
            {"LEVE": self.ground_level_m[tank.node], "HEAD": 0, "GRAD": 0},
        )
        for words in (record.tokens for record in self.inp.records("RULES")):
            if words[5:] and words[2] == self.node_ids[tank.node] and (word := words[3][:4].upper()) in datums_m:
                heads_m.append(datums_m[word] + float(words[5]) * self.units.length_m)
        return [head_m for head_m in heads_m if head_m <= tank.max_head_m + 1e-6]

    def with_routes(self, routes: list[tuple[str, int, int, float]]) -> "Network":
        """The network with a new pipe for each (id, start, end, length in metres), added after the other links."""
        roughness, links = self.usual_roughness, list(self.links)
        for name, start, end, length_m in routes:
            tokens = [name, self.node_ids[start], self.node_ids[end], f"{length_m / self.units.length_m:.10g}"]
            size = length_m, _UNCHOSEN_DIAMETER_M, roughness, 0.0
            record = Record("PIPES", len(links), tokens)
            links.append(Link(name, "pipe", start, end, *size, True, True, False, (), record, is_route=True))
        return replace(self, links=links)

    def with_duplicates(self, pipes: list[int]) -> "Network":
        """The network with a new pipe beside each of these, added after the other links.

        It obeys the controls and rules of its original. Where there are none, it is open.
        """
        taken = {link.id for link in self.links}
        added = []
        for pipe in (self.links[index] for index in pipes):
            stem = re.sub(r'[\s"]', "_", pipe.id).encode()[:22].decode(errors="ignore")  # EPANET allows 31 bytes
            names = (f"{stem}_dup{number or ''}" for number in range(len(taken) + 1))
            name = next(name for name in names if name not in taken)
            taken.add(name)
            parallel = pipe if pipe.operators else replace(pipe, is_open=True, starts_open=True)
            added.append(replace(parallel, id=name, minor_loss=0.0, is_duplicate=True))
        return replace(self, links=self.links + added)


def roughness_unit(formula: Formula, units: Units) -> float:
    """What a file's roughness is multiplied by. Darcy-Weisbach heights are in mm or thousandths of a foot."""
    return units.length_m / 1000 if formula == "D-W" else 1.0
