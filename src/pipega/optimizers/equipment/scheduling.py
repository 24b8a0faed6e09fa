"""The search over pumps' timetables and trigger levels.

A pool of the best distinct designs breeds until it stalls. Several pools do so from random designs, at a coarse step.
Their best then breed together, first at that step, and then at the problem's own. That is one round. In the first
rounds, one pool starts from what dynamic programming finds.

On the two published problems one pool often stalls in a poorer valley, which is why there are many. Keeping near misses
beside feasible designs did better there than a penalty, with pools or with annealing.
"""

from collections.abc import Callable
from dataclasses import replace
from math import prod

import numpy as np

from pipega.model import measures as m
from pipega.network.codes import CLOSED
from pipega.optimizers.equipment import timetables
from pipega.optimizers.equipment.control_moves import Moves
from pipega.optimizers.evaluator import Evaluator
from pipega.optimizers.screening import Screen
from pipega.spec.compiled import CompiledProblem

_COARSE_STEP_S = 600  # a quarter of the work of one minute; at 1,200 s, tanks that fill put bills 0.5% out
_COARSE_STEPS = 2  # times those expected, past which a design is given up, as its tanks chatter at their brims
_POOL, _BROOD, _POOLS_A_ROUND, _MERGED_POOL = 40, 32, 3, 120
_STALL_EACH, _LEAST_STALL = 25, 600  # designs tried with no gain, for each decision and in all
_BUDGET_SHARE, _BRIEF_SHARE = 0.2, 0.05  # of what is left: the most for one pool, and for one in a wider search
_PROGRAMMING_S, _MOST_RUNS_A_SLOT = (4.0, 10.0), 30_000  # the effort in each of the first rounds
_MOST_REMEMBERED = 500_000
_IDLE_ROUNDS, _OPEN_EFFORT_S = 4, 30.0  # with no budget; where tanks fill, a run takes up to three times that


def run(evaluator: Evaluator, generator: np.random.Generator, start: np.ndarray | None) -> None:
    start = evaluator.problem.system.with_default_equipment(np.zeros(0, np.int64)) if start is None else start
    screen = Screen(evaluator)
    evaluator.evaluate(start[None])
    screen.widen(start, -np.inf, keeping=set())  # what so poor a design fails need not be searched on
    search, idle = ControlSearch(screen, generator, start), 0
    while not (evaluator.budget.is_open and (idle >= _IDLE_ROUNDS or search.progress > 1 - _BRIEF_SHARE)):
        best, evaluations = evaluator.best_objective, evaluator.evaluations
        search.round()
        if evaluator.evaluations == evaluations:  # there are so few designs that all have been met
            return
        idle = 0 if evaluator.best_objective < best else idle + 1


class _Memo:
    """The objective and the violation of designs, as one way of simulating finds them."""

    def __init__(self, measure: Callable[[np.ndarray], np.ndarray], screen: Screen) -> None:
        self._measure, self._screen, self._active = measure, screen, screen.active
        self._rows = [screen.evaluator.problem.objective.row, m.TOTAL_VIOLATION]
        self._known: dict[bytes, list[float]] = {}

    def __call__(self, designs: np.ndarray) -> np.ndarray:
        if self._active != self._screen.active or len(self._known) > _MOST_REMEMBERED:
            self._known, self._active = {}, self._screen.active
        keys = [row.tobytes() for row in designs.astype(np.uint16)]
        if new := {key: row for row, key in enumerate(keys) if key not in self._known}:
            self._known.update(zip(new, self._measure(designs[list(new.values())])[self._rows].T.tolist(), strict=True))
        return np.array([self._known[key] for key in keys]).T


def _at_a_coarse_step(problem: CompiledProblem) -> CompiledProblem:
    system = problem.system
    step_s = max(_COARSE_STEP_S, system.network.operation.step_s)
    loadings = [
        replace(each, step_s=step_s, existing_steps=0, most_steps=_COARSE_STEPS * each.period_s // step_s + 100)
        if each.period_s
        else each
        for each in system.loadings
    ]
    return replace(problem, system=replace(system, loadings=loadings))


def _duties(problem: CompiledProblem, design: np.ndarray) -> np.ndarray:
    """By pump: the share of the time that it runs under its existing controls."""
    existing, system = problem.without_equipment(), problem.system
    results = existing.solver.results(design[: system.pipe_decisions], [system.operating_scenario])
    is_on = results.link_state[:, system.existing_network.pump_links] != CLOSED
    return results.step_s @ is_on / max(results.step_s.sum(), 1.0)


class ControlSearch:
    def __init__(self, screen: Screen, generator: np.random.Generator, start: np.ndarray) -> None:
        self._screen, self._evaluator, self._generator = screen, screen.evaluator, generator
        problem = screen.evaluator.problem
        self._moves, self._stand_in = (
            Moves(problem.system, generator, _duties(problem, start)),
            _at_a_coarse_step(problem),
        )
        designs = prod(problem.option_counts.tolist())
        self._stall = min(max(_LEAST_STALL, _STALL_EACH * self._moves.decisions), designs // 2)
        self._simulating_s, self._programming_s = -problem.solver.extra_s, list(_PROGRAMMING_S)
        self._coarse, self._fine = _Memo(self._measure_coarsely, screen), _Memo(self._measure, screen)
        self._start, self._coarse_best, self._best = start, start[None], start[None]

    @property
    def effort_s(self) -> float:
        return self._simulating_s + self._stand_in.solver.extra_s + self._evaluator.problem.solver.extra_s

    @property
    def progress(self) -> float:
        return self.effort_s / _OPEN_EFFORT_S if self._evaluator.budget.is_open else self._evaluator.progress

    def _measure_coarsely(self, designs: np.ndarray) -> np.ndarray:
        self._evaluator.spend(len(designs))
        self._simulating_s += len(designs) * self._stand_in.solver.evaluation_s(self._screen.active)
        return self._stand_in.measure(designs, self._screen.active)

    def _measure(self, designs: np.ndarray) -> np.ndarray:
        self._simulating_s += len(designs) * self._screen.evaluation_s
        return self._evaluator.evaluate(designs)[0]

    def briefly(self) -> np.ndarray:
        """The best of one pool, or else the closest. For each structure that a wider search tries."""
        is_alone = all(each.is_setting for each in self._evaluator.problem.system.equipment)
        first = np.vstack([self._start, self._moves.at_random(self._start, _BROOD)])
        pool = self._breed(self._coarse, first, _POOL, self._stall // 2, _BUDGET_SHARE if is_alone else _BRIEF_SHARE)
        return self._breed(self._fine, np.vstack([self._start, pool]), _POOL, 0, 0.0)[0]

    def round(self) -> None:
        pools = [self._coarse_best]
        for number in range(_POOLS_A_ROUND):
            first = self._moves.at_random(self._start, 4 * _BROOD)
            if number == 1 and self._programming_s:
                first = np.vstack([first, programmed := self._programmed(self._programming_s.pop(0))])
                self._best = np.vstack([self._best, programmed])
            pools.append(self._breed(self._coarse, first, _POOL, self._stall, _BUDGET_SHARE))
            self._fine(pools[-1][: _BROOD // 4])  # so that a run that is stopped has something to show
            if self._evaluator.best_objective == np.inf:  # they only just held at the coarse step
                self._best = self._breed(self._fine, pools[-1][: _BROOD // 2], _POOL, 2 * _BROOD, 2 * _BRIEF_SHARE)
        self._coarse_best = self._breed(
            self._coarse, np.vstack(pools), _MERGED_POOL, 2 * self._stall, 2 * _BUDGET_SHARE
        )
        self._best = self._breed(self._fine, np.vstack([self._coarse_best, self._best]), _MERGED_POOL, self._stall, 1.0)

    def _programmed(self, effort_s: float) -> np.ndarray:
        evaluator = self._evaluator
        each_s = self._stand_in.solver.evaluation_s() * _COARSE_STEP_S / timetables.STEP_S
        runs = min(
            min(effort_s, _BUDGET_SHARE * evaluator.seconds_left) / each_s, _BUDGET_SHARE * evaluator.evaluations_left
        )
        before = evaluator.evaluations
        designs, scores = timetables.programmed(evaluator, self._start, int(min(runs, _MOST_RUNS_A_SLOT)))
        self._simulating_s += (evaluator.evaluations - before) * each_s
        self._fine(np.vstack([self._start, (designs := designs[_ranked(*scores)[:_POOL]])[:_BROOD]]))
        return designs

    def _breed(self, scores_of: _Memo, designs: np.ndarray, size: int, stall: int, share: float) -> np.ndarray:
        """The pool as it ends, best first."""
        evaluator, scores, best, idle = self._evaluator, scores_of(designs), (np.inf, np.inf), 0
        until = self.progress + share * (1 - self.progress)
        while True:
            kept = _ranked(*scores)[:size]
            designs, scores = designs[kept], scores[:, kept]
            found = round(float(scores[1, 0]), 3), float(np.float32(scores[0, 0]))
            best, idle = min(best, found), 0 if found < best else idle + _BROOD
            if idle >= stall or self.progress > until:
                return designs
            evaluator.checkpoint()
            brood = self._moves.changed(designs[(len(designs) * self._generator.random(_BROOD) ** 2).astype(int)])
            designs, scores = np.vstack([brood, designs]), np.hstack([scores_of(brood), scores])


def _ranked(objective: np.ndarray, violation_m: np.ndarray) -> np.ndarray:
    """Feasible designs from the best down, in turn with cheaper ones from the least violation up. Pumps that are alike
    give many designs with one score, and one of those is enough."""
    distinct = np.unique(objective.astype(np.float32) + 1j * violation_m.round(5), return_index=True)[1]
    feasible = distinct[violation_m[distinct] == 0]
    cheaper = distinct[(violation_m[distinct] > 0) & (objective[distinct] < objective[feasible].min(initial=np.inf))]
    # Among designs that run dry alike, those that pump more are nearer.
    cheaper = cheaper[np.lexsort((-objective[cheaper], violation_m[cheaper]))]
    places = np.concatenate([np.arange(len(feasible)), np.arange(len(cheaper))])
    return np.concatenate([feasible, cheaper])[np.argsort(places, kind="stable")]
