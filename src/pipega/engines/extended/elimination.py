"""The order in which the core's heads are eliminated, and the entries that this fills."""

import numpy as np

from pipega.engines.extended.kernels.layout import Elimination
from pipega.engines.native.sparsity import TooDenseError
from pipega.numerics.sparse import analyse

_MOST_FILLS = 5_000_000  # whose list takes some 300 MB to make


def indices(values: np.ndarray) -> np.ndarray:
    """Unsigned, so that numba need not check for negative ones."""
    return values.astype(np.uint32)


def continues(group: np.ndarray) -> np.ndarray:
    """1 where an element is in the group of the one before it. A running sum that is multiplied by it starts anew."""
    return (np.diff(group, prepend=-1) == 0).astype(float)


def plan_elimination(count: int, pairs: np.ndarray) -> tuple[Elimination, np.ndarray, np.ndarray]:
    """For unknowns that are joined in these pairs: the plan, each unknown's column, and each pair's entry."""
    turn, place, column, row = _factor(count, pairs)
    keys = np.sort(np.append(column * (count + 1) + row, np.setdiff1d(np.arange(count), column) * (count + 1) + count))
    column, row = np.divmod(keys, count + 1)
    later = np.searchsorted(column, column, side="right") - np.arange(len(keys)) - 1  # entries below it in its column
    if later.sum() > _MOST_FILLS:
        raise TooDenseError
    first = np.repeat(np.arange(len(keys)), later)
    second = first + 1 + np.arange(len(first)) - np.repeat(np.cumsum(later) - later, later)
    column_start = np.searchsorted(turn, np.arange(turn.max(initial=-1) + 2))
    entry_start = np.searchsorted(column, column_start)
    plan = Elimination(
        column_start=indices(column_start),
        entry_start=indices(entry_start),
        fill_start=indices(np.searchsorted(first, entry_start)),
        column=indices(column),
        row=indices(row),
        continues_column=continues(column),
        backwards=indices(np.argsort(-column, kind="stable")),
        fill_first=indices(first),
        fill_second=indices(second),
        fill_entry=indices(np.searchsorted(keys, row[first] * (count + 1) + row[second])),
    )
    return plan, place, np.searchsorted(keys, place[pairs].min(axis=1) * (count + 1) + place[pairs].max(axis=1))


def _factor(count: int, pairs: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Each column's round, which is its height in the elimination tree; each unknown's column; and the entries."""
    if not count:
        none = np.empty(0, np.int64)
        return none, none, none, none
    pattern, place, _ = analyse(count, *pairs.T)
    column, height = np.repeat(np.arange(count), np.diff(pattern.column_start)), [0] * count
    for child, parent in zip(column.tolist(), pattern.row.tolist(), strict=True):
        height[parent] = max(height[parent], height[child] + 1)
    renumbered = np.argsort(np.argsort(height, kind="stable"))
    return np.sort(height), renumbered[place], renumbered[column], renumbered[pattern.row]
