"""What each hydrant can give: its residual pressure, its available flow, and what limits that."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from pipega import progress
from pipega.metrics.pipes import MIN_VELOCITY, PRESSURE_RATING
from pipega.metrics.pressure import MAX_PRESSURE
from pipega.model import measures as m
from pipega.model.loadings import Scenario
from pipega.verification.assessment import Assessment, Fire
from pipega.verification.harm import harm_in

_ACCURACY = 0.002
_MOST_ROUNDS = 40
_FEWEST_AT_ONCE = 4  # and then a quarter of those done, so that a stop loses little
_MOST_M3S = 1000.0
_RELIEVED_BY_DRAWING = (MAX_PRESSURE, MIN_VELOCITY, PRESSURE_RATING)
_POWER = 1.85  # margins fall about as this power of the flow


class Available(NamedTuple):
    flow_m3s: float
    limited_by: str  # the limit and the element


def _margins_m(assessment: Assessment, scenarios: list[Scenario]) -> np.ndarray:
    """The least margin in each, on one scale."""
    margins = []
    for results in assessment.problem.solver.each_group(assessment.design, scenarios):
        slacks = [slack.min(axis=1) * k.weight for k, slack in results.slacks.items() if k not in _RELIEVED_BY_DRAWING]
        margins.append(np.where(results.status == m.SOLVED, np.min(slacks, axis=0) + m.TOLERANCE_M, -np.inf))
    return np.concatenate(margins)


def available_flows_m3s(assessment: Assessment) -> Iterator[tuple[Scenario, Available]]:
    """The most that each hydrant can draw within the limits. Those with the least margin come first."""
    fires, done = sorted(worst_fires(assessment).values(), key=lambda fire: (fire.holds, fire.margin_m)), 0
    while scenarios := [fire.scenario for fire in fires[done : done + max(_FEWEST_AT_ONCE, done // 4)]]:
        progress.report(f"{done:,} of {len(fires):,}", done / len(fires))
        within, beyond = _by_false_position(assessment, scenarios)
        yield from zip(scenarios, map(Available, within.tolist(), _binding(assessment, scenarios, beyond)), strict=True)
        done += len(scenarios)


def _binding(assessment: Assessment, scenarios: list[Scenario], beyond_m3s: np.ndarray) -> Iterator[str]:
    """The limit that each breaks at a flow just beyond what is available."""
    trials = [each._replace(fire_m3s=min(flow, _MOST_M3S)) for each, flow in zip(scenarios, beyond_m3s, strict=True)]
    for results in assessment.problem.solver.each_group(assessment.design, trials):
        for row in range(len(results.scenarios)):
            yield harm.what if (harm := harm_in(results, row, but=_RELIEVED_BY_DRAWING)) else ""


def _by_false_position(assessment: Assessment, scenarios: list[Scenario]) -> tuple[np.ndarray, np.ndarray]:
    """Flows just within the limits, and just beyond them."""
    dry = {
        s.loading: s._replace(fire_m3s=0.0)
        for s in scenarios
        if s.hydrant not in assessment.system.loadings[s.loading].min_pressure.at_hydrant
    }
    idle_m = dict(zip(dry, _margins_m(assessment, list(dry.values())), strict=True)) if dry else {}
    low, high = np.zeros(len(scenarios)), np.full(len(scenarios), np.inf)
    at_low, at_high = np.array([idle_m.get(s.loading, np.inf) for s in scenarios]), np.full(len(scenarios), -np.inf)
    trial, unsettled = np.array([s.fire_m3s for s in scenarios]), np.flatnonzero(at_low >= 0)
    asked = trial.copy()
    for number in range(_MOST_ROUNDS):
        if not len(unsettled):
            break
        margin = _margins_m(assessment, [scenarios[k]._replace(fire_m3s=trial[k]) for k in unsettled])
        holds, fails = unsettled[margin >= 0], unsettled[margin < 0]
        earlier, at_earlier = low.copy(), at_low.copy()
        low[holds], at_low[holds], high[fails], at_high[fails] = (
            trial[holds],
            margin[margin >= 0],
            trial[fails],
            margin[margin < 0],
        )
        with np.errstate(all="ignore"):
            beyond = np.clip(
                1.1 * np.nan_to_num(_root(earlier, at_earlier, low, at_low), nan=np.inf), 1.2 * low, 4 * low
            )
            # Aim a little to the far side, so that the bracket closes from both ends.
            between = _root(low, at_low, high, at_high) * (1 + 0.45 * _ACCURACY * np.where(trial == low, 1, -1))
            is_sound = (low < between) & (between < high) & (number % 4 != 3)
            trial = np.where(np.isinf(high), beyond, np.where(is_sound, between, (low + high) / 2))
        is_open = (high - low > _ACCURACY * low) & (high > 1e-4 * asked) & (low < _MOST_M3S)
        unsettled = unsettled[is_open[unsettled]]
    return low, np.where(at_low < 0, 0.0, high)


def _root(first: np.ndarray, at_first: np.ndarray, second: np.ndarray, at_second: np.ndarray) -> np.ndarray:
    return (first**_POWER + (second**_POWER - first**_POWER) * at_first / (at_first - at_second)) ** (1 / _POWER)


def worst_fires(assessment: Assessment) -> dict[tuple[int, int | None], Fire]:
    """By written loading and hydrant: its fire there, or in a further loading if that is worse."""
    worst: dict[tuple[int, int | None], Fire] = {}
    for fire in assessment.fires:
        written = assessment.system.loadings[fire.scenario.loading].derived_from
        key = (fire.scenario.loading if written is None else written, fire.scenario.hydrant)
        worst[key] = min(worst.get(key, fire), fire, key=lambda each: (each.holds, round(each.margin_m, 4)))
    return worst


def fire_rows(assessment: Assessment, available: dict[Scenario, Available]) -> list[dict[str, Any]]:
    """A row for each hydrant of each fire loading, in the network's units."""
    if not assessment.fires:
        return []
    network, units = assessment.system.network, assessment.system.network.units

    def in_units(flow_m3s: float | None) -> float | None:
        return None if flow_m3s is None else float(f"{flow_m3s / units.flow_m3s:.5g}")

    return [
        {
            "node": network.junction_ids[fire.scenario.hydrant or 0],
            f"residual_pressure_{units.length}": round(float(fire.residual_m) / units.length_m, 3),
            "critical_node": network.junction_ids[fire.critical],
            f"available_flow_{units.flow}": in_units(
                found.flow_m3s if (found := available.get(fire.scenario)) else None
            ),
            f"fire_flow_{units.flow}": in_units(fire.scenario.fire_m3s),
            "holds": fire.holds,
            "loading": assessment.system.loadings[written].name,
            "limited_by": found.limited_by if found else "",
        }
        for (written, _), fire in worst_fires(assessment).items()
    ]
