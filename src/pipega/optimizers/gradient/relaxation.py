"""Sizing by adjoint gradients. Capacities are taken as continuous and each limit has a multiplier; then the pipes are
rounded to listed sizes a few at a time, while the rest adjust."""

from dataclasses import dataclass

import numpy as np

from pipega.engines.adjoint import Adjoint, Terms
from pipega.engines.nodal import Layout
from pipega.metrics.pipes import caps_flow
from pipega.model.constraints import Limit
from pipega.model.loadings import Scenario
from pipega.model.options import Pipes
from pipega.model.results import SimulationResults
from pipega.model.violations import by_loading
from pipega.optimizers.evaluator import head_scale_m
from pipega.optimizers.ranked_options import RankedOptions
from pipega.optimizers.screening import Screen

ITERATIONS = 400
_LEAST_ITERATIONS, _PASSES = 40, 16
_GAIN, _LARGEST_GAIN = 4.0, 0.3  # of a multiplier's logarithm, for a shortfall of all the head there is
_MEMORY = 0.1  # the share of a shortfall's immediate weight that its multiplier keeps
_FLOOR = 1e-6  # of the largest multiplier, so that a limit can come back
_FREED_AT = 4.0  # times its marginal cost, a rounded pipe's benefit sets it free again
_CAPACITY_PER_DIAMETER = 2.63
_MOST_HOURS = 200  # a period has a multiplier for each element in each of this many spans at most
_SURVEYS = 16
_ABSURD_M = 1e4
_DECISION_S = 5e-7  # the effort on each decision in an iteration


@dataclass(frozen=True)
class Style:
    move: float  # the most that a capacity's logarithm changes in one iteration
    iterations: int = ITERATIONS
    damping: float = 0.3  # the step in capacity, as a power of benefit over cost
    calm: float = 1.0  # the share of their first pace to which moves and multipliers slow
    expensive_first: bool = True  # round the pipes whose rounding costs most first, while there are others to make up
    pinned: int | None = None  # a decision that stays at the rank where it starts


class Relaxation:
    def __init__(self, screen: Screen, ranked: RankedOptions, layout: Layout, usable: np.ndarray | bool) -> None:
        self._screen, self._ranked = screen, ranked
        problem = screen.evaluator.problem
        self._system, self._span_m = problem.system, head_scale_m(problem)
        self._linearise = problem.solver.lineariser(layout)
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

    def _marginal_costs(self) -> np.ndarray:
        """The logarithm of cost against level at each rank: between those of the steps on either side."""
        steps = np.log(
            np.maximum(np.diff(self._costs, axis=1), 1e-12) / np.maximum(np.diff(self._levels, axis=1), 1e-9)
        )
        rank, last = np.arange(self._levels.shape[1]), np.maximum(self._last - 1, 0)[:, None]
        below, above = (np.take_along_axis(steps, np.clip(rank - back, 0, last), axis=1) for back in (1, 0))
        return (below + above) / 2

    def size(self, start: np.ndarray, style: Style, until_s: float = np.inf) -> np.ndarray:
        """From levels by decision, to a design. It rounds at once if the run's effort reaches `until_s`."""
        level, fixed = np.clip(start, self._levels[:, 0], self._top), self._last == 0
        is_pinned = fixed | (self._every == style.pinned)
        fixed = is_pinned.copy()
        self._multipliers, free_iterations = {}, style.iterations // 2
        move, last_step = np.full(len(level), style.move), np.zeros(len(level))
        between = max(1, (style.iterations - free_iterations) // _PASSES)
        for iteration in range(free_iterations + between * _PASSES):
            if iteration % max(1, style.iterations // _SURVEYS) == 0 or iteration in (3, 8, 15):
                self._screen.widen(self.design(level), keeping=self._binding() if iteration else None)
            if self._screen.effort_s > until_s and iteration > _LEAST_ITERATIONS:
                break
            rounding = iteration >= free_iterations
            self._pace = style.calm ** min(1.0, iteration / free_iterations)
            top = style.move * self._pace
            cost = self._costs[self._every, self._nearest(level)].sum()
            self._unit = 0.25 * max(cost, self._costs[:, 1].mean()) / self._span_m
            found = self._benefit(level)
            if found is None:  # EPANET could not solve it, so go half of the way back
                last_step /= 2
                level = np.where(fixed, level, np.clip(level - last_step, self._levels[:, 0], self._top))
                continue
            benefit, least_step = found
            rank, share = self._place(level)
            slope = (1 - share) * self._log_slopes[self._every, rank] + share * self._log_slopes[self._every, rank + 1]
            ratio = np.log(np.maximum(benefit, 1e-300)) - slope
            step = np.maximum(style.damping * ratio, least_step)
            move = np.clip(move * np.where(step * last_step < 0, 0.7, 1.15), top / 8, top)  # after a swing
            if rounding:
                fixed &= ((ratio < np.log(_FREED_AT)) & (least_step <= 0)) | (level >= self._top) | is_pinned
            moved = np.where(fixed, level, np.clip(level + np.clip(step, -move, move), self._levels[:, 0], self._top))
            level, last_step = moved, moved - level
            if rounding and (iteration - free_iterations) % between == 0:
                level, fixed = self._round_some(level, fixed, least_step, style.expensive_first)
        return self.design(level)

    def _place(self, level: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rank at or below each level, and how far it is towards the next."""
        rank = np.minimum((self._levels[:, 1:] <= level[:, None]).sum(axis=1), self._last)
        low, high = self._levels[self._every, rank], self._levels[self._every, rank + 1]
        return rank, (level - low) / np.maximum(high - low, 1e-12)

    def _nearest(self, level: np.ndarray) -> np.ndarray:
        rank, share = self._place(level)
        return rank + (share > 0.5)

    def design(self, level: np.ndarray) -> np.ndarray:
        return self._ranks[self._every, self._nearest(level)]

    def _round_some(
        self, level: np.ndarray, fixed: np.ndarray, least_step: np.ndarray, expensive_first: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """Fix the quarter of those between ranks that lie nearest to one. A pipe's own limits round it up."""
        rank, share = self._place(level)
        too_small = self._levels[self._every, rank] < level + least_step
        target = self._levels[self._every, rank + ((share > 0.5) | too_small & (share > 0))]
        loose = np.flatnonzero(~fixed & (share > 0))
        distance, count = np.abs(target - level)[loose], -(-len(loose) // 4)
        gap = (self._costs[self._every, rank + 1] - self._costs[self._every, rank])[loose]
        order = np.argsort((distance + 0.1) / (gap + 1e-9) if expensive_first else distance, kind="stable")
        if expensive_first:
            count = min(count, 1 + int(np.searchsorted(np.cumsum(gap[order]), 0.3 * gap.sum())))
        chosen = loose[order[:count]]
        level, fixed = level.copy(), fixed.copy()
        level[chosen], fixed[chosen] = target[chosen], True
        return level, fixed

    def _pipes(self, level: np.ndarray) -> Pipes:
        """A branch between two ranks is one pipe of the capacity between."""
        ranked, (rank, share) = self._ranked, self._place(level)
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

    def _benefit(self, level: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
        """By decision: what a rise in level is worth, and the least step that its own limits allow."""
        self._screen.evaluator.spend()
        self._screen.charge(_DECISION_S * len(level))
        ranked, pipes, (rank, share) = self._ranked, self._pipes(level), self._place(level)
        by_link, least_step = np.zeros(len(pipes.is_open)), np.full(len(level), -np.inf)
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
            if (most := self._most_flow.get(group[0].loading)) is not None:
                flow = np.abs(
                    results.flow_m3s[:, ranked.links[0]] + results.flow_m3s[:, ranked.links[1]] * ranked.has_parallel
                ).max(axis=0)
                at, branches = ranked.decision, np.arange(len(flow))
                low, high = (most[branches, self._ranks[at, rank[at] + k]] for k in (0, 1))
                np.maximum.at(least_step, at, np.log(flow + 1e-12) - low - share[at] * (high - low))
        by_branch = by_link[ranked.links[0]] + by_link[ranked.links[1]] * ranked.has_parallel
        return np.bincount(ranked.decision, by_branch, len(level)), least_step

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
