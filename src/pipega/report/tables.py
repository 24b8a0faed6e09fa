"""The tables that the page and the workbook share. Values are in the network's units."""

from collections import defaultdict

import numpy as np

from pipega.metrics.pressure import MIN_PRESSURE
from pipega.model import measures as m
from pipega.report.handover import Rows
from pipega.spec.compiled import CompiledProblem
from pipega.verification.assessment import HEAD, Assessment
from pipega.verification.drawing import least_margins, lowest_pressures
from pipega.verification.margins import moment_name

_CRITICAL_JUNCTIONS, _CRITICAL_OTHERS = 5, 2
_MOST_LOADINGS_AS_COLUMNS = 24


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
        columns[f"lowest_before_{unit}"] = lowest_pressures(before)
    if 1 < len(system.loadings) <= _MOST_LOADINGS_AS_COLUMNS:
        for index, loading in enumerate(system.loadings):
            columns[f"in {loading.name} ({unit})"] = lowest_pressures(assessment, index)
    return [
        {"junction": name}
        | {key: round(v, 3) + 0.0 if isinstance(v, float) else v for key, v in zip(columns, values, strict=True)}
        for name, *values in zip(network.junction_ids, *columns.values(), strict=True)
    ]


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
