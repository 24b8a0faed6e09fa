"""Summing slacks into measures. numpy is slow along rows as short as a small network's."""

import numpy as np

from pipega.model import measures as m
from pipega.numerics.jit import parallel_kernel


@parallel_kernel
def tally(
    slack: np.ndarray, weight: float, is_deficit: bool, has_excess: bool, measures: np.ndarray, worst: np.ndarray
) -> None:
    """Add one limit's slacks, by [design, scenario, element], to the measures and to each scenario's `worst`."""
    for design in range(slack.shape[0]):
        for scenario in range(slack.shape[1]):
            largest = total = count = excess = 0.0
            for element in range(slack.shape[2]):
                own = slack[design, scenario, element]
                violation = 0.0 if -weight * own <= m.TOLERANCE_M else -weight * own  # so that NaN never passes
                largest, total, count = max(largest, violation), total + violation, count + (violation > 0.0)
                excess += own if 0.0 < own < np.inf else 0.0
            worst[design, scenario] = max(worst[design, scenario], largest)
            measures[m.TOTAL_VIOLATION, design] += total
            measures[m.VIOLATION_COUNT, design] += count
            if is_deficit:
                measures[m.MAX_DEFICIT, design] = max(measures[m.MAX_DEFICIT, design], largest)
            if has_excess:
                measures[m.EXCESS_PRESSURE, design] += excess
