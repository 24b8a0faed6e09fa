"""Sparse LDU without pivoting, for diagonally dominant matrices that share one symmetric pattern."""

from typing import NamedTuple

import numpy as np

from pipega.numerics.jit import inlined

_LEAST_PIVOT = 1e-13


class Pattern(NamedTuple):
    """Unknowns are numbered in elimination order. U is held transposed, so that it has the pattern of L."""

    column_start: np.ndarray
    row: np.ndarray  # of each entry below the diagonal, ascending within a column
    row_start: np.ndarray  # the same entries by row, each with its column and its place
    row_column: np.ndarray
    row_entry: np.ndarray


def analyse(count: int, first: np.ndarray, second: np.ndarray) -> tuple[Pattern, np.ndarray, np.ndarray]:
    """For a matrix with entries at these pairs: its factors' pattern, each unknown's place, and each pair's entry."""
    from scipy import sparse
    from scipy.sparse.linalg import splu

    joins = sparse.coo_array((np.ones(len(first)), (first, second)), shape=(count, count)).tocsc()
    joins = joins + joins.T
    dominant = (sparse.diags_array(joins.sum(axis=0) + 1.0) - joins).tocsc()
    place = splu(dominant, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True}).perm_c
    low, high = np.sort([place[first], place[second]], axis=0).astype(np.int64)
    below: list[set[int]] = [set() for _ in range(count)]
    for column, row in zip(low.tolist(), high.tolist(), strict=True):
        below[column].add(row)
    columns = []
    for rows in below:
        columns.append(ordered := sorted(rows))
        if ordered:
            below[ordered[0]].update(ordered[1:])
        rows.clear()
    counts = list(map(len, columns))
    row, column = np.array([r for rows in columns for r in rows], dtype=np.int64), np.repeat(np.arange(count), counts)
    by_row = np.argsort(row, kind="stable")
    arrays = (np.cumsum([0, *counts]), row, np.searchsorted(row[by_row], np.arange(count + 1)), column[by_row], by_row)
    entry = np.searchsorted(column * count + row, low * count + high)
    return Pattern(*(array.astype(np.uint32) for array in arrays)), place.astype(np.int64), entry


@inlined
def factorise(pattern: Pattern, lower: np.ndarray, pivot: np.ndarray, upper: np.ndarray, work: np.ndarray) -> None:
    """In place, left-looking. An empty `upper` means that the matrix is symmetric. `work` is [2, unknowns]."""
    start, row, is_symmetric = pattern.column_start, pattern.row, len(upper) == 0
    left, right = work[0], work[1]
    for column in range(len(pivot)):
        for entry in range(start[column], start[column + 1]):
            left[row[entry]] = lower[entry]
            if not is_symmetric:
                right[row[entry]] = upper[entry]
        diagonal = pivot[column]
        for term in range(pattern.row_start[column], pattern.row_start[column + 1]):
            earlier, at = pattern.row_column[term], pattern.row_entry[term]
            weight = pivot[earlier] * (lower[at] if is_symmetric else upper[at])
            diagonal -= lower[at] * weight
            for entry in range(np.uint64(at) + np.uint64(1), np.uint64(start[earlier + 1])):
                left[row[entry]] -= lower[entry] * weight
            if not is_symmetric:
                weight = pivot[earlier] * lower[at]
                for entry in range(np.uint64(at) + np.uint64(1), np.uint64(start[earlier + 1])):
                    right[row[entry]] -= upper[entry] * weight
        pivot[column] = diagonal = max(diagonal, _LEAST_PIVOT)
        for entry in range(start[column], start[column + 1]):
            lower[entry] = left[row[entry]] / diagonal
            if not is_symmetric:
                upper[entry] = right[row[entry]] / diagonal


@inlined
def solve(pattern: Pattern, lower: np.ndarray, pivot: np.ndarray, upper: np.ndarray, sides: np.ndarray) -> None:
    """In place, for right-hand sides by [unknown, side]. For a symmetric matrix, `upper` is `lower`."""
    start, row, width = pattern.column_start, pattern.row, sides.shape[1]
    for column in range(len(pivot)):
        for entry in range(start[column], start[column + 1]):
            subtract(sides, row[entry], lower[entry], sides, column, width)
    for column in range(len(pivot) - 1, -1, -1):
        inverse = 1.0 / pivot[column]
        for side in range(width):
            sides[column, side] *= inverse
        for entry in range(start[column], start[column + 1]):
            subtract(sides, column, upper[entry], sides, row[entry], width)


@inlined
def subtract(target: np.ndarray, row: int, factor: float, source: np.ndarray, other: int, width: int) -> None:
    """A multiple of a row of `source` from a row of `target`."""
    if width == 1:  # too short for a vector loop to pay
        target[row, 0] -= factor * source[other, 0]
    else:
        first, second = target[row], source[other]
        for side in range(width):
            first[side] -= factor * second[side]


@inlined
def invert_on_pattern(
    pattern: Pattern, lower: np.ndarray, pivot: np.ndarray, upper: np.ndarray, work: np.ndarray
) -> None:
    """Replace the factors by the inverse's entries at the same places (Takahashi, Fagan and Chin 1973).

    `work` is [4, unknowns], and zero.
    """
    start, row = pattern.column_start, pattern.row
    left, right, below, beside = work[0], work[1], work[2], work[3]
    for column in range(len(pivot) - 1, -1, -1):
        for entry in range(start[column], start[column + 1]):
            left[row[entry]], right[row[entry]] = lower[entry], upper[entry]
            below[row[entry]] = beside[row[entry]] = 0.0
        for entry in range(start[column], start[column + 1]):
            k = row[entry]
            down, across = pivot[k] * left[k], pivot[k] * right[k]
            for inner in range(start[k], start[k + 1]):
                i = row[inner]
                below[i] -= lower[inner] * left[k]
                beside[i] -= upper[inner] * right[k]
                down += upper[inner] * left[i]
                across += lower[inner] * right[i]
            below[k] -= down
            beside[k] -= across
        diagonal = 1.0 / pivot[column]
        for entry in range(start[column], start[column + 1]):
            k = row[entry]
            diagonal -= right[k] * below[k]
            lower[entry], upper[entry], left[k], right[k] = below[k], beside[k], 0.0, 0.0
        pivot[column] = diagonal
