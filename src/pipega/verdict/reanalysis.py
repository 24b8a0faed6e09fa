"""Judging designs again: under the problem's own constants, and independently in EPANET."""

from typing import Any

import numpy as np

from pipega.hydraulics import measures as m
from pipega.hydraulics.violations import margins
from pipega.problems.problem import Problem

_VALUES_AT_ONCE = 500_000


def reanalyse(problem: Problem, designs: np.ndarray, with_heads: bool = False) -> list[dict[str, Any]]:
    """A record for each design. Heads and margins are in the network's unit, and None if it is unsolved."""
    system, unit = problem.system, problem.length_m
    at_once = 1 + _VALUES_AT_ONCE // (len(system.scenarios) * len(system.network.links))
    records = []
    for first in range(0, len(designs), at_once):
        part = np.ascontiguousarray(designs[first : first + at_once])
        (own, state), (judged, epanet_state) = problem.simulate(part), problem.confirm(part)
        margin, epanet_margin = (
            margins(system, s)["min_pressure"].min(axis=(1, 2)) / unit for s in (state, epanet_state)
        )
        for row in range(len(part)):
            feasible, confirmed = (bool(measures[m.TOTAL_VIOLATION, row] == 0) for measures in (own, judged))
            record: dict[str, Any] = {
                "objective": float(own[problem.objective_row, row]) / problem.objective_unit,
                "feasible": feasible,
                "margin": _finite(margin[row], state.status[row]),
                "epanet_feasible": confirmed,
                "epanet_margin": _finite(epanet_margin[row], epanet_state.status[row]),
                "verdicts_differ": feasible != confirmed,
            }
            if with_heads:
                record["heads"] = dict(
                    zip(system.network.junction_ids, (state.head_m[row, 0] / unit).tolist(), strict=True)
                )
                record["failing_scenarios"] = int(
                    (margins(system, epanet_state)["min_pressure"][row].min(axis=1) < -m.TOLERANCE_M).sum()
                )
            records.append(record)
    return records


def _finite(margin: float, status: int) -> float | None:
    return float(margin) if status == m.SOLVED and np.isfinite(margin) else None
