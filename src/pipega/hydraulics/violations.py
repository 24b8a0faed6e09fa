"""How far solved designs are from their limits."""

from dataclasses import dataclass

import numpy as np

from pipega.hydraulics.kernels import measures as m
from pipega.hydraulics.system import State, System


@dataclass(frozen=True, eq=False)
class Margins:
    """Room left before each limit, by [design, scenario, junction or link]: negative where it is broken,
    infinite where it does not apply."""

    min_pressure_m: np.ndarray
    max_pressure_m: np.ndarray
    min_velocity_ms: np.ndarray
    max_velocity_ms: np.ndarray

    def in_metres(self) -> np.ndarray:
        velocities = [m.HEAD_PER_VELOCITY * margin for margin in (self.min_velocity_ms, self.max_velocity_ms)]
        return np.concatenate([self.min_pressure_m, self.max_pressure_m, *velocities], axis=2)


def margins(system: System, state: State) -> Margins:
    loadings = [system.loadings[scenario.loading] for scenario in system.scenarios]
    shut = np.isnan(state.velocity_ms)
    return Margins(
        min_pressure_m=state.head_m - np.array([loading.min_head_m for loading in loadings]),
        max_pressure_m=np.array([loading.max_head_m for loading in loadings]) - state.head_m,
        min_velocity_ms=np.where(shut, np.inf, state.velocity_ms - (system.min_velocity_ms or -np.inf)),
        max_velocity_ms=np.where(shut, np.inf, system.max_velocity_ms - state.velocity_ms),
    )


def measures_of(system: System, choices: np.ndarray, state: State) -> np.ndarray:
    """The same measures that the native kernel sums as it goes."""
    room = margins(system, state)
    pressure = room.min_pressure_m
    violation, deficit = (np.where(r < -m.TOLERANCE_M, -r, 0.0) for r in (room.in_metres(), pressure))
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
