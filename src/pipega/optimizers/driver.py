"""Running a search from one or more seeds."""

import math
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from pipega import progress
from pipega.errors import InputError
from pipega.optimizers.evaluator import Budget, Watcher
from pipega.optimizers.parallel import run_in_parallel, run_in_turn
from pipega.optimizers.runs import Method, Run, checked_settings, is_built_in, run_search
from pipega.optimizers.warm_up import compile_kernels_of
from pipega.spec.compiled import CompiledProblem

MAX_RUNS = 10_000


def checked_budget(budget: Budget, seed: int) -> Budget:
    if seed < 0:
        raise InputError("the seed must be 0 or more")
    if budget.evaluations is not None and not (budget.evaluations >= 1 and float(budget.evaluations).is_integer()):
        raise InputError("evaluations must be a whole number, 1 or more")
    if budget.seconds is not None and not 0 < budget.seconds < math.inf:
        raise InputError("seconds must be a number above zero")
    return Budget(budget.evaluations and int(budget.evaluations), budget.seconds)


def compile_for(problem: CompiledProblem, algorithm: Method) -> None:
    """A user's function needs only kernels that all of ours use."""
    compile_kernels_of([algorithm if is_built_in(algorithm) else "simple_ga"], problem)


def search(
    problem: CompiledProblem,
    algorithm: Method,
    budget: Budget,
    seed: int,
    runs: int,
    start: ArrayLike | None = None,
    watcher: Watcher = lambda *_: False,
    workers: int = 1,
) -> list[Run]:
    settings = checked_settings(problem, algorithm)
    if seed < 0 or not 1 <= runs <= MAX_RUNS:
        raise InputError(f"the seed must be 0 or more, and runs from 1 to {MAX_RUNS:,}")
    budget = checked_budget(budget, seed)
    if start is not None:
        problem.evaluate(start)  # checks its shape and range
        start = np.array(start, dtype=np.int64).reshape(len(problem.pipes))
    if budget.seconds or min(workers, runs) > 1 or progress.is_watched():
        # Off the clock, once for all workers, and while Ctrl-C can lose nothing.
        compile_for(problem, algorithm)
    one_run = partial(run_search, problem, algorithm, settings, budget=budget, start=start)
    seeds = range(seed, seed + runs)
    workers = min(workers, runs)
    found = run_in_parallel(one_run, seeds, watcher, workers) if workers > 1 else run_in_turn(one_run, seeds, watcher)
    if not found:
        raise progress.Stopped("searching, before the first design")
    return found
