"""Demands and pressure limits for each loading, from the problem file and its node tables."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from pipega.files.documents import Document
from pipega.files.tables import read_table
from pipega.hydraulics.system import Loading
from pipega.network.model import Network
from pipega.network.units import FLOW_M3S, LENGTH_M, PRESSURE_M, Quantity, pressure_head_m
from pipega.problems.ids import Ids
from pipega.problems.schema import LoadingEntry, ProblemFile

_COLUMNS = {
    "demand_m3s": [f"demand_{unit}" for unit in FLOW_M3S],
    **{
        f"{side}_head_m": [f"{side}_pressure_{u}" for u in PRESSURE_M] + [f"{side}_head_{u}" for u in LENGTH_M]
        for side in ("min", "max")
    },
}
Overrides = dict[str, dict[int, float]]  # field of a loading -> junction -> value


def build_loadings(spec: ProblemFile, document: Document, folder: Path, network: Network) -> list[Loading]:
    common = _read_overrides(folder / spec.limits.nodes, network) if spec.limits.nodes else {}
    loadings: dict[str, Loading] = {}
    for index, entry in enumerate(spec.loadings or [LoadingEntry(name="time 0")]):
        if entry.name in loadings:
            raise document.place("loadings", index).error(f"two loadings are named '{entry.name}'")
        own = _read_overrides(folder / entry.nodes, network) if entry.nodes else {}
        demand = _overridden(network.demand_m3s, "demand_m3s", common) * entry.demand_multiplier
        demand = _overridden(demand, "demand_m3s", own)
        limited = demand > 0 if spec.limits.junctions == "with_demand" else np.ones(len(demand), dtype=bool)
        lowest = _head_limit(network, spec.limits.min_pressure, limited, -np.inf)
        highest = _head_limit(network, spec.limits.max_pressure, limited, np.inf)
        loading = Loading(
            entry.name,
            demand,
            _overridden(lowest, "min_head_m", common, own),
            _overridden(highest, "max_head_m", common, own),
        )
        for junction in np.flatnonzero(loading.min_head_m > loading.max_head_m)[:1]:
            raise document.place("limits").error(
                f"at junction '{network.junction_ids[junction]}' the minimum pressure is above the maximum"
            )
        loadings[entry.name] = loading
    return list(loadings.values())


def without_limits_at(loading: Loading, junctions: np.ndarray) -> Loading:
    return replace(
        loading,
        min_head_m=np.where(junctions, -np.inf, loading.min_head_m),
        max_head_m=np.where(junctions, np.inf, loading.max_head_m),
    )


def _head_limit(network: Network, pressure: Quantity | None, limited: np.ndarray, absent: float) -> np.ndarray:
    head_m = absent if pressure is None else pressure_head_m(pressure, network.specific_gravity)
    return np.where(limited, network.elevation_m + head_m, absent)


def _overridden(values: np.ndarray, field: str, *tables: Overrides) -> np.ndarray:
    values = values.copy()
    for table in tables:
        for junction, value in table.get(field, {}).items():
            values[junction] = value
    return values


def _read_overrides(path: Path, network: Network) -> Overrides:
    table = read_table(path, ["node", *(name for names in _COLUMNS.values() for name in names)], strict=True)
    table.needs(["node"])
    columns = {field: column for field, names in _COLUMNS.items() if (column := table.one_of(names))}
    if not columns:
        raise table.header.error("needs a column such as min_pressure_m, min_head_ft or demand_lps")
    sources = dict.fromkeys(network.node_ids[network.junction_count :], "a reservoir or tank, not a junction")
    ids = Ids("junction", {name: index for index, name in enumerate(network.junction_ids)}, sources)
    overrides: Overrides = {field: {} for field in columns}
    lines: dict[int, int | None] = {}
    for row in table.rows:
        junction = ids.find(row.text("node"), row.place)
        if junction in lines:
            raise row.place.error(f"junction '{row.text('node')}' is already listed on line {lines[junction]}")
        lines[junction] = row.place.line
        for field, column in columns.items():
            if (value := row.optional_number(column)) is not None:
                overrides[field][junction] = _in_si(value, column, network, junction)
    return overrides


def _in_si(value: float, column: str, network: Network, junction: int) -> float:
    quantity, _, unit = column.rpartition("_")
    if quantity == "demand":
        return value * FLOW_M3S[unit]
    if quantity.endswith("head"):
        return value * LENGTH_M[unit]
    return network.elevation_m[junction] + pressure_head_m(Quantity(value, unit), network.specific_gravity)
