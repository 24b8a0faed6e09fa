"""The native engine: loop-equation Newton on blocks of designs."""

from collections.abc import Sequence

import numpy as np

from pipega.hydraulics import measures as m
from pipega.hydraulics.engine import Engine
from pipega.hydraulics.loadings import Scenario
from pipega.hydraulics.native.kernels.batch import hold, judge
from pipega.hydraulics.native.kernels.layout import SCENARIO
from pipega.hydraulics.native.planning import make_plan
from pipega.hydraulics.states import CLOSED, OPEN, Moments, State
from pipega.hydraulics.system import System
from pipega.hydraulics.violations import by_loading, joined, measures_of, state_of

_NOTHING = np.empty((0, 0, 0))


class NativeEngine(Engine):
    name = "native"

    def __init__(self, system: System) -> None:
        self.system = system
        self.plan, self.conduits = make_plan(system)
        self._handle = hold(self.plan)
        # Each link's share of its conduit's flow, by option.
        links = len(system.network.links)
        self._conduit = np.zeros(links, dtype=np.int64)
        self._decision = np.full(links, -1)
        self._share = np.zeros((links, system.option_counts.max(initial=1)))
        for index, conduit in enumerate(self.conduits):
            for link, share in zip(conduit.links, conduit.shares, strict=True):
                self._conduit[link] = index
                self._decision[link] = -1 if conduit.decision is None else conduit.decision
                self._share[link, : len(share)] = share
        self.every_scenario = self._table(system.scenarios)
        # The kernel sums the common limits as it goes. Any other is measured on the states that it gives.
        self._sums_all = not system.has_ratings and not any(
            loading.max_headloss < np.inf
            or (loading.new_pipes_only and loading.limits_velocity)
            or loading.hydrant_head_m
            for loading in system.loadings
        )

    def _table(self, scenarios: Sequence[Scenario]) -> np.ndarray:
        rows = [
            (
                s.loading,
                -1 if s.burst is None else self._conduit[s.burst],
                -1 if s.hydrant is None else s.hydrant,
                s.fire_m3s,
            )
            for s in scenarios
        ]
        return np.array(rows, dtype=SCENARIO)

    def measure(self, choices: np.ndarray, scenarios: Sequence[Scenario] | None = None) -> np.ndarray:
        if not self._sums_all:
            return super().measure(choices, scenarios)
        return self._judge(choices, self._table(scenarios) if scenarios else self.every_scenario, _NOTHING, _NOTHING)

    def simulate(self, choices: np.ndarray, scenarios: Sequence[Scenario] | None = None) -> tuple[np.ndarray, State]:
        scenarios = scenarios or self.system.scenarios
        measures, heads, flows = self._solve(choices, scenarios)
        states, first = [], 0
        for group in by_loading(self.system, scenarios):
            part, first = slice(first, first + len(group)), first + len(group)
            states.append(state_of(self._moments(choices, group, heads[:, part], flows[:, part], measures)))
        state = joined(states, 1)
        return measures if self._sums_all else measures_of(self.system, choices, state), state

    def moments(self, design: np.ndarray, scenarios: Sequence[Scenario]) -> Moments:
        measures, heads, flows = self._solve(design[None], scenarios)
        moments = self._moments(design, scenarios, heads[0], flows[0], measures[:, 0])
        if not moments.solved and len(scenarios) > 1:  # the kernel gives one status for all
            moments.status = np.array(
                [self._solve(design[None], [each])[0][m.STATUS, 0] for each in scenarios], dtype=int
            )
        return moments

    def _solve(self, choices: np.ndarray, scenarios: Sequence[Scenario]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        heads = np.empty((len(choices), len(scenarios), len(self.system.network.nodes)))
        flows = np.empty((len(choices), len(scenarios), len(self.conduits)))
        return self._judge(choices, self._table(scenarios), heads, flows), heads, flows

    def _moments(
        self, choices: np.ndarray, group: Sequence[Scenario], heads: np.ndarray, flows: np.ndarray, measures: np.ndarray
    ) -> Moments:
        padded = np.concatenate([choices, np.zeros((*choices.shape[:-1], 1), dtype=np.int64)], axis=-1)
        option = padded[..., self._decision] + np.arange(len(self._conduit)) * self._share.shape[1]
        flow, pipes = flows[..., self._conduit] * self._share.take(option)[..., None, :], self.system.pipes_of(choices)
        state = np.repeat(np.where(pipes.is_open, np.int8(OPEN), np.int8(CLOSED))[..., None, :], len(group), axis=-2)
        for row, scenario in enumerate(group):
            if scenario.burst is not None:
                flow[..., row, scenario.burst], state[..., row, scenario.burst] = 0.0, CLOSED
        status = np.repeat(measures[m.STATUS, ..., None].astype(int), len(group), axis=-1)
        return Moments(self.system, group, pipes, heads, flow, state, status)

    def _judge(self, choices: np.ndarray, scenarios: np.ndarray, heads: np.ndarray, flows: np.ndarray) -> np.ndarray:
        measures = np.empty((m.MEASURE_COUNT, len(choices)))
        if judge(self._handle, choices, scenarios, measures, heads, flows):
            self.system.check_range(choices)
        return measures
