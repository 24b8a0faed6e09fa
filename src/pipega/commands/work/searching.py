"""What `optimize` and `valves` share: search, hand the design over, and say how it went."""

import logging
from pathlib import Path
from typing import Any

import numpy as np

from pipega.commands.options import Request
from pipega.commands.work.progress import Monitor, amount, monitored
from pipega.files.output import check_destination, file_hashes, json_bytes, write_together
from pipega.problems.designs import file_diameters_m, nearest_choices
from pipega.problems.problem import Problem
from pipega.proof.bounds import Proof, bound_cost
from pipega.proof.relaxation import check_boundable
from pipega.report.handover import alternative_rows, design_inp, design_rows, table_bytes
from pipega.search import driver
from pipega.search.algorithms import default_algorithm
from pipega.search.ledger import Budget
from pipega.search.parallel import usable_cores
from pipega.search.runs import Run
from pipega.verdict.alternatives import closed_pipes
from pipega.verdict.diagnosis import Diagnosis
from pipega.verdict.result import Result, best_confirmed, feasible_designs, is_confirmed, result_of

log = logging.getLogger(__name__)

_OUTPUTS = ("design.csv", "design.inp", "alternatives.csv", "report.html", "result.json")


def search_and_hand_over(problem: Problem, request: Request, out: Path) -> bool:
    """Search, write the outputs, and say whether the design is feasible."""
    check_destination(out, _OUTPUTS, problem.files)
    if request.prove_seconds is not None:
        check_boundable(problem)
    algorithm, inputs = (request.algorithm or default_algorithm(problem.closes_valves), file_hashes(problem.files))
    with monitored() as monitor:
        runs = _search(problem, algorithm, request, monitor)
        design, proof = best_confirmed(problem, runs), None
        if request.prove_seconds and not monitor.interrupted:
            proof = bound_cost(problem, request.prove_seconds, design, monitor.show_proof)
            if proof.choices is not None and is_confirmed(problem, proof.choices):
                design = proof.choices
        # Still under the monitor, so that a first Ctrl-C does not lose the outputs.
        result = result_of(problem, algorithm, runs, design)
        judged = Diagnosis(problem, design, problem.confirm(design[None]))
        record = _record(result, judged, proof) | {
            "interrupted": monitor.interrupted,
            "settings": vars(request),
            "inputs": inputs,
        }
        _write(out, record, judged, result, runs, proof)
    _summarise(result, judged, runs, proof, out)
    return result.feasible


def _search(problem: Problem, algorithm: str, request: Request, monitor: Monitor) -> list[Run]:
    workers = min(usable_cores(), request.runs)
    what = "excess pressure" if problem.closes_valves else "cost"

    def watch(evaluations: int, best: float) -> bool:
        shares = [evaluations / (request.evaluations * request.runs)] if request.evaluations else []
        shares += [monitor.seconds / (request.seconds * -(-request.runs // workers))] if request.seconds else []
        return monitor.show(f"{evaluations:,} evaluations, best {what} {amount(best)}", max(shares, default=None))

    start = nearest_choices(problem, file_diameters_m(problem)) if request.start_from_file else None
    budget = Budget(request.evaluations, request.seconds)
    return driver.search(problem, algorithm, budget, request.seed, request.runs, start, watch, workers)


def _record(result: Result, judged: Diagnosis, proof: Proof | None) -> dict[str, Any]:
    problem = judged.problem
    record: dict[str, Any]
    if problem.closes_valves:
        before = float(problem.evaluate(np.ones_like(result.choices)).excess_pressure[0])
        record = {
            "excess_pressure": result.excess_pressure,
            "excess_pressure_before": before,
            "feasible": result.feasible,
        }
        record |= {"closed": closed_pipes(problem, result.choices), "unit": problem.system.network.units.length}
    else:
        record = {
            "cost": result.cost,
            "feasible": result.feasible,
            "design": result.design,
            "diameter_unit": problem.diameter_unit,
        }
    record |= {
        "engine": result.engine,
        "algorithm": result.algorithm,
        "runs": result.runs,
        "epanet_feasible": judged.feasible,
    }
    record |= {
        "failures": judged.failures(),
        "hazen_williams": vars(problem.system.hazen_williams) if problem.system.network.formula == "H-W" else None,
    }
    return record | ({"lower_bound": proof.lower_bound, "gap": proof.gap, "proved": proof.proved} if proof else {})


def _write(
    out: Path, record: dict[str, Any], judged: Diagnosis, result: Result, runs: list[Run], proof: Proof | None
) -> None:
    from pipega.report.design_page import design_page  # slow to import, so not before the input is checked

    problem, design = judged.problem, result.choices
    near_misses = np.concatenate([run.near_misses for run in runs])
    rows = design_rows(problem, design)
    alternatives = alternative_rows(problem, design, feasible_designs(problem, runs), near_misses)
    contents = (
        table_bytes(rows),
        design_inp(problem, design),
        table_bytes(alternatives),
        design_page(judged, result, runs, proof, rows, alternatives, record["interrupted"]),
        json_bytes(record),
    )
    write_together({out / name: content for name, content in zip(_OUTPUTS, contents, strict=True)})


def _summarise(result: Result, judged: Diagnosis, runs: list[Run], proof: Proof | None, out: Path) -> None:
    problem = judged.problem
    log.info(
        "%s evaluations in %.1f s of search.",
        f"{sum(run.evaluations for run in runs):,}",
        sum(run.seconds for run in runs),
    )
    if not result.feasible:
        own = (
            judged
            if problem.evaluate(result.choices).feasible[0]
            else Diagnosis(problem, result.choices, problem.simulate(result.choices[None]))
        )
        log.error("No feasible design was found. The closest one fails here:\n  %s", "\n  ".join(own.failures()))
        dry = {
            name
            for name, demand in zip(problem.system.network.junction_ids, problem.system.network.demand_m3s, strict=True)
            if demand <= 0
        }
        if any(standing.limit == "min_pressure" and standing.element in dry for standing in own.violations()):
            log.info(
                "Some of these junctions have no demand. To exempt those, use --junctions with_demand, or that key"
                " under limits."
            )
    elif problem.closes_valves:
        closed = len(closed_pipes(problem, result.choices))
        print(
            f"Excess pressure {result.excess_pressure:,.2f} {problem.system.network.units.length} with {closed} valves"
            " closed."
        )
    else:
        bound = (
            f" Lower bound {amount(proof.lower_bound)}{', so it is optimal' if proof.proved else ''}." if proof else ""
        )
        print(f"Cost {result.cost:,.2f}.{bound}")
    if result.feasible:
        print(
            "EPANET confirms the design." if judged.feasible else "EPANET, with its own constants, finds it infeasible."
        )
    print(f"See {out / 'report.html'}")
