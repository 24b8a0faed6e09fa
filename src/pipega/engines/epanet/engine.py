"""EPANET as an engine: the reference for every result, and the solver of whatever no quicker engine can take."""

import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np

from pipega import progress
from pipega.engines.adjoint import LINEARISING_S, LINK_STEP_S, Adjoint, Lineariser
from pipega.engines.base import Engine
from pipega.engines.epanet.model import Model
from pipega.engines.epanet.moments import reached_moments
from pipega.engines.epanet.running import Recorder, is_fatal, run_period, solve_as_written, solve_closely
from pipega.engines.nodal import Layout
from pipega.metrics.totals import measures_of
from pipega.model import measures as m
from pipega.model.capabilities import Capability
from pipega.model.loadings import Loading, Scenario
from pipega.model.moments import USUAL_MOMENTS, Moment
from pipega.model.options import Pipes
from pipega.model.results import SimulationResults, State
from pipega.model.system import System
from pipega.model.violations import at_worst, by_loading, in_metres, joined, merged, state_of
from pipega.network.codes import OPEN
from pipega.network.toolkit import EN
from pipega.numerics.threads import in_threads, thread_count

# Rounding keeps many real networks from ever reaching 1e-8, so each accuracy is tried in turn.
_THOROUGH = (1e-8, 1e-7, 1e-6, 1e-5, 1e-4, 1e-3)
_FOR_SEARCH = (1e-6, 1e-5, 1e-7, 1e-4, 1e-3)
_FINEST_IN_A_FILE = 1e-5
_MOST_STEP_LINKS = 20_000_000
_THREADS_FROM_LINKS = 300  # on a smaller network, threads spend their time waiting for the interpreter
_LINK_S, _CALL_S = 1e-6, 1e-4  # to solve one link in one state; and for each scenario
_LARGE_NETWORK_LINKS = 10_000  # past this, the factorisation makes each link slower
_LATER_STEP = 0.45  # the effort on a step of a period, which starts from the last, against a steady state


class EpanetEngine(Engine):
    name, is_reference = "epanet", True
    capabilities = frozenset(Capability) - {Capability.OWN_CONSTANTS}

    def __init__(self, system: System, thorough: bool = False, written: tuple[bytes, Pipes] | None = None) -> None:
        """With `written`, it solves that file, which holds that design, and no other."""
        super().__init__(system)
        self._thorough, self._written = thorough, written
        self._own = threading.local()  # each thread has its own models
        self._extra_steps, self._counting = 0, threading.Lock()  # beyond those that periods were expected to take
        self._reach_cache: dict[tuple[bytes, bool], np.ndarray] = {}

    def evaluation_s(self, scenarios: Sequence[Scenario] | None = None) -> float:
        system, links, scenarios = self.system, len(self.system.network.links), scenarios or self.system.scenarios
        solves = [min(system.loadings[scenario.loading].most_moments, USUAL_MOMENTS) or 1 for scenario in scenarios]
        states = sum(
            count + _LATER_STEP * (system.steps(each) - 1) for count, each in zip(solves, scenarios, strict=True)
        )
        for followed in filter(None, (system.loadings[index].follows for index in {k.loading for k in scenarios})):
            states += followed.period_s / system.network.operation.step_s
        return _LINK_S * (links + 30) * states * (1 + links / _LARGE_NETWORK_LINKS) + _CALL_S * sum(solves)

    @property
    def extra_s(self) -> float:
        """On further steps, as when a design makes controls chatter."""
        return self._extra_steps * _LATER_STEP * _LINK_S * (len(self.system.network.links) + 30)

    def lineariser(self, layout: Layout) -> Lineariser:
        def linearise(pipes: Pipes, group: Sequence[Scenario]) -> tuple[Adjoint, float]:
            results = self.solve(pipes, group)
            effort_s = LINEARISING_S * 2 + LINK_STEP_S * results.flow_m3s.size + _LINK_S * len(pipes.is_open)
            return Adjoint(layout, results), effort_s

        return linearise

    def _model(self, index: int) -> Model:
        loading = self.system.loadings[index]
        is_apart = loading.period_s or loading.follows or (loading.at_rest and self.system.network.operation.tanks)
        return self._model_of(loading if is_apart else None)

    def _model_of(self, own: Loading | None) -> Model:
        models = vars(self._own).setdefault("models", {})
        if own not in models:
            models[own] = Model(self.system, own, self._written)
        return models[own]

    def _each(self, function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
        if len(self.system.network.links) < _THREADS_FROM_LINKS:
            return [function(item) for item in items]
        return in_threads(function, items)

    def simulate(self, choices: np.ndarray, scenarios: Sequence[Scenario] | None = None) -> tuple[np.ndarray, State]:
        system = self.system
        system.check_range(choices)
        pipes, states = system.pipes_of(choices), []
        designs = [pipes.at(row) for row in range(len(choices))]
        for periods, members in groupby(by_loading(system, scenarios or system.scenarios), self._is_period):
            groups = list(members)
            solved = self._each(
                lambda task: self._part(*task), [(design, group) for group in groups for design in designs]
            )
            for first in range(0, len(solved), len(designs)):
                parts = solved[first : first + len(designs)]
                states.append(joined(parts, 0) if periods else state_of(merged(parts, np.stack, pipes=pipes)))
        state = joined(states, 1)
        return measures_of(system, choices, state), state

    def _is_period(self, group: Sequence[Scenario]) -> bool:
        return bool(self.system.loadings[group[0].loading].period_s)

    def _part(self, pipes: Pipes, group: Sequence[Scenario]) -> SimulationResults | State:
        """A period is cut down to its margins at once, since its steps take much memory."""
        results = self.solve(pipes, group)
        return state_of(results) if self._is_period(group) else results

    def results(self, design: np.ndarray, scenarios: Sequence[Scenario]) -> SimulationResults:
        pipes = self.system.pipes_of(design)
        return self._period(pipes, scenarios[0], True) if self._is_period(scenarios) else self.solve(pipes, scenarios)

    def solve(self, pipes: Pipes, group: Sequence[Scenario]) -> SimulationResults:
        """Any state of the links, in one group of `by_loading`."""
        if self._is_period(group):
            return self._period(pipes, group[0])
        if self.system.loadings[group[0].loading].follows:
            return self._at_worst(pipes, group)
        return self._spread(pipes, group)

    def _at_worst(self, pipes: Pipes, group: Sequence[Scenario]) -> SimulationResults:
        """Each scenario at whichever moment of the period that it follows leaves it the least slack."""
        loading = self.system.loadings[group[0].loading]
        if not (moments := reached_moments(self._model_of(loading.follows), loading, pipes)):
            results = self._spread(pipes, group)
            results.status[:] = m.UNCONVERGED
            return results
        runs = [self._spread(pipes, group, moment) for moment in moments]
        return replace(at_worst(runs), other_runs=tuple(runs) * self._thorough)

    def _spread(self, pipes: Pipes, group: Sequence[Scenario], moment: Moment | None = None) -> SimulationResults:
        if len(group) < 4 or len(self.system.network.links) < _THREADS_FROM_LINKS:
            return self._steady(pipes, moment, group)
        size = -(-len(group) // thread_count())
        pieces = [group[first : first + size] for first in range(0, len(group), size)]
        return merged(in_threads(partial(self._steady, pipes, moment), pieces), np.concatenate, scenarios=group)

    def runs(self, pipes: Pipes, scenario: Scenario, most_steps: int = 0) -> Iterator[SimulationResults]:
        """A period as pressing Run gives it; then, if that was solved, at the finest accuracy a file can set."""
        model = self._model(scenario.loading)
        patient = self._thorough * _MOST_STEP_LINKS // (len(pipes.is_open) + 200)
        most_steps = most_steps or max(self.system.most_steps(scenario), patient)
        first = run_period(model, scenario, pipes, most_steps)
        with self._counting:
            self._extra_steps += max(0, len(first.head_m) - self.system.steps(scenario))
        yield first
        if first.solved and model.own_options[EN.EN_ACCURACY] > _FINEST_IN_A_FILE and not first.loading.step_s:
            finer = run_period(model, scenario, pipes, most_steps, _FINEST_IN_A_FILE)
            if finer.solved:
                yield finer

    def _period(self, pipes: Pipes, scenario: Scenario, has_both_runs: bool = False) -> SimulationResults:
        """A thorough engine gives the finer run in place of the first if only that one breaks a limit.

        To score a design one failure is enough, but its waivers must cover both runs.
        """
        runs = self.runs(pipes, scenario)
        first = next(runs)
        if self._is_cut_off(pipes, scenario):
            first.status[0] = m.CUT_OFF
        if self._thorough and first.solved and (has_both_runs or not _breaks_a_limit(first)):
            first.other_runs = tuple(runs)
            return next(filter(_breaks_a_limit, (first, *first.other_runs)), first)
        return first

    def _steady(self, pipes: Pipes, moment: Moment | None, group: Sequence[Scenario]) -> SimulationResults:
        model, loading = self._model(group[0].loading), self.system.loadings[group[0].loading]
        at_s = moment.time_s if moment else loading.at_s
        demand_m3s = loading.demand_at(self.system.network, at_s) if moment else loading.demand_m3s
        recorder, codes, draws = Recorder(model, len(group)), [], []
        for scenario in group:
            progress.checkpoint()
            model.set_pipes(pipes, scenario.outage)
            if moment:
                model.set_state(moment)
            draws.append(model.set_moment(scenario, at_s, demand_m3s) != 0)
            as_written = self._thorough and scenario.outage is None and scenario.hydrant is None
            first = solve_as_written(model) if as_written and not loading.at_rest else 0
            code = solve_closely(model, _THOROUGH if self._thorough else _FOR_SEARCH)
            codes.append(first if is_fatal(first) else code)
            recorder.record()
        results = recorder.results(group, pipes, [m.UNCONVERGED if is_fatal(c) else m.SOLVED for c in codes], codes)
        results.moment_s = np.full(len(group), float(at_s)) if moment else None
        for row, scenario in enumerate(group):
            # A pump or valve that shuts of itself may isolate a junction, as long as nothing is drawn there.
            stranded = draws[row] & ~self._reached(pipes.is_open & (results.link_state[row] >= OPEN), either_way=True)
            if stranded.any() or self._is_cut_off(pipes, scenario):
                results.status[row] = m.CUT_OFF
        return results

    def _is_cut_off(self, pipes: Pipes, scenario: Scenario) -> bool:
        """A shut link is only a large resistance to EPANET, so a zone without supply still "solves"."""
        in_service = pipes.is_open.copy()
        if scenario.outage is not None:
            in_service[scenario.outage] = False
        return bool((self.system.supplied & ~self._reached(in_service)).any())

    def _reached(self, is_open: np.ndarray, either_way: bool = False) -> np.ndarray:
        key, cache = (np.packbits(is_open).tobytes(), either_way), self._reach_cache
        if (reached := cache.get(key)) is None:
            if len(cache) > 4 * len(self.system.outages) + 256:
                cache.clear()
            reached = cache[key] = self.system.reached(np.flatnonzero(is_open).tolist(), either_way)
        return reached


def _breaks_a_limit(results: SimulationResults) -> bool:
    return bool(in_metres(results.slacks).min() < -m.TOLERANCE_M)
