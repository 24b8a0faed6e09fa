"""Pipes as resistances: EPANET's head-loss coefficients in SI units, with parallel pipes merged."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pipega.engines.friction import area_m2, flow_exponent, minor_resistance, pipe_resistance
from pipega.engines.native.kernels.layout import SHUT, SHUT_RESISTANCE
from pipega.model.system import System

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


@dataclass(frozen=True, eq=False)
class Conduits:
    """All of a network's conduits. An *entry* is one option of one conduit, and entries run conduit by conduit."""

    ends: np.ndarray  # [conduit, 2]
    links: np.ndarray  # [conduit, 2]; the second is -1 if it has no parallel pipe
    decision: np.ndarray  # or -1
    start: np.ndarray  # by conduit: its first entry; and then the number of entries
    shares: np.ndarray  # [2, entry]
    tables: dict[str, np.ndarray]  # by entry

    @cached_property
    def open_options(self) -> np.ndarray:
        return np.add.reduceat(self.tables["resistance"] >= 0, self.start[:-1], dtype=np.int64)

    @property
    def always_open(self) -> np.ndarray:
        return self.open_options == np.diff(self.start)

    def entries(self, conduits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The entries of these conduits, and where those of each start among them."""
        owner, choice, start = unrolled(np.diff(self.start)[conduits])
        return self.start[conduits][owner] + choice, start

    def rearranged(self, order: np.ndarray, direction: np.ndarray) -> "Conduits":
        """In this order, and turned round where the direction is -1."""
        entries, start = self.entries(order)
        ends = np.where(direction[:, None] > 0, self.ends[order], self.ends[order, ::-1])
        shares = self.shares[:, entries] * np.repeat(direction, np.diff(start))
        tables = {name: values[entries] for name, values in self.tables.items()}
        return Conduits(ends, self.links[order], self.decision[order], start, shares, tables)

    def of_links(self, link_count: int) -> np.ndarray:
        """By link: its conduit, or -1 for a placeholder."""
        conduit = np.full(link_count + 1, -1)
        conduit[self.links] = np.arange(len(self.links))[:, None]
        return conduit[:-1]

    def one_by_one(self) -> list[Conduit]:
        conduits = []
        for index, ((start, end), decision) in enumerate(zip(self.ends.tolist(), self.decision.tolist(), strict=True)):
            links, entries = (
                [link for link in self.links[index].tolist() if link >= 0],
                slice(*self.start[index : index + 2]),
            )
            tables = {name: values[entries] for name, values in self.tables.items()}
            shares = list(self.shares[: len(links), entries])
            conduits.append(Conduit(start, end, None if decision < 0 else decision, links, shares, tables))
        return conduits


def unrolled(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For rows of these lengths, laid end to end: each item's row and place in it, and where the rows start."""
    start, row = np.concatenate([[0], np.cumsum(counts)]), np.repeat(np.arange(len(counts)), counts)
    return row, np.arange(start[-1]) - start[row], start


def link_decisions(system: System) -> np.ndarray:
    """By link: its decision, or -1."""
    decision = np.full(len(system.network.links), -1)
    decision[list(system.decision_of)] = list(system.decision_of.values())
    return decision


def _pairs(system: System, decision: list[int]) -> np.ndarray:
    """Merging is exact for a pure power law, and spares the solver a loop for each duplicate."""
    outages, placeholders, is_darcy = set(system.outages), system.placeholders, system.network.formula == "D-W"
    pairs: dict[tuple[int, ...], list[int]] = {}
    for index, link in enumerate(system.network.links):
        if index in placeholders:
            continue
        ends = (link.start, link.end) if link.start < link.end else (link.end, link.start)
        if is_darcy or link.minor_loss > 0 or index in outages:
            pairs[(index,)] = [index, -1]
        elif (pair := pairs.get(ends)) is None:
            pairs[ends] = [index, -1]
        elif pair[1] < 0 and len({decision[pair[0]], decision[index]} - {-1}) < 2:
            pair[1] = index
        else:
            pairs[(index,)] = [index, -1]
    return np.array(list(pairs.values()))


def find_conduits(system: System) -> Conduits:
    network, n, by_link = system.network, flow_exponent(system), link_decisions(system)
    links = _pairs(system, by_link.tolist())
    decision = np.where(links >= 0, by_link[links], -1).max(axis=1)
    owner, choice, start = unrolled(np.append(system.option_counts, 1)[decision])
    first, second = links[owner].T
    has_parallel = second >= 0
    pipes, parallels = system.option_of(first, choice), system.option_of(second[has_parallel], choice[has_parallel])
    conductances, areas = np.zeros((2, len(owner))), np.ones((2, len(owner)))
    for side, entries, members, state in (
        (0, slice(None), first, pipes),
        (1, has_parallel, second[has_parallel], parallels),
    ):
        own = pipe_resistance(system, network.length_m[members], state.diameter_m, state.roughness)
        conductances[side, entries], areas[side, entries] = state.is_open * own ** (-1 / n), area_m2(state.diameter_m)
    is_open = conductances.any(axis=0)
    conductance = np.where(is_open, conductances.sum(axis=0), 1.0)
    shares, resistance = conductances / conductance, conductance**-n
    speeds = np.where(shares > 0, shares / areas, np.nan)
    minor_loss = minor_resistance(network.minor_loss[first], pipes.diameter_m)
    reynolds_per_flow = 4 / (np.pi * pipes.diameter_m * network.viscosity_m2s)
    darcy = network.formula == "D-W"
    typical = resistance * (_TYPICAL_FRICTION if darcy else 1.0) + minor_loss
    first_guess = typical ** (1 / n) * (_TYPICAL_SLOPE * network.length_m[first]) ** (1 - 1 / n)
    tables = {
        "resistance": np.where(is_open, resistance / reynolds_per_flow if darcy else resistance, SHUT),
        "first_guess": np.where(is_open, first_guess, SHUT_RESISTANCE),
        "minor_loss": minor_loss,
        "relative_roughness": pipes.roughness / (3.7 * pipes.diameter_m),
        "reynolds_per_flow": reynolds_per_flow,
        "speed": speeds[0],
        "parallel_speed": speeds[1],
    }
    ends = np.array([(link.start, link.end) for link in network.links])
    shares[1] *= np.where(ends[second, 0] == ends[first, 0], 1, -1)
    return Conduits(ends[links[:, 0]], links, decision, start, shares, tables)
