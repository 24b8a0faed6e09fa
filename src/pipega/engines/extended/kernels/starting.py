"""Giving a lane its next run, from cold."""

from typing import Any

import numpy as np

from pipega.engines.extended.kernels.devices import is_pump, start_law
from pipega.engines.extended.kernels.layout import NO_FLOW_M3S, Designs, Kind, Model, Work
from pipega.engines.extended.kernels.tanks import start_source
from pipega.network.codes import CLOSED
from pipega.numerics.jit import inlined


@inlined
def _option(designs: Designs, design: int, link: int) -> Any:
    decision = designs.decision[link]
    choice = designs.choices[design, decision] if decision >= 0 else 0
    return designs.options[np.uint64(designs.first_option[link] + choice)]


@inlined
def _start_pipes(model: Model, work: Work, lane: int, designs: Designs, run: Any) -> None:
    graph, design, outage = model.graph, run.design, run.outage
    for pipe in range(graph.devices, graph.links):
        option = _option(designs, design, graph.link[pipe])
        is_open = option.is_open and graph.link[pipe] != outage
        work.resistance[pipe, lane] = option.resistance if is_open else -option.resistance
        work.flow[pipe, lane] = graph.sign[pipe] * (option.start_flow if is_open else NO_FLOW_M3S)
        if model.power_law.has_minor_losses:
            work.minor_loss[pipe, lane] = option.minor_loss
        if model.is_darcy:
            work.reynolds_per_flow[pipe, lane] = option.reynolds_per_flow
            work.relative_roughness[pipe, lane] = option.relative_roughness


@inlined
def _start_equipment(model: Model, work: Work, lane: int, designs: Designs, run: Any) -> None:
    for index in range(work.devices.shape[1]):
        work.devices[lane, index] = designs.devices[min(run.design, len(designs.devices) - 1), index]
        device = work.devices[lane, index]
        flow = device.start_flow * (device.setting if is_pump(device) else 1.0)
        if device.kind <= Kind.CHECK_VALVE:
            option = _option(designs, run.design, device.link)
            flow = option.start_flow
            device.is_out = device.link == run.outage or not option.is_in_service
            device.state = CLOSED if device.is_out else device.state
        else:
            start_law(work, lane, device)
        work.flow[device.edge, lane] = flow if device.state > CLOSED else NO_FLOW_M3S
    for index in range(work.sources.shape[1]):
        work.sources[lane, index] = designs.sources[min(run.design, len(designs.sources) - 1), index]
        source = work.sources[lane, index]
        start_source(model.curves, source)
        work.head[source.node, lane] = source.head
    for outlet, head in enumerate(model.outlet_head_m):
        work.head[model.graph.junctions + work.sources.shape[1] + outlet, lane] = head
    for index in range(work.controls.shape[1]):
        work.controls[lane, index] = designs.controls[min(run.design, len(designs.controls) - 1), index]
    for index in range(work.premises.shape[1]):
        work.premises[lane, index] = designs.premises[min(run.design, len(designs.premises) - 1), index]


@inlined
def start_run(model: Model, work: Work, lane: int, designs: Designs, runs: np.ndarray, run: int) -> None:
    own = work.lanes[lane]
    own.run, own.is_running, own.time_s, own.steps = run, True, 0, 0
    own.mean_head = own.mean_outflow = own.peak_kw = 0.0
    _start_pipes(model, work, lane, designs, runs[run])
    _start_equipment(model, work, lane, designs, runs[run])
    for node in range(len(work.least_head)):
        work.least_head[node, lane], work.greatest_head[node, lane] = np.inf, -np.inf
    for pipe in range(len(work.least_flow)):
        work.least_flow[pipe, lane] = np.inf
        work.greatest_flow[pipe, lane] = work.greatest_loss[pipe, lane] = -np.inf
