"""Tanks, pumps and valves that miss their limits, in words."""

from pipega.metrics.pumps import LINK_FAULT, PUMP_CURVE
from pipega.metrics.tanks import TANK_LEVEL, TANK_OVERFLOW, TANK_REFILL
from pipega.model.constraints import Limit
from pipega.model.results import SimulationResults
from pipega.verification.diagnosis.tracing import filling
from pipega.verification.findings import Cause, link_name, source_name
from pipega.verification.warnings import when_of


def equipment_fault(
    run: SimulationResults, row: int, limit: Limit, element: int, tried: str
) -> tuple[Cause, str, str] | None:
    """The cause, the element at fault and the advice. `tried` says in which runs it was seen."""
    network, index = run.system.network, int(limit.metric.indices(run.system.network)[element])
    name = source_name(network, index) if limit.metric.is_of_nodes else link_name(network, index)
    if limit == TANK_LEVEL:
        is_dry = run.tank_low_m[:, element] <= network.operation.tanks[element].min_head_m + 1e-6
        row = int(is_dry[1:].argmax()) + 1 if is_dry[1:].any() else row
        cause, what = (Cause.TANK_DRY, "runs dry") if is_dry.any() else (Cause.TANK_FALLS, "falls too low")
        cure = filling(run, row, index)
    elif limit == TANK_REFILL:
        cause, what, cure = Cause.TANK_FALLS, "does not refill", filling(run, row, index)
    elif limit == TANK_OVERFLOW:
        cause, what, cure = Cause.TANK_SPILLS, "overflows", "Add a control that stops its inflow when it is full"
    elif limit == PUMP_CURVE:
        cause, what = Cause.OFF_CURVE, "runs past the end of its curve"
        cure = "Check the curve, and the flow that is asked of it"
    elif limit == LINK_FAULT and network.links[index].kind == "pump":
        cause, what = Cause.WEAK_PUMP, "cannot deliver its head"
        lift = f"{network.display.told(-run.drop_m[row, index], 'm', is_length=True):,.1f}"
        cure = f"It would have to lift {lift}. Check its curve and speed, and whether it should be running then"
    elif limit == LINK_FAULT:
        cause, what, cure = Cause.VALVE_FAILS, "cannot hold its setting", "Check that the network can supply as much"
    else:
        return None
    return cause, name, f"{name[0].upper()}{name[1:]} {what} ({when_of(run, row)}), {tried}. {cure}."
