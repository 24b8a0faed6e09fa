"""A quick engine for the loadings that it can take, with EPANET for the states that a period has reached."""

from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from pipega.engines.adjoint import Lineariser
from pipega.engines.base import Engine
from pipega.engines.epanet.engine import EpanetEngine
from pipega.engines.nodal import Layout
from pipega.metrics.totals import combined, measures_of
from pipega.model.loadings import Scenario
from pipega.model.results import SimulationResults, State
from pipega.model.system import System
from pipega.model.violations import joined


class SharedEngine(Engine):
    name, capabilities = "native", EpanetEngine.capabilities

    def __init__(self, system: System, quick: Engine) -> None:
        super().__init__(system)
        self._quick, self._epanet = quick, EpanetEngine(system)

    def _engine(self, scenario: Scenario) -> Engine:
        return self._epanet if self.system.loadings[scenario.loading].follows else self._quick

    def _parts(self, scenarios: Sequence[Scenario] | None) -> Iterator[tuple[Engine, Sequence[Scenario]]]:
        return ((engine, tuple(part)) for engine, part in groupby(scenarios or self.system.scenarios, self._engine))

    def evaluation_s(self, scenarios: Sequence[Scenario] | None = None) -> float:
        return sum(engine.evaluation_s(part) for engine, part in self._parts(scenarios))

    @property
    def extra_s(self) -> float:
        return self._quick.extra_s + self._epanet.extra_s

    def compile(self) -> None:
        self._quick.compile()

    def lineariser(self, layout: Layout) -> Lineariser:
        linearisers = {engine: engine.lineariser(layout) for engine in (self._quick, self._epanet)}
        return lambda pipes, group: linearisers[self._engine(group[0])](pipes, group)

    def measure(self, choices: np.ndarray, scenarios: Sequence[Scenario] | None = None) -> np.ndarray:
        return combined([engine.measure(choices, part) for engine, part in self._parts(scenarios)])

    def simulate(self, choices: np.ndarray, scenarios: Sequence[Scenario] | None = None) -> tuple[np.ndarray, State]:
        state = joined((engine.simulate(choices, part)[1] for engine, part in self._parts(scenarios)), 1)
        return measures_of(self.system, choices, state), state

    def results(self, design: np.ndarray, scenarios: Sequence[Scenario]) -> SimulationResults:
        return self._engine(scenarios[0]).results(design, scenarios)
