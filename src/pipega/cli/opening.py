"""The problem that a command line names: a problem file, or a network file with options."""

import logging
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from pipega import progress
from pipega.api.problem import described
from pipega.cli.options import Inline, Sizing
from pipega.errors import InputError, Place
from pipega.io.documents import Document, read_document
from pipega.model.loadings import HOUR_S
from pipega.network.reading import read_network
from pipega.numerics.threads import set_threads
from pipega.spec.building import build_problem, compile_document
from pipega.spec.compiled import CompiledProblem
from pipega.spec.fields import is_table
from pipega.spec.loadings import asked_period_s
from pipega.spec.pumping import usual_period_s
from pipega.spec.schema import ProblemFile
from pipega.verification.check import hours

log = logging.getLogger(__name__)

PROBLEM_FILES = (".yaml", ".yml", ".json")
_LIMITS = (
    "min_pressure", "max_pressure", "min_velocity", "max_velocity", "max_headloss", "nodes", "tanks", "junctions",
    "max_closed",
)  # fmt: skip
# Also beside a problem file, whose keys they override.
_WITH_EITHER = ("waive", "waiver_tolerance", "verify", "committed", "budget", "units")
_OF_PUMPS, _OF_ENERGY = ("pumps", "max_starts", "every", "speeds", "tank"), ("price_per_kwh", "tariffs")
# The key of a problem file that each option stands for.
_KEYS: dict[str, tuple[str, ...]] = {name: ("limits", name) for name in _LIMITS} | {
    **{name: (name,) for name in _WITH_EITHER},
    **{name: ("decisions", "0", name) for name in _OF_PUMPS},
    **{name: ("energy", name) for name in _OF_ENERGY},
    "pipe_limits": ("limits", "pipes"),
    "catalogue": ("catalogue",),
    "objective": ("objective",),
    "valves": ("decisions", "0", "pipes"),
    "same_size": ("decisions", "0", "same_size"),
    "allow_smaller": ("decisions", "0", "allow_smaller"),
    "period": ("loadings", "0"),
    "fire_flow": ("loadings", "1"),
    "fire_pressure": ("loadings", "1", "limits"),
    "fire_velocity": ("loadings", "1", "limits", "max_velocity"),
    "hydrants": ("loadings", "1", "hydrants"),
}


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


@progress.stage("reading the problem")
def open_problem(
    path: Path, inline: Inline, action: str | None, threads: int | None = None, hide_diameters: bool = False
) -> CompiledProblem:
    """`action` is what to do with the pipes of a bare network file: size, close or nothing."""
    set_threads(threads)
    given = {name: str(value) for name, value in asdict(inline).items() if value is not None and value is not False}
    if path.suffix.lower() in PROBLEM_FILES:
        problem = _from_file(path, given, hide_diameters)
    else:
        problem = _from_options(path, given, "renew" if "renew" in given else action, hide_diameters)
    log.info("%s.", described(problem))
    return problem


def _from_file(path: Path, given: dict[str, str], hide_diameters: bool) -> CompiledProblem:
    for name in (name for name in given if name not in _WITH_EITHER):
        raise Place(path).error(f"{_flag(name)} goes with an .inp file; put it in this problem file instead")
    document = read_document(path)
    document.elsewhere = {_KEYS[name]: _flag(name) for name in given}
    if isinstance(data := document.data, dict):
        data = {key: value for key, value in data.items() if key.lower() not in given}
        data |= {name: str(Path(value).absolute()) if is_table(value) else value for name, value in given.items()}
    document.data = data
    return compile_document(document.validate(ProblemFile, data), document, path, hide_diameters)


def _ids(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def _pipes(text: str) -> Any:
    return {"table": text} if is_table(text) else text if text.lower() == "all" else _ids(text)


def _with_pressure_valves(given: dict[str, str], data: dict[str, Any], document: Document) -> None:
    """They take the place of the closures, unless those are asked for too."""
    entries: dict[str, dict[str, Any]] = {}
    if "prv_sites" in given and "prvs" not in given:
        raise InputError("--prv-sites needs --prvs")
    if int(given.get("prvs", 0)):
        entries["prv_sites"] = {"action": "prv", "count": given["prvs"], "pipes": _pipes(given.get("prv_sites", "all"))}
    if valves := given.get("set_prvs"):
        entries["set_prvs"] = {"action": "set", "valves": valves if valves.lower() == "all" else _ids(valves)}
    if not entries:
        for name in given.keys() & {"prvs", "settings"}:
            raise InputError(f"{_flag(name)} needs a valve to set: give --prvs 1 or more, or --set-prvs")
        return
    data["decisions"] *= bool(given.keys() & {"valves", "max_closed"})
    for name, entry in entries.items():
        flags = {"pipes": name, "valves": name, "count": "prvs", "settings": "settings"}
        document.elsewhere |= {("decisions", str(len(data["decisions"])), k): _flag(v) for k, v in flags.items()}
        data["decisions"].append(entry | {"settings": given.get("settings", "fixed")})
    data.setdefault("objective", "average_pressure")
    data["loadings"][0]["period"] = given.get("period", "24 h")


def _from_options(path: Path, given: dict[str, str], action: str | None, hide_diameters: bool) -> CompiledProblem:
    document = Document(path, elsewhere={key: _flag(name) for name, key in _KEYS.items()})
    data: dict[str, Any] = {"network": str(path), "catalogue": given.get("catalogue")}
    data |= {name: given[name] for name in _WITH_EITHER if name in given}
    data["limits"] = {key[1]: given[name] for name, key in _KEYS.items() if key[0] == "limits" and name in given}
    decision: dict[str, Any] = (
        {"action": action} if action in ("schedule", "trigger") else {"pipes": "all", "action": action}
    )
    if valves := given.get("valves"):
        decision["pipes"] = _pipes(valves)
    if "allow_smaller" in given:
        decision["allow_smaller"] = True
    if "same_size" in given:
        if given["same_size"].lower() != "runs":
            raise InputError(f"--same-size takes the word runs, not '{given['same_size']}'")
        decision["same_size"] = "runs"
    for name in (name for name in _OF_PUMPS if name in given):
        decision[name] = _ids(given[name]) if name in ("pumps", "speeds") and given[name] != "all" else given[name]
    if energy := {name: given[name] for name in _OF_ENERGY if name in given}:
        data["energy"] = energy
    data["decisions"] = [decision] if action else []
    data["loadings"] = [{"name": "time 0", "period": given.get("period", "file")}, *_fire(given)]
    data |= {"objective": given["objective"]} if "objective" in given else {}
    _with_pressure_valves(given, data, document)
    spec, network = document.validate(ProblemFile, data), read_network(path)
    if spec.controls_pumps and "period" not in given:
        data["loadings"][0]["period"] = f"{usual_period_s(network) / HOUR_S:.10g} h"
        spec = document.validate(ProblemFile, data)
    if period_s := asked_period_s(spec.loadings[0], network):
        spec.loadings[0] = spec.loadings[0].model_copy(update={"name": hours(period_s)})
        data["loadings"][0]["name"] = hours(period_s)
    document.data = data
    return build_problem(spec, document, Path(), network, hide_diameters=hide_diameters)


def steady_by_default(path: Path, inline: Sizing) -> Sizing:
    """For a bound, which is for steady states. The day is checked afterwards."""
    return inline if path.suffix.lower() in PROBLEM_FILES else replace(inline, period=inline.period or "0")


def _fire(given: dict[str, str]) -> list[dict[str, Any]]:
    if not given.keys() & {"fire_flow", "hydrants"}:
        for name in sorted(given.keys() & {"fire_pressure", "fire_velocity"}):
            raise InputError(f"{_flag(name)} needs --fire-flow")
        return []
    hydrants = given.get("hydrants", "all")
    limits: dict[str, str | None] = {"min_pressure": given["fire_pressure"]} if "fire_pressure" in given else {}
    if velocity := given.get("fire_velocity"):
        limits["max_velocity"] = None if velocity.strip().lower() == "none" else velocity
    return [
        {
            "name": "fire",
            "at": "peak",
            "fire_flow": given.get("fire_flow"),
            "hydrants": hydrants if hydrants.lower() == "all" or is_table(hydrants) else _ids(hydrants),
            "limits": limits,
        }
    ]
