"""Searching a problem whose limits cannot all be met, for the cheapest design that meets all that can be.

Limits are waived in three steps, each only if the last has left no feasible design: those that a bound puts out of
reach; those that no design so far has met; and those that the closest design still misses, as they conflict.
"""

import logging
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pipega import progress
from pipega.metrics.worst import Least, LeastSlacks
from pipega.model import measures as m
from pipega.optimizers.evaluator import Budget
from pipega.optimizers.local_search.greedy import plain_designs
from pipega.optimizers.runs import Run
from pipega.spec.compiled import CompiledProblem
from pipega.spec.waiving import existing_slacks, slacks_of, waived_to_reached
from pipega.verification.diagnosis import Finding
from pipega.verification.selection import best_found

log = logging.getLogger(__name__)

_PATIENCE = 0.4  # the share of `seconds` after which a search that has nothing feasible gives way
_RETRY_S = 10.0  # the effort on finding a design within the second step's waivers
_RETRY_SHARE = 0.25  # and the most of what is left of a budget
_COMPARED_S, _FEWEST_COMPARED = 3.0, 2  # the effort on looking at plain designs, best first
_WAIVING_EVALUATIONS = 10  # about as many as it takes to choose waivers, in EPANET
_LEAST_SECONDS = 1e-3

# From a problem, a budget, a design to start from, and the seconds after which to give up if nothing is feasible.
Search = Callable[[CompiledProblem, Budget, ArrayLike | None, float], list[Run]]


def is_out_of_reach(problem: CompiledProblem, findings: list[Finding]) -> bool:
    return any(_proved(problem, findings).values())


def search_with_waivers(
    problem: CompiledProblem, findings: list[Finding], search: Search, budget: Budget, start: ArrayLike | None
) -> tuple[CompiledProblem, list[Run]]:
    """The problem with the waivers that it needs, or itself if it needs none; and the last search's runs."""
    began, reach = time.monotonic(), _Reach(problem)

    def left(share: float = 1.0) -> Budget:
        seconds = budget.seconds and share * max(budget.seconds - (time.monotonic() - began), _LEAST_SECONDS)
        return replace(budget, seconds=seconds)

    if any((proved := _proved(problem, findings)).values()):
        reach.add_plain_designs()
        problem = waived_to_reached(problem, reach.best_at(proved), reach.existing)
    seconds = budget.seconds or np.inf
    has_time_to_waive = (1 - _PATIENCE) * seconds > _WAIVING_EVALUATIONS * problem.reference.evaluation_s()
    runs = search(problem, left(), start, _PATIENCE * seconds if has_time_to_waive else np.inf)
    with suppress(progress.Stopped), progress.stage("searching with waivers"):
        if not (any(run.feasible for run in runs) or progress.stop_asked()):
            return _with_more_waivers(problem, runs, reach, search, left)
    return problem, runs


def _with_more_waivers(
    problem: CompiledProblem, runs: list[Run], reach: "_Reach", search: Search, left: Callable[..., Budget]
) -> tuple[CompiledProblem, list[Run]]:
    def has_time() -> bool:
        return (left().seconds or np.inf) > _LEAST_SECONDS

    if not has_time():  # the closest design gets its waivers all the same
        return waived_to_reached(problem, slacks_of(problem, best_found(problem, runs)), reach.existing), runs
    closest = _closest(problem, [run.closest for run in runs])
    if not problem.evaluate(closest).solved[0]:  # no waiver helps where EPANET cannot run the network
        return problem, runs
    log.info("No design has met every limit. Searching again, with waivers for those that seem out of reach.")
    with suppress(progress.Stopped), progress.stage("searching with waivers", left().seconds or np.inf):
        if not reach.designs:
            reach.add_plain_designs()
        reach.add(closest)
        problem = waived_to_reached(problem, reach.best, reach.existing)
        closest = _closest(problem, reach.designs)
    if has_time() and not _is_feasible(problem, closest):
        evaluations = min(_RETRY_S / problem.solver.evaluation_s(), _RETRY_SHARE * (left().evaluations or np.inf))
        retried = search(problem, replace(left(_RETRY_SHARE), evaluations=1 + int(evaluations)), closest, np.inf)
        closest = _closest(problem, [closest, *(run.design for run in retried)])
    problem, closest = _waived_for(problem, closest, reach.existing)
    return problem, search(problem, left(), closest, np.inf)


def _waived_for(
    problem: CompiledProblem, design: np.ndarray, existing: LeastSlacks
) -> tuple[CompiledProblem, np.ndarray]:
    """With the waivers that this design needs. New equipment can have none, so any that misses a limit is dropped."""
    bare = problem.system.with_default_equipment(design[: problem.system.pipe_decisions])
    built = np.flatnonzero(problem.system.structure_of(design) != bare)
    for each in (design, *(np.where(np.arange(len(design)) == k, bare, design) for k in built), bare):
        waived = waived_to_reached(problem, slacks_of(problem, each), existing)
        if not len(built) or _is_feasible(waived, each):
            break
    return waived, each


def _proved(problem: CompiledProblem, findings: list[Finding]) -> dict[tuple[int, str], list[int]]:
    """By loading and limit: the elements at which a bound shows that no design keeps to what is allowed."""
    limits = {limit.name: limit for limit in problem.system.limits}
    proved: dict[tuple[int, str], list[int]] = {}
    for finding in (each for each in findings if each.limit):
        constraint = problem.system.loadings[finding.loading].constraints[limits[finding.limit]]
        proved.setdefault((finding.loading, finding.limit), []).extend(
            element
            for element, best in zip(finding.elements, finding.best, strict=False)
            if np.isfinite(best) and constraint.limit.sign * (best - constraint.allowed_at(element, None)) < 0
        )
    return proved


def _closest(problem: CompiledProblem, designs: list[np.ndarray]) -> np.ndarray:
    measures = problem.measure(np.array(designs), problem.system.all_scenarios)
    return designs[np.lexsort((measures[problem.objective.row], measures[m.TOTAL_VIOLATION]))[0]]


def _is_feasible(problem: CompiledProblem, design: np.ndarray) -> bool:
    return not problem.measure(design[None], problem.system.all_scenarios)[m.TOTAL_VIOLATION, 0]


class _Reach:
    """The best that any of several designs does at each limit, one limit at a time."""

    def __init__(self, problem: CompiledProblem) -> None:
        self.problem = problem
        self.designs: list[np.ndarray] = []
        self.best: LeastSlacks = {}

    @cached_property
    def existing(self) -> LeastSlacks:
        return existing_slacks(self.problem)

    def add(self, design: np.ndarray) -> None:
        self.designs.append(design)
        for case, least in slacks_of(self.problem, design).items():
            best = self.best.setdefault(case, least)
            self.best[case] = Least(np.maximum(best.slack, least.slack), best.time_s)

    def add_plain_designs(self) -> None:
        designs = plain_designs(self.problem)
        measures = self.problem.measure(designs)
        order = [k for k in np.argsort(measures[m.TOTAL_VIOLATION], kind="stable") if measures[m.STATUS, k] == m.SOLVED]
        problem = self.problem
        each_s, extra_s = problem.solver.evaluation_s(problem.system.all_scenarios), problem.reference.extra_s
        for done, index in enumerate(order):  # where controls chatter, a run takes far more steps than were foreseen
            if done >= _FEWEST_COMPARED and (done + 1) * each_s + problem.reference.extra_s - extra_s > _COMPARED_S:
                return
            self.add(designs[index])

    def best_at(self, elements: dict[tuple[int, str], list[int]]) -> LeastSlacks:
        """With nothing missed but at these, which are by loading and limit."""
        found = {}
        for case, least in self.best.items():
            is_named = np.isin(np.arange(len(least.slack)), elements.get((case.loading, case.limit.name), []))
            found[case] = least._replace(slack=np.where(is_named, least.slack, np.inf))
        return found
