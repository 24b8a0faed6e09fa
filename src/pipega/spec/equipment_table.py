"""The rows of a design table that choose equipment."""

from dataclasses import replace
from typing import Any

import numpy as np

from pipega.errors import some
from pipega.io.tables import Row, Table
from pipega.model.installations import EquipmentDecision
from pipega.model.loadings import HOUR_S
from pipega.model.system import System

COLUMNS = ("element", "kind", "time_h")
PIPE_KIND = "pipe"


def equipment_rows(system: System, design: np.ndarray) -> list[dict[str, Any]]:
    """One for each decision."""
    rows = []
    for each, choice in zip(system.equipment, design[system.pipe_decisions :].tolist(), strict=True):
        option, time_h = each.options[choice], None if each.time_s is None else round(each.time_s / HOUR_S, 4)
        row = {"element": each.element, "kind": each.kind, "action": option.action, "product": option.product}
        rows.append(row | {"cost": round(option.cost, 6), "time_h": time_h})
    return rows


def in_use(system: System, design: np.ndarray) -> list[bool]:
    """By decision: whether it has any effect, as the settings of a valve that is left out have not."""
    used: list[bool] = []
    for each in system.installations:
        own, defaults = design[system.pipe_decisions + len(used) :], [k.options.default for k in each.decisions]
        used += [k.needs is None or own[k.needs] != defaults[k.needs] for k in each.decisions]
    return used


def apart(table: Table) -> tuple[Table, list[Row]]:
    """The table of pipes, and the rows of equipment."""
    pipes = [row for row in table.rows if _text(row, "kind") in ("", PIPE_KIND)]
    return replace(table, rows=pipes), [row for row in table.rows if _text(row, "kind") not in ("", PIPE_KIND)]


def equipment_choices(rows: list[Row], system: System) -> list[int]:
    """A decision that no row names takes its default."""
    named = equipment_named(rows, system)
    return [
        _choice(named[k], each) if k in named else each.options.default or 0 for k, each in enumerate(system.equipment)
    ]


def equipment_named(rows: list[Row], system: System) -> dict[int, Row]:
    """By the place of its decision among those on equipment."""
    place = {(k.kind, k.element.casefold(), k.time_s): index for index, k in enumerate(system.equipment)}
    named: dict[int, Row] = {}
    for row in rows:
        time_h = row.optional_number("time_h")
        key = _text(row, "kind"), _text(row, "element"), None if time_h is None else 60 * round(60 * time_h)
        if key not in place:
            names = some(each.name for each in system.equipment) or "none on equipment"
            raise row.place.error(f"{key[0]} '{key[1]}' is not among the problem's decisions, which are {names}")
        if place[key] in named:
            raise row.place.error(f"{system.equipment[place[key]].name} is given twice")
        named[place[key]] = row
    return named


def _choice(row: Row, decision: EquipmentDecision) -> int:
    wanted, options = (_text(row, "action"), _text(row, "product")), decision.options.listed
    for choice, option in enumerate(options):
        if (option.action, option.product.casefold()) == wanted:
            return choice
    offered = some(f"'{option.action} {option.product}'".replace(" '", "'") for option in options)
    raise row.place.error(f"{decision.name} has no option '{' '.join(wanted).strip()}'; it has {offered}")


def _text(row: Row, column: str) -> str:
    return row.text(column).casefold() if row.cells.get(column, "") != "" else ""
