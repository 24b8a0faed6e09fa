"""`pipega.optimize`: run a search from one or more seeds, and keep the best design that EPANET confirms."""

import math
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pipega.errors import InputError
from pipega.hydraulics.kernels import measures as m
from pipega.hydraulics.system import HazenWilliams
from pipega.problems.problem import Problem
from pipega.search.ledger import Budget, Watcher
from pipega.search.parallel import run_in_parallel, run_in_turn
from pipega.search.runs import Run, check_algorithm, run_search
from pipega.search.settings import default_algorithm, preset_settings
from pipega.search.warm_up import compile_kernels_of

MAX_RUNS = 10_000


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


def search(
    problem: Problem,
    algorithm: str,
    budget: Budget,
    seed: int,
    runs: int,
    start: ArrayLike | None = None,
    watcher: Watcher = lambda *_: False,
    workers: int = 1,
) -> list[Run]:
    check_algorithm(problem, algorithm)
    if seed < 0 or not 1 <= runs <= MAX_RUNS:
        raise InputError(f"the seed must be 0 or more, and runs from 1 to {MAX_RUNS:,}")
    if budget.evaluations is not None and not (budget.evaluations >= 1 and float(budget.evaluations).is_integer()):
        raise InputError("evaluations must be a whole number, 1 or more")
    if budget.seconds is not None and not 0 < budget.seconds < math.inf:
        raise InputError("seconds must be a number above zero")
    if start is not None:
        problem.evaluate(start)  # checks its shape and range
        start = np.array(start, dtype=np.int64).reshape(len(problem.pipes))
    if budget.seconds or min(workers, runs) > 1:
        compile_kernels_of([algorithm])  # off the clock, and once for all workers
    budget = Budget(budget.evaluations and int(budget.evaluations), budget.seconds)
    one_run = partial(run_search, problem, algorithm, preset_settings(algorithm), budget=budget, start=start)
    seeds = range(seed, seed + runs)
    if min(workers, runs) > 1:
        return run_in_parallel(one_run, seeds, watcher, min(workers, runs))
    return run_in_turn(one_run, seeds, watcher)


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
