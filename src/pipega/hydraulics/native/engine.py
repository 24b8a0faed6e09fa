"""The native engine: loop-equation Newton on blocks of designs."""

import numpy as np

from pipega.hydraulics.measures import MEASURE_COUNT, STATUS
from pipega.hydraulics.native.kernels.batch import hold, judge
from pipega.hydraulics.native.planning import make_plan
from pipega.hydraulics.system import State, System

_NOTHING = np.empty((0, 0, 0))


class NativeEngine:
    name = "native"

    def __init__(self, system: System) -> None:
        self.system = system
        self.plan, self.conduits = make_plan(system)
        self._handle = hold(self.plan)
        # Each link's share of its conduit's flow, and its velocity per unit of that flow, by option.
        links = len(system.network.links)
        self._conduit = np.zeros(links, dtype=np.int64)
        self._decision = np.full(links, -1)
        self._share = np.zeros((links, system.option_counts.max(initial=1)))
        self._speed = np.full_like(self._share, np.nan)
        for index, conduit in enumerate(self.conduits):
            for link, share, speed in zip(conduit.links, conduit.shares, ("speed", "twin_speed"), strict=False):
                self._conduit[link] = index
                self._decision[link] = -1 if conduit.decision is None else conduit.decision
                self._share[link, : len(share)] = share
                self._speed[link, : len(share)] = conduit.tables[speed]

    def measure(self, choices: np.ndarray) -> np.ndarray:
        """The measures by [row, design] of C-contiguous int64 choices by [design, decision]."""
        return self._judge(choices, _NOTHING, _NOTHING)

    def simulate(self, choices: np.ndarray) -> tuple[np.ndarray, State]:
        system = self.system
        heads = np.empty((len(choices), len(system.scenarios), system.network.junction_count))
        flows = np.empty((len(choices), len(system.scenarios), len(self.conduits)))
        measures = self._judge(choices, heads, flows)
        padded = np.hstack([choices, np.zeros((len(choices), 1), dtype=np.int64)])
        option = padded[:, self._decision] + np.arange(len(self._conduit)) * self._share.shape[1]
        through = flows[:, :, self._conduit]
        flow = through * self._share.take(option)[:, None]
        velocity = np.abs(through) * self._speed.take(option)[:, None]
        for index, scenario in enumerate(system.scenarios):
            if scenario.burst is not None:
                flow[:, index, scenario.burst], velocity[:, index, scenario.burst] = 0.0, np.nan
        return measures, State(heads, flow, velocity, measures[STATUS].astype(int))

    def _judge(self, choices: np.ndarray, heads: np.ndarray, flows: np.ndarray) -> np.ndarray:
        measures = np.empty((MEASURE_COUNT, len(choices)))
        if judge(self._handle, choices, measures, heads, flows):
            self.system.check_range(choices)
        return measures
