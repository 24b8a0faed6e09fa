"""One lane's tanks and reservoirs."""

from typing import Any

import numpy as np

from pipega.engines.extended.kernels.curves import interpolate, line_at
from pipega.engines.extended.kernels.layout import NO_FLOW_M3S, Work
from pipega.network.codes import CLOSED
from pipega.numerics.jit import inlined

_OVERFLOW_FROM_M3S = 1e-7
_ROUNDING_S = 2  # of a step that ends as a tank empties


@inlined
def volume_at(curves: np.ndarray, tank: Any, head: float) -> float:
    if tank.curve == tank.curve_end:
        return (head - tank.min_head) * tank.area
    return interpolate(curves[0], curves[1], tank.curve, tank.curve_end, head)


@inlined
def start_source(curves: np.ndarray, source: Any) -> None:
    source.volume = volume_at(curves, source, source.head)
    source.min_volume = volume_at(curves, source, source.min_head)
    source.max_volume = volume_at(curves, source, source.max_head)
    source.takes = source.area == 0.0 or source.can_overflow or source.head < source.max_head
    source.gives = source.area == 0.0 or source.head > source.min_head
    source.lowest_head = source.last_head = source.end_head = source.head
    source.held, source.peak_head = source.volume - source.min_volume, -np.inf


@inlined
def sum_inflows(work: Work, lane: int) -> None:
    """Every link of a source is a device."""
    sources = work.sources[lane]
    for source in sources:
        source.inflow = 0.0
    for device in work.devices[lane]:
        if device.state > CLOSED and device.start_source >= 0:
            sources[device.start_source].inflow -= work.flow[device.edge, lane]
        if device.state > CLOSED and device.end_source >= 0:
            sources[device.end_source].inflow += work.flow[device.edge, lane]
    for tank in sources:
        tank.has_overflowed |= tank.can_overflow and tank.head >= tank.max_head and tank.inflow > _OVERFLOW_FROM_M3S


@inlined
def shortened(step_s: int, seconds: float) -> int:
    """The step, if an event that is so far off ends it. One that rounds to no time at all is missed."""
    return int(seconds + 0.5) if 0.5 <= seconds < step_s else step_s


@inlined
def until_full_or_empty(work: Work, lane: int, step_s: int) -> int:
    for tank in work.sources[lane]:
        if tank.area > 0.0 and abs(tank.inflow) > NO_FLOW_M3S:
            limit = tank.max_volume if tank.inflow > 0.0 else tank.min_volume
            step_s = shortened(step_s, (limit - tank.volume) / tank.inflow)
    return step_s


@inlined
def move_tanks(curves: np.ndarray, work: Work, lane: int, seconds: int) -> None:
    for tank in work.sources[lane]:
        if tank.area == 0.0 or abs(tank.inflow) <= NO_FLOW_M3S:
            continue
        tank.volume += tank.inflow * seconds
        tank.takes = tank.gives = True
        if tank.volume + tank.inflow >= tank.max_volume:
            tank.volume, tank.head, tank.takes = tank.max_volume, tank.max_head, not tank.shuts_when_full
        elif tank.volume - tank.inflow <= tank.min_volume:
            tank.volume, tank.head, tank.gives = tank.min_volume, tank.min_head, not tank.shuts_when_empty
        elif tank.curve == tank.curve_end:
            tank.head = tank.min_head + tank.volume / tank.area
        else:
            tank.head = interpolate(curves[1], curves[0], tank.curve, tank.curve_end, tank.volume)
        tank.gives &= tank.volume >= tank.min_volume
        work.head[tank.node, lane] = tank.head


@inlined
def note_step(curves: np.ndarray, source: Any, step_s: int, within_s: int, is_last_day: bool) -> None:
    """After the tanks have moved. One that gave water that it did not have counts as having fallen so far."""
    source.net_inflow_m3 += source.inflow * within_s
    if source.area == 0.0:
        return
    if is_last_day:
        source.peak_head = max(source.peak_head, source.last_head)
        source.drawdown = max(source.drawdown, source.peak_head - source.head)
    source.end_head = source.head
    if within_s < step_s:
        source.end_head += (source.last_head - source.head) * (step_s - within_s) / step_s
    source.last_head = source.head
    left, area = source.held + source.inflow * max(step_s - _ROUNDING_S, 0), source.area
    if left < 0.0 and source.curve < source.curve_end:
        area = max(line_at(curves[0], curves[1], source.curve, source.curve_end, source.min_head + 1e-6)[1], 1e-6)
    source.lowest_head = min(source.lowest_head, source.head + (left / area if left < 0.0 < area else 0.0))
    source.held = max(source.volume - source.min_volume, 0.0)
