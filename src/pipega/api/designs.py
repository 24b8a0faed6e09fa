"""Finding one design, and checking a given one."""

import logging
import os
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from pipega import progress
from pipega.api.conversion import plain
from pipega.api.problem import Problem, compiled, inputs_of
from pipega.api.proofs import report_proof
from pipega.api.result import Result
from pipega.api.unreachable import is_out_of_reach, search_with_waivers
from pipega.bounds.proof import bound_cost
from pipega.bounds.relaxation import check_boundable
from pipega.errors import InputError, Place
from pipega.io.output import csv_bytes
from pipega.io.sources import MemoryFile, Source
from pipega.optimizers import driver
from pipega.optimizers.custom.reference import Reference, is_reference
from pipega.optimizers.custom.running import name_of
from pipega.optimizers.driver import checked_budget
from pipega.optimizers.evaluator import Budget, Watcher
from pipega.optimizers.registry import default_algorithm
from pipega.optimizers.runs import Method, Run
from pipega.report.outcome import Outcome
from pipega.spec.compiled import CompiledProblem
from pipega.spec.designs import read_design
from pipega.spec.existing import as_existing, rounded_to_list
from pipega.spec.variants import ungrouped
from pipega.verification.check import Verification
from pipega.verification.diagnosis import diagnose, log_diagnosis
from pipega.verification.selection import best_confirmed

if TYPE_CHECKING:
    from pandas import DataFrame

log = logging.getLogger(__name__)

_UNGROUPED_SHARE = 0.5  # of the budget, for the search that shows what one size a group costs


@dataclass(frozen=True)
class Settings:
    """Of a search. result.json records them."""

    algorithm: Method | None
    seed: int
    runs: int
    evaluations: int | None
    seconds: float | None
    start_from_file: bool = False
    prove_seconds: float | None = None

    @property
    def budget(self) -> Budget:
        return Budget(self.evaluations, self.seconds)


def optimize(
    problem: Problem,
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
    return Result(search(problem, Settings(algorithm, seed, runs, evaluations, seconds), start))


def evaluate(
    problem: Problem, design: "str | os.PathLike[str] | DataFrame | Mapping[str, float] | ArrayLike | None" = None
) -> Result:
    """Price one design and check it. By default it is the existing network.

    `design` is a table like design.csv (a path or a DataFrame), {pipe: diameter}, or one row of choices.
    """
    return Result(check(problem, design))


def check(problem: Problem | CompiledProblem, design: object) -> Outcome:
    model, inputs, given = compiled(problem), inputs_of(problem), plain(design, "design")
    if isinstance(given, dict):
        given = MemoryFile(
            "design", "design.csv", csv_bytes(["pipe", f"diameter_{model.diameter_unit}"], given.items())
        )
    if isinstance(given, str | MemoryFile):
        table: Source = Path(given) if isinstance(given, str) else given
        choices, inputs = read_design(table, model), inputs.and_also([table])
    elif given is not None:
        choices = _checked_choices(model, given)
    elif model.pipes:
        model, choices, listed = as_existing(model)
        if not listed:
            log.warning("Some of the file's diameters are not in the price list, so their prices are interpolated.")
    else:
        choices = np.zeros(0, dtype=np.int64)
    return Outcome(Verification(model, choices), inputs)


def _checked_choices(problem: CompiledProblem, given: object) -> np.ndarray:
    counts = problem.option_counts.tolist()
    if not isinstance(given, list) or len(given) != len(counts):
        raise Place("design").error(f"should be a table, {{pipe: diameter}}, or one row of {len(counts)} choices")
    for pipe, choice, count in zip(problem.pipes, given, counts, strict=True):
        if not isinstance(choice, int) or not 0 <= choice < count:
            raise Place("design").error(f"the choice for pipe '{pipe}' must be from 0 to {count - 1}, not {choice!r}")
    return np.array(given, dtype=np.int64)


def search(
    problem: Problem | CompiledProblem, settings: Settings, start: ArrayLike | None = None, workers: int = 1
) -> Outcome:
    model, inputs = compiled(problem), inputs_of(problem)
    if settings.prove_seconds:
        check_boundable(model)
    log_diagnosis(findings := diagnose(model))
    start = rounded_to_list(model) if settings.start_from_file else _accepted_design(model) if start is None else start
    budget, run = checked_budget(settings.budget, settings.seed), partial(_runs, settings, workers)
    # Another algorithm's result must be its own, so that is left as it is unless there can be no feasible design.
    if (
        settings.algorithm in (None, default_algorithm(model.objective))
        or model.waive
        or is_out_of_reach(model, findings)
    ):
        waived, runs = search_with_waivers(model, findings, run, budget, start)
    else:
        waived, runs = model, run(model, budget, start)
    if isinstance(settings.algorithm, str) and is_reference(settings.algorithm):
        inputs = inputs.and_also(Reference.parse(settings.algorithm).files())
    verification, proof = best_confirmed(waived, runs), None
    if model.waive == "unreachable":
        model = waived
    elif waived is not model:
        meets_the_rest, verification = verification.own.feasible, Verification(model, verification.design)
        verification.proposed = waived if meets_the_rest and not verification.own.feasible else None
    if settings.prove_seconds and not progress.stop_asked():
        proof = bound_cost(model, settings.prove_seconds, verification.design, report_proof)
        if proof.choices is not None and (proved := Verification(model, proof.choices)).own.feasible:
            verification = proved
    verification.findings = findings
    name = name_of(_algorithm(model, settings))
    recorded = vars(settings) | {"algorithm": settings.algorithm and name, "hide_diameters": model.hides_diameters}
    return Outcome(verification, inputs, name, runs, recorded, proof, progress.stop_asked())


def with_ungrouped_cost(outcome: Outcome, settings: Settings) -> Outcome:
    """Search again with each pipe free, to show what one size for each group costs."""
    verification, problem = outcome.verification, outcome.verification.problem
    if len(problem.system.interventions) == len(problem.pipes) or not outcome.feasible or progress.stop_asked():
        return outcome
    log.info("Searching again with each pipe free, to show what one size for each group costs.")
    shorter = replace(
        settings,
        runs=1,
        evaluations=settings.evaluations and max(1, int(_UNGROUPED_SHARE * settings.evaluations)),
        seconds=settings.seconds and _UNGROUPED_SHARE * settings.seconds,
    )
    free, start = ungrouped(problem), verification.design[[work.decision for work in problem.system.interventions]]
    best = best_confirmed(free, _runs(shorter, 1, free, shorter.budget, start))
    return replace(
        outcome, ungrouped_cost=min(best.total_cost if best.own.feasible else np.inf, verification.total_cost)
    )


def _algorithm(problem: CompiledProblem, settings: Settings) -> Method:
    return settings.algorithm or default_algorithm(problem.objective)


def _runs(
    settings: Settings,
    workers: int,
    problem: CompiledProblem,
    budget: Budget,
    start: ArrayLike | None,
    give_up_s: float = np.inf,
) -> list[Run]:
    report, began = reporter(f"best {problem.objective.title}", budget, settings.runs, workers), time.monotonic()

    def watcher(evaluations: int, best: float) -> bool:
        return report(evaluations, best) or (best == np.inf and time.monotonic() - began > give_up_s)

    algorithm = _algorithm(problem, settings)
    return driver.search(problem, algorithm, budget, settings.seed, settings.runs, start, watcher, workers)


def _accepted_design(problem: CompiledProblem) -> np.ndarray | None:
    """The design that a table of waivers was written with, so that accepting them never costs more."""
    if isinstance(problem.waive, Path) and (path := problem.waive.with_name("design.csv")).is_file():
        with suppress(InputError):  # it is of another problem
            design = read_design(path, problem)
            log.info("Starting from the design in %s.", path)
            return design
    return None


def reporter(what: str, budget: Budget, runs: int = 1, workers: int = 1) -> Watcher:
    started = time.monotonic()

    def report(evaluations: int, best: float) -> bool:
        shares = [evaluations / (budget.evaluations * runs)] if budget.evaluations else []
        shares += [(time.monotonic() - started) / (budget.seconds * -(-runs // workers))] if budget.seconds else []
        return progress.report(
            f"{evaluations:,} evaluations, {what} {progress.amount(best)}", max(shares, default=None)
        )

    return report
