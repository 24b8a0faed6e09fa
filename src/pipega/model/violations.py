"""Gathering the margins of solved states, and summing them into measures."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby

import numpy as np

from pipega.metrics.limits import LIMITS, slacks_of
from pipega.model import measures as m
from pipega.model.loadings import Scenario
from pipega.model.results import SimulationResults, Slacks, State
from pipega.model.system import System

VALUES_AT_ONCE = 500_000  # designs times scenarios times links, in one piece of work
_WORST_M = 1e6  # a zone that is cut off for a while "solves" with absurd heads


def by_loading(system: System, scenarios: Sequence[Scenario], most: int = 1 << 60) -> Iterator[Sequence[Scenario]]:
    """The scenarios in order, in groups that make one `Moments`: a period alone, or up to `most` steady ones."""
    for loading, members in groupby(scenarios, lambda scenario: scenario.loading):
        group, size = tuple(members), 1 if system.loadings[loading].period_s else most
        yield from (group[first : first + size] for first in range(0, len(group), size))


def state_of(results: SimulationResults, slacks: Slacks | None = None) -> State:
    """For steady states by [design, scenario], or for one design's run through a period."""
    slacks = slacks_of(results) if slacks is None else slacks
    head_m, flow_m3s, velocity_ms = results.junction_head_m, results.flow_m3s, results.velocity_ms
    if results.time_s is None:
        return State(head_m, flow_m3s, velocity_ms, results.status, slacks, np.zeros(len(head_m)))
    least = {kind: np.maximum(slack.min(axis=0), -_WORST_M)[None, None] for kind, slack in slacks.items()}
    energy_kwh = np.array([results.energy_kwh if results.scenarios[0] == results.system.first_period else 0.0])
    return State(head_m[None, :1], flow_m3s[None, :1], velocity_ms[None, :1], results.status[None], least, energy_kwh)


def joined(states: Iterable[State], axis: int) -> State:
    """Along the axis of designs, which is 0, or of scenarios."""
    parts = list(states)
    if len(parts) == 1:
        return parts[0]
    widths = {kind: slack.shape[2] for part in parts for kind, slack in part.slacks.items()}

    def slack(part: State, kind: str) -> np.ndarray:
        return part.slacks[kind] if kind in part.slacks else np.full((*part.head_m.shape[:2], widths[kind]), np.inf)

    energies = [part.energy_kwh for part in parts]
    return State(
        head_m=np.concatenate([part.head_m for part in parts], axis),
        flow_m3s=np.concatenate([part.flow_m3s for part in parts], axis),
        velocity_ms=np.concatenate([part.velocity_ms for part in parts], axis),
        scenario_status=np.concatenate([part.scenario_status for part in parts], axis),
        slacks={kind: np.concatenate([slack(part, kind) for part in parts], axis) for kind in LIMITS if kind in widths},
        energy_kwh=np.sum(energies, axis=0) if axis else np.concatenate(energies),
    )


def in_metres(slacks: Slacks) -> np.ndarray:
    """All margins side by side, on one scale."""
    return np.concatenate([slack * LIMITS[kind].weight for kind, slack in slacks.items()], axis=-1)


def measures_of(system: System, choices: np.ndarray, state: State) -> np.ndarray:
    """The same measures that the native kernel sums as it goes."""
    pressure = least = state.slacks["min_pressure"]
    for kind in state.slacks.keys() & {"negative_pressure", "full_demand"}:
        least = np.minimum(least, state.slacks[kind])
    violation, deficit = (np.where(r < -m.TOLERANCE_M, -r, 0.0) for r in (in_metres(state.slacks), least))
    measures = np.zeros((m.MEASURE_COUNT, len(choices)))
    measures[m.COST] = system.costs(choices)
    measures[m.ENERGY_COST] = system.energy_price * state.energy_kwh
    measures[m.MAX_DEFICIT] = deficit.max(axis=(1, 2))
    measures[m.WORST_VIOLATIONS] = violation.max(axis=2).sum(axis=1)
    measures[m.TOTAL_VIOLATION] = violation.sum(axis=(1, 2))
    measures[m.VIOLATION_COUNT] = np.count_nonzero(violation, axis=(1, 2))
    measures[m.EXCESS_PRESSURE] = np.sum(pressure, axis=(1, 2), where=(pressure > 0) & (pressure < np.inf))
    measures[m.STATUS] = state.status
    return _finished(measures)


def combined(parts: Sequence[np.ndarray]) -> np.ndarray:
    """The measures over all scenarios, from those over parts of them."""
    stacked = np.array(parts)
    measures, statuses = stacked.sum(axis=0), stacked[:, m.STATUS]
    measures[m.COST], measures[m.MAX_DEFICIT] = parts[0][m.COST], stacked[:, m.MAX_DEFICIT].max(axis=0)
    measures[m.STATUS] = np.where((statuses == m.CUT_OFF).any(axis=0), m.CUT_OFF, statuses.max(axis=0))
    return _finished(measures)


def _finished(measures: np.ndarray) -> np.ndarray:
    unsolved = measures[m.STATUS] != m.SOLVED
    measures[m.MAX_DEFICIT : m.VIOLATION_COUNT + 1, unsolved] = m.UNSOLVED_M
    measures[m.EXCESS_PRESSURE, unsolved] = 0.0
    measures[m.TOTAL_COST] = measures[m.COST] + measures[m.ENERGY_COST]
    return measures
