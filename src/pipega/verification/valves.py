"""How a design's pressure-reducing valves work in EPANET, the zones that they make, and what each further one gains."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from pipega.metrics.tanks import TANK_REFILL
from pipega.model.loadings import HOUR_S
from pipega.model.pressure_valves import Valve, valves_of
from pipega.model.results import ACTIVE, CLOSED
from pipega.model.system import System
from pipega.network.graph import adjacency, components
from pipega.verification.check import Verification

Rows = list[dict[str, Any]]
_JUST_M = 0.005
_CAVITATES_FROM = 3.0  # times the outlet's pressure at the inlet, which is the makers' rule of thumb


class Zone(NamedTuple):
    """Junctions that open pipes join, and into which a valve of the design delivers."""

    junctions: np.ndarray
    feeds: list[str]


def valves_in(verification: Verification) -> list[Valve]:
    return valves_of(verification.problem.system, verification.design)


def _pipe_id(system: System, valve: Valve) -> str:
    return system.network.links[valve.site.pipe].id if valve.site else ""


def prv_pipes(verification: Verification) -> list[str]:
    return [_pipe_id(verification.problem.system, valve) for valve in valves_in(verification) if valve.site]


def setting_rows(verification: Verification) -> Rows:
    """In the file's unit of pressure, unless others were asked for. Each holds until the valve's next, every day."""
    system, rows = verification.problem.system, []
    for valve in valves_in(verification):
        scale, starts_s = valve.owner.scale, valve.owner.starts_s
        unit, step = ("m", scale.step_m) if verification.problem.units else (scale.unit, scale.step)
        bands = list(zip(starts_s, verification.design[valve.decisions].tolist(), strict=True))
        rows += [
            {"valve": system.network.links[valve.link].id, "pipe": _pipe_id(system, valve)}
            | {"time_h": start_s // HOUR_S, f"setting_{unit}": round(choice * step, 6)}
            for start_s, choice in [(0, bands[-1][1])] * (starts_s[0] > 0) + bands
        ]
    return rows


def duty_rows(verification: Verification) -> Rows:
    """What each valve must be chosen for."""
    results, network, rows = verification.operating, verification.problem.system.network, []
    for valve in valves_in(verification):
        link, settings_m = network.links[valve.link], valve.owner.scale.values_m[verification.design[valve.decisions]]
        inlet_m = results.head_m[:, link.start] - network.elevation_m[link.end]
        row = {"valve": link.id, "pipe": _pipe_id(results.system, valve), "to_junction": network.node_ids[link.end]}
        figures = {
            f"diameter_{network.units.diameter}": link.diameter_m / network.units.diameter_m,
            "lowest_setting_m": settings_m.min(),
            "highest_setting_m": settings_m.max(),
            "highest_at_inlet_m": inlet_m.max(),
            "least_flow_lps": 1000 * results.flow_m3s[:, valve.link].min(),
            "greatest_flow_lps": 1000 * results.flow_m3s[:, valve.link].max(),
        }
        rows.append(row | {name: round(float(value), 3) + 0.0 for name, value in figures.items()})
    return rows


def valve_cautions(verification: Verification) -> Iterator[str]:
    if not (valves := valves_in(verification)) or not (results := verification.operating).solved:
        return
    network, shut, idle, strained = results.system.network, [], [], []
    for valve in valves:
        link, state = network.links[valve.link], results.link_state[:, valve.link]
        inlet_m, outlet_m = results.head_m[:, [link.start, link.end]].T - network.elevation_m[link.end]
        shut += [link.id] * bool((state <= CLOSED).all())
        idle += [link.id] * bool((state != ACTIVE).all() and (state > CLOSED).any())
        strained += [link.id] * bool(((state == ACTIVE) & (inlet_m > _CAVITATES_FROM * outlet_m)).any())
    for names, words in (
        (shut, "stay shut in ordinary running, so closing their pipes might serve"),
        (idle, "never reduce the pressure in ordinary running"),
        (strained, "at times cut the pressure to under a third, and may cavitate; ask the maker"),
    ):
        yield from [f"These valves {words}: {', '.join(names)}."] * bool(names)
    if (
        TANK_REFILL in results.slacks
        and (tight := np.flatnonzero(results.slacks[TANK_REFILL].min(axis=0) < _JUST_M)).size
    ):
        yield (
            f"These tanks end the day no higher than they must, which may hold the pressures up:"
            f" {', '.join(network.node_ids[node] for node in network.tank_nodes[tight])}. --tanks can allow less."
        )


def zones(verification: Verification) -> list[Zone]:
    system, network = verification.problem.system, verification.problem.system.network
    count, is_open = network.junction_count, system.pipes_of(verification.design).is_open
    parts = np.array([link.kind == "pump" or link.valve_type == "PRV" for link in network.links])
    joins = is_open & ~parts & (network.ends < count).all(axis=0)
    labels = np.array(components(adjacency(count, network.grounded_ends, np.flatnonzero(joins).tolist())))
    feeds: dict[int, list[str]] = {labels[network.links[valve.link].end]: [] for valve in valves_in(verification)}
    for link in (network.links[index] for index in np.flatnonzero(is_open & ~joins)):
        source, junction = (link.start, link.end) if link.one_way or link.end < count else (link.end, link.start)
        if junction < count and labels[junction] in feeds:
            feeds[labels[junction]].append(network.node_ids[source] if link.is_pipe else link.id)
    in_file = labels[: system.existing_network.junction_count]
    return [Zone(np.flatnonzero(in_file == label), list(dict.fromkeys(names))) for label, names in feeds.items()]


def gain_rows(verification: Verification, milestones: Iterable[np.ndarray]) -> Iterator[dict[str, Any]]:
    """The best design that was found for each number of new valves, up to this design's. Each is verified anew."""
    found: dict[int, list[Verification]] = {}
    for other in (Verification(verification.problem, design) for design in milestones):
        found.setdefault(len(prv_pipes(other)), []).append(other)
    found[most := len(prv_pipes(verification))] = [verification]
    objective, last = verification.problem.objective, None
    for count in (count for count in sorted(found) if count <= most):
        best = min(found[count], key=lambda each: (not each.own.feasible, each.objective))
        gain, last = None if last is None else round(last - best.objective, 6), best.objective
        yield {"valves": count, "pipes": ", ".join(prv_pipes(best)), objective.name: last, "gain": gain} | {
            "meets_the_limits": best.own.feasible
        }
