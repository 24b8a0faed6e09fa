"""The order in which the core's heads are eliminated, and the terms that each gathers."""

import numpy as np

from pipega.engines.extended.kernels.layout import Elimination
from pipega.engines.native.sparsity import TooDenseError
from pipega.numerics.sparse import analyse

NOBODY = 2**32 - 1
_MOST_FILLS = 5_000_000  # whose list takes some 300 MB to make


def indices(values: np.ndarray) -> np.ndarray:
    """Unsigned, so that numba need not check for negative ones."""
    return values.astype(np.uint32)


def by_owner(owner: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The order that sorts terms by their owners; and those in that order, ending in NOBODY."""
    order = np.argsort(owner, kind="stable")
    return order, indices(np.append(owner[order], NOBODY))


def order_unknowns(count: int, pairs: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For unknowns that are joined in these pairs: each one's place, and the columns and rows of the factor's entries.

    They go by their height in the elimination tree, so that the processor can overlap each with the next.
    """
    if not count:
        none = np.empty(0, np.int64)
        return none, none, none
    pattern, place, _ = analyse(count, *pairs.T)
    column, height = np.repeat(np.arange(count), np.diff(pattern.column_start)), [0] * count
    for child, parent in zip(column.tolist(), pattern.row.tolist(), strict=True):
        height[parent] = max(height[parent], height[child] + 1)
    renumbered = np.argsort(np.argsort(height, kind="stable"))
    return renumbered[place], *np.divmod(np.sort(renumbered[column] * count + renumbered[pattern.row]), count)


def plan_elimination(count: int, column: np.ndarray, row: np.ndarray, ends: np.ndarray) -> Elimination:
    """`ends` are those of each conductance that comes before the entries. Nodes from `count` on have fixed heads."""
    keys, first_entry, (low, high) = column * count + row, len(ends), np.sort(ends, axis=1).T
    later = np.searchsorted(column, column, side="right") - np.arange(len(keys)) - 1  # entries below it in its column
    if later.sum() > _MOST_FILLS:
        raise TooDenseError
    first = np.repeat(np.arange(len(keys)), later)
    second = first + 1 + np.arange(len(first)) - np.repeat(np.cumsum(later) - later, later)
    fills, fill_entry = by_owner(first_entry + np.searchsorted(keys, row[first] * count + row[second]))
    fixed = np.flatnonzero((low < count) & (high >= count))
    feeds, feed_junction = by_owner(np.append(low[fixed], row))
    direct, parallel = np.full(first_entry + len(keys), zero := first_entry + len(keys)), []
    inner = np.flatnonzero((high < count) & (low < high))
    for edge, entry in zip(inner, first_entry + np.searchsorted(keys, low[inner] * count + high[inner]), strict=True):
        if direct[entry] != zero:
            parallel.append((direct[entry], edge, entry))
        direct[entry] = edge if direct[entry] == zero else entry
    parallel_first, parallel_second, parallel_entry = indices(np.array(parallel).reshape(-1, 3).T.copy())
    return Elimination(
        parallel_first=parallel_first,
        parallel_second=parallel_second,
        parallel_entry=parallel_entry,
        feed_junction=feed_junction,
        feed_node=indices(np.append(high[fixed], column)[feeds]),
        feed_entry=indices(np.append(fixed, first_entry + np.arange(len(keys)))[feeds]),
        first_entry=np.uint32(first_entry),
        column=indices(np.r_[np.full(first_entry, NOBODY), column, NOBODY]),
        row=indices(np.append(high, row)),
        direct=indices(direct),
        fill_entry=fill_entry,
        fill_node=indices(column[first[fills]]),
        fill_first=indices(first_entry + first[fills]),
        fill_second=indices(first_entry + second[fills]),
    )
