"""report.html: one offline page about one design. Its pressures and velocities are EPANET's."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from pipega.hydraulics.system import HazenWilliams
from pipega.problems.problem import Problem
from pipega.report.handover import Rows
from pipega.report.maps import draw_map
from pipega.report.outcome import Outcome
from pipega.report.pages import data_uri, fill
from pipega.report.plots import draw
from pipega.search.runs import Run
from pipega.verdict.alternatives import closed_pipes
from pipega.verdict.diagnosis import Diagnosis
from pipega.verdict.drawing import design_drawing

_CRITICAL_JUNCTIONS, _CRITICAL_OTHERS, _RUNS_PLOTTED = 5, 2, 10


def design_page(outcome: Outcome) -> bytes:
    verdict, result, runs, proof = outcome.verdict, outcome.result, list(outcome.runs), outcome.proof
    judged, design, alternatives = verdict.judged, outcome.schedule, outcome.alternatives
    assert result
    problem, system = judged.problem, judged.problem.system
    all_open = problem.evaluate(np.ones_like(result.choices)) if problem.closes_valves else None
    page = fill(
        "design.html",
        name=system.network.inp.path.name,
        result=result,
        verdict=verdict,
        judged=judged,
        own_constants=system.hazen_williams != HazenWilliams(),
        closed=closed_pipes(problem, result.choices) if problem.closes_valves else None,
        excess_before=all_open and float(all_open.excess_pressure[0]),
        unit=system.network.units.length,
        proof=proof,
        interrupted=outcome.interrupted,
        map=draw_map(design_drawing(judged)),
        by_size=[] if problem.closes_valves else _cost_by_size(problem, design),
        critical=_critical(judged),
        convergence=_convergence(problem, runs),
        runs=[row | {"seconds": run.seconds} for row, run in zip(result.runs, runs, strict=True)],
        alternatives=alternatives,
        pipes=design,
        junctions=_pressures(judged),
        inputs=[path.name for path in problem.files],
    )
    return page.encode()


def _cost_by_size(problem: Problem, design: Rows) -> Rows:
    size, length = f"diameter_{problem.diameter_unit}", f"length_{problem.system.network.units.length}"
    groups = defaultdict(list)
    for row in design:
        groups[row[size]].append(row)
    groups = {f"{diameter:g}" if diameter else "not built": groups[diameter] for diameter in sorted(groups)}  # type: ignore[assignment]
    return [
        {size: label, "pipes": len(rows)} | {key: sum(row[key] for row in rows) for key in (length, "cost")}
        for label, rows in (groups | {"total": [row for row in design if row[size]]}).items()
    ]


def _critical(judged: Diagnosis) -> Rows:
    system, rows = judged.problem.system, []
    for loading in range(len(system.loadings)):
        for limit in ("min_pressure", "max_pressure", "max_velocity", "min_velocity"):
            for at in judged.tightest(
                limit, _CRITICAL_JUNCTIONS if limit == "min_pressure" else _CRITICAL_OTHERS, loading
            ):
                row: dict[str, Any] = {"loading": at.scenario, "limit": f"{limit.replace('_', ' ')} ({at.unit})"}
                rows.append(
                    row
                    | {"junction or pipe": at.element, "value": at.value, "required": at.required, "margin": at.margin}
                )
    return rows


def _pressures(judged: Diagnosis) -> Rows:
    system, network = judged.problem.system, judged.problem.system.network
    columns = {
        f"{system.loadings[loading].name} ({network.units.length})": (
            (head_m - network.elevation_m) / judged.problem.length_m
        ).tolist()
        for loading, head_m in judged.lowest_head_m.items()
    }
    return [
        {"junction": name} | {key: values[row] for key, values in columns.items()}
        for row, name in enumerate(network.junction_ids)
    ]


def _convergence(problem: Problem, runs: list[Run]) -> str | None:
    ranked = sorted((run for run in runs if run.feasible), key=lambda run: run.objective or 0.0)[:_RUNS_PLOTTED]
    if not ranked:
        return None
    points = [
        (at, value, f"seed {run.seed}")
        for run in ranked
        for at, value in (*run.improvements, (run.evaluations, run.objective))
    ]
    label = (
        f"Least excess pressure so far ({problem.system.network.units.length})"
        if problem.closes_valves
        else "Least cost so far"
    )
    data = pd.DataFrame(points, columns=["x", "y", "line"])
    # The first, oversized designs would flatten everything after them.
    shown = data[data["y"] <= max(1.5 * data["y"].min(), data.groupby("line")["y"].min().max())]
    picture = draw(
        "lines", data if problem.closes_valves else shown, x_label="Evaluations", y_label=label, log_x=True, steps=True
    )
    return data_uri(picture, "image/png")
