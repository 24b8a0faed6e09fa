"""Turning the `decisions` and `bursts` of a problem file into options for links."""

import logging

import numpy as np

from pipega.errors import Place, some
from pipega.files.documents import Document
from pipega.hydraulics.system import PLACEHOLDER_DIAMETER_M, Decision, System
from pipega.network.graph import adjacency, loop_edges
from pipega.network.model import Link, Network
from pipega.network.units import DIAMETER_M
from pipega.problems.catalogue import Catalogue
from pipega.problems.ids import Ids
from pipega.problems.schema import DecisionEntry, ProblemFile

log = logging.getLogger(__name__)

# A roughness outside its formula's range was meant for another formula.
_REAL_ROUGHNESS = {"H-W": (20.0, 200.0), "D-W": (0.0, 50.0), "C-M": (0.003, 0.1)}


def pipe_ids(network: Network) -> Ids:
    pipes = {link.id: index for index, link in enumerate(network.links) if link.is_pipe}
    return Ids("pipe", pipes, {link.id: f"a {link.kind}, not a pipe" for link in network.links if not link.is_pipe})


def build_decisions(
    spec: ProblemFile, document: Document, network: Network, catalogue: Catalogue | None
) -> tuple[Network, list[Decision], list[str]]:
    """The network with room for its duplicates, the decisions, and the pipe id that names each."""
    named = _named_pipes(spec, document, network)
    doubled = [pipe for pipe, (entry, _) in named.items() if entry.action == "duplicate"]
    new_link = {pipe: len(network.links) + position for position, pipe in enumerate(doubled)}
    network = network.with_duplicates(doubled)
    if catalogue is None or spec.closes_valves:
        decisions = [_valve(pipe, network.links[pipe]) for pipe in named]
    else:
        _check_roughness(catalogue, network, document.place("catalogue"))
        decisions = [_sizes(new_link.get(pipe, pipe), network, catalogue, *named[pipe]) for pipe in named]
    if stay_shut := [network.links[d.link].id for d in decisions if not d.is_open.any()]:
        log.warning("These pipes are closed in the network file, and stay closed when sized: %s.", some(stay_shut))
    return network, decisions, [network.links[pipe].id for pipe in named]


def _named_pipes(spec: ProblemFile, document: Document, network: Network) -> dict[int, tuple[DecisionEntry, Place]]:
    ids = pipe_ids(network)
    named: dict[int, tuple[DecisionEntry, Place]] = {}
    for index, entry in enumerate(spec.decisions):
        place = document.place("decisions", index, "pipes")
        if entry.pipes == "all":
            everything = _closable(network) if entry.action == "close" else list(ids.numbers.values())
            pipes = [(pipe, place) for pipe in everything]
            if not pipes:
                raise place.error(f"the network has no pipe to {entry.action}; closing one needs a loop")
        else:
            places = [document.place("decisions", index, "pipes", item) for item in range(len(entry.pipes))]
            pipes = [(ids.find(name, where), where) for name, where in zip(entry.pipes, places, strict=True)]
        for pipe, where in pipes:
            link = network.links[pipe]
            if pipe in named:
                raise where.error(f"pipe '{link.id}' is named twice among the decisions")
            if entry.action == "close" and (cause := _why_not_closable(link)):
                raise where.error(f"pipe '{link.id}' cannot be given a valve: {cause}")
            if entry.action == "size" and entry.optional and link.controlled:
                raise where.error(f"pipe '{link.id}' cannot be optional: [CONTROLS] operates it")
            named[pipe] = (entry, where)
    return named


def _why_not_closable(link: Link) -> str | None:
    if link.kind != "pipe":
        return f"it is a {link.kind}"
    if link.controlled:
        return "[CONTROLS] operates it"
    if link.diameter_m < PLACEHOLDER_DIAMETER_M:
        return "its diameter is a placeholder"
    return None if link.is_open else "it is closed already"


def _on_loops(network: Network, usable: list[int]) -> list[int]:
    ground = network.junction_count
    return sorted(loop_edges(adjacency(ground + 1, network.grounded_ends, usable), ground))


def _closable(network: Network) -> list[int]:
    usable = [index for index, link in enumerate(network.links) if link.is_open]
    return [pipe for pipe in _on_loops(network, usable) if not _why_not_closable(network.links[pipe])]


def _valve(index: int, link: Link) -> Decision:
    return Decision(
        index, np.full(2, link.diameter_m), np.full(2, link.roughness), np.array([False, True]), np.zeros(2)
    )


def _check_roughness(catalogue: Catalogue, network: Network, place: Place) -> None:
    lowest, highest = _REAL_ROUGHNESS[network.formula]
    for value in catalogue.roughness[(catalogue.roughness < lowest) | (catalogue.roughness > highest)][:1]:
        raise place.error(
            f"the price list's roughness of {value:g} does not suit the network's {network.formula} formula, "
            f"which takes {lowest:g} to {highest:g}"
        )


def _sizes(index: int, network: Network, catalogue: Catalogue, entry: DecisionEntry, place: Place) -> Decision:
    link = network.links[index]
    allowed = np.ones(len(catalogue.diameter), dtype=bool)
    for bound, side in ((entry.min_diameter, 1), (entry.max_diameter, -1)):
        if bound:
            allowed &= side * (catalogue.diameter_m - bound.value * DIAMETER_M[bound.unit]) > -1e-9
    if not allowed.any():
        raise place.error("no size in the price list lies between min_diameter and max_diameter")
    optional = entry.optional or entry.action == "duplicate"
    sizes = np.flatnonzero(allowed)
    if optional:
        sizes = np.r_[sizes[0], sizes]  # the unbuilt option borrows a diameter, which nothing flows through
    built = np.arange(len(sizes)) >= optional
    roughness = catalogue.roughness[sizes] * network.roughness_unit
    return Decision(
        link=index,
        diameter_m=catalogue.diameter_m[sizes],
        roughness=np.where(np.isnan(roughness), link.roughness, roughness),
        is_open=built & (optional or link.is_open),
        cost=built * catalogue.cost_per_m[sizes] * link.length_m,
    )


def build_bursts(spec: ProblemFile, document: Document, system: System) -> tuple[int, ...]:
    if spec.bursts is None:
        return ()
    network = system.network
    on_loops = [p for p in _on_loops(network, np.flatnonzero(system.can_open).tolist()) if network.links[p].is_pipe]
    if spec.bursts == "loops":
        if not on_loops:
            raise document.place("bursts").error("the network has no loops, so every burst cuts a junction off")
        return tuple(on_loops)
    ids, survivable, bursts = pipe_ids(network), set(on_loops), []
    for index, name in enumerate(spec.bursts):
        place = document.place("bursts", index)
        bursts.append(ids.find(name, place))
        if bursts[-1] not in survivable:
            raise place.error(f"pipe '{name}' is closed or lies on no loop, so no design can survive its burst")
    return tuple(dict.fromkeys(bursts))
