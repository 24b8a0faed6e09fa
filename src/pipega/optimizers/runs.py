"""One run of any algorithm, and what it leaves behind."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeGuard

import numpy as np

from pipega.errors import InputError, Place
from pipega.optimizers import archive
from pipega.optimizers.custom.reference import Reference, is_reference
from pipega.optimizers.custom.running import OwnAlgorithm
from pipega.optimizers.evaluator import Budget, BudgetSpent, Evaluator, Watcher
from pipega.optimizers.registry import ALGORITHMS, no_such_algorithm, preset_settings
from pipega.optimizers.screening import Screen
from pipega.progress import Stopped, stage
from pipega.spec.compiled import CompiledProblem

_OVERTIME_S = 0.5
Method = str | Callable[..., Any]  # the name of one of ours, `file.py:function`, or a user's function


@dataclass(frozen=True, eq=False)
class Run:
    seed: int
    evaluations: int
    unsolved: int  # designs that cut a junction off or did not converge
    seconds: float
    improvements: list[tuple[int, float]]  # (evaluation, best feasible objective in the reported unit)
    feasible_designs: np.ndarray  # the best distinct ones, best first
    feasible_objectives: np.ndarray
    near_misses: np.ndarray  # infeasible designs with the lowest penalised totals
    closest: np.ndarray  # the design that violates the limits least
    least_violation_m: float
    curve: dict[str, list[float]]
    milestones: tuple[np.ndarray, ...] = ()  # as the evaluator has them

    @property
    def feasible(self) -> bool:
        return bool(self.improvements)

    @property
    def objective(self) -> float | None:
        return self.improvements[-1][1] if self.feasible else None

    @property
    def best_at_evaluation(self) -> int | None:
        return self.improvements[-1][0] if self.feasible else None

    @property
    def design(self) -> np.ndarray:
        return self.feasible_designs[0] if self.feasible else self.closest


def is_built_in(algorithm: Method) -> TypeGuard[str]:
    return isinstance(algorithm, str) and algorithm in ALGORITHMS


def checked_settings(problem: CompiledProblem, algorithm: Method, /, **changes: Any) -> Any:
    """The settings for `run_search`, once it is known that the algorithm can take them, and this problem."""
    if isinstance(algorithm, str) and not is_built_in(algorithm):
        if not is_reference(algorithm):
            raise InputError(no_such_algorithm(algorithm))
        Reference.parse(algorithm).check(list(changes))
    elif not (is_built_in(algorithm) or callable(algorithm)):
        raise InputError(f"the algorithm must be a name or a function, not {algorithm!r}")
    if not problem.pipes:
        raise Place(problem.files[0]).error("there are no decisions to make; name the pipes to size, and a price list")
    if not is_built_in(algorithm):
        return changes
    entry, settings = ALGORITHMS[algorithm], preset_settings(algorithm, **changes)

    if check := entry.function("check"):
        check(problem, settings)
    return settings


def run_search(
    problem: CompiledProblem,
    algorithm: Method,
    settings: Any,
    seed: int,
    budget: Budget,
    start: np.ndarray | None = None,
    watcher: Watcher | None = None,
) -> Run:
    problem.measure(np.zeros((0, len(problem.pipes)), dtype=np.int64))  # so that compiling is not on the clock
    run: Any = ALGORITHMS[algorithm].function("run") if is_built_in(algorithm) else OwnAlgorithm(algorithm)
    evaluator = Evaluator(problem, budget, watcher)
    if algorithm != "memetic" and len(problem.system.written) < len(problem.system.loadings):
        Screen(evaluator)  # which from now on vets its designs; the default algorithm has its own
    try:
        with suppress(BudgetSpent), stage("", grace_s=np.inf) as whole:
            # One evaluation can take seconds. It is finished past the budget only if nothing feasible is known yet.
            evaluator.on_improvement = partial(setattr, whole, "seconds", (budget.seconds or np.inf) + _OVERTIME_S)
            run(evaluator, settings, np.random.default_rng(seed), start)
    except Stopped:
        if not len(evaluator.archived(archive.CLOSEST)):
            raise
    return Run(
        seed=seed,
        evaluations=evaluator.evaluations,
        unsolved=evaluator.unsolved,
        seconds=evaluator.seconds,
        improvements=[(at, objective / problem.objective_unit) for at, objective in evaluator.improvements],
        feasible_designs=evaluator.archived(archive.FEASIBLE),
        feasible_objectives=evaluator.archived_keys(archive.FEASIBLE),
        near_misses=evaluator.archived(archive.NEAR_MISSES),
        closest=evaluator.archived(archive.CLOSEST)[0],
        least_violation_m=float(evaluator.archived_keys(archive.CLOSEST)[0]),
        curve=evaluator.curve.columns(),
        milestones=tuple(evaluator.milestones),
    )
