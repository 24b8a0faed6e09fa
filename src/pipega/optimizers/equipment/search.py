"""The general search over equipment, which needs nothing of a decision but its options.

From the defaults, each decision in turn takes its best option, until none gains. Then a few are changed at random, and
that is done again. Where there are pipes to choose too, they are sized anew for each structure that is tried.
"""

from collections.abc import Callable
from contextlib import suppress
from itertools import count

import numpy as np

from pipega.model import measures as m
from pipega.optimizers.evaluator import Budget, BudgetSpent, Evaluator
from pipega.optimizers.screening import Screen

_IDLE_ROUNDS, _OPEN_EFFORT_S = 10, 60.0  # with no budget
_SIZING_EVALUATIONS_A_PIPE = 100

# Runs on an evaluator of a problem with pipes alone, from a design or from none.
Sizer = Callable[[Evaluator, np.ndarray | None], None]
Rank = tuple[float, float]  # the violation, and then the objective


def run(evaluator: Evaluator, generator: np.random.Generator, start: np.ndarray | None, size_pipes: Sizer) -> None:
    search, system = _Search(evaluator, size_pipes), evaluator.problem.system
    if start is None:
        start = system.with_default_equipment(np.zeros(system.pipe_decisions, np.int64))
    evaluator.evaluate(start[None])
    (rank, best), gained = search.descend(start), 0
    for number in count():
        if evaluator.budget.is_open and (number > gained + _IDLE_ROUNDS or search.screen.effort_s > _OPEN_EFFORT_S):
            return
        design = best.copy()
        changed = system.pipe_decisions + generator.integers(len(system.equipment), size=2)
        design[changed] = generator.integers(system.option_counts[changed])
        if (found := search.descend(design))[0] < rank:
            (rank, best), gained = found, number


class _Search:
    def __init__(self, evaluator: Evaluator, size_pipes: Sizer) -> None:
        self._evaluator, self._system, self._size_pipes = evaluator, evaluator.problem.system, size_pipes
        self.screen = Screen(evaluator)
        self._sized: dict[bytes, np.ndarray] = {}  # the pipes' choices, by structure

    def descend(self, design: np.ndarray) -> tuple[Rank, np.ndarray]:
        (rank, design), before = self._best_of(design[None]), None
        while rank != before:
            before = rank
            for index, each in enumerate(self._system.equipment, self._system.pipe_decisions):
                choices = np.flatnonzero(self._system.is_allowed[index])
                if each.is_ordered:  # at distances of 1, 2, 4 and so on
                    away = np.abs(choices - design[index])
                    choices = choices[(away & (away - 1) == 0) | (away == away.min())]
                designs = np.tile(design, (len(choices), 1))
                designs[:, index] = choices
                if (found := self._best_of(designs))[0] < rank:
                    rank, design = found
            self._sized.pop(self._structure(design), None)  # other settings may call for other sizes
            if (found := self._best_of(design[None]))[0] < rank:
                rank, design = found
        return rank, design

    def _best_of(self, designs: np.ndarray) -> tuple[Rank, np.ndarray]:
        if self._system.pipe_decisions:
            designs = np.array([self._with_pipes_sized(design) for design in designs])
        measures = self._evaluator.evaluate(designs)[0]
        violation, objective = measures[m.TOTAL_VIOLATION], measures[self._system.objective.row]
        first = np.lexsort((objective, violation))[0]
        return (float(violation[first]), float(objective[first])), designs[first]

    def _structure(self, design: np.ndarray) -> bytes:
        return self._system.structure_of(design)[self._system.pipe_decisions :].tobytes()

    def _with_pipes_sized(self, design: np.ndarray) -> np.ndarray:
        outer, pipes = self._evaluator, self._system.pipe_decisions
        if (key := self._structure(design)) not in self._sized:
            outer.spend()
            evaluations = max(1, min(_SIZING_EVALUATIONS_A_PIPE * pipes, outer.evaluations_left - 1))
            budget = Budget(evaluations, outer.budget.seconds and outer.seconds_left / 2)
            inner = Evaluator(outer.problem.with_equipment_fixed(design), budget)
            with suppress(BudgetSpent):
                self._size_pipes(inner, None)
            outer.spend(inner.evaluations)
            self._sized[key] = inner.best_design
        return np.concatenate([self._sized[key], design[pipes:]])
