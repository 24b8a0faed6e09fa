"""The general search over equipment, which needs nothing of a decision but its options.

From the defaults, each decision in turn takes its best option, until none gains. Then a few are changed at random, and
that is done again. Where there are pipes to choose too, or no settings, the search is over structures.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import count

import numpy as np

from pipega.model import measures as m
from pipega.optimizers.equipment.scheduling import ControlSearch
from pipega.optimizers.equipment.structures import Sizer, StructureSearch
from pipega.optimizers.evaluator import Evaluator
from pipega.optimizers.screening import Screen

_IDLE_ROUNDS, _OPEN_EFFORT_S = 10, 60.0  # with no budget

Rank = tuple[float, float]  # the violation, and then the objective


def run(evaluator: Evaluator, generator: np.random.Generator, start: np.ndarray | None, size_pipes: Sizer) -> None:
    screen, system = Screen(evaluator), evaluator.problem.system
    every = range(system.pipe_decisions, len(system.decisions))
    settings = [index for index, each in zip(every, system.equipment, strict=True) if each.is_setting]
    if start is None:
        start = system.with_default_equipment(np.zeros(system.pipe_decisions, np.int64))
    evaluator.evaluate(start[None])

    def tuned(design: np.ndarray) -> np.ndarray:
        design = ControlSearch(screen, generator, design).briefly() if system.pump_controls else design
        return _descend(evaluator, design, settings)[1] if settings else design

    if system.pipe_decisions or system.pump_controls or not settings:
        return StructureSearch(screen, generator, size_pipes, tuned).run(start)
    (rank, best), gained = _descend(evaluator, start, every), 0
    for number in count():
        if evaluator.budget.is_open and (number > gained + _IDLE_ROUNDS or screen.effort_s > _OPEN_EFFORT_S):
            return
        design, changed = best.copy(), generator.integers(len(best), size=2)
        design[changed] = generator.integers(system.option_counts[changed])
        if (found := _descend(evaluator, design, every))[0] < rank:
            (rank, best), gained = found, number


def _descend(evaluator: Evaluator, design: np.ndarray, decisions: Sequence[int]) -> tuple[Rank, np.ndarray]:
    system, (rank, design), before = evaluator.problem.system, _best_of(evaluator, design[None]), None
    alike = defaultdict(list)  # such as a valve's settings by the hour, of which no one alone may help
    for index in decisions:
        each = system.equipment[index - system.pipe_decisions]
        alike[each.kind, each.element, system.is_allowed[index].tobytes()].append(index)
    groups = [group for group in alike.values() if group[1:]] + [[index] for index in decisions]
    while rank != before:
        before = rank
        for index, *others in groups:
            choices = np.flatnonzero(system.is_allowed[index])
            if system.equipment[index - system.pipe_decisions].is_ordered:  # at distances of 1, 2, 4 and so on
                away = np.abs(choices - design[index])
                choices = choices[(away & (away - 1) == 0) | (away == away.min())]
            designs = np.tile(design, (len(choices), 1))
            designs[:, [index, *others]] = choices[:, None]
            if (found := _best_of(evaluator, designs))[0] < rank:
                rank, design = found
    return rank, design


def _best_of(evaluator: Evaluator, designs: np.ndarray) -> tuple[Rank, np.ndarray]:
    measures = evaluator.evaluate(designs)[0]
    violation, objective = measures[m.TOTAL_VIOLATION], measures[evaluator.problem.objective.row]
    first = np.lexsort((objective, violation))[0]
    return (float(violation[first]), float(objective[first])), designs[first]
