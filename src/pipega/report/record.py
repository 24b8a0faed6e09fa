"""result.json, which `evaluate --json` also prints."""

from typing import Any

import numpy as np

from pipega.model.objectives import AVERAGE_PRESSURE
from pipega.model.pressure_valves import pressure_valves
from pipega.model.system import System
from pipega.network.display import SYSTEMS
from pipega.report.basis import limit_rows, loading_rows
from pipega.report.handover import design_rows
from pipega.report.outcome import Outcome
from pipega.report.plans import plan_record
from pipega.spec.compiled import CompiledProblem
from pipega.spec.equipment_table import PIPE_KIND
from pipega.verification.cautions import untested_hydrants
from pipega.verification.drawing import lowest_served
from pipega.verification.valves import prv_pipes

Record = dict[str, Any]
_KINDS_OF_UNIT = ("pressure", "length", "flow", "velocity", "headloss")
_OF_A_PROOF = ("lower_bound", "gap", "proved", "trusted_boxes", "disputed_cost")


def result_record(outcome: Outcome, brief: bool = False) -> Record:
    """If `brief`, with no simulation beyond the verification, if there was one."""
    record = _of_design(outcome, brief) if brief or outcome.algorithm or outcome.on_front else {}
    record |= _unverified(outcome) if outcome.unverified else _verified(outcome, brief)
    if pressure_valves(outcome.verification.problem.system):
        record["prvs"] = prv_pipes(outcome.verification)
    record |= _of_basis(outcome.verification.problem) | ({} if brief else _figures(outcome))
    if outcome.algorithm:
        record |= _of_search(outcome) | ({} if brief else {"advice": outcome.advice})
    elif not brief:
        record |= _of_evaluation(outcome)
    record |= {"settings": outcome.settings} if outcome.settings else {}
    record |= outcome.on_front | {"inputs": outcome.inputs.hashes, "left_out": outcome.extras.cut_short}
    return _for_files(outcome.verification.problem, record)


def evaluation_record(outcome: Outcome) -> Record:
    return _for_files(outcome.verification.problem, _of_evaluation(outcome))


def _for_files(problem: CompiledProblem, record: Record) -> Record:
    tables = {
        key: problem.for_files(record[key])
        for key in ("violations", "fire", "runs", "loadings", "limits", "stages", "priorities")
        if key in record
    }
    return problem.for_files([record])[0] | tables


def _of_design(outcome: Outcome, brief: bool) -> Record:
    verification, problem, design = outcome.verification, outcome.verification.problem, outcome.verification.design
    record: Record
    if not problem.system.closes_valves:
        record = {
            "cost": verification.cost,
            "costs": _costs(problem.system, design),
            "design": problem.diameters(design),
            "diameter_unit": problem.diameter_unit,
        }
        if problem.system.has_defaults:
            record["actions"] = {row["pipe"]: row["action"] for row in design_rows(problem, design)}
    else:
        record = {"closed": problem.system.closed_pipes(design), "unit": problem.system.network.units.length}
    return record | {"engine": problem.engine}


def _costs(system: System, design: np.ndarray) -> dict[str, float]:
    """By kind."""
    kinds = np.array([PIPE_KIND] * system.pipe_decisions + [each.kind for each in system.equipment])
    costs, may_cost = system.cost_table[np.arange(len(design)), design], [k.cost.any() for k in system.decisions]
    return {kind: round(float(costs[kinds == kind].sum()), 6) for kind in dict.fromkeys(kinds[may_cost].tolist())}


def _of_basis(problem: CompiledProblem) -> Record:
    system, display = problem.system, problem.system.network.display
    return {
        "loadings": loading_rows(system),
        "limits": limit_rows(system),
        "problem_files": [file.as_posix() for file in problem.files],
        "unit": system.network.units.length,
        "report_units": {kind: getattr(display, kind) for kind in _KINDS_OF_UNIT},
    }


def _figures(outcome: Outcome) -> Record:
    verification, found = outcome.verification, outcome.resilience_in_epanet
    record: Record = {"lowest_pressure": lowest_served(verification.in_epanet)}
    if not (objective := verification.problem.objective).is_cost:
        record |= {objective.name: verification.objective, f"{objective.name}_before": outcome.objective_before}
    record |= {"other_demands": verification.problem.for_files(outcome.other_demands)} if outcome.other_demands else {}
    if pressure_valves(verification.problem.system) and verification.operating.solved:
        before = verification.existing if outcome.existing or outcome.is_existing else None
        record["average_pressure"] = verification.value_of(AVERAGE_PRESSURE)
        record["average_pressure_before"] = before and before.value_of(AVERAGE_PRESSURE)
        gains = [{key: value for key, value in row.items() if key != "gain"} for row in outcome.valve_gains]
        record["best_by_valves"] = verification.problem.for_files(gains)
    return record | {"network_resilience": found.get("network"), "todini_index": found.get("todini")}


def _unverified(outcome: Outcome) -> Record:
    return dict.fromkeys(("feasible", "epanet_feasible", "holds_through_period")) | {"checked": outcome.why_unverified}


def _verified(outcome: Outcome, brief: bool = False) -> Record:
    verification = outcome.verification
    record = {"feasible": outcome.feasible, "failures": verification.in_epanet.failures()} | verification.record()
    record |= plan_record(outcome.plan) if outcome.plan else {}
    record |= {"cautions": outcome.cautions(brief), "untested_hydrants": untested_hydrants(verification.problem.system)}
    return record | {"eased_limits": verification.waiver_lines()}


def _of_search(outcome: Outcome) -> Record:
    system = outcome.verification.problem.system
    record: Record = {
        "algorithm": outcome.algorithm,
        "runs": outcome.run_rows,
        "interrupted": outcome.interrupted,
        "repairs": system.network.inp.repairs,
        "hazen_williams": vars(system.hazen_williams) if system.network.formula == "H-W" else None,
    }
    record |= {"accept_with": outcome.accepting} if outcome.accepting else {}
    record |= {"limit_prices": outcome.limit_prices}
    record |= {"ungrouped_cost": outcome.ungrouped_cost} if outcome.ungrouped_cost is not None else {}
    return record | {name: getattr(outcome.proof, name) for name in _OF_A_PROOF if outcome.proof}


def _of_evaluation(outcome: Outcome) -> Record:
    verification, problem = outcome.verification, outcome.verification.problem
    network = problem.system.network
    heads = (verification.start_head_m / SYSTEMS.get(problem.units or "", network.units).length_m).tolist()
    record = {"cost": verification.cost, "engine": problem.engine} | _verified(outcome)
    record |= {
        "heads": {
            name: head if np.isfinite(head) else None for name, head in zip(network.junction_ids, heads, strict=True)
        },
        "unit": network.units.length,
        "solved": verification.own.solved,
        "excess_pressure": outcome.excess_pressure,
        "network_resilience": outcome.resilience.get("network"),
        "todini_index": outcome.resilience.get("todini"),
        "violations": [margin.record() for margin in verification.own.violations()],
        "failures": verification.own.failures(),
    }
    return record | ({"fire": outcome.fires} if outcome.fires else {})
