"""Designs as tables, and as an EPANET file."""

from dataclasses import replace

import numpy as np

from pipega.errors import Place, some
from pipega.io.sources import Source
from pipega.io.tables import Row, Table, read_table
from pipega.model.decisions import Intervention, Options
from pipega.network.patching import patched
from pipega.network.units import DIAMETER_M
from pipega.spec.catalogue import DIAMETER_COLUMNS
from pipega.spec.compiled import CompiledProblem
from pipega.spec.equipment_table import COLUMNS, apart, equipment_choices, equipment_named
from pipega.spec.existing import with_diameters
from pipega.spec.ids import Ids
from pipega.spec.selection import SAME_DIAMETER, SAME_SIZE

__all__ = ["design_inp", "read_design", "read_named_designs", "with_committed", "with_diameters"]
_ACTIONS = ("size", "duplicate", "keep", "replace", "reline", "connect", "omit")
_EXISTING_COLUMNS = [f"existing_diameter_{unit}" for unit in DIAMETER_M]
_REPORTED_COLUMNS = (*_EXISTING_COLUMNS, "length_m", "length_ft", "cost", "start_node", "end_node", "needed_for")
_PLAN_COLUMNS = ("priority", "cumulative_cost", "shortfall_after")


def design_inp(problem: CompiledProblem, design: np.ndarray) -> bytes:
    system, designed, unbuilt = problem.equipped(design).system, {}, set()
    pipes = system.pipes_of(design)
    for each in system.interventions:
        for element, index in zip(each.options.elements, each.links, strict=True):
            if not each.chosen(design).affects(element):
                continue
            link, is_open = system.network.links[index], bool(pipes.is_open[index])
            if pipes.is_built[index]:
                link = replace(link, diameter_m=pipes.diameter_m[index], roughness=pipes.roughness[index])
            else:  # it keeps the size that the file gave it
                unbuilt.add(index)
            designed[index] = link if link.operators else replace(link, is_open=is_open, starts_open=is_open)
    return patched(system.network, designed, unbuilt)


def read_design(path: Source, problem: CompiledProblem) -> np.ndarray:
    """The choices of the design in a table. A valve that it leaves out is open, and a pipe to renew is kept."""
    pipes, equipment = apart(_read(path, []))
    return np.array(_pipe_choices(path, pipes, problem) + equipment_choices(equipment, problem.system), dtype=np.int64)


def _pipe_choices(path: Source, table: Table, problem: CompiledProblem) -> list[int]:
    links, interventions = problem.system.network.links, problem.system.interventions
    if not (table.rows or interventions):
        return []
    rows, column = _ids(problem).rows(table, "pipe"), _column(table, problem)
    needed = {index: k for index, k in enumerate(interventions) if k.options.default is None and not k.uncommitted}
    unlisted = [each for index, each in needed.items() if index not in rows]
    if unlisted:
        missing = some(links[each.pipe].id for each in unlisted)
        raise Place(path).error(f"gives no diameter for pipe {missing}; write 0 for an unbuilt one")
    choices: dict[int, int] = {}
    for index, each in enumerate(interventions):
        choice = _choice(problem, each, rows[index], column) if index in rows else each.options.default or 0
        if choices.setdefault(each.decision, choice) != choice:
            raise (rows[index].place if index in rows else Place(path)).error(
                f"pipe '{links[each.pipe].id}' must be the same as pipe '{problem.pipes[each.decision]}' (same_size)"
            )
    return list(choices.values())


def read_stages(path: Source, problem: CompiledProblem) -> np.ndarray:
    """By decision: the place of the stage that a design table gives it. By default that is the first."""
    names, places = [stage.name for stage in problem.stages], np.zeros(len(problem.pipes), np.int64)
    (pipes, equipment), system = apart(_read(path, [])), problem.system
    rows = (
        [(system.interventions[k].decision, row) for k, row in _ids(problem).rows(pipes, "pipe").items()]
        if pipes.rows
        else []
    )
    rows += [(system.pipe_decisions + index, row) for index, row in equipment_named(equipment, system).items()]
    for decision, row in rows:
        if names[0] and row.cells.get("stage", "") != "":
            if (name := row.text("stage")) not in names:
                raise row.place.error(f"there is no stage '{name}'; the stages are {some(names)}")
            places[decision] = names.index(name)
    return places


def with_committed(path: Source, problem: CompiledProblem) -> CompiledProblem:
    """Each work in a design table becomes the one option of its decision. A row that does no work commits nothing."""
    (table, equipment), interventions = apart(_read(path, [])), problem.system.interventions
    for row in equipment[:1]:
        raise row.place.error("only works on pipes can be committed; write other equipment into the network file")
    column = _column(table, problem)
    choices: dict[int, int] = {}
    for index, row in _ids(problem).rows(table, "pipe").items():
        each = interventions[index]
        if each.options[choice := _choice(problem, each, row, column)].is_barred:
            raise row.place.error(f"pipe '{row.text('pipe')}' would be made smaller, which needs `allow_smaller: true`")
        if choice != each.options.idle and choices.setdefault(each.decision, choice) != choice:
            raise row.place.error(f"pipe '{row.text('pipe')}' must be the same as the rest of its group (same_size)")

    def committed(each: Intervention) -> Intervention:
        only = Options((each.options[choices[each.decision]],), heading=each.options.heading)
        return replace(each, options=only, uncommitted=each.options)

    fixed = [committed(each) if each.decision in choices else each for each in interventions]
    return replace(problem, system=replace(problem.system, interventions=fixed))


def read_named_designs(path: Source, problem: CompiledProblem) -> dict[str, np.ndarray]:
    """Diameters in metres by decided pipe, for each design of a table. Any size goes, and 0 fills gaps."""
    table = _read(path, ["design"])
    table.needs(["design"])
    if problem.system.has_defaults and not problem.system.closes_valves:
        raise table.header.error("published designs cannot be read for a renewal; check each with `pipega evaluate`")
    column, interventions = _column(table, problem), problem.system.interventions
    designs = {}
    for name in dict.fromkeys(row.text("design") for row in table.rows):
        rows = _ids(problem).rows(replace(table, rows=[r for r in table.rows if r.text("design") == name]), "pipe")
        absent = float(problem.system.has_defaults)  # a valve that is not listed stays open
        sizes = [_size_m(rows[index], column) if index in rows else absent for index in range(len(interventions))]
        for each, size_m in zip(interventions, sizes, strict=True):
            if each.options.size_m.all() and not size_m:
                pipe = problem.system.network.links[each.pipe].id
                raise Place(path).error(f"design '{name}' gives no diameter for pipe '{pipe}'")
        designs[name] = np.array(sizes)
    return designs


def _read(path: Source, more: list[str]) -> Table:
    return read_table(
        path,
        ["pipe", *DIAMETER_COLUMNS, "status", "action", "product", "stage", *COLUMNS, *more],
        unused=_REPORTED_COLUMNS + _PLAN_COLUMNS,
    )


def _column(table: Table, problem: CompiledProblem) -> str:
    by_status = all(decision.options.heading == "status" for decision in problem.system.decisions)
    return "status" if by_status and "status" in table.columns else table.needs(DIAMETER_COLUMNS)


def _ids(problem: CompiledProblem) -> Ids:
    links = problem.system.network.links
    undecided = {link.id: "not among the problem's decisions" for link in links}
    return Ids(
        "pipe", {links[each.pipe].id: index for index, each in enumerate(problem.system.interventions)}, undecided
    )


def _size_m(row: Row, column: str) -> float:
    """For a valve, any size above 0 means that it is open."""
    if column == "status":
        if row.text(column).lower() not in ("open", "closed"):
            raise row.place.error(f"status must be open or closed, not '{row.text(column)}'")
        return float(row.text(column).lower() == "open")
    if row.number(column) < 0:
        raise row.place.error("the diameter is negative")
    return row.number(column) * DIAMETER_M[DIAMETER_COLUMNS[column]]


def _choice(problem: CompiledProblem, each: Intervention, row: Row, column: str) -> int:
    if each.uncommitted:
        free = replace(each, options=each.uncommitted, uncommitted=None)
        if free.options[_choice(problem, free, row, column)] != each.options[0]:
            raise row.place.error(f"pipe '{row.text('pipe')}' is committed to another work")
        return 0
    if each.options.heading == "status":
        return int(_size_m(row, column) > 0)
    options, pipe, unit = each.options.listed, row.text("pipe"), problem.diameter_unit
    action, product = (
        row.text(key).casefold() if row.cells.get(key, "") != "" else "" for key in ("action", "product")
    )
    has_default = each.options.default is not None and options[each.options.default].size_m > 0
    actions = dict.fromkeys(option.action for option in options)
    if action not in actions and (has_default or action in _ACTIONS):
        cause = f"cannot have the action '{action}'" if action else "needs an action"
        cure = "" if has_default else ". To read a renewal's schedule, give --renew or `action: renew`"
        raise row.place.error(f"pipe '{pipe}' {cause}; its actions are {', '.join(actions)}{cure}")
    fitting = [choice for choice, option in enumerate(options) if action not in actions or option.action == action]
    if has_default and not options[fitting[0]].lays_pipe:
        own_m = options[fitting[0]].size_m
        if row.cells.get(column, "") != "" and abs((_size_m(row, column) or own_m) / own_m - 1) > SAME_DIAMETER:
            raise row.place.error(
                f"pipe '{pipe}' is {own_m / DIAMETER_M[unit]:g} {unit}, so another size needs an action other than"
                f" '{action}'"
            )
    else:
        size_m, sizes_m = _size_m(row, column), each.options.size_m
        offered = some(dict.fromkeys(f"{sizes_m[choice] / DIAMETER_M[unit]:g}" for choice in fitting), most=25)
        fitting = [choice for choice in fitting if abs(sizes_m[choice] - size_m) <= SAME_SIZE * size_m]
        if not fitting:
            raise row.place.error(
                f"pipe '{pipe}' cannot be {size_m / DIAMETER_M[unit]:g} {unit}; its sizes are {offered}"
            )
        nearest_m = min(abs(sizes_m[choice] - size_m) for choice in fitting)
        fitting = [choice for choice in fitting if abs(sizes_m[choice] - size_m) == nearest_m]
    named = [choice for choice in fitting if options[choice].product.casefold() == product]
    if len(fitting) == 1 and not (product and options[fitting[0]].product):
        return fitting[0]
    if not named:
        cause = f"has no product '{row.text('product')}'" if product else "needs its product"
        raise row.place.error(
            f"pipe '{pipe}' {cause}; at this size there are {some(options[k].product for k in fitting)}"
        )
    return named[0]
