"""Building a problem from its files, and checking that they fit together."""

import logging
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np

from pipega.errors import some
from pipega.files.documents import Document
from pipega.hydraulics.system import HazenWilliams, System
from pipega.network.reading import read_network
from pipega.network.units import VELOCITY_MS
from pipega.problems.catalogue import read_catalogue
from pipega.problems.decisions import build_bursts, build_decisions
from pipega.problems.limits import build_loadings, without_limits_at
from pipega.problems.problem import Problem
from pipega.problems.schema import ProblemFile, read_problem_file

log = logging.getLogger(__name__)

MAX_SCENARIO_LINKS = 20_000_000  # scenarios times links: what one design's solution must hold
MAX_OPTIONS = 2_000_000


def load_problem(path: str | PathLike[str]) -> Problem:
    """Read a problem file. Raises `InputError`, naming the file, line and cause, if it cannot be used."""
    path = Path(path)
    spec, document = read_problem_file(path)
    for key, name in (("network", spec.network), ("catalogue", spec.catalogue)):
        if name and not (path.parent / name).exists():
            raise document.place(key).error(f"there is no file {path.parent / name}")
    return build_problem(spec, document, path.parent, path)


def build_problem(spec: ProblemFile, document: Document, folder: Path, path: Path | None = None) -> Problem:
    network = read_network(folder / spec.network)
    catalogue = read_catalogue(folder / spec.catalogue) if spec.catalogue else None
    if catalogue and len(catalogue.diameter) * len(network.links) > MAX_OPTIONS:
        raise document.place("catalogue").error(f"sizes times pipes is above the limit of {MAX_OPTIONS:,}")
    if spec.hazen_williams and network.formula != "H-W":
        raise document.place("hazen_williams").error(f"the network uses the {network.formula} formula")
    network, decisions, pipes = build_decisions(spec, document, network, catalogue)
    slowest, fastest = (
        absent if limit is None else limit.value * VELOCITY_MS[limit.unit]
        for limit, absent in ((spec.limits.min_velocity, 0.0), (spec.limits.max_velocity, np.inf))
    )
    if slowest >= fastest:
        raise document.place("limits", "max_velocity").error("max_velocity must be above min_velocity, and above 0")
    constants = HazenWilliams(**spec.hazen_williams.model_dump()) if spec.hazen_williams else HazenWilliams()
    system = System(network, decisions, [], (), slowest, fastest, constants)
    bursts = build_bursts(spec, document, system)
    if max(1, len(spec.loadings)) * (1 + len(bursts)) * len(network.links) > MAX_SCENARIO_LINKS:
        raise document.place("bursts").error(f"scenarios times links is above the limit of {MAX_SCENARIO_LINKS:,}")
    loadings = build_loadings(spec, document, folder, network)
    _check_supply(system, np.any([loading.demand_m3s for loading in loadings], axis=0))
    loadings = [without_limits_at(loading, ~system.supplied) for loading in loadings]
    system = replace(system, loadings=loadings, bursts=bursts)
    if decisions and not any(np.isfinite(loading.min_head_m).any() for loading in loadings):
        if spec.closes_valves or not system.limits_velocity:
            raise document.place("limits").error(
                "no minimum pressure is set: use limits.min_pressure or --min-pressure"
            )
        log.warning("No minimum pressure is set, so only velocities limit the design.")
    problem = Problem(
        system=system,
        pipes=pipes,
        diameter_unit=catalogue.unit if catalogue else network.units.diameter,
        closes_valves=spec.closes_valves,
        max_closed=spec.limits.max_closed,
        files=([path] if path else []) + spec.files(folder),
    )
    problem.solver  # noqa: B018  (so that any refusal comes now, not in the middle of a search)
    return problem


def _check_supply(system: System, draws: np.ndarray) -> None:
    network = system.network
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
            f"unsupplied zone: only closed or placeholder pipes lead to {names}, where there is demand"
        )
    if not reached.all():
        names = some(network.junction_ids[junction] for junction in np.flatnonzero(~reached))
        log.warning("Closed pipes shut off these junctions, so no limit applies to them: %s.", names)
