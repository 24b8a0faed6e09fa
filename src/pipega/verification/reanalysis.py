"""Evaluating designs again: under the problem's own constants, and independently in EPANET."""

from typing import Any

import numpy as np

from pipega.engines.base import Engine
from pipega.metrics.pressure import MIN_PRESSURE
from pipega.metrics.totals import combined
from pipega.model import measures as m
from pipega.model.violations import VALUES_AT_ONCE
from pipega.spec.compiled import CompiledProblem


def reanalyse(problem: CompiledProblem, designs: np.ndarray, with_heads: bool = False) -> list[dict[str, Any]]:
    """A record for each design. Heads and margins are in the network's unit, and None if it is unsolved."""
    system, unit = problem.system, problem.length_m
    at_once = 1 + VALUES_AT_ONCE // (len(system.all_scenarios) * len(system.network.links))
    records = []
    for first in range(0, len(designs), at_once):
        part = np.ascontiguousarray(designs[first : first + at_once])
        (own, margins_m), (reference, epanet_margins_m) = (
            _solved(problem, e, part) for e in (problem.solver, problem.reference)
        )
        for row in range(len(part)):
            feasible, confirmed = (bool(measures[m.TOTAL_VIOLATION, row] == 0) for measures in (own, reference))
            record: dict[str, Any] = {
                "objective": float(own[problem.objective.row, row]) / problem.objective_unit,
                "feasible": feasible,
                "margin": _finite(margins_m[row].min() / unit, own[m.STATUS, row]),
                "epanet_feasible": confirmed,
                "epanet_margin": _finite(epanet_margins_m[row].min() / unit, reference[m.STATUS, row]),
                "verdicts_differ": feasible != confirmed,
            }
            if with_heads:
                head_m = problem.simulate(part[row : row + 1], system.scenarios[:1])[1].head_m[0, 0]
                record["heads"] = dict(zip(system.network.junction_ids, (head_m / unit).tolist(), strict=True))
                record["failing_scenarios"] = int((epanet_margins_m[row] < -m.TOLERANCE_M).sum())
            records.append(record)
    return records


def _solved(problem: CompiledProblem, engine: Engine, designs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The measures, and the least margin of pressure by [design, scenario]."""
    scenarios, most = problem.system.all_scenarios, 1 + VALUES_AT_ONCE // len(problem.system.network.links)
    measures, margins = [], []
    for first in range(0, len(scenarios), most):
        part, state = engine.simulate(designs, scenarios[first : first + most])
        measures.append(part)
        margins.append(state.slacks[MIN_PRESSURE].min(axis=2))
    return problem.with_cap(designs, combined(measures)), np.hstack(margins)


def _finite(margin: float, status: int) -> float | None:
    return float(margin) if status == m.SOLVED and np.isfinite(margin) else None
