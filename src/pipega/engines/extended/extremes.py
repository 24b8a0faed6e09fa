"""Slacks from what the kernels keep of a period, so that its steps need not be kept."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from pipega.engines.extended.kernels.layout import Summary
from pipega.engines.extended.tables import Tables
from pipega.engines.friction import area_m2
from pipega.metrics import pipes, pressure, pumps, reservoirs, tanks, valves
from pipega.model.constraints import Constraint, Metric
from pipega.model.loadings import Scenario
from pipega.model.objectives import Operating
from pipega.model.options import Pipes
from pipega.model.system import System

_LEAST, _GREATEST = 1, -1  # the sign of a limit that needs each
_OFF_CURVE = 1 + 1e-6


class Extremes:
    """Of some designs in some scenarios. Arrays are by [design, scenario, element], and NaN where there is no value."""

    def __init__(self, system: System, tables: Tables, choices: np.ndarray, period_s: int, summary: Summary) -> None:
        self._system, self._tables, self._choices = system, tables, choices
        self._network, self._period_s = system.network, period_s
        self._summary = Summary(
            *(part.reshape(len(choices), len(part) // len(choices), *part.shape[1:]) for part in summary)
        )

    @cached_property
    def pipes(self) -> Pipes:
        return self._system.pipes_of(self._choices)

    def slack(self, constraint: Constraint, scenarios: Sequence[Scenario]) -> np.ndarray:
        """That of a limit on links is by pump and valve alone."""
        limit = constraint.limit
        elements = self._tables.pumps_and_valves if limit.metric.element == "link" else None
        return constraint.slack_at(KEPT[limit.metric, limit.sign](self), self, scenarios, elements)

    def operating(self, scenario: int) -> Operating:
        lanes, weights = self._summary.lanes[:, scenario], self._system.junction_weights
        pumps, gravity = self._summary.devices[:, scenario, self._tables.pumps], self._network.specific_gravity
        billed_kw = pumps["billed_kwh"] * 3600 / self._period_s if self._period_s else pumps["power_kw"]
        pressure_m = lanes["mean_head"] - weights @ self._network.elevation_m[: len(weights)]
        return Operating(pressure_m, lanes["mean_outflow"], gravity * lanes["peak_kw"], gravity * billed_kw)

    def least_head_m(self) -> np.ndarray:
        return self._summary.least_head_m[..., : self._network.junction_count]

    def greatest_head_m(self) -> np.ndarray:
        return self._summary.greatest_head_m[..., : self._network.junction_count]

    def greatest_pipe_pressure_m(self) -> np.ndarray:
        pressure_m = self._summary.greatest_head_m - self._network.ground_level_m
        return np.maximum(*(pressure_m[..., nodes] for nodes in self._network.ends))

    def _of_open_pipes(self, values: np.ndarray, divisor: np.ndarray) -> np.ndarray:
        return np.where(self._network.is_pipe & np.isfinite(values), values / np.maximum(divisor, 1e-24), np.nan)

    def least_velocity_ms(self) -> np.ndarray:
        return self._of_open_pipes(self._summary.least_flow_m3s, area_m2(self.pipes.diameter_m)[:, None])

    def greatest_velocity_ms(self) -> np.ndarray:
        return self._of_open_pipes(self._summary.greatest_flow_m3s, area_m2(self.pipes.diameter_m)[:, None])

    def greatest_headloss(self) -> np.ndarray:
        return self._of_open_pipes(self._summary.greatest_loss_m, self._network.length_m)

    def _of_tanks(self, field: str) -> np.ndarray:
        return self._summary.sources[field][..., self._network.tank_nodes - self._network.junction_count]

    def lowest_level_m(self) -> np.ndarray:
        return self._of_tanks("lowest_head")

    def end_level_m(self) -> np.ndarray:
        return self._of_tanks("end_head")

    def turnover(self) -> np.ndarray:
        return self._of_tanks("drawdown") / tanks.heights_m(self._network)

    def overflow(self) -> np.ndarray:
        return np.where(self._of_tanks("has_overflowed"), 1.0, np.nan)

    def most_of_curve(self) -> np.ndarray:
        share = self._summary.devices["most_of_curve"][..., self._tables.pumps]
        has_curve = np.isfinite(self._tables.devices["max_flow"][self._tables.pumps])
        return np.where(has_curve & (share >= 0), np.where(share > 1, np.maximum(share, _OFF_CURVE), share), np.nan)

    def starts(self) -> np.ndarray:
        return pumps.starts_of(self._summary.devices["switchings"][..., self._tables.pumps])

    def reservoir_inflow_m3s(self) -> np.ndarray:
        sources = self._summary.sources
        inflow = sources["net_inflow_m3"] / self._period_s if self._period_s else sources["inflow"]
        return inflow[..., self._network.reservoir_nodes - self._network.junction_count]

    def least_downhill_flow_m3s(self) -> np.ndarray:
        return self._summary.devices["least_downhill_flow"][..., : len(self._tables.pumps_and_valves)]

    def fault(self) -> np.ndarray:
        return np.where(self._summary.devices["has_failed"][..., : len(self._tables.pumps_and_valves)], 1.0, np.nan)


# A constraint on any other metric is measured on every step's results, which is several times slower.
OF_PIPE_FLOWS: dict[tuple[Metric, int], Callable[[Extremes], np.ndarray]] = {
    (pipes.VELOCITY, _LEAST): Extremes.least_velocity_ms,
    (pipes.VELOCITY, _GREATEST): Extremes.greatest_velocity_ms,
    (pipes.HEAD_LOSS, _GREATEST): Extremes.greatest_headloss,
}
KEPT = OF_PIPE_FLOWS | {
    (pressure.PRESSURE, _LEAST): Extremes.least_head_m,
    (pressure.PRESSURE, _GREATEST): Extremes.greatest_head_m,
    (pipes.PIPE_PRESSURE, _GREATEST): Extremes.greatest_pipe_pressure_m,
    (tanks.LEVEL, _LEAST): Extremes.lowest_level_m,
    (tanks.END_LEVEL, _LEAST): Extremes.end_level_m,
    (tanks.TURNOVER, _LEAST): Extremes.turnover,
    (tanks.TANK_OVERFLOW.metric, _GREATEST): Extremes.overflow,
    (reservoirs.INFLOW, _LEAST): Extremes.reservoir_inflow_m3s,
    (valves.DOWNHILL_FLOW, _LEAST): Extremes.least_downhill_flow_m3s,
    (pumps.PUMP_FLOW, _GREATEST): Extremes.most_of_curve,
    (pumps.STARTS, _GREATEST): Extremes.starts,
    (pumps.LINK_FAULT.metric, _GREATEST): Extremes.fault,
}
