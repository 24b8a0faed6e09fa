"""Reading waivers.csv, as a run wrote it or an engineer edited it."""

import logging
from collections import defaultdict
from dataclasses import replace

import numpy as np

from pipega.errors import some, suggestion
from pipega.io.sources import Source
from pipega.io.tables import Row, read_table
from pipega.metrics.worst import Case
from pipega.model.constraints import Limit, Waiver
from pipega.model.loadings import Scenario
from pipega.model.system import System
from pipega.network.model import Network
from pipega.network.units import PRESSURE_M, Quantity, pressure_head_m
from pipega.spec.compiled import CompiledProblem
from pipega.spec.ids import Ids
from pipega.spec.waivers import value_in
from pipega.spec.waiving import existing_slacks

log = logging.getLogger(__name__)

COLUMNS = ("limit", "element", "loading", "required", "allowed", "existing", "achieved", "unit", "time_h", "cause")
_READ = ("limit", "element", "loading", "allowed", "unit", "cause")
_Rows = dict[Case, dict[int, tuple[float, str]]]  # by element: what is allowed, and why


def waived_by_table(problem: CompiledProblem, path: Source) -> CompiledProblem:
    """A row takes the place of any waiver that the problem has there already."""
    system, rows = problem.system, _rows(problem.system, path)
    existing, loadings = existing_slacks(problem) if rows else {}, list(system.loadings)
    for case in _with_further(system, rows):
        by_element, constraint = rows.get(case, {}), loadings[case.loading].constraints[case.limit]
        others = (k for k in constraint.waivers if k.outage != case.outage or k.element not in by_element)
        by_element = _of_the_written(system, rows, case) | by_element
        waivers = [
            Waiver(element, allowed, cause, case.outage, value_in(existing, case, constraint, element))
            for element, (allowed, cause) in by_element.items()
        ]
        loadings[case.loading] = loadings[case.loading].with_constraints(
            [replace(constraint, waivers=(*others, *waivers))]
        )
    return replace(problem, system=replace(system, loadings=loadings))


def _with_further(system: System, rows: _Rows) -> list[Case]:
    further = (
        case._replace(loading=index)
        for case in rows
        for index, loading in enumerate(system.loadings)
        if loading.derived_from == case.loading and case.limit in loading.constraints
    )
    return list(dict.fromkeys([*rows, *further]))


def _of_the_written(system: System, rows: _Rows, case: Case) -> dict[int, tuple[float, str]]:
    """A row for a written loading holds in its further ones too, unless they have their own."""
    written = system.loadings[case.loading].derived_from
    return {} if written is None else rows.get(case._replace(loading=written), {})


def _rows(system: System, path: Source) -> _Rows:
    table = read_table(path, _READ, unused=COLUMNS, may_be_empty=True)
    for column in ("limit", "element", "allowed"):
        table.needs([column])
    network = system.network
    lines: dict[tuple[Case, int], int | None] = {}
    ids = {limit: _ids(network, limit) for limit in system.limits}
    named = {
        _folded(system.scenario_name(scenario)): scenario
        for scenario in (Scenario(k, outage) for k in range(len(system.loadings)) for outage in (None, *system.outages))
    }
    found: _Rows = defaultdict(dict)
    for row in table.rows:
        limit = _limit(system, row)
        element = ids[limit].find(row.text("element"), row.place)
        allowed = _allowed(network, limit, element, row)
        for case in _cases(system, named, limit, element, row):
            if lines.setdefault((case, element), row.place.line) != row.place.line:
                raise row.place.error(f"this waiver is already on line {lines[case, element]}")
            if limit.sign * (allowed - system.loadings[case.loading].constraints[limit].required_at(element)) > 1e-3:
                log.warning("%s: a waiver cannot ask for more than the limit does, so the limit stands.", row.place)
            found[case][element] = allowed, _optional_text(row, "cause") or f"listed in {path.name}"
    return found


def _folded(name: str) -> str:
    return " ".join(name.split()).casefold()


def _optional_text(row: Row, column: str) -> str:
    return row.text(column) if row.cells.get(column, "") != "" else ""


def _ids(network: Network, limit: Limit) -> Ids:
    metric = limit.metric
    numbers = {metric.element_id(network, element): element for element in range(len(metric.indices(network)))}
    return Ids(metric.element, numbers, {})


def _limit(system: System, row: Row) -> Limit:
    limits, name = {limit.name: limit for limit in system.limits}, _folded(row.text("limit")).replace(" ", "_")
    if name not in limits:
        hint = suggestion(name, limits) or f"; it has {some(limits, 20)}"
        raise row.place.error(f"this problem has no limit '{row.text('limit')}'{hint}")
    return limits[name]


def _cases(system: System, named: dict[str, Scenario], limit: Limit, element: int, row: Row) -> list[Case]:
    """A row that names no loading is for all that have the limit there."""
    scenarios, within = [Scenario(index) for index in range(len(system.loadings))], ""
    if name := _optional_text(row, "loading"):
        if _folded(name) not in named:
            hint = suggestion(name, named) or f"; it has {some(loading.name for loading in system.loadings)}"
            raise row.place.error(f"this problem has no loading '{name}'{hint}")
        scenarios, within = [named[_folded(name)]], f" in loading '{name}'"
        if limit not in system.loadings[index := scenarios[0].loading].constraints:  # as for a transfer
            scenarios = [
                scenarios[0]._replace(loading=k) for k, each in enumerate(system.loadings) if each.derived_from == index
            ]
    constraints = (system.loadings[scenario.loading].constraints.get(limit) for scenario in scenarios)
    cases = [
        Case(scenario.loading, scenario.outage, limit)
        for scenario, constraint in zip(scenarios, constraints, strict=True)
        if constraint and np.isfinite(constraint.required_at(element))
    ]
    if not cases:
        raise row.place.error(f"{limit.name} does not apply to {limit.metric.element} '{row.text('element')}'{within}")
    return cases


def _allowed(network: Network, limit: Limit, element: int, row: Row) -> float:
    metric = limit.metric
    if (allowed := row.optional_number("allowed")) is None:
        return limit.no_bound
    unit = _folded(_optional_text(row, "unit")) or metric.unit(network)
    if metric.name == "pressure" and unit in PRESSURE_M:
        allowed, unit = pressure_head_m(Quantity(allowed, unit), network.specific_gravity), "m"
    unit = next((known for known in metric.units if _folded(known) == unit), unit)
    if unit not in metric.units:
        units = f"use {' or '.join(metric.units)}" if metric.unit(network) else "leave it empty"
        raise row.place.error(f"'{row.text('unit')}' is not a unit of {limit.name}; {units}")
    return metric.in_si(network, element, allowed, unit)
