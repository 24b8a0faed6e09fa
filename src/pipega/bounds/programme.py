"""A branch-and-bound node's linear programme, with bounds that hold however wrong the solver is.

HiGHS only suggests a weight for each row. Any weights that are not negative give a true bound, which is worked out
here from the unscaled data, less the most that rounding can have added (Neumaier and Shcherbina 2004).
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pipega.numerics.highs import Program

_LARGEST_COST = 1e4  # HiGHS sees no cost above this, and none that stands for more than this many times the bound


@dataclass(frozen=True, eq=False)
class Sizing:
    """Take one option for each decision, and heads within their ranges, at the least cost, so that in each scenario

    least_m <= head at a conduit's start - head at its end <= most_m

    for each entry of an option taken. An option has an entry for each conduit that its decision sets.
    """

    cost: np.ndarray  # by option; never negative
    owner: np.ndarray  # by option: its decision. These ascend, and none is missing.
    option: np.ndarray  # by entry
    conduit: np.ndarray
    least_m: np.ndarray  # [scenario, entry]
    most_m: np.ndarray
    starts: np.ndarray  # [scenario, conduit]: a place among the heads
    ends: np.ndarray
    head_low_m: np.ndarray  # every node in the first scenario, then in the next
    head_high_m: np.ndarray

    @cached_property
    def first(self) -> np.ndarray:
        """By decision: its first option."""
        return np.searchsorted(self.owner, np.arange(self.owner[-1] + 1))


class Estimate(NamedTuple):
    bound: float  # infinite if no choice fits
    if_taken: np.ndarray  # by option: the bound on choices that take it. Each decision's least is `bound`.
    share: np.ndarray | None  # by option, in the solver's solution: advice only


class Programme:
    """The columns are the options, then the heads. The rows are one for each decision, then the two sides of the
    losses."""

    def __init__(self, sizing: Sizing, known_bound: float) -> None:
        self.sizing = sizing
        extra = sizing.cost - np.minimum.reduceat(sizing.cost, sizing.first)[sizing.owner]
        largest = min(extra.max(), _LARGEST_COST * max(known_bound, extra[extra > 0].min(initial=np.inf))) or 1.0
        self._unit = largest / _LARGEST_COST
        self._program = linear_program(sizing, np.minimum(extra, largest) / self._unit, presolve="off")
        self._held = np.ones(len(extra), dtype=bool)
        # No sum below has more terms than this, and each term adds half an epsilon of error at most.
        self._rounding = (2 * sizing.starts.size + len(sizing.head_low_m) + len(sizing.first) + 8) * np.finfo(float).eps
        self._head_size_m = np.maximum(np.abs(sizing.head_low_m), np.abs(sizing.head_high_m))

    def estimate(self, allowed: np.ndarray, seconds: float) -> Estimate:
        """Bound the choices among these options, of which each decision must have one."""
        program, sizing = self._program, self.sizing
        if len(changed := np.flatnonzero(allowed != self._held)):
            program.bound(changed, np.zeros(len(changed)), allowed[changed].astype(float))
            self._held = allowed
        program.run(seconds)
        weights, share = np.zeros(2 * sizing.starts.size), None
        if program.is_optimal:
            weights, share = program.duals[len(sizing.first) :] * self._unit, program.solution[: len(allowed)]
        elif program.is_infeasible and self._rules_out(program.dual_ray, allowed):
            return Estimate(math.inf, np.full(len(allowed), np.inf), None)
        return Estimate(*self.weigh(weights, sizing.cost, allowed), share)

    def _rules_out(self, ray: np.ndarray | None, allowed: np.ndarray) -> bool:
        """Farkas's lemma: if a choice among free options would still cost something, there is none."""
        return ray is not None and self.weigh(ray[len(self.sizing.first) :], np.zeros(len(allowed)), allowed)[0] > 0

    def weigh(self, weights: np.ndarray, cost: np.ndarray, allowed: np.ndarray) -> tuple[float, np.ndarray]:
        """The least of the cost minus each row's weighted slack, overall and with each option taken.

        A choice that fits has no negative slack, so it costs that much at least.
        """
        sizing, heads = self.sizing, len(self._head_size_m)
        # The ceiling keeps products finite, and NaN fails both tests.
        on_least, on_most = np.where((weights > 0) & (weights < 1e200), weights, 0.0).reshape(2, *sizing.starts.shape)
        least, most = on_least[:, sizing.conduit] * sizing.least_m, on_most[:, sizing.conduit] * sizing.most_m
        error = self._rounding * (
            cost + np.bincount(sizing.option, (np.abs(least) + np.abs(most)).sum(axis=0), len(cost))
        )
        priced = np.where(
            allowed, cost + np.bincount(sizing.option, (least - most).sum(axis=0), len(cost)) - error, np.inf
        )
        cheapest = np.minimum.reduceat(priced, sizing.first)

        on_drop = (on_most - on_least).ravel()
        on_head = np.bincount(sizing.starts.ravel(), on_drop, heads) - np.bincount(sizing.ends.ravel(), on_drop, heads)
        of_heads = np.minimum(on_head * sizing.head_low_m, on_head * sizing.head_high_m).sum()
        head_sizes = self._head_size_m[sizing.starts] + self._head_size_m[sizing.ends]
        size = np.abs(cheapest).sum() + ((on_least + on_most) * head_sizes).sum()
        bound = float(cheapest.sum() + of_heads - self._rounding * size)
        return bound, bound + (priced - cheapest[sizing.owner]) * (1 - self._rounding)


def linear_program(sizing: Sizing, cost: np.ndarray, **options: object) -> Program:
    (scenarios, conduits), count = sizing.starts.shape, len(cost)
    program = Program(
        np.append(cost, np.zeros(len(sizing.head_low_m))),
        np.append(np.zeros(count), sizing.head_low_m),
        np.append(np.ones(count), sizing.head_high_m),
        **options,
    )
    ones, total = np.ones(len(sizing.first)), scenarios * conduits
    program.add_rows(sizing.owner, np.arange(count), np.ones(count), ones, ones)
    by_entry = (np.arange(scenarios)[:, None] * conduits + sizing.conduit).ravel()
    row = np.concatenate([by_entry, np.arange(total), np.arange(total)])
    column = np.concatenate(
        [np.tile(sizing.option, scenarios), count + sizing.starts.ravel(), count + sizing.ends.ravel()]
    )
    for loss, sign in ((sizing.least_m, 1.0), (sizing.most_m, -1.0)):
        value = sign * np.concatenate([-loss.ravel(), np.ones(total), -np.ones(total)])
        program.add_rows(row, column, value, np.zeros(total), np.full(total, np.inf))
    return program
