"""Runs of the gradient method, from one start after another, each as long as the budget allows."""

from collections import Counter
from dataclasses import replace

import numpy as np

from pipega.hydraulics.adjoint import layout_of
from pipega.search import archive
from pipega.search.memetic.continuous import ITERATIONS, Relaxation, Style
from pipega.search.memetic.estimate import Estimator
from pipega.search.memetic.ladder import Ladder
from pipega.search.memetic.screening import Screen

# Moves of about 15% and 5% of a diameter. Tanks make the iteration swing, so a period is taken more gently.
_STEADY, _PERIOD = Style(move=0.37, damping=0.5), Style(move=0.13, damping=0.3, calm=0.3)
_HOPELESS = 1.08  # times the best cost, past which a run's design is not worth finishing
_PINNED_FROM = 0.015  # of the whole cost
_LEAST_ITERATIONS = 48
_SHARE = 0.6  # of what is left of the budget, for one run


class Steering:
    def __init__(self, screen: Screen, ladder: Ladder, generator: np.random.Generator) -> None:
        self._screen, self._ladder, self._generator = screen, ladder, generator
        system = ladder.system
        layout = layout_of(system.network)
        self.estimator = Estimator(screen, ladder, layout)
        usable: np.ndarray | bool = True
        if system.has_ratings:
            highest = [moments.stress.pressure_m.max(axis=0) for moments in screen.moments(ladder.largest)]
            usable = ladder.bears(np.max(highest, axis=0))
        self._relaxation = Relaxation(screen, ladder, layout, usable)
        self._style = _PERIOD if system.first_period else _STEADY
        self._pinned = Counter[tuple[int, int]]()
        self._start = ladder.largest
        self._iteration_s = 1.4 * screen.evaluation_s if screen.ledger.problem.engine == "epanet" else 0.0
        self._clock_s = self._iteration_s

    def first(self, given: np.ndarray | None, until_s: float) -> np.ndarray:
        """Where there are pumps or valves, larger pipes are no safer, so it starts from those that are given."""
        ledger = self._screen.ledger
        if ledger.problem.renews:
            self._start = np.where(self._ladder.is_renewal, 0, self._start) if given is None else given
        elif given is not None and ledger.problem.engine == "epanet":
            self._start = given
        elif ledger.problem.engine == "epanet":
            self._start = (*ledger.shelf(archive.FEASIBLE), *ledger.shelf(archive.CLOSEST))[0].copy()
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
            level[pin[0]] = self._ladder.level[pin]
        move, dear_first = self._style.move * np.exp(generator.uniform(-0.8, 0.6)), generator.random() < 0.5
        iterations, pinned = max(_LEAST_ITERATIONS, iterations), pin[0] if pin else None
        design = self._size(
            level, replace(self._style, move=move, iterations=iterations, dear_first=dear_first, pinned=pinned), until_s
        )
        if self._ladder.system.costs(design) <= _HOPELESS * self._screen.ledger.best_objective:
            return design
        if pin:
            self._pinned[pin] += 10
        return best

    def _pin(self, best: np.ndarray) -> tuple[int, int] | None:
        """Now and then, a decision and choice to hold through a run. Where one size less on one pipe would save
        much, it takes a whole run for the others to make up for it."""
        costs = self._ladder.costs
        decision, choice = self._ladder.changes(best)
        share = (costs[decision, best[decision]] - costs[decision, choice]) / max(self._ladder.system.costs(best), 1e-9)
        pins = list(zip(decision.tolist(), choice.tolist(), strict=True))
        odds = np.where(share > _PINNED_FROM, share, 0.0) / [1 + 2 * self._pinned[pin] ** 2 for pin in pins]
        if self._generator.random() * (odds.sum() + _PINNED_FROM) >= odds.sum():
            return None
        pin = pins[self._generator.choice(len(pins), p=odds / odds.sum())]
        self._pinned[pin] += 1
        return pin

    def _levels(self, design: np.ndarray) -> np.ndarray:
        return self._ladder.level[np.arange(len(design)), design]

    def _affordable(self, until_s: float) -> int:
        ledger = self._screen.ledger
        left = [(until_s - self._screen.effort_s) / (self._iteration_s + 1e-12), ledger.evaluations_left]
        return int(min(ITERATIONS, _SHARE * min(*left, ledger.seconds_left / (self._clock_s + 1e-12))))

    def _size(self, level: np.ndarray, style: Style, until_s: float) -> np.ndarray:
        effort_s, seconds = self._screen.effort_s, self._screen.ledger.seconds
        design = self._relaxation.size(level, style, until_s)
        self._iteration_s = (self._screen.effort_s - effort_s) / style.iterations
        self._clock_s = (self._screen.ledger.seconds - seconds) / style.iterations
        return design
