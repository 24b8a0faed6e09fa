"""Each decision's efficient options on a continuous scale, so that it can stand between two of them."""

from typing import NamedTuple

import numpy as np

from pipega.model.options import Pipes
from pipega.optimizers.ranked_options import RankedOptions

CAPACITY_PER_DIAMETER = 2.63  # the power, in Hazen-Williams
_HAIR_M = 2e-3


class Position(NamedTuple):
    """By decision."""

    level: np.ndarray
    rank: np.ndarray  # at or below the level
    share: np.ndarray  # of the way towards the next


class Scale:
    """Tables are by [decision, rank], and repeat the last rank past the end."""

    def __init__(self, ranked: RankedOptions, usable: np.ndarray | bool) -> None:
        is_efficient = ranked.is_efficient(usable)
        self.ranked, self.last, self.every = ranked, is_efficient.sum(axis=1) - 1, np.arange(len(is_efficient))
        order = np.where(is_efficient, ranked.level, np.inf).argsort(axis=1, kind="stable")
        self.choices = np.take_along_axis(order, np.minimum(np.arange(self.last.max() + 2), self.last[:, None]), axis=1)
        self.levels, self.costs = (np.take_along_axis(t, self.choices, axis=1) for t in (ranked.level, ranked.costs))
        self.top = self.levels[self.every, self.last]
        # The logarithm of cost's slope at each rank lies between those of the steps on either side.
        steps = np.log(np.maximum(np.diff(self.costs, axis=1), 1e-12) / np.maximum(np.diff(self.levels, axis=1), 1e-9))
        rank, last = np.arange(self.levels.shape[1]), np.maximum(self.last - 1, 0)[:, None]
        below, above = (np.take_along_axis(steps, np.clip(rank - back, 0, last), axis=1) for back in (1, 0))
        self.log_slopes = (below + above) / 2

    def levels_of(self, design: np.ndarray) -> np.ndarray:
        return self.within(self.ranked.level[self.every, design])

    def within(self, level: np.ndarray) -> np.ndarray:
        return np.minimum(np.maximum(level, self.levels[:, 0]), self.top)

    def position(self, level: np.ndarray) -> Position:
        rank = np.minimum((self.levels[:, 1:] <= level[:, None]).sum(axis=1), self.last)
        low, high = self.levels[self.every, rank], self.levels[self.every, rank + 1]
        return Position(level, rank, (level - low) / np.maximum(high - low, 1e-12))

    def between(self, table: np.ndarray, at: Position) -> np.ndarray:
        return (1 - at.share) * table[self.every, at.rank] + at.share * table[self.every, at.rank + 1]

    def design(self, level: np.ndarray) -> np.ndarray:
        """The nearest."""
        _, rank, share = self.position(level)
        return self.choices[self.every, rank + (share > 0.5)]

    def pipes(self, at: Position) -> Pipes:
        """A branch between two ranks is one pipe of the capacity between."""
        ranked, (_, rank, share) = self.ranked, at
        low, high = self.choices[self.every, rank], self.choices[self.every, rank + 1]
        pipes = ranked.system.pipes_of(np.where(share > 0, high, low))
        branch = np.flatnonzero((share[ranked.decision] > 0) & ranked.branch_capacity.any(axis=1))
        decision = ranked.decision[branch]
        upper = np.maximum(ranked.branch_capacity[branch, high[decision]], 1e-30)
        lower = ranked.branch_capacity[branch, low[decision]]
        lower = np.where(
            lower > 0,
            lower,
            upper * np.exp(self.levels[decision, rank[decision]] - self.levels[decision, rank[decision] + 1]),
        )
        capacities = ranked.link_capacity[:, branch, high[decision]]
        carrier = capacities.argmax(axis=0)
        link, other = ranked.links[carrier, branch], ranked.links[1 - carrier, branch]
        wanted = lower ** (1 - share[decision]) * upper ** share[decision]
        pipes.diameter_m[link] *= (wanted / np.maximum(capacities.max(axis=0), 1e-30)) ** (1 / CAPACITY_PER_DIAMETER)
        spare = other[other != link]
        pipes.diameter_m[spare[pipes.is_open[spare]]] = _HAIR_M  # closing it would set its controls aside
        return pipes
