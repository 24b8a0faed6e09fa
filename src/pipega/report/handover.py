"""The design as files for a colleague: two tables, and their own network file."""

from itertools import compress
from typing import Any

import numpy as np

from pipega.io.output import csv_bytes
from pipega.model.decisions import Intervention, Option
from pipega.model.options import PLACEHOLDER_DIAMETER_M
from pipega.model.pressure_valves import pressure_valves
from pipega.network.units import DIAMETER_M
from pipega.spec.compiled import CompiledProblem
from pipega.spec.equipment_table import PIPE_KIND, equipment_rows, in_use
from pipega.verification.alternatives import SLIGHT_VIOLATION_M, valve_alternatives
from pipega.verification.check import Verification
from pipega.verification.drawing import least_margins
from pipega.verification.reanalysis import reanalyse

Rows = list[dict[str, Any]]
_ALTERNATIVES = 20
_ALTERNATIVES_EFFORT_S = 0.2  # EPANET evaluates each in every scenario, so a large problem gets fewer
_ALTERNATIVES_UP_TO_LINKS = 5000  # past this, EPANET is slow even to open the network again


def table_bytes(problem: CompiledProblem, rows: Rows) -> bytes:
    rows = problem.for_files(rows)
    return csv_bytes(list(rows[0]), (row.values() for row in rows))


def _size_m(intervention: Intervention, option: Option) -> float:
    """A pipe with a status is there whether or not it is open."""
    return intervention.options.size_m.max() if intervention.options.heading == "status" else option.size_m


def design_rows(problem: CompiledProblem, design: np.ndarray, needed_for: dict[int, str] | None = None) -> Rows:
    """A row for each decided pipe. That of a pipe that is kept or relined has its present diameter."""
    network, unit, rows = problem.system.network, problem.diameter_unit, []
    system = problem.system
    renews = system.has_defaults and not system.closes_valves
    names_products = renews or any(k.product for each in {k.options for k in system.interventions} for k in each.listed)
    for intervention in system.interventions:
        link, option = network.links[intervention.pipe], intervention.chosen(design)
        row: dict[str, Any] = {
            "pipe": link.id,
            f"diameter_{unit}": round(_size_m(intervention, option) / DIAMETER_M[unit], 9),
            f"length_{network.units.length}": round(link.length_m / problem.length_m, 6),
            "cost": round(option.cost_per_m * link.length_m, 6),
            intervention.options.heading: option.action,
            "start_node": network.node_ids[link.start],
            "end_node": network.node_ids[link.end],
        }
        if names_products:
            row["product"] = option.product
        if renews and needed_for is not None:
            row["needed_for"] = needed_for.get(intervention.decision, "")
        if not system.closes_valves:
            is_real = system.existing.is_built[intervention.pipe] and link.diameter_m >= PLACEHOLDER_DIAMETER_M
            row[f"existing_diameter_{unit}"] = round(link.diameter_m / DIAMETER_M[unit], 6) if is_real else None
        rows.append(row)
    return rows


def decision_rows(problem: CompiledProblem, design: np.ndarray, pipe_rows: Rows) -> Rows:
    """Those of design.csv: the pipes' rows, and then one for each decision on equipment."""
    rows = [row | {"element": row["pipe"], "kind": PIPE_KIND} for row in pipe_rows]
    rows += compress(equipment_rows(problem.system, design), in_use(problem.system, design))
    blank = dict.fromkeys(name for row in (*rows[:1], *rows[-1:]) for name in row)
    return [blank | row for row in rows]


def sizes_together(rows: Rows) -> Rows:
    """For readers, the existing diameter goes before the new one. In design.csv, each column keeps its place."""
    names = sorted(rows[0], key=lambda name: (name != "pipe", not name.startswith("existing_diameter"))) if rows else []
    return [{name: row[name] for name in names} for row in rows]


def alternative_rows(verification: Verification, feasible: np.ndarray, near_misses: np.ndarray) -> Rows:
    """The chosen design first, then distinct designs near it in merit, each feasible in EPANET or nearly so."""
    problem, design = verification.problem, verification.design

    def key(other: np.ndarray) -> bytes:
        """The same valves at other settings are no alternative."""
        return (problem.system.structure_of(other) if pressure_valves(problem.system) else other).tobytes()

    picks = {key(design): ("best", design)}
    if problem.system.closes_valves and not problem.system.installations and len(feasible):
        for kind, other in valve_alternatives(problem, feasible, near_misses).items():
            picks.setdefault(key(other), (kind, other))
    for other in feasible[:_ALTERNATIVES]:
        picks.setdefault(key(other), ("near best", other))
    most = _ALTERNATIVES if len(problem.system.network.links) <= _ALTERNATIVES_UP_TO_LINKS else 1
    each_s = problem.reference.evaluation_s(problem.system.all_scenarios)
    affordable = int(np.clip(_ALTERNATIVES_EFFORT_S / each_s, 1, most))
    kinds, designs = zip(*list(picks.values())[:affordable], strict=True)
    rows: Rows = []
    objective = problem.objective.name
    records = [_record(verification), *reanalyse(problem, np.array(designs[1:]))]
    for kind, other, record in zip(kinds, designs, records, strict=True):
        if rows and not _is_usable(problem, kind, record):
            continue
        row = {"rank": len(rows) + 1, objective: round(record["objective"], 4)}
        row |= {"feasible": record["feasible"], "epanet_feasible": record["epanet_feasible"]}
        row[f"least_margin_{problem.system.network.units.length}"] = record["epanet_margin"] and round(
            record["epanet_margin"], 4
        )
        if problem.system.closes_valves:
            row |= {
                "kind": kind,
                "valves": len(problem.system.closed_pipes(other)),
                "closed": "; ".join(problem.system.closed_pipes(other)),
            }
        if problem.system.installations or not problem.system.closes_valves:
            differs = (other != design).tolist()
            changes = [
                _change(problem, intervention, other[intervention.decision])
                for intervention in problem.system.interventions
                if differs[intervention.decision] and not problem.system.closes_valves
            ]
            changes += [
                f"{each.name}: {each.options[other[index]].action} {each.options[other[index]].product}".strip()
                for index, each in enumerate(problem.system.equipment, problem.system.pipe_decisions)
                if differs[index] and each.needs is None
            ]
            row[f"changes_{problem.diameter_unit}"] = "; ".join(changes)
        rows.append(row)
    return rows


def _is_usable(problem: CompiledProblem, kind: str, record: dict[str, Any]) -> bool:
    """The search may have taken a design for feasible that strict verification, or a limit with no waiver, rejects."""
    is_near = record["epanet_margin"] is not None and record["epanet_margin"] * problem.length_m >= -SLIGHT_VIOLATION_M
    return record["epanet_feasible"] or (is_near and (record["feasible"] or kind == "slight violation"))


def _record(verification: Verification) -> dict[str, Any]:
    """What `reanalyse` would find, without solving every scenario again."""
    assessment = verification.in_epanet
    margins = [margin for margin in least_margins(assessment) if margin is not None and assessment.solved]
    return {
        "objective": verification.objective,
        "feasible": verification.own.feasible,
        "epanet_feasible": assessment.feasible,
        "epanet_margin": min(margins, default=None),
    }


def _change(problem: CompiledProblem, intervention: Intervention, choice: int) -> str:
    option = intervention.options[choice]
    words = [
        option.action * (intervention.options.default is not None),
        f"{option.size_m / DIAMETER_M[problem.diameter_unit]:g}",
        option.product,
    ]
    return f"{problem.system.network.links[intervention.pipe].id}: {' '.join(filter(None, words))}"
