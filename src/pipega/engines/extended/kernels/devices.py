"""The linear laws of one lane's pumps, valves and outflows, and their new flows.

A law is a base and a conductance: the next flow is base + conductance * the drop in head.
"""

import math
from typing import Any

import numpy as np

from pipega.engines.extended.kernels.curves import interpolate, line_at
from pipega.engines.extended.kernels.layout import (
    DAMPING,
    FLOW_CHANGE,
    FLOW_TOLERANCE_M3S,
    FOOT_PER_CFS,
    HEAD_ERROR,
    LEAST_SLOPE,
    MOST_CHANGE,
    NO_FLOW_M3S,
    OPEN_SLOPE,
    SHUT_SLOPE,
    TOTAL_FLOW,
    Graph,
    Kind,
    Model,
    Work,
)
from pipega.network.codes import ACTIVE, CLOSED, NO_SETTING
from pipega.network.units import CFS_M3S, FOOT_M
from pipega.numerics.jit import inlined

_SHUT, _OPEN = (0.0, 1 / SHUT_SLOPE), (0.0, 1 / OPEN_SLOPE)
_PINNING = 1e8 / FOOT_PER_CFS  # the conductance by which a valve holds a head
_TETHER = 1e-6 / SHUT_SLOPE  # across an active PRV, so that a zone with no other link still has heads
_BARRIER_SLOPE, _BARRIER_WIDTH_M = 1e9 * FOOT_PER_CFS, 0.001 * FOOT_M
_MOST_MINOR_LOSS = 1e8 * FOOT_M / CFS_M3S**2


@inlined
def _tangent(flow: float, loss: float, slope: float) -> tuple[float, float]:
    conductance = 1.0 / slope
    return flow - loss * conductance, conductance


@inlined
def _pump_law(curves: np.ndarray, pump: Any, flow: float) -> tuple[float, float]:
    speed = pump.setting
    if pump.state <= CLOSED or speed == 0.0:
        return _SHUT
    if pump.kind == Kind.CONSTANT_POWER:
        gain = pump.coefficient * speed * speed * speed / flow
        slope = gain / flow
        return _SHUT if slope > SHUT_SLOPE else _OPEN if slope < OPEN_SLOPE else _tangent(flow, -gain, slope)
    if pump.kind == Kind.CURVE_PUMP:
        head, fall = line_at(curves[0], curves[1], pump.curve, pump.curve_end, abs(flow) / speed)
        return _tangent(0.0, -head * speed * speed, -fall * speed)
    secant = pump.coefficient * speed * (abs(flow) / speed) ** (pump.exponent - 1.0)
    slope = secant * pump.exponent
    if slope < LEAST_SLOPE:
        secant = slope = LEAST_SLOPE
    return _tangent(flow, secant * flow - pump.shutoff_head * speed * speed, slope)


@inlined
def _throttled_loss(curves: np.ndarray, valve: Any) -> float:
    """A PCV's coefficient of minor loss. Beyond its curve, EPANET aims at (1, 1) and not at (100, 100)."""
    xs, ys, opening, first, last = curves[0], curves[1], valve.opening, valve.curve, valve.curve_end - 1
    if opening >= 100.0:
        return valve.minor_loss
    if opening <= 0.0:
        return _MOST_MINOR_LOSS
    if last < first:
        percent = opening
    elif opening < xs[first]:
        percent = opening / xs[first] * ys[first]
    elif opening > xs[last]:
        percent = ys[last] + (opening - xs[last]) * (1.0 - ys[last]) / (1.0 - xs[last])
    else:
        percent = interpolate(xs, ys, first, last + 1, opening)
    ratio = min(max(percent / 100.0, 1e-6), 1.0)
    return min(valve.minor_loss / (ratio * ratio), _MOST_MINOR_LOSS)


@inlined
def _valve_law(curves: np.ndarray, valve: Any, flow: float) -> tuple[float, float]:
    kind, setting, minor_loss = valve.kind, valve.setting, valve.minor_loss
    if kind == Kind.GPV and valve.state != CLOSED:
        size = max(abs(flow), NO_FLOW_M3S)
        intercept, slope = line_at(curves[0], curves[1], valve.curve, valve.curve_end, size)
        slope = max(slope, OPEN_SLOPE)
        return _tangent(flow, (intercept + slope * size) * (-1.0 if flow < 0.0 else 1.0), slope)
    if setting != NO_SETTING:
        if kind == Kind.PBV and setting != 0.0 and minor_loss * flow * flow <= setting:
            return flow - setting * _PINNING, _PINNING
        if kind == Kind.FCV and valve.state == ACTIVE:
            return setting, 1 / SHUT_SLOPE
        if kind == Kind.TCV:
            minor_loss = setting * valve.loss_per_coefficient
        elif kind == Kind.PCV:
            minor_loss = _throttled_loss(curves, valve)
    if valve.state <= CLOSED:
        return _SHUT
    if minor_loss <= 0.0:
        return _OPEN
    slope = 2.0 * minor_loss * abs(flow)
    return (0.0, 2.0 / LEAST_SLOPE) if slope < LEAST_SLOPE else (0.5 * flow, 1.0 / slope)


@inlined
def _outflow_law(outflow: Any, flow: float) -> tuple[float, float]:
    """Its flow is coefficient * pressure ** exponent. A steep barrier keeps it from running backwards."""
    if outflow.coefficient == 0.0:
        return 0.0, 0.0
    secant = (abs(flow) / outflow.coefficient) ** (1.0 / outflow.exponent - 1.0) / outflow.coefficient
    slope = secant / outflow.exponent
    if slope < LEAST_SLOPE:
        secant = slope = LEAST_SLOPE * outflow.exponent
    loss = secant * flow
    if outflow.is_one_way:
        wall = _BARRIER_SLOPE * flow
        rounded = math.sqrt(wall * wall + _BARRIER_WIDTH_M * _BARRIER_WIDTH_M)
        loss, slope = loss + 0.5 * (wall - rounded), slope + 0.5 * _BARRIER_SLOPE * (1.0 - wall / rounded)
    return _tangent(flow, loss, slope)


@inlined
def is_pump(device: Any) -> bool:
    return Kind.POWER_LAW_PUMP <= device.kind <= Kind.CONSTANT_POWER


@inlined
def regulates_head(device: Any) -> bool:
    return Kind.PRV <= device.kind <= Kind.PSV and device.setting != NO_SETTING


@inlined
def _held_flow(graph: Graph, work: Work, valve: Any, lane: int) -> float:
    """What balances the junction whose head a valve holds, at the last trial's flows.

    Like EPANET, it overlooks the other valves there that have a setting, unless one is an earlier, active FCV.
    """
    node, chains = valve.end if valve.kind == Kind.PRV else valve.start, graph.chains
    wanted = work.demand[node, lane]
    for index in range(graph.meeting_start[node], graph.meeting_start[node + 1]):
        edge = np.int64(graph.meeting_edge[index])
        flow = work.flow[edge, lane]
        if edge >= chains:
            other = work.devices[lane, edge - chains]
            if Kind.PRV <= other.kind <= Kind.FCV and other.setting != NO_SETTING:
                is_counted = other.kind == Kind.FCV and other.state == ACTIVE and edge < valve.edge
                flow = other.setting if is_counted else 0.0
        wanted += flow if graph.edge_from[edge] == node else -flow
    return wanted if valve.kind == Kind.PRV else -wanted


@inlined
def linearise_devices(model: Model, work: Work, lane: int) -> None:
    for pipe in work.devices[lane, model.edge_devices :]:
        if (pipe.state > CLOSED) != (work.resistance[pipe.pipe, lane] > 0.0):
            work.resistance[pipe.pipe, lane] *= -1.0
    for device in work.devices[lane, : model.edge_devices]:
        flow = work.flow[device.edge, lane]
        if is_pump(device):
            base, conductance = _pump_law(model.curves, device, flow)
        elif device.kind >= Kind.EMITTER:
            base, conductance = _outflow_law(device, flow)
        elif regulates_head(device) and device.state == ACTIVE:
            device.base, device.conductance = _held_flow(model.graph, work, device, lane), 0.0
            work.base[device.edge, lane] = max(device.base, 0.0)
            work.conductance[device.edge, lane] = _TETHER if device.kind == Kind.PRV else 1 / SHUT_SLOPE
            continue
        else:
            base, conductance = _valve_law(model.curves, device, flow)
        device.base = work.base[device.edge, lane] = base
        device.conductance = work.conductance[device.edge, lane] = conductance


@inlined
def pin_heads(model: Model, work: Work, lane: int) -> None:
    for valve in work.devices[lane, : model.edge_devices]:
        if valve.state == ACTIVE and regulates_head(valve):
            node = valve.end if valve.kind == Kind.PRV else valve.start
            work.grounding[node, lane] += _PINNING
            work.inflow[node, lane] += _PINNING * (valve.elevation + valve.setting)


@inlined
def update_devices(model: Model, work: Work, lane: int) -> bool:
    """As `update_chains`. Returns whether every leak has the flow that its pressure gives."""
    trial, leaks_agree = work.trial, True
    for device in work.devices[lane, : model.edge_devices]:
        old, drop = work.flow[device.edge, lane], work.head[device.start, lane] - work.head[device.end, lane]
        new = device.base + device.conductance * drop
        new += trial[DAMPING, lane] * (old - new)
        if device.kind == Kind.CONSTANT_POWER and new < 0.0:
            new = 0.5 * old
        elif device.kind == Kind.LEAK:
            leaks_agree &= abs(device.coefficient * max(drop, 0.0) ** device.exponent - new) <= FLOW_TOLERANCE_M3S
        work.flow[device.edge, lane], moved = new, abs(new - old)
        trial[FLOW_CHANGE, lane] += moved
        trial[TOTAL_FLOW, lane] += abs(new)
        trial[MOST_CHANGE, lane] = max(trial[MOST_CHANGE, lane], moved)
        if device.conductance > 1 / SHUT_SLOPE:
            trial[HEAD_ERROR, lane] = max(trial[HEAD_ERROR, lane], moved / device.conductance)
    return leaks_agree
