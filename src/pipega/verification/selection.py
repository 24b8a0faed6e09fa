"""`pipega.optimize`: search, and keep the best design that EPANET confirms."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pipega.model import measures as m
from pipega.optimizers.custom.running import name_of
from pipega.optimizers.driver import search
from pipega.optimizers.evaluator import Budget
from pipega.optimizers.registry import default_algorithm
from pipega.optimizers.runs import Method, Run
from pipega.spec.compiled import CompiledProblem
from pipega.verification.check import Verification


@dataclass(frozen=True, eq=False)
class Result:
    """The best design found. If none is feasible, it is the one that comes closest."""

    cost: float
    excess_pressure: float
    feasible: bool
    design: dict[str, float]
    choices: np.ndarray = field(repr=False)
    engine: str
    algorithm: str
    runs: list[dict[str, Any]]
    total_cost: float  # with the present value of pumping, if the problem prices it
    holds_through_period: bool | None  # None if it was not run through one


def optimize(
    problem: CompiledProblem,
    *,
    seed: int = 0,
    evaluations: int | None = None,
    seconds: float | None = None,
    algorithm: Method | None = None,
    runs: int = 1,
    start: ArrayLike | None = None,
) -> Result:
    """Search for the best design. Budgets are for each run, and run k uses `seed + k`.

    `algorithm` is a name, `file.py:function`, or a function of (problem, rng).
    With no budget, the algorithm stops by itself. `start` is the choices of a design to begin from.
    """
    algorithm = algorithm or default_algorithm(problem.objective)
    found = search(problem, algorithm, Budget(evaluations, seconds), seed, runs, start)
    return result_of(best_confirmed(problem, found), name_of(algorithm), found)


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


def result_of(verification: Verification, algorithm: str, runs: list[Run]) -> Result:
    problem, design = verification.problem, verification.design
    scores = problem.evaluate(design)
    objective = problem.objective.name
    return Result(
        cost=verification.cost,
        excess_pressure=float(scores.excess_pressure[0]),
        feasible=bool(scores.feasible[0]) and verification.own.feasible,
        design=problem.diameters(design),
        choices=design,
        engine=problem.engine,
        algorithm=algorithm,
        runs=[
            {"seed": run.seed, objective: run.objective and round(run.objective, 6)}
            | {name: getattr(run, name) for name in ("feasible", "evaluations", "best_at_evaluation", "unsolved")}
            for run in runs
        ],
        total_cost=verification.total_cost,
        holds_through_period=verification.holds_through_period,
    )
