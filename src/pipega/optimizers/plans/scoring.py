"""The shortfall of designs, and the harm that they do."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from pipega import progress
from pipega.metrics.pressure import MIN_PRESSURE
from pipega.model import measures as m
from pipega.model.constraints import Limit
from pipega.model.loadings import Scenario
from pipega.model.system import System
from pipega.model.violations import VALUES_AT_ONCE, WORST_M
from pipega.spec.compiled import CompiledProblem

_DECIMALS = 5  # of a metre; shortfalls that agree so far are a tie
_VALUE_S = 5e-8  # the effort on each link of each scenario, beyond solving it


def shortfall_m(least_slack_m: np.ndarray) -> np.ndarray:
    """Summed over the last axis, which has each junction at its worst in one loading."""
    return np.where(least_slack_m < -m.TOLERANCE_M, np.minimum(-least_slack_m, WORST_M), 0.0).sum(axis=-1)


class Scorer:
    def __init__(self, problem: CompiledProblem, allowed: System) -> None:
        """`allowed` is the problem's system with further waivers. To go past those is harm."""
        self.problem, self.allowed, self.evaluations = problem, allowed, 0
        self._leeway = cache(self._further_leeway)

    def evaluation_s(self, scenarios: Sequence[Scenario] | None = None) -> float:
        system = self.problem.system
        values = len(scenarios or system.scenarios) * len(system.network.links)
        return self.problem.solver.evaluation_s(scenarios) + _VALUE_S * values

    def _further_leeway(self, limit: Limit, loading: int, outage: int | None) -> np.ndarray:
        asked, allowed = (each.loadings[loading].constraints.get(limit) for each in (self.problem.system, self.allowed))
        if not (asked and allowed):
            return np.zeros(len(limit.metric.indices(self.allowed.network)))
        return allowed.leeway(outage) - np.nan_to_num(asked.leeway(outage))

    def score(self, designs: np.ndarray, scenarios: Sequence[Scenario] | None = None) -> tuple[np.ndarray, np.ndarray]:
        """By design, in metres: the harm, and the shortfall in the loadings as written."""
        system, scenarios = self.problem.system, scenarios or self.problem.system.scenarios
        most = 1 + VALUES_AT_ONCE // len(system.network.links)
        size = max(1, most // len(scenarios))
        groups = [scenarios[first : first + most] for first in range(0, len(scenarios), most)]
        parts = [self._part(designs[first : first + size], groups) for first in range(0, len(designs), size)]
        self.evaluations += len(designs)
        harm_m, short_m = np.hstack([np.empty((2, 0)), *parts])
        return harm_m, short_m.round(_DECIMALS)

    def _part(self, designs: np.ndarray, groups: list[Sequence[Scenario]]) -> np.ndarray:
        system, designs = self.problem.system, np.ascontiguousarray(designs, dtype=np.int64)
        harm_m = system.over_caps(designs).sum(axis=0).astype(float)
        least_m = np.zeros((len(system.written), len(designs), system.network.junction_count))
        for group in groups:
            progress.checkpoint()
            state = self.problem.solver.simulate(designs, group)[1]
            harm_m += m.UNSOLVED_M * (state.status != m.SOLVED)
            for limit, slack in state.slacks.items():
                if (broken := (slack < 0).any(axis=(0, 1))).any():
                    leeway = np.array([self._leeway(limit, each.loading, each.outage)[broken] for each in group])
                    past_m = (np.maximum(slack[..., broken], -m.UNSOLVED_M) + leeway) * limit.weight
                    harm_m -= np.sum(past_m, axis=(1, 2), where=past_m < -m.TOLERANCE_M)
            loadings = np.array([each.loading for each in group])
            for loading in np.unique(loadings[loadings < len(least_m)]).tolist():
                worst_m = state.slacks[MIN_PRESSURE][:, loadings == loading].min(axis=1)
                least_m[loading] = np.fmin(least_m[loading], worst_m)
        return np.array([harm_m, shortfall_m(least_m).sum(axis=0)])
