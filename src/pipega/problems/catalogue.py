"""The price list."""

import logging
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from pipega.files.tables import read_table
from pipega.network.units import DIAMETER_M, LENGTH_M

log = logging.getLogger(__name__)

MAX_SIZES = 1000
DIAMETER_COLUMNS = {"diameter_mm": "mm", "diameter_in": "in"}
_COST_COLUMNS = {"cost_per_m": "m", "cost_per_ft": "ft"}
_REAL_DIAMETERS_M = (0.003, 30.0)


@dataclass(frozen=True, eq=False)
class Catalogue:
    """Sizes in ascending order."""

    unit: str
    diameter: np.ndarray  # in `unit`
    cost_per_m: np.ndarray
    roughness: np.ndarray  # as the network file would write it; NaN where a pipe keeps its own

    @property
    def diameter_m(self) -> np.ndarray:
        return self.diameter * DIAMETER_M[self.unit]


def read_catalogue(path: Path) -> Catalogue:
    table = read_table(path, [*DIAMETER_COLUMNS, *_COST_COLUMNS, "roughness"])
    diameter_column, cost_column = table.needs(DIAMETER_COLUMNS), table.needs(_COST_COLUMNS)
    unit = DIAMETER_COLUMNS[diameter_column]
    if len(table.rows) > MAX_SIZES:
        raise table.header.error(f"lists more sizes than the limit of {MAX_SIZES:,}")
    sizes: dict[float, tuple[float, float, int | None]] = {}
    for row in table.rows:
        diameter, cost = row.number(diameter_column), row.number(cost_column)
        roughness = row.optional_number("roughness")
        if diameter == 0 and cost == 0:
            log.warning("%s: a size of 0 is left out. To allow no pipe, set `optional: true`.", row.place)
            continue
        if not _REAL_DIAMETERS_M[0] <= diameter * DIAMETER_M[unit] <= _REAL_DIAMETERS_M[1]:
            raise row.place.error(f"{diameter:g} {unit} is not a real pipe size; is the unit right?")
        if cost < 0 or (roughness is not None and roughness <= 0):
            raise row.place.error("the price is negative" if cost < 0 else "roughness must be above zero")
        if diameter in sizes:
            raise row.place.error(f"{diameter:g} {unit} is already listed on line {sizes[diameter][2]}")
        sizes[diameter] = (cost, np.nan if roughness is None else roughness, row.place.line)
    if not sizes:
        raise table.header.error("lists no size above zero")
    diameters = sorted(sizes)
    for smaller, larger in pairwise(diameters):
        if sizes[larger][0] < sizes[smaller][0]:
            log.warning("%s, line %s: %g %s costs less than a smaller size.", path, sizes[larger][2], larger, unit)
    return Catalogue(
        unit=unit,
        diameter=np.array(diameters),
        cost_per_m=np.array([sizes[d][0] for d in diameters]) / LENGTH_M[_COST_COLUMNS[cost_column]],
        roughness=np.array([sizes[d][1] for d in diameters]),
    )
