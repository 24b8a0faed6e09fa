"""Gradient sizing: an optimality-criteria method on continuous capacities, with adjoint gradients.

A decision's *level* x is the logarithm of its capacity. Its cost c(x) is drawn through its efficient options: those
that carry more than every cheaper one. Each limit i has a slack s_i, in metres, and a multiplier w_i. An iteration:

1. simulates the network at these levels;
2. multiplies each w_i by exp(-4 s_i / H), but by no more than exp(0.3) either way, where H is the head to spend;
3. finds the benefit b = d(sum of w_i s_i)/dx of every decision, by one adjoint solve for each state;
4. moves each level by `damping` times log(b / c'(x)), up to `move`, and by less for a level that swings.

Laying a pipe at all has a fixed cost, which no slope shows. So with `leaps`, every tenth iteration also prices laying
or dropping each optional pipe outright, and makes the best of those leaps. In the second half of the `iterations`, the
levels are fixed at listed sizes a few at a time, while the rest adjust.

Later runs scatter their start, and add a fading noise to each move. Only those whose continuous cost is among the best
40% so far go on to be rounded.

As an algorithm of its own, it runs from one scattered start after another, and repairs each design that misses a limit.
"""

from collections import Counter

import numpy as np

from pipega.optimizers.effort import most_effort_s
from pipega.optimizers.evaluator import Evaluator, check_sizes_pipes
from pipega.optimizers.gradient.relaxation import Relaxation, Run
from pipega.optimizers.local_search.search import LocalSearch
from pipega.optimizers.ranked_options import RankedOptions
from pipega.optimizers.screening import Screen
from pipega.optimizers.settings import GradientSettings

check = check_sizes_pipes

_LEAST_ITERATIONS = 48
_SHARE = 0.6  # of what is left of the budget, for one run
_SCATTER = (0.1, 0.8)  # the least and most standard deviation of a start's levels
_PINNED_FROM = 0.015  # of the whole cost
_MOST_LIFT = 2.0  # added to every level of a good design, which reopens its loops
_MOST_NOISE = 0.25


def run(
    evaluator: Evaluator, settings: GradientSettings, generator: np.random.Generator, start: np.ndarray | None
) -> None:
    screen, ranked = Screen(evaluator), RankedOptions(evaluator.problem)
    evaluator.evaluate((start := ranked.natural_start if start is None else start)[None])
    until_s = most_effort_s(screen)
    sizing, search = GradientSizing(screen, ranked, generator, settings), LocalSearch(screen, ranked, generator)
    while screen.effort_s < until_s:
        if (design := sizing.size(start, until_s)) is not None:
            search.repair(design, until_s)


class GradientSizing:
    def __init__(
        self, screen: Screen, ranked: RankedOptions, generator: np.random.Generator, settings: GradientSettings
    ) -> None:
        self._screen, self._ranked, self._generator, self._settings = screen, ranked, generator, settings
        usable: np.ndarray | bool = True
        if ranked.system.has_ratings:
            highest = [results.pipe_pressure_m.max(axis=0) for results in screen.results(ranked.largest)]
            usable = ranked.bears(np.max(highest, axis=0))
        self._relaxation = Relaxation(screen, ranked, generator, usable)
        self._pinned, self._runs = Counter[tuple[int, int]](), 0
        self._iteration_s = self._clock_s = 0.0 if ranked.system.is_steady_gravity else 4 * screen.evaluation_s

    def size(self, start: np.ndarray, until_s: float, near: bool = False) -> np.ndarray | None:
        """One run, as long as the budget allows. Each but the first scatters its start and its pace at random.

        To search `near` a good design, it starts with some head to spare, and may hold one expensive pipe a size down.
        """
        screen, evaluator, generator, settings = self._screen, self._screen.evaluator, self._generator, self._settings
        level, move = self._ranked.level[np.arange(len(start)), start], settings.move
        if self._runs:
            level = level + generator.normal(
                near * generator.uniform(0, _MOST_LIFT), generator.uniform(*_SCATTER), len(level)
            )
            move *= np.exp(generator.uniform(-0.8, 0.6))
        if pin := near and self._pin(start):
            level[pin[0]] = self._ranked.level[pin]
        effort_s, seconds, evaluations = screen.effort_s, evaluator.seconds, evaluator.evaluations
        affordable = (
            (until_s - effort_s) / (self._iteration_s + 1e-12),
            evaluator.seconds_left / (self._clock_s + 1e-12),
        )
        iterations = min(
            settings.iterations, max(_LEAST_ITERATIONS, int(_SHARE * min(*affordable, evaluator.evaluations_left)))
        )
        noise = _MOST_NOISE * generator.random() * bool(self._runs)
        expensive_first = not self._runs or generator.random() < 0.5
        run = Run(iterations, move, settings.damping, settings.leaps, noise, expensive_first, pin[0] if pin else None)
        design = self._relaxation.size(level, run, until_s)
        done = max(1, evaluator.evaluations - evaluations)
        self._iteration_s, self._clock_s = (screen.effort_s - effort_s) / done, (evaluator.seconds - seconds) / done
        self._runs += 1
        return design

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
