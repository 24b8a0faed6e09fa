"""The problem that a command line names: a problem file, or a network file with options."""

import logging
from dataclasses import asdict
from pathlib import Path
from typing import Any

from pipega.commands.options import Inline
from pipega.errors import Place
from pipega.files.documents import Document
from pipega.files.tables import read_table
from pipega.problems.loading import build_problem, load_problem
from pipega.problems.problem import Problem
from pipega.problems.schema import ProblemFile

log = logging.getLogger(__name__)

_LIMITS = ("min_pressure", "max_pressure", "min_velocity", "max_velocity", "nodes", "junctions", "max_closed")


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def open_problem(path: Path, inline: Inline, action: str | None) -> Problem:
    """`action` is what to do with the pipes of a bare network file: size, close or nothing."""
    given = {name: str(value) for name, value in asdict(inline).items() if value is not None}
    if path.suffix.lower() in (".yaml", ".yml", ".json"):
        if given:
            raise Place(path).error(
                f"{_flag(next(iter(given)))} goes with an .inp file; put it in this problem file instead"
            )
        problem = load_problem(path)
    else:
        problem = _from_options(path, given, action)
    network = problem.system.network
    log.info(
        "%s: %d junctions, %d links, %d decisions. Steady-state analysis at time 0, on the %s engine.",
        network.inp.path, network.junction_count, len(network.links), len(problem.pipes), problem.engine,
    )  # fmt: skip
    return problem


def _from_options(path: Path, given: dict[str, str], action: str | None) -> Problem:
    document = Document(
        path, elsewhere={("limits", name): _flag(name) for name in _LIMITS} | {("catalogue",): "--catalogue"}
    )
    data: dict[str, Any] = {"network": str(path), "catalogue": given.get("catalogue")}
    data["limits"] = {name: given[name] for name in _LIMITS if name in given}
    pipes: str | list[str] = "all"
    also_read = []
    if "valves" in given:
        document.elsewhere["decisions",] = "--valves"
        pipes = [name.strip() for name in given["valves"].split(",") if name.strip()]
        if Path(given["valves"]).suffix.lower() in (".csv", ".txt", ".tsv", ".xlsx"):
            also_read = [Path(given["valves"])]
            rows = read_table(also_read[0], ["pipe"]).rows
            pipes = [row.text("pipe") for row in rows]
            document.elsewhere |= {
                ("decisions", "0", "pipes", str(index)): str(row.place) for index, row in enumerate(rows)
            }
    data["decisions"] = [{"pipes": pipes, "action": action}] if action else []
    problem = build_problem(document.validate(ProblemFile, data), document, Path())
    problem.files.extend(also_read)
    return problem
