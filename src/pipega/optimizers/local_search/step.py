"""A step's linear programme, in HiGHS. It finds the few limits that bind, and prices every change."""

from dataclasses import dataclass

import numpy as np

from pipega.numerics.highs import Program
from pipega.optimizers.local_search.linearise import Neighbourhood

_ROWS_AT_ONCE = 15
_ROW_ROUNDS = 30
_NEGLIGIBLE_M = 1e-7
_PROHIBITIVE = 1e4  # times the lower quartile of the changes' costs
_WIDEST = 1e6  # the range of costs, in units of a typical one, that HiGHS is given undistorted


def effect_of(effect_m: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Not by BLAS, whose rounding varies with its threads, and would send a seed down another path."""
    taken = np.flatnonzero(shares)
    return (effect_m[:, taken] * shares[taken]).sum(axis=1)


def ordinary_sizes(costs: np.ndarray) -> np.ndarray:
    """Of costs that are not all 0, without any that are prohibitive."""
    sizes = np.abs(costs)
    priced = np.sort(sizes[sizes > 0])
    return sizes[sizes <= _PROHIBITIVE * priced[(len(priced) - 1) // 4]]


def _scaled_costs(extra_cost: np.ndarray, price: float) -> np.ndarray:
    """The changes' costs and then the price, in units of a typical change.

    A prohibitive price must not set the unit, or all others would vanish in HiGHS's tolerances.
    """
    unit = max(price / _WIDEST, ordinary_sizes(extra_cost).mean() if extra_cost.any() else 0.0)
    cost = np.append(extra_cost, price) / (unit or 1.0)
    huge = np.abs(cost) > _WIDEST
    cost[huge] = np.sign(cost[huge]) * _WIDEST * (1 + np.log(np.abs(cost[huge]) / _WIDEST))  # keeps their order
    return cost


@dataclass(frozen=True, eq=False)
class Relaxation:
    share: np.ndarray  # by change
    reduced_cost: np.ndarray
    slack_m: np.ndarray  # by limit, at this solution


@dataclass(frozen=True, eq=False)
class Step:
    """At most `radius` changes, `forced` among them. The largest violation costs `price` a metre."""

    around: Neighbourhood
    radius: float
    price: float
    forced: int | None = None

    def relax(self) -> Relaxation | None:
        around = self.around
        program = self._program()
        solution = self._solve(program)
        if solution is None:
            return None
        share = solution[:-1]
        return Relaxation(
            share, program.reduced_costs[:-1], around.slack_m + effect_of(around.effect_m, share) + solution[-1]
        )

    def _program(self) -> Program:
        """A column for each change, and one for the largest violation."""
        around, count = self.around, len(self.around.decision)
        least, most = np.append(np.arange(count) == self.forced, 0.0), np.append(np.ones(count), np.inf)
        program = Program(_scaled_costs(around.extra_cost, self.price), least, most, presolve="off")
        decisions, row = np.unique(around.decision, return_inverse=True)
        program.add_rows(
            np.append(row, np.full(count, len(decisions))),
            np.tile(np.arange(count), 2),
            np.ones(2 * count),
            np.full(len(decisions) + 1, -np.inf),
            np.append(np.ones(len(decisions)), self.radius),
        )
        return program

    def _solve(self, program: Program) -> np.ndarray | None:
        """Start with the tightest limits, and add others as solutions break them."""
        slack_m, effect_m = self.around.slack_m, self.around.effect_m
        limits, added = np.argsort(slack_m, kind="stable")[:_ROWS_AT_ONCE], np.zeros(len(effect_m), dtype=bool)
        for _ in range(_ROW_ROUNDS):
            rows = np.where(np.abs(effect_m[limits]) < _NEGLIGIBLE_M, 0.0, effect_m[limits])
            program.add_dense_rows(np.c_[rows, np.ones(len(rows))], -slack_m[limits], np.full(len(rows), np.inf))
            added[limits] = True
            if (solution := program.solve()) is None:
                return None
            left = np.where(added, np.inf, slack_m + effect_of(effect_m, solution[:-1]) + solution[-1])
            limits = np.argsort(left, kind="stable")[:_ROWS_AT_ONCE]
            if not len(limits) or left[limits[0]] > -1e-6:
                break
            limits = limits[left[limits] < np.inf]
        return solution
