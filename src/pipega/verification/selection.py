"""Choosing, among the designs that a search found, the best that EPANET confirms."""

from collections.abc import Sequence

import numpy as np

from pipega.optimizers.runs import Run
from pipega.spec.compiled import CompiledProblem
from pipega.verification.check import Verification


def feasible_designs(problem: CompiledProblem, runs: Sequence[Run]) -> np.ndarray:
    """The distinct feasible designs of all runs, best first."""
    found = sorted(
        (objective, tuple(design))
        for run in runs
        for objective, design in zip(run.feasible_objectives.tolist(), run.feasible_designs.tolist(), strict=True)
    )
    designs = np.array(list(dict.fromkeys(design for _, design in found)), dtype=np.int64)
    return designs.reshape(-1, len(problem.pipes))


def best_found(problem: CompiledProblem, runs: Sequence[Run]) -> np.ndarray:
    """By the search's own account, with no further simulation."""
    feasible = feasible_designs(problem, runs)
    return feasible[0] if len(feasible) else _closest(runs)


def best_confirmed(problem: CompiledProblem, runs: Sequence[Run], begun: Verification | None = None) -> Verification:
    """Feasible in EPANET, unless the problem sets constants that EPANET cannot use."""

    def of(design: np.ndarray) -> Verification:
        return begun if begun and np.array_equal(begun.design, design) else Verification(problem, design)

    for design in feasible_designs(problem, runs):
        if (verification := of(design)).own.feasible:
            return verification
    return of(_closest(runs))


def _closest(runs: Sequence[Run]) -> np.ndarray:
    return min(runs, key=lambda run: run.least_violation_m).closest
