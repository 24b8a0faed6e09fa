"""Running a search from one or more seeds."""

import math
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from pipega.errors import InputError
from pipega.problems.problem import Problem
from pipega.search.algorithms import preset_settings
from pipega.search.ledger import Budget, Watcher
from pipega.search.parallel import run_in_parallel, run_in_turn
from pipega.search.runs import Run, check_algorithm, run_search
from pipega.search.warm_up import compile_kernels_of

MAX_RUNS = 10_000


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
