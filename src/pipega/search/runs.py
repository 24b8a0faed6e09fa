"""One run of any algorithm, and what it leaves behind."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from pipega.errors import InputError, Place, suggestion
from pipega.problems.problem import Problem
from pipega.search import archive
from pipega.search.algorithms import ALGORITHMS, SIZING_ONLY, VALVES_ONLY, Settings
from pipega.search.genetic import evolution, sizing
from pipega.search.ledger import Budget, BudgetSpent, Ledger, Watcher
from pipega.search.memetic import annealing, rounds

_RUNNERS: dict[str, Any] = {"memetic": rounds.run, "annealing": annealing.run, "evolution_program": evolution.run}


@dataclass(frozen=True, eq=False)
class Run:
    seed: int
    evaluations: int
    unsolved: int  # designs that cut a junction off or did not converge
    seconds: float
    improvements: list[tuple[int, float]]  # (evaluation, best feasible objective in the reported unit)
    feasible_designs: np.ndarray  # the best distinct ones, best first
    near_misses: np.ndarray  # infeasible designs with the lowest penalised totals
    closest: np.ndarray  # the design that violates the limits least
    curve: dict[str, list[float]]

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


def check_algorithm(problem: Problem, algorithm: str) -> None:
    if algorithm not in ALGORITHMS:
        hint = suggestion(algorithm, ALGORITHMS) or f"; choose from {', '.join(ALGORITHMS)}"
        raise InputError(f"there is no algorithm '{algorithm}'{hint}")
    if not problem.pipes:
        raise Place(problem.files[0]).error("there are no decisions to make; name the pipes to size, and a price list")
    if algorithm in (SIZING_ONLY if problem.closes_valves else VALVES_ONLY):
        job = "sizes pipes and cannot close valves" if problem.closes_valves else "closes valves and cannot size pipes"
        raise Place(problem.files[0]).error(f"the algorithm '{algorithm}' {job}")


def run_search(
    problem: Problem,
    algorithm: str,
    settings: Settings,
    seed: int,
    budget: Budget,
    start: np.ndarray | None = None,
    watcher: Watcher | None = None,
) -> Run:
    problem.measure(np.zeros((0, len(problem.pipes)), dtype=np.int64))  # so that compiling is not on the clock
    ledger = Ledger(problem, budget, watcher)
    with suppress(BudgetSpent):
        _RUNNERS.get(algorithm, sizing.run)(ledger, settings, np.random.default_rng(seed), start)
    return Run(
        seed=seed,
        evaluations=ledger.evaluations,
        unsolved=ledger.unsolved,
        seconds=ledger.seconds,
        improvements=[(at, objective / problem.objective_unit) for at, objective in ledger.improvements],
        feasible_designs=ledger.shelf(archive.FEASIBLE),
        near_misses=ledger.shelf(archive.NEAR_MISSES),
        closest=ledger.shelf(archive.CLOSEST)[0],
        curve=ledger.curve.columns(),
    )
