"""Reading a network. EPANET itself works out the state at time 0: patterns, controls and tank levels."""

import logging
from pathlib import Path

import numpy as np

from pipega.errors import some
from pipega.network.clean import clean_copy
from pipega.network.graph import adjacency, breadth_first
from pipega.network.inp import LINK_SECTIONS, InpFile, Record, read_inp
from pipega.network.model import Formula, Link, Network, roughness_unit
from pipega.network.toolkit import EN, Project
from pipega.network.units import FLOW_M3S, FOOT_M, Units

log = logging.getLogger(__name__)

_FORMULAS: tuple[Formula, ...] = ("H-W", "D-W", "C-M")
_WATER_VISCOSITY_M2S = 1.1e-5 * FOOT_M**2
_KINDS = {EN.EN_CVPIPE: "check valve", EN.EN_PIPE: "pipe", EN.EN_PUMP: "pump"}
_TANK_LEVEL_TOLERANCE = 0.001  # EPANET takes a tank within 0.0005 ft of a limit as full or empty


def read_network(path: Path) -> Network:
    inp = read_inp(path)
    copy = clean_copy(inp)
    _check_attached(inp)
    project = Project(copy.text, path)
    project.call("setoption", EN.EN_TRIALS, 1.0)  # demands and controls are set before the first trial
    project.call("setoption", EN.EN_UNBALANCED, -1.0)
    project.run()
    units = Units(list(FLOW_M3S)[project.call("getflowunits")])
    formula = _FORMULAS[int(project.call("getoption", EN.EN_HEADLOSSFORM))]
    nodes = [copy.nodes[project.call("getnodeid", index + 1)] for index in range(len(copy.nodes))]
    junctions = len(nodes) - project.call("getcount", EN.EN_TANKCOUNT)
    controls = [project.call("getcontrol", index + 1) for index in range(project.call("getcount", EN.EN_CONTROLCOUNT))]
    controlled = {control[1] - 1 for control in controls}
    switched_by_pressure = {control[1] - 1 for control in controls if 0 < control[3] <= junctions}
    links = _links(project, copy.links, units, formula, controlled, switched_by_pressure)
    return Network(
        inp=inp,
        clean_text=copy.text,
        units=units,
        formula=formula,
        viscosity_m2s=project.call("getoption", EN.EN_SP_VISCOS) * _WATER_VISCOSITY_M2S,
        specific_gravity=project.call("getoption", EN.EN_SP_GRAVITY),
        nodes=nodes,
        elevation_m=project.node_values(EN.EN_ELEVATION)[:junctions] * units.length_m,
        demand_m3s=project.node_values(EN.EN_FULLDEMAND)[:junctions] * units.flow_m3s,
        source_head_m=project.node_values(EN.EN_HEAD)[junctions:] * units.length_m,
        links=links,
        beyond_gravity=_beyond_gravity(project, inp, nodes, links, switched_by_pressure),
    )


def _links(
    project: Project,
    records: dict[str, Record],
    units: Units,
    formula: Formula,
    controlled: set[int],
    switched_by_pressure: set[int],
) -> list[Link]:
    length, diameter, roughness, minor_loss, status = (
        project.link_values(quantity).tolist()
        for quantity in (EN.EN_LENGTH, EN.EN_DIAMETER, EN.EN_ROUGHNESS, EN.EN_MINORLOSS, EN.EN_STATUS)
    )
    state = project.link_values(EN.EN_PUMP_STATE)  # of any link: tells closed from shut by a full tank
    links = []
    for index in range(len(records)):
        record = records[project.call("getlinkid", index + 1)]
        kind = _KINDS.get(project.call("getlinktype", index + 1), "valve")
        start, end = project.call("getlinknodes", index + 1)
        closed = kind == "pipe" and not status[index] and state[index] == EN.EN_PUMP_CLOSED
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
                is_open=not closed or index in switched_by_pressure,
                controlled=index in controlled,
                record=record,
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
    junctions = inp.records("JUNCTIONS")
    ground = len(junctions)
    number = {record.tokens[0]: index for index, record in enumerate(junctions)}
    edges = [(number.get(r.tokens[1], ground), number.get(r.tokens[2], ground)) for r in inp.records(*LINK_SECTIONS)]
    reached = breadth_first(adjacency(ground + 1, edges, range(len(edges))), ground)
    if lost := [record for index, record in enumerate(junctions) if index not in reached]:
        names = some(f"'{record.tokens[0]}'" for record in lost)
        raise inp.place(lost[0]).error(f"unsupplied zone: no links lead from a reservoir or tank to {names}")
