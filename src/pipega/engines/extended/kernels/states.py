"""How one lane's devices open and shut of themselves while a step is solved."""

from typing import Any

from pipega.engines.extended.kernels.devices import is_pump, regulates_head
from pipega.engines.extended.kernels.layout import FLOW_TOLERANCE_M3S, HEAD_TOLERANCE_M, NO_FLOW_M3S, Kind, Model, Work
from pipega.network.codes import ACTIVE, CANNOT_LIFT, CANNOT_PASS, CLOSED, NO_SETTING, OPEN, SHUT_FOR_NOW
from pipega.numerics.jit import inlined


@inlined
def _pressure_valve_state(valve: Any, flow: float, upstream: float, downstream: float) -> int:
    held = valve.elevation + valve.setting
    low, high, reduces = held - HEAD_TOLERANCE_M, held + HEAD_TOLERANCE_M, valve.kind == Kind.PRV
    if valve.state == CLOSED:
        is_pushed = upstream > downstream + HEAD_TOLERANCE_M
        if is_pushed and (upstream < low if reduces else downstream > high):
            return OPEN
        return ACTIVE if upstream >= high and (downstream < low if reduces else is_pushed) else CLOSED
    if flow < -FLOW_TOLERANCE_M3S:
        return CLOSED
    if valve.state == ACTIVE:
        loss = valve.minor_loss * flow * flow
        return OPEN if (upstream - loss < low if reduces else downstream + loss > high) else ACTIVE
    return ACTIVE if (downstream >= high if reduces else upstream < low) else OPEN


@inlined
def check_pressure_valves(model: Model, work: Work, lane: int) -> bool:
    """Returns whether any changed."""
    changed = False
    for index in model.pressure_valves:
        valve = work.devices[lane, index]
        if regulates_head(valve):
            upstream, downstream = work.head[valve.start, lane], work.head[valve.end, lane]
            state = _pressure_valve_state(valve, work.flow[valve.edge, lane], upstream, downstream)
            changed, valve.state = changed or state != valve.state, state
    return changed


@inlined
def _own_state(device: Any, flow: float, drop: float) -> int:
    """Whatever the tanks at its ends allow."""
    state = OPEN if device.state < CLOSED else device.state
    is_reversed = drop < -HEAD_TOLERANCE_M or flow < -FLOW_TOLERANCE_M3S
    if device.kind == Kind.CHECK_VALVE:
        return CLOSED if is_reversed or device.is_out else OPEN if drop > HEAD_TOLERANCE_M else state
    if is_pump(device) and state >= OPEN and device.setting > 0.0:
        if device.kind == Kind.CONSTANT_POWER:
            return SHUT_FOR_NOW if flow < NO_FLOW_M3S else OPEN
        return CANNOT_LIFT if -drop > device.setting * device.setting * device.shutoff_head + HEAD_TOLERANCE_M else OPEN
    if device.kind == Kind.FCV and device.setting != NO_SETTING:
        if is_reversed or (state == ACTIVE and drop < device.minor_loss * flow * flow):
            return CANNOT_PASS
        return ACTIVE if state == CANNOT_PASS and flow >= device.setting else state
    return state


@inlined
def _refuses(source: Any, inflow: float) -> bool:
    return (inflow > 0.0 and not source.takes) or (inflow < 0.0 and not source.gives)


@inlined
def check_links(work: Work, lane: int) -> bool:
    """Check valves, pumps, FCVs, and the links of full and empty tanks. Returns whether any changed."""
    changed = False
    for device in work.devices[lane]:
        if device.kind == Kind.PIPE and device.state >= CLOSED and not work.lanes[lane].has_tank_at_limit:
            continue
        flow = work.flow[device.edge, lane]
        state = _own_state(device, flow, work.head[device.start, lane] - work.head[device.end, lane])
        if state > CLOSED and (
            (device.start_source >= 0 and _refuses(work.sources[lane, device.start_source], -flow))
            or (device.end_source >= 0 and _refuses(work.sources[lane, device.end_source], flow))
        ):
            state = SHUT_FOR_NOW
        changed, device.state = changed or state != device.state, state
    return changed


@inlined
def switch_pipes(model: Model, work: Work, lane: int) -> None:
    """Open or shut each as its state says."""
    for pipe in work.devices[lane, model.graph.devices :]:
        if (pipe.state > CLOSED) != (work.resistance[pipe.edge, lane] > 0.0):
            work.resistance[pipe.edge, lane] *= -1.0
