"""Annealing: a `population` of designs, each on a Metropolis walk of its own, under a penalty that adapts.

A move gives one decision its next option, or now and then a further one. Up to two more follow, each with even odds,
mostly at pipes that meet the last. The move is accepted by its change in the objective plus a penalty on the worst
violation. Over 100 stages the temperature falls geometrically from `hot` to `cold` times the typical step in the
objective. After each stage, the penalty is raised or lowered so that the median member pays three temperatures, which
lets members stray just past the limits. After every fifth, the worst member is replaced by the best.

It needs no order among the options and no gradients, and so is the default for valves.
"""

from collections import defaultdict
from statistics import median

import numpy as np

from pipega.model import measures as m
from pipega.numerics.chance import stream_from
from pipega.optimizers.annealing import moves
from pipega.optimizers.evaluator import Evaluator, default_penalty, head_price, is_prohibitive
from pipega.optimizers.screening import Screen
from pipega.optimizers.settings import AnnealingSettings

_STAGES, _RESAMPLE_EVERY = 100, 5
_VIOLATION_WORTH = 3.0  # the penalty is adjusted so that a typical member pays this many temperatures
_OPEN_EFFORT_S = 20.0
_OPEN_EVALUATIONS_A_DECISION = 5000
_IDLE_COOLINGS = 20
_BARRED = 1e30
_EVALUATIONS = (3, 50)  # for each pair of decisions: in a cooling that a budget cuts short, and in one that can settle
_IN_TURNS = AnnealingSettings(hot=1.0, cold=0.04)  # from 0.2, coolings of Fossolo end 2% higher than from 0.5 to 1.5
_SHARE = 0.25  # of a search's effort so far, for one cooling
_MOVE_S = 5e-7  # the effort on a move, beyond its evaluation


class Annealer:
    def __init__(self, evaluator: Evaluator, generator: np.random.Generator, settings: AnnealingSettings) -> None:
        self._evaluator, self._stream, self.settings = evaluator, stream_from(generator), settings
        problem = evaluator.problem
        self._counts, self._costs = problem.option_counts, problem.system.cost_table
        self._steps = _steps_in_cost(self._costs, self._counts)
        self._costs = np.where(problem.system.is_allowed, self._costs, _BARRED)  # so that no trial takes one
        self._rows = np.array([problem.objective.row, m.WORST_VIOLATIONS])
        self._default_penalty = default_penalty(problem)
        meeting = defaultdict(list)
        links = [problem.system.network.links[decision.link] for decision in problem.system.decisions]
        for index, link in enumerate(links):
            meeting[link.start].append(index)
            meeting[link.end].append(index)
        near = [
            [other for other in meeting[link.start][:20] + meeting[link.end][:20] if other != index]
            for index, link in enumerate(links)
        ]
        self._neighbours = (np.cumsum([0, *map(len, near)]), np.array([o for row in near for o in row], dtype=np.int64))

    def anneal(self, designs: np.ndarray, evaluations: int, heat: float, seconds: float = np.inf) -> np.ndarray:
        """Cool the population from `heat` within both allowances, and give it back, best first."""
        evaluator, began = self._evaluator, self._evaluator.seconds
        designs, trials, thresholds = designs.copy(), designs.copy(), np.empty(len(designs))
        held = evaluator.evaluate(designs)[0][self._rows]
        penalty = (
            head_price(evaluator.problem, held[0].min())
            if evaluator.problem.objective.is_cost
            else self._default_penalty / 4
        )
        lowest, highest, steps = (penalty * 0.1, self._default_penalty * 10, evaluations // len(designs))
        priced = evaluator.problem.objective.row == m.COST
        stages = max(1, min(_STAGES, steps // 4))
        for stage in range(stages):
            temperature = (
                self._typical_step(designs, held) * heat * (self.settings.cold / heat) ** ((stage + 1) / stages)
            )
            for _ in range(steps * stage // stages, steps * (stage + 1) // stages):
                moves.propose(
                    self._stream,
                    priced,
                    self._costs,
                    self._counts,
                    *self._neighbours,
                    designs,
                    held,
                    penalty,
                    temperature,
                    trials,
                    thresholds,
                )
                moves.accept(designs, held, trials, evaluator.evaluate(trials)[0], self._rows, penalty, thresholds)
                if evaluator.seconds - began > seconds * (stage + 1) / stages:
                    break
            # A penalty that lets members stray just past the limits opens paths along them.
            too_soft = median(held[1].tolist()) * penalty > _VIOLATION_WORTH * temperature
            penalty = min(highest, penalty * 1.25) if too_soft else max(lowest, penalty * 0.8)
            ranking = np.argsort(held[0] + penalty * held[1], kind="stable")
            if stage % _RESAMPLE_EVERY == 0:
                designs[ranking[-1]], held[:, ranking[-1]] = designs[ranking[0]], held[:, ranking[0]]
        return designs[np.argsort(held[0] + penalty * held[1], kind="stable")]

    def _typical_step(self, designs: np.ndarray, held: np.ndarray) -> float:
        if not self._evaluator.problem.objective.is_cost:
            return median(held[0].tolist()) / 25
        steps = self._steps[np.arange(designs.shape[1]), designs]
        steps = steps[steps >= 0]
        return float(steps.sum() / len(steps)) if len(steps) else 0.0


class Coolings:
    """Annealing as a stage of a longer search, with which its coolings lengthen."""

    def __init__(self, screen: Screen, generator: np.random.Generator, until_s: float) -> None:
        self._screen, self._until_s = screen, until_s
        self._annealer = Annealer(screen.evaluator, generator, _IN_TURNS)
        self._fewest, usual = (each * len(screen.evaluator.problem.pipes) ** 2 for each in _EVALUATIONS)
        self._least = max(self._fewest, min(usual, screen.evaluator.evaluations_left // 4))
        self.least_s = self._least * (screen.evaluation_s + _MOVE_S)

    def cool(self, design: np.ndarray) -> np.ndarray | None:
        """The best design of one cooling from this, or None if the budget has no room for one."""
        screen, settings, each_s = self._screen, self._annealer.settings, self._screen.evaluation_s + _MOVE_S
        affordable, left = (self._until_s - screen.effort_s) / each_s / 2, screen.evaluator.evaluations_left
        if affordable < self._least or left < self._fewest:
            return None
        # The last may take what is left, which the other stages would be slow to spend.
        evaluations = min(left, max(self._least, int(min(_SHARE * screen.effort_s / each_s, affordable, left / 2))))
        screen.charge(_MOVE_S * evaluations)
        return self._annealer.anneal(np.tile(design, (settings.population, 1)), evaluations, settings.hot)[0]


def _steps_in_cost(costs: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """By [decision, choice]: what a move to a neighbouring option changes, or -1 beside a prohibitive price."""
    decisions, choices = np.arange(len(costs))[:, None], np.arange(costs.shape[1])
    up, down = np.minimum(choices + 1, counts[:, None] - 1), np.maximum(choices - 1, 0)
    steps, ruled_out = np.abs(costs[decisions, up] - costs[decisions, down]), is_prohibitive(costs)
    return np.where(ruled_out[decisions, up] | ruled_out[decisions, down], -1.0, steps / np.maximum(up - down, 1))


def run(
    evaluator: Evaluator, settings: AnnealingSettings, generator: np.random.Generator, start: np.ndarray | None
) -> None:
    """Cool from the largest sizes, or from all valves open: once over a given budget, else until it stops paying."""
    problem, annealer = evaluator.problem, Annealer(evaluator, generator, settings)
    designs = np.tile(problem.option_counts - 1 if start is None else start, (settings.population, 1))
    if not evaluator.budget.is_open:
        annealer.anneal(designs, evaluator.evaluations_left - settings.population, settings.hot, evaluator.seconds_left)
        return
    allowed = max(1, int(_OPEN_EFFORT_S / problem.solver.evaluation_s()))
    length, idle = min(_OPEN_EVALUATIONS_A_DECISION * len(problem.pipes), allowed), 0
    while idle < _IDLE_COOLINGS and evaluator.evaluations + length <= allowed:
        before = evaluator.best_objective
        annealer.anneal(designs, length, settings.hot)
        idle = 0 if evaluator.best_objective < before else idle + 1
