"""One element against one limit, in the network's units and in words."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from pipega.metrics.limits import LIMITS
from pipega.model.loadings import Scenario, clock
from pipega.model.results import CANNOT_LIFT, CANNOT_PASS, SimulationResults
from pipega.model.system import System

_NO_WATER_M = -1000.0  # what EPANET's heads fall far below where every way in has shut


@dataclass(frozen=True)
class Margin:
    scenario: str  # with the time, in a period
    limit: str  # a key of `LIMITS`
    element: str
    value: float
    required: float
    margin: float
    unit: str
    words: str  # what is wrong, if the margin is negative
    index: int  # of the element

    def record(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("words", "index")}


def moment_name(system: System, scenario: Scenario, time_s: float) -> str:
    return system.scenario_name(scenario) + ("" if math.isnan(time_s) else f", at {clock(time_s)}")


def element_names(system: System, kind: str) -> list[str]:
    network, element = system.network, LIMITS[kind].element
    if element in ("junction", "tank"):
        return network.junction_ids if element == "junction" else [network.node_ids[k] for k in network.tank_nodes]
    return [network.links[k].id for k in network.pump_links] if element == "pump" else [k.id for k in network.links]


def values_of(results: SimulationResults, kind: str) -> np.ndarray:
    """The quantity that a limit bounds, by [moment, element]."""
    network, limit = results.system.network, LIMITS[kind]
    if limit.element == "junction":
        return results.junction_head_m - network.elevation_m
    if limit.element == "tank":
        heads = results.tank_low_m if kind == "tank_level" else results.tank_head_m
        return heads - network.ground_level_m[network.tank_nodes]
    if limit.element == "pipe":
        stress = results.stress
        return {"velocity": stress.velocity_ms, "head loss": stress.headloss, "pressure": stress.pressure_m}[
            limit.quantity
        ]
    return results.flow_m3s[:, network.pump_links] if limit.element == "pump" else results.link_state


def fault_words(system: System, link: int, state: int) -> str:
    if state == CANNOT_LIFT:
        return "cannot deliver its head"
    return (
        f"({system.network.links[link].valve_type}) cannot deliver its {'flow' if state == CANNOT_PASS else 'pressure'}"
    )


def standing(system: System, kind: str, when: str, index: int, name: str, value: float, slack: float) -> Margin:
    """From a value and its margin in SI units."""
    network, limit, units = system.network, LIMITS[kind], system.network.units
    if limit.quantity == "fault":
        element = "tank" if limit.element == "tank" else network.links[index].kind
        fault = "overflows" if limit.element == "tank" else fault_words(system, index, int(value))
        return Margin(when, kind, name, 1.0, 0.0, -1.0, "", f"{element} {name} ({when}): {fault}", index)
    required = value / max(1 - slack, 1e-12) if limit.element == "pump" else value - limit.sign * slack
    unit, size = {
        "velocity": (f"{units.length}/s", units.length_m),
        "head loss": ("ft/kft" if units.customary else "m/km", 0.001),
        "flow": (units.flow.upper(), units.flow_m3s),
    }.get(limit.quantity, (units.length, units.length_m))
    shown, bound = float(value / size), round(float(required / size), 6) + 0.0
    margin = float(limit.sign * (value - required) / size)
    words = (
        f"{limit.quantity} {shown:.6g} {unit} is {abs(margin):.3g} {unit} {'below' if limit.sign > 0 else 'above'}"
        f" {limit.bound} of {bound:.6g} {unit}"
    )
    if limit.element == "junction" and value < _NO_WATER_M:
        words = "next to no water reaches it"
    elif kind == "full_demand" and (law := network.pressure_driven):
        share = np.clip((value - law.min_pressure_m) / (law.full_pressure_m - law.min_pressure_m), 0, 1) ** law.exponent
        words = f"only {math.floor(1000 * share) / 10:g}% of its demand is delivered, as its {words}"
    elif (
        kind == "tank_level"
        and value + network.ground_level_m[network.tank_nodes[index]]
        <= network.operation.tanks[index].min_head_m + 1e-6
    ):
        words = "runs dry"
    elif kind == "tank_refill":
        words = f"does not refill: its {words}"
    elif kind == "pump_curve":
        words = f"runs off its curve: its {words}"
    return Margin(when, kind, name, shown, bound, margin, unit, f"{limit.element} {name} ({when}): {words}", index)
