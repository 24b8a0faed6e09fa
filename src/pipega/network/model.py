"""A network at time 0, in SI units. Junctions come before sources in every list of nodes."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from pipega.network.inp import InpFile, Record
from pipega.network.units import Units

Formula = Literal["H-W", "D-W", "C-M"]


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
    is_open: bool  # for a plain pipe, its state at time 0; anything else may open, so counts as open
    controlled: bool  # a simple control names it
    record: Record  # of a duplicate: that of the pipe it runs beside
    is_duplicate: bool = False

    @property
    def is_pipe(self) -> bool:
        return self.kind in ("pipe", "check valve")


@dataclass(frozen=True, eq=False)
class Network:
    inp: InpFile
    clean_text: str
    units: Units
    formula: Formula
    viscosity_m2s: float
    specific_gravity: float
    nodes: list[Record]
    elevation_m: np.ndarray  # by junction
    demand_m3s: np.ndarray
    source_head_m: np.ndarray  # by reservoir or tank
    links: list[Link]
    beyond_gravity: str | None  # the first element that only EPANET models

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

    @property
    def roughness_unit(self) -> float:
        return roughness_unit(self.formula, self.units)

    def with_duplicates(self, pipes: list[int]) -> "Network":
        """The network with a new pipe beside each of these, added after the other links."""
        taken = {link.id for link in self.links}
        added = []
        for pipe in (self.links[index] for index in pipes):
            stem = pipe.id.encode()[:22].decode(errors="ignore")  # EPANET allows 31 bytes
            names = (f"{stem}_dup{number or ''}" for number in range(len(taken) + 1))
            name = next(name for name in names if name not in taken)
            taken.add(name)
            added.append(replace(pipe, id=name, minor_loss=0.0, is_open=True, controlled=False, is_duplicate=True))
        return replace(self, links=self.links + added)


def roughness_unit(formula: Formula, units: Units) -> float:
    """What a file's roughness is multiplied by. Darcy-Weisbach heights are in mm or thousandths of a foot."""
    return units.length_m / 1000 if formula == "D-W" else 1.0
