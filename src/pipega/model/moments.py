"""The moments of a period at which a fire would be hardest to meet."""

from collections.abc import Sequence

import numpy as np

from pipega.network.operation import Operation


def pattern_strain(operation: Operation, times_s: Sequence[int]) -> np.ndarray:
    """By [moment, pattern in use]: values that rise as demands do, and as inflows and reservoirs' heads fall."""
    multipliers = np.array([operation.multipliers(time_s) for time_s in times_s])
    base, pattern = operation.demand_base_m3s, operation.demand_pattern
    giving = np.union1d(pattern[base < 0], operation.source_pattern)
    return np.hstack([multipliers[:, np.unique(pattern[base > 0])], -multipliers[:, giving]])


def worst_moments(states: np.ndarray, strain: np.ndarray, severity: np.ndarray, most: int) -> list[int]:
    """Rows that no other in the same state of pumps and valves outdoes in every column of `strain`.

    If there are more than `most`, each state's severest comes before any state's second.
    """
    state = np.unique(states, axis=0, return_inverse=True)[1].ravel()
    left = np.argsort(-severity, kind="stable")
    found: list[tuple[int, int]] = []  # each row after its place within its state
    while len(left):
        row, alike = left[0], left[state[left] == state[left[0]]]
        if (strain[alike] >= strain[row]).all(axis=1).sum() > (strain[alike] == strain[row]).all(axis=1).sum():
            left = left[1:]
            continue
        place = sum(state[other] == state[row] for _, other in found)
        found.append((place, int(row)))
        is_done = (strain[left] <= strain[row]).all(axis=1) | (place + 1 >= most)
        left = left[~(is_done & (state[left] == state[row]))]
    return [row for _, row in sorted(found, key=lambda each: each[0])[:most]]
