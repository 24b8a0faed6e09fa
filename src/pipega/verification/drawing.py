"""What a map of one design shows, as plain data."""

from collections import defaultdict
from typing import Any

import numpy as np

from pipega.io.numbers import parse_number
from pipega.metrics.limits import LIMITS
from pipega.model import measures as m
from pipega.network.inp import InpFile
from pipega.network.units import DIAMETER_M
from pipega.spec.compiled import CompiledProblem
from pipega.verification.assessment import Assessment

Drawing = dict[str, Any]
_RENEWED = {"replace": "replaced", "duplicate": "duplicate", "reline": "relined"}


def design_drawing(assessment: Assessment) -> Drawing:
    """Each junction shows its least margin in any scenario."""
    return {
        "nodes": _nodes(assessment),
        "links": _links(assessment),
        "diameter_unit": assessment.problem.diameter_unit,
        "head_unit": assessment.system.network.units.length,
    }


def drawing_of(problem: CompiledProblem, design: np.ndarray) -> Drawing:
    return design_drawing(Assessment(problem, design, problem.solver))


def lowest_pressures(assessment: Assessment, loading: int | None = None) -> list[float | None]:
    """By junction, in the network's unit. None where no state was solved, or no water can come."""
    worst, network = assessment.least("head", loading), assessment.system.network
    assert worst
    pressure_m = np.where(assessment.system.supplied, worst.slack - network.elevation_m, np.inf)
    return _finite(pressure_m / network.units.length_m)


def least_margins(assessment: Assessment) -> list[float | None]:
    """By junction, over its minimum pressure if it has one."""
    worst = assessment.least("min_pressure")
    assert worst
    return _finite(worst.slack / assessment.problem.length_m)


def _finite(values: np.ndarray) -> list[float | None]:
    return [value if ok else None for value, ok in zip(values.tolist(), np.isfinite(values).tolist(), strict=True)]


def _broken(assessment: Assessment) -> tuple[dict[int, list[str]], dict[int, list[str]]]:
    """The kinds of limit that each node breaks, and each link."""
    network = assessment.system.network
    nodes, links = defaultdict[int, list[str]](list), defaultdict[int, list[str]](list)
    for kind, limit in LIMITS.items():
        if worst := assessment.least(kind):
            found = np.flatnonzero(worst.slack * limit.weight < -m.TOLERANCE_M)
            if limit.element in ("tank", "pump"):
                found = (network.tank_nodes if limit.element == "tank" else network.pump_links)[found]
            for index in found.tolist():
                (nodes if limit.element in ("junction", "tank") else links)[index].append(kind)
    return nodes, links


def _nodes(assessment: Assessment) -> list[dict[str, Any]]:
    network = assessment.system.network
    positions, broken, tanks = (
        _points(network.inp, "COORDINATES"),
        _broken(assessment)[0],
        set(network.tank_nodes.tolist()),
    )
    pressures, margins, nodes = lowest_pressures(assessment), least_margins(assessment), []
    for index, name in enumerate(network.node_ids):
        is_source = index >= network.junction_count
        node = {
            "id": name,
            "at": positions[name][-1] if name in positions else None,
            "source": is_source,
            "pressure": None if is_source else pressures[index],
            "margin": None if is_source else margins[index],
        }
        if is_source:
            node["kind"] = "tank" if index in tanks else "reservoir"
        nodes.append(node | {"breaks": broken[index]} if index in broken else node)
    return nodes


def _links(assessment: Assessment) -> list[dict[str, Any]]:
    problem, system, network = assessment.problem, assessment.system, assessment.system.network
    pipes, bends, broken = system.pipes_of(assessment.design), _points(network.inp, "VERTICES"), _broken(assessment)[1]
    sizes_m, renewed, links = {}, {}, []
    for work in problem.works:
        option = work.menu.options[assessment.design[work.decision]]
        index = work.parallel if option.action == "duplicate" and work.parallel else work.pipe
        sizes_m[index] = option.size_m
        if work.menu.renews and option.action in _RENEWED:
            renewed[index] = _RENEWED[option.action]
    plain = "open" if problem.closes_valves else "kept" if problem.renews else "existing"
    for index, link in enumerate(network.links):
        if index in system.placeholders or not pipes.is_built[index]:
            continue
        role = "closed" if not pipes.is_open[index] else "sized" if pipes.is_new[index] else plain
        drawn = {
            "id": link.id,
            "ends": [link.start, link.end],
            "bends": bends.get(link.record.tokens[0], []),
            "length": link.length_m,
            "diameter": round(float(sizes_m.get(index) or link.diameter_m) / DIAMETER_M[problem.diameter_unit], 6),
            "role": renewed.get(index, role) if link.is_pipe else link.kind,
        }
        if link.valve_type:
            drawn["type"] = link.valve_type
        links.append(drawn | {"breaks": broken[index]} if index in broken else drawn)
    return links


def _points(inp: InpFile, section: str) -> dict[str, list[list[float]]]:
    """Rows that cannot be read are passed over, as EPANET does: they bear on nothing but the picture."""
    points = defaultdict(list)
    for record in inp.records(section):
        try:
            x, y = (parse_number(token.replace(",", "."), ".") for token in record.tokens[1:3])
        except ValueError:
            continue
        points[record.tokens[0]].append([x, y])
    return dict(points)
