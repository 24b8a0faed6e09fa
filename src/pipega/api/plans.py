"""Choosing works and their stages together, for the least shortfall under any budgets and then the least present cost.

A small problem is enumerated. Otherwise several plans are made, and the best that EPANET accepts is kept:

1. A master plan for the last stage, of which each stage builds what it needs.
2. Each stage built for itself alone, on top of the one before.
3. A new master plan that has the early works of one of those, at whatever size is cheapest now and later together.
"""

import math
import time
from contextlib import suppress
from dataclasses import replace
from itertools import accumulate

import numpy as np
from numpy.typing import ArrayLike

from pipega import progress
from pipega.api.budgets import best_within
from pipega.api.unreachable import search_with_waivers
from pipega.optimizers import driver
from pipega.optimizers.evaluator import Budget
from pipega.optimizers.plans.enumeration import Enumeration, is_enumerable
from pipega.optimizers.plans.scoring import Scorer
from pipega.optimizers.registry import default_algorithm
from pipega.optimizers.runs import Run
from pipega.spec.compiled import CompiledProblem
from pipega.spec.stages import ROUNDING
from pipega.spec.variants import Narrowed
from pipega.verification.check import Verification
from pipega.verification.diagnosis import Finding
from pipega.verification.plan import PRIORITIES_S, Plan
from pipega.verification.selection import best_found
from pipega.verification.stages import Checker, Standing

_MASTER_SHARE = 0.35  # of the evaluations or seconds
_LESSER = 0.25  # of the master plan's effort, for a search in each stage together
_FEWEST_EVALUATIONS = 100  # of a lesser search, if no limit is set
_SLOW_S = 0.01  # an evaluation, past which only the better plan is sized again
_PRIORITIES_SHARE = 0.2  # of the seconds
_LEAST_SECONDS = 1e-3

Designs = list[np.ndarray]  # by stage


def best_plan(problem: CompiledProblem, findings: list[Finding], effort: Budget, seed: int) -> Plan:
    """It is yet to be verified."""
    priorities_s = min(PRIORITIES_S, _PRIORITIES_SHARE * (effort.seconds or math.inf))
    if effort.seconds and any(stage.budget is not None for stage in problem.stages):
        effort = replace(effort, seconds=effort.seconds - priorities_s)
    planner = _Planner(problem, findings, effort, seed)
    with suppress(progress.Stopped):
        planner.enumerate()
        if not planner.is_exact:
            planner.search()
    checkers, verifications = [], []
    for stage, checker, design in zip(problem.stages, planner.checkers, planner.best, strict=True):
        checkers.append(checker if checker.stage is stage or problem.waive == "unreachable" else Checker(stage))
        verifications.append(verification := checkers[-1].verification(design))
        verification.findings = findings if stage is problem.stages[-1] else ()
        if checkers[-1] is not checker and not planner.rank[0]:
            verification.proposed = checker.problem
    plan = Plan(checkers, verifications, priorities_s)
    plan.findings, plan.evaluations, plan.is_exact = findings, planner.evaluations, planner.is_exact
    return plan


def given_plan(problem: CompiledProblem, designs: list[tuple[CompiledProblem, np.ndarray]]) -> Plan:
    """Each stage's design comes with the problem whose choices it is made of."""
    checkers = [Checker(stage._replace(problem=own)) for stage, (own, _) in zip(problem.stages, designs, strict=True)]
    return Plan(checkers, [Verification(*each) for each in designs])


class _Planner:
    def __init__(self, problem: CompiledProblem, findings: list[Finding], effort: Budget, seed: int) -> None:
        self._system, self._findings, self._effort, self._seed = problem.system, findings, effort, seed
        self._stages, self._started, self._usual = problem.stages, time.monotonic(), 0
        self._choices = np.arange(problem.system.is_allowed.shape[1])
        self.checkers = [Checker(stage) for stage in problem.stages]
        self.best: Designs = [problem.system.cheapest] * len(problem.stages)
        self.rank = (math.inf, math.inf, math.inf)  # of the best: how far it is from acceptable, shortfall, cost
        self.evaluations, self.is_exact = 0, False

    def enumerate(self) -> None:
        scorers = [Scorer(each.problem, each.allowed) for each in self.checkers]
        if not is_enumerable(scorers, self._effort):
            return
        every = Enumeration(self._stages, scorers)
        self.evaluations += sum(scorer.evaluations for scorer in scorers)
        while designs := every.best():
            self.best = designs
            if not (refused := [k for k, each in enumerate(self.checkers) if not each.accepts(designs[k])]):
                self.is_exact = True
                return
            for stage in refused:
                every.rule_out(stage, designs[stage])

    def search(self) -> None:
        last = len(self._stages) - 1
        money = list(accumulate(math.inf if stage.budget is None else stage.budget for stage in self._stages))
        master = self._from_scratch(last, money[last], _MASTER_SHARE if last else 1.0)
        # So that there is a plan, however soon the search is stopped.
        self.best = [master if self._system.costs(master) <= k + ROUNDING else self._system.cheapest for k in money]
        if not last:
            self._offer(self.best)
            return
        for stage, checker in enumerate(self.checkers[:last]):  # where limits may be out of reach, to find waivers
            if checker.stage.budget is not None or checker.accepts(master):
                continue
            if not checker.accepts(self._best_of(stage, self._system.is_allowed, math.inf, master)):
                self._from_scratch(stage, math.inf, _MASTER_SHARE * _LESSER)
        plans = [self._offer(self._in_turn(master)), self._offer(self._in_turn(None))]
        masters = {master.tobytes()}
        is_slow = self.checkers[last].problem.solver.evaluation_s(self._system.all_scenarios) > _SLOW_S
        for plan in sorted(plans, key=lambda plan: plan is not self.best)[: 1 if is_slow else 2]:
            if (master := self._resized(plan, money[last])).tobytes() not in masters:
                masters.add(master.tobytes())
                self._offer(self._in_turn(master))

    def _from_scratch(self, stage: int, money: float, share: float) -> np.ndarray:
        """The best design for one stage alone. If none meets its limits, they are waived from now on."""
        checker = self.checkers[stage]
        if checker.stage.budget is not None:
            return self._best_of(stage, self._system.is_allowed, money, self._system.cheapest, share)
        findings = self._findings if checker.stage is self._stages[-1] else []
        waived, runs = search_with_waivers(checker.problem, findings, self._least_cost, self._left(share), None)
        if waived is not checker.problem:
            self.checkers[stage] = Checker(checker.stage._replace(problem=waived))
        self._usual = self._usual or max(runs[0].evaluations, 1)
        return best_found(waived, runs)

    def _in_turn(self, master: np.ndarray | None) -> Designs:
        """Each stage adds what it needs: from the master plan's works if those will do, and otherwise any."""
        system, designs = self._system, list[np.ndarray]()
        for index, stage in enumerate(self._stages):
            earlier = designs[-1] if designs else system.cheapest
            is_built = (earlier != system.idle) & bool(designs)
            free = np.where(is_built[:, None], self._only(earlier), system.is_allowed)
            money = math.inf if stage.budget is None else stage.budget + bool(designs) * float(system.costs(earlier))
            design = start = earlier
            if master is not None:
                start = np.where(is_built, earlier, master)
                is_whole = stage is self._stages[-1] and money == math.inf and np.array_equal(start, master)
                offered = self._only(start) | (free & self._only(system.idle))
                design = master if is_whole else self._best_of(index, offered, money, start)
            if master is None or not self.checkers[index].accepts(design):
                design = self._best_of(index, free, money, start)
            designs.append(design)
        return designs

    def _resized(self, plan: Designs, money: float) -> np.ndarray:
        """The plan's early works stay, and may grow. Each is discounted to its stage, and a new one to the last."""
        system, final = self._system, plan[-1]
        built_in = np.minimum(sum(design == system.idle for design in plan), len(plan) - 1)
        least = np.where(built_in < len(plan) - 1, system.cost_table[np.arange(len(final)), final], -np.inf)
        discounts = np.array([stage.discount for stage in self._stages])[built_in]
        offered = system.is_allowed & (system.cost_table >= least[:, None])
        return self._best_of(len(plan) - 1, offered, money, final, cost_factors=None if money < math.inf else discounts)

    def _only(self, design: np.ndarray) -> np.ndarray:
        return self._choices == design[:, None]

    def _best_of(
        self,
        stage: int,
        offered: np.ndarray,
        money: float,
        start: np.ndarray,
        share: float | None = None,
        cost_factors: np.ndarray | None = None,
    ) -> np.ndarray:
        """Among these options, by [decision, choice]."""
        checker, share = self.checkers[stage], share or _MASTER_SHARE * _LESSER / len(self._stages)
        options, effort = Narrowed(checker.problem, offered, cost_factors), self._left(share)
        if offered.sum() == len(offered):
            return offered.argmax(axis=1)
        if checker.stage.budget is not None:
            design, evaluations = best_within(
                checker, options, money, effort, self._seed, min(1, share / _MASTER_SHARE)
            )
            self.evaluations += evaluations
            return design
        if effort.is_open:
            effort = Budget(max(_FEWEST_EVALUATIONS, round(share / _MASTER_SHARE * self._usual)))
        return options.widened(self._least_cost(options.problem, effort, options.nearest(start))[0].design)

    def _least_cost(
        self, problem: CompiledProblem, effort: Budget, start: ArrayLike | None, give_up_s: float = math.inf
    ) -> list[Run]:
        began = time.monotonic()

        def watcher(evaluations: int, best: float) -> bool:
            is_over = progress.report(f"{self.evaluations + evaluations:,} evaluations", None, True)
            return is_over or (best == math.inf and time.monotonic() - began > give_up_s)

        runs = driver.search(problem, default_algorithm(problem.system), effort, self._seed, 1, start, watcher)
        self.evaluations += runs[0].evaluations
        return runs

    def _left(self, share: float) -> Budget:
        """A share of the whole effort, or what is left of it. Once that is spent, only a first plan is finished."""
        evaluations, seconds = self._effort.evaluations or math.inf, self._effort.seconds or math.inf
        left = evaluations - self.evaluations, seconds - (time.monotonic() - self._started)
        if min(left) <= 0 and not self.rank[0]:
            raise progress.Stopped("searching")
        return Budget(
            self._effort.evaluations and max(1, int(min(share * evaluations, left[0]))),
            self._effort.seconds and max(_LEAST_SECONDS, min(share * seconds, left[1])),
        )

    def _offer(self, designs: Designs) -> Designs:
        spent = np.diff(self._system.costs(np.array(designs)), prepend=0.0)
        far_m, shortfall_m, present = 0.0, 0.0, float(spent @ [stage.discount for stage in self._stages])
        for checker, design, money in zip(self.checkers, designs, spent, strict=True):
            if not checker.accepts(design):
                far_m += 1 + float(Scorer(checker.problem, checker.allowed).score(design[None])[0][0])
            if checker.stage.budget is not None:
                far_m += money > checker.stage.budget + ROUNDING
                shortfall_m += Standing.of(checker.verification(design).own).shortfall_m
        if (rank := (far_m, round(shortfall_m, 4), present)) < self.rank:
            self.best, self.rank = designs, rank
        return designs
