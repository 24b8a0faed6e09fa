"""Tables of junctions, hydrants and tanks."""

from pathlib import Path

from pipega.errors import Place
from pipega.io.sources import Source
from pipega.io.tables import read_table
from pipega.network.model import Network
from pipega.network.units import FLOW_M3S, LENGTH_M, PRESSURE_M, Quantity, pressure_head_m
from pipega.spec.ids import junction_ids, tank_ids

_COLUMNS = {
    "demand_m3s": [f"demand_{unit}" for unit in FLOW_M3S],
    **{
        f"{side}_head_m": [f"{side}_pressure_{u}" for u in PRESSURE_M] + [f"{side}_head_{u}" for u in LENGTH_M]
        for side in ("min", "max")
    },
}
Overrides = dict[str, dict[int, float]]  # field -> junction or tank -> value


def read_nodes(path: Source, network: Network) -> Overrides:
    table = read_table(path, ["node", *(name for names in _COLUMNS.values() for name in names)], strict=True)
    table.needs(["node"])
    columns = {field: column for field, names in _COLUMNS.items() if (column := table.one_of(names))}
    if not columns:
        raise table.header.error("needs a column such as min_pressure_m, min_head_ft or demand_lps")
    overrides: Overrides = {field: {} for field in columns}
    for junction, row in junction_ids(network).rows(table, "node").items():
        for field, column in columns.items():
            if (value := row.optional_number(column)) is not None:
                overrides[field][junction] = _in_si(value, column, network, junction)
    return overrides


def read_demands(folder: Path, name: Source | None, network: Network) -> dict[int, float]:
    """Those of a stage, if it has a table."""
    found = read_nodes(folder / name, network) if name else {}
    if name and list(found) != ["demand_m3s"]:
        raise Place(folder / name, 1).error("a stage's table has only node and a demand, such as demand_lps")
    return found.get("demand_m3s", {})


def _in_si(value: float, column: str, network: Network, junction: int) -> float:
    quantity, _, unit = column.rpartition("_")
    if quantity == "demand":
        return value * FLOW_M3S[unit]
    if quantity.endswith("head"):
        return value * LENGTH_M[unit]
    return network.elevation_m[junction] + pressure_head_m(Quantity(value, unit), network.specific_gravity)


def read_hydrants(path: Source, network: Network, usual_m3s: float | None) -> dict[int, float]:
    """The fire flow at each."""
    units = {f"fire_flow_{unit}": size for unit, size in FLOW_M3S.items()}
    table = read_table(path, ["node", *units], strict=True)
    column, flows = table.one_of(units), {}
    for junction, row in junction_ids(network).rows(table, "node").items():
        own = row.optional_number(column) if column else None
        if own is None and usual_m3s is None:
            raise row.place.error("this hydrant has no fire flow: give it one, or set fire_flow (--fire-flow)")
        if own is not None and own <= 0:
            raise row.place.error("the fire flow must be above zero")
        flows[junction] = own * units[column] if own and column else usual_m3s or 0.0
    return flows


def read_tanks(path: Source, network: Network) -> Overrides:
    """Heads by tank, under lowest_head_m and end_head_m."""
    names = {"lowest_head_m": "min_level", "end_head_m": "end_level"}
    table = read_table(path, ["tank", *(f"{name}_{u}" for name in names.values() for u in LENGTH_M)], strict=True)
    columns = {f: column for f, name in names.items() if (column := table.one_of([f"{name}_{u}" for u in LENGTH_M]))}
    if not columns:
        raise table.header.error("needs a column min_level_m or end_level_m, or the same in ft")
    overrides: Overrides = {field: {} for field in columns}
    for index, row in tank_ids(network).rows(table, "tank").items():
        tank = network.operation.tanks[index]
        bottom_m = network.ground_level_m[tank.node]
        for field, column in columns.items():
            if (level := row.optional_number(column)) is None:
                continue
            unit = column.rpartition("_")[2]
            top_m, top = (
                (tank.initial_head_m, "starts at") if field == "lowest_head_m" else (tank.max_head_m, "is full at")
            )
            if level < 0:
                raise row.place.error(f"{column} is negative; levels are measured from the tank's bottom")
            if bottom_m + level * LENGTH_M[unit] > top_m + 1e-6:
                raise row.place.error(
                    f"{column} is {level:g}, but tank '{row.text('tank')}' {top} a level of"
                    f" {(top_m - bottom_m) / LENGTH_M[unit]:g} {unit}"
                )
            overrides[field][index] = bottom_m + level * LENGTH_M[unit]
    return overrides
