"""What the engines give back: solved states, and how far they are from their limits."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pipega.model import measures as m
from pipega.model.constraints import Limit
from pipega.model.loadings import Loading, Scenario
from pipega.model.objectives import Operating
from pipega.model.options import Pipes
from pipega.model.system import System
from pipega.network.codes import ACTIVE, CANNOT_HOLD, CANNOT_LIFT, CANNOT_PASS, CLOSED, OFF_CURVE, OPEN, SHUT_FOR_NOW

__all__ = ["ACTIVE", "CANNOT_HOLD", "CANNOT_LIFT", "CANNOT_PASS", "CLOSED", "OFF_CURVE", "OPEN", "SHUT_FOR_NOW"]
__all__ += ["NO_HEAD_M", "PipeResults", "SimulationResults", "Slacks", "State"]

NO_HEAD_M = -1e30  # in place of the heads of a solve that diverged

Slacks = dict[Limit, np.ndarray]  # how far each element is within its bound; negative where that is broken


class PipeResults(NamedTuple):
    """The part of `SimulationResults` that metrics of pipes read, which a search can estimate for other sizes."""

    pipes: Pipes
    velocity_ms: np.ndarray
    headloss: np.ndarray
    pipe_pressure_m: np.ndarray


@dataclass(eq=False)
class SimulationResults:
    """Solved states of one loading. Arrays are [..., moment, element]: the moments are the steps of one run through a
    period, or else several steady scenarios, and any axis before them is that of designs."""

    system: System
    scenarios: Sequence[Scenario]
    pipes: Pipes
    head_m: np.ndarray  # by node
    flow_m3s: np.ndarray
    link_state: np.ndarray
    status: np.ndarray  # [..., scenario]: SOLVED, CUT_OFF or UNCONVERGED
    speed: np.ndarray | None = None  # by pump
    power_kw: np.ndarray | None = None
    outflow_m3s: np.ndarray | None = None  # by junction: through emitters and leaks, if there are any
    time_s: np.ndarray | None = None  # of a period, by step
    warning: np.ndarray | None = None  # EPANET's code for each moment, or 0
    moment_s: np.ndarray | None = None  # by steady scenario that follows a period: the moment that it starts from
    other_runs: tuple["SimulationResults", ...] = ()  # of the same scenarios, at another accuracy or moment

    @property
    def loading(self) -> Loading:
        return self.system.loadings[self.scenarios[0].loading]

    @property
    def junction_head_m(self) -> np.ndarray:
        return self.head_m[..., : self.system.network.junction_count]

    @cached_property
    def drop_m(self) -> np.ndarray:
        start, end = self.system.network.ends
        return self.head_m[..., start] - self.head_m[..., end]

    @cached_property
    def velocity_ms(self) -> np.ndarray:
        """NaN where a link is shut, or is not a pipe."""
        flows = self.system.network.is_pipe & (self.link_state >= OPEN)
        area_m2 = np.pi / 4 * np.maximum(self.pipes.diameter_m, 1e-12) ** 2
        return np.where(flows, np.abs(self.flow_m3s) / area_m2[..., None, :], np.nan)

    @cached_property
    def headloss(self) -> np.ndarray:
        """For each unit of length, and NaN where the velocity is."""
        return np.abs(self.drop_m) / np.maximum(self.system.network.length_m, 1e-9) + 0 * self.velocity_ms

    @cached_property
    def pipe_pressure_m(self) -> np.ndarray:
        """By link, at the end that has more."""
        network = self.system.network
        return np.maximum(*((self.head_m - network.ground_level_m)[..., nodes] for nodes in network.ends))

    @cached_property
    def slacks(self) -> Slacks:
        """By [..., moment, element], each in its metric's unit."""
        return {limit: each.slack(self, self.scenarios) for limit, each in self.loading.constraints.items()}

    @cached_property
    def step_s(self) -> np.ndarray:
        """How long each step of a period lasts. The last is a moment."""
        assert self.time_s is not None
        return np.append(np.diff(self.time_s), 0.0)

    @property
    def within_s(self) -> np.ndarray:
        """How much of each step is within the period. The last can end after it."""
        assert self.time_s is not None
        return np.clip(self.loading.period_s - self.time_s, 0, self.step_s)

    @property
    def when_s(self) -> np.ndarray:
        """By moment: its time in a period, and NaN for a steady state that has none."""
        times_s = self.moment_s if self.time_s is None else self.time_s
        return np.full(len(self.scenarios), np.nan) if times_s is None else times_s

    @cached_property
    def tank_head_m(self) -> np.ndarray:
        return self.head_m[..., self.system.network.tank_nodes]

    @cached_property
    def tank_inflow_m3s(self) -> np.ndarray:
        links, signs = self.system.network.tank_links
        return (self.flow_m3s[..., links, None] * signs).sum(axis=-2)

    @cached_property
    def tank_low_m(self) -> np.ndarray:
        """Each tank's head by step. Where it has given water that it did not have, as EPANET lets a nearly empty
        tank do for a whole step, this is how far it would have fallen."""
        low = self.tank_head_m.copy()
        for column, tank in enumerate(self.system.network.operation.tanks):
            if low[:, column].min() < tank.min_head_m + 1e-9:
                held = np.diff(
                    np.interp([[tank.min_head_m] * len(low), low[:, column]], tank.head_m, tank.volume_m3), axis=0
                )[0]
                left = held + self.tank_inflow_m3s[:, column] * np.maximum(self.step_s - 2, 0)  # steps are rounded
                low[1:, column] += np.minimum(left[:-1], 0) / tank.area_m2(np.array(tank.min_head_m + 1e-6))
        return low

    @cached_property
    def tariff(self) -> np.ndarray:
        """By [step, pump]: what the file's price patterns multiply the price of energy by."""
        assert self.time_s is not None
        operation = self.system.network.operation
        periods = (self.time_s.astype(np.int64) + operation.pattern_start_s) // operation.pattern_step_s
        factors = [operation.patterns[pump.tariff].take(periods, mode="wrap") for pump in operation.pumps]
        return np.reshape(factors, (len(factors), len(periods))).T

    @property
    def energy_kwh(self) -> float:
        return float(self.pump_kwh().sum())

    @property
    def billed_kwh(self) -> float:
        """Each kWh weighed by its tariff."""
        return float(self.pump_kwh(self.tariff).sum())

    def pump_kwh(self, factors: np.ndarray | float = 1.0) -> np.ndarray:
        assert self.power_kw is not None
        return self.within_s @ (self.power_kw * factors) / 3600

    @property
    def peak_kw(self) -> float:
        """Of all pumps together."""
        assert self.power_kw is not None
        return float(self.power_kw[self.within_s > 0].sum(axis=1).max(initial=0.0))

    @property
    def average_pressure_m(self) -> np.ndarray:
        """By moment."""
        weights = self.system.junction_weights
        return (self.head_m[..., : len(weights)] - self.system.network.elevation_m[: len(weights)]) @ weights

    def shares(self, scenario: int = 0) -> np.ndarray:
        """By moment: its part of the period; or all, for the steady scenario at this place."""
        if self.time_s is None:
            return (np.arange(len(self.scenarios)) == scenario).astype(float)
        return self.within_s / self.loading.period_s

    def operating(self, scenario: int = 0) -> Operating:
        """Through the period, or in the steady scenario at this place."""
        share, pressure_m = self.shares(scenario), np.atleast_2d(self.average_pressure_m)

        def by_design(values: np.ndarray | None) -> np.ndarray:
            return (
                np.empty((*pressure_m.shape, 0))
                if values is None
                else values.reshape(*pressure_m.shape, values.shape[-1])
            )

        power_kw = by_design(self.power_kw)
        return Operating(
            pressure_m=pressure_m @ share,
            outflow_m3s=by_design(self.outflow_m3s).sum(axis=-1) @ share,
            peak_kw=power_kw.sum(axis=-1)[:, share > 0].max(axis=1, initial=0.0),
            billed_kw=share @ (power_kw if self.time_s is None else power_kw * self.tariff),
        )

    @property
    def solved(self) -> bool:
        return bool((self.status == m.SOLVED).all())


@dataclass(frozen=True, eq=False)
class State:
    """Solved designs. Arrays are [design, scenario, element]; for a period, heads and flows are those of its start."""

    head_m: np.ndarray  # by junction
    flow_m3s: np.ndarray
    velocity_ms: np.ndarray  # NaN where the link is shut or is not a pipe
    scenario_status: np.ndarray  # [design, scenario]: SOLVED, CUT_OFF or UNCONVERGED
    slacks: Slacks  # for a period, the least at any step
    billed_kwh: np.ndarray  # by design: in the first period, if that is among the scenarios
    objective: np.ndarray  # by design: the measure OPERATING, likewise

    def of_designs(self, rows: np.ndarray) -> "State":
        arrays = {name: values[rows] for name, values in vars(self).items() if name != "slacks"}
        return State(**arrays, slacks={limit: slack[rows] for limit, slack in self.slacks.items()})

    @property
    def status(self) -> np.ndarray:
        """By design."""
        cut_off = (self.scenario_status == m.CUT_OFF).any(axis=1)
        return np.where(cut_off, m.CUT_OFF, self.scenario_status.max(axis=1))
