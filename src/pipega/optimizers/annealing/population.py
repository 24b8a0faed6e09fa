"""Population annealing. It explores flow patterns for the memetic search, and is the default for valves."""

from collections import defaultdict
from statistics import median

import numpy as np

from pipega.model import measures as m
from pipega.numerics.chance import stream_from
from pipega.optimizers.annealing import moves
from pipega.optimizers.evaluator import Evaluator, default_penalty, head_price, is_prohibitive
from pipega.optimizers.registry import NoSettings

POPULATION = 16
HOT, WARM, COLD = (0.5, 0.2, 0.02)  # temperatures, in typical steps of the objective
_STAGES, _RESAMPLE_EVERY = 100, 5
_VIOLATION_WORTH = 3.0  # the penalty is steered so that a typical member pays this many temperatures
_OPEN_EFFORT_S = 20.0
_OPEN_EVALUATIONS_A_DECISION = 5000
_IDLE_COOLINGS = 20
_BARRED = 1e30


class Annealer:
    def __init__(self, evaluator: Evaluator, generator: np.random.Generator) -> None:
        self._evaluator, self._stream = evaluator, stream_from(generator)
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
            temperature = self._typical_step(designs, held) * heat * (COLD / heat) ** ((stage + 1) / stages)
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


def _steps_in_cost(costs: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """By [decision, choice]: what a move to a neighbouring option changes, or -1 beside a prohibitive price."""
    decisions, choices = np.arange(len(costs))[:, None], np.arange(costs.shape[1])
    up, down = np.minimum(choices + 1, counts[:, None] - 1), np.maximum(choices - 1, 0)
    steps, ruled_out = np.abs(costs[decisions, up] - costs[decisions, down]), is_prohibitive(costs)
    return np.where(ruled_out[decisions, up] | ruled_out[decisions, down], -1.0, steps / np.maximum(up - down, 1))


def run(evaluator: Evaluator, settings: NoSettings, generator: np.random.Generator, start: np.ndarray | None) -> None:
    """Cool from the largest sizes, or from all valves open: once over a given budget, else until it stops paying."""
    problem, annealer = evaluator.problem, Annealer(evaluator, generator)
    designs = np.tile(problem.option_counts - 1 if start is None else start, (POPULATION, 1))
    if not evaluator.budget.is_open:
        annealer.anneal(designs, evaluator.evaluations_left - POPULATION, HOT, evaluator.seconds_left)
        return
    allowed = max(1, int(_OPEN_EFFORT_S / problem.solver.evaluation_s()))
    length, idle = min(_OPEN_EVALUATIONS_A_DECISION * len(problem.pipes), allowed), 0
    while idle < _IDLE_COOLINGS and evaluator.evaluations + length <= allowed:
        before = evaluator.best_objective
        annealer.anneal(designs, length, HOT)
        idle = 0 if evaluator.best_objective < before else idle + 1
