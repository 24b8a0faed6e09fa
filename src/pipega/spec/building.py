"""Building a problem from its files, and checking that they fit together."""

import logging
import os
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path

import numpy as np

from pipega.engines.choosing import choose_engine
from pipega.errors import some
from pipega.io.documents import Document
from pipega.io.sources import Source
from pipega.model.loadings import HOUR_S, Loading, Scenario
from pipega.model.objectives import ENERGY_BILL, LEAKAGE, TOTAL_COST, junction_weights
from pipega.model.system import HazenWilliams, System
from pipega.network.display import SYSTEMS
from pipega.network.isolation import blocking_links
from pipega.network.model import Network
from pipega.network.reading import read_network
from pipega.network.units import DAY_S, pressure_head_m
from pipega.spec.compiled import CompiledProblem, Day
from pipega.spec.decisions.entry import DecisionEntry
from pipega.spec.designs import with_committed
from pipega.spec.equipping import caps_of
from pipega.spec.interventions import Decided, build_interventions
from pipega.spec.loadings import LoadingBuilder, asked_period_s, timing, why_too_long
from pipega.spec.outages import build_outages
from pipega.spec.pumping import ready_for_pumping
from pipega.spec.rules import at_rest, with_rules
from pipega.spec.schema import LoadingEntry, ProblemFile, StageEntry, read_problem_file
from pipega.spec.stages import with_stages
from pipega.spec.strict import with_further_loadings
from pipega.spec.waiver_table import waived_by_table
from pipega.spec.waivers import with_standing_waivers
from pipega.spec.waiving import waived_to_existing

log = logging.getLogger(__name__)

MAX_STATE_LINKS = 500_000_000  # scenarios, or their steps, times links: the work of evaluating one design
MAX_SCENARIOS = 1_000_000
_LIKELY_TARIFFS = (0.5, 2.0)  # the mean of a pattern that holds factors, and not prices


def load_problem(path: str | PathLike[str], *, hide_diameters: bool = False) -> CompiledProblem:
    """With `hide_diameters`, no search is shown the sizes that the network file has, as a benchmark requires."""
    return compile_document(*read_problem_file(Path(path)), Path(path), hide_diameters)


def compile_document(spec: ProblemFile, document: Document, path: Path | None, hide_diameters: bool) -> CompiledProblem:
    """Names of files are relative to the problem file at `path`, if there is one."""
    folder = path.parent if path else Path()
    for key, name in (
        ("network", spec.network),
        ("catalogue", spec.catalogue),
        ("relining", spec.relining),
        ("waive", spec.waive),
        ("committed", spec.committed),
    ):
        if isinstance(name, Path) and not os.path.exists(folder / name):  # noqa: PTH110  (pathlib raises for too long a name)
            raise document.place(key).error(f"there is no file {folder / name}")
    return build_problem(spec, document, folder, read_network(folder / spec.network), path, hide_diameters)


def build_problem(
    spec: ProblemFile,
    document: Document,
    folder: Path,
    network: Network,
    path: Path | None = None,
    hide_diameters: bool = False,
) -> CompiledProblem:
    if spec.hazen_williams and network.formula != "H-W":
        raise document.place("hazen_williams").error(f"the network uses the {network.formula} formula")
    if spec.minimised == LEAKAGE and not network.outflow_exponent:
        raise document.place("objective").error("the network has no [EMITTERS] or [LEAKAGE]; use average_pressure")
    spec, network = ready_for_pumping(spec, document, folder, network)
    network = replace(network, display=network.display.as_typed(spec.typed_units, spec.units))
    if any(entry.adds_memory for entry in spec.decisions):
        network = replace(network, operation=replace(network.operation, gains_memory=True))
    timings = [timing(spec, entry, network) for entry in spec.loadings]
    has_period = any(period_s for period_s, _ in timings)
    is_reached = spec.verify == "strict" and not spec.hazen_williams and network.operation.has_memory
    is_reached &= any(entry.is_any_time or at_s for entry, (_, at_s) in zip(spec.loadings, timings, strict=True))
    if has_period or is_reached or any(network.operation.is_switched_by(at_s) for _, at_s in timings):
        network = network.over_time()
    if has_period:
        for record in network.inp.falling_curves[:1]:
            raise network.inp.place(record).error(
                f"the volume curve '{record.tokens[0]}' falls with depth, so no period can be run"
            )
    decided = build_interventions(spec, document, folder, network)
    build = partial(_build_stage, spec, document, folder, network, decided, has_period, path, hide_diameters)
    problem = with_stages(spec, document, folder, build)
    if problem.solver.is_reference:  # which also makes any refusal come now, not in the middle of a search
        log.info("EPANET solves this network, because of %s.", choose_engine(problem.system)[1])
    return problem


def _build_stage(
    spec: ProblemFile,
    document: Document,
    folder: Path,
    network: Network,
    decided: Decided,
    has_period: bool,
    path: Path | None,
    hide_diameters: bool,
    stage: StageEntry,
) -> CompiledProblem:
    builder = LoadingBuilder(spec, document, folder, decided.network, stage)
    loadings = builder.every_loading()
    constants = HazenWilliams(**spec.hazen_williams.model_dump()) if spec.hazen_williams else HazenWilliams()
    system = System(
        decided.network, decided.interventions, loadings, (), constants, installations=decided.installations
    )
    outages = build_outages(spec, document, system)
    _check_size(system, len(outages), document)
    _check_supply(system)
    _check_hydrants(spec, document, system)
    loadings = [with_rules(loading, system) for loading in loadings + [at_rest(network)] * system.has_ratings]
    _check_limited(spec, document, loadings)
    energy_price = _energy_price(spec, document, network)
    system = replace(
        _with_further(spec, spec.entries, builder, replace(system, outages=outages), loadings),
        energy_price=energy_price,
        objective=TOTAL_COST if energy_price else spec.minimised,
        junction_weights=junction_weights(network),
        caps={key: cap for entry in spec.decisions for key, cap in entry.caps(spec.limits).items()} | caps_of(system),
    )
    problem = CompiledProblem(
        system=with_standing_waivers(system),
        subject=_subject(spec),
        diameter_unit=SYSTEMS[spec.units].diameter if spec.units else decided.diameter_unit,
        files=([path] if path else []) + spec.files(folder),
        period_s=max((asked_period_s(entry, network) for entry in spec.loadings), default=0),
        day=None if has_period else _day(spec, document, builder, system),
        hides_diameters=hide_diameters,
        waive=folder / spec.waive if isinstance(spec.waive, Source) else spec.waive,
        waiver_tolerance_m=pressure_head_m(spec.waiver_tolerance, network.specific_gravity),
        verify=spec.verify,
        units=spec.units,
        given=document.data or {},
    )
    if problem.waive == "existing":
        problem = waived_to_existing(problem)
    elif isinstance(problem.waive, Source):
        problem = waived_by_table(problem, problem.waive)
    return with_committed(folder / spec.committed, problem) if spec.committed else problem


def _with_further(
    spec: ProblemFile, entries: list[LoadingEntry], builder: LoadingBuilder, system: System, ruled: list[Loading]
) -> System:
    """`ruled` are its loadings with their rules. Strict verification adds its own after them."""
    if spec.verify == "as_written":
        return replace(system, loadings=ruled)
    day = Loading("", system.network.demand_m3s, system.network.demand_m3s > 0, {})
    further = with_further_loadings(system, builder.rebuilds(entries), day)
    return replace(further, loadings=ruled + further.loadings[len(entries) :])


def _day(spec: ProblemFile, document: Document, builder: LoadingBuilder, system: System) -> Day | None:
    network = system.network
    asked = next((entry for entry in spec.loadings if asked_period_s(entry, network)), None)
    if not asked and not network.operation.varies:
        return None
    period_s = asked_period_s(asked, network) if asked else network.operation.duration_s or DAY_S
    if cause := why_too_long(period_s, network) or (network.inp.falling_curves and "a volume curve falls with depth"):
        return Day(period_s, [], str(cause))
    entry = asked or LoadingEntry.model_validate({"name": f"{period_s / HOUR_S:g} h", "period": f"{period_s} s"})
    loading = builder.loading(entry, document.place, always_run=True)
    system = System(network.over_time(), system.interventions, [loading], installations=system.installations)
    system = _with_further(spec, [entry], builder, system, [with_rules(loading, system)])
    return Day(period_s, system.loadings, unchecked=system.unchecked)


def _energy_price(spec: ProblemFile, document: Document, network: Network) -> float:
    if not spec.energy or (spec.minimised == ENERGY_BILL and not spec.energy.years):
        return 0.0
    if not spec.energy.years:
        raise document.place("energy").error("the key 'energy.years' is missing: how long pumping adds to the cost")
    period_s = next(filter(None, (asked_period_s(entry, network) for entry in spec.loadings)), 0)
    if not (spec.minimised.is_cost and period_s):
        cause = "needs a loading with a period, such as 24 h"
        cause = cause if spec.minimised.is_cost else f"over years is not part of the objective {spec.minimised.name}"
        raise document.place("energy").error(f"energy {cause}")
    for pump in () if spec.energy.tariffs else network.operation.pumps:
        if not _LIKELY_TARIFFS[0] < (mean := network.operation.patterns[pump.tariff].mean()) < _LIKELY_TARIFFS[1]:
            log.warning(
                "The price pattern of pump %s multiplies price_per_kwh by %.3g on average. If it holds prices, give 1.",
                network.links[pump.link].id, mean,
            )  # fmt: skip
    price = 1.0 if spec.energy.price_per_kwh is None else spec.energy.price_per_kwh  # tariffs are a pattern of prices
    return price * spec.energy.annuity * 365 * DAY_S / period_s


def _check_size(system: System, outages: int, document: Document) -> None:
    counts = [(1 + outages) * max(1, len(loading.fires_m3s)) for loading in system.loadings]
    states = sum(count * system.steps(Scenario(index)) for index, count in enumerate(counts))
    place = document.place("bursts" if outages else "loadings")
    if sum(counts) > MAX_SCENARIOS:
        raise place.error(f"there are {sum(counts):,} scenarios, and the limit is {MAX_SCENARIOS:,}")
    if states * len(system.network.links) > MAX_STATE_LINKS:
        raise place.error(f"scenarios times steps times links is above the limit of {MAX_STATE_LINKS:,}")


def _subject(spec: ProblemFile) -> str:
    subjects = {entry.subject for entry in spec.decisions}
    return subjects.pop() if len(subjects) == 1 else DecisionEntry.subject


def _check_hydrants(spec: ProblemFile, document: Document, system: System) -> None:
    for index, (entry, loading) in enumerate(zip(spec.loadings, system.loadings, strict=False)):
        dry = [system.network.junction_ids[junction] for junction in loading.fires_m3s if not system.supplied[junction]]
        if dry and entry.hydrants not in (None, "all"):
            raise document.place("loadings", index, "hydrants").error(f"no open path leads to hydrant {some(dry)}")


def _check_limited(spec: ProblemFile, document: Document, loadings: list[Loading]) -> None:
    if spec.decisions and not any(np.isfinite(loading.min_head_m).any() for loading in loadings):
        others = (each for k in loadings for each in k.constraints.values() if each.limit.metric.element == "pipe")
        if not (spec.controls_pumps or (spec.minimised.is_cost and any(each.is_asked for each in others))):
            if spec.limits.min_pressure or any(entry.limits.min_pressure for entry in spec.loadings):
                raise document.place("limits").error(
                    "no junction has demand, so the minimum pressure applies to none of them. "
                    "Give the network its demands, or use `junctions: all` or --junctions all"
                )
            raise document.place("limits").error(
                "no minimum pressure is set: use limits.min_pressure or --min-pressure"
            )
        log.warning("No minimum pressure is set, so it need only stay above zero.")


def _check_supply(system: System) -> None:
    network, draws = system.network, np.any([k.draws | (k.demand_m3s != 0) for k in system.loadings], axis=0)
    network.check_diameters(system.placeholders)
    if system.placeholders:
        pipes = some(network.links[pipe].id for pipe in sorted(system.placeholders))
        log.warning("%s: these pipes have a placeholder diameter, and carry nothing: %s.", network.inp.path, pipes)
    # A file that only awaits its sizes can still be looked at, though not designed around.
    usable = system.can_open.copy()
    usable[[] if system.decisions else list(system.placeholders)] = True
    reached = system.reached(np.flatnonzero(usable).tolist())
    if len(dry := np.flatnonzero(draws & ~reached)):
        names = some(f"'{network.junction_ids[junction]}'" for junction in dry)
        raise network.inp.place(network.nodes[dry[0]]).error(
            f"unsupplied zone: no link that can carry water leads to {names}, where there is demand"
            + blocking_links(network, usable, reached, int(dry[0]))
        )
    if not reached.all():
        names = some(network.junction_ids[junction] for junction in np.flatnonzero(~reached))
        log.warning("No open path leads to these junctions, so no limit applies to them: %s.", names)
