"""What the page says of a run through a period: pressures, tanks, and what happens if it runs on."""

from typing import Any, NamedTuple

import numpy as np

from pipega.errors import some
from pipega.metrics.pressure import NO_WATER_M
from pipega.metrics.tanks import TANK_LEVEL, TANK_REFILL, TANK_TURNOVER, TURNOVER
from pipega.model import measures as m
from pipega.model.loadings import HOUR_S, clock
from pipega.model.results import SimulationResults
from pipega.network.display import label
from pipega.report.charts import DESIGN, EXISTING, GUIDE, LIMIT, Level, Line, Spot, line_chart
from pipega.report.handover import Rows
from pipega.report.pages import number
from pipega.verification.check import Verification, hours

_MOST_PERIODS, _MOST_TANK_CHARTS = 6, 48


class Pressures(NamedTuple):
    """By step, in the reader's unit: the junction that is worst off."""

    time_s: np.ndarray
    value: np.ndarray  # its pressure; or its margin, where minimums differ
    junction: np.ndarray
    limit: float | None
    is_margin: bool


def period_sections(verification: Verification, existing: Verification | None) -> list[dict[str, Any]]:
    if not (run := verification.over_time):
        return []
    existing_runs = existing.over_time.periods if existing and existing.over_time else {}
    sections = []
    for index, results in [each for each in run.periods.items() if not each[1].loading.is_further][:_MOST_PERIODS]:
        before, name, length = existing_runs.get(index), results.loading.name, hours(results.loading.period_s)
        sections.append(
            {"title": length if name == length else f"{length} ({name})", "has_existing": before is not None}
            | {"story": _story(results), "tanks": _tank_rows(results, before)}
            | _charts(results, before)
        )
    return sections


def run_on_section(verification: Verification, existing: Verification | None) -> dict[str, Any] | None:
    """The first period's longer run, if strict verification made one."""
    if not (longer := verification.longer_run):
        return None
    before = existing.longer_run if existing else None
    title = hours(longer.loading.period_s)
    return {"title": title, "story": _story(longer), "has_existing": before is not None} | _charts(longer, before)


def _trusted(results: SimulationResults) -> slice:
    """The last step of a run that stopped is no solution."""
    return slice(None if results.solved else -1)


def _watched(results: SimulationResults) -> tuple[np.ndarray, str]:
    """The junctions whose pressure matters, and which those are."""
    if (limited := np.isfinite(results.loading.min_head_m)).any():
        return np.flatnonzero(limited), "that have a minimum"
    if results.loading.draws.any():
        return np.flatnonzero(results.loading.draws), "that have demand"
    return np.flatnonzero(results.system.supplied), "that water can reach"


def _pressures(results: SimulationResults) -> Pressures | None:
    network, loading, steps = results.system.network, results.loading, _trusted(results)
    limited = np.isfinite(loading.min_head_m)
    watched = _watched(results)[0]
    assert results.time_s is not None
    if not len(watched) or not len(results.time_s[steps]):
        return None
    minimum_m = (loading.min_head_m - network.elevation_m)[limited]
    is_margin = bool(limited.any() and np.ptp(minimum_m) > 1e-6)
    above_m = results.head_m[steps, watched] - (loading.min_head_m if is_margin else network.elevation_m)[watched]
    limit = 0.0 if is_margin else float(minimum_m[0]) / network.display.pressure_m if limited.any() else None
    value = above_m.min(axis=1) / network.display.pressure_m
    return Pressures(results.time_s[steps], value, watched[above_m.argmin(axis=1)], limit, is_margin)


def _story(results: SimulationResults) -> list[str]:
    network, unit, lines = results.system.network, label(results.system.network.display.pressure), []
    assert results.time_s is not None
    if not results.solved:
        lines.append(
            f"The run cannot be trusted from {clock(results.time_s[-1])}, or a junction is cut off throughout."
        )
    if not (low := _pressures(results)):
        return lines
    step = int(low.value.argmin())
    amount = f"{number(round(float(low.value[step]), 3))} {unit}"
    state = f"a margin of {amount} over its minimum" if low.is_margin else f"a pressure of {amount}"
    if low.limit is not None and not low.is_margin:
        state += f", against a minimum of {number(round(low.limit, 3))} {unit}"
    if low.value[step] * network.display.pressure_m < NO_WATER_M:
        state = "next to no water"
    junction = network.junction_ids[low.junction[step]]
    lines.append(f"The critical hour is {clock(low.time_s[step])}, when junction {junction} has {state}.")
    short = (low.value - (low.limit or 0.0)) * network.display.pressure_m < -m.TOLERANCE_M
    if short.any():
        edges = np.minimum(np.flatnonzero(np.diff(short, prepend=False, append=False)), len(short) - 1)
        spans = [
            f"from {clock(start)} to {clock(end)}" if clock(start) != clock(end) else f"at {clock(start)}"
            for start, end in low.time_s[edges].reshape(-1, 2).tolist()
        ]
        lines.append(f"Some pressure is {'negative' if low.limit is None else 'below its minimum'} {some(spans)}.")
    return lines


def _charts(results: SimulationResults, before: SimulationResults | None) -> dict[str, Any]:
    runs = [
        (run, colour)
        for run, colour in ((before, EXISTING), (results, DESIGN))
        if run and len(run.head_m[_trusted(run)])
    ]
    if not len(results.head_m[_trusted(results)]):
        return {"pressure_chart": None, "tank_charts": [], "tanks_left_out": 0}
    slack_m = results.tank_low_m.min(axis=0) - results.system.bound(TANK_LEVEL, results.loading)
    shown = sorted(np.argsort(slack_m, kind="stable")[:_MOST_TANK_CHARTS].tolist())
    return {
        "pressure_chart": _pressure_chart(runs),
        "watched": _watched(results)[1],
        "tank_charts": [_tank_chart(runs, tank, len(shown)) for tank in shown],
        "tanks_left_out": len(slack_m) - len(shown),
    }


def _pressure_chart(runs: list[tuple[SimulationResults, str]]) -> str | None:
    series = [(low, colour) for run, colour in runs if (low := _pressures(run))]
    if not series:
        return None
    low, network = series[-1][0], runs[-1][0].system.network
    step, unit = int(low.value.argmin()), label(network.display.pressure)
    # Where a tank has run dry, EPANET's heads are absurd, and would flatten all else.
    floor = -max(20 / network.display.pressure_m * (1 + low.is_margin), 0.3 * max(k.value.max() for k, _ in series))
    where = f"{clock(low.time_s[step])}, junction {network.junction_ids[low.junction[step]]}"
    where += " (below the chart)" * bool(low.value[step] < floor)
    return line_chart(
        [Line(k.time_s / HOUR_S, k.value, colour, steps=True) for k, colour in series],
        "Hours from the start",
        f"Least margin over the minimum ({unit})" if low.is_margin else f"Lowest pressure ({unit})",
        levels=[] if low.limit is None else [Level(low.limit, LIMIT, "minimum")],
        spots=[Spot(low.time_s[step] / HOUR_S, low.value[step], DESIGN, where)],
        floor=floor,
    )


def _levels(results: SimulationResults, head_m: np.ndarray | list[float]) -> np.ndarray:
    """Heads by [..., tank] as depths of water."""
    network = results.system.network
    return (head_m - network.ground_level_m[network.tank_nodes]) / network.display.length_m


def _tank_chart(runs: list[tuple[SimulationResults, str]], tank: int, count: int) -> str:
    results, lines = runs[-1][0], []
    network = results.system.network
    for run, colour in (each for each in runs if tank < each[0].tank_head_m.shape[1]):
        assert run.time_s is not None
        steps = _trusted(run)
        lines.append(Line(run.time_s[steps] / HOUR_S, _levels(run, run.tank_head_m[steps])[:, tank], colour))
    lowest_m = np.maximum(
        results.system.bound(TANK_LEVEL, results.loading), [k.min_head_m for k in network.operation.tanks]
    )
    full_m = [k.max_head_m for k in network.operation.tanks]
    lowest, end, full = (
        _levels(results, heads)[tank]
        for heads in (lowest_m, results.system.bound(TANK_REFILL, results.loading), full_m)
    )
    return line_chart(
        lines,
        "",
        "",
        levels=[Level(full, GUIDE), Level(lowest, LIMIT)],
        spots=[Spot(lines[-1].x[-1], max(end, lowest), LIMIT)] * (TANK_REFILL in results.loading.constraints),
        size=(340, 170) if count > 2 else (460, 200),
        title=f"Tank {network.node_ids[network.tank_nodes[tank]]}",
    )


def _tank_rows(results: SimulationResults, before: SimulationResults | None) -> Rows:
    network, heads = results.system.network, results.tank_head_m
    empty_m = [tank.min_head_m for tank in network.operation.tanks]
    columns = {"start": heads[0], "lowest": heads.min(axis=0)}
    columns |= {"lowest allowed": np.maximum(results.system.bound(TANK_LEVEL, results.loading), empty_m)}
    columns |= (
        {"end": heads[-1], "required end": np.maximum(results.system.bound(TANK_REFILL, results.loading), empty_m)}
        if results.solved
        else {}
    )
    levels = {name: (_levels(results, head_m).round(3) + 0.0).tolist() for name, head_m in columns.items()}
    if TANK_TURNOVER in results.loading.constraints:
        levels["daily turnover (%)"] = (100 * np.nanmax(TURNOVER.values(results), axis=0)).round(1).tolist()
    if before and before.solved and before.tank_head_m.size:
        for name, head_m in (("lowest", before.tank_head_m.min(axis=0)), ("end", before.tank_head_m[-1])):
            levels[f"{name}, existing"] = (_levels(before, head_m).round(3) + 0.0).tolist() + [None] * len(empty_m)
    return [
        {"tank": network.node_ids[node]} | {name: values[row] for name, values in levels.items()}
        for row, node in enumerate(network.tank_nodes.tolist())
    ]
