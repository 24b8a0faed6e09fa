"""The design as files for a colleague: two tables, and their own network file."""

from dataclasses import replace
from typing import Any

import numpy as np

from pipega.files.output import csv_bytes
from pipega.network.patching import patched
from pipega.problems.problem import Problem
from pipega.verdict.alternatives import closed_pipes, valve_alternatives
from pipega.verdict.reanalysis import reanalyse

Rows = list[dict[str, Any]]
_ALTERNATIVES = 20


def table_bytes(rows: Rows) -> bytes:
    return csv_bytes(list(rows[0]), (row.values() for row in rows))


def design_inp(problem: Problem, design: np.ndarray) -> bytes:
    network, designed = problem.system.network, {}
    for decision, sizes, choice in zip(problem.system.decisions, problem.sizes, design, strict=True):
        link = replace(network.links[decision.link], is_open=bool(decision.is_open[choice]))
        if sizes[choice]:  # an unbuilt pipe keeps the size that the file gave it
            link = replace(link, diameter_m=decision.diameter_m[choice], roughness=decision.roughness[choice])
        designed[decision.link] = link
    return patched(network, designed)


def design_rows(problem: Problem, design: np.ndarray) -> Rows:
    network, rows = problem.system.network, []
    for pipe, decision, sizes, choice in zip(
        problem.pipes, problem.system.decisions, problem.sizes, design, strict=True
    ):
        link = network.links[decision.link]
        row: dict[str, Any] = {
            "pipe": pipe,
            f"diameter_{problem.diameter_unit}": sizes[-1 if problem.closes_valves else choice],
            f"length_{network.units.length}": round(link.length_m / problem.length_m, 6),
            "cost": round(float(decision.cost[choice]), 6),
        }
        if problem.closes_valves:
            row["status"] = "open" if choice else "closed"
        else:
            row["action"] = "duplicate" if link.is_duplicate else "size"
        rows.append(row | {"start_node": network.node_ids[link.start], "end_node": network.node_ids[link.end]})
    return rows


def alternative_rows(problem: Problem, design: np.ndarray, feasible: np.ndarray, near_misses: np.ndarray) -> Rows:
    """The chosen design first, then distinct designs near it in merit, each judged by EPANET."""
    picks = {design.tobytes(): ("best", design)}
    if problem.closes_valves and len(feasible):
        for kind, other in valve_alternatives(problem, feasible, near_misses).items():
            picks.setdefault(other.tobytes(), (kind, other))
    for other in feasible[:_ALTERNATIVES]:
        picks.setdefault(other.tobytes(), ("near best", other))
    kinds, designs = zip(*list(picks.values())[:_ALTERNATIVES], strict=True)
    chosen, rows = problem.diameters(design), []
    for rank, (kind, other, record) in enumerate(
        zip(kinds, designs, reanalyse(problem, np.array(designs)), strict=True), 1
    ):
        row = {"rank": rank, "excess_pressure" if problem.closes_valves else "cost": round(record["objective"], 4)}
        row |= {"feasible": record["feasible"], "epanet_feasible": record["epanet_feasible"]}
        row[f"least_margin_{problem.system.network.units.length}"] = record["epanet_margin"] and round(
            record["epanet_margin"], 4
        )
        if problem.closes_valves:
            row |= {"kind": kind, "valves": int((other == 0).sum()), "closed": "; ".join(closed_pipes(problem, other))}
        else:
            changes = [f"{pipe}: {size:g}" for pipe, size in problem.diameters(other).items() if size != chosen[pipe]]
            row[f"changes_{problem.diameter_unit}"] = "; ".join(changes)
        rows.append(row)
    return rows
