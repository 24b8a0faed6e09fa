"""`action: prv` and `action: set`"""

import math
from functools import partial
from itertools import permutations
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from pipega.io.documents import Keyword, Number
from pipega.model.installations import Installation
from pipega.model.loadings import HOUR_S
from pipega.model.options import PLACEHOLDER_DIAMETER_M
from pipega.model.pressure_valves import ExistingValve, NewValves, Scale, Site
from pipega.network.codes import NO_SETTING
from pipega.network.equipment import read_equipment
from pipega.network.model import Link, Network
from pipega.network.units import DAY_S, PRESSURE_M, Quantity, pressure_head_m
from pipega.spec.decisions.entry import EquipmentEntry, Inputs
from pipega.spec.fields import ids_or
from pipega.spec.ids import Ids
from pipega.spec.selection import select

MOST_VALVES = 50
_STEP_M, _HIGHEST_M = 0.01, 300.0  # about; the step is a power of ten in the file's unit


def _hyphened(word: object) -> object:
    return word.replace("_", "-") if isinstance(word, str) else word


class ValveSettings(EquipmentEntry):
    settings: Annotated[Literal["fixed", "day-night", "hourly"], BeforeValidator(_hyphened), Keyword] = "fixed"

    subject: ClassVar[str] = "Pressure-reducing valves for"

    def _starts_s(self, network: Network) -> list[int]:
        """Where nothing varies, one setting serves."""
        hours_s = list(range(0, DAY_S, HOUR_S))
        if self.settings == "fixed" or not network.operation.varies:
            return [0]
        if self.settings == "hourly":
            return hours_s
        within_s = range(0, HOUR_S, min(network.operation.pattern_step_s, HOUR_S))
        demands = [max(network.operation.total_demand_m3s(hour + s) for s in within_s) for hour in hours_s]
        return sorted(HOUR_S * hour for hour in _two_bands(np.array(demands)))


def _two_bands(demands: np.ndarray) -> tuple[int, int]:
    """The hours at which the two bands begin. Each must serve its own peak, whose losses go as its square."""

    def served(hours: tuple[int, int]) -> float:
        return sum(len(k) * k.max() ** 2 for k in np.split(np.roll(demands, -hours[0]), [(hours[1] - hours[0]) % 24]))

    return min(permutations(range(24), 2), key=served)


def _scale(network: Network) -> Scale:
    def error(unit: str) -> float:
        return abs(pressure_head_m(Quantity(1.0, unit), network.specific_gravity) - network.pressure_unit_m)

    operation, step = network.operation, 10.0 ** round(math.log10(_STEP_M / network.pressure_unit_m))
    sources_m = network.source_head_m * [max(1, operation.patterns[k].max()) for k in operation.source_pattern]
    lift_m = sum(pump.head_m.max() if len(pump.head_m) else np.inf for pump in operation.pumps)
    highest_m = max([*sources_m, *(k.max_head_m for k in operation.tanks)]) + lift_m - network.elevation_m.min()
    highest_m = _HIGHEST_M if (operation.demand_base_m3s < 0).any() else np.clip(highest_m + 1, 1, _HIGHEST_M)
    count = math.ceil(highest_m / network.pressure_unit_m / step)
    return Scale(step, min(PRESSURE_M, key=error), network.pressure_unit_m, count)


class Prv(ValveSettings):
    """Put up to `count` pressure-reducing valves on these pipes, each facing either way."""

    action: Literal["prv"] = "prv"
    count: Annotated[int, Field(ge=1, le=MOST_VALVES)]
    cost: Annotated[Number, Field(ge=0)] = 0.0

    def installations(self, inputs: Inputs) -> list[Installation]:
        network, at = inputs.network, partial(inputs.at, "pipes")
        # EPANET lets no PRV deliver to a junction that another valve holds, or that such a valve draws from.
        taken = {link.start for link in network.links if link.valve_type in ("PRV", "PSV", "FCV")}
        taken |= {link.end for link in network.links if link.valve_type == "PRV"}
        sites = {
            pipe: [Site(pipe, k) for k in _outlets(link) if k < network.junction_count and k not in taken]
            for pipe, link in enumerate(network.links)
        }
        if not (possible := [pipe for pipe in sites if sites[pipe]]):
            raise at().error("the network has no pipe that can take a valve")
        chosen = select(self.pipes, possible, network, inputs.folder, at)
        for pipe in (pipe for pipe in chosen if not sites[pipe]):
            link = network.links[pipe]
            cause = "it leads only to tanks, reservoirs or other valves" if _outlets(link) else "it carries no water"
            raise chosen[pipe].error(f"pipe '{link.id}' cannot take a pressure-reducing valve: {cause}")
        listed, count = [site for pipe in chosen for site in sites[pipe]], min(self.count, len(chosen))
        return [NewValves(_scale(network), self._starts_s(network), network, listed, count, self.cost)]


def _outlets(link: Link) -> tuple[int, ...]:
    if not (link.is_pipe and link.is_in_file and link.is_open and link.diameter_m >= PLACEHOLDER_DIAMETER_M):
        return ()
    return (link.end,) if link.one_way else (link.end, link.start)


class Set(ValveSettings):
    """Choose the settings of pressure-reducing valves that the file has."""

    action: Literal["set"] = "set"
    valves: Annotated[list[str] | str, ids_or("all", "valve")] = "all"

    subject: ClassVar[str] = "Valve settings for"
    names_pipes: ClassVar[bool] = False

    def installations(self, inputs: Inputs) -> list[Installation]:
        network, links = inputs.network, inputs.network.links
        numbers = {link.id: index for index, link in enumerate(links) if link.valve_type == "PRV"}
        others = {k.id: f"a {k.valve_type or k.kind}, not a PRV" for k in links if k.id not in numbers}
        if self.valves == "all":  # one that the file keeps shut is not in service
            chosen = [index for index in numbers.values() if links[index].is_open]
        else:
            ids = Ids("valve", numbers, others)
            chosen = [ids.find(name, inputs.at("valves", index)) for index, name in enumerate(self.valves)]
        if not chosen:
            raise inputs.at().error("the network has no pressure-reducing valve in service; to add some, use prv")
        scale, starts_s, valves = _scale(network), self._starts_s(network), read_equipment(network).valves
        settings_m = {k: _HIGHEST_M if valves[k].setting == NO_SETTING else valves[k].setting for k in chosen}
        return [ExistingValve(scale, starts_s, links[index], settings_m[index]) for index in chosen]
