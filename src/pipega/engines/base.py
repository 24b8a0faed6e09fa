"""What every engine offers. Choices are C-contiguous int64, by [design, decision]."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import ClassVar

import numpy as np

from pipega import progress
from pipega.engines.adjoint import Lineariser
from pipega.engines.nodal import Layout
from pipega.metrics.resilience import Kind, lowest_index
from pipega.metrics.totals import combined, measures_of
from pipega.model import measures as m
from pipega.model.capabilities import Capability
from pipega.model.loadings import Scenario
from pipega.model.results import SimulationResults, State
from pipega.model.system import System
from pipega.model.violations import VALUES_AT_ONCE, by_loading, state_of

_BY_MOMENT = ("head_m", "flow_m3s", "link_state", "status", "speed", "power_kw", "outflow_m3s", "warning")


class Engine(ABC):
    name: str
    capabilities: ClassVar[frozenset[Capability]]
    is_reference: bool = False  # it is EPANET itself
    is_repeatable: ClassVar[bool] = False  # a design's measures are the same to the bit, whatever was solved before

    def __init__(self, system: System) -> None:
        self.system = system

    @abstractmethod
    def evaluation_s(self, scenarios: Sequence[Scenario] | None = None) -> float:
        """About how long one design takes. Searches count effort by it, and not by the clock, so that seeds repeat."""

    @property
    def extra_s(self) -> float:
        """The effort so far that `evaluation_s` did not foresee."""
        return 0.0

    def compile(self) -> None:  # noqa: B027  (not every engine has kernels)
        """Compile now, or load from the cache, the kernels that this system needs."""

    @abstractmethod
    def lineariser(self, layout: Layout) -> Lineariser:
        """A solver for gradient methods, which may start each design from the last."""

    @abstractmethod
    def simulate(self, choices: np.ndarray, scenarios: Sequence[Scenario] | None = None) -> tuple[np.ndarray, State]:
        """The measures by [row, design], and the states. The caller keeps these to a size that fits in memory."""

    @abstractmethod
    def results(self, design: np.ndarray, scenarios: Sequence[Scenario]) -> SimulationResults:
        """One design in one group of `by_loading`."""

    def each_design(self, choices: np.ndarray, group: Sequence[Scenario]) -> Iterator[SimulationResults]:
        """The same for several, which share all their equipment but its settings."""
        return (self.results(design, group) for design in choices)

    def measure(self, choices: np.ndarray, scenarios: Sequence[Scenario] | None = None) -> np.ndarray:
        """The measures alone, for any number of designs and scenarios."""
        return self._in_parts(choices, scenarios, lambda *part: self.simulate(*part)[0])

    def _in_parts(
        self,
        choices: np.ndarray,
        scenarios: Sequence[Scenario] | None,
        measure: Callable[[np.ndarray, Sequence[Scenario]], np.ndarray],
    ) -> np.ndarray:
        system, scenarios = self.system, scenarios or self.system.scenarios
        system.check_range(choices)
        most = 1 + VALUES_AT_ONCE // len(system.network.links)
        groups = [scenarios[first : first + most] for first in range(0, len(scenarios), most)]
        size = max(1, most // len(scenarios))
        parts = [
            combined([measure(part, group) for group in groups]) if len(groups) > 1 else measure(part, scenarios)
            for part in (choices[first : first + size] for first in range(0, len(choices), size))
        ]
        return np.hstack([np.empty((m.MEASURE_COUNT, 0)), *parts])

    def each_group(
        self, design: np.ndarray, scenarios: Sequence[Scenario] | None = None
    ) -> Iterator[SimulationResults]:
        """One design, by default in all scenarios, further ones too, a little at a time."""
        most = 1 + VALUES_AT_ONCE // len(self.system.network.links)
        for group in by_loading(self.system, scenarios or self.system.all_scenarios, most):
            progress.checkpoint()
            yield self.results(design, group)

    def measure_resilience(self, choices: np.ndarray, kind: Kind) -> tuple[np.ndarray, np.ndarray]:
        """The measures by [row, design], and the resilience by design, from any self."""
        measures, resilience = np.empty((m.MEASURE_COUNT, len(choices))), np.full(len(choices), np.inf)
        for row, design in enumerate(choices):
            parts = []
            for results in self.each_group(design, self.system.scenarios):
                resilience[row] = min(resilience[row], lowest_index(results, kind))
                parts.append(measures_of(self.system, design[None], state_of(_as_a_batch(results))))
            measures[:, row] = combined(parts)[:, 0]
        return measures, resilience


def _as_a_batch(results: SimulationResults) -> SimulationResults:
    if results.time_s is not None:
        return results
    arrays = {name: values[None] for name in _BY_MOMENT if (values := getattr(results, name)) is not None}
    return replace(results, pipes=results.pipes.at(None), **arrays)
