"""Catalogues of pumps and of tanks."""

from collections import defaultdict
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pipega.errors import Place
from pipega.io.sources import Source
from pipega.io.tables import Row, Table, read_table
from pipega.network.operation import fitted_power_law
from pipega.network.units import FLOW_M3S, LENGTH_M
from pipega.spec.catalogue import check_product

MAX_PRODUCTS = 100
_EFFICIENCY = "efficiency_percent"
_MOST_EXPONENT = 20.0  # EPANET refuses a curve of three points that needs more
_MOST_HEAD_M, _MOST_DIAMETER_M, _MOST_HEIGHT_M = 2000.0, 500.0, 200.0


class PumpModel(NamedTuple):
    name: str
    cost: float
    head_curve: tuple[tuple[float, float], ...]  # m³/s and metres, by rising flow
    efficiency_curve: tuple[tuple[float, float], ...]  # m³/s and percent; empty for the network file's global one


class TankModel(NamedTuple):
    name: str
    cost: float
    diameter_m: float
    height_m: float
    tower_m: float | None  # the height of its floor above the node that it joins
    place: Place


class _Point(NamedTuple):
    flow_m3s: float
    head_m: float
    efficiency: float | None
    row: Row


def read_pumps(path: Source) -> list[PumpModel]:
    """Cheapest first. The rows of one name make a curve, and need give its cost only once."""
    table = read_table(path, ["name", "cost", *_columns("flow", FLOW_M3S), *_columns("head"), _EFFICIENCY])
    return sorted((_pump(table, rows) for rows in _by_name(table)), key=lambda pump: pump.cost)


def read_tank_models(path: Source) -> list[TankModel]:
    """Cheapest first."""
    table = read_table(path, ["name", "cost", *_columns("diameter"), *_columns("height"), *_columns("tower")])
    return sorted((_tank(table, rows) for rows in _by_name(table)), key=lambda tank: tank.cost)


def _columns(quantity: str, units: dict[str, float] = LENGTH_M) -> dict[str, float]:
    return {f"{quantity}_{unit}": size for unit, size in units.items()}


def _in_si(table: Table, row: Row, quantity: str, most: float, units: dict[str, float] = LENGTH_M) -> float:
    column = table.needs(columns := _columns(quantity, units))
    if (value := row.number(column)) < 0:
        raise row.place.error(f"{column} is negative")
    if value * columns[column] > most:
        raise row.place.error(f"{column} is {value:g}, which is too large to be real; is the unit right?")
    return value * columns[column]


def _by_name(table: Table) -> list[list[Row]]:
    for column in ("name", "cost"):
        table.needs([column])
    rows, name = defaultdict(list), ""
    for row in table.rows:
        if not name or row.cells["name"] != "" or row.cells["cost"] != "":  # or it goes on from the row above
            name = " ".join(row.text("name").split())
        check_product(name, row)
        rows[name.casefold()].append(replace(row, cells=row.cells | {"name": name}))
    if len(rows) > MAX_PRODUCTS:
        raise table.header.error(f"lists more products than the limit of {MAX_PRODUCTS}")
    return list(rows.values())


def _cost(rows: list[Row]) -> float:
    if not (priced := [row for row in rows if row.cells["cost"] != ""]):
        raise rows[0].place.error(f"no row gives a cost for '{rows[0].text('name')}'")
    first, *others = priced
    if (cost := first.number("cost")) < 0:
        raise first.place.error("the price is negative")
    for row in (row for row in others if row.number("cost") != cost):
        raise row.place.error(
            f"'{row.text('name')}' costs {cost:,.10g} on line {first.place.line}; another pump needs another name"
        )
    return cost


def _point(table: Table, row: Row) -> _Point:
    flow_m3s, head_m = _in_si(table, row, "flow", np.inf, FLOW_M3S), _in_si(table, row, "head", _MOST_HEAD_M)
    percent = row.optional_number(_EFFICIENCY)
    if percent is not None and not (1 < percent <= 100 or (percent == 0 and not flow_m3s * head_m)):
        raise row.place.error(f"{_EFFICIENCY} must be above 1 and at most 100, not {percent:g}; write 75 % as 75")
    return _Point(flow_m3s, head_m, percent, row)


def _pump(table: Table, rows: list[Row]) -> PumpModel:
    name, cost = rows[0].text("name"), _cost(rows)
    points = sorted((_point(table, row) for row in rows), key=lambda point: point.flow_m3s)
    for low, high in pairwise(points):
        if low.flow_m3s == high.flow_m3s:
            raise high.row.place.error(f"pump '{name}' already has a head at this flow, on line {low.row.place.line}")
        if high.head_m >= low.head_m:
            raise high.row.place.error(
                f"the curve of pump '{name}' {'rises' if high.head_m > low.head_m else 'is flat'} from line"
                f" {low.row.place.line} to this one; its head must fall as its flow grows"
            )
    if not (points[-1].flow_m3s and points[0].head_m):
        raise rows[0].place.error(f"pump '{name}' has one point, whose flow and head must both be above zero")
    curve = tuple(point[:2] for point in points)
    if (law := fitted_power_law(*np.transpose(curve))) and law[3] > _MOST_EXPONENT:
        raise rows[-1].place.error(f"EPANET can fit no curve to the three points of pump '{name}'; give it a fourth")
    efficiency = tuple((point.flow_m3s, point.efficiency) for point in points if point.efficiency is not None)
    if efficiency and not any(percent for _, percent in efficiency):
        raise rows[0].place.error(f"pump '{name}' has no efficiency above zero")
    return PumpModel(name, cost, curve, efficiency)


def _tank(table: Table, rows: list[Row]) -> TankModel:
    row, name = rows[0], rows[0].text("name")
    for again in rows[1:]:
        raise again.place.error(f"tank '{name}' is already listed on line {row.place.line}")
    diameter_m, height_m = (
        _in_si(table, row, "diameter", _MOST_DIAMETER_M),
        _in_si(table, row, "height", _MOST_HEIGHT_M),
    )
    if not diameter_m * height_m:
        raise row.place.error(f"tank '{name}' has no volume: its diameter and height must be above zero")
    has_tower = row.cells.get(table.one_of(_columns("tower")) or "", "") != ""
    tower_m = _in_si(table, row, "tower", _MOST_HEIGHT_M) if has_tower else None
    return TankModel(name, _cost(rows), diameter_m, height_m, tower_m, row.place)
