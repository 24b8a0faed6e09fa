"""What a map of one design shows, as plain data."""

from collections import defaultdict
from typing import Any

import numpy as np

from pipega.files.numbers import parse_number
from pipega.network.inp import InpFile
from pipega.network.units import DIAMETER_M
from pipega.problems.problem import Problem
from pipega.verdict.diagnosis import Diagnosis


def design_drawing(judged: Diagnosis) -> dict[str, Any]:
    """Each junction shows its least margin in any scenario."""
    problem, system, network = judged.problem, judged.system, judged.system.network
    worst = judged.least("min_pressure")
    assert worst
    margin, pressure = worst.room / problem.length_m, (judged.least_head_m - network.elevation_m) / problem.length_m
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
    pipes, links = system.pipes_of(judged.design), []
    sizes_m = dict.fromkeys(system.decision_of, 0.0)
    for work in problem.works:
        option = work.menu.options[judged.design[work.decision]]
        sizes_m[work.twin if option.action == "duplicate" and work.twin else work.pipe] = option.size_m
    for index, link in enumerate(network.links):
        if index in system.placeholders or not pipes.is_built[index]:
            continue
        role = "open" if problem.closes_valves else "sized" if pipes.is_new[index] else "existing"
        links.append(
            {
                "id": link.id,
                "ends": [link.start, link.end],
                "bends": bends.get(link.record.tokens[0], []),
                "length": link.length_m,
                "diameter": round(float(sizes_m.get(index) or link.diameter_m) / DIAMETER_M[problem.diameter_unit], 6),
                "role": link.kind if not link.is_pipe else role if pipes.is_open[index] else "closed",
            }
        )
    return {"nodes": nodes, "links": links, "diameter_unit": problem.diameter_unit, "head_unit": network.units.length}


def drawing_of(problem: Problem, design: np.ndarray) -> dict[str, Any]:
    return design_drawing(Diagnosis(problem, design, problem.solver))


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
