"""What both engines offer. Choices are C-contiguous int64, by [design, decision]."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence

import numpy as np

from pipega.hydraulics import measures as m
from pipega.hydraulics.loadings import Scenario
from pipega.hydraulics.states import Moments, State
from pipega.hydraulics.system import System
from pipega.hydraulics.violations import VALUES_AT_ONCE, by_loading, combined


class Engine(ABC):
    name: str
    system: System

    @abstractmethod
    def simulate(self, choices: np.ndarray, scenarios: Sequence[Scenario] | None = None) -> tuple[np.ndarray, State]:
        """The measures by [row, design], and the states. The caller keeps these to a size that fits in memory."""

    @abstractmethod
    def moments(self, design: np.ndarray, scenarios: Sequence[Scenario]) -> Moments:
        """One design in one group of `by_loading`."""

    def measure(self, choices: np.ndarray, scenarios: Sequence[Scenario] | None = None) -> np.ndarray:
        """The measures alone, for any number of designs and scenarios."""
        system, scenarios = self.system, scenarios or self.system.scenarios
        system.check_range(choices)
        most = 1 + VALUES_AT_ONCE // len(system.network.links)
        groups = [scenarios[first : first + most] for first in range(0, len(scenarios), most)]
        size = max(1, most // len(scenarios))
        parts = [
            combined([self.simulate(part, group)[0] for group in groups])
            if len(groups) > 1
            else self.simulate(part, scenarios)[0]
            for part in (choices[first : first + size] for first in range(0, len(choices), size))
        ]
        return np.hstack([np.empty((m.MEASURE_COUNT, 0)), *parts])

    def each_group(self, design: np.ndarray, scenarios: Sequence[Scenario] | None = None) -> Iterator[Moments]:
        """One design in every scenario, a little at a time."""
        most = 1 + VALUES_AT_ONCE // len(self.system.network.links)
        for group in by_loading(self.system, scenarios or self.system.scenarios, most):
            yield self.moments(design, group)
