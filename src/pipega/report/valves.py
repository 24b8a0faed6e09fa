"""The report's section on pressure-reducing valves."""

from typing import Any

import numpy as np

from pipega.model.loadings import HOUR_S
from pipega.model.results import SimulationResults
from pipega.network.display import label
from pipega.report.charts import DESIGN, EXISTING, Line, line_chart
from pipega.report.layout import node_positions
from pipega.report.map_styles import WHITE, Shading
from pipega.report.maps import draw_map
from pipega.report.outcome import Outcome
from pipega.verification.valves import Zone, duty_rows, valves_in, zones

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_COLOURS = ("#56b4e9", "#e69f00", "#009e73", "#cc79a7", "#f0e442", "#0072b2", "#d55e00")
_MOST_CHARTS = 12


def valve_section(outcome: Outcome) -> dict[str, Any] | None:
    verification, problem = outcome.verification, outcome.verification.problem
    if not valves_in(verification) or not (after := verification.operating).solved:
        return None
    before = outcome.existing.operating if outcome.existing and outcome.existing.operating.solved else None
    found, told, name = zones(verification), problem.objective_told(1.0), problem.objective.name
    titles = {name: problem.objective.title, "gain": "gain"}
    return {
        "duties": duty_rows(verification),
        "map": _map(outcome, found),
        "zones": [_zone_row(number, zone, before, after) for number, zone in enumerate(found, 1)],
        "gains": [
            dict(
                (f"{titles[key]} ({told.unit})", value and value * told.value) if key in titles else (key, value)
                for key, value in row.items()
            )
            for row in outcome.valve_gains
        ],
        "chart": _average_chart(before, after),
        "has_existing": before is not None,
        "settings": _setting_charts(outcome),
    }


def _zone_row(number: int, zone: Zone, before: SimulationResults | None, after: SimulationResults) -> dict[str, Any]:
    system, row = after.system, {"zone": number, "fed_by": ", ".join(zone.feeds), "junctions": len(zone.junctions)}
    for when, results in (("before", before), ("after", after)):
        if results:
            pressure_m = results.head_m[:, zone.junctions] - system.network.elevation_m[zone.junctions]
            mean_m = np.average(results.shares() @ pressure_m, weights=system.junction_weights[zone.junctions] + 1e-12)
            row |= {f"average_{when}_m": float(mean_m), f"highest_{when}_m": float(pressure_m.max())}
    return row | {"lowest_after_m": float(pressure_m.min())}


def _map(outcome: Outcome, found: list[Zone]) -> str:
    drawing, network = outcome.drawing, outcome.verification.problem.system.network
    count, in_file = len(drawing["nodes"]), outcome.verification.problem.system.existing_network.junction_count
    colours: list[str | None] = [WHITE if node < in_file else None for node in range(count)]
    tips, legend = ["in no such zone"] * count, []
    for number, zone in enumerate(found):
        legend.append((_COLOURS[number % len(_COLOURS)], f"zone {number + 1}"))
        for junction in zone.junctions.tolist():
            colours[junction], tips[junction] = legend[-1]
    names = {network.links[valve.link].id for valve in valves_in(outcome.verification)}
    links = [link | {"label": link["id"]} if link["id"] in names else link for link in drawing["links"]]
    shading = Shading("Zones", colours, tips, legend + [(WHITE, "other")] * (WHITE in colours), None)
    return draw_map(drawing | {"links": links}, shading, node_positions(drawing["nodes"], links))


def _average_chart(before: SimulationResults | None, after: SimulationResults) -> str | None:
    if after.time_s is None:
        return None
    display = after.system.network.display
    lines = [
        Line(results.when_s / HOUR_S, results.average_pressure_m / display.pressure_m, colour, steps=True)
        for results, colour in ((before, EXISTING), (after, DESIGN))
        if results
    ]
    return line_chart(lines, "Hours", f"Average pressure ({label(display.pressure)})")


def _setting_charts(outcome: Outcome) -> list[str]:
    network, charts = outcome.verification.problem.system.network, []
    for valve in [each for each in valves_in(outcome.verification) if len(each.decisions) > 1][:_MOST_CHARTS]:
        settings = valve.owner.scale.values_m[outcome.verification.design[valve.decisions]] / network.display.pressure_m
        hours = np.arange(25)
        line = Line(hours, settings[valve.owner.band_at(np.minimum(hours, 23) * HOUR_S)], DESIGN, steps=True)
        charts.append(line_chart([line], "", "", size=(300, 150), title=network.links[valve.link].id))
    return charts
