"""Runs of the gradient method, from one start after another, each as long as the budget allows."""

from collections import Counter
from dataclasses import replace

import numpy as np

from pipega.engines.adjoint import layout_of
from pipega.optimizers import archive
from pipega.optimizers.gradient.relaxation import ITERATIONS, Relaxation, Style
from pipega.optimizers.local_search.estimate import Estimator
from pipega.optimizers.ranked_options import RankedOptions
from pipega.optimizers.screening import Screen

# Moves of about 15% and 5% of a diameter. Tanks make the iteration swing, so a period is taken more gently.
_STEADY, _PERIOD = Style(move=0.37, damping=0.5), Style(move=0.13, damping=0.3, calm=0.3)
_HOPELESS = 1.08  # times the best cost, past which a run's design is not worth finishing
_PINNED_FROM = 0.015  # of the whole cost
_LEAST_ITERATIONS = 48
_SHARE = 0.6  # of what is left of the budget, for one run


class GradientRestarts:
    def __init__(self, screen: Screen, ranked: RankedOptions, generator: np.random.Generator) -> None:
        self._screen, self._ranked, self._generator = screen, ranked, generator
        system = ranked.system
        layout = layout_of(system.network)
        self.estimator = Estimator(screen, ranked, layout)
        usable: np.ndarray | bool = True
        if system.has_ratings:
            highest = [results.pipe_pressure_m.max(axis=0) for results in screen.results(ranked.largest)]
            usable = ranked.bears(np.max(highest, axis=0))
        self._relaxation = Relaxation(screen, ranked, layout, usable)
        self._style = _PERIOD if system.first_period else _STEADY
        self._pinned = Counter[tuple[int, int]]()
        self._start = ranked.largest
        self._iteration_s = 0.0 if system.is_steady_gravity else 1.4 * screen.evaluation_s
        self._clock_s = self._iteration_s

    def first(self, given: np.ndarray | None, until_s: float) -> np.ndarray:
        """Where there are pumps or valves, larger pipes are no safer, so it starts from those that are given."""
        evaluator = self._screen.evaluator
        system, default = evaluator.problem.system, self._ranked.default
        if system.has_defaults:
            self._start = np.where(default < 0, self._start, default) if given is None else given
        elif given is not None and not system.is_steady_gravity:
            self._start = given
        elif not system.is_steady_gravity:
            self._start = (*evaluator.archived(archive.FEASIBLE), *evaluator.archived(archive.CLOSEST))[0].copy()
        iterations = max(_LEAST_ITERATIONS, self._affordable(until_s))
        return self._size(self._levels(self._start), replace(self._style, iterations=iterations), until_s)

    def another(self, best: np.ndarray, until_s: float) -> np.ndarray | None:
        """None if there is not enough left for one, and `best` itself if it came to nothing."""
        generator, iterations = self._generator, self._affordable(until_s)
        if iterations < ITERATIONS // 2 and until_s < np.inf:
            return None
        from_best, pin = generator.random() < 0.5, self._pin(best)
        level = self._levels(best if from_best else self._start)
        level = level + generator.normal(0.5 * from_best, generator.uniform(0.1, 0.8), len(level))
        if pin:
            level[pin[0]] = self._ranked.level[pin]
        move, expensive_first = self._style.move * np.exp(generator.uniform(-0.8, 0.6)), generator.random() < 0.5
        iterations, pinned = max(_LEAST_ITERATIONS, iterations), pin[0] if pin else None
        design = self._size(
            level,
            replace(self._style, move=move, iterations=iterations, expensive_first=expensive_first, pinned=pinned),
            until_s,
        )
        if self._ranked.system.costs(design) <= _HOPELESS * self._screen.evaluator.best_objective:
            return design
        if pin:
            self._pinned[pin] += 10
        return best

    def _pin(self, best: np.ndarray) -> tuple[int, int] | None:
        """Now and then, a decision and choice to hold through a run. Where one size less on one pipe would save
        much, it takes a whole run for the others to make up for it."""
        costs = self._ranked.costs
        decision, choice = self._ranked.changes(best)
        share = (costs[decision, best[decision]] - costs[decision, choice]) / max(self._ranked.system.costs(best), 1e-9)
        pins = list(zip(decision.tolist(), choice.tolist(), strict=True))
        odds = np.where(share > _PINNED_FROM, share, 0.0) / [1 + 2 * self._pinned[pin] ** 2 for pin in pins]
        if self._generator.random() * (odds.sum() + _PINNED_FROM) >= odds.sum():
            return None
        pin = pins[self._generator.choice(len(pins), p=odds / odds.sum())]
        self._pinned[pin] += 1
        return pin

    def _levels(self, design: np.ndarray) -> np.ndarray:
        return self._ranked.level[np.arange(len(design)), design]

    def _affordable(self, until_s: float) -> int:
        evaluator = self._screen.evaluator
        left = [(until_s - self._screen.effort_s) / (self._iteration_s + 1e-12), evaluator.evaluations_left]
        return int(min(ITERATIONS, _SHARE * min(*left, evaluator.seconds_left / (self._clock_s + 1e-12))))

    def _size(self, level: np.ndarray, style: Style, until_s: float) -> np.ndarray:
        effort_s, seconds = self._screen.effort_s, self._screen.evaluator.seconds
        design = self._relaxation.size(level, style, until_s)
        self._iteration_s = (self._screen.effort_s - effort_s) / style.iterations
        self._clock_s = (self._screen.evaluator.seconds - seconds) / style.iterations
        return design
