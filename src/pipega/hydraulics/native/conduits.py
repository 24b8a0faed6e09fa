"""Pipes as resistances: EPANET's head-loss coefficients in SI units, with parallel pipes merged."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from pipega.hydraulics.friction import area_m2, flow_exponent, minor_resistance, pipe_resistance
from pipega.hydraulics.native.kernels.layout import SHUT, SHUT_RESISTANCE
from pipega.hydraulics.system import System

_TYPICAL_SLOPE = 0.005  # head loss per length, and friction factor, for the first guess only
_TYPICAL_FRICTION = 0.02


@dataclass(frozen=True, eq=False)
class Conduit:
    """One pipe, or two parallel pipes under at most one decision. Arrays are by option."""

    start: int
    end: int
    decision: int | None
    links: list[int]
    shares: list[np.ndarray]  # by link: its part of the flow, negative if it points the other way
    tables: dict[str, np.ndarray]  # named as in `layout.Options`

    @property
    def is_open(self) -> np.ndarray:
        return self.tables["resistance"] >= 0


def find_conduits(system: System) -> list[Conduit]:
    """Merging is exact for a pure power law, and spares the solver a loop for each duplicate."""
    links, bursts = system.network.links, set(system.bursts)
    groups: dict[tuple[int, ...], list[int]] = defaultdict(list)
    for index, link in enumerate(links):
        if index in system.placeholders:
            continue
        ends = (min(link.start, link.end), max(link.start, link.end))
        alone = system.network.formula == "D-W" or link.minor_loss > 0 or index in bursts
        pair = [*groups.get(ends, []), index]
        crowded = (
            len(pair) > 2 or len({system.decision_of[member] for member in pair if member in system.decision_of}) > 1
        )
        groups[(index,) if alone or crowded else ends].append(index)
    return [_merge(system, group) for group in groups.values()]


def _merge(system: System, group: list[int]) -> Conduit:
    links = [system.network.links[index] for index in group]
    options = [system.options(index) for index in group]
    first, n = links[0], flow_exponent(system)
    conductances = np.array(
        np.broadcast_arrays(
            *(
                option.is_open * pipe_resistance(system, link.length_m, option.diameter_m, option.roughness) ** (-1 / n)
                for link, option in zip(links, options, strict=True)
            )
        )
    )
    is_open = conductances.any(axis=0)
    conductance = np.where(is_open, conductances.sum(axis=0), 1.0)
    shares = conductances / conductance
    speeds = [np.where(s > 0, s / area_m2(o.diameter_m), np.nan) for s, o in zip(shares, options, strict=True)]
    resistance = conductance**-n
    diameter = options[0].diameter_m + np.zeros(len(resistance))
    minor_loss = minor_resistance(first.minor_loss, diameter)
    reynolds_per_flow = 4 / (np.pi * diameter * system.network.viscosity_m2s)
    darcy = system.network.formula == "D-W"
    typical = resistance * (_TYPICAL_FRICTION if darcy else 1.0) + minor_loss
    first_guess = typical ** (1 / n) * (_TYPICAL_SLOPE * first.length_m) ** (1 - 1 / n)
    tables = {
        "resistance": np.where(is_open, resistance / reynolds_per_flow if darcy else resistance, SHUT),
        "first_guess": np.where(is_open, first_guess, SHUT_RESISTANCE),
        "minor_loss": minor_loss,
        "relative_roughness": options[0].roughness / (3.7 * diameter),
        "reynolds_per_flow": reynolds_per_flow,
        "speed": speeds[0],
        "twin_speed": speeds[1] if len(group) > 1 else np.full(len(resistance), np.nan),
    }
    decision = next((system.decision_of[index] for index in group if index in system.decision_of), None)
    signed = [share if link.start == first.start else -share for link, share in zip(links, shares, strict=True)]
    return Conduit(first.start, first.end, decision, group, signed, tables)
