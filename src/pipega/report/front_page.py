"""The files of a front: two tables, and one offline page on which any of its designs can be chosen."""

import base64
from typing import Any

import numpy as np

from pipega.io.output import csv_bytes
from pipega.metrics.resilience import TITLES
from pipega.model.decisions import PARALLEL, Option
from pipega.network.display import label
from pipega.network.units import DIAMETER_M
from pipega.report.layout import node_positions
from pipega.report.pages import fill
from pipega.spec.compiled import CompiledProblem
from pipega.verification.drawing import drawing_of
from pipega.verification.front import Front
from pipega.verification.outages import Survival, survival

_NO_LIMIT = 65535  # among margins, which are sent as 16 bits


def front_files(front: Front, interrupted: bool, outages_s: float) -> dict[str, bytes]:
    """`outages_s` is the effort allowed for trying bursts."""
    columns = {name: values.tolist() for name, values in front.columns().items()}
    return {
        "front.csv": csv_bytes(list(columns), zip(*columns.values(), strict=True)),
        "front_designs.csv": _designs_table(front),
        "report.html": _page(front, survival(front.problem, front.choices, outages_s), interrupted).encode(),
    }


def _size(problem: CompiledProblem, option: Option) -> float:
    return round(option.size_m / DIAMETER_M[problem.diameter_unit], 9)


def _designs_table(front: Front) -> bytes:
    """A size alone does not tell a renewal's options apart, nor two products."""
    problem, distinct = front.problem, {work.options for work in front.problem.system.interventions}
    further = ["action"] * problem.system.has_defaults + ["product"] * any(
        o.product for options in distinct for o in options.listed
    )
    cells = {m: [(_size(problem, o), *(getattr(o, key) for key in further)) for o in m.listed] for m in distinct}
    header = ["design", "pipe", f"diameter_{problem.diameter_unit}", *further]
    pipes = [
        (problem.system.network.links[work.pipe].id, work.decision, cells[work.options])
        for work in problem.system.interventions
    ]
    rows = (
        (number, pipe, *options[choices[decision]])
        for number, choices in enumerate(front.choices.tolist(), 1)
        for pipe, decision, options in pipes
    )
    return csv_bytes(header, rows)


def _page(front: Front, outages: Survival, interrupted: bool) -> str:
    problem = front.problem
    return fill(
        "front.html",
        name=problem.system.network.inp.path.name,
        front=front,
        measure=TITLES[front.measure],
        cost_label="Cost, with pumping" if problem.system.energy_price else "Cost",
        all_confirmed=all(check.confirmed for check in front.checks),
        checked=front.cheapest.checked(),
        outages=outages,
        interrupted=interrupted,
        inputs=[path.name for path in problem.files],
        data=_designs(front, outages) | _map(problem, front.choices[-1]),
    )


def _packed(values: np.ndarray) -> str:
    return base64.b64encode(values.astype("<u2").tobytes()).decode()


def _designs(front: Front, outages: Survival) -> dict[str, Any]:
    display = front.problem.system.network.display
    margins = np.maximum([check.margin_m for check in front.checks], 0) / display.pressure_m
    step = max(1e-9, margins[np.isfinite(margins)].max() / (_NO_LIMIT - 1))
    headlines = list(dict.fromkeys(check.headline for check in front.checks))
    return {
        "cost": front.total_cost.tolist(),
        "resilience": front.resilience.round(8).tolist(),
        "survives": outages.share.round(5).tolist(),
        "leastMargin": margins.min(axis=1).round(5).tolist(),
        "tightest": margins.argmin(axis=1).tolist(),
        "headlines": headlines,
        "headline": [headlines.index(check.headline) for check in front.checks],
        "knee": front.knee,
        "choices": _packed(front.choices),
        "margins": _packed(np.minimum(np.round(margins / step), _NO_LIMIT)),
        "marginStep": step,
        "headUnit": label(display.pressure),
        "diameterUnit": front.problem.diameter_unit,
    }


def _map(problem: CompiledProblem, design: np.ndarray) -> dict[str, Any]:
    """A duplicate is drawn on its original. A decided pipe names its decision and its list of options."""
    network, drawing = problem.system.network, drawing_of(problem, design)
    positions, from_file = node_positions(drawing["nodes"], drawing["links"])
    bends = {link["id"]: link["bends"] for link in drawing["links"]} if from_file else {}
    low, scale = positions.min(axis=0), 1000 / max(np.ptp(positions, axis=0).max(), 1e-9)

    def on_page(points: Any) -> list[list[float]]:
        return ((np.array(points) - low) * (scale, -scale)).round(2).tolist()

    works, distinct = (
        {work.pipe: work for work in problem.system.interventions},
        list(dict.fromkeys(w.options for w in problem.system.interventions)),
    )
    place_of = {options: place for place, options in enumerate(distinct)}
    links: list[dict[str, Any]] = []
    for index, link in enumerate(network.links):
        if link.is_in_file and index not in problem.system.placeholders:
            path = on_page([positions[link.start], *bends.get(link.id, []), positions[link.end]])
            links.append({"id": link.id, "kind": "pipe" if link.is_pipe else link.kind, "path": path})
            if work := works.get(index):
                links[-1] |= {"decision": work.decision, "options": place_of[work.options]}
    return {
        "nodes": [{"id": name, "at": at} for name, at in zip(network.node_ids, on_page(positions), strict=True)],
        "junctions": network.junction_count,
        "decisions": len(problem.pipes),
        "links": links,
        "options": [[_drawn(problem, option) for option in options.listed] for options in distinct],
    }


def _drawn(problem: CompiledProblem, option: Option) -> dict[str, Any]:
    size = f"{_size(problem, option):g} {problem.diameter_unit}"
    if not option.size_m:
        return {
            "size": 0,
            "text": "no duplicate" if option.affects(PARALLEL) else "not built",
            "absent": not option.affects(PARALLEL),
        }
    text = " ".join(filter(None, [f"{option.action}," * (option.action != "size"), size, option.product]))
    return {"size": _size(problem, option) * option.lays_pipe, "text": text, "absent": False}
