"""The tables that the page and the workbook share. Values are in the network's units."""

from collections import defaultdict
from typing import Any

import numpy as np

from pipega.metrics.pipes import HEAD_LOSS
from pipega.metrics.pressure import MIN_PRESSURE
from pipega.model import measures as m
from pipega.model.loadings import clock
from pipega.network.units import DIAMETER_M
from pipega.report.handover import Rows
from pipega.spec.compiled import CompiledProblem
from pipega.verification.assessment import HEAD, Assessment
from pipega.verification.drawing import least_margins, lowest_pressures
from pipega.verification.loading_files import LoadingFile
from pipega.verification.margins import moment_name

_CRITICAL_JUNCTIONS, _CRITICAL_OTHERS = 5, 2
_MOST_LOADINGS_AS_COLUMNS = 24
_MOST_PIPE_ROWS = 10_000  # past this, no further loading is added


def quantity_rows(problem: CompiledProblem, design: np.ndarray, schedule: Rows) -> Rows:
    """What must be bought, by kind of work, size and product; then the total."""
    size, length = f"diameter_{problem.diameter_unit}", f"length_{problem.system.network.units.length}"
    groups = defaultdict(list)
    for each, row in zip(problem.system.interventions, schedule, strict=True):
        if each.is_work(design):
            groups["new" if row["action"] == "size" else row["action"], row[size], row.get("product", "")].append(row)
    if not groups:
        return []
    total = {("total", None, ""): [row for rows in groups.values() for row in rows]}
    # Not `action` and `diameter`, or `evaluate --design` would take this sheet for a design too.
    return [
        {"work": work, f"size_{problem.diameter_unit}": diameter}
        | ({"product": product} if any(key[2] for key in groups) else {})
        | {"pipes": len(rows)}
        | {key: round(sum(row[key] for row in rows), 6) for key in (length, "cost")}
        for (work, diameter, product), rows in (*sorted(groups.items()), *total.items())
    ]


def junction_rows(assessment: Assessment, before: Assessment | None) -> Rows:
    """Each junction at its worst, in any scenario and then in each loading."""
    system, network, unit = assessment.system, assessment.system.network, assessment.system.network.units.length
    columns: dict[str, list] = {
        f"elevation_{unit}": (network.elevation_m / network.units.length_m).tolist(),
        f"lowest_pressure_{unit}": (lowest := lowest_pressures(assessment)),
    }
    if (worst := assessment.least(HEAD)) and (len(system.all_scenarios) > 1 or system.first_period):
        columns["when"] = [
            "" if pressure is None else moment_name(system, system.all_scenarios[scenario], time_s)
            for pressure, scenario, time_s in zip(lowest, worst.scenario.tolist(), worst.time_s.tolist(), strict=True)
        ]
    if set(margins := least_margins(assessment)) != {None}:
        columns[f"least_margin_{unit}"] = margins
    if before:
        added = network.junction_count - before.system.network.junction_count
        columns[f"lowest_before_{unit}"] = lowest_pressures(before) + [None] * added
    if 1 < len(system.loadings) <= _MOST_LOADINGS_AS_COLUMNS:
        for index, loading in enumerate(system.loadings):
            columns[f"in {loading.name} ({unit})"] = lowest_pressures(assessment, index)
    return [
        {"junction": name}
        | {key: round(v, 3) + 0.0 if isinstance(v, float) else v for key, v in zip(columns, values, strict=True)}
        for name, *values in zip(network.junction_ids, *columns.values(), strict=True)
    ]


def pipe_rows(problem: CompiledProblem, files: list[LoadingFile]) -> Rows:
    """Each pipe in each loading's file, at its greatest flow. A flow from `to` towards `from` is negative."""
    network, units, rows = problem.system.network, problem.system.network.units, list[dict[str, Any]]()
    loss_unit, size_m = HEAD_LOSS.unit(network), DIAMETER_M[problem.diameter_unit]
    for results in (file.results for file in files if file.results and file.results.solved):
        if len(rows) > _MOST_PIPE_ROWS:
            break
        flow_m3s = np.where(np.isnan(results.velocity_ms), 0.0, results.flow_m3s)
        peak = np.abs(flow_m3s).argmax(axis=0), np.arange(len(network.links))
        columns = {
            f"bore_{problem.diameter_unit}": results.pipes.diameter_m / size_m,
            f"flow_{units.flow}": flow_m3s[peak] / units.flow_m3s,
            f"velocity_{units.length}/s": results.velocity_ms[peak] / units.length_m,
            f"head_loss_{loss_unit}": results.headloss[peak] / HEAD_LOSS.units[loss_unit],
        }
        values = (np.nan_to_num(np.column_stack(list(columns.values()))).round(4) + 0.0).tolist()
        for index in np.flatnonzero(network.is_pipe & results.pipes.is_built).tolist():
            link, when = network.links[index], results.when_s[peak[0][index]]
            row = {"pipe": link.id, "from": network.node_ids[link.start], "to": network.node_ids[link.end]}
            row["when"] = moment_name(results.system, results.scenarios[0], when)
            rows.append(row | dict(zip(columns, values[index], strict=True)))
    return rows


def file_rows(files: list[LoadingFile]) -> Rows:
    """What a checker should find in each file."""
    rows = []
    for path, shows, _, results in files:
        row: dict[str, Any] = {"file": path, "shows": shows, "lowest_pressure_m": None, "at_junction": ""}
        if results and results.solved:
            network, draws = results.system.network, results.loading.draws.copy()
            draws[[] if (hydrant := results.scenarios[0].hydrant) is None else hydrant] = True
            pressure_m = np.where(draws if draws.any() else True, results.junction_head_m - network.elevation_m, np.inf)
            step, junction = divmod(int(pressure_m.argmin()), len(draws))
            when = f", at {clock(results.when_s[step])}" if results.loading.period_s else ""
            row |= {"lowest_pressure_m": float(pressure_m.min()), "at_junction": network.junction_ids[junction] + when}
        rows.append(row)
    return rows


def critical_rows(assessment: Assessment, loading: int | None = None) -> Rows:
    """For each kind of limit that applies, the elements that are nearest to it or furthest past it."""
    rows: Rows = []
    for limit in assessment.system.limits:
        if not (worst := assessment.least(limit, loading)):
            continue
        tightest = assessment.tightest(
            limit, _CRITICAL_JUNCTIONS if limit == MIN_PRESSURE else _CRITICAL_OTHERS, loading
        )
        is_fault = limit.metric.is_fault
        for at in tightest:
            numbers = {
                "value": at.value,
                "required": at.required,
                "margin": round(at.margin, 6 if at.margin < 0 else 3) + 0.0,
            }
            rows.append(
                {"limit": limit.title, "where": f"{limit.metric.element} {at.element}", "when": at.scenario}
                | (dict.fromkeys(numbers) if is_fault else numbers)
                | {"unit": at.unit, "met": bool(worst.slack[at.index] * limit.weight >= -m.TOLERANCE_M)}
            )
        if is_fault and not tightest and assessment.solved and np.isinf(worst.slack).all():
            rows.append(
                {"limit": limit.title, "where": "everywhere", "when": ""}
                | {"value": None, "required": None, "margin": None, "unit": "", "met": True}
            )
    return rows
