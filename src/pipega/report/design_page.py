"""report.html: one offline page about one design. Its pressures and velocities are EPANET's."""

import hashlib
from collections import Counter
from typing import Any

import numpy as np

from pipega.metrics.resilience import TITLES
from pipega.model.constraints import Constraint
from pipega.optimizers.runs import Run
from pipega.report.basis import given_rows, limit_rows, loading_rows, price_rows
from pipega.report.charts import DESIGN, EXISTING, Line, line_chart
from pipega.report.costs import comparison_rows, cost_sentences
from pipega.report.duties import duty_sections
from pipega.report.handover import Rows, sizes_together
from pipega.report.layout import node_positions
from pipega.report.map_styles import by_hydrant, top_of_scale, weakest_first, with_grey_pipes
from pipega.report.maps import draw_map
from pipega.report.outcome import Outcome
from pipega.report.pages import data_uri, fill
from pipega.report.periods import period_sections, run_on_section
from pipega.report.plans import shortfall_charts
from pipega.report.schedules import schedule_section
from pipega.report.tables import critical_rows, file_rows
from pipega.report.valves import valve_section
from pipega.spec.compiled import CompiledProblem
from pipega.verification.drawing import design_drawing

_RUNS_PLOTTED, _MOST_LOADINGS_LISTED = 10, 30
_SEARCH_KEYWORDS = ("seed", "runs", "evaluations", "seconds", "algorithm")


def design_page(outcome: Outcome) -> bytes:
    verification = outcome.verification
    assessment, problem, system = verification.in_epanet, verification.problem, verification.problem.system
    unit, listed = system.network.units.length, min(len(system.loadings), _MOST_LOADINGS_LISTED)
    page = fill(
        "design.html",
        name=system.network.inp.path.name,
        subject="Check of" if not outcome.algorithm and outcome.is_existing else problem.subject,
        outcome=outcome,
        verification=verification,
        problem=problem,
        display=system.network.display,
        has_limits=any(_is_set(each) for loading in system.loadings for each in loading.constraints.values()),
        merit=None if problem.objective.is_cost else _merit(outcome),
        closed=system.closed_pipes(verification.design) if system.closes_valves else None,
        cost_sentences=cost_sentences(outcome),
        comparison=(comparison := comparison_rows(outcome)),
        has_resilience=any(row[""] in TITLES.values() for row in comparison),
        caveats=outcome.cautions(),
        waived=verification.waiver_lines(),
        plan={"stages": _with_units(outcome.stages, unit), "priorities": _with_units(outcome.priorities, unit)}
        | {"charts": shortfall_charts(outcome.plan) if outcome.plan else {}},
        maps=_maps(outcome),
        works=_works(outcome) if system.has_defaults and not problem.system.closes_valves else None,
        pumping=schedule_section(outcome),
        valves=valve_section(outcome),
        periods=period_sections(verification, outcome.existing),
        run_on=run_on_section(verification, outcome.existing),
        duties=duty_sections(verification),
        hydrants=weakest_first(outcome.fires, system.network.units.flow),
        schedule=sizes_together(outcome.schedule),
        critical=critical_rows(assessment),
        critical_in_day=critical_rows(verification.day) if verification.day else [],
        critical_by_loading=[row for index in range(listed * (listed > 1)) for row in critical_rows(assessment, index)],
        loadings_listed=listed,
        junctions=sorted(outcome.junctions, key=lambda row: _worst_first(row, unit)),
        convergence=_convergence(problem, list(outcome.runs)),
        runs=[
            row | {"seconds": round(run.seconds, 2)} for row, run in zip(outcome.run_rows, outcome.runs, strict=True)
        ],
        basis=_basis(outcome),
        digest=hashlib.sha256(verification.inp).hexdigest(),
    )
    return page.encode()


def _basis(outcome: Outcome) -> dict[str, Any]:
    problem = outcome.verification.problem
    keywords = "".join(
        f", {key}={value!r}" for key in _SEARCH_KEYWORDS if (value := outcome.settings.get(key)) is not None
    )
    call = f"optimize(problem{keywords})" if outcome.algorithm else "evaluate(problem, design)"
    return {
        "loadings": loading_rows(problem.system),
        "limits": limit_rows(problem.system),
        "prices": price_rows(problem),
        "given": given_rows(problem),
        "command": outcome.command or f"pipega.{call}",
        "inputs": [{"input": name, "SHA-256": digest} for name, digest in outcome.inputs.hashes.items()],
        "files": file_rows(outcome.runnable_files),
    }


def _with_units(rows: Rows, unit: str) -> Rows:
    """In files, these columns have none."""
    return [
        {k + f"_{unit}" * k.startswith(("shortfall", "lowest_pressure")): v for k, v in row.items()} for row in rows
    ]


def _is_set(constraint: Constraint) -> bool:
    return bool((constraint.is_asked & np.isfinite(constraint.required)).any() or constraint.at_hydrant)


def _worst_first(row: dict[str, Any], unit: str) -> tuple[float, ...]:
    values = (row.get(f"least_margin_{unit}"), row[f"lowest_pressure_{unit}"])
    return tuple(np.inf if value is None else value for value in values)


def _merit(outcome: Outcome) -> dict[str, str]:
    """The objective before and after, where each has a solution."""
    verification, told = outcome.verification, outcome.verification.problem.objective_told
    values = {"before": outcome.objective_before, "after": verification.objective if verification.own.solved else None}
    return {key: f"{told(value):,.2f}".strip() for key, value in values.items() if value is not None}


def _works(outcome: Outcome) -> dict[str, Any]:
    problem = outcome.verification.problem
    rows, design = list(zip(problem.system.interventions, outcome.schedule, strict=True)), outcome.verification.design
    works = [row for each, row in rows if each.is_work(design)]
    stages = {row["stage"]: place for place, row in enumerate(outcome.stages)}
    renewed = [row for each, row in rows if each.options.default is not None]
    works = _with_units(works, problem.system.network.units.length)
    return {
        "rows": sorted(
            sizes_together(works),
            key=lambda row: (stages.get(row.get("stage"), 0), row.get("priority") or 0, -row["cost"]),
        ),
        "counts": sorted(Counter(row["action"] for row in works).items()),
        "needless": not outcome.plan
        and outcome.verification.own.feasible
        and sum(row["cost"] > 0 and not row["needed_for"] for row in renewed),
        "kept": sum(row["action"] == "keep" for row in outcome.schedule),
    }


def _maps(outcome: Outcome) -> dict[str, str]:
    drawing, problem, maps = outcome.drawing, outcome.verification.problem, {}
    positions = node_positions(drawing["nodes"], drawing["links"])
    if (
        problem.system.has_defaults
        and not problem.system.closes_valves
        and outcome.before
        and not problem.system.only_controls_pumps
    ):
        before = design_drawing(outcome.before)
        margins = [node["margin"] for node in before["nodes"] + drawing["nodes"] if node["margin"] is not None]
        scale = {"top_margin": top_of_scale(margins)} if margins else {}
        place = {node["id"]: index for index, node in enumerate(drawing["nodes"])}
        shared = positions[0][[place[node["id"]] for node in before["nodes"]]], positions[1]
        drawing, maps["before"] = drawing | scale, draw_map(before | scale, positions=shared)
    flow = (display := problem.system.network.display).flow
    if fires := [row for row in display.rows(outcome.fires) if row[f"available_flow_{flow}"] is not None]:
        shading = by_hydrant(drawing, fires, flow)
        maps["hydrants"] = draw_map(with_grey_pipes(drawing), shading, positions)
    return maps | {"design": draw_map(drawing, positions=positions)}


def _convergence(problem: CompiledProblem, runs: list[Run]) -> str | None:
    ranked = sorted((run for run in runs if run.feasible), key=lambda run: run.objective or 0.0)[:_RUNS_PLOTTED]
    if not ranked:
        return None
    # The first, oversized designs would flatten everything after them.
    top = np.inf if not problem.objective.is_cost else max(1.5 * (ranked[0].objective or 0), ranked[-1].objective or 0)
    each, lines = problem.objective_told(1.0), []
    scale, what = each.value, problem.objective.title + f" ({each.unit})" * bool(each.unit)
    for run in reversed(ranked):
        points = np.array([*run.improvements, (run.evaluations, run.objective)], dtype=float)
        at, value = points[points[:, 1] <= top].T
        lines.append(Line(np.maximum(at, 1), value * scale, DESIGN if run is ranked[0] else EXISTING, steps=True))
    return data_uri(line_chart(lines, "Evaluations", f"Least {what} so far", "log").encode(), "image/svg+xml")
