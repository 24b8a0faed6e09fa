"""Reading a network. EPANET itself works out the state at time 0: patterns, controls and tank levels."""

from collections import defaultdict

import numpy as np

from pipega.errors import some
from pipega.io.sources import Source
from pipega.network.clean import clean_copy
from pipega.network.display import Display
from pipega.network.inp import LINK_SECTIONS, InpFile, Record, read_inp
from pipega.network.model import Formula, Link, Network, PressureDriven, roughness_unit
from pipega.network.operation import read_operation
from pipega.network.syntax.asides import is_number
from pipega.network.toolkit import EN, Project
from pipega.network.units import FLOW_M3S, FOOT_M, Quantity, Units, pressure_head_m

_FORMULAS: tuple[Formula, ...] = ("H-W", "D-W", "C-M")
_WATER_VISCOSITY_M2S = 1.1e-5 * FOOT_M**2
_KINDS = {EN.EN_CVPIPE: "check valve", EN.EN_PIPE: "pipe", EN.EN_PUMP: "pump"}
_TANK_LEVEL_TOLERANCE = 0.001  # EPANET takes a tank within 0.0005 ft of a limit as full or empty
_VALVE_TYPES = {getattr(EN, f"EN_{name}"): name for name in ("PRV", "PSV", "PBV", "FCV", "TCV", "GPV", "PCV")}
_ACTIVE = 2  # the initial status of a valve that follows its setting
_PRESSURE_UNITS = ("psi", "kpa", "m", "bar", "ft")


def read_network(source: Source) -> Network:
    return network_of(read_inp(source))


def network_of(inp: InpFile) -> Network:
    copy = clean_copy(inp)
    _check_attached(inp)
    project = Project(copy.text, inp.path)
    project.call("setoption", EN.EN_TRIALS, 1.0)  # demands and controls are set before the first trial
    project.call("setoption", EN.EN_UNBALANCED, -1.0)
    project.run()
    units = Units(list(FLOW_M3S)[project.call("getflowunits")])
    formula = _FORMULAS[int(project.call("getoption", EN.EN_HEADLOSSFORM))]
    nodes = [copy.nodes[project.call("getnodeid", index + 1)] for index in range(len(copy.nodes))]
    junctions = len(nodes) - project.call("getcount", EN.EN_TANKCOUNT)
    controls = [project.call("getcontrol", index + 1) for index in range(project.call("getcount", EN.EN_CONTROLCOUNT))]
    switched_by_pressure = {control[1] - 1 for control in controls if 0 < control[3] <= junctions}
    links = _links(project, copy.links, units, formula, _operators(inp), switched_by_pressure)
    specific_gravity = project.call("getoption", EN.EN_SP_GRAVITY)
    has_emitters, leaks = project.node_values(EN.EN_EMITTER).any(), bool(inp.records("LEAKAGE"))
    return Network(
        inp=inp,
        clean_text=copy.text,
        units=units,
        display=Display.of(units, specific_gravity=specific_gravity),
        formula=formula,
        viscosity_m2s=project.call("getoption", EN.EN_SP_VISCOS) * _WATER_VISCOSITY_M2S,
        specific_gravity=specific_gravity,
        pressure_unit_m=_pressure_unit_m(project),
        nodes=nodes,
        elevation_m=project.node_values(EN.EN_ELEVATION)[:junctions] * units.length_m,
        demand_m3s=project.node_values(EN.EN_FULLDEMAND)[:junctions] * units.flow_m3s,
        source_head_m=project.node_values(EN.EN_HEAD)[junctions:] * units.length_m,
        links=links,
        beyond_gravity=_beyond_gravity(project, inp, nodes, links, switched_by_pressure),
        operation=read_operation(project, units, junctions),
        pressure_driven=_pressure_driven(project),
        outflow_exponent=project.call("getoption", EN.EN_EMITEXPON) if has_emitters else 0.5 if leaks else None,
    )


def _pressure_driven(project: Project) -> PressureDriven | None:
    model, least, full, exponent = project.call("getdemandmodel")
    if model != EN.EN_PDA:
        return None
    unit_m = _pressure_unit_m(project)
    return PressureDriven(least * unit_m, full * unit_m, exponent)


def _pressure_unit_m(project: Project) -> float:
    unit = _PRESSURE_UNITS[int(project.call("getoption", EN.EN_PRESS_UNITS))]
    return pressure_head_m(Quantity(1.0, unit), project.call("getoption", EN.EN_SP_GRAVITY))


def _max_setting(project: Project, index: int, code: int, operators: tuple[Record, ...]) -> float:
    if code not in (EN.EN_PUMP, EN.EN_PRV, EN.EN_PSV, EN.EN_PBV):
        return np.inf
    orders = [order.tokens[2 if order.section == "CONTROLS" else 5].upper() for order in operators]
    most = max([project.call("getlinkvalue", index, EN.EN_INITSETTING), *(float(k) for k in orders if is_number(k))])
    opens = any(order.startswith("OPEN") for order in orders)
    if code == EN.EN_PUMP:
        return max(most, float(opens))
    opens |= project.call("getlinkvalue", index, EN.EN_INITSTATUS) == EN.EN_OPEN
    return np.inf if opens else most * _pressure_unit_m(project)


def _operators(inp: InpFile) -> dict[str, list[Record]]:
    """By link id: the controls, and the actions of rules, that name it."""
    found, acting = defaultdict(list), False
    for record in inp.records("CONTROLS", "RULES"):
        word = record.tokens[0].upper()
        if record.section == "CONTROLS":
            found[record.tokens[1]].append(record)
        elif acting := word.startswith(("THEN", "ELSE")) or (acting and word.startswith("AND")):
            found[record.tokens[2]].append(record)
    return found


def _links(
    project: Project,
    records: dict[str, Record],
    units: Units,
    formula: Formula,
    operators: dict[str, list[Record]],
    switched_by_pressure: set[int],
) -> list[Link]:
    quantities = (EN.EN_LENGTH, EN.EN_DIAMETER, EN.EN_ROUGHNESS, EN.EN_MINORLOSS, EN.EN_INITSTATUS, EN.EN_LINKPATTERN)
    length, diameter, roughness, minor_loss, initial, pattern = (project.link_values(q).tolist() for q in quantities)
    state = project.link_values(EN.EN_PUMP_STATE).tolist()  # of any link: tells closed from shut by a full tank
    links = []
    for index in range(len(records)):
        record, code = records[project.call("getlinkid", index + 1)], project.call("getlinktype", index + 1)
        kind, named_by = _KINDS.get(code, "valve"), tuple(operators.get(record.tokens[0], ()))
        start, end = project.call("getlinknodes", index + 1)
        if kind == "pipe":
            is_open = state[index] != EN.EN_PUMP_CLOSED or index in switched_by_pressure
        else:  # these also shut and open of themselves, so only a lasting status tells
            is_open = bool(initial[index] or named_by or pattern[index])
        regulates = code in (EN.EN_PRV, EN.EN_PSV) and initial[index] == _ACTIVE and not named_by
        links.append(
            Link(
                id=record.tokens[0],
                kind=kind,
                start=start - 1,
                end=end - 1,
                length_m=length[index] * units.length_m,
                diameter_m=diameter[index] * units.diameter_m,
                roughness=roughness[index] * roughness_unit(formula, units),
                minor_loss=minor_loss[index],
                is_open=is_open,
                starts_open=bool(initial[index]),
                one_way=kind in ("check valve", "pump") or regulates,
                operators=named_by,
                record=record,
                valve_type=_VALVE_TYPES.get(code, ""),
                max_setting=_max_setting(project, index + 1, code, named_by),
            )
        )
    return links


def _beyond_gravity(
    project: Project, inp: InpFile, nodes: list[Record], links: list[Link], switched_by_pressure: set[int]
) -> str | None:
    for index, link in enumerate(links):
        if link.kind != "pipe":
            return f"{link.kind} '{link.id}' (line {link.record.line})"
        if index in switched_by_pressure:
            return f"a pressure control on pipe '{link.id}'"
    for section, name in (("EMITTERS", "the emitter at"), ("LEAKAGE", "leakage from pipe")):
        for record in inp.records(section):
            if any(float(token) for token in record.tokens[1:]):
                return f"{name} '{record.tokens[0]}' (line {record.line})"
    if project.call("getdemandmodel")[0] == EN.EN_PDA:
        return "pressure-driven demand"
    level, lowest, highest = map(project.node_values, (EN.EN_TANKLEVEL, EN.EN_MINLEVEL, EN.EN_MAXLEVEL))
    for index in np.flatnonzero(np.minimum(level - lowest, highest - level) < _TANK_LEVEL_TOLERANCE).tolist():
        if project.call("getnodetype", index + 1) == EN.EN_TANK:
            return f"tank '{nodes[index].tokens[0]}' (line {nodes[index].line}), which starts full or empty"
    return None


def _check_attached(inp: InpFile) -> None:
    """EPANET refuses a junction with no link, but does not say where it stands."""
    linked = {node for record in inp.records(*LINK_SECTIONS) for node in record.tokens[1:3]}
    if lost := [record for record in inp.records("JUNCTIONS") if record.tokens[0] not in linked]:
        names = some(f"'{record.tokens[0]}'" for record in lost)
        raise inp.place(lost[0]).error(f"unsupplied zone: no links lead from a reservoir or tank to {names}")
