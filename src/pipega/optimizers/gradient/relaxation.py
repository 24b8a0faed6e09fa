"""One run of gradient sizing, as `sizing` describes it."""

from typing import NamedTuple

import numpy as np

from pipega.engines.adjoint import Adjoint, Terms
from pipega.metrics.pipes import caps_flow
from pipega.model.constraints import Limit
from pipega.model.loadings import Scenario
from pipega.model.options import Pipes
from pipega.model.results import SimulationResults
from pipega.model.violations import by_loading
from pipega.optimizers.evaluator import head_scale_m
from pipega.optimizers.pushes import PUSH_S, pushes
from pipega.optimizers.ranked_options import RankedOptions
from pipega.optimizers.screening import Screen

_LEAST_ITERATIONS, _PASSES = 40, 16
_GAIN, _LARGEST_GAIN = 4.0, 0.3  # of a multiplier's logarithm, for a shortfall of all the head there is
_MEMORY = 0.1  # the share of a shortfall's immediate weight that its multiplier keeps
_FLOOR = 1e-6  # of the largest multiplier, so that a limit can come back
_FREED_AT = 4.0  # times its marginal cost, a rounded pipe's benefit sets it free again
_LEAP_EVERY, _LEAP_WORTH, _LEAP_SHARE = 10, 1.5, 0.3  # iterations; times a pipe's price; of the leaps that would pay
_GENTLY, _CALM = 0.35, 0.3  # tanks make a run swing, so in a period its moves start and end at these shares
_CAPACITY_PER_DIAMETER = 2.63
_MOST_HOURS = 200  # a period has a multiplier for each element in each of this many spans at most
_SURVEYS = 16
_ABSURD_M = 1e4
_DECISION_S = 5e-7  # the effort on each decision in an iteration
_ROUNDED_SHARE = 0.4  # of the runs


class Run(NamedTuple):
    iterations: int
    move: float
    damping: float
    leaps: bool
    noise: float  # the standard deviation of a random move in each level, which fades to nothing
    expensive_first: bool  # round the pipes whose rounding costs most first, while there are others to make up
    pinned: int | None  # a decision that stays at the rank where it starts


class _Place(NamedTuple):
    """By decision."""

    level: np.ndarray
    rank: np.ndarray  # at or below the level
    share: np.ndarray  # of the way towards the next


class Relaxation:
    def __init__(
        self, screen: Screen, ranked: RankedOptions, generator: np.random.Generator, usable: np.ndarray | bool
    ) -> None:
        self._screen, self._ranked, self._generator = screen, ranked, generator
        problem = screen.evaluator.problem
        self._system, self._span_m = problem.system, head_scale_m(problem)
        self._linearise = problem.solver.lineariser(ranked.layout)
        is_efficient = ranked.is_efficient(usable)
        self._last = is_efficient.sum(axis=1) - 1
        order = np.where(is_efficient, ranked.level, np.inf).argsort(axis=1, kind="stable")
        self._every = np.arange(len(order))
        self._ranks = np.take_along_axis(
            order, np.minimum(np.arange(self._last.max() + 2), self._last[:, None]), axis=1
        )
        self._levels, self._costs = (np.take_along_axis(t, self._ranks, axis=1) for t in (ranked.level, ranked.costs))
        self._top = self._levels[self._every, self._last]
        self._log_slopes = self._marginal_costs()
        self._most_flow = {
            index: np.log(np.clip(ranked.most_flow_m3s(loading), 1e-9, 1e6))
            for index, loading in enumerate(self._system.loadings)
            if caps_flow(loading)
        }
        self._multipliers: dict[tuple[Scenario, Limit], np.ndarray] = {}
        self._unit = self._pace = 1.0
        self._relaxed_costs: list[float] = []

    def _marginal_costs(self) -> np.ndarray:
        """The logarithm of cost against level at each rank: between those of the steps on either side."""
        steps = np.log(
            np.maximum(np.diff(self._costs, axis=1), 1e-12) / np.maximum(np.diff(self._levels, axis=1), 1e-9)
        )
        rank, last = np.arange(self._levels.shape[1]), np.maximum(self._last - 1, 0)[:, None]
        below, above = (np.take_along_axis(steps, np.clip(rank - back, 0, last), axis=1) for back in (1, 0))
        return (below + above) / 2

    def size(self, start: np.ndarray, run: Run, until_s: float) -> np.ndarray | None:
        """From levels by decision, to a design; or None if most runs did better before rounding.

        It rounds at once if the search's effort reaches `until_s`.
        """
        level, is_pinned = self._within(start), (self._last == 0) | (self._every == run.pinned)
        gently, calm = (_GENTLY, _CALM) if self._system.first_period else (1.0, 1.0)
        self._multipliers, free_iterations, fixed = {}, run.iterations // 2, is_pinned.copy()
        costs: list[float] = []
        move, last_step = np.full(len(level), run.move), np.zeros(len(level))
        between, leaps = max(1, free_iterations // _PASSES), run.leaps and bool(self._ranked.is_optional.any())
        for iteration in range(free_iterations + between * _PASSES):
            if iteration == free_iterations and not self._is_promising(float(np.mean(costs[-between:]))):
                return None
            if iteration % max(1, run.iterations // _SURVEYS) == 0 or iteration in (3, 8, 15):
                self._screen.widen(self._design(level), keeping=self._binding() if iteration else None)
            if self._screen.effort_s > until_s and iteration > _LEAST_ITERATIONS:
                break
            progress, at = min(1.0, iteration / free_iterations), self._place(level)
            costs.append(self._between(self._costs, at).sum())
            self._pace, self._unit = calm**progress, 0.25 * max(costs[-1], self._costs[:, 1].mean()) / self._span_m
            found = self._benefit(at, leaps and (iteration + 1) % _LEAP_EVERY == 0)
            if found is None:  # it could not be solved, so go half of the way back
                last_step /= 2
                level = self._within(level - last_step)
                continue
            benefit, least_step, worth = found
            ratio = np.log(np.maximum(benefit, 1e-300)) - self._between(self._log_slopes, at)
            step, top = np.maximum(run.damping * gently**0.5 * ratio, least_step), run.move * gently * self._pace
            move = np.clip(move * np.where(step * last_step < 0, 0.7, 1.15), top / 8, top)  # after a swing
            step = np.clip(step, -move, move)
            if progress == 1:
                fixed &= ((ratio < np.log(_FREED_AT)) & (least_step <= 0)) | (level >= self._top) | is_pinned
            elif run.noise:
                step += self._generator.normal(0, run.noise * gently * max(0.0, 1 - progress / 0.8), len(step))
            moved = np.where(fixed, level, self._within(level + step))
            if worth is not None:
                decision, rank = self._leaps(at, worth, is_pinned)
                moved[decision], fixed[decision] = self._levels[decision, rank], False
            if progress == 1 and (iteration - free_iterations) % between == 0:
                self._round_some(moved, fixed, least_step, run.expensive_first)
            level, last_step = moved, moved - level
        return self._design(level)

    def _is_promising(self, cost: float) -> bool:
        self._relaxed_costs.append(cost)
        return sum(other < cost for other in self._relaxed_costs) <= _ROUNDED_SHARE * len(self._relaxed_costs)

    def _leaps(self, at: _Place, worth: np.ndarray, is_pinned: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Decisions that should start or stop laying a pipe, and their new ranks: the share of them that gain most."""
        rank, extra = at.rank, self._costs - self._between(self._costs, at)[:, None]
        gain = np.where(extra > 0, worth / _LEAP_WORTH, worth) - extra
        gain[(rank > 0)[:, None] & (np.arange(gain.shape[1]) > 0)] = 0.0
        gain[rank == 0, 0] = 0.0
        best = gain.max(axis=1) * ~is_pinned
        chosen = np.argsort(-best, kind="stable")[: int(np.ceil(_LEAP_SHARE * np.count_nonzero(best > 0)))]
        return chosen, gain[chosen].argmax(axis=1)

    def _worth(self, adjoint: Adjoint, terms: list[Terms], at: _Place) -> np.ndarray:
        """By [decision, rank]: what a leap to it gains in the weighed slacks, or minus infinity if it is no leap."""
        ranked, (level, rank, share) = self._ranked, at
        ranks = np.arange(self._ranks.shape[1])
        is_leap = ((rank > 0)[:, None] == (ranks == 0)) & (ranks <= self._last[:, None]) & ranked.is_optional[:, None]
        decision, to = np.nonzero(is_leap)
        leap, branch = ranked.branches_of(decision)
        owner, above = decision[leap], rank + (share > 0)
        old = ranked.branch_capacity[branch, self._ranks[owner, above[owner]]]
        old = old * np.exp(level - self._levels[self._every, above])[owner]
        new = ranked.branch_capacity[branch, self._ranks[owner, to[leap]]]
        pushed, _, has_path = pushes(adjoint, ranked, branch, old, new)
        self._screen.charge(PUSH_S * pushed.size)
        gains = np.where(has_path, adjoint.effects(terms, 1, ranked.links[0, branch], pushed)[:, 0], -np.inf)
        worth = np.full(is_leap.shape, -np.inf)
        worth[decision, to] = np.bincount(leap, gains, len(decision))
        return worth

    def _within(self, level: np.ndarray) -> np.ndarray:
        return np.minimum(np.maximum(level, self._levels[:, 0]), self._top)

    def _place(self, level: np.ndarray) -> _Place:
        rank = np.minimum((self._levels[:, 1:] <= level[:, None]).sum(axis=1), self._last)
        low, high = self._levels[self._every, rank], self._levels[self._every, rank + 1]
        return _Place(level, rank, (level - low) / np.maximum(high - low, 1e-12))

    def _between(self, table: np.ndarray, at: _Place) -> np.ndarray:
        return (1 - at.share) * table[self._every, at.rank] + at.share * table[self._every, at.rank + 1]

    def _design(self, level: np.ndarray) -> np.ndarray:
        _, rank, share = self._place(level)
        return self._ranks[self._every, rank + (share > 0.5)]

    def _round_some(self, level: np.ndarray, fixed: np.ndarray, least_step: np.ndarray, expensive_first: bool) -> None:
        """Fix the quarter of those between ranks that lie nearest to one. A pipe's own limits round it up."""
        _, rank, share = self._place(level)
        too_small = self._levels[self._every, rank] < level + least_step
        target = self._levels[self._every, rank + ((share > 0.5) | too_small & (share > 0))]
        loose = np.flatnonzero(~fixed & (share > 0))
        distance, count = np.abs(target - level)[loose], -(-len(loose) // 4)
        gap = (self._costs[self._every, rank + 1] - self._costs[self._every, rank])[loose]
        order = np.argsort((distance + 0.1) / (gap + 1e-9) if expensive_first else distance, kind="stable")
        if expensive_first:
            count = min(count, 1 + int(np.searchsorted(np.cumsum(gap[order]), 0.3 * gap.sum())))
        chosen = loose[order[:count]]
        level[chosen], fixed[chosen] = target[chosen], True

    def _pipes(self, at: _Place) -> Pipes:
        """A branch between two ranks is one pipe of the capacity between."""
        ranked, (_, rank, share) = self._ranked, at
        low, high = self._ranks[self._every, rank], self._ranks[self._every, rank + 1]
        pipes = self._system.pipes_of(np.where(share > 0, high, low))
        branch = np.flatnonzero((share[ranked.decision] > 0) & ranked.branch_capacity.any(axis=1))
        decision = ranked.decision[branch]
        upper = np.maximum(ranked.branch_capacity[branch, high[decision]], 1e-30)
        lower = ranked.branch_capacity[branch, low[decision]]
        lower = np.where(
            lower > 0,
            lower,
            upper * np.exp(self._levels[decision, rank[decision]] - self._levels[decision, rank[decision] + 1]),
        )
        capacities = ranked.link_capacity[:, branch, high[decision]]
        carrier = capacities.argmax(axis=0)
        link, other = ranked.links[carrier, branch], ranked.links[1 - carrier, branch]
        wanted = lower ** (1 - share[decision]) * upper ** share[decision]
        pipes.diameter_m[link] *= (wanted / np.maximum(capacities.max(axis=0), 1e-30)) ** (1 / _CAPACITY_PER_DIAMETER)
        spare = other[other != link]
        pipes.diameter_m[spare[pipes.is_open[spare]]] = 2e-3  # closing it would set its controls aside
        return pipes

    def _benefit(self, at: _Place, leaps: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray | None] | None:
        """By decision: what a rise in level is worth, the least step that its own limits allow, and leaps' worth."""
        ranked, pipes, (level, rank, share) = self._ranked, self._pipes(at), at
        self._screen.evaluator.spend()
        self._screen.charge(_DECISION_S * len(level))
        by_link, least_step = np.zeros(len(pipes.is_open)), np.full(len(level), -np.inf)
        worth = np.zeros(self._ranks.shape) if leaps else None
        floor = _FLOOR * max((values.max(initial=0.0) for values in self._multipliers.values()), default=0.0)
        for group in by_loading(self._system, self._screen.active):
            if self._system.loadings[group[0].loading].at_rest:
                continue
            adjoint, effort_s = self._linearise(pipes, group)
            self._screen.charge(effort_s)
            results = adjoint.results
            if not results.solved:
                return None
            terms = self._weigh(adjoint, floor)
            if self._system.energy_price and group[0] == self._system.first_period:
                terms += adjoint.energy_terms(0, -self._system.energy_price)
            by_link += adjoint.gradient(terms)
            if worth is not None:
                worth += self._worth(adjoint, terms, at)
            if (most := self._most_flow.get(group[0].loading)) is not None:
                flow = np.abs(ranked.branch_flow_m3s(results)).max(axis=0)
                owner, branches = ranked.decision, np.arange(len(flow))
                low, high = (most[branches, self._ranks[owner, rank[owner] + k]] for k in (0, 1))
                np.maximum.at(least_step, owner, np.log(flow + 1e-12) - low - share[owner] * (high - low))
        by_branch = by_link[ranked.links[0]] + by_link[ranked.links[1]] * ranked.has_parallel
        return np.bincount(ranked.decision, by_branch, len(level)), least_step, worth

    def _weigh(self, adjoint: Adjoint, floor: float) -> list[Terms]:
        """Move each multiplier by its limit's shortfall, and give the terms of their weighed sum."""
        results = adjoint.results
        terms: list[Terms] = []
        for limit, constraint in results.loading.constraints.items():
            if limit.metric.element == "pipe" or not limit.metric.slopes:  # a pipe's own limits bound its size instead
                continue
            slack = constraint.slack(results, results.scenarios) * limit.weight
            weights = (
                self._steady(results, limit, slack, floor)
                if results.time_s is None
                else self._in_period(results, limit, slack, floor)
            )
            moment, element = np.nonzero(weights > 3 * floor)
            terms += adjoint.slack_terms(limit, moment, element, np.zeros_like(moment), weights[moment, element])
        return terms

    def _moved(self, held: np.ndarray, slack: np.ndarray, floor: float) -> np.ndarray:
        gain = np.clip(-_GAIN / self._span_m * slack, -_LARGEST_GAIN, _LARGEST_GAIN) * self._pace
        moved = np.maximum(held * np.exp(gain), _MEMORY * self._urgent(slack))
        return np.where(slack < np.inf, np.clip(moved, floor, 1e9 * self._unit), 0.0)

    def _urgent(self, slack: np.ndarray) -> np.ndarray:
        """A weight on each shortfall at once, since a multiplier that has sunk takes dozens of iterations to return."""
        shortfall = np.clip(-slack / self._span_m, 0, 1)
        return self._unit * shortfall / max(1, np.count_nonzero(shortfall))

    def _first(self, slack: np.ndarray, floor: float) -> np.ndarray:
        """All limits share alike at the start. One that joins later starts low, unless it is broken."""
        if not floor:
            return np.full(slack.shape, self._unit / max(1, np.isfinite(slack).sum()) / len(self._screen.active))
        return np.where(slack < 0, 1e3 * floor, floor)

    def _steady(self, results: SimulationResults, limit: Limit, slack: np.ndarray, floor: float) -> np.ndarray:
        keys = [(scenario, limit) for scenario in results.scenarios]
        held = [
            self._multipliers[key] if key in self._multipliers else self._first(row, floor)
            for key, row in zip(keys, slack, strict=True)
        ]
        moved = self._moved(np.array(held), slack, floor)
        self._multipliers.update(zip(keys, moved, strict=True))
        return moved + self._urgent(slack)

    def _in_period(self, results: SimulationResults, limit: Limit, slack: np.ndarray, floor: float) -> np.ndarray:
        """The steps differ from run to run, so a multiplier belongs to a span of time, and weighs its worst step."""
        assert results.time_s is not None
        width_s = max(self._system.network.operation.step_s, results.loading.period_s / _MOST_HOURS)
        spans = int(results.loading.period_s // width_s) + 1
        span = np.minimum(results.time_s // width_s, spans - 1).astype(int)
        least = np.full((spans, slack.shape[1]), np.inf)
        firsts = np.flatnonzero(np.diff(span, prepend=-1))
        least[span[firsts]] = np.minimum.reduceat(slack, firsts, axis=0)
        key = (results.scenarios[0], limit)
        held = self._multipliers[key] if key in self._multipliers else self._first(least, floor)
        # Where a tank has run dry, heads are absurd, and it is the tank that must be weighed.
        sound = np.where(least < -_ABSURD_M, 0.0, least)
        self._multipliers[key] = self._moved(held, sound, floor)
        moved = self._multipliers[key] + self._urgent(sound)
        is_worst = (slack == least[span]) & (slack > -_ABSURD_M)
        return (
            moved[span]
            * is_worst
            / np.maximum(np.add.reduceat(is_worst, firsts, axis=0), 1)[np.searchsorted(span[firsts], span)]
        )

    def _binding(self) -> set[Scenario]:
        peaks = {key: values.max(initial=0.0) for key, values in self._multipliers.items()}
        least = 30 * _FLOOR * max(peaks.values(), default=0.0)
        binding = {scenario for (scenario, _), peak in peaks.items() if peak > least}
        self._multipliers = {key: values for key, values in self._multipliers.items() if key[0] in binding}
        return binding
