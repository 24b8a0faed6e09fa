"""Judging one design and printing how it stands."""

import json
import logging
from dataclasses import asdict
from pathlib import Path

import numpy as np

from pipega.problems.designs import as_in_file, read_design
from pipega.problems.problem import Problem
from pipega.verdict.diagnosis import Diagnosis

log = logging.getLogger(__name__)


def print_evaluation(problem: Problem, design_file: Path | None, as_json: bool) -> None:
    design = np.zeros(0, dtype=np.int64)
    if design_file:
        design = read_design(design_file, problem)
    elif problem.pipes:
        problem, design, listed = as_in_file(problem)
        if not listed:
            log.warning("Some of the file's diameters are not in the price list, so their prices are interpolated.")
    judged = Diagnosis(problem, design, problem.confirm(design[None]))
    own = judged if problem.engine == "epanet" else Diagnosis(problem, design, problem.simulate(design[None]))
    network, scores = problem.system.network, problem.evaluate(design)
    pressure = (own.state.head_m[0] - network.elevation_m) / problem.length_m
    if not own.solved:
        log.warning("Unsolved: %s.", own.failures()[0])
    elif negative := int((pressure[:, problem.system.supplied].min(axis=0) < 0).sum()):
        log.warning("The pressure is negative at %d of %d junctions.", negative, network.junction_count)
    if as_json:
        report = {
            "cost": round(float(scores.cost[0]), 6),
            "feasible": own.feasible,
            "engine": problem.engine,
            "heads": dict(zip(network.junction_ids, _finite(own.state.head_m[0, 0] / problem.length_m), strict=True)),
            "unit": network.units.length,
            "solved": own.solved,
            "epanet_feasible": judged.feasible,
            "excess_pressure": float(scores.excess_pressure[0]),
            "violations": [asdict(standing) for standing in own.violations()],
        }
        print(json.dumps(report, indent=2, allow_nan=False))
        return
    if problem.closes_valves:
        print(f"Excess pressure: {scores.excess_pressure[0]:,.2f} {network.units.length}")
    elif problem.pipes:
        print(f"Cost: {scores.cost[0]:,.2f}")
    print(
        f"Feasible: {'yes' if own.feasible else 'no'} (EPANET"
        f" {'agrees' if judged.feasible == own.feasible else 'disagrees'})"
    )
    if own.solved:
        scenario, junction = np.unravel_index(pressure.argmin(), pressure.shape)
        when = f" ({problem.system.scenario_name(problem.system.scenarios[scenario])})" if len(pressure) > 1 else ""
        lowest = f"{pressure.min():.3f} {network.units.length}"
        print(f"Lowest pressure: {lowest}, at junction {network.junction_ids[junction]}{when}")
    for failure in own.failures():
        print(f"  {failure}")


def _finite(values: np.ndarray) -> list[float | None]:
    return [value if np.isfinite(value) else None for value in values.tolist()]
