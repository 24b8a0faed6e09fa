"""The kinds of limit. Each turns solved states into margins, so that all that follows treats them alike."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Literal

import numpy as np

from pipega.model import measures as m
from pipega.model.loadings import Loading
from pipega.model.results import CANNOT_LIFT, CANNOT_PASS, OFF_CURVE, OPEN, SimulationResults, Slacks, Stress
from pipega.model.system import System

_HEAD_PER_LEVEL = 10.0  # a tank's level moves far less than a junction's pressure
_HEAD_PER_HEADLOSS = 1000.0
_HEAD_PER_CURVE = 30.0  # for a flow of twice the pump's largest
_FAULT_M = 1.0  # the violation of a limit that either holds or does not


@dataclass(frozen=True)
class Limit:
    """A bound on one quantity of every junction, pipe, tank, pump or link."""

    element: Literal["junction", "pipe", "tank", "pump", "link"]
    quantity: Literal["pressure", "velocity", "head loss", "level", "flow", "fault"]
    sign: int  # 1 for a least value, and -1 for a greatest
    bound: str  # its name in a sentence
    applies: Callable[[System, Loading], object]
    slack: Callable[..., np.ndarray]  # of `Moments`; but for a pipe, of its `Stress` and the loading
    weight: float = 1.0  # in metres of head, for a unit of its margin


def _min_pressure(results: SimulationResults) -> np.ndarray:
    loading = results.loading
    slack = results.junction_head_m - loading.min_head_m
    for row, scenario in enumerate(results.scenarios if loading.hydrant_head_m else ()):
        if (hydrant := scenario.hydrant) in loading.hydrant_head_m:
            slack[..., row, hydrant] = results.head_m[..., row, hydrant] - loading.hydrant_head_m[hydrant]
    return slack


def _full_demand(results: SimulationResults) -> np.ndarray:
    network = results.system.network
    assert network.pressure_driven
    draws = np.tile(results.loading.draws, (len(results.scenarios), 1))
    for row, scenario in enumerate(results.scenarios):
        if scenario.hydrant is not None:
            draws[row, scenario.hydrant] = True
    slack = results.junction_head_m - network.elevation_m - network.pressure_driven.full_pressure_m
    return np.where(draws, slack, np.inf)


def _of_pipes(slack: np.ndarray, stress: Stress, loading: Loading) -> np.ndarray:
    slack = np.fmin(slack, np.inf)  # NaN is a shut pipe
    return np.where(stress.is_new, slack, np.inf) if loading.new_pipes_only else slack


def _tank_refill(results: SimulationResults) -> np.ndarray:
    slack = np.full_like(results.tank_head_m, np.inf)
    slack[-1] = results.tank_head_m[-1] - results.loading.allowance(results.scenarios[0].outage).end_head_m
    return slack


def overflowing(results: SimulationResults) -> np.ndarray:
    """By [step, tank]."""
    tanks = results.system.network.operation.tanks
    brim_m = np.array([tank.max_head_m - 1e-9 if tank.can_overflow else np.inf for tank in tanks])
    return (results.tank_head_m >= brim_m) & (results.tank_inflow_m3s > 1e-7)


def _tank_overflow(results: SimulationResults) -> np.ndarray:
    allowed = results.loading.allowance(results.scenarios[0].outage).may_overflow
    return np.where(overflowing(results) & ~allowed, -_FAULT_M, np.inf)


def pump_range_m3s(results: SimulationResults) -> np.ndarray:
    """The largest flow on each pump's curve, at its speed."""
    assert results.speed is not None
    return np.maximum(results.speed, 1e-6) * [pump.max_flow_m3s for pump in results.system.network.operation.pumps]


def _pump_curve(results: SimulationResults) -> np.ndarray:
    links, largest = results.system.network.pump_links, pump_range_m3s(results)
    slack, state = 1 - results.flow_m3s[..., links] / largest, results.link_state[..., links]
    slack = np.where(state == OFF_CURVE, np.minimum(slack, -1e-6), np.maximum(slack, 0))  # EPANET has the last word
    return np.where((state >= OPEN) & (largest < np.inf), slack, np.inf)


def failing(results: SimulationResults) -> np.ndarray:
    """Where a pump cannot deliver its head, or a valve its setting."""
    return (results.link_state == CANNOT_LIFT) | (results.link_state >= CANNOT_PASS)


def _link_fault(results: SimulationResults) -> np.ndarray:
    return np.where(failing(results) & ~_by_outage(results, "may_fail"), -_FAULT_M, np.inf)


def _above_floor(results: SimulationResults) -> np.ndarray:
    loading = results.loading
    return results.junction_head_m - (
        _by_outage(results, "floor_head_m") if loading.allowances else loading.floor_head_m
    )


def _by_outage(results: SimulationResults, field: str) -> np.ndarray:
    """An allowance by [scenario, element], or one for them all."""
    loading = results.loading
    if len(loading.allowances) == 1:
        return getattr(loading.allowances[None], field)
    return np.array([getattr(loading.allowance(scenario.outage), field) for scenario in results.scenarios])


def _follows_tanks(system: System, loading: Loading) -> object:
    return loading.period_s and system.network.operation.tanks


# fmt: off
LIMITS = {
    "min_pressure": Limit("junction", "pressure", 1, "the minimum", lambda *_: True, _min_pressure),
    "max_pressure": Limit(
        "junction", "pressure", -1, "the maximum",
        lambda _, loading: np.isfinite(loading.max_head_m).any(),
        lambda results: results.loading.max_head_m - results.junction_head_m,
    ),
    "min_velocity": Limit(
        "pipe", "velocity", 1, "the minimum",
        lambda _, loading: loading.min_velocity_ms > 0,
        lambda stress, loading: _of_pipes(stress.velocity_ms - loading.min_velocity_ms, stress, loading),
        m.HEAD_PER_VELOCITY,
    ),
    "max_velocity": Limit(
        "pipe", "velocity", -1, "the maximum",
        lambda _, loading: loading.max_velocity_ms < np.inf,
        lambda stress, loading: _of_pipes(loading.max_velocity_ms - stress.velocity_ms, stress, loading),
        m.HEAD_PER_VELOCITY,
    ),
    "max_headloss": Limit(
        "pipe", "head loss", -1, "the maximum",
        lambda _, loading: loading.max_headloss < np.inf,
        lambda stress, loading: _of_pipes(loading.max_headloss - stress.headloss, stress, loading),
        _HEAD_PER_HEADLOSS,
    ),
    "pressure_rating": Limit(
        "pipe", "pressure", -1, "its rating",
        lambda system, _: system.has_ratings,
        lambda stress, _: stress.rating_m - stress.pressure_m,
    ),
    "negative_pressure": Limit(
        "junction", "pressure", 1, "the floor",
        lambda _, loading: np.isfinite(loading.floor_head_m).any(),
        _above_floor,
    ),
    "full_demand": Limit(
        "junction", "pressure", 1, "the required pressure",
        lambda system, loading: system.network.pressure_driven and not loading.at_rest,
        _full_demand,
    ),
    "tank_level": Limit(
        "tank", "level", 1, "the lowest allowed level", _follows_tanks,
        lambda results: results.tank_low_m - results.loading.allowance(results.scenarios[0].outage).lowest_head_m,
        _HEAD_PER_LEVEL,
    ),
    "tank_refill": Limit("tank", "level", 1, "the required end level", _follows_tanks, _tank_refill, _HEAD_PER_LEVEL),
    "tank_overflow": Limit(
        "tank", "fault", 1, "",
        lambda system, loading: loading.period_s and any(t.can_overflow for t in system.network.operation.tanks),
        _tank_overflow,
    ),
    "pump_curve": Limit(
        "pump", "flow", -1, "its curve's last flow",
        lambda system, loading: system.network.operation.pumps and not loading.at_rest,
        _pump_curve, _HEAD_PER_CURVE,
    ),
    "link_fault": Limit(
        "link", "fault", 1, "",
        lambda system, loading: loading.allowances and not (loading.at_rest or system.network.is_pipe.all()),
        _link_fault,
    ),
}
# fmt: on


def slacks_of(results: SimulationResults, elements: Collection[str] = ()) -> Slacks:
    """The margins of the limits that apply (to these `elements`), by [..., moment, element], each in its own unit."""
    system, loading = results.system, results.loading
    return {
        kind: limit.slack(results.stress, loading) if limit.element == "pipe" else limit.slack(results)
        for kind, limit in LIMITS.items()
        if limit.applies(system, loading) and (not elements or limit.element in elements)
    }
