"""Turning the `decisions` of a problem into options for its pipes, and installations of equipment."""

import logging
from collections import Counter
from collections.abc import Hashable
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pipega.errors import Place
from pipega.io.documents import Document
from pipega.io.sources import Source
from pipega.model.decisions import PARALLEL, Intervention, Option, Options
from pipega.model.installations import Installation
from pipega.model.system import System
from pipega.network.model import Network
from pipega.spec.catalogue import Catalogue, check_roughness, read_catalogue, read_relining
from pipega.spec.decisions.entry import DecisionEntry, EquipmentEntry, Inputs
from pipega.spec.loadings import asked_period_s
from pipega.spec.schema import ProblemFile
from pipega.spec.selection import select

log = logging.getLogger(__name__)

MAX_OPTIONS = 2_000_000


class Decided(NamedTuple):
    network: Network  # with every route and parallel pipe that may be laid
    interventions: list[Intervention]
    installations: tuple[Installation, ...]
    diameter_unit: str


def build_interventions(spec: ProblemFile, document: Document, folder: Path, network: Network) -> Decided:
    catalogues, relining = _price_lists(spec, document, folder, network)
    interventions: list[Intervention] = []
    installations: list[Installation] = []
    doubled: list[int] = []
    has_period = any(asked_period_s(entry, network) for entry in spec.loadings)
    prices_energy = bool(spec.energy and spec.energy.price_per_kwh)
    in_file, link_counts = network, [len(network.links)]
    for entry in spec.decisions:
        network = entry.with_links(network, folder)
        link_counts.append(len(network.links))
    for index, entry in enumerate(spec.decisions):
        at, first = partial(document.place, "decisions", index), len(interventions)
        prices = catalogues.get(entry.price_list or spec.catalogue)
        inputs = Inputs(network, prices, relining, at, folder, has_period, prices_energy)
        if isinstance(entry, EquipmentEntry):
            installations += entry.installations(inputs)
            _check_named_once(installations, at())
            continue
        added = list(range(*link_counts[index : index + 2]))
        pipes = added or _pipes(entry, in_file, folder, partial(at, "pipes"), {each.pipe for each in interventions})
        options = _options(entry, pipes, inputs)
        for group in entry.groups(pipes, network):
            decision = interventions[-1].decision + 1 if interventions else 0
            for pipe, shared in zip(group, _in_common([options[pipe] for pipe in group]), strict=True):
                parallel = len(network.links) + len(doubled) if PARALLEL in shared.elements else None
                interventions.append(Intervention(decision, shared, pipe, parallel))
                doubled += [] if parallel is None else [pipe]
        entry.check({each.pipe: each.options for each in interventions[first:]}, inputs)
    if relining and not any(k.action == "reline" for each in {k.options for k in interventions} for k in each.listed):
        log.warning("%s: no decision has reline among its options, so nothing is relined.", document.place("relining"))
    prices = next(iter(catalogues.values()), relining)
    unit = prices.unit if prices else network.units.diameter
    return Decided(network.with_duplicates(doubled), interventions, tuple(installations), unit)


def _check_named_once(installations: list[Installation], place: Place) -> None:
    names = Counter(decision.name for each in installations for decision in each.decisions)
    for name in (name for name, count in names.items() if count > 1):
        raise place.error(f"{name} is decided twice")


def _price_lists(
    spec: ProblemFile, document: Document, folder: Path, network: Network
) -> tuple[dict[Source | None, Catalogue], Catalogue | None]:
    places = {spec.catalogue: document.place("catalogue")}
    for index, entry in enumerate(spec.decisions):
        places.setdefault(entry.price_list, document.place("decisions", index, "catalogue"))
    catalogues: dict[Source | None, Catalogue] = {}
    for name, place in places.items():
        if name:
            catalogues[name] = catalogue = read_catalogue(folder / name, network.specific_gravity)
            if len(catalogue.diameter) * len(network.links) > MAX_OPTIONS:
                raise place.error(f"sizes times pipes is above the limit of {MAX_OPTIONS:,}")
            if not spec.closes_valves:
                check_roughness(catalogue, network, place)
    relining = read_relining(folder / spec.relining, network.specific_gravity) if spec.relining else None
    if relining:
        check_roughness(relining, network, document.place("relining"))
    return catalogues, relining


def _pipes(entry: DecisionEntry, network: Network, folder: Path, at: partial[Place], taken: set[int]) -> list[int]:
    # EPANET can solve an island only by luck of rounding, so its pipes are left as they are.
    joined = System(network, [], []).reached(range(len(network.links)), either_way=True)
    joined = np.append(joined, [True] * len(network.source_head_m))
    everything = np.flatnonzero(network.is_pipe & joined[network.ends[0]]).tolist()
    if not (entry.pipes.ids or entry.pipes.table):
        everything = entry.candidates(everything, network)
    if not everything:
        raise at().error(f"the network has no pipe to {entry.action}; closing one needs a loop")
    chosen = select(entry.pipes, everything, network, folder, at)
    for pipe, where in chosen.items():
        link = network.links[pipe]
        if pipe in taken:
            raise where.error(f"pipe '{link.id}' is named twice among the decisions; leave it out of one with `except`")
        if refusal := entry.refusal(link, network):
            raise where.error(f"pipe '{link.id}' {refusal}")
    return list(chosen)


def _options(entry: DecisionEntry, pipes: list[int], inputs: Inputs) -> dict[int, Options]:
    shared: dict[Hashable, Options] = {}
    options = {}
    for pipe in pipes:
        link = inputs.network.links[pipe]
        if (likeness := entry.likeness(link)) not in shared:
            shared[likeness] = entry.options_of(link, inputs)
        options[pipe] = shared[likeness]
    return options


def _in_common(group: list[Options]) -> list[Options]:
    """Pipes that take the same choice keep the options that all of them have."""
    if len(distinct := set(group)) == 1:
        return group

    def name(option: Option) -> Hashable:
        return option.action, option.product, option.lays_pipe and option.size_m

    @cache
    def narrowed(options: Options) -> Options:
        listed = tuple(option for option in options.listed if name(option) in common)
        return options if len(listed) == len(options) else replace(options, listed=listed)

    common = set.intersection(*({name(option) for option in options.listed} for options in distinct))
    return [narrowed(options) for options in group]
