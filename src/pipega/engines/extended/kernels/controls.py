"""One lane's simple controls."""

from typing import Any

from pipega.engines.extended.kernels.devices import is_pump
from pipega.engines.extended.kernels.layout import HEAD_TOLERANCE_M, NO_FLOW_M3S, Kind, Model, Work
from pipega.engines.extended.kernels.tanks import shortened, volume_at
from pipega.network.codes import ACTIVE, CLOSED, NO_SETTING, OPEN, Trigger
from pipega.network.units import DAY_S
from pipega.numerics.jit import inlined


@inlined
def restart(work: Work, lane: int, device: Any) -> None:
    """As a shut device is opened."""
    if device.kind == Kind.CONSTANT_POWER:
        work.flow[device.edge, lane] = device.start_flow


@inlined
def change_setting(work: Work, lane: int, device: Any, setting: float) -> None:
    """As a rule or a pattern of speeds does."""
    if is_pump(device):
        if setting > 0.0 and device.state <= CLOSED:
            restart(work, lane, device)
            device.state = OPEN
        elif setting == 0.0 and device.state > CLOSED:
            device.state = CLOSED
    elif device.kind == Kind.FCV:
        device.state = ACTIVE
    elif device.setting == NO_SETTING and device.state <= CLOSED:
        device.state = OPEN
    device.setting = device.opening = setting


@inlined
def _wait_s(model: Model, control: Any, time_s: int) -> int:
    if control.trigger == Trigger.TIME:
        return control.time_s - time_s
    return (control.time_s - time_s - model.clock.clock_start_s) % DAY_S


@inlined
def apply_controls(model: Model, work: Work, lane: int) -> None:
    """Those on times and levels, before a step is solved."""
    for control in work.controls[lane]:
        device = work.devices[lane, control.device]
        if not control.is_enabled or device.is_out:
            continue
        if control.source >= 0:
            tank = work.sources[lane, control.source]
            above = tank.volume - volume_at(model.curves, tank, control.head)
            is_due = (above if control.trigger == Trigger.BELOW else -above) <= abs(tank.inflow)
        else:
            is_due = control.node < 0 and _wait_s(model, control, work.lanes[lane].time_s) == 0
        state = CLOSED if device.state <= CLOSED else OPEN
        if is_due and (state != control.state or device.setting != control.setting):
            if state == CLOSED and control.state == OPEN:
                restart(work, lane, device)
            device.state = control.state
            device.setting = device.opening = control.setting


@inlined
def apply_pressure_controls(work: Work, lane: int) -> bool:
    """Returns whether any changed its link. As in EPANET, a disabled one acts too, and none moves a PCV."""
    changed = False
    for control in work.controls[lane]:
        if control.node < 0 or control.source >= 0:
            continue
        device, above = work.devices[lane, control.device], work.head[control.node, lane] - control.head
        if device.is_out or (above if control.trigger == Trigger.BELOW else -above) > HEAD_TOLERANCE_M:
            continue
        if device.setting != control.setting or (
            device.setting == NO_SETTING and device.state != control.state and device.kind != Kind.GPV
        ):
            device.state, device.setting, changed = control.state, control.setting, True
    return changed


@inlined
def until_next_control(model: Model, work: Work, lane: int, step_s: int) -> int:
    for control in work.controls[lane]:
        device = work.devices[lane, control.device]
        if (
            not control.is_enabled
            or device.is_out
            or (device.state == control.state and device.setting == control.setting)
        ):
            continue
        if control.node < 0:
            step_s = shortened(step_s, float(_wait_s(model, control, work.lanes[lane].time_s)))
        elif control.source >= 0:
            tank = work.sources[lane, control.source]
            if (tank.inflow if control.trigger == Trigger.ABOVE else -tank.inflow) > NO_FLOW_M3S:
                step_s = shortened(step_s, (volume_at(model.curves, tank, control.head) - tank.volume) / tank.inflow)
    return step_s
