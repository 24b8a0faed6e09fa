"""What a map of one design shows, as plain data."""

from collections import defaultdict
from typing import Any

import numpy as np

from pipega.files.numbers import parse_number
from pipega.hydraulics.system import State
from pipega.hydraulics.violations import margins
from pipega.network.inp import InpFile
from pipega.network.units import DIAMETER_M
from pipega.problems.problem import Problem


def design_drawing(problem: Problem, design: np.ndarray, state: State) -> dict[str, Any]:
    """`state` is the solution of this design alone. Each junction shows its least margin in any scenario."""
    system, network = problem.system, problem.system.network
    margin = margins(system, state)["min_pressure"][0].min(axis=0) / problem.length_m
    pressure = (state.head_m[0].min(axis=0) - network.elevation_m) / problem.length_m
    positions, bends = (_points(network.inp, section) for section in ("COORDINATES", "VERTICES"))
    nodes = []
    for index, name in enumerate(network.node_ids):
        is_source = index >= network.junction_count
        nodes.append(
            {
                "id": name,
                "at": positions[name][-1] if name in positions else None,
                "source": is_source,
                "pressure": None if is_source else float(pressure[index]),
                "margin": None if is_source or np.isinf(margin[index]) else float(margin[index]),
            }
        )
    links = []
    for index, link in enumerate(network.links):
        options, decided = system.options(index), index in system.decision_of
        choice = design[system.decision_of[index]] if decided else 0
        is_open = options.is_open[choice]
        if index in system.placeholders or (not is_open and options.is_open.any() and not problem.closes_valves):
            continue
        role = "open" if problem.closes_valves else "sized" if decided else "existing"
        links.append(
            {
                "id": link.id,
                "ends": [link.start, link.end],
                "bends": bends.get(link.record.tokens[0], []),
                "length": link.length_m,
                "diameter": round(float(options.diameter_m[choice]) / DIAMETER_M[problem.diameter_unit], 6),
                "role": link.kind if not link.is_pipe else role if is_open else "closed",
            }
        )
    return {"nodes": nodes, "links": links, "diameter_unit": problem.diameter_unit, "head_unit": network.units.length}


def drawing_of(problem: Problem, design: np.ndarray) -> dict[str, Any]:
    return design_drawing(problem, design, problem.simulate(design[None])[1])


def _points(inp: InpFile, section: str) -> dict[str, list[list[float]]]:
    """Rows that cannot be read are passed over, as EPANET does: they bear on nothing but the picture."""
    points = defaultdict(list)
    for record in inp.records(section):
        try:
            x, y = (parse_number(token.replace(",", ".")) for token in record.tokens[1:3])
        except ValueError:
            continue
        points[record.tokens[0]].append([x, y])
    return dict(points)
