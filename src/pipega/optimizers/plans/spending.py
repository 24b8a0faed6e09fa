"""The least shortfall for any sum: a best-first search under a ceiling on cost, which rises in equal ratios.

It is not told the budget, only when to stop. So a larger budget has tried all that a smaller one has.
"""

import heapq
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pipega.optimizers.evaluator import Evaluator, is_prohibitive
from pipega.optimizers.plans.gains import GainEstimator, Gains
from pipega.optimizers.plans.scoring import Scorer

_SPAN = 7.0  # the logarithm of the usual ratio from one small work to curing everything
_LEAST_RISE = 0.05  # of the ceiling's logarithm
_LOOK_PAST = 1.25  # times the budget, since a design above it may lose a work and fall within it
_PATIENCE = 20.0  # times the cost of the last gain, at which more money is taken to be of no use
_FEWEST_TRIALS, _MOST_TRIALS = 8, 200  # around one design
_PROMISING = 400  # enlargements, from which sets are made


class Tried(NamedTuple):
    """The best is the least."""

    harm_m: float
    shortfall_m: float
    cost: float
    choices: bytes

    @property
    def design(self) -> np.ndarray:
        return np.frombuffer(self.choices, np.int16).astype(np.int64)


class Spending:
    def __init__(self, scorer: Scorer, evaluator: Evaluator, generator: np.random.Generator, evaluations: int) -> None:
        """About so many `evaluations` take it from no work to a cure. The evaluator counts them, and keeps the time."""
        self._scorer, self._evaluator, self._generator = scorer, evaluator, generator
        self._system, self._estimator = scorer.problem.system, GainEstimator(scorer.problem)
        self._trials = int(np.clip(math.sqrt(evaluations) / 2, _FEWEST_TRIALS, _MOST_TRIALS))
        self._rise = max(_LEAST_RISE, _SPAN * self._trials / evaluations)
        self._width = max(1, round(self._rise / _SPAN * evaluations / self._trials))  # designs under each ceiling
        is_offered = self._system.is_allowed & ~is_prohibitive(self._system.cost_table)
        self._costs = np.where(is_offered, self._system.cost_table, np.inf)
        self._cheapest = self._system.cheapest
        self._most = float(np.where(is_offered, self._costs, 0.0).max(axis=1).sum())
        # Equipment has no estimates, so its options are tried at random.
        self._is_unranked = is_offered & (np.arange(len(is_offered)) >= self._system.pipe_decisions)[:, None]
        self._is_sensible = self._is_unranked | self._estimator.is_efficient
        further = self._system.all_scenarios[len(self._system.scenarios) :]
        self._vetted_in = further if scorer.evaluation_s(further) <= self._trials * scorer.evaluation_s() else ()
        self.tried: dict[bytes, Tried] = {}

    def best_within(self, budget: float) -> list[Tried]:
        return sorted(each for each in self.tried.values() if each.cost <= budget)

    def ascend(self, starts: Sequence[np.ndarray], budget: float) -> None:
        least = float(self._system.costs(self._cheapest))
        steps = self._costs - self._costs.min(axis=1, keepdims=True)
        steps = np.where(steps > 0, steps, np.inf).min(axis=1)
        spend = float(np.quantile(steps[steps < np.inf], 0.1)) if (steps < np.inf).any() else 1.0
        waiting = [(each.cost, each) for each in self._try([self._cheapest, *starts])]
        heapq.heapify(waiting)
        ready: list[Tried] = []
        best, patience = Tried(np.inf, np.inf, np.inf, b""), np.inf
        while (ready or waiting) and spend <= patience:
            for _ in range(self._width):
                while waiting and waiting[0][0] <= least + spend:
                    heapq.heappush(ready, heapq.heappop(waiting)[1])
                if not (parent := self._next(ready)):
                    break
                if parent < best:
                    best, patience = parent, spend * (_PATIENCE if any(parent[:2]) else _LOOK_PAST)
                    patience = patience if parent.cost > least or not any(parent[:2]) else np.inf
                for each in self._try(self._neighbours(parent.design, least + spend * math.exp(self._rise))):
                    heapq.heappush(waiting, (each.cost, each))
            if spend >= min(_LOOK_PAST * (budget - least), self._most):
                return
            spend *= math.exp(self._rise)

    def descend(self, design: np.ndarray, span: float) -> None:
        """From a design that cures much, under a ceiling that falls to `span` times less."""
        ready = self._try([design]) or [self.tried[design.astype(np.int16).tobytes()]]
        for ceiling in ready[0].cost * np.exp(-np.arange(0, math.log(span), self._rise)):
            ready = sorted(each for each in ready if each.cost <= ceiling)
            for _ in range(self._width):
                if parent := self._next(ready):
                    for each in self._try(self._neighbours(parent.design, ceiling)):
                        if each.cost <= ceiling:
                            heapq.heappush(ready, each)

    def _next(self, ready: list[Tried]) -> Tried | None:
        """The best that does no harm in the further loadings either, if those are quick enough to try."""
        for _ in range(self._trials):
            if not ready:
                break
            best = heapq.heappop(ready)
            if best.harm_m or not self._vetted_in:
                return best
            if not (harm_m := self._scorer.score(best.design[None], self._vetted_in)[0][0]):
                return best
            self.tried[best.choices] = best._replace(harm_m=harm_m)
        return None

    def _try(self, designs: Sequence[np.ndarray]) -> list[Tried]:
        keys = dict.fromkeys(design.astype(np.int16).tobytes() for design in designs)
        new = [key for key in keys if key not in self.tried][: max(1, self._evaluator.evaluations_left)]
        self._evaluator.spend(len(new))
        batch = np.frombuffer(b"".join(new), np.int16).reshape(len(new), len(self._cheapest)).astype(np.int64)
        columns = (*self._scorer.score(batch), self._system.costs(batch).round(6))
        found = [Tried(*row) for row in zip(*(each.tolist() for each in columns), new, strict=True)]
        self.tried |= {each.choices: each for each in found}
        return found

    def _neighbours(self, design: np.ndarray, ceiling: float) -> list[np.ndarray]:
        """Enlargements that promise most, alone and in sets; savings; and one of each together."""
        gains, share = self._estimator.around(design), self._trials // 4
        gains = gains.only(np.argsort(-gains.rates(gains.short_m), kind="stable"))
        spare = ceiling - self._system.costs(design)
        near = gains.only(np.flatnonzero(gains.extra_cost <= spare)[:_PROMISING])
        ups = [*zip(gains.decision[:share], gains.choice, strict=False)]
        ups += zip(near.decision[: share // 2], near.choice, strict=False)
        others = np.argwhere(self._is_unranked & (np.arange(self._costs.shape[1]) != design[:, None]))
        ups += map(tuple, self._generator.permutation(others)[:share])
        downs = self._savings(design, share)
        changes = [[each] for each in ups + downs]
        if len(others) > 1:  # such as a valve with its setting
            changes += [list(map(tuple, pair)) for pair in self._generator.choice(others, (share, 2))]
        if ups and downs:
            picks = self._generator.integers((len(downs), len(ups)), size=(share // 2, 2))
            changes += [[downs[down], ups[up]] for down, up in picks.tolist()]
        changes += [*_sets(near, spare, share // 2), *_sets(gains.only(slice(_PROMISING)), 2 * ceiling, share // 2)]
        trials = np.tile(design, (len(changes), 1))
        for trial, change in zip(trials, changes, strict=True):
            for decision, choice in change:
                trial[decision] = choice
        return list(trials)

    def _savings(self, design: np.ndarray, most: int) -> list[tuple[int, int]]:
        """Some works dropped, or made the next cheaper."""
        cheaper = self._is_sensible & (self._costs < self._costs[np.arange(len(design)), design, None])
        works, next_cheaper = (
            np.flatnonzero(cheaper.any(axis=1)),
            np.where(cheaper, self._costs, -np.inf).argmax(axis=1),
        )
        found = list(dict.fromkeys((k, int(to[k])) for k in works.tolist() for to in (self._cheapest, next_cheaper)))
        return [found[place] for place in self._generator.permutation(len(found))[:most]]


def _sets(gains: Gains, money: float, most: int) -> Iterator[list[tuple[int, int]]]:
    """Enlargements taken in turn, each the best for what the others have left: as many as fit, half as many, ..."""
    short_m, is_free, taken = gains.short_m, np.ones(len(gains.decision), bool), []
    while (rates := gains.rates(short_m) * (is_free & (gains.extra_cost <= money))).max(initial=0.0) > 0:
        best = int(rates.argmax())
        taken.append((int(gains.decision[best]), int(gains.choice[best])))
        short_m, money = np.maximum(short_m - gains.rise_m[best], 0.0), money - gains.extra_cost[best]
        is_free &= gains.decision != gains.decision[best]
    return (taken[: len(taken) >> halving] for halving in range(most) if len(taken) >> halving)
