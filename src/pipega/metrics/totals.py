"""The measures of whole designs: their costs, and their slacks summed."""

from collections.abc import Sequence

import numpy as np

from pipega.metrics.pressure import FULL_DEMAND, MIN_PRESSURE, NEGATIVE_PRESSURE
from pipega.metrics.tally import tally
from pipega.model import measures as m
from pipega.model.results import State
from pipega.model.system import System


def measures_of(system: System, choices: np.ndarray, state: State) -> np.ndarray:
    """The same measures that the native kernel sums as it goes."""
    measures, worst = np.zeros((m.MEASURE_COUNT, len(choices))), np.zeros(state.scenario_status.shape)
    for limit, slack in state.slacks.items():
        is_deficit, slack = limit in (MIN_PRESSURE, NEGATIVE_PRESSURE, FULL_DEMAND), np.ascontiguousarray(slack, float)
        tally(slack, float(limit.weight), is_deficit, limit == MIN_PRESSURE, measures, worst)
    measures[m.COST] = system.costs(choices)
    measures[m.ENERGY_COST] = system.energy_price * state.billed_kwh
    measures[m.OPERATING] = state.objective
    measures[m.WORST_VIOLATIONS] = worst.sum(axis=1)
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
    measures[m.EXCESS_PRESSURE, unsolved] = measures[m.OPERATING, unsolved] = 0.0
    measures[m.TOTAL_COST] = measures[m.COST] + measures[m.ENERGY_COST]
    return measures
