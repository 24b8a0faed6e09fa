"""New controls for pumps, as tables for an operator and as a section of the report. Bills are EPANET's."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pipega.metrics.pumps import STARTS
from pipega.model.loadings import HOUR_S, clock
from pipega.model.pump_controls import Timetable, Triggers
from pipega.model.results import CLOSED, SimulationResults
from pipega.model.system import System
from pipega.network.units import DAY_S
from pipega.report.handover import Rows, table_bytes
from pipega.report.outcome import Outcome

_MOST_TANKS, _MOST_POINTS = 8, 720  # that are drawn, and in each line


def _on_the_clock(system: System, time_s: float) -> str:
    return clock((system.network.operation.clock_start_s + time_s) % DAY_S)


def _speeds(results: SimulationResults) -> np.ndarray:
    """By [step, pump], without the last, which is only a moment."""
    assert results.speed is not None
    return np.where(results.link_state[:, results.system.network.pump_links] == CLOSED, 0.0, results.speed)[:-1]


def _stretches(results: SimulationResults, values: np.ndarray) -> list[tuple[float, float, float]]:
    """From when, until when, and the value, wherever one holds from step to step."""
    first = np.flatnonzero(np.diff(values, prepend=np.nan))
    times_s = np.append(results.when_s[first], min(results.when_s[-1], results.loading.period_s)).tolist()
    return list(zip(times_s, times_s[1:], values[first].tolist(), strict=False))


def schedule_files(outcome: Outcome) -> dict[str, bytes]:
    tables = {"schedule.csv": schedule_rows(outcome), "triggers.csv": trigger_rows(outcome)}
    return {name: table_bytes(outcome.verification.problem, rows) for name, rows in tables.items() if rows}


def schedule_rows(outcome: Outcome) -> Rows:
    """Each slot of a timetable. For a pump that switches on levels, each switching in EPANET's run."""
    verification, system, rows = outcome.verification, outcome.verification.problem.system, []
    for control, own in system.pump_controls.items():
        if isinstance(control, Timetable):
            steps = [
                (each.time_s or 0.0, control.speeds[k])
                for each, k in zip(control.decisions, verification.design[own], strict=True)
            ]
        elif outcome.unverified:
            continue
        else:
            stretches = _stretches(verification.operating, _speeds(verification.operating)[:, control.place])
            steps = [(time_s, speed) for time_s, _, speed in stretches]
        rows += [
            {"pump": control.pump.id, "time_h": round(time_s / HOUR_S, 4), "speed": round(float(speed), 6)}
            | {"clock": _on_the_clock(system, time_s)}
            for time_s, speed in steps
        ]
    return rows


def trigger_rows(outcome: Outcome) -> Rows:
    system, design = outcome.verification.problem.system, outcome.verification.design
    return [
        {
            "pump": control.pump.id,
            "tank": control.tank,
            "band": _spans(system, band.spans_s),
            "price_per_kwh": round(band.price_per_kwh, 6),
            f"start_level_{system.network.units.length}": float(control.labels[design[own][2 * number]]),
            f"stop_level_{system.network.units.length}": float(control.labels[design[own][2 * number + 1]]),
        }
        for control, own in system.pump_controls.items()
        if isinstance(control, Triggers)
        for number, band in enumerate(control.bands)
    ]


def _spans(system: System, spans_s: list[tuple[int, int]]) -> str:
    return ", ".join(_span(system, *span_s) for span_s in spans_s)


def _span(system: System, from_s: float, until_s: float) -> str:
    return (
        "all day"
        if until_s - from_s == DAY_S
        else f"{_on_the_clock(system, from_s)} to {_on_the_clock(system, until_s)}"
    )


def _running(results: SimulationResults, pump: int) -> str:
    """A run over the end of the day is told as one."""
    stretches = _stretches(results, _speeds(results)[:, pump])
    if len(stretches) > 1 and stretches[0][2] == stretches[-1][2] and results.loading.period_s == DAY_S:
        stretches = [(stretches[-1][0], *stretches[0][1:]), *stretches[1:-1]]
    runs = (_span(results.system, *span_s) + f" at {speed:g}" * (speed != 1) for *span_s, speed in stretches if speed)
    return ", ".join(runs) or "off"


def _prices(results: SimulationResults) -> np.ndarray:
    return results.tariff * [pump.price_per_kwh for pump in results.system.network.operation.pumps]


def _bills(results: SimulationResults) -> list[float]:
    """For 24 hours: by pump, then the demand charge."""
    by_pump = results.pump_kwh(_prices(results)) * DAY_S / results.loading.period_s
    return [*by_pump.tolist(), results.system.network.operation.demand_charge * results.peak_kw]


def bill_rows(outcome: Outcome) -> Rows:
    results, existing = outcome.verification.operating, outcome.verification.existing
    network, after = results.system.network, _bills(results)
    before: list[float | None] = [None] * len(after)
    if existing and existing.operating.solved:
        *old, charge = _bills(existing.operating)
        before = [*old, *[0.0] * (len(after) - len(old) - 1), charge]
    starts, kwh = STARTS.values(results)[-1].tolist(), (results.pump_kwh() * DAY_S / results.loading.period_s).tolist()
    names = [*(network.links[link].id for link in network.pump_links), f"Demand charge, on {results.peak_kw:,.1f} kW"]
    rows: Rows = [
        {"pump": name, "runs": "", "starts": None, "kWh": None, "bill": bill, "bill before": other}
        for name, bill, other in zip(names, after, before, strict=True)
    ]
    for pump, row in enumerate(rows[:-1]):
        row |= {"runs": _running(results, pump), "starts": int(starts[pump]), "kWh": kwh[pump]}
    total = {"pump": "All", "runs": "", "starts": None, "kWh": sum(kwh), "bill": sum(after)}
    total["bill before"] = None if before[0] is None else sum(filter(None, before))
    return [*rows[: None if network.operation.demand_charge else -1], total]


def demand_sentences(outcome: Outcome) -> Iterator[str]:
    for row in outcome.other_demands:
        factor, bill = row["demand_multiplier"], row["energy_bill"]
        start = f"With {abs(factor - 1):.0%} {'more' if factor > 1 else 'less'} demand, "
        start += f"the bill is {bill:,.2f} and " if bill else ""
        yield start + ("every limit holds." if row["feasible"] else f"limits are broken: {'; '.join(row['failures'])}.")


def schedule_lines(outcome: Outcome) -> Iterator[str]:
    """For the terminal."""
    verification, system = outcome.verification, outcome.verification.problem.system
    if not (system.pump_controls and verification.operating.solved):
        return
    for control in system.pump_controls:
        if isinstance(control, Timetable):
            yield f"  Pump {control.pump.id}: {_running(verification.operating, control.place)}"
    for pump, tank, band, _, start, stop in (row.values() for row in trigger_rows(outcome)):
        start, stop = (
            system.network.display.told(k, system.network.units.length, is_length=True) for k in (start, stop)
        )
        yield f"  Pump {pump}, {band}: starts when tank {tank} is under {start:.4g}, and stops over {stop:.4g}"
    yield from demand_sentences(outcome)


def schedule_section(outcome: Outcome) -> dict[str, Any] | None:
    verification, system = outcome.verification, outcome.verification.problem.system
    if not (system.pump_controls and verification.operating.solved):
        return None
    results, period_s = verification.operating, verification.operating.loading.period_s
    prices, speeds, network = _prices(results)[:-1], _speeds(results), system.network
    tick_s = next(HOUR_S * k for k in (1, 2, 6, 12, 24, 168, 10**6) if period_s <= 12 * HOUR_S * k)
    tariffs = np.unique(prices[:, [each.place for each in system.pump_controls]], axis=1).T
    return {
        "bills": bill_rows(outcome),
        "triggers": trigger_rows(outcome),
        "demands": list(demand_sentences(outcome)),
        "step_min": network.operation.step_s / 60,
        "period_s": period_s,
        "ticks": [(time_s, _on_the_clock(system, time_s)) for time_s in range(0, period_s + 1, tick_s)],
        "tariffs": [_stretches(results, tariff) for tariff in tariffs],
        "top_price": float(tariffs.max()) or 1.0,
        "pumps": [
            (network.links[link].id, _stretches(results, speed / max(speed.max(), 1.0)))
            for link, speed in zip(network.pump_links, speeds.T, strict=True)
        ],
        "tanks": list(_tank_lines(results, outcome.existing.operating if outcome.existing else None)),
    }


def _tank_lines(results: SimulationResults, before: SimulationResults | None) -> Iterator[dict[str, Any]]:
    """Times, and shares of the depth between empty and full."""
    network = results.system.network
    for number, tank in enumerate(network.operation.tanks[:_MOST_TANKS]):
        lines = []
        for run in (before, results):
            if run and run.solved and number < len(run.system.network.tank_nodes):
                times_s = np.linspace(0, run.loading.period_s, min(_MOST_POINTS, 4 * len(run.when_s)))
                head_m = np.interp(times_s, run.when_s, run.tank_head_m[:, number])
                shares = np.interp(head_m, (tank.min_head_m, tank.max_head_m), (0, 1))
                lines.append(list(zip(times_s.tolist(), shares.tolist(), strict=True)))
        yield {"id": network.node_ids[tank.node], "lines": lines}
