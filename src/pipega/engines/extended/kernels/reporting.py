"""What is kept of a run: extremes and totals as it goes, and as many of its steps as are asked for."""

from typing import Any

import numpy as np

from pipega.engines.extended.kernels.curves import interpolate
from pipega.engines.extended.kernels.devices import is_pump
from pipega.engines.extended.kernels.layout import SOLVING, Graph, Model, Steps, Summary, Work
from pipega.engines.native.kernels.lanes import larger, load, magnitude, store, where
from pipega.network.codes import CANNOT_LIFT, CANNOT_PASS, CLOSED, LEAST_DROP_M, OFF_CURVE
from pipega.network.units import CFS_M3S, FOOT_CFS_PER_HP, FOOT_M, KW_PER_HP
from pipega.numerics.jit import inlined

KW_PER_HEAD_FLOW = KW_PER_HP / (FOOT_CFS_PER_HP * FOOT_M * CFS_M3S)


@inlined
def _widen(least: np.ndarray, greatest: np.ndarray, row: int, value: Any) -> None:
    store(least, row, where(value < load(least, row), value, load(least, row)))
    store(greatest, row, larger(value, load(greatest, row)))


@inlined
def note_extremes(graph: Graph, work: Work) -> None:
    """Of the lanes that have ended a step. The others' values are made NaN, which widens nothing."""
    blank = where(load(work.trial, SOLVING) > 0.0, np.nan, 0.0)
    for node in range(len(work.least_head)):
        _widen(work.least_head, work.greatest_head, node, load(work.head, node) + blank)
    for pipe in range(graph.devices, len(work.least_flow)):
        if_shut = where(load(work.resistance, pipe) < 0.0, np.nan, blank)
        _widen(work.least_flow, work.greatest_flow, pipe, magnitude(load(work.flow, pipe)) + if_shut)
        loss = magnitude(load(work.head, graph.upstream[pipe]) - load(work.head, graph.end[pipe])) + if_shut
        store(work.greatest_loss, pipe, larger(loss, load(work.greatest_loss, pipe)))


@inlined
def _reported_state(device: Any, flow: float) -> int:
    if is_pump(device) and device.state > CLOSED:
        return CANNOT_LIFT if flow < 0.0 else OFF_CURVE if flow > device.setting * device.max_flow else device.state
    return device.state


@inlined
def _power_kw(curves: np.ndarray, pump: Any, flow: float, lift: float) -> float:
    """For water of specific gravity 1."""
    percent, first, end = pump.efficiency, pump.efficiency_curve, pump.efficiency_curve_end
    if first < end:
        percent = interpolate(curves[0], curves[1], first, end, abs(flow) / pump.setting)
        if pump.setting != 1.0:
            percent = 100.0 - (100.0 - percent) * pump.setting**-0.1
    return KW_PER_HEAD_FLOW * abs(flow * lift) * 100.0 / min(max(percent, 1.0), 100.0)


@inlined
def note_devices(model: Model, work: Work, lane: int) -> None:
    for device in work.devices[lane, : model.graph.devices]:
        flow = work.flow[device.edge, lane] if device.state > CLOSED else 0.0
        state = _reported_state(device, flow)
        device.has_failed |= state == CANNOT_LIFT or state >= CANNOT_PASS
        drop = work.head[device.start, lane] - work.head[device.end, lane]
        if state > CLOSED and abs(drop) > LEAST_DROP_M:
            device.least_downhill_flow = min(device.least_downhill_flow, flow if drop > 0.0 else -flow)
        device.power_kw = 0.0
        if is_pump(device) and device.state > CLOSED:
            device.power_kw = _power_kw(model.curves, device, flow, -drop)
            if flow >= 0.0:
                device.most_of_curve = max(device.most_of_curve, flow / (max(device.setting, 1e-6) * device.max_flow))


@inlined
def note_switchings(model: Model, work: Work, lane: int) -> None:
    """A pump that is shut of itself, as by a full tank, is still switched on."""
    for device in work.devices[lane, : model.graph.devices]:
        device.switchings += work.lanes[lane].time_s > 0 and device.is_on != (device.state != CLOSED)
        device.is_on = device.state != CLOSED


@inlined
def note_means(model: Model, work: Work, lane: int, share: float) -> None:
    """Of a step that lasts this share of the period."""
    own, head, outflow, power_kw = work.lanes[lane], 0.0, 0.0, 0.0
    for index, node in enumerate(model.weighed_node):
        head += model.node_weight[index] * work.head[node, lane]
    for device in work.devices[lane, : model.graph.devices]:
        power_kw += device.power_kw
        if device.link < 0 and device.state > CLOSED:
            outflow += work.flow[device.edge, lane]
    own.mean_head += share * head
    own.mean_outflow += share * outflow
    own.peak_kw = max(own.peak_kw, power_kw)


@inlined
def record_step(graph: Graph, work: Work, lane: int, steps: Steps) -> None:
    run, step = work.lanes[lane].run, work.lanes[lane].steps
    steps.time_s[run, step] = work.lanes[lane].time_s
    heads, flows = steps.head_m[run, step], steps.pipe_flow_m3s[run, step]
    for node in range(len(heads)):
        heads[node] = work.head[graph.node_row[node], lane]
    for pipe in range(graph.devices, graph.links):
        flows[graph.link[pipe]] = graph.sign[pipe] * work.flow[pipe, lane]
    for index, device in enumerate(work.devices[lane]):
        flow = work.flow[device.edge, lane] if device.state > CLOSED else 0.0
        steps.device_flow_m3s[run, step, index], steps.state[run, step, index] = flow, _reported_state(device, flow)
        steps.setting[run, step, index], steps.power_kw[run, step, index] = device.setting, device.power_kw


@inlined
def record_summary(graph: Graph, work: Work, lane: int, summary: Summary) -> None:
    run = work.lanes[lane].run
    summary.is_solved[run], summary.steps[run] = work.lanes[lane].is_solved, work.lanes[lane].steps
    summary.lanes[run] = work.lanes[lane]
    for node in range(summary.least_head_m.shape[1]):
        summary.least_head_m[run, node] = work.least_head[graph.node_row[node], lane]
        summary.greatest_head_m[run, node] = work.greatest_head[graph.node_row[node], lane]
    for pipe in range(graph.devices, len(work.least_flow)):
        link = graph.link[pipe]
        summary.least_flow_m3s[run, link] = work.least_flow[pipe, lane]
        summary.greatest_flow_m3s[run, link] = work.greatest_flow[pipe, lane]
        summary.greatest_loss_m[run, link] = work.greatest_loss[pipe, lane]
    for index in range(work.devices.shape[1]):
        summary.devices[run, index] = work.devices[lane, index]
    for index in range(work.sources.shape[1]):
        summary.sources[run, index] = work.sources[lane, index]
