"""Pressure-reducing valves, new or in the file, each with a setting for each band of the day."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np

from pipega.model.constraints import Cap
from pipega.model.decisions import Option, Options
from pipega.model.installations import EquipmentDecision, Installation
from pipega.model.system import System
from pipega.network.editing import Decided, Editor, Order
from pipega.network.model import Link, Network
from pipega.network.units import DAY_S


@dataclass(frozen=True, eq=False)
class Scale:
    """The settings that a valve may have: evenly spaced from 0, to one that leaves it wide open."""

    step: float  # in the file's unit
    unit: str
    unit_m: float
    count: int

    @property
    def step_m(self) -> float:
        return self.step * self.unit_m

    @cached_property
    def values_m(self) -> np.ndarray:
        return np.arange(self.count) * self.step_m

    @cached_property
    def listed(self) -> tuple[Option, ...]:
        return tuple(Option("set", 0.0, product=f"{k * self.step:.10g} {self.unit}") for k in range(self.count))


class Site(NamedTuple):
    """A valve stands at the end of its pipe that it delivers to."""

    pipe: int
    outlet: int

    def clashes_with(self, other: "Site") -> bool:
        """EPANET lets only one valve hold a junction's pressure."""
        return self.pipe == other.pipe or self.outlet == other.outlet

    def inlet(self, network: Network) -> int:
        return network.links[self.pipe].start + network.links[self.pipe].end - self.outlet


class PressureValves(Installation):
    def __init__(self, scale: Scale, starts_s: Sequence[int]) -> None:
        """`starts_s` are those of the bands, in order. The last band runs on to the first."""
        self.scale, self.starts_s = scale, tuple(starts_s)

    def band_at(self, when_s: np.ndarray) -> np.ndarray:
        return (np.searchsorted(self.starts_s, when_s % DAY_S, "right") - 1) % len(self.starts_s)

    def _settings(self, element: str, default: int) -> list[EquipmentDecision]:
        options, is_timed = Options(self.scale.listed, default), len(self.starts_s) > 1
        return [
            EquipmentDecision("setting", element, options, True, True, k if is_timed else None) for k in self.starts_s
        ]

    def _order(self, editor: Editor, link: str, first: int) -> None:
        bands = [Decided(first + band, self.scale.values_m) for band in range(len(self.starts_s))]
        editor.order(Order(link, bands[-1 if self.starts_s[0] else 0]))
        for start_s, setting in zip(self.starts_s, bands, strict=True) if len(bands) > 1 else ():
            editor.order(Order(link, setting, start_s))


class ExistingValve(PressureValves):
    """Its new settings replace all that the file does to it."""

    def __init__(self, scale: Scale, starts_s: Sequence[int], link: Link, setting_m: float) -> None:
        super().__init__(scale, starts_s)
        self.link = link
        self.decisions = self._settings(link.id, min(round(setting_m / scale.step_m), scale.count - 1))

    def install(self, editor: Editor, choices: Sequence[int]) -> None:
        editor.release(self.link)
        self._order(editor, self.link.id, 0)


class NewValves(PressureValves):
    """The first decisions are the sites of its `count` valves, where choice 0 is none. Their settings follow."""

    feeds = ()

    def __init__(
        self, scale: Scale, starts_s: Sequence[int], network: Network, sites: list[Site], count: int, cost: float
    ) -> None:
        super().__init__(scale, starts_s)
        self.sites, self.count = sites, count
        names = (f"pipe {network.links[pipe].id} to {network.node_ids[outlet]}" for pipe, outlet in sites)
        options = Options((Option("omit", 0.0), *(Option("add", 0.0, product=name, cost=cost) for name in names)), 0)
        valves = [f"PRV{number + 1}" for number in range(count)]
        self.decisions = [EquipmentDecision("prv", name, options) for name in valves] + [
            each._replace(needs=number)
            for number, name in enumerate(valves)
            for each in self._settings(name, scale.count - 1)
        ]

    def placed(self, choices: Sequence[int] | np.ndarray) -> dict[int, Site]:
        """By valve. One that clashes with an earlier one is left out, and makes the design infeasible."""
        sites: dict[int, Site] = {}
        for valve, choice in enumerate(choices[: self.count]):
            if choice and not any(map(self.sites[choice - 1].clashes_with, sites.values())):
                sites[valve] = self.sites[choice - 1]
        return sites

    def first_setting(self, valve: int) -> int:
        return self.count + valve * len(self.starts_s)

    def install(self, editor: Editor, choices: Sequence[int]) -> None:
        network = editor.network
        for valve, (pipe, outlet) in self.placed(choices).items():
            name, diameter_m = editor.new_id(self.decisions[valve].element), network.links[pipe].diameter_m
            ends = editor.split(pipe, outlet, f"{name}_in")
            editor.add("VALVES", name, *ends, diameter_m / network.units.diameter_m, "PRV", 0, 0)
            self._order(editor, name, self.first_setting(valve))

    def caps(self) -> dict[str, Cap]:
        return {"prv": Cap(None, 0, "{} pairs of valves share a pipe, or deliver to one junction", self._clashes)}

    @cached_property
    def _places(self) -> np.ndarray:
        return np.array([(-1, -1), *self.sites])

    def _clashes(self, choices: np.ndarray) -> np.ndarray:
        places, clashes = self._places[choices[..., : self.count]], np.zeros(choices.shape[:-1], np.int64)
        for one, other in combinations(range(self.count), 2):
            clashes += (choices[..., one] > 0) & (places[..., one, :] == places[..., other, :]).any(axis=-1)
        return clashes


class Valve(NamedTuple):
    """One that a design sets."""

    link: int  # in the network that has the design's equipment
    site: Site | None  # if it is new
    decisions: np.ndarray  # of its settings, by band
    owner: PressureValves


def pressure_valves(system: System) -> dict[PressureValves, int]:
    """Each with its first decision."""
    firsts = np.cumsum([system.pipe_decisions, *(len(each.decisions) for each in system.installations)]).tolist()
    return {k: first for k, first in zip(system.installations, firsts, strict=False) if isinstance(k, PressureValves)}


def valves_of(system: System, design: np.ndarray) -> list[Valve]:
    """`system` has the design's equipment."""
    links, found = system.network.links, []
    added = {link.end: k for k, link in enumerate(links) if link.is_added and link.valve_type == "PRV"}
    for owner, first in pressure_valves(system).items():
        bands = first + np.arange(len(owner.starts_s))
        if isinstance(owner, NewValves):
            for valve, site in owner.placed(design[first:]).items():
                found.append(Valve(added[site.outlet], site, bands + owner.first_setting(valve), owner))
        elif isinstance(owner, ExistingValve):
            found.append(Valve([link.id for link in links].index(owner.link.id), None, bands, owner))
    return found
