"""The design as files for a colleague: two tables, and their own network file."""

from typing import Any

import numpy as np

from pipega.io.output import csv_bytes
from pipega.network.units import DIAMETER_M
from pipega.optimizers.effort import evaluation_s
from pipega.spec.compiled import CompiledProblem
from pipega.spec.works import Work
from pipega.verification.alternatives import closed_pipes, valve_alternatives
from pipega.verification.check import Verification
from pipega.verification.drawing import least_margins
from pipega.verification.reanalysis import reanalyse

Rows = list[dict[str, Any]]
_ALTERNATIVES = 20
_ALTERNATIVES_EFFORT_S = 0.2  # EPANET judges each in every scenario, so a large problem gets fewer
_ALTERNATIVES_UP_TO_LINKS = 5000  # past this, EPANET is slow even to open the network again


def table_bytes(rows: Rows) -> bytes:
    return csv_bytes(list(rows[0]), (row.values() for row in rows))


def design_rows(problem: CompiledProblem, design: np.ndarray, needed_for: dict[int, str] | None = None) -> Rows:
    """A row for each decided pipe. That of a pipe that is kept or relined has its present diameter."""
    network, unit, rows = problem.system.network, problem.diameter_unit, []
    renews = problem.renews
    names_products = renews or any(o.product for menu in {w.menu for w in problem.works} for o in menu.options)
    for work in problem.works:
        link, option = network.links[work.pipe], work.menu.options[design[work.decision]]
        row: dict[str, Any] = {
            "pipe": link.id,
            f"diameter_{unit}": round(
                (link.diameter_m if problem.closes_valves else option.size_m) / DIAMETER_M[unit], 9
            ),
            f"length_{network.units.length}": round(link.length_m / problem.length_m, 6),
            "cost": round(option.cost_per_m * link.length_m, 6),
            "status" if problem.closes_valves else "action": option.action,
            "start_node": network.node_ids[link.start],
            "end_node": network.node_ids[link.end],
        }
        if names_products:
            row["product"] = option.product
        if renews and needed_for is not None:
            row["needed_for"] = needed_for.get(work.decision, "")
        rows.append(row)
    return rows


def alternative_rows(verification: Verification, feasible: np.ndarray, near_misses: np.ndarray) -> Rows:
    """The chosen design first, then distinct designs near it in merit, each judged by EPANET."""
    problem, design = verification.problem, verification.design
    picks = {design.tobytes(): ("best", design)}
    if problem.closes_valves and len(feasible):
        for kind, other in valve_alternatives(problem, feasible, near_misses).items():
            picks.setdefault(other.tobytes(), (kind, other))
    for other in feasible[:_ALTERNATIVES]:
        picks.setdefault(other.tobytes(), ("near best", other))
    most = _ALTERNATIVES if len(problem.system.network.links) <= _ALTERNATIVES_UP_TO_LINKS else 1
    affordable = int(np.clip(_ALTERNATIVES_EFFORT_S / evaluation_s(problem, "epanet"), 1, most))
    kinds, designs = zip(*list(picks.values())[:affordable], strict=True)
    rows = []
    objective = "excess_pressure" if problem.closes_valves else "total_cost" if problem.system.energy_price else "cost"
    records = [_record(verification), *reanalyse(problem, np.array(designs[1:]))]
    for rank, (kind, other, record) in enumerate(zip(kinds, designs, records, strict=True), 1):
        row = {"rank": rank, objective: round(record["objective"], 4)}
        row |= {"feasible": record["feasible"], "epanet_feasible": record["epanet_feasible"]}
        row[f"least_margin_{problem.system.network.units.length}"] = record["epanet_margin"] and round(
            record["epanet_margin"], 4
        )
        if problem.closes_valves:
            row |= {"kind": kind, "valves": int((other == 0).sum()), "closed": "; ".join(closed_pipes(problem, other))}
        else:
            differs = (other != design).tolist()
            changes = [_change(problem, work, other[work.decision]) for work in problem.works if differs[work.decision]]
            row[f"changes_{problem.diameter_unit}"] = "; ".join(changes)
        rows.append(row)
    return rows


def _record(verification: Verification) -> dict[str, Any]:
    """What `reanalyse` would find, without solving every scenario again."""
    problem, assessment = verification.problem, verification.in_epanet
    margins = [margin for margin in least_margins(assessment) if margin is not None and assessment.solved]
    excess = problem.evaluate(verification.design).excess_pressure[0] if problem.closes_valves else None
    return {
        "objective": verification.total_cost if excess is None else float(excess),
        "feasible": verification.own.feasible,
        "epanet_feasible": assessment.feasible,
        "epanet_margin": min(margins, default=None),
    }


def _change(problem: CompiledProblem, work: Work, choice: int) -> str:
    option = work.menu.options[choice]
    words = [option.action * work.menu.renews, f"{option.size_m / DIAMETER_M[problem.diameter_unit]:g}", option.product]
    return f"{problem.system.network.links[work.pipe].id}: {' '.join(filter(None, words))}"
