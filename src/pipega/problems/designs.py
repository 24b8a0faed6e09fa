"""Designs as tables of diameters, and as the diameters that a network file already has."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from pipega.errors import Place, some
from pipega.files.tables import Row, Table, read_table
from pipega.hydraulics.system import PLACEHOLDER_DIAMETER_M
from pipega.network.units import DIAMETER_M
from pipega.problems.catalogue import DIAMETER_COLUMNS
from pipega.problems.ids import Ids
from pipega.problems.problem import Problem

_SAME_SIZE = 5e-4  # relative: allows for a size rounded after a change of unit
_REPORTED_COLUMNS = ("action", "length_m", "length_ft", "cost", "start_node", "end_node")


def read_design(path: Path, problem: Problem) -> np.ndarray:
    """The choices of the design in a table, which must use sizes from the price list."""
    table = _read(path, [])
    given = _diameters_m(table, table.rows, problem)
    if missing := [pipe for index, pipe in enumerate(problem.pipes) if index not in given]:
        if not problem.closes_valves:
            raise Place(path).error(f"gives no diameter for pipe {some(missing)}; write 0 for an unbuilt one")
        return np.array([int(index not in given or given[index][0] > 0) for index in range(len(problem.pipes))])
    return np.array([_choice(problem, index, *given[index]) for index in range(len(problem.pipes))], dtype=np.int64)


def read_named_designs(path: Path, problem: Problem) -> dict[str, np.ndarray]:
    """Diameters in metres by decision, for each design of a table. Any size goes, and 0 fills gaps."""
    table = _read(path, ["design"])
    table.needs(["design"])
    designs = {}
    for name in dict.fromkeys(row.text("design") for row in table.rows):
        given = _diameters_m(table, [row for row in table.rows if row.text("design") == name], problem)
        for index, decision in enumerate(problem.system.decisions):
            if decision.is_open.all() and not given.get(index, (0,))[0]:
                raise Place(path).error(f"design '{name}' gives no diameter for pipe '{problem.pipes[index]}'")
        absent = float(problem.closes_valves)  # a valve that is not listed stays open
        designs[name] = np.array([given.get(index, (absent,))[0] for index in range(len(problem.pipes))])
    return designs


def file_diameters_m(problem: Problem) -> np.ndarray:
    """What the network file has for each decision: 0 for a duplicate, a placeholder or an unbuilt pipe."""
    diameters = []
    for decision in problem.system.decisions:
        link = problem.system.network.links[decision.link]
        unbuilt = not link.is_open and decision.is_open.any()
        absent = link.is_duplicate or unbuilt or link.diameter_m < PLACEHOLDER_DIAMETER_M
        diameters.append(0.0 if absent else link.diameter_m)
    return np.array(diameters)


def nearest_choices(problem: Problem, diameters_m: np.ndarray) -> np.ndarray:
    unit_m = DIAMETER_M[problem.diameter_unit]
    pairs = zip(problem.sizes, diameters_m, strict=True)
    return np.array([np.abs(np.array(sizes) * unit_m - diameter).argmin() for sizes, diameter in pairs], dtype=np.int64)


def as_in_file(problem: Problem) -> tuple[Problem, np.ndarray, bool]:
    """`with_diameters` for the network as its file has it, roughness included."""
    network, diameters_m = problem.system.network, file_diameters_m(problem)
    for decision, diameter_m in zip(problem.system.decisions, diameters_m, strict=True):
        if not diameter_m and decision.is_open[0]:
            link = network.links[decision.link]
            raise network.inp.place(link.record).error(
                f"pipe '{link.id}' has only a placeholder diameter; give a --design"
            )
    priced, choices, listed = with_diameters(problem, diameters_m)
    decisions = []
    for decision in priced.system.decisions:
        link = network.links[decision.link]
        diameter_m, roughness = (np.full_like(decision.cost, value) for value in (link.diameter_m, link.roughness))
        is_real = link.diameter_m >= PLACEHOLDER_DIAMETER_M
        decisions.append(replace(decision, diameter_m=diameter_m, roughness=roughness) if is_real else decision)
    return replace(priced, system=replace(priced.system, decisions=decisions)), choices, listed


def with_diameters(problem: Problem, diameters_m: np.ndarray) -> tuple[Problem, np.ndarray, bool]:
    """A problem and choices that stand for these exact diameters, and whether all are in the price list.

    A size outside the list takes the roughness of the nearest, and a price from the line through its
    neighbours on logarithmic axes.
    """
    choices = nearest_choices(problem, diameters_m)
    decisions, listed = list(problem.system.decisions), True
    for index, (decision, choice, diameter) in enumerate(zip(decisions, choices, diameters_m, strict=True)):
        size_m = problem.sizes[index][choice] * DIAMETER_M[problem.diameter_unit]
        if problem.closes_valves:
            choices[index] = diameter > 0
        elif abs(size_m - diameter) > _SAME_SIZE * diameter:
            listed = False
            built = np.array(problem.sizes[index]) > 0
            choices[index] = choice = max(choice, int(built.argmax()))
            diameter_m, cost = decision.diameter_m.copy(), decision.cost.copy()
            cost[choice] = _price(diameter, diameter_m[built], cost[built])
            diameter_m[choice] = diameter
            decisions[index] = replace(decision, diameter_m=diameter_m, cost=cost)
    return (
        problem if listed else replace(problem, system=replace(problem.system, decisions=decisions)),
        choices,
        listed,
    )


def _price(diameter: float, sizes: np.ndarray, costs: np.ndarray) -> float:
    upper = int(np.clip(np.searchsorted(sizes, diameter), 1, len(sizes) - 1))
    if len(sizes) < 2 or costs[upper - 1] <= 0 or costs[upper] <= 0:
        return float(np.interp(diameter, sizes, costs))
    slope = np.log(costs[upper] / costs[upper - 1]) / np.log(sizes[upper] / sizes[upper - 1])
    return float(costs[upper] * (diameter / sizes[upper]) ** slope)


def _read(path: Path, more: list[str]) -> Table:
    return read_table(path, ["pipe", *DIAMETER_COLUMNS, "status", *more], unused=_REPORTED_COLUMNS)


def _diameters_m(table: Table, rows: list[Row], problem: Problem) -> dict[int, tuple[float, Place]]:
    table.needs(["pipe"])
    column = "status" if problem.closes_valves and "status" in table.columns else table.needs(DIAMETER_COLUMNS)
    undecided = {link.id: "not among the problem's decisions" for link in problem.system.network.links}
    ids = Ids("pipe", {pipe: index for index, pipe in enumerate(problem.pipes)}, undecided)
    given: dict[int, tuple[float, Place]] = {}
    for row in rows:
        decision = ids.find(row.text("pipe"), row.place)
        if decision in given:
            raise row.place.error(f"pipe '{row.text('pipe')}' is already listed on line {given[decision][1].line}")
        if column == "status":
            status = row.text(column).lower()
            if status not in ("open", "closed"):
                raise row.place.error(f"status must be open or closed, not '{row.text(column)}'")
            diameter_m = problem.system.decisions[decision].diameter_m[0] * (status == "open")
        else:
            diameter_m = row.number(column) * DIAMETER_M[DIAMETER_COLUMNS[column]]
        if diameter_m < 0:
            raise row.place.error("the diameter is negative")
        given[decision] = (diameter_m, row.place)
    return given


def _choice(problem: Problem, decision: int, diameter_m: float, place: Place) -> int:
    sizes, unit = np.array(problem.sizes[decision]), problem.diameter_unit
    wanted = diameter_m / DIAMETER_M[unit]
    choice = int(np.abs(sizes - wanted).argmin())
    if abs(sizes[choice] - wanted) > _SAME_SIZE * wanted:
        offered = some((f"{size:g}" for size in sizes), most=25)
        raise place.error(f"pipe '{problem.pipes[decision]}' cannot be {wanted:g} {unit}; its sizes are {offered}")
    return choice
