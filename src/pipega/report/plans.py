"""A plan's stages and priorities: as tables in the network's units, sentences, a chart and files."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import count, takewhile
from pathlib import PurePosixPath
from typing import Any

import numpy as np

from pipega.engines.epanet.exporting import scenario_inp
from pipega.errors import some
from pipega.model.loadings import Loading, Scenario
from pipega.report.handover import Rows
from pipega.verification.drawing import lowest_served
from pipega.verification.loading_files import EARLIER, STAGES, LoadingFile, file_path, loading_files
from pipega.verification.plan import Plan, StagePlan, Step
from pipega.verification.stages import Standing

_MOST_NAMED = 12
_BY_WORK = ("priority", "cumulative_cost", "shortfall_after")


def _shortfall(plan: Plan, *standings: Standing | None) -> float | None:
    """None if one is not known."""
    total_m = sum(each.shortfall_m if each else np.inf for each in standings)
    return round(total_m / plan.problem.length_m, 6) if np.isfinite(total_m) else None


def _packages(plan: Plan) -> Iterator[tuple[StagePlan, np.ndarray, Step]]:
    """Each with its stage, and by decision whether it is one of its works."""
    for each in plan.stages:
        befores = [each.start, *(step.design for step in each.steps)]
        yield from ((each, step.design != before, step) for step, before in zip(each.steps, befores, strict=False))


def priority_rows(plan: Plan) -> Rows:
    """Counts of what is brought within limits are since the start of the stage, and net of any that fall out."""
    rows, flow = [], plan.problem.system.network.units
    for priority, (each, works, (design, standing)) in enumerate(_packages(plan), 1):
        system, every = each.checker.problem.system, np.flatnonzero(works)
        named = [each.checker.problem.pipes[k] for k in every if not system.is_setting[k]] or ["settings"]
        row: dict[str, Any] = {"priority": priority} | ({"stage": each.stage.name} if plan.is_staged else {})
        row |= {
            "works": some(named, _MOST_NAMED),
            "package_cost": round(float(system.cost_table[every, design[every]].sum()), 6),
            "cumulative_cost": round(float(system.costs(design)), 6),
            "shortfall_after": _shortfall(plan, standing),
        }
        before = each.before if _shortfall(plan, each.before) is not None else None
        cured = before.is_short.astype(int) - standing.is_short if before else np.zeros(len(standing.is_short), int)
        row |= {
            "junctions_cured": before and int(cured.sum()),
            f"demand_cured_{flow.flow}": before and round(float(cured @ _peak_m3s(each)) / flow.flow_m3s, 4),
            "junctions_short": int(standing.is_short.sum()),
        }
        if any(loading.fires_m3s for loading in system.written):
            row["hydrants_cured"] = before and len(before.failing_hydrants) - len(standing.failing_hydrants)
            row["hydrants_failing"] = len(standing.failing_hydrants)
        rows.append(row | {"worst_failure": standing.worst})
    return rows


def _peak_m3s(each: StagePlan) -> np.ndarray:
    """By junction, in the first loading."""
    system = each.checker.problem.system
    return system.written[0].peak_m3s(system.network)


def stage_rows(plan: Plan) -> Rows:
    units = plan.problem.system.network.units
    return [
        {
            "stage": each.stage.name,
            "year": f"{each.stage.year:g}",
            "demand_multiplier": each.stage.demand_multiplier,
            "demands_from_a_table": len(each.stage.set_demand_m3s) or None,
            f"peak_demand_{units.flow}": round(float(_peak_m3s(each).sum()) / units.flow_m3s, 4),
            "budget": each.stage.budget,
            "works": each.work_count,
            "cost": each.spent,
            "present_cost": round(each.spent * each.stage.discount, 6),
            "shortfall_before": _shortfall(plan, each.before),
            "shortfall": _shortfall(plan, each.standing),
            "lowest_pressure": lowest_served(each.verification.in_epanet),
            "feasible": each.verification.feasible,
            "file": path,
        }
        for each, path in zip(plan.stages, _paths(plan), strict=True)
        if plan.is_staged
    ]


def timing_rows(plan: Plan, is_verified: bool) -> Rows:
    """For each row of design.csv, its stage and priority. The works of a package share their figures."""
    added: Rows = [{} for _ in plan.design]
    if plan.is_staged:
        for decision, columns in enumerate(added):
            columns["stage"] = next((each.stage.name for each in plan.stages if each.works[decision]), "")
    if is_verified and any(each.stage.budget is not None for each in plan.stages):
        added = [columns | dict.fromkeys(_BY_WORK) for columns in added]
        for row, (_, works, _) in zip(priority_rows(plan), _packages(plan), strict=True):
            for decision in np.flatnonzero(works).tolist():
                added[decision] |= {name: row[name] for name in _BY_WORK}
    return [added[each.decision] for each in plan.problem.system.interventions] + added[
        plan.problem.system.pipe_decisions :
    ]


def map_notes(plan: Plan) -> list[str]:
    """For the same rows: a year or a priority, in few letters."""
    years = {each.stage.name: f"yr {each.stage.year:g}" for each in plan.stages if plan.is_staged}
    rows = timing_rows(plan, True)
    return [years.get(row.get("stage", "")) or f"#{row.get('priority')}" * bool(row.get("priority")) for row in rows]


def plan_record(plan: Plan) -> dict[str, Any]:
    """With stages, each shortfall is summed over them."""
    return {
        "budget": None if plan.is_staged else plan.stages[0].stage.budget,
        "discount_rate": plan.stages[0].stage.discount_rate,
        "present_cost": plan.present_cost,
        "shortfall": _shortfall(plan, *(each.standing for each in plan.stages)),
        "shortfall_before": _shortfall(plan, *(_existing(each) for each in plan.stages)),
        "stages": [row | {"year": float(row["year"])} for row in stage_rows(plan)],
        "priorities": priority_rows(plan),
        "exact": plan.is_exact,
    }


def _existing(each: StagePlan) -> Standing | None:
    return Standing.of(each.checker.existing.own) if each.checker.existing else None


def plan_sentences(plan: Plan) -> Iterator[str]:
    if plan.is_staged:
        yield f"Present cost {plan.present_cost:,.2f}."
    for each in plan.stages:
        stage, works, told = each.stage, each.work_count, plan.problem.system.network.display.told
        text = f"{works:,} work{'s' * (works != 1)} for {each.spent:,.2f}"
        if stage.budget is not None:
            text += f", of a budget of {stage.budget:,.2f}"
            if np.isfinite(each.standing.shortfall_m):
                text += f". The shortfall is {told(each.standing.shortfall_m, 'm'):,.2f}"
            if each.before and np.isfinite(each.before.shortfall_m + each.standing.shortfall_m):
                text += f", against {told(each.before.shortfall_m, 'm'):,.2f} before"
        yield f"Stage '{stage.name}', year {stage.year:g}: {text}." if plan.is_staged else f"The plan has {text}."
    if plan.is_exact:
        yield "Every plan was tried, and none is better."


def shortfall_charts(plan: Plan) -> dict[str, str]:
    """By the name of each stage that has priorities: its shortfall against the money spent."""
    from pipega.report.charts import DESIGN, Line, Spot, line_chart

    charts, priorities, metre = {}, count(1), plan.problem.system.network.display.told(1.0, "m")
    for each in (each for each in plan.stages if each.steps):
        costs, earlier = each.checker.problem.system.costs, each.verification.cost - each.spent
        spots = [Spot(0.0, each.before.shortfall_m * metre.value, DESIGN)] if each.before else []
        spots += [
            Spot(float(costs(design)) - earlier, standing.shortfall_m * metre.value, DESIGN, str(next(priorities)))
            for design, standing in each.steps
        ]
        if len(spots := [spot for spot in spots if np.isfinite(spot.y)]) > 1:
            line = Line(np.array([k.x for k in spots]), np.array([k.y for k in spots]), DESIGN, steps=True)
            spots = [k._replace(label=k.label * (place <= _MOST_NAMED)) for place, k in enumerate(spots)]
            charts[each.stage.name] = line_chart(
                [line], "Money spent", f"Shortfall ({metre.unit})", "plain", spots=spots
            )
    return charts


def _paths(plan: Plan) -> list[str]:
    taken: set[str] = set()
    return [file_path(STAGES, each.stage.name, taken) for each in plan.stages]


def earlier_loading_files(plan: Plan) -> Iterator[LoadingFile]:
    """Those as written, in each stage before the last."""
    taken: set[str] = set()
    for each in plan.stages[:-1]:
        for file in takewhile(lambda file: file.results, loading_files(each.verification)):
            path = file_path(EARLIER, f"{each.stage.name}, {PurePosixPath(file.path).stem}", taken)
            yield file._replace(path=path, shows=f"stage {each.stage.name}: {file.shows}")


def stage_files(plan: Plan) -> Iterator[tuple[str, bytes]]:
    """The network as each stage leaves it, with that stage's demands and the file's own times."""
    for each, path in zip(plan.stages if plan.is_staged else [], _paths(plan), strict=False):
        verification, stage = each.verification, each.stage
        system, network = verification.problem.system, verification.problem.system.network
        loading = Loading(f"stage {stage.name}", network.demand_m3s, network.demand_m3s > 0, {})
        loading = replace(loading, multiplier=stage.demand_multiplier, set_demand_m3s=stage.set_demand_m3s)
        loading = replace(loading, demand_m3s=loading.demand_at(network, 0), period_s=network.operation.duration_s)
        written = verification.inp, system.pipes_of(verification.design)
        yield path, scenario_inp(replace(system, loadings=[loading]), written, Scenario(0), np.nan)
