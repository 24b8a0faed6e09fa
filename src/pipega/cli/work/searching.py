"""What `optimize` and `valves` share: search, hand the design over, and say how it went."""

import logging
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from pipega.bounds.proof import bound_cost
from pipega.bounds.relaxation import check_boundable
from pipega.cli.options import Request
from pipega.cli.work.handing_over import check_folder, hand_over, print_costs, print_coverage
from pipega.cli.work.progress import Monitor, amount, monitored
from pipega.io.output import file_hashes
from pipega.numerics.threads import thread_count
from pipega.optimizers import driver
from pipega.optimizers.custom.reference import Reference, is_reference
from pipega.optimizers.evaluator import Budget
from pipega.optimizers.registry import default_algorithm
from pipega.optimizers.runs import Run
from pipega.report.outcome import Outcome
from pipega.spec.compiled import CompiledProblem
from pipega.spec.existing import rounded_to_list
from pipega.spec.variants import ungrouped
from pipega.verification.assessment import Assessment
from pipega.verification.check import Verification
from pipega.verification.diagnosis import log_diagnosis
from pipega.verification.selection import Result, best_confirmed, result_of

log = logging.getLogger(__name__)

_COMPARISON_SHARE = 0.5  # of the budget, for the search that shows what one size a group costs


def search_and_hand_over(problem: CompiledProblem, request: Request, out: Path) -> bool:
    """Search, write the outputs, and say whether the design is feasible."""
    check_folder(out, problem)
    if request.prove_seconds is not None:
        check_boundable(problem)
    algorithm = request.algorithm or default_algorithm(problem.objective)
    log_diagnosis(problem)
    with monitored() as monitor:
        start = rounded_to_list(problem) if request.start_from_file else None
        runs, proof = _search(problem, algorithm, request, monitor, start), None
        inputs = file_hashes([*problem.files, *(Reference.parse(algorithm).files() if is_reference(algorithm) else [])])
        verification = best_confirmed(problem, runs)
        if request.prove_seconds and not monitor.interrupted:
            proof = bound_cost(problem, request.prove_seconds, verification.design, monitor.show_proof)
            if proof.choices is not None and (proved := Verification(problem, proof.choices)).own.feasible:
                verification = proved
        # Still under the monitor, so that a first Ctrl-C does not lose the outputs.
        result = result_of(verification, algorithm, runs)
        ungrouped_cost = _ungrouped_cost(verification, algorithm, request, monitor) if result.feasible else None
        outcome = Outcome(verification, result, runs, proof, monitor.interrupted, ungrouped_cost)
        record = {"interrupted": monitor.interrupted, "settings": vars(request), "inputs": inputs}
        hand_over(out, outcome, _record(outcome, result) | record)
    _summarise(outcome, result, out)
    return result.feasible


def _ungrouped_cost(verification: Verification, algorithm: str, request: Request, monitor: Monitor) -> float | None:
    problem = verification.problem
    if len(problem.system.interventions) == len(problem.pipes) or monitor.interrupted:
        return None
    log.info("Searching again with each pipe free, to show what one size for each group costs.")
    shorter = replace(
        request,
        runs=1,
        evaluations=request.evaluations and max(1, int(_COMPARISON_SHARE * request.evaluations)),
        seconds=request.seconds and _COMPARISON_SHARE * request.seconds,
    )
    free, start = ungrouped(problem), verification.design[[work.decision for work in problem.system.interventions]]
    best = best_confirmed(free, _search(free, algorithm, shorter, monitor, start))
    return min(best.total_cost, verification.total_cost) if best.own.feasible else verification.total_cost


def _search(
    problem: CompiledProblem, algorithm: str, request: Request, monitor: Monitor, start: np.ndarray | None
) -> list[Run]:
    workers = min(thread_count(), request.runs)
    what = problem.objective.title

    def watch(evaluations: int, best: float) -> bool:
        shares = [evaluations / (request.evaluations * request.runs)] if request.evaluations else []
        shares += [monitor.seconds / (request.seconds * -(-request.runs // workers))] if request.seconds else []
        return monitor.show(f"{evaluations:,} evaluations, best {what} {amount(best)}", max(shares, default=None))

    budget = Budget(request.evaluations, request.seconds)
    return driver.search(problem, algorithm, budget, request.seed, request.runs, start, watch, workers)


def _record(outcome: Outcome, result: Result) -> dict[str, Any]:
    verification, problem, proof = outcome.verification, outcome.verification.problem, outcome.proof
    record: dict[str, Any]
    if not problem.objective.is_cost:
        record = {
            "excess_pressure": result.excess_pressure,
            "excess_pressure_before": float(problem.evaluate(np.ones_like(result.choices)).excess_pressure[0]),
            "feasible": result.feasible,
            "closed": problem.system.closed_pipes(result.choices),
            "unit": problem.system.network.units.length,
        }
    else:
        record = {
            "cost": result.cost,
            "feasible": result.feasible,
            "design": result.design,
            "diameter_unit": problem.diameter_unit,
        }
    if problem.system.has_defaults and problem.objective.is_cost:
        record["actions"] = {row["pipe"]: row["action"] for row in outcome.schedule}
    if outcome.ungrouped_cost is not None:
        record["ungrouped_cost"] = outcome.ungrouped_cost
    record |= {"engine": result.engine, "algorithm": result.algorithm, "runs": result.runs} | verification.record()
    record |= {
        "failures": verification.in_epanet.failures(),
        "advice": outcome.advice,
        "repairs": problem.system.network.inp.repairs,
        "hazen_williams": vars(problem.system.hazen_williams) if problem.system.network.formula == "H-W" else None,
    }
    return record | (
        {
            "lower_bound": proof.lower_bound,
            "gap": proof.gap,
            "proved": proof.proved,
            "trusted_boxes": proof.trusted_boxes,
            "disputed_cost": proof.disputed_cost,
        }
        if proof
        else {}
    )


def _summarise(outcome: Outcome, result: Result, out: Path) -> None:
    verification, problem, proof, runs = outcome.verification, outcome.verification.problem, outcome.proof, outcome.runs
    evaluations, seconds = sum(run.evaluations for run in runs), sum(run.seconds for run in runs)
    log.info("%s evaluations in %.1f s of search.", f"{evaluations:,}", seconds)
    if not result.feasible:
        failed = (
            Assessment(problem, verification.design, problem.solver) if verification.own.feasible else verification.own
        )
        log.error("No feasible design was found. The closest one fails here:\n  %s", "\n  ".join(failed.failures()))
        for line in outcome.advice:
            log.info("%s", line)
    elif not problem.objective.is_cost:
        closed, unit = len(problem.system.closed_pipes(result.choices)), problem.system.network.units.length
        print(f"Excess pressure {result.excess_pressure:,.2f} {unit} with {closed} valves closed.")
    else:
        bound = f" Lower bound {amount(proof.lower_bound)}{', so it is optimal' * proof.proved}." if proof else ""
        print(f"Cost {result.cost:,.2f}.{bound}")
        if problem.system.has_defaults:
            actions = Counter(row["action"] for row in outcome.schedule)
            print(f"Pipes: {', '.join(f'{count:,} to {action}' for action, count in sorted(actions.items()))}.")
        if outcome.ungrouped_cost is not None:
            print(f"One size for each group adds {result.total_cost - outcome.ungrouped_cost:,.2f}.")
    if result.feasible:
        print_costs(verification)
        print(verification.headline())
        print_coverage(verification)
    print(f"See {out / 'report.html'}")
