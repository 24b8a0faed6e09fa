"""About how much shortfall each enlargement of one design would cure, from one simulation and its adjoint."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pipega.engines.adjoint import Adjoint, layout_of
from pipega.metrics.pressure import MIN_PRESSURE
from pipega.model import measures as m
from pipega.optimizers.ranked_options import RankedOptions
from pipega.spec.compiled import CompiledProblem

_MOST_MOMENTS = 60  # of a group of scenarios: those with the most shortfall
_LAYOUTS_KEPT = 8
_TINY = 1e-30


class Gains(NamedTuple):
    decision: np.ndarray  # by enlargement
    choice: np.ndarray
    extra_cost: np.ndarray
    rise_m: np.ndarray  # by [enlargement, moment]: summed over the junctions that are at their worst then
    short_m: np.ndarray  # by moment

    def rates(self, short_m: np.ndarray) -> np.ndarray:
        """Metres for each unit of money, with this much still to cure."""
        return np.minimum(self.rise_m, short_m).sum(axis=1) / np.maximum(self.extra_cost, _TINY)

    def only(self, which: np.ndarray | slice) -> "Gains":
        return Gains(self.decision[which], self.choice[which], self.extra_cost[which], self.rise_m[which], self.short_m)


class GainEstimator:
    """For the pipes, with each design's equipment as it is."""

    def __init__(self, problem: CompiledProblem) -> None:
        self._problem, self._pipes = problem, problem.system.pipe_decisions
        self._layout = lru_cache(_LAYOUTS_KEPT)(layout_of)
        self.is_efficient = np.zeros_like(problem.system.is_allowed)  # by [decision, choice]
        if self._pipes:
            self._ranked = RankedOptions(problem.without_equipment())
            self.is_efficient[: self._pipes, : self._ranked.costs.shape[1]] = self._ranked.is_efficient()

    def around(self, design: np.ndarray) -> Gains:
        if not self._pipes:
            return Gains(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0), np.empty((0, 0)), np.empty(0))
        ranked, every = self._ranked, np.arange(self._pipes)
        is_larger = ranked.capacity > ranked.capacity[every, design[every], None]
        is_larger &= self.is_efficient[: self._pipes, : is_larger.shape[1]]
        decision, choice = np.nonzero(is_larger)
        branch, taken = np.nonzero(is_larger[ranked.decision])  # a group of one size has several branches
        enlargement = (np.cumsum(is_larger).reshape(is_larger.shape) - 1)[ranked.decision[branch], taken]
        old, new = (ranked.branch_capacity[branch, each] for each in (design[ranked.decision[branch]], taken))
        rises: list[np.ndarray] = [np.empty((len(decision), 0))]
        shorts: list[np.ndarray] = [np.empty(0)]
        for results in self._problem.solver.each_group(design, self._problem.system.scenarios):
            slack_m = results.slacks[MIN_PRESSURE]
            junction = np.flatnonzero(slack_m.min(axis=0) < -m.TOLERANCE_M)
            if results.solved and len(junction) and len(branch):
                moment = slack_m[:, junction].argmin(axis=0)
                short_m = np.bincount(moment, -slack_m[moment, junction])
                kept = np.argsort(-short_m, kind="stable")[: min(_MOST_MOMENTS, np.count_nonzero(short_m))]
                short = [junction[moment == each] for each in kept]
                rises.append(np.zeros((len(decision), len(kept))))
                effects = self._rises(
                    Adjoint(self._layout(results.system.network), results), kept, short, branch, old, new
                )
                np.add.at(rises[-1], enlargement, np.nan_to_num(effects))
                shorts.append(short_m[kept])
        extra_cost = ranked.costs[decision, choice] - ranked.costs[decision, design[decision]]
        return Gains(decision, choice, extra_cost, np.hstack(rises), np.concatenate(shorts))

    def _rises(
        self,
        adjoint: Adjoint,
        moments: np.ndarray,
        short: list[np.ndarray],
        branch: np.ndarray,
        old: np.ndarray,
        new: np.ndarray,
    ) -> np.ndarray:
        """By [branch, moment], if each went from its old capacity to the new."""
        results, exponent, (pipe, parallel) = adjoint.results, self._ranked.exponent, self._ranked.links[:, branch]
        is_period = results.time_s is not None
        rows = np.arange(len(results.head_m))[:, None] if is_period else moments[:, None]
        drop_m, stiffness = results.drop_m[rows, pipe], np.maximum(adjoint.stiffness[rows, pipe], 0.0)
        conductance = adjoint.linear.forward[rows, pipe] + adjoint.linear.forward[rows, parallel] * (pipe != parallel)
        # The head saved if its flow stayed the same, and the flow gained if its loss did, act as springs in series.
        saved_m = np.abs(drop_m) * (1 - (old / np.maximum(new, _TINY)) ** exponent)
        gained_m3s = (new - old) * np.abs(drop_m) ** (1 / exponent)
        bypass = np.clip(1 - conductance * stiffness, 0.0, 1.0)
        pushed = np.sign(drop_m) * saved_m * gained_m3s / (stiffness * gained_m3s + bypass * saved_m + _TINY)
        pushed *= (old == 0) | (np.abs(results.flow_m3s[rows, pipe]) > 0)
        terms = [
            list(adjoint.slack_terms(MIN_PRESSURE, 0 * at + moment, at, 0 * at + place * is_period, np.ones(len(at))))
            for place, (moment, at) in enumerate(zip(moments.tolist(), short, strict=True))
        ]
        if is_period:
            return adjoint.effects([term for each in terms for term in each], len(moments), pipe, pushed)
        return np.hstack([adjoint.effects(terms[k], 1, pipe, pushed[[k]], at) for k, at in enumerate(moments.tolist())])
