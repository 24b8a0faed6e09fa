"""A network's simple controls and rules, in SI units, with links and nodes numbered as the network has them."""

from typing import NamedTuple

from pipega.network.codes import NO_SETTING, Status, Variable
from pipega.network.model import Link, Network
from pipega.network.toolkit import EN, Project
from pipega.network.units import CFS_M3S, FOOT_M

_TOLERANCE = 0.001  # of a rule's comparisons, in the file's units
PRESSURE_UNITS = ("psi", "kpa", "m", "bar", "ft")
_OR, _NODE, _LINK = 3, 6, 7


class Control(NamedTuple):
    link: int
    status: int
    setting: float
    trigger: int
    node: int  # or -1
    head_m: float
    time_s: int
    is_enabled: bool


class Premise(NamedTuple):
    """A level or a pressure is given as a head."""

    is_alternative: bool  # it is joined by OR
    variable: int
    node: int  # or -1
    link: int  # or -1
    relation: int
    status: int
    value: float
    tolerance: float


class Action(NamedTuple):
    link: int
    status: int
    setting: float
    tolerance: float  # a setting that differs by no more is left alone


class Rule(NamedTuple):
    premises: list[Premise]
    then: list[Action]
    otherwise: list[Action]
    priority: float


class Scales:
    """From the units and the numbering of a project that holds every link of a network, to the network's."""

    def __init__(self, project: Project, network: Network, index: list[int]) -> None:
        """`index` has the project's number for each link."""
        self.project, self.network, self.index = project, network, index
        self.link = {number: link for link, number in enumerate(index)}
        self.pressure_m = network.pressure_unit_m
        self.elevation_m = project.node_values(EN.EN_ELEVATION) * network.units.length_m

    def setting(self, link: int) -> float:
        return self.network.setting_unit(self.network.links[link].valve_type)


def _setting_unit(link: Link, pressure: float, flow: float) -> float:
    return {"PRV": pressure, "PSV": pressure, "PBV": pressure, "FCV": flow}.get(link.valve_type, 1.0)


def read_controls(scales: Scales) -> list[Control]:
    project, network, controls = scales.project, scales.network, list[Control]()
    for number in range(1, project.call("getcount", EN.EN_CONTROLCOUNT) + 1):
        trigger, index, setting, node, level = project.call("getcontrol", number)
        link = network.links[own := scales.link[index]]
        if link.valve_type == "GPV":  # the library gives its curve in place of its status
            records = [record for record in link.operators if record.section == "CONTROLS"]
            word = records[sum(control.link == own for control in controls)].tokens[2]
            status, setting = Status.OPEN if word.upper().startswith("OPEN") else Status.CLOSED, NO_SETTING
        elif link.kind == "valve" and abs(setting) < -NO_SETTING:
            status, setting = Status.ACTIVE, setting * scales.setting(own)
        else:
            status, setting = (
                Status.OPEN if setting > 0 else Status.CLOSED,
                setting if link.kind == "pump" else NO_SETTING,
            )
        unit_m = scales.pressure_m if node <= network.junction_count else network.units.length_m
        head_m, time_s = (scales.elevation_m[node - 1] + level * unit_m, 0) if node else (0.0, int(level))
        controls.append(
            Control(own, status, setting, trigger, node - 1, head_m, time_s, project.control_is_enabled(number))
        )
    return controls


def read_rules(scales: Scales) -> list[Rule]:
    """Those that are enabled."""
    call, rules = scales.project.call, []
    for rule in filter(scales.project.rule_is_enabled, range(1, call("getcount", EN.EN_RULECOUNT) + 1)):
        premises, then, otherwise, priority = call("getrule", rule)
        rules.append(
            Rule(
                [_premise(scales, *call("getpremise", rule, number + 1)) for number in range(premises)],
                [_action(scales, *scales.project.then_action(rule, number + 1)) for number in range(then)],
                [_action(scales, *call("getelseaction", rule, number + 1)) for number in range(otherwise)],
                priority,
            )
        )
    return rules


def _premise(
    scales: Scales, joint: int, subject: int, index: int, variable: int, relation: int, status: int, value: float
) -> Premise:
    node, link = index - 1 if subject == _NODE else -1, scales.link[index] if subject == _LINK else -1
    units, unit, datum = scales.network.units, 1.0, 0.0
    if variable in (Variable.DEMAND, Variable.FLOW):
        unit = units.flow_m3s
    elif variable == Variable.SETTING:
        unit = scales.setting(link)
    elif variable <= Variable.PRESSURE:
        unit = scales.pressure_m if variable == Variable.PRESSURE else units.length_m
        variable, datum = Variable.HEAD, scales.elevation_m[node] if variable >= Variable.LEVEL else 0.0
    return Premise(
        joint == _OR, variable, node, link, relation, max(status, 0), datum + value * unit, _TOLERANCE * unit
    )


def _action(scales: Scales, index: int, status: int, setting: float) -> Action:
    link = scales.link[index]
    tolerance = _TOLERANCE * _setting_unit(scales.network.links[link], FOOT_M, CFS_M3S)
    return Action(link, max(status, 0), setting * scales.setting(link) if setting >= 0 else NO_SETTING, tolerance)
