"""Gradient sizing: an optimality-criteria method on continuous capacities, with adjoint gradients.

A decision's *level* x is the logarithm of its capacity. Its cost c(x) is drawn through its efficient options: those
that carry more than every cheaper one. Each limit i has a slack s_i, in metres, and a multiplier w_i. An iteration:

1. simulates the network at these levels;
2. multiplies each w_i by exp(-4 s_i / H), but by no more than exp(0.3) either way, where H is the head to spend;
3. finds the benefit b = d(sum of w_i s_i)/dx of every decision, by one adjoint solve for each state. A pipe at a limit
   of velocity or head loss adds a toll on its flow to that sum, which is set as in an augmented Lagrangian;
4. moves each level by `damping` times log(b / c'(x)), up to `move`, and by less for a level that swings.

Laying a pipe at all has a fixed cost, which no slope shows. So with `leaps`, every tenth iteration also prices laying
or dropping each optional pipe outright, and makes the best of those leaps.

A *restart* takes this many `iterations`, under a fading noise unless it is the first, and as many again to round: the
levels are fixed at listed sizes a few at a time, while the rest adjust. Where iterations are slow, the first restart is
brief, and the next ones carry it on.

Cost is concave in capacity, so each pattern of flows is a local optimum. A *hop* looks for a better one, as in basin
hopping. It scatters the best point's levels; or it shrinks one pipe to its least and widens those around it, so that
its flow finds another way. It iterates until the Lagrangian, cost less the sum of w_i s_i, falls too slowly to beat the
best point's.

As an algorithm of its own, it restarts and hops in turn, and repairs each rounded design that misses a limit.
"""

from itertools import count
from operator import attrgetter

import numpy as np

from pipega.optimizers.districts import Districts
from pipega.optimizers.effort import most_effort_s, next_effort_s
from pipega.optimizers.evaluator import Evaluator, check_sizes_pipes, head_scale_m
from pipega.optimizers.gradient.multipliers import Multipliers
from pipega.optimizers.gradient.relaxation import Point, Relaxation
from pipega.optimizers.gradient.scale import Scale
from pipega.optimizers.local_search.search import LocalSearch
from pipega.optimizers.ranked_options import RankedOptions
from pipega.optimizers.screening import Screen
from pipega.optimizers.settings import GradientSettings

check = check_sizes_pipes

_LEAST_ITERATIONS = 24
_SHARE = 0.3  # of what is left of the budget, for relaxing; and as much again for rounding
_HOP, _BRIEF = 0.5, 0.3  # shares of the iterations: the most for a hop, and those for a district
_IDLE_HOPS, _DECISIONS_A_HOP = 4, 60  # a series ends after this many hops with no gain, and one more for so many pipes
_WORTHWHILE = 2e-4
_SCATTERED, _SCATTER = 0.35, (0.3, 1.2)  # the share of hops; the least and most standard deviation of their change
_LEAST_DISTRICT = 8
_NOISE = (0.08, 0.2)  # on Modena, 0.15 lowers a restart's median by 0.3%
_ROUNDED_SHARE = 0.4  # of the restarts: the best
_UP_FROM = (0.35, 0.65)  # a level is rounded up from a random share of the way, so that no two roundings are alike


def run(
    evaluator: Evaluator, settings: GradientSettings, generator: np.random.Generator, start: np.ndarray | None
) -> None:
    screen, ranked = Screen(evaluator), RankedOptions(evaluator.problem)
    evaluator.evaluate((start := ranked.natural_start if start is None else start)[None])
    until_s = most_effort_s(screen)
    sizing, search = (
        GradientSizing(screen, ranked, generator, settings, until_s),
        LocalSearch(screen, ranked, generator),
    )
    for turn in count():
        if screen.effort_s >= until_s:
            return
        if (design := sizing.hop() if turn % 2 else sizing.restart(start)) is not None:
            search.repair(design, until_s)


class GradientSizing:
    """Its first call is to `restart`."""

    def __init__(
        self,
        screen: Screen,
        ranked: RankedOptions,
        generator: np.random.Generator,
        settings: GradientSettings,
        until_s: float,
    ) -> None:
        self._screen, self._generator, self._settings, self._until_s = screen, generator, settings, until_s
        usable: np.ndarray | bool = True
        if ranked.system.has_ratings:
            highest = [results.pipe_pressure_m.max(axis=0) for results in screen.results(ranked.largest)]
            usable = ranked.bears(np.max(highest, axis=0))
        self._scale, self._districts = Scale(ranked, usable), Districts(ranked.system, generator)
        self._relaxation = Relaxation(screen, self._scale, generator, settings, until_s)
        self._best: Point | None = None
        self._values: list[float] = []  # of the restarts
        self._iteration_s, self._is_unfinished = 4 * screen.evaluation_s, False

    def restart(self, start: np.ndarray) -> np.ndarray | None:
        """None if most restarts did better before rounding."""
        multipliers = Multipliers(head_scale_m(self._screen.evaluator.problem))
        point = Point(self._scale.levels_of(start), multipliers, np.zeros(len(start), dtype=bool))
        if self._best and self._is_unfinished:
            point, self._best, self._values = self._best, None, []
        if not (is_first := self._best is None):
            point.level = point.level + self._generator.normal(0, self._generator.uniform(*_SCATTER), len(start))
        self._is_unfinished = is_first and self._iterations(1.0) < self._settings.iterations / 2
        self._relax(point, 1.0, noise=0.0 if is_first else self._generator.uniform(*_NOISE))
        self._values.append(point.value)
        if sum(value < point.value for value in self._values) > _ROUNDED_SHARE * len(self._values):
            return None
        return self._round(point, 1.0, at_random=not is_first)

    def hop(self) -> np.ndarray:
        """Hop for as long as that gains, on at most half of the budget left, and round the best of the new points."""
        assert self._best
        screen, evaluator = self._screen, self._screen.evaluator
        until_s = screen.effort_s + next_effort_s(screen, self._until_s) / 2
        idle, reserve = 0, evaluator.evaluations_left / 2
        found: list[Point] = []
        while idle < _IDLE_HOPS + len(self._best.level) / _DECISIONS_A_HOP:
            if screen.effort_s >= until_s or evaluator.evaluations_left <= reserve:
                break
            before = self._best.value
            self._relax(point := self._disturbed(self._best)[0], _HOP, before * (1 - _WORTHWHILE))
            found = [min([*found, point], key=attrgetter("value"))]
            idle = 0 if point.value < before * (1 - _WORTHWHILE) else idle + 1
        return self._round(next(iter(found), self._best), _HOP)

    def resize(self, design: np.ndarray) -> np.ndarray:
        """Disturb one district of a design and size it again, while the rest keep their sizes."""
        assert self._best
        level = self._scale.levels_of(design)
        point, is_outside = self._disturbed(self._best.at(level))
        point.level, point.fixed = np.where(is_outside, level, point.level), is_outside
        self._relaxation.relax(point, self._iterations(_BRIEF))
        return self._round(point, _BRIEF)

    def _disturbed(self, point: Point) -> tuple[Point, np.ndarray]:
        """Also which decisions lie outside the district."""
        scale, generator, level = self._scale, self._generator, point.level.copy()
        odds = np.exp(scale.between(scale.log_slopes, scale.position(level))) * (level > scale.levels[:, 0]) + 1e-9
        centre = generator.choice(len(level), p=odds / odds.sum())
        size = _LEAST_DISTRICT * max(1, len(level) / _LEAST_DISTRICT) ** generator.random() ** 0.7
        is_outside = np.argsort(self._districts.nearest_first(centre)) >= size
        if generator.random() < _SCATTERED:
            level += generator.normal(0, generator.uniform(*_SCATTER), len(level))
        else:  # the flow of one pipe must find another way
            level[~is_outside] = np.maximum(level[~is_outside], level[centre] - 1)
            level[centre] = -np.inf
        return point.at(level), is_outside

    def _iterations(self, share: float) -> int:
        screen = self._screen
        effort_s = min(next_effort_s(screen, self._until_s), _SHARE * (self._until_s - screen.effort_s))
        affordable = min(effort_s / (self._iteration_s + 1e-12), _SHARE * screen.evaluator.evaluations_left)
        return int(max(_LEAST_ITERATIONS, min(share * self._settings.iterations, affordable)))

    def _relax(self, point: Point, share: float, to_beat: float = np.inf, noise: float = 0.0) -> None:
        began_s, began, iterations = self._screen.effort_s, self._screen.evaluator.evaluations, self._iterations(share)
        self._relaxation.relax(point, iterations, to_beat, noise)
        self._iteration_s = (self._screen.effort_s - began_s) / (self._screen.evaluator.evaluations - began + 1)
        if not self._best or point.value < self._best.value:
            self._best = point

    def _round(self, point: Point, share: float, at_random: bool = True) -> np.ndarray:
        up_from = self._generator.uniform(*_UP_FROM, len(point.level)) if at_random else 0.5
        return self._relaxation.round(point, self._iterations(share), up_from)
