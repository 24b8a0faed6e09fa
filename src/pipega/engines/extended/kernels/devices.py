"""The linear laws of pumps, valves and outflows, and their new flows.

A law is a base and a conductance: the next flow is base + conductance * the drop in head. Each lane chooses its own
laws, and what is the same arithmetic for all is done in all at once.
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
    SOLVING,
    TOTAL_FLOW,
    Graph,
    Kind,
    Model,
    Work,
)
from pipega.engines.native.kernels.friction import any_power
from pipega.engines.native.kernels.lanes import fma, larger, load, magnitude, store, where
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
def _pump_law(curves: np.ndarray, pump: Any, flow: float, power: float) -> tuple[float, float]:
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
    secant = pump.coefficient * power
    if speed != 1.0:
        secant *= speed ** (2.0 - pump.exponent)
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
def _outflow_law(outflow: Any, flow: float, power: float) -> tuple[float, float]:
    """Its flow is coefficient * pressure ** exponent. A steep barrier keeps it from running backwards."""
    if outflow.coefficient == 0.0:
        return 0.0, 0.0
    secant = outflow.resistance * power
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
    node = valve.end if valve.kind == Kind.PRV else valve.start
    wanted, way = work.demand[node, lane], np.int64(graph.meeting_start[node])
    while graph.meeting_junction[way] == node:
        edge = graph.meeting_edge[way]
        flow = work.flow[edge, lane]
        if edge < graph.devices:
            other = work.devices[lane, edge]
            if Kind.PRV <= other.kind <= Kind.FCV and other.setting != NO_SETTING:
                is_counted = other.kind == Kind.FCV and other.state == ACTIVE and edge < valve.edge
                flow = other.setting if is_counted else 0.0
        wanted, way = wanted - graph.meeting_sign[way] * flow, way + 1
    return wanted if valve.kind == Kind.PRV else -wanted


@inlined
def start_law(work: Work, lane: int, device: Any) -> None:
    """The parts of it that a run does not change."""
    is_outflow = device.kind >= Kind.EMITTER
    work.exponent[device.edge, lane] = (1.0 / device.exponent if is_outflow else device.exponent) - 1.0
    work.halves_below[device.edge, lane] = 0.0 if device.kind == Kind.CONSTANT_POWER else -np.inf
    if is_outflow:
        device.resistance = device.coefficient ** (-1.0 / device.exponent)


@inlined
def linearise_devices(model: Model, work: Work) -> None:
    graph = model.graph
    for edge in range(graph.devices):
        store(work.power, edge, any_power(magnitude(load(work.flow, edge)), load(work.exponent, edge)))
        store(work.conductance, graph.edges + edge, 0.0)
    for edge in range(graph.devices):
        for lane in range(len(work.lanes)):
            if not work.trial[SOLVING, lane]:
                continue
            device, flow, power = work.devices[lane, edge], work.flow[edge, lane], work.power[edge, lane]
            if is_pump(device):
                law = _pump_law(model.curves, device, flow, power)
            elif device.kind >= Kind.EMITTER:
                law = _outflow_law(device, flow, power)
            elif regulates_head(device) and device.state == ACTIVE:
                work.held_flow[edge, lane] = held = _held_flow(graph, work, device, lane)
                work.conductance[graph.edges + edge, lane] = _PINNING
                work.level[graph.first_pin + edge, lane] = device.elevation + device.setting
                law = max(held, 0.0), _TETHER if device.kind == Kind.PRV else 1 / SHUT_SLOPE
            else:
                law = _valve_law(model.curves, device, flow)
            work.base[edge, lane], work.conductance[edge, lane] = law


@inlined
def update_devices(graph: Graph, work: Work) -> None:
    """As `update_chains`, whose sums it adds to."""
    trial = work.trial
    solving, damping = load(trial, SOLVING) > 0.0, load(trial, DAMPING)
    for edge in range(graph.devices):
        drop = load(work.head, graph.start[edge]) - load(work.head, graph.end[edge])
        old, conductance = load(work.flow, edge), load(work.conductance, edge)
        pins = load(work.conductance, graph.edges + edge) > 0.0
        new = where(pins, load(work.held_flow, edge), fma(conductance, drop, load(work.base, edge)))
        new = fma(damping, old - new, new)
        new = where(new < load(work.halves_below, edge), 0.5 * old, new)
        store(work.flow, edge, where(solving, new, old))
        moved = magnitude(new - old)
        head_error = where(conductance > 1 / SHUT_SLOPE, moved / conductance, 0.0)
        store(trial, FLOW_CHANGE, load(trial, FLOW_CHANGE) + moved)
        store(trial, TOTAL_FLOW, load(trial, TOTAL_FLOW) + magnitude(new))
        store(trial, MOST_CHANGE, larger(moved, load(trial, MOST_CHANGE)))
        store(trial, HEAD_ERROR, larger(head_error, load(trial, HEAD_ERROR)))


@inlined
def leaks_agree(model: Model, work: Work, lane: int) -> bool:
    """Whether each has the flow that its pressure gives."""
    for leak in work.devices[lane, model.graph.devices - len(model.outlet_head_m) : model.graph.devices]:
        if leak.kind == Kind.LEAK:
            pressure = max(work.head[leak.start, lane] - work.head[leak.end, lane], 0.0)
            if not abs(leak.coefficient * pressure**leak.exponent - work.flow[leak.edge, lane]) <= FLOW_TOLERANCE_M3S:
                return False
    return True
