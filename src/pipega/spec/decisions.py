"""Turning the `decisions` and `bursts` of a problem file into options for links."""

import logging
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from pipega.errors import Place, some
from pipega.io.documents import Document
from pipega.io.sources import Source
from pipega.model.options import PLACEHOLDER_DIAMETER_M, Decision
from pipega.model.system import System
from pipega.network.model import Link, Network
from pipega.spec.catalogue import Catalogue, read_catalogue, read_relining
from pipega.spec.ids import pipe_ids
from pipega.spec.schema import DecisionEntry, ProblemFile
from pipega.spec.selection import select, unbranched_runs
from pipega.spec.works import Offer, Work, check_roughness

log = logging.getLogger(__name__)

MAX_OPTIONS = 2_000_000


@dataclass(frozen=True, eq=False)
class Decided:
    network: Network  # with room for the duplicates
    works: list[Work]
    diameter_unit: str


def build_works(spec: ProblemFile, document: Document, folder: Path, network: Network) -> Decided:
    catalogues, relining = _price_lists(spec, document, folder, network)
    works: list[Work] = []
    doubled: list[int] = []
    named: set[int] = set()
    for index, entry in enumerate(spec.decisions):
        at, catalogue = partial(document.place, "decisions", index), catalogues.get(entry.catalogue or spec.catalogue)
        pipes = _pipes(entry, network, folder, partial(at, "pipes"), named)
        offer = Offer(entry, network, catalogue, relining, at("pipes"))
        groups = [pipes] if entry.same_size else [[pipe] for pipe in pipes]
        for group in unbranched_runs(network, pipes) if entry.same_size == "runs" else groups:
            decision = works[-1].decision + 1 if works else 0
            for pipe, menu in zip(group, offer.menus([network.links[pipe] for pipe in group]), strict=True):
                works.append(
                    Work(pipe, len(network.links) + len(doubled) if offer.duplicates else None, decision, menu)
                )
                doubled += [pipe] * offer.duplicates
        if entry.action == "renew":
            _check_renewal(entry, works[-len(pipes) :], network, catalogue, at("options"))
    if stay_shut := [
        network.links[w.pipe].id
        for w in works
        if w.parallel is None and w.menu.pipe and True not in w.menu.pipe.is_open
    ]:
        log.warning("These pipes are closed in the network file, and stay closed when sized: %s.", some(stay_shut))
    if relining and not any(entry.action == "renew" and "reline" in entry.options for entry in spec.decisions):
        log.warning("%s: no decision has reline among its options, so nothing is relined.", document.place("relining"))
    first = next(iter(catalogues.values()), relining)
    return Decided(network.with_duplicates(doubled), works, first.unit if first else network.units.diameter)


def decisions_of(works: list[Work], network: Network) -> list[Decision]:
    decisions: list[Decision] = []
    for work in works:
        links = ((work.pipe, work.menu.pipe), (work.parallel, work.menu.parallel))
        parts = {link: states for link, states in links if link is not None and states}
        cost = work.menu.cost_per_m * network.links[work.pipe].length_m
        if work.decision == len(decisions):
            decisions.append(Decision(parts, cost))
        else:
            decisions[-1].parts.update(parts)
            decisions[-1].cost[:] += cost
    return decisions


def _price_lists(
    spec: ProblemFile, document: Document, folder: Path, network: Network
) -> tuple[dict[Source | None, Catalogue], Catalogue | None]:
    places = {spec.catalogue: document.place("catalogue")}
    for index, entry in enumerate(spec.decisions):
        places.setdefault(entry.catalogue, document.place("decisions", index, "catalogue"))
    catalogues: dict[Source | None, Catalogue] = {}
    for name, place in places.items():
        if name:
            catalogues[name] = catalogue = read_catalogue(folder / name, network.specific_gravity)
            if len(catalogue.diameter) * len(network.links) > MAX_OPTIONS:
                raise place.error(f"sizes times pipes is above the limit of {MAX_OPTIONS:,}")
            if not spec.closes_valves:
                check_roughness(catalogue, network, place)
    relining = read_relining(folder / spec.relining) if spec.relining else None
    if relining:
        check_roughness(relining, network, document.place("relining"))
    return catalogues, relining


def _pipes(entry: DecisionEntry, network: Network, folder: Path, at: partial[Place], named: set[int]) -> list[int]:
    # EPANET can solve an island only by luck of rounding, so its pipes are left as they are.
    joined = np.append(
        System(network, [], []).reached(range(len(network.links)), either_way=True), [True] * len(network.source_head_m)
    )
    everything = np.flatnonzero(network.is_pipe & joined[network.ends[0]]).tolist()
    if entry.action == "close" and not (entry.pipes.ids or entry.pipes.table):
        everything = [k for k in System(network, [], []).dispensable if not _why_not_closable(network.links[k])]
    if not everything:
        raise at().error(f"the network has no pipe to {entry.action}; closing one needs a loop")
    chosen = select(entry.pipes, everything, network, folder, at)
    for pipe, where in chosen.items():
        link = network.links[pipe]
        if pipe in named:
            raise where.error(f"pipe '{link.id}' is named twice among the decisions; leave it out of one with `except`")
        if entry.action == "close" and (cause := _why_not_closable(link)):
            raise where.error(f"pipe '{link.id}' cannot be given a valve: {cause}")
        if entry.action == "size" and entry.optional and link.operators:
            raise where.error(f"pipe '{link.id}' cannot be optional: {_operator(link, network)}")
    named.update(chosen)
    return list(chosen)


def _operator(link: Link, network: Network) -> str:
    record = link.operators[0]
    if record.section == "CONTROLS":
        return f"[CONTROLS] operates it, on line {record.line} of {network.inp.path.name}"
    heads = [r for r in network.inp.records("RULES") if r.line < record.line and r.tokens[0].upper().startswith("RULE")]
    return f"rule {heads[-1].tokens[-1]} in [RULES] operates it, on line {record.line} of {network.inp.path.name}"


def _why_not_closable(link: Link) -> str | None:
    if link.kind != "pipe":
        return f"it is a {link.kind}"
    if link.operators:
        return f"[{link.operators[0].section}] operates it, on line {link.operators[0].line}"
    if link.diameter_m < PLACEHOLDER_DIAMETER_M:
        return "its diameter is a placeholder"
    return None if link.is_open else "it is closed already"


def _check_renewal(
    entry: DecisionEntry, works: list[Work], network: Network, catalogue: Catalogue | None, place: Place
) -> None:
    if "reline" in entry.options and not any(work.menu.options[-1].action == "reline" for work in works):
        sizes = sorted({round(network.links[work.pipe].diameter_m / network.units.diameter_m, 4) for work in works})
        listed = some((f"{size:g}" for size in sizes), 30)
        raise place.error(
            f"the relining table fits none of these pipes, whose diameters are {listed} {network.units.diameter}"
        )
    if entry.buys_pipes and catalogue and np.isnan(catalogue.roughness).any():
        log.warning("%s gives no roughness, so a new pipe is taken to be as rough as the old one.", catalogue.path)


def build_outages(spec: ProblemFile, document: Document, system: System, works: list[Work]) -> tuple[int, ...]:
    if spec.bursts is None:
        return ()
    network = system.network
    on_loops = [link for link in system.dispensable if network.links[link].is_pipe]
    if spec.bursts == "loops":
        on_loops = _on_loops_of_their_own(on_loops, system, works)
        if not on_loops:
            raise document.place("bursts").error("the network has no loops, so every burst cuts a junction off")
        return tuple(on_loops)
    ids, survivable, outages = pipe_ids(network), set(on_loops), []
    for index, name in enumerate(spec.bursts):
        place = document.place("bursts", index)
        outages.append(ids.find(name, place))
        if outages[-1] not in survivable:
            raise place.error(f"pipe '{name}' is closed or lies on no loop, so no design can survive its burst")
    return tuple(dict.fromkeys(outages))


def _on_loops_of_their_own(on_loops: list[int], system: System, works: list[Work]) -> list[int]:
    """That a dead end could be duplicated in a renewal does not put it on a loop."""
    parallels = {work.parallel: work.pipe for work in works if work.menu.renews and work.parallel is not None}
    if not parallels:
        return on_loops
    decisions = [
        Decision({k: part for k, part in d.parts.items() if k not in parallels}, d.cost) for d in system.decisions
    ]
    looped = set(System(system.network, decisions, []).dispensable)
    return [link for link in on_loops if parallels.get(link, link) in looped]
