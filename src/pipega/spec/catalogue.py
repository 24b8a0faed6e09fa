"""Price lists: of new pipes, and of relining old ones."""

import logging
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pipega.errors import Place
from pipega.io.sources import Source
from pipega.io.tables import Row, Table, read_table
from pipega.network.model import Network
from pipega.network.units import DIAMETER_M, LENGTH_M, PRESSURE_M, Quantity, pressure_head_m

log = logging.getLogger(__name__)

MAX_SIZES = 1000
DIAMETER_COLUMNS = {"diameter_mm": "mm", "diameter_in": "in"}
_BORE_COLUMNS = {"bore_mm": "mm", "bore_in": "in"}
_COST_COLUMNS = {"cost_per_m": "m", "cost_per_ft": "ft"}
_RATING_COLUMNS = {f"max_pressure_{unit}": unit for unit in PRESSURE_M}
_SUMS = ("total", "totals", "subtotal", "grand total", "sum")
_NAME_COLUMNS = ("name", "product")
# A roughness outside its formula's range was meant for another formula.
_REAL_ROUGHNESS = {"H-W": (20.0, 200.0), "D-W": (0.0, 50.0), "C-M": (0.003, 0.1)}
_REAL_DIAMETERS_M = (0.003, 30.0)
_REAL_BORE_SHARES = (0.4, 1.6)  # of the nominal size


@dataclass(frozen=True, eq=False)
class Catalogue:
    """Products in ascending order of size."""

    path: Source
    unit: str
    diameter: np.ndarray  # nominal, in `unit`
    bore_m: np.ndarray
    cost_per_m: np.ndarray
    roughness: np.ndarray  # as the network file would write it; NaN where a pipe keeps its own
    rating_m: np.ndarray
    name: np.ndarray

    @property
    def diameter_m(self) -> np.ndarray:
        return self.diameter * DIAMETER_M[self.unit]


def read_catalogue(path: Source, specific_gravity: float = 1.0) -> Catalogue:
    known = [*DIAMETER_COLUMNS, *_COST_COLUMNS, "roughness", *_BORE_COLUMNS, *_RATING_COLUMNS, *_NAME_COLUMNS]
    table = read_table(path, known)
    diameter_column, cost_column = table.needs(DIAMETER_COLUMNS), table.needs(_COST_COLUMNS)
    unit = DIAMETER_COLUMNS[diameter_column]
    if len(table.rows) > MAX_SIZES:
        raise table.header.error(f"lists more sizes than the limit of {MAX_SIZES:,}")
    lines: dict[tuple[float, str], int | None] = {}
    products = []
    for row in table.rows:
        diameter, cost = row.number(diameter_column), row.number(cost_column)
        roughness = row.optional_number("roughness")
        name = " ".join(row.text(column) for column in _NAME_COLUMNS if row.cells.get(column, "") != "")
        check_product(name, row)
        if diameter == 0 and cost == 0:
            log.warning("%s: a size of 0 is left out. To allow no pipe, set `optional: true`.", row.place)
            continue
        if not _REAL_DIAMETERS_M[0] <= diameter * DIAMETER_M[unit] <= _REAL_DIAMETERS_M[1]:
            raise row.place.error(f"{diameter:g} {unit} is not a real pipe size; is the unit right?")
        if cost < 0 or (roughness is not None and roughness <= 0):
            raise row.place.error("the price is negative" if cost < 0 else "roughness must be above zero")
        if (key := (diameter, name.casefold())) in lines:
            raise row.place.error(
                f"{diameter:g} {unit} is already listed on line {lines[key]}; products of one size need different names"
            )
        lines[key] = row.place.line
        bore_m, per_m = _bore_m(table, row, diameter * DIAMETER_M[unit]), cost / LENGTH_M[_COST_COLUMNS[cost_column]]
        products.append((diameter, bore_m, per_m, roughness or np.nan, _rating_m(table, row, specific_gravity), name))
    if not products:
        raise table.header.error("lists no size above zero")
    products.sort(key=lambda product: product[:3])
    for smaller, larger in pairwise(products):
        if larger[2] < smaller[2] and len({product[0] for product in products}) == len(products):
            line = lines[larger[0], larger[5].casefold()]
            log.warning("%s, line %s: %g %s costs less than a smaller size.", path, line, larger[0], unit)
    return Catalogue(path, unit, *map(np.array, zip(*products, strict=True)))


def check_product(name: str, row: Row) -> None:
    if name.casefold().rstrip(":") in _SUMS:
        raise row.place.error(f"'{name}' looks like a row of sums, not a product; delete it")


def _bore_m(table: Table, row: Row, diameter_m: float) -> float:
    column = table.one_of(_BORE_COLUMNS)
    if not column or (bore := row.optional_number(column)) is None:
        return diameter_m
    bore_m = bore * DIAMETER_M[_BORE_COLUMNS[column]]
    if not _REAL_BORE_SHARES[0] <= bore_m / diameter_m <= _REAL_BORE_SHARES[1]:
        raise row.place.error(
            f"a bore of {bore:g} {_BORE_COLUMNS[column]} is far from the diameter; is the unit right?"
        )
    return bore_m


def _rating_m(table: Table, row: Row, specific_gravity: float) -> float:
    column = table.one_of(_RATING_COLUMNS)
    if not column or (rating := row.optional_number(column)) is None:
        return np.inf
    if rating <= 0:
        raise row.place.error(f"{column} must be above zero; leave it empty for a product with no rating")
    return pressure_head_m(Quantity(rating, _RATING_COLUMNS[column]), specific_gravity)


def read_relining(path: Source, specific_gravity: float) -> Catalogue:
    """Its diameters are those of the pipes that are relined."""
    relining = read_catalogue(path, specific_gravity)
    if np.isnan(relining.roughness).any():
        missing = relining.diameter[np.isnan(relining.roughness)][0]
        raise Place(path).error(
            f"needs the roughness after relining in every row, and {missing:g} {relining.unit} has none"
        )
    return relining


def check_roughness(catalogue: Catalogue, network: Network, place: Place) -> None:
    lowest, highest = _REAL_ROUGHNESS[network.formula]
    for value in catalogue.roughness[(catalogue.roughness < lowest) | (catalogue.roughness > highest)][:1]:
        raise place.error(
            f"the price list's roughness of {value:g} does not suit the network's {network.formula} formula, "
            f"which takes {lowest:g} to {highest:g}"
        )
