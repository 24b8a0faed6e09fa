"""Filling the lanes with the runs of a block, from cold."""

from typing import Any

import numpy as np

from pipega.engines.extended.kernels.devices import is_pump
from pipega.engines.extended.kernels.layout import NO_FLOW_M3S, Designs, Graph, Kind, Model, Work
from pipega.engines.extended.kernels.tanks import start_source
from pipega.engines.native.kernels.lanes import load, store
from pipega.network.codes import CLOSED
from pipega.numerics.jit import inlined


@inlined
def _option(designs: Designs, design: int, link: int) -> Any:
    decision = designs.decision[link]
    return designs.options[designs.first_option[link] + (designs.choices[design, decision] if decision >= 0 else 0)]


@inlined
def _start_pipes(graph: Graph, is_darcy: bool, work: Work, designs: Designs) -> None:
    for pipe in range(len(graph.pipe_link)):
        link = graph.pipe_link[pipe]
        for lane in range(len(work.lanes)):
            run = work.lanes[lane]
            option = _option(designs, run.design, link)
            is_open = option.is_open and link != run.outage
            work.resistance[pipe, lane] = option.resistance if is_open else -option.resistance
            work.minor_loss[pipe, lane] = option.minor_loss
            work.pipe_flow[pipe, lane] = graph.pipe_sign[pipe] * (option.start_flow if is_open else NO_FLOW_M3S)
            if is_darcy:
                work.reynolds_per_flow[pipe, lane] = option.reynolds_per_flow
                work.relative_roughness[pipe, lane] = option.relative_roughness


@inlined
def _start_lane(model: Model, work: Work, lane: int, designs: Designs, run: Any) -> None:
    for index in range(work.devices.shape[1]):
        work.devices[lane, index] = designs.devices[min(run.design, len(designs.devices) - 1), index]
        device = work.devices[lane, index]
        flow = device.start_flow * (device.setting if is_pump(device) else 1.0)
        if device.kind <= Kind.CHECK_VALVE:
            option = _option(designs, run.design, device.link)
            flow = option.start_flow
            device.is_out = device.link == run.outage or not option.is_in_service
            device.state = CLOSED if device.is_out else device.state
        work.flow[device.edge, lane] = flow = flow if device.state > CLOSED else NO_FLOW_M3S
        if device.kind <= Kind.CHECK_VALVE:
            work.pipe_flow[device.pipe, lane] = flow
    for index in range(work.sources.shape[1]):
        work.sources[lane, index] = designs.sources[min(run.design, len(designs.sources) - 1), index]
        source = work.sources[lane, index]
        start_source(model.curves, source)
        work.head[source.node, lane] = source.head
    for index in range(work.controls.shape[1]):
        work.controls[lane, index] = designs.controls[min(run.design, len(designs.controls) - 1), index]
    for index in range(work.premises.shape[1]):
        work.premises[lane, index] = designs.premises[min(run.design, len(designs.premises) - 1), index]


@inlined
def start_block(model: Model, work: Work, designs: Designs, runs: np.ndarray, first: int) -> None:
    """Spare lanes hold copies of the last run, and do not run."""
    graph, end = model.graph, len(runs)
    for lane, own in enumerate(work.lanes):
        own.run, own.is_running, own.time_s, own.steps = min(first + lane, end - 1), first + lane < end, 0, 0
        own.mean_head = own.mean_outflow = own.peak_kw = 0.0
        own.design, own.outage = runs[own.run].design, runs[own.run].outage
    _start_pipes(graph, model.is_darcy, work, designs)
    for pipe, chain in enumerate(graph.pipe_chain):
        store(work.flow, chain, load(work.pipe_flow, pipe))
    for lane in range(min(len(work.lanes), end - first)):
        _start_lane(model, work, lane, designs, runs[first + lane])
    for outlet, head in enumerate(model.outlet_head_m):
        store(work.head, graph.junctions + work.sources.shape[1] + outlet, head)
    for node in range(len(work.least_head)):
        store(work.least_head, node, np.inf)
        store(work.greatest_head, node, -np.inf)
    for pipe in range(len(work.least_flow)):
        store(work.least_flow, pipe, np.inf)
        store(work.greatest_flow, pipe, -np.inf)
        store(work.greatest_loss, pipe, -np.inf)
