"""How far solved designs are from their limits."""

import numpy as np

from pipega.hydraulics import measures as m
from pipega.hydraulics.system import State, System


def margins(system: System, state: State) -> dict[str, np.ndarray]:
    """The room left before each kind of limit that the system has, by [design, scenario, junction or link].

    In metres or m/s: negative where the limit is broken, and infinite where it does not apply.
    """
    loadings = [system.loadings[scenario.loading] for scenario in system.scenarios]
    room = {"min_pressure": state.head_m - np.array([loading.min_head_m for loading in loadings])}
    if any(np.isfinite(loading.max_head_m).any() for loading in system.loadings):
        room["max_pressure"] = np.array([loading.max_head_m for loading in loadings]) - state.head_m
    if system.min_velocity_ms > 0:
        room["min_velocity"] = np.fmin(state.velocity_ms - system.min_velocity_ms, np.inf)  # NaN is a shut pipe
    if system.max_velocity_ms < np.inf:
        room["max_velocity"] = np.fmin(system.max_velocity_ms - state.velocity_ms, np.inf)
    return room


def in_metres(room: dict[str, np.ndarray]) -> np.ndarray:
    """All margins side by side, on one scale."""
    weighed = [value * m.HEAD_PER_VELOCITY if kind.endswith("velocity") else value for kind, value in room.items()]
    return np.concatenate(weighed, axis=2)


def measures_of(system: System, choices: np.ndarray, state: State) -> np.ndarray:
    """The same measures that the native kernel sums as it goes."""
    room = margins(system, state)
    pressure = room["min_pressure"]
    violation, deficit = (np.where(r < -m.TOLERANCE_M, -r, 0.0) for r in (in_metres(room), pressure))
    measures = np.zeros((m.MEASURE_COUNT, len(choices)))
    measures[m.COST] = system.cost_table[np.arange(choices.shape[1]), choices].sum(axis=1)
    measures[m.MAX_DEFICIT] = deficit.max(axis=(1, 2))
    measures[m.WORST_VIOLATIONS] = violation.max(axis=2).sum(axis=1)
    measures[m.TOTAL_VIOLATION] = violation.sum(axis=(1, 2))
    measures[m.VIOLATION_COUNT] = np.count_nonzero(violation, axis=(1, 2))
    measures[m.EXCESS_PRESSURE] = np.sum(pressure, axis=(1, 2), where=(pressure > 0) & (pressure < np.inf))
    measures[m.STATUS] = state.status
    unsolved = state.status != m.SOLVED
    measures[m.MAX_DEFICIT : m.VIOLATION_COUNT + 1, unsolved] = m.UNSOLVED_M
    measures[m.EXCESS_PRESSURE, unsolved] = 0.0
    return measures
