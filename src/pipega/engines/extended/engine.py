"""The native engine for networks with pumps, valves or tanks, and for periods."""

import threading
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import groupby
from math import ceil

import numpy as np

from pipega.engines.adjoint import LINEARISING_S, LINK_STEP_S, Adjoint, Lineariser
from pipega.engines.base import Engine
from pipega.engines.extended.extremes import OF_PIPE_FLOWS
from pipega.engines.extended.moments import Moments
from pipega.engines.extended.recorded import period_results, steady_results
from pipega.engines.extended.simulator import MOST_ALONE, Simulator
from pipega.engines.extended.slacks import extreme_state, full_state, needs_steps
from pipega.engines.native.kernels.lanes import WIDTH
from pipega.engines.nodal import Layout
from pipega.metrics.totals import measures_of
from pipega.model.capabilities import Capability
from pipega.model.loadings import Loading, Scenario
from pipega.model.moments import USUAL_MOMENTS
from pipega.model.options import Pipes
from pipega.model.results import SimulationResults, State
from pipega.model.system import System
from pipega.model.violations import VALUES_AT_ONCE, joined, merged, state_of
from pipega.numerics.threads import idle_threads, in_threads

_LINK_S, _CALL_S = 4e-8, 2e-4  # to solve one link in one state, in a full block; and for each call
_LARGE_NETWORK_LINKS = 2000  # past this, the factorisation makes each link slower
_LATER_STEP = 0.45  # the effort on a step of a period, which starts from the last, against a steady state
_ALONE = 5.0  # the effort on a lone run, against one in a full block
_MOMENT_S = 5e-4  # to set one up, and to take its slacks
_TASK_FROM_S = 2e-3  # of effort, which pays for waking a thread
_MOST_IN_A_SHARE = 1024  # 4,096 at once are a fifth slower on Anytown, since their results take fresh pages of memory


def _by_loading(scenarios: Sequence[Scenario]) -> list[Sequence[Scenario]]:
    return [tuple(group) for _, group in groupby(scenarios, lambda scenario: scenario.loading)]


class ExtendedEngine(Engine):
    """Any number of threads may call it at once."""

    name, is_repeatable = "native", True
    capabilities = frozenset(
        {Capability.OPERATION, Capability.PERIODS, Capability.OWN_CLOCK, Capability.REACHED_STATES}
    )

    def __init__(self, system: System) -> None:
        super().__init__(system)
        needed = {(limit.metric, limit.sign) for limit in system.limits}
        self._by_steps = {index for index, loading in enumerate(system.loadings) if needs_steps(loading)}
        self._simulator = Simulator(system, watches_pipes=not needed.isdisjoint(OF_PIPE_FLOWS))
        self._moments = Moments(self._simulator)
        links = len(system.network.links)
        self._state_s = _LINK_S * (links + 30) * (1 + links / _LARGE_NETWORK_LINKS)
        self._effort_s = list(map(self._loading_s, system.loadings))
        self._own = threading.local()  # searches that share the engine each count their own effort

    def _loading_s(self, loading: Loading) -> tuple[float, float]:
        """The effort on it for one design: whatever its scenarios, and for each of them."""
        run_s = self._state_s * (1 + _LATER_STEP * (self.system.steps_in(loading) - 1))
        if not loading.follows:
            return 0.0, run_s
        moments = min(loading.most_moments, USUAL_MOMENTS) or 1  # each design has its own, so they share no call
        period_s = self._state_s * _LATER_STEP * self.system.steps_in(loading.follows)
        return period_s + _MOMENT_S * (1 + moments), moments * run_s

    def evaluation_s(self, scenarios: Sequence[Scenario] | None = None) -> float:
        loadings = [each.loading for each in scenarios or self.system.scenarios]
        return sum(self._effort_s[k][0] for k in set(loadings)) + sum(self._effort_s[k][1] for k in loadings)

    @property
    def extra_s(self) -> float:
        """On calls, on idle lanes, and on further steps, as when a design makes controls chatter."""
        return float(getattr(self._own, "extra_s", 0.0))

    def _count(self, group: Sequence[Scenario], steps: np.ndarray) -> None:
        """The lanes share the runs' steps, and all wait for the longest run."""
        steps = 1 + _LATER_STEP * (steps - 1)
        states = _ALONE * steps.sum() if len(steps) <= MOST_ALONE else max(steps.sum(), WIDTH * steps.max())
        spent_s = _CALL_S + self._state_s * float(states)
        self._own.extra_s = self.extra_s + max(0.0, spent_s - len(steps) * self.evaluation_s(group[:1]))

    def compile(self) -> None:
        for designs in (1, WIDTH):
            self._simulator.compile(designs)

    def lineariser(self, layout: Layout) -> Lineariser:
        def linearise(pipes: Pipes, group: Sequence[Scenario]) -> tuple[Adjoint, float]:
            results = self.solve(pipes, group)
            return Adjoint(layout, results), LINEARISING_S * 2 + LINK_STEP_S * results.flow_m3s.size

        return linearise

    def results(self, design: np.ndarray, scenarios: Sequence[Scenario]) -> SimulationResults:
        return self._results(design, self.system.pipes_of(design), scenarios)

    def each_design(self, choices: np.ndarray, group: Sequence[Scenario]) -> Iterator[SimulationResults]:
        if not self.system.loadings[group[0].loading].period_s:
            yield from super().each_design(choices, group)
            return
        for part in (choices[first : first + WIDTH] for first in range(0, len(choices), WIDTH)):
            batch, pipes = self._simulator.run(part, group), self.system.pipes_of(part)
            self._count(group, batch.summary.steps)
            yield from (period_results(batch, run, pipes.at(run)) for run in range(len(part)))

    def solve(self, pipes: Pipes, group: Sequence[Scenario]) -> SimulationResults:
        """Any state of the links, in one group of `by_loading`."""
        return self._results(pipes, pipes, group)

    def _results(self, design: np.ndarray | Pipes, pipes: Pipes, group: Sequence[Scenario]) -> SimulationResults:
        if self.system.loadings[group[0].loading].follows:
            return self._moments.results(design if isinstance(design, Pipes) else design[None], pipes, group)
        batch = self._simulator.run(design if isinstance(design, Pipes) else design[None], group)
        self._count(group, batch.summary.steps)
        if self.system.loadings[group[0].loading].period_s:
            return period_results(batch, 0, pipes)
        return steady_results(batch, pipes)

    def simulate(self, choices: np.ndarray, scenarios: Sequence[Scenario] | None = None) -> tuple[np.ndarray, State]:
        self.system.check_range(choices)
        states = []
        for group in _by_loading(scenarios or self.system.scenarios):
            if self.system.loadings[group[0].loading].follows:
                each = in_threads(partial(self.results, scenarios=group), list(choices))
                states.append(state_of(merged(each, np.stack, pipes=self.system.pipes_of(choices))))
            else:
                steps, state = self._state(choices, group, None if group[0].loading in self._by_steps else 1)
                self._count(group, steps)
                states.append(state)
        state = joined(states, 1)
        return measures_of(self.system, choices, state), state

    def measure(self, choices: np.ndarray, scenarios: Sequence[Scenario] | None = None) -> np.ndarray:
        if self._by_steps and any(each.loading in self._by_steps for each in scenarios or self.system.scenarios):
            return super().measure(choices, scenarios)
        return self._in_parts(choices, scenarios, self._measure_extremes)

    def _measure_extremes(self, choices: np.ndarray, scenarios: Sequence[Scenario]) -> np.ndarray:
        """Each thread measures its own designs, since on a small network that is a fifth of the work."""
        groups = _by_loading(scenarios)

        def measure(part: np.ndarray) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
            steps, states = zip(*(self._state(part, group, 0) for group in groups), strict=True)
            return steps, measures_of(self.system, part, joined(states, 1))

        shares = [choices]
        if len(choices) >= len(scenarios):
            shares = [choices[share] for share in self._shares(len(choices), len(choices), scenarios)]
        steps, measures = zip(*in_threads(measure, shares), strict=True)
        for group, *parts in zip(groups, *steps, strict=True):
            self._count(group, np.concatenate(parts))
        return np.hstack(measures)

    def _state(
        self, choices: np.ndarray, group: Sequence[Scenario], kept_steps: int | None
    ) -> tuple[np.ndarray, State]:
        """With the steps that each run took. It has heads and flows if any step is kept."""

        def solve(task: tuple[np.ndarray, Sequence[Scenario]]) -> tuple[np.ndarray, State]:
            batch = self._simulator.run(*task, kept_steps)
            return batch.summary.steps, (extreme_state if kept_steps == 0 else full_state)(batch, task[0])

        count, each = max(len(choices), len(group)), min(len(choices), len(group))
        kept = self.system.steps(group[0]) if kept_steps is None else kept_steps
        values = kept * count * each * len(self.system.network.links)
        shares = self._shares(count, len(choices), group, least=ceil(values / VALUES_AT_ONCE))
        axis = int(len(choices) < len(group))
        tasks = [(choices, group[share]) if axis else (choices[share], group) for share in shares]
        steps, parts = zip(*in_threads(solve, tasks), strict=True)
        return np.concatenate(steps), joined(parts, axis)

    def _shares(self, count: int, designs: int, scenarios: Sequence[Scenario], least: int = 1) -> list[slice]:
        """Of so many designs or scenarios: as many for each thread, and each a whole number of blocks."""
        threads = max(1, min(idle_threads(), int(designs * self.evaluation_s(scenarios) / _TASK_FROM_S)))
        turns = ceil(max(least, count / _MOST_IN_A_SHARE) / threads)
        size = WIDTH * ceil(count / (threads * turns * WIDTH))
        return [slice(first, first + size) for first in range(0, count, size)]
