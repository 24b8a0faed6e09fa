"""What the page says of each new pump: where it runs on its curve."""

from typing import Any

import numpy as np

from pipega.model import measures as m
from pipega.model.loadings import HOUR_S
from pipega.model.results import OPEN, SimulationResults
from pipega.network.display import label
from pipega.network.operation import Pump
from pipega.network.units import FLOW_M3S
from pipega.report.charts import DESIGN, EXISTING, LIMIT, Line, Spot, line_chart
from pipega.verification.check import Verification

_OTHERS = "#e08214"
_MOST_SCENARIOS = 300
_SPOTS_ACROSS = 60  # duty points that are nearer than this share of the curve are drawn as one


def duty_sections(verification: Verification) -> list[dict[str, Any]]:
    """For each pump that the design adds or replaces."""
    system = verification.problem.system
    network, old = system.network, system.existing_network.operation.pumps
    new = [
        column
        for column, pump in enumerate(network.operation.pumps)
        if column >= len(old) or not np.array_equal(_curve(pump), _curve(old[column]))
    ]
    if not new:
        return []
    period = next(iter(verification.over_time.periods.values())) if verification.over_time else None
    scenarios = sorted(system.scenarios, key=lambda k: k.outage is not None)[:_MOST_SCENARIOS]
    runs = list(verification.in_epanet.engine.each_group(verification.design, sorted(scenarios, key=lambda k: k[0])))
    usual = period or runs[0]
    return [_section(column, usual, runs, old[column] if column < len(old) else None) for column in new]


def _curve(pump: Pump) -> np.ndarray:
    return np.array([pump.flow_m3s, pump.head_m])


def _duties(run: SimulationResults, column: int) -> np.ndarray:
    """Flows and heads while the pump runs, as they would be at full speed."""
    assert run.speed is not None
    link = run.system.network.pump_links[column]
    runs = (run.link_state[:, link] >= OPEN) & (run.status == m.SOLVED) & (run.speed[:, column] > 0)
    speed = run.speed[runs, column]
    return np.array([run.flow_m3s[runs, link] / speed, -run.drop_m[runs, link] / speed**2])


def _section(column: int, usual: SimulationResults, runs: list[SimulationResults], old: Pump | None) -> dict[str, Any]:
    network, display = usual.system.network, usual.system.network.display
    pump, unit = network.operation.pumps[column], np.array([[FLOW_M3S[display.flow]], [display.length_m]])
    name, flow, length = network.links[pump.link].id, label(display.flow), display.length
    lines = [
        Line(k.flow_m3s / unit[0], k.head_m / unit[1], colour)
        for k, colour in ((old, EXISTING), (pump, DESIGN))
        if k and len(k.flow_m3s)
    ]
    own, every = _duties(usual, column) / unit, np.hstack([_duties(run, column) for run in runs]) / unit
    last = float(lines[-1].x[-1])
    spots = {
        round(_SPOTS_ACROSS * x / last): Spot(x, y, LIMIT if x > last else colour)
        for points, colour in ((every, _OTHERS), (own, DESIGN))
        for x, y in points.T.tolist()
    }
    row: dict[str, Any] = {"pump": name}
    if own.size:
        row |= {f"flow ({flow})": _span(own[0]), f"head ({length})": _span(own[1])}
    if usual.time_s is not None and usual.power_kw is not None:
        hours = usual.within_s / HOUR_S
        row["runs for (h)"] = round(float(hours[usual.link_state[:, pump.link] >= OPEN].sum()), 1)
        row["energy (kWh)"] = round(float(hours @ usual.power_kw[:, column]), 1)
    chart = line_chart(
        lines, f"Flow ({flow})", f"Head ({length})", "plain", spots=list(spots.values()), size=(440, 260), title=name
    )
    return {"chart": chart, "row": row, "has_existing": len(lines) > 1}


def _span(values: np.ndarray) -> str:
    return " to ".join(dict.fromkeys(f"{float(f'{value:.3g}'):,.10g}" for value in (values.min(), values.max())))
