"""The kinds of limit. Each turns solved states into margins, so that all that follows treats them alike."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Literal

import numpy as np

from pipega.hydraulics import measures as m
from pipega.hydraulics.loadings import Loading
from pipega.hydraulics.states import CANNOT_LIFT, CANNOT_PASS, OFF_CURVE, OPEN, Moments, Rooms, Stress
from pipega.hydraulics.system import System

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
    room: Callable[..., np.ndarray]  # of `Moments`; but for a pipe, of its `Stress` and the loading
    weight: float = 1.0  # in metres of head, for a unit of its margin


def _min_pressure(moments: Moments) -> np.ndarray:
    loading = moments.loading
    room = moments.junction_head_m - loading.min_head_m
    for row, scenario in enumerate(moments.scenarios if loading.hydrant_head_m else ()):
        if (hydrant := scenario.hydrant) in loading.hydrant_head_m:
            room[..., row, hydrant] = moments.head_m[..., row, hydrant] - loading.hydrant_head_m[hydrant]
    return room


def _full_demand(moments: Moments) -> np.ndarray:
    network = moments.system.network
    assert network.pressure_driven
    draws = np.tile(moments.loading.draws, (len(moments.scenarios), 1))
    for row, scenario in enumerate(moments.scenarios):
        if scenario.hydrant is not None:
            draws[row, scenario.hydrant] = True
    room = moments.junction_head_m - network.elevation_m - network.pressure_driven.full_pressure_m
    return np.where(draws, room, np.inf)


def _of_pipes(room: np.ndarray, stress: Stress, loading: Loading) -> np.ndarray:
    room = np.fmin(room, np.inf)  # NaN is a shut pipe
    return np.where(stress.is_new, room, np.inf) if loading.new_pipes_only else room


def _tank_refill(moments: Moments) -> np.ndarray:
    room = np.full_like(moments.tank_head_m, np.inf)
    room[-1] = moments.tank_head_m[-1] - moments.loading.allowance(moments.scenarios[0].burst).end_head_m
    return room


def overflowing(moments: Moments) -> np.ndarray:
    """By [step, tank]."""
    tanks = moments.system.network.operation.tanks
    brim_m = np.array([tank.max_head_m - 1e-9 if tank.can_overflow else np.inf for tank in tanks])
    return (moments.tank_head_m >= brim_m) & (moments.tank_inflow_m3s > 1e-7)


def _tank_overflow(moments: Moments) -> np.ndarray:
    allowed = moments.loading.allowance(moments.scenarios[0].burst).may_overflow
    return np.where(overflowing(moments) & ~allowed, -_FAULT_M, np.inf)


def pump_range_m3s(moments: Moments) -> np.ndarray:
    """The largest flow on each pump's curve, at its speed."""
    assert moments.speed is not None
    return np.maximum(moments.speed, 1e-6) * [pump.max_flow_m3s for pump in moments.system.network.operation.pumps]


def _pump_curve(moments: Moments) -> np.ndarray:
    links, largest = moments.system.network.pump_links, pump_range_m3s(moments)
    room, state = 1 - moments.flow_m3s[..., links] / largest, moments.link_state[..., links]
    room = np.where(state == OFF_CURVE, np.minimum(room, -1e-6), np.maximum(room, 0))  # EPANET has the last word
    return np.where((state >= OPEN) & (largest < np.inf), room, np.inf)


def failing(moments: Moments) -> np.ndarray:
    """Where a pump cannot deliver its head, or a valve its setting."""
    return (moments.link_state == CANNOT_LIFT) | (moments.link_state >= CANNOT_PASS)


def _link_fault(moments: Moments) -> np.ndarray:
    return np.where(failing(moments) & ~_by_burst(moments, "may_fail"), -_FAULT_M, np.inf)


def _above_floor(moments: Moments) -> np.ndarray:
    loading = moments.loading
    return moments.junction_head_m - (
        _by_burst(moments, "floor_head_m") if loading.allowances else loading.floor_head_m
    )


def _by_burst(moments: Moments, field: str) -> np.ndarray:
    """An allowance by [scenario, element], or one for them all."""
    loading = moments.loading
    if len(loading.allowances) == 1:
        return getattr(loading.allowances[None], field)
    return np.array([getattr(loading.allowance(scenario.burst), field) for scenario in moments.scenarios])


def _follows_tanks(system: System, loading: Loading) -> object:
    return loading.period_s and system.network.operation.tanks


# fmt: off
LIMITS = {
    "min_pressure": Limit("junction", "pressure", 1, "the minimum", lambda *_: True, _min_pressure),
    "max_pressure": Limit(
        "junction", "pressure", -1, "the maximum",
        lambda _, loading: np.isfinite(loading.max_head_m).any(),
        lambda moments: moments.loading.max_head_m - moments.junction_head_m,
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
        lambda moments: moments.tank_low_m - moments.loading.allowance(moments.scenarios[0].burst).lowest_head_m,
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


def rooms_of(moments: Moments, elements: Collection[str] = ()) -> Rooms:
    """The margins of the limits that apply (to these `elements`), by [..., moment, element], each in its own unit."""
    system, loading = moments.system, moments.loading
    return {
        kind: limit.room(moments.stress, loading) if limit.element == "pipe" else limit.room(moments)
        for kind, limit in LIMITS.items()
        if limit.applies(system, loading) and (not elements or limit.element in elements)
    }
