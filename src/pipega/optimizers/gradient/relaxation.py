"""The iterations of gradient sizing, as `sizing` describes them."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pipega.engines.adjoint import Adjoint, Terms
from pipega.metrics.pipes import caps_flow
from pipega.model.violations import by_loading
from pipega.optimizers.gradient.multipliers import CREDITED, Multipliers
from pipega.optimizers.gradient.scale import CAPACITY_PER_DIAMETER, Position, Scale
from pipega.optimizers.pushes import PUSH_S, pushes
from pipega.optimizers.screening import Screen
from pipega.optimizers.settings import GradientSettings

_PASSES = 16  # of rounding
_FREED_AT = 4.0  # times its marginal cost, a rounded pipe's benefit sets it free again
_LEAP_EVERY, _LEAP_WORTH, _LEAP_SHARE = 10, 1.5, 0.3  # iterations; times a pipe's price; of the leaps that would pay
_STEADY, _IN_PERIOD = (1.0, 0.5), (0.35, 0.3)  # the first share of `move`, and of that the last. Tanks make it swing
_SURVEY_EVERY = 25  # iterations, for scenarios that have come to bind
_TOLL_AT_ONCE, _TOLL_KEPT = (
    3.0,
    0.15,
)  # in marginal costs of a pipe, for each unit by which its flow's logarithm is over
_DECISION_S = 5e-7  # the effort on each decision in an iteration
_MOST_CREDIT = 0.02  # of the cost, for slack. Multipliers that have run away would make a poor point seem the best
_SHAKEN = 0.7  # of the iterations
_WINDOW, _HOPE = 10, 3.0  # iterations over which a value is averaged; and how many more such falls it may hope for
_UP_IF_FULL = 0.5  # times the share from which a level is rounded up, where the size below could not carry its flow


@dataclass
class Point:
    """A design between listed sizes, with what its limits are worth."""

    level: np.ndarray
    multipliers: Multipliers
    fixed: np.ndarray  # by decision: held at a listed size, unless it is badly needed
    tolls: dict[int, np.ndarray] = field(default_factory=dict)  # by loading and branch: on its flow's logarithm
    value: float = np.inf  # its cost, less what its slacks are worth

    def at(self, level: np.ndarray) -> "Point":
        return Point(level, self.multipliers.copy(), self.fixed.copy(), dict(self.tolls))


class _Slopes(NamedTuple):
    """By decision."""

    log_ratio: np.ndarray  # of the benefit of a rise in level, to its cost
    excess: np.ndarray  # the logarithm of its flow, over the most that its own limits allow
    worth: np.ndarray  # by [decision, rank]: what a leap gains in the weighed slacks, or minus infinity


class Relaxation:
    """It moves one point. Its loops end early once the search's effort reaches `until_s`."""

    def __init__(
        self, screen: Screen, scale: Scale, generator: np.random.Generator, settings: GradientSettings, until_s: float
    ) -> None:
        self._screen, self._scale, self._ranked, self._system = screen, scale, scale.ranked, scale.ranked.system
        self._generator, self._settings, self._until_s = generator, settings, until_s
        self._linearise = screen.evaluator.problem.solver.lineariser(scale.ranked.layout)
        self._leaps = settings.leaps and bool(scale.ranked.is_optional.any())
        self._gently, self._calm = _IN_PERIOD if self._system.first_period else _STEADY
        self._most_flow = {
            index: np.log(np.clip(scale.ranked.most_flow_m3s(loading), 1e-9, 1e6))
            for index, loading in enumerate(self._system.loadings)
            if caps_flow(loading)
        }
        self._move = self._last_step = np.zeros(len(scale.last))

    def relax(self, point: Point, iterations: int, to_beat: float = np.inf, noise: float = 0.0) -> None:
        """It gives up once its value falls too slowly to come under `to_beat`.

        `noise` is the standard deviation of a random move in each level, which fades to nothing.
        """
        point.level, values = self._scale.within(point.level), []
        self._move, self._last_step = np.full(len(point.level), self._settings.move), np.zeros(len(point.level))
        for iteration in range(iterations):
            if iteration % _SURVEY_EVERY == 0 or iteration in (3, 8, 15):
                self._survey(point)
            if (shake := noise * self._gently * (1 - iteration / (_SHAKEN * iterations))) > 0:
                point.level = self._scale.within(self._generator.normal(point.level, shake))
            self._iterate(point, iteration, self._calm ** (iteration / iterations))
            values.append(point.value)
            if len(values) % _WINDOW == 0 and len(values) > 2 * _WINDOW:
                before, now = sum(values[-2 * _WINDOW : -_WINDOW]) / _WINDOW, sum(values[-_WINDOW:]) / _WINDOW
                if self._screen.effort_s > self._until_s or now - _HOPE * abs(before - now) > to_beat:
                    break
        point.value = sum(values[-_WINDOW:]) / _WINDOW

    def round(self, point: Point, iterations: int, up_from: np.ndarray | float) -> np.ndarray:
        """Fix the levels at listed sizes a few at a time, while the rest adjust."""
        scale, point, between = self._scale, point.at(point.level), max(1, iterations // _PASSES)
        for iteration in range(between * _PASSES):
            if self._screen.effort_s > self._until_s:
                break
            if iteration % _SURVEY_EVERY == 0:
                self._survey(point)
            slopes = self._iterate(point, iteration, self._calm)
            if slopes and iteration % between == 0:
                self._round_some(point.level, point.fixed, slopes.excess, up_from)
        return scale.design(point.level)

    def _survey(self, point: Point) -> None:
        keeping = point.multipliers.binding() if point.multipliers.held else None
        self._screen.widen(self._scale.design(point.level), keeping=keeping)

    def _iterate(self, point: Point, iteration: int, pace: float) -> _Slopes | None:
        scale, level, fixed = self._scale, point.level, point.fixed
        at, leaps = scale.position(level), self._leaps and (iteration + 1) % _LEAP_EVERY == 0
        if not (slopes := self._slopes(point, at, pace, leaps)):  # it could not be solved, so go half of the way back
            self._last_step = self._last_step / 2
            point.level, point.value = scale.within(level - self._last_step), np.inf
            return None
        step, top = (
            self._settings.damping * self._gently**0.5 * slopes.log_ratio,
            self._settings.move * self._gently * pace,
        )
        self._move = np.clip(self._move * np.where(step * self._last_step < 0, 0.7, 1.15), top / 8, top)  # it swings
        fixed &= (slopes.log_ratio < np.log(_FREED_AT)) | (level >= scale.top)
        point.level = np.where(fixed, level, scale.within(level + np.clip(step, -self._move, self._move)))
        if leaps:
            decision, rank = self._best_leaps(at, slopes.worth)
            point.level[decision], fixed[decision] = scale.levels[decision, rank], False
        self._last_step = point.level - level
        return slopes

    def _slopes(self, point: Point, at: Position, pace: float, leaps: bool) -> _Slopes | None:
        scale, ranked, system, screen = self._scale, self._ranked, self._system, self._screen
        screen.evaluator.spend()
        screen.charge(_DECISION_S * len(at.level))
        pipes, log_slope = scale.pipes(at), scale.between(scale.log_slopes, at)
        point.value = cost = float(scale.between(scale.costs, at).sum())
        point.multipliers.begin(max(point.value, scale.costs[:, 1].mean()), pace, len(screen.active))
        by_link, by_branch = np.zeros(len(pipes.is_open)), np.zeros(len(ranked.decision))
        excess, worth = np.full(len(at.level), -np.inf), np.zeros(scale.choices.shape if leaps else 0)
        for group in by_loading(system, screen.active):
            if system.loadings[group[0].loading].at_rest:
                continue
            adjoint, effort_s = self._linearise(pipes, group)
            screen.charge(effort_s)
            if not (results := adjoint.results).solved:
                return None
            terms, weighed = point.multipliers.weigh(adjoint)
            point.value -= weighed
            if system.energy_price and group[0] == system.first_period and results.power_kw is not None:
                terms += adjoint.energy_terms(0, -system.energy_price)
                point.value += system.energy_price * (results.power_kw * results.tariff).sum(1) @ results.step_s / 3600
            if group[0].loading in self._most_flow:
                terms += self._toll(point, adjoint, at, np.exp(log_slope), by_branch, excess)
            by_link += adjoint.gradient(terms)
            if leaps:
                worth += self._worth(adjoint, terms, at)
        point.value = max(point.value, (1 - _MOST_CREDIT) * cost)
        by_branch += by_link[ranked.links[0]] + by_link[ranked.links[1]] * ranked.has_parallel
        benefit = np.bincount(ranked.decision, by_branch, len(at.level))
        return _Slopes(np.log(np.maximum(benefit, 1e-300)) - log_slope, excess, worth)

    def _toll(
        self, point: Point, adjoint: Adjoint, at: Position, slope: np.ndarray, benefit: np.ndarray, excess: np.ndarray
    ) -> list[Terms]:
        """Charge for the flow in branches that are at a limit of velocity or head loss, so that they grow or others
        take it. Gives the terms of the charge, and adds to each branch's `benefit` and each decision's `excess`."""
        scale, ranked, results = self._scale, self._ranked, adjoint.results
        loading, owner, flows = results.scenarios[0].loading, ranked.decision, ranked.branch_flow_m3s(results)
        moment, branch = np.abs(flows).argmax(axis=0), np.arange(len(owner))
        flow, rank, per_unit = flows[moment, branch], at.rank[owner], slope[owner] / np.bincount(owner)[owner]
        low, high = (self._most_flow[loading][branch, scale.choices[owner, rank + k]] for k in (0, 1))
        over = np.log(np.abs(flow) + 1e-12) - low - at.share[owner] * (high - low)
        np.maximum.at(excess, owner, over)
        over = np.clip(over, -1, 1)
        held = point.tolls[loading] = np.maximum(point.tolls.get(loading, 0) + _TOLL_KEPT * per_unit * over, 0)
        toll = np.maximum(held + _TOLL_AT_ONCE * per_unit * over, 0)
        point.value += (toll * np.maximum(over, -CREDITED)).sum()
        benefit += toll * 2 / CAPACITY_PER_DIAMETER  # as the area grows
        paid = np.flatnonzero((toll > 0) & (np.abs(flow) > 1e-9))
        on, value = len(self._system.network.nodes) + ranked.links[:, paid], -toll[paid] / flow[paid]
        shares = (1, ranked.has_parallel[paid])
        return [Terms(moment[paid], np.zeros_like(paid), on[side], value * shares[side]) for side in (0, 1)]

    def _worth(self, adjoint: Adjoint, terms: list[Terms], at: Position) -> np.ndarray:
        scale, ranked, (level, rank, share) = self._scale, self._ranked, at
        ranks = np.arange(scale.choices.shape[1])
        is_leap = ((rank > 0)[:, None] == (ranks == 0)) & (ranks <= scale.last[:, None]) & ranked.is_optional[:, None]
        decision, to = np.nonzero(is_leap)
        leap, branch = ranked.branches_of(decision)
        owner, above = decision[leap], rank + (share > 0)
        old = ranked.branch_capacity[branch, scale.choices[owner, above[owner]]]
        old = old * np.exp(level - scale.levels[scale.every, above])[owner]
        new = ranked.branch_capacity[branch, scale.choices[owner, to[leap]]]
        pushed, _, has_path = pushes(adjoint, ranked, branch, old, new)
        self._screen.charge(PUSH_S * pushed.size)
        gains = np.where(has_path, adjoint.effects(terms, 1, ranked.links[0, branch], pushed)[:, 0], -np.inf)
        worth = np.full(is_leap.shape, -np.inf)
        worth[decision, to] = np.bincount(leap, gains, len(decision))
        return worth

    def _best_leaps(self, at: Position, worth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Decisions that should start or stop laying a pipe, and their new ranks: the share of them that gain most."""
        extra = self._scale.costs - self._scale.between(self._scale.costs, at)[:, None]
        gain = np.where(extra > 0, worth / _LEAP_WORTH, worth) - extra
        best = gain.max(axis=1)
        chosen = np.argsort(-best, kind="stable")[: int(np.ceil(_LEAP_SHARE * np.count_nonzero(best > 0)))]
        return chosen, gain[chosen].argmax(axis=1)

    def _round_some(
        self, level: np.ndarray, fixed: np.ndarray, excess: np.ndarray, up_from: np.ndarray | float
    ) -> None:
        """Fix up to a quarter of those between ranks: first those whose rounding costs most, while there are others
        to make up for it, and those that lie nearest to a rank."""
        scale = self._scale
        _, rank, share = scale.position(level)
        is_full = scale.levels[scale.every, rank] < level + excess
        target = scale.levels[scale.every, rank + (share > np.where(is_full, _UP_IF_FULL, 1) * up_from)]
        loose = np.flatnonzero(~fixed & (share > 0))
        gap = (scale.costs[scale.every, rank + 1] - scale.costs[scale.every, rank])[loose]
        order = np.argsort((np.abs(target - level)[loose] + 0.1) / (gap + 1e-9), kind="stable")
        count = min(-(-len(loose) // 4), 1 + int(np.searchsorted(np.cumsum(gap[order]), 0.3 * gap.sum())))
        chosen = loose[order[:count]]
        level[chosen], fixed[chosen] = target[chosen], True
