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
from pipega.api.plans import best_plan, given_plan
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
from pipega.spec.designs import read_design, read_stages
from pipega.spec.existing import as_existing, rounded_to_list
from pipega.spec.stages import refuse_plan
from pipega.spec.variants import ungrouped
from pipega.spec.waiving import waivable, waived_to_reached
from pipega.verification.check import Verification
from pipega.verification.diagnosis import Finding, diagnose, log_diagnosis
from pipega.verification.selection import best_confirmed, best_found

if TYPE_CHECKING:
    from pandas import DataFrame

log = logging.getLogger(__name__)

_UNGROUPED_SHARE = 0.5  # of the budget, for the search that shows what one size a group costs
_EXTRAS_S, _LEAST_EXTRAS_S = 5.0, 1.0  # after a search with a budget of seconds, less what that overran by
_DIAGNOSIS_S = 3.0  # before it
_OPEN_EXTRAS_S, _OPEN_EXTRAS_A_SEARCH = 60.0, 2.0  # after any other: this, and this many times the search's time
_USUAL_OPENING_S = 4.0  # a command that takes longer to read its problem has that much less to search
_VERIFYING_GRACE_S = 0.5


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
    return Result(verified(search(problem, Settings(algorithm, seed, runs, evaluations, seconds), start)))


def evaluate(
    problem: Problem, design: "str | os.PathLike[str] | DataFrame | Mapping[str, float] | ArrayLike | None" = None
) -> Result:
    """Price one design and check it. By default it is the existing network.

    `design` is a table like design.csv (a path or a DataFrame), {pipe: diameter}, or one row of choices.
    """
    return Result(verified(given_design(problem, design)))


def given_design(problem: Problem | CompiledProblem, design: object) -> Outcome:
    model, inputs, given = compiled(problem), inputs_of(problem), plain(design, "design")
    stages, built_in = model.stages, np.zeros(len(model.pipes), np.int64)
    if isinstance(given, dict):
        given = MemoryFile(
            "design", "design.csv", csv_bytes(["pipe", f"diameter_{model.diameter_unit}"], given.items())
        )
    if isinstance(given, str | MemoryFile):
        table: Source = Path(given) if isinstance(given, str) else given
        choices, inputs = read_design(table, model), inputs.and_also([table])
        built_in = read_stages(table, model) if stages else built_in
    elif given is not None:
        choices = _checked_choices(model, given)
    elif model.pipes:
        model, choices, listed = as_existing(model)
        if not listed:
            log.warning("Some of the file's diameters are not in the price list, so their prices are interpolated.")
    else:
        choices = np.zeros(0, dtype=np.int64)
    if stages and given is None:
        return Outcome(given_plan(model, [as_existing(each.problem)[:2] for each in stages]), inputs)
    if stages:
        is_later = [(built_in > place) & (model.system.idle >= 0) for place in range(len(stages))]
        designs = [
            (k.problem, np.where(later, model.system.idle, choices)) for k, later in zip(stages, is_later, strict=True)
        ]
        return Outcome(given_plan(model, designs), inputs)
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
    """The best design by the search's own account. It is yet to be `verified`."""
    model, inputs, opening_s = compiled(problem), inputs_of(problem), progress.watched_s()
    began = time.monotonic() - opening_s
    if settings.algorithm or settings.runs != 1 or settings.start_from_file or start is not None:
        refuse_plan(model, "an algorithm, several runs or a starting design")
    if settings.prove_seconds:
        check_boundable(model)
    findings = diagnosis(model, settings.seconds)
    start = rounded_to_list(model) if settings.start_from_file else _accepted_design(model) if start is None else start
    budget, run = checked_budget(settings.budget, settings.seed), partial(_runs, settings, workers)
    if budget.seconds:
        late_s = min(max(0.0, opening_s - _USUAL_OPENING_S), budget.seconds / 2)
        budget = replace(budget, seconds=budget.seconds - late_s)
        driver.compile_for(model, _algorithm(model, settings))  # or a first run would spend its patience on that
    if model.stages:
        with progress.stage("planning"):
            plan = best_plan(model, findings, budget, settings.seed)
        extras = progress.Extras(_extras_s(settings, workers, time.monotonic() - began))
        return Outcome(plan, inputs, "plan", settings=vars(settings), interrupted=progress.stop_asked(), extras=extras)
    with progress.stage("searching"):
        # Another algorithm's result must be its own, so that is left as it is unless there can be no feasible design.
        if (
            settings.algorithm in (None, default_algorithm(model.system))
            or model.waive
            or is_out_of_reach(model, findings)
        ):
            waived, runs = search_with_waivers(model, findings, run, budget, start)
        else:
            waived, runs = model, run(model, budget, start)
    if isinstance(settings.algorithm, str) and is_reference(settings.algorithm):
        inputs = inputs.and_also(Reference.parse(settings.algorithm).files())
    name = name_of(_algorithm(model, settings))
    recorded = vars(settings) | {"algorithm": settings.algorithm and name, "hide_diameters": model.hides_diameters}
    (found := Verification(waived, best_found(waived, runs))).findings = findings
    return Outcome(
        found, inputs, name, runs, recorded,
        interrupted=progress.stop_asked(),
        as_asked=None if waived is model or model.waive == "unreachable" else model,
        extras=progress.Extras(_extras_s(settings, workers, time.monotonic() - began)),
    )  # fmt: skip


def _extras_s(settings: Settings, workers: int, spent_s: float) -> float:
    if not settings.seconds:
        return _OPEN_EXTRAS_S + _OPEN_EXTRAS_A_SEARCH * spent_s
    overrun_s = spent_s - settings.seconds * -(-settings.runs // workers)
    return max(_LEAST_EXTRAS_S, _EXTRAS_S - overrun_s)


def diagnosis(problem: CompiledProblem, seconds: float | None) -> list[Finding]:
    extras = progress.Extras(_DIAGNOSIS_S) if seconds else progress.Extras()
    findings = extras.if_it_fits("what no pipe can cure", lambda: diagnose(problem)) or []
    log_diagnosis(problem, findings)
    return findings


def verified(outcome: Outcome) -> Outcome:
    """If EPANET rejects the best design of a search, the next best takes its place."""
    with progress.stage("verifying", grace_s=_VERIFYING_GRACE_S):
        found = outcome.verification
        may_waive = outcome.runs and (outcome.as_asked or found.problem.waive == "unreachable")
        best = best_confirmed(found.problem, outcome.runs, found) if outcome.runs else found
        if may_waive and best.own.solved and not best.own.feasible:
            # Where rounding decides when a pump switches, the written file can need other waivers than the search did.
            missed = waivable(best.problem, best.own.least_slacks)
            best = Verification(waived_to_reached(best.problem, missed, {}), best.design)
        if outcome.as_asked:
            waived, best = best, Verification(outcome.as_asked, best.design)
            best.proposed = waived.problem if waived.own.feasible and not best.own.feasible else None
        best.findings = found.findings
        best.record()  # which asks for every part of it
        outcome = replace(outcome, verification=best, as_asked=None)
        outcome.cautions(brief=True)  # which asks for the rest
    return outcome


def with_proof(settings: Settings, outcome: Outcome) -> Outcome:
    if not settings.prove_seconds or progress.stop_asked():
        return outcome
    problem, design = outcome.verification.problem, outcome.verification.design
    proof = bound_cost(problem, settings.prove_seconds, design, report_proof)
    outcome = replace(outcome, proof=proof, interrupted=progress.stop_asked())
    if proof.choices is None or np.array_equal(proof.choices, design):
        return outcome
    with progress.stage("verifying", grace_s=_VERIFYING_GRACE_S):
        (cheaper := Verification(problem, proof.choices)).findings = outcome.verification.findings
        cheaper.record()
    return replace(outcome, verification=cheaper) if cheaper.own.feasible else outcome


def with_ungrouped_cost(settings: Settings, outcome: Outcome) -> Outcome:
    """Search again with each pipe free, to show what one size for each group costs."""
    verification, problem = outcome.verification, outcome.verification.problem
    is_grouped = len(problem.system.interventions) > problem.system.pipe_decisions
    if not (is_grouped and outcome.feasible) or outcome.plan or progress.stop_asked():
        return outcome
    log.info("Searching again with each pipe free, to show what one size for each group costs.")
    shorter = replace(
        settings,
        runs=1,
        evaluations=settings.evaluations and max(1, int(_UNGROUPED_SHARE * settings.evaluations)),
        # An extra has half of what is left, and this one must verify its design too.
        seconds=settings.seconds and min(_UNGROUPED_SHARE * settings.seconds, outcome.extras.seconds_left / 3),
    )

    def least_cost() -> float:
        system, free = problem.system, ungrouped(problem)
        columns = [*(each.decision for each in system.interventions), *range(system.pipe_decisions, len(problem.pipes))]
        start = verification.design[columns]
        best = best_confirmed(free, _runs(shorter, 1, free, shorter.budget, start))
        progress.checkpoint()  # a search that was stopped shows nothing
        return min(best.total_cost if best.own.feasible else np.inf, verification.total_cost)

    return replace(outcome, ungrouped_cost=outcome.extras.if_it_fits("the cost of grouping", least_cost))


def _algorithm(problem: CompiledProblem, settings: Settings) -> Method:
    return settings.algorithm or default_algorithm(problem.system)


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
            f"{evaluations:,} evaluations, {what} {progress.amount(best)}", max(shares, default=None), evaluations > 0
        )

    return report
