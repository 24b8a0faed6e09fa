"""The native engine: loop-equation Newton on blocks of designs."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import cached_property

import numpy as np

from pipega.engines.adjoint import LINEARISING_S, LINK_STEP_S, Adjoint, Lineariser
from pipega.engines.base import Engine
from pipega.engines.native.conduits import Conduit
from pipega.engines.native.dispatch import Dispatcher, summed
from pipega.engines.native.kernels.direct import DirectCall
from pipega.engines.native.kernels.layout import RESILIENCE, SCENARIO
from pipega.engines.native.nodal_solver import NodalSolver
from pipega.engines.native.planning import make_plan, plan_resilience
from pipega.engines.nodal import Layout
from pipega.metrics.pipes import MAX_VELOCITY, MIN_VELOCITY
from pipega.metrics.pressure import MAX_PRESSURE, MIN_PRESSURE, NEGATIVE_PRESSURE
from pipega.metrics.totals import measures_of
from pipega.model import measures as m
from pipega.model.capabilities import Capability
from pipega.model.constraints import Constraint
from pipega.model.loadings import Scenario
from pipega.model.options import Pipes
from pipega.model.results import CLOSED, OPEN, SimulationResults, State
from pipega.model.system import System
from pipega.model.violations import by_loading, joined, state_of

_LINK_S = 2e-8  # to solve one link in one scenario
_LARGE_NETWORK_LINKS = 1000  # past this, the factorisation makes each link slower
_GRADIENT_TOLERANCE_M = 0.005


def _is_summed(constraint: Constraint) -> bool:
    """Whether the kernel sums its violations as it goes. Any other is measured on the states that it gives."""
    if constraint.limit in (MIN_VELOCITY, MAX_VELOCITY):
        return not (constraint.new_pipes_only or constraint.waivers)
    return constraint.limit in (MIN_PRESSURE, MAX_PRESSURE, NEGATIVE_PRESSURE) and not constraint.varies_by_scenario


class NativeEngine(Engine):
    """Any number of threads may call it at once."""

    name, is_repeatable = "native", True
    capabilities = frozenset({Capability.OWN_CONSTANTS})

    def __init__(self, system: System) -> None:
        super().__init__(system)
        self.plan, self._conduits = make_plan(system)
        self._dispatcher = Dispatcher(self.plan, system.check_range)
        self._evaluate = self._dispatcher.evaluate
        self._resilience_dispatchers: dict[str, Dispatcher] = {}
        # By link: its conduit, that conduit's decision, and where its shares of the conduit's flow start.
        conduits, links = self._conduits, np.arange(len(system.network.links))
        self._conduit = conduits.of_links(len(links))
        self._decision = np.where(self._conduit < 0, -1, conduits.decision[self._conduit])
        is_parallel = conduits.links[self._conduit, 1] == links
        self._first_share = np.where(
            self._conduit < 0, -1, conduits.start[self._conduit] + is_parallel * conduits.start[-1]
        )
        self._share = np.append(conduits.shares, 0.0)
        self._last_table: tuple[Sequence[Scenario], np.ndarray] = ((), np.empty(0))
        self.every_scenario = self._table(system.scenarios)
        self._unsummed = {
            k for k, each in enumerate(system.loadings) if not all(map(_is_summed, each.constraints.values()))
        }

    def _sums(self, scenarios: Sequence[Scenario] | None = None) -> bool:
        return not self._unsummed or all(k.loading not in self._unsummed for k in scenarios or self.system.scenarios)

    @cached_property
    def conduits(self) -> list[Conduit]:
        """In the plan's order and direction."""
        return self._conduits.one_by_one()

    def compile(self) -> None:
        self._dispatcher.compile()

    def evaluation_s(self, scenarios: Sequence[Scenario] | None = None) -> float:
        links = len(self.system.network.links)
        return _LINK_S * (links + 30) * len(scenarios or self.system.scenarios) * (1 + links / _LARGE_NETWORK_LINKS)

    def lineariser(self, layout: Layout) -> Lineariser:
        solver, links = NodalSolver(self.system, layout), len(self.system.network.links)

        def linearise(pipes: Pipes, group: Sequence[Scenario]) -> tuple[Adjoint, float]:
            before = solver.steps
            adjoint = solver.solve(pipes, group, _GRADIENT_TOLERANCE_M)
            solving_s = LINK_STEP_S * links * (1 + links / 10_000) * (solver.steps - before)
            return adjoint, LINEARISING_S + solving_s - self.evaluation_s(group)

        return linearise

    def _table(self, scenarios: Sequence[Scenario]) -> np.ndarray:
        last, table = self._last_table
        if scenarios is not last:
            rows = [
                (loading, -1 if outage is None else self._conduit[outage], -1 if hydrant is None else hydrant, fire_m3s)
                for loading, outage, hydrant, fire_m3s in scenarios
            ]
            table = np.array(rows, dtype=SCENARIO)
            if isinstance(scenarios, tuple):  # a search passes the same one again and again, and it cannot change
                self._last_table = scenarios, table
        return table

    def measure(self, choices: np.ndarray, scenarios: Sequence[Scenario] | None = None) -> np.ndarray:
        if not self._sums(scenarios):
            return super().measure(choices, scenarios)
        return self._evaluate(choices, self._table(scenarios) if scenarios else self.every_scenario)

    def direct_call(self, designs: int) -> AbstractContextManager[DirectCall]:
        """What `measure` does, for a kernel to call on batches of up to this size, where that is possible and pays."""
        return self._dispatcher.direct_call(designs, self.every_scenario) if self._sums() else nullcontext(DirectCall())

    def measure_resilience(
        self, choices: np.ndarray, kind: str, scenarios: Sequence[Scenario] | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The measures, and by design the `network` or `todini` index: the lowest over scenarios with no outage.

        A fire's flow counts as demand, and a loading with no demand is left out. The index is minus infinity if a
        design is unsolved, if its sources give no more power than the demands need, or if no scenario counts.
        """
        if kind not in self._resilience_dispatchers:
            if kind not in ("network", "todini"):
                raise ValueError(f"the kind of resilience must be 'network' or 'todini', not {kind!r}")
            tables = plan_resilience(self.system, weighs_uniformity=kind == "network")
            self._resilience_dispatchers[kind] = Dispatcher(self.plan, self.system.check_range, tables)
        table = self._table(scenarios) if scenarios else self.every_scenario
        rows = self._resilience_dispatchers[kind].evaluate(choices, table)
        index = np.where((rows[m.STATUS] == m.SOLVED) & (rows[RESILIENCE] < np.inf), rows[RESILIENCE], -np.inf)
        return rows[:RESILIENCE] if self._sums(scenarios) else self.measure(choices, scenarios), index

    def simulate(self, choices: np.ndarray, scenarios: Sequence[Scenario] | None = None) -> tuple[np.ndarray, State]:
        scenarios = scenarios or self.system.scenarios
        layers, heads, flows = self._solve(choices, scenarios)
        states, first, status = [], 0, layers[:, m.STATUS].T
        for group in by_loading(self.system, scenarios):
            part, first = slice(first, first + len(group)), first + len(group)
            states.append(state_of(self._results(choices, group, heads[:, part], flows[:, part], status[:, part])))
        state = joined(states, 1)
        return summed(layers) if self._sums(scenarios) else measures_of(self.system, choices, state), state

    def results(self, design: np.ndarray, scenarios: Sequence[Scenario]) -> SimulationResults:
        layers, heads, flows = self._solve(design[None], scenarios)
        return self._results(design, scenarios, heads[0], flows[0], layers[:, m.STATUS, 0])

    def _solve(self, choices: np.ndarray, scenarios: Sequence[Scenario]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        heads = np.empty((len(choices), len(scenarios), len(self.system.network.nodes)))
        flows = np.empty((len(choices), len(scenarios), len(self._conduits.ends)))
        return self._evaluate(choices, self._table(scenarios), heads, flows, True), heads, flows

    def _results(
        self, choices: np.ndarray, group: Sequence[Scenario], heads: np.ndarray, flows: np.ndarray, status: np.ndarray
    ) -> SimulationResults:
        padded = np.concatenate([choices, np.zeros((*choices.shape[:-1], 1), dtype=np.int64)], axis=-1)
        share = self._share.take(padded[..., self._decision] + self._first_share)
        flow, pipes = flows[..., self._conduit] * share[..., None, :], self.system.pipes_of(choices)
        state = np.repeat(np.where(pipes.is_open, np.int8(OPEN), np.int8(CLOSED))[..., None, :], len(group), axis=-2)
        for row, scenario in enumerate(group):
            if scenario.outage is not None:
                flow[..., row, scenario.outage], state[..., row, scenario.outage] = 0.0, CLOSED
        return SimulationResults(self.system, group, pipes, heads, flow, state, status.astype(int))
