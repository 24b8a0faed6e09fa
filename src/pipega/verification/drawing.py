"""What a map of one design shows, as plain data."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import chain, repeat
from typing import Any

import numpy as np

from pipega.metrics.pressure import MIN_PRESSURE
from pipega.network.display import label
from pipega.network.units import DIAMETER_M
from pipega.spec.compiled import CompiledProblem
from pipega.verification.assessment import HEAD, Assessment
from pipega.verification.waivers import used_waivers

Drawing = dict[str, Any]
_ROLES = {
    "keep": "kept",
    "open": "open",
    "replace": "replaced",
    "duplicate": "duplicate",
    "reline": "relined",
    "connect": "new route",
}


def design_drawing(assessment: Assessment, notes: Sequence[str] = ()) -> Drawing:
    """Each junction shows its least margin in any scenario. `notes` go on the labels, by intervention."""
    return {
        "nodes": _nodes(assessment),
        "links": _links(assessment, notes),
        "diameter_unit": assessment.problem.diameter_unit,
        "head_unit": label(assessment.system.network.display.pressure),
    }


def drawing_of(problem: CompiledProblem, design: np.ndarray) -> Drawing:
    return design_drawing(Assessment(problem, design, problem.solver))


def lowest_pressures(assessment: Assessment, loading: int | None = None) -> list[float | None]:
    """By junction, in the network's unit. None where no state was solved, or no water can come."""
    worst, network = assessment.least(HEAD, loading), assessment.system.network
    assert worst
    pressure_m = np.where(assessment.system.supplied, worst.slack - network.elevation_m, np.inf)
    return _finite(pressure_m / network.units.length_m)


def lowest_served(assessment: Assessment) -> float | None:
    """The lowest pressure where there is demand, in the network's unit, if every state was solved."""
    draws = np.any([loading.draws for loading in assessment.system.loadings], axis=0)
    served = [k for k, drawn in zip(lowest_pressures(assessment), draws, strict=True) if drawn and k is not None]
    return min(served) if served and assessment.solved else None


def least_margins(assessment: Assessment) -> list[float | None]:
    """By junction, over its minimum pressure if it has one."""
    worst = assessment.least(MIN_PRESSURE)
    assert worst
    return _finite(worst.slack / assessment.problem.length_m)


def _finite(values: np.ndarray) -> list[float | None]:
    return [value if ok else None for value, ok in zip(values.tolist(), np.isfinite(values).tolist(), strict=True)]


def _marks(assessment: Assessment, of_nodes: bool) -> dict[int, dict[str, list[str]]]:
    """By node or by link: the titles of the limits that it `breaks`, and of those that are `waived` there."""
    found = [("breaks", margin.limit, margin.index) for margin in assessment.violations()]
    found += [("waived", each.constraint.limit, each.waiver.element) for each in used_waivers(assessment)]
    marks: dict[int, dict[str, list[str]]] = defaultdict(dict)
    indices = {limit: limit.metric.indices(assessment.system.network) for limit in assessment.system.limits}
    for key, limit, element in dict.fromkeys(found):
        if limit.metric.is_of_nodes == of_nodes:
            marks[int(indices[limit][element])].setdefault(key, []).append(limit.title)
    return marks


def _nodes(assessment: Assessment) -> list[dict[str, Any]]:
    network = assessment.system.network
    positions, marks, tanks = (
        network.inp.points("COORDINATES"),
        _marks(assessment, of_nodes=True),
        set(network.tank_nodes.tolist()),
    )
    scale, nodes = network.display.told(1.0, network.units.length).value, []
    pressures, margins = ([k and k * scale for k in each(assessment)] for each in (lowest_pressures, least_margins))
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
        nodes.append(node | marks.get(index, {}))
    return nodes


def _links(assessment: Assessment, notes: Sequence[str]) -> list[dict[str, Any]]:
    problem, system, network = assessment.problem, assessment.system, assessment.system.network
    pipes, bends, marks = (
        system.pipes_of(assessment.design),
        network.inp.points("VERTICES"),
        _marks(assessment, of_nodes=False),
    )
    sizes_m, roles, plain, links = {}, {}, "existing", []
    closed, labels = set(system.closed_pipes(assessment.design)), {}
    for each, note in zip(system.interventions, chain(notes, repeat("")), strict=False):
        option, default = each.chosen(assessment.design), each.options.default
        index = each.parallel if each.parallel and option.lays_parallel else each.pipe
        sizes_m[index] = option.size_m
        if default is not None:
            plain = _ROLES.get(each.options[default].action, plain)
            if each.is_work(assessment.design):
                roles[index] = _ROLES.get(option.action, "changed")
                size = f"{option.size_m / DIAMETER_M[problem.diameter_unit]:.4g} {problem.diameter_unit}"
                labels[index] = f"{network.links[each.pipe].id}: {size if option.lays_pipe else option.action}"
                labels[index] += f", {note}" * bool(note)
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
            "role": roles.get(index, role) if link.is_pipe else link.kind,
        }
        if link.valve_type:
            drawn["type"] = link.valve_type
        if index in labels or link.id in closed:
            drawn["label"] = labels.get(index, link.id)
        links.append(drawn | marks.get(index, {}))
    return links
