"""One lane's rules."""

from typing import Any

import numpy as np

from pipega.engines.extended.kernels.controls import change_setting, restart
from pipega.engines.extended.kernels.devices import is_pump
from pipega.engines.extended.kernels.layout import NO_FLOW_M3S, Kind, Model, Work
from pipega.network.codes import ACTIVE, CLOSED, NO_SETTING, OPEN, Relation, Status, Variable
from pipega.network.units import DAY_S
from pipega.numerics.jit import inlined


@inlined
def _demand(model: Model, work: Work, lane: int, node: int) -> float:
    """That of a junction with its outflows; or for -1, all the demands that are positive."""
    demands, total = model.demands, 0.0
    for category in range(len(demands.pattern)):
        demand = demands.base_m3s[category] * work.factor[demands.pattern[category], lane]
        if demands.node[category] == node or (node < 0 and demand > 0.0):
            total += demand
    for device in work.devices[lane]:
        if device.kind >= Kind.EMITTER and device.start == node:
            total += work.flow[device.edge, lane]
    return total


@inlined
def _value(model: Model, work: Work, lane: int, premise: Any) -> float:
    """NaN where there is none, which fails every comparison."""
    variable = premise.variable
    if variable == Variable.HEAD:
        return work.head[premise.node, lane]
    if premise.device >= 0:
        device = work.devices[lane, premise.device]
        if variable == Variable.FLOW:
            return abs(work.flow[device.edge, lane])
        return device.setting if variable == Variable.SETTING and device.setting != NO_SETTING else np.nan
    if premise.source < 0:
        return _demand(model, work, lane, premise.node) if variable == Variable.DEMAND else np.nan
    tank = work.sources[lane, premise.source]
    if variable == Variable.FILL_TIME and tank.area > 0.0 and tank.inflow > NO_FLOW_M3S:
        return (tank.max_volume - tank.volume) / tank.inflow
    if variable == Variable.DRAIN_TIME and tank.area > 0.0 and tank.inflow < -NO_FLOW_M3S:
        return (tank.min_volume - tank.volume) / tank.inflow
    return tank.inflow if variable == Variable.DEMAND else np.nan


@inlined
def _time_holds(model: Model, premise: Any, time_s: int, since_s: int) -> bool:
    """A time is equal if it has come since the last test."""
    relation, past_s = premise.relation, time_s - int(premise.value)
    if premise.variable == Variable.CLOCK_TIME:
        past_s = (time_s + model.clock.clock_start_s) % DAY_S - int(premise.value)
        past_s = past_s % DAY_S if relation <= Relation.UNEQUAL else past_s
    if relation <= Relation.UNEQUAL:
        return (0 <= past_s < since_s) == (relation == Relation.EQUAL)
    if past_s == 0:
        return relation <= Relation.AT_LEAST
    return (past_s < 0) == (relation == Relation.AT_MOST or relation == Relation.BELOW)


@inlined
def _holds(model: Model, work: Work, lane: int, premise: Any, time_s: int, since_s: int) -> bool:
    relation, tolerance = premise.relation, premise.tolerance
    if Variable.TIME <= premise.variable <= Variable.CLOCK_TIME:
        return _time_holds(model, premise, time_s, since_s)
    if premise.status != Status.NONE:
        state = work.devices[lane, premise.device].state
        status = Status.CLOSED if state <= CLOSED else Status.ACTIVE if state == ACTIVE else Status.OPEN
        return relation == (Relation.EQUAL if premise.status == status else Relation.UNEQUAL)
    excess = _value(model, work, lane, premise) - premise.value
    if relation <= Relation.UNEQUAL:
        return abs(excess) <= tolerance if relation == Relation.EQUAL else abs(excess) >= tolerance
    if relation >= Relation.BELOW:  # EPANET's tolerance loosens these two, and tightens the others
        return excess <= tolerance if relation == Relation.BELOW else excess >= -tolerance
    return excess <= -tolerance if relation == Relation.AT_MOST else excess >= tolerance


@inlined
def _take(work: Work, lane: int, action: Any) -> bool:
    device = work.devices[lane, action.device]
    if device.is_out:
        return False
    if action.status == Status.OPEN and device.state <= CLOSED:
        if device.state == CLOSED:
            restart(work, lane, device)
        device.state, device.setting = OPEN, 1.0 if is_pump(device) else NO_SETTING
    elif action.status == Status.CLOSED and device.state > CLOSED:
        device.state, device.setting = CLOSED, 0.0 if is_pump(device) else NO_SETTING
    elif action.setting != NO_SETTING and abs(action.setting - device.setting) > action.tolerance:
        change_setting(work, lane, device, action.setting)
    else:
        return False
    return True


@inlined
def apply_rules(model: Model, work: Work, lane: int, time_s: int, since_s: int) -> bool:
    """Returns whether any changed a link. OR binds tighter than AND, and a link takes only its first action."""
    rule, earlier, current = -1, True, True
    for premise in work.premises[lane]:
        holds = _holds(model, work, lane, premise, time_s, since_s)
        if premise.rule != rule:
            rule, earlier, current = premise.rule, True, holds
        elif premise.is_alternative:
            current |= holds
        else:
            earlier, current = earlier and current, holds
        work.rule_holds[rule] = earlier and current
    changed, served = False, -1
    for action in model.actions:
        if action.device != served and work.rule_holds[action.rule] != action.is_else:
            served = action.device
            changed |= _take(work, lane, action)
    return changed
