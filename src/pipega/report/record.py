"""result.json, which `evaluate --json` also prints."""

from typing import Any

import numpy as np

from pipega.report.caveats import eased_limits
from pipega.report.handover import design_rows
from pipega.report.outcome import Outcome

Record = dict[str, Any]
_OF_A_PROOF = ("lower_bound", "gap", "proved", "trusted_boxes", "disputed_cost")


def result_record(outcome: Outcome) -> Record:
    record = _of_search(outcome) if outcome.algorithm else evaluation_record(outcome)
    record |= _of_design(outcome) | outcome.on_front if outcome.on_front else {}
    record |= {"settings": outcome.settings} if outcome.settings else {}
    return record | {"inputs": outcome.inputs.hashes, "eased_limits": eased_limits(outcome.verification)}


def _of_verification(outcome: Outcome) -> Record:
    return {"feasible": outcome.feasible, "engine": outcome.verification.problem.engine} | outcome.verification.record()


def _of_design(outcome: Outcome) -> Record:
    verification, problem, design = outcome.verification, outcome.verification.problem, outcome.verification.design
    if not problem.objective.is_cost:
        return {
            "excess_pressure": outcome.excess_pressure,
            "excess_pressure_before": float(problem.evaluate(np.ones_like(design)).excess_pressure[0]),
            "closed": problem.system.closed_pipes(design),
            "unit": problem.system.network.units.length,
        }
    record = {"cost": verification.cost, "design": problem.diameters(design), "diameter_unit": problem.diameter_unit}
    if problem.system.has_defaults:
        record["actions"] = {row["pipe"]: row["action"] for row in design_rows(problem, design)}
    return record


def _of_search(outcome: Outcome) -> Record:
    system = outcome.verification.problem.system
    record = _of_design(outcome) | _of_verification(outcome)
    record |= {
        "algorithm": outcome.algorithm,
        "runs": outcome.run_rows,
        "interrupted": outcome.interrupted,
        "failures": outcome.verification.in_epanet.failures(),
        "advice": outcome.advice,
        "repairs": system.network.inp.repairs,
        "hazen_williams": vars(system.hazen_williams) if system.network.formula == "H-W" else None,
    }
    record |= {"accept_with": outcome.accepting} if outcome.accepting else {}
    record |= {"ungrouped_cost": outcome.ungrouped_cost} if outcome.ungrouped_cost is not None else {}
    return record | {name: getattr(outcome.proof, name) for name in _OF_A_PROOF if outcome.proof}


def evaluation_record(outcome: Outcome) -> Record:
    verification, problem = outcome.verification, outcome.verification.problem
    network, heads = problem.system.network, (verification.start_head_m / problem.length_m).tolist()
    record = {"cost": verification.cost} | _of_verification(outcome)
    record |= {
        "heads": {
            name: head if np.isfinite(head) else None for name, head in zip(network.junction_ids, heads, strict=True)
        },
        "unit": network.units.length,
        "solved": verification.own.solved,
        "excess_pressure": outcome.excess_pressure,
        "network_resilience": outcome.resilience["network"],
        "todini_index": outcome.resilience["todini"],
        "violations": [margin.record() for margin in verification.own.violations()],
        "failures": verification.own.failures(),
    }
    return record | ({"fire": outcome.fires} if outcome.fires else {})
