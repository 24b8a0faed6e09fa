"""Judging one design and printing how it stands."""

import json
import logging
from pathlib import Path
from typing import Any

import numpy as np

from pipega.cli.work.handing_over import check_folder, hand_over, print_costs, print_coverage
from pipega.io.output import file_hashes
from pipega.metrics.resilience import KINDS, TITLES, Kind, resilience_of
from pipega.report.outcome import Outcome
from pipega.spec.compiled import CompiledProblem
from pipega.spec.designs import read_design
from pipega.spec.existing import as_existing
from pipega.verification.check import Verification, hours

log = logging.getLogger(__name__)

_HYDRANTS_PRINTED = 5


def print_evaluation(problem: CompiledProblem, design_file: Path | None, as_json: bool, out: Path | None) -> None:
    also_read = [design_file] if design_file else []
    design = np.zeros(0, dtype=np.int64)
    if design_file:
        design = read_design(design_file, problem)
    elif problem.pipes:
        problem, design, listed = as_existing(problem)
        if not listed:
            log.warning("Some of the file's diameters are not in the price list, so their prices are interpolated.")
    if out:
        check_folder(out, problem, *also_read)
    outcome = Outcome(verification := Verification(problem, design))
    own, network = verification.own, problem.system.network
    if not own.solved:
        log.warning("Unsolved: %s.", own.failures()[0])
    elif negative := int((own.least_head_m < network.elevation_m)[problem.system.supplied].sum()):
        log.warning("The pressure is negative at %d of %d junctions.", negative, network.junction_count)
    resilience = resilience_of(problem.solver.each_group(design))
    if out:
        hand_over(out, outcome, _record(outcome, resilience) | {"inputs": file_hashes(problem.files + also_read)})
    if as_json:
        print(json.dumps(_record(outcome, resilience), indent=2, allow_nan=False))
    else:
        _print(outcome, resilience)
        print(f"See {out / 'report.html'}\n" if out else "", end="")


def _record(outcome: Outcome, resilience: dict[Kind, float | None]) -> dict[str, Any]:
    verification, problem = outcome.verification, outcome.verification.problem
    network, heads = problem.system.network, (verification.start_head_m / problem.length_m).tolist()
    record = {
        "cost": verification.cost,
        "feasible": verification.own.feasible,
        "engine": problem.engine,
        "heads": {
            name: head if np.isfinite(head) else None for name, head in zip(network.junction_ids, heads, strict=True)
        },
        "unit": network.units.length,
        "solved": verification.own.solved,
        "excess_pressure": float(problem.evaluate(verification.design).excess_pressure[0]),
        "network_resilience": resilience["network"],
        "todini_index": resilience["todini"],
        "violations": [standing.record() for standing in verification.own.violations()],
        "failures": verification.own.failures(),
    }
    return record | verification.record() | ({"fire": outcome.fires} if outcome.fires else {})


def _print(outcome: Outcome, resilience: dict[Kind, float | None]) -> None:
    verification, problem, own = outcome.verification, outcome.verification.problem, outcome.verification.own
    network, unit = problem.system.network, problem.system.network.units.length
    if not problem.objective.is_cost:
        print(f"Excess pressure: {problem.evaluate(verification.design).excess_pressure[0]:,.2f} {unit}")
    elif problem.pipes:
        print(f"Cost: {verification.cost:,.2f}")
    print_costs(verification, compare=False)
    agrees = "agrees" if verification.in_epanet.feasible == own.feasible else "disagrees"
    print(f"Feasible: {'yes' if own.feasible else 'no'} (EPANET {agrees})")
    if own.solved:
        pressure = np.where(problem.system.supplied, own.least_head_m - network.elevation_m, np.inf) / problem.length_m
        junction = int(pressure.argmin())
        when = (
            f" ({own.when_lowest(junction)})"
            if len(problem.system.scenarios) > 1 or problem.system.first_period
            else ""
        )
        print(f"Lowest pressure: {pressure[junction]:.3f} {unit}, at junction {network.junction_ids[junction]}{when}")
    for kind in (kind for kind in KINDS if resilience[kind] is not None):
        print(f"{TITLES[kind]}: {resilience[kind]:.4f}")
    for failure in own.failures():
        print(f"  {failure}")
    _print_hydrants(outcome)
    if problem.day and verification.day:
        holds = "holds" if verification.holds_through_period else "does NOT hold"
        print(f"Through {hours(problem.day.period_s)}: {holds}")
    print_coverage(verification)


def _print_hydrants(outcome: Outcome) -> None:
    if not (rows := outcome.fires):
        return
    units = outcome.verification.problem.system.network.units
    available, asked = f"available_flow_{units.flow}", f"fire_flow_{units.flow}"
    residual = f"residual_pressure_{units.length}"
    more = "; --out or --json gives all" * (len(rows) > _HYDRANTS_PRINTED)
    holding = sum(row["holds"] for row in rows)
    print(f"Hydrants: {holding:,} of {len(rows):,} give their fire flow within the limits{more}")
    for row in sorted(rows, key=lambda row: row[available] / row[asked])[:_HYDRANTS_PRINTED]:
        print(
            f"  {row['node']}: residual pressure {row[residual]:.2f} {units.length}, limited by"
            f" {row['critical_node']}, {row[available]:.4g} {units.flow.upper()} available"
        )
