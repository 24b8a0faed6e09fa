"""What a metre of slack is worth at each limit, as a run of gradient sizing has learnt it."""

from dataclasses import dataclass, field, replace

import numpy as np

from pipega.engines.adjoint import Adjoint, Terms
from pipega.model.constraints import Limit
from pipega.model.loadings import Scenario
from pipega.model.results import SimulationResults

_GAIN, _LARGEST_GAIN = 4.0, 0.3  # of a multiplier's logarithm, for a shortfall of all the head there is
_MEMORY = 0.1  # the share of a shortfall's immediate weight that its multiplier keeps
_FLOOR = 1e-6  # of the largest multiplier, so that a limit can come back
_MOST_SPANS = 200  # a period has a multiplier for each element in each of its spans of time
_ABSURD_M = 1e4
CREDITED = 0.01  # of the head to spend, or of a flow: more slack than this is worth no more


@dataclass
class Multipliers:
    span_m: float  # the head that there is to spend
    held: dict[tuple[Scenario, Limit], np.ndarray] = field(default_factory=dict)
    unit: float = 1.0  # the order of all their sum
    pace: float = 1.0
    floor: float = 0.0
    scenarios: int = 1

    def copy(self) -> "Multipliers":
        return replace(self, held=dict(self.held))

    def begin(self, cost: float, pace: float, scenarios: int) -> None:
        """An iteration."""
        self.unit, self.pace, self.scenarios = 0.25 * cost / self.span_m, pace, scenarios
        self.floor = _FLOOR * max((values.max(initial=0.0) for values in self.held.values()), default=0.0)

    def binding(self) -> set[Scenario]:
        """The scenarios that matter. It forgets the others."""
        peaks = {key: values.max(initial=0.0) for key, values in self.held.items()}
        least = 30 * _FLOOR * max(peaks.values(), default=0.0)
        binding = {scenario for (scenario, _), peak in peaks.items() if peak > least}
        self.held = {key: values for key, values in self.held.items() if key[0] in binding}
        return binding

    def weigh(self, adjoint: Adjoint) -> tuple[list[Terms], float]:
        """Move each by its limit's shortfall. Gives the terms of the slacks' weighed sum, and that sum."""
        results, total = adjoint.results, 0.0
        terms: list[Terms] = []
        for limit, constraint in results.loading.constraints.items():
            if limit.metric.element == "pipe" or not limit.metric.slopes:
                continue
            slack = constraint.slack(results, results.scenarios) * limit.weight
            weights = (self._steady if results.time_s is None else self._in_period)(results, limit, slack)
            moment, element = np.nonzero(weights > 3 * self.floor)
            terms += adjoint.slack_terms(limit, moment, element, np.zeros_like(moment), weights[moment, element])
            total += (weights * np.minimum(slack, CREDITED * self.span_m))[moment, element].sum()
        return terms, total

    def _moved(self, held: np.ndarray, slack: np.ndarray) -> np.ndarray:
        gain = np.clip(-_GAIN / self.span_m * slack, -_LARGEST_GAIN, _LARGEST_GAIN) * self.pace
        moved = np.maximum(held * np.exp(gain), _MEMORY * self._urgent(slack))
        return np.where(slack < np.inf, np.clip(moved, self.floor, 1e9 * self.unit), 0.0)

    def _urgent(self, slack: np.ndarray) -> np.ndarray:
        """A weight on each shortfall at once, since a multiplier that has sunk takes dozens of iterations to return."""
        shortfall = np.clip(-slack / self.span_m, 0, 1)
        return self.unit * shortfall / max(1, np.count_nonzero(shortfall))

    def _last(self, key: tuple[Scenario, Limit], slack: np.ndarray) -> np.ndarray:
        """All limits share alike at the start. One that joins later starts low, unless it is broken."""
        if key in self.held:
            return self.held[key]
        if not self.floor:
            return np.full(slack.shape, self.unit / max(1, np.isfinite(slack).sum()) / self.scenarios)
        return np.where(slack < 0, 1e3 * self.floor, self.floor)

    def _steady(self, results: SimulationResults, limit: Limit, slack: np.ndarray) -> np.ndarray:
        keys = [(scenario, limit) for scenario in results.scenarios]
        moved = self._moved(np.array(list(map(self._last, keys, slack))), slack)
        self.held.update(zip(keys, moved, strict=True))
        return moved + self._urgent(slack)

    def _in_period(self, results: SimulationResults, limit: Limit, slack: np.ndarray) -> np.ndarray:
        """The steps differ from run to run, so a multiplier belongs to a span of time, and weighs its worst step."""
        assert results.time_s is not None
        width_s = max(results.system.network.operation.step_s, results.loading.period_s / _MOST_SPANS)
        spans = int(results.loading.period_s // width_s) + 1
        span = np.minimum(results.time_s // width_s, spans - 1).astype(int)
        least = np.full((spans, slack.shape[1]), np.inf)
        firsts = np.flatnonzero(np.diff(span, prepend=-1))
        least[span[firsts]] = np.minimum.reduceat(slack, firsts, axis=0)
        key = (results.scenarios[0], limit)
        # Where a tank has run dry, heads are absurd, and it is the tank that must be weighed.
        sound = np.where(least < -_ABSURD_M, 0.0, least)
        self.held[key] = self._moved(self._last(key, least), sound)
        is_worst = (slack == least[span]) & (slack > -_ABSURD_M)
        ties = np.maximum(np.add.reduceat(is_worst, firsts, axis=0), 1)[np.searchsorted(span[firsts], span)]
        return (self.held[key] + self._urgent(sound))[span] * is_worst / ties
