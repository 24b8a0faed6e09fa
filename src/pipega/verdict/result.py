"""`pipega.optimize`: search, and keep the best design that EPANET confirms."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pipega.hydraulics import measures as m
from pipega.hydraulics.system import HazenWilliams
from pipega.problems.problem import Problem
from pipega.search.algorithms import default_algorithm
from pipega.search.driver import search
from pipega.search.ledger import Budget
from pipega.search.runs import Run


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


def optimize(
    problem: Problem,
    *,
    seed: int = 0,
    evaluations: int | None = None,
    seconds: float | None = None,
    algorithm: str | None = None,
    runs: int = 1,
    start: ArrayLike | None = None,
) -> Result:
    """Search for the best design. Budgets are for each run, and run k uses `seed + k`.

    With no budget, the algorithm stops by itself. `start` is the choices of a design to begin from.
    """
    algorithm = algorithm or default_algorithm(problem.closes_valves)
    found = search(problem, algorithm, Budget(evaluations, seconds), seed, runs, start)
    return result_of(problem, algorithm, found, best_confirmed(problem, found))


def feasible_designs(problem: Problem, runs: list[Run]) -> np.ndarray:
    """The distinct feasible designs of all runs, best first."""
    designs = np.unique(np.concatenate([run.feasible_designs for run in runs]), axis=0)
    return designs[np.argsort(problem.measure(designs)[problem.objective_row], kind="stable")]


def is_confirmed(problem: Problem, design: np.ndarray) -> bool:
    """Feasible, and in EPANET too, unless the problem sets constants that EPANET cannot use."""
    judge = problem.confirm if problem.system.hazen_williams == HazenWilliams() else problem.simulate
    return bool(judge(design[None])[0][m.TOTAL_VIOLATION, 0] == 0)


def best_confirmed(problem: Problem, runs: list[Run]) -> np.ndarray:
    for design in feasible_designs(problem, runs):
        if is_confirmed(problem, design):
            return design
    closest = np.array([run.closest for run in runs])
    return closest[problem.measure(closest)[m.TOTAL_VIOLATION].argmin()]


def result_of(problem: Problem, algorithm: str, runs: list[Run], design: np.ndarray) -> Result:
    scores, objective = problem.evaluate(design), "excess_pressure" if problem.closes_valves else "cost"
    return Result(
        cost=round(float(scores.cost[0]), 6),
        excess_pressure=float(scores.excess_pressure[0]),
        feasible=bool(scores.feasible[0]) and is_confirmed(problem, design),
        design=problem.diameters(design),
        choices=design,
        engine=problem.engine,
        algorithm=algorithm,
        runs=[
            {"seed": run.seed, objective: run.objective and round(run.objective, 6)}
            | {name: getattr(run, name) for name in ("feasible", "evaluations", "best_at_evaluation", "unsolved")}
            for run in runs
        ],
    )
