"""Choosing, among the designs that a search found, the best that EPANET confirms."""

import numpy as np

from pipega.model import measures as m
from pipega.optimizers.runs import Run
from pipega.spec.compiled import CompiledProblem
from pipega.verification.check import Verification


def feasible_designs(problem: CompiledProblem, runs: list[Run]) -> np.ndarray:
    """The distinct feasible designs of all runs, best first."""
    designs = np.concatenate([run.feasible_designs for run in runs])
    designs = np.array(sorted({tuple(design) for design in designs.tolist()}), dtype=np.int64).reshape(
        -1, len(problem.pipes)
    )
    objectives = (
        problem.measure(designs)[problem.objective.row]
        if problem.objective.row != m.COST
        else problem.system.costs(designs)
    )
    return designs[np.argsort(objectives, kind="stable")]


def best_confirmed(problem: CompiledProblem, runs: list[Run]) -> Verification:
    """Feasible in EPANET, unless the problem sets constants that EPANET cannot use."""
    for design in feasible_designs(problem, runs):
        if (verification := Verification(problem, design)).own.feasible:
            return verification
    closest = np.array([run.closest for run in runs])
    return Verification(problem, closest[problem.measure(closest)[m.TOTAL_VIOLATION].argmin()])
