"""The engine of a system with equipment to choose. It gives each design to an engine for that design's network."""

from collections import OrderedDict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from pipega import progress
from pipega.engines.adjoint import Lineariser
from pipega.engines.base import Engine
from pipega.engines.nodal import Layout
from pipega.model import measures as m
from pipega.model.loadings import Scenario
from pipega.model.results import SimulationResults, State
from pipega.model.system import System
from pipega.model.violations import joined

_ENGINES_KEPT = 32
_OPENING_S, _OPENING_LINK_S = 8e-3, 1.2e-4  # to edit and read a network, and make its engine; and for each link


class EquippedEngine(Engine):
    """Measures cover every element. States are of the existing ones alone, and results of the design's own network."""

    def __init__(self, system: System, engine_for: Callable[[np.ndarray, bool], Engine]) -> None:
        """`engine_for` is given a design, and whether the engine is for that design's settings alone."""
        super().__init__(system)
        self._engine_for, self._engines, self._extra_s = engine_for, OrderedDict[tuple[bytes, bool], Engine](), 0.0
        self._default = default = engine_for(system.with_default_equipment(np.zeros(system.pipe_decisions, int)), False)
        self.name, self.is_reference = default.name, default.is_reference

    def evaluation_s(self, scenarios: Sequence[Scenario] | None = None) -> float:
        return self._default.evaluation_s(scenarios)

    @property
    def extra_s(self) -> float:
        return self._extra_s + sum(engine.extra_s for engine in self._engines.values())

    def compile(self) -> None:
        self._default.compile()

    def lineariser(self, layout: Layout) -> Lineariser:
        return self._default.lineariser(layout)

    def _groups(self, choices: np.ndarray) -> Iterator[tuple[Engine, np.ndarray]]:
        """The rows that share each engine. EPANET takes settings only from a file."""
        system = self.system
        system.check_range(choices)
        is_final = self.is_reference
        rows: dict[bytes, list[int]] = {}
        for row, key in enumerate((choices if is_final else system.structure_of(choices))[:, system.pipe_decisions :]):
            rows.setdefault(key.tobytes(), []).append(row)
        for key, members in rows.items():
            yield self._engine(choices[members[0]], (key, is_final)), np.array(members)

    def _engine(self, design: np.ndarray, key: tuple[bytes, bool]) -> Engine:
        if key not in self._engines:
            progress.checkpoint()
            self._engines[key] = self._engine_for(design, key[1])
            self._extra_s += _OPENING_S + _OPENING_LINK_S * len(self.system.network.links)
            if len(self._engines) > _ENGINES_KEPT:
                self._extra_s += self._engines.popitem(last=False)[1].extra_s
        self._engines.move_to_end(key)
        return self._engines[key]

    def measure(self, choices: np.ndarray, scenarios: Sequence[Scenario] | None = None) -> np.ndarray:
        measures = np.empty((m.MEASURE_COUNT, len(choices)))
        for engine, rows in self._groups(choices):
            measures[:, rows] = engine.measure(choices[rows], scenarios)
        return measures

    def simulate(self, choices: np.ndarray, scenarios: Sequence[Scenario] | None = None) -> tuple[np.ndarray, State]:
        measures, states, order = np.empty((m.MEASURE_COUNT, len(choices))), [], []
        for engine, rows in self._groups(choices):
            measures[:, rows], state = engine.simulate(choices[rows], scenarios)
            states.append(self._of_existing(state))
            order.append(rows)
        return measures, joined(states, 0).of_designs(np.concatenate(order).argsort())

    def _of_existing(self, state: State) -> State:
        network = self.system.existing_network
        counts = {limit: len(limit.metric.indices(network)) for limit in self.system.limits}
        return replace(
            state,
            head_m=state.head_m[..., : network.junction_count],
            flow_m3s=state.flow_m3s[..., : len(network.links)],
            velocity_ms=state.velocity_ms[..., : len(network.links)],
            slacks={limit: slack[..., : counts[limit]] for limit, slack in state.slacks.items() if limit in counts},
        )

    def results(self, design: np.ndarray, scenarios: Sequence[Scenario]) -> SimulationResults:
        return next(self._groups(design[None]))[0].results(design, scenarios)

    def each_design(self, choices: np.ndarray, group: Sequence[Scenario]) -> Iterator[SimulationResults]:
        engine, rows = next(self._groups(choices))
        return engine.each_design(choices, group) if len(rows) == len(choices) else super().each_design(choices, group)
