"""The symbolic side of the sparse factorisation: an elimination order, and the fill that it causes."""

import heapq
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import accumulate

import numpy as np

from pipega.engines.native.kernels.layout import PANEL, RUN, Factor

MAX_FACTOR_ENTRIES = 2_000_000  # 256 MB of working memory
_WORTH_PADDING = 8  # entries in a column, from which a short run is padded and not done singly
Membership = Sequence[tuple[int, int]]  # the (loop, sign) pairs of one segment


class TooDenseError(Exception):
    """The loops overlap too much for the loop equations to pay."""


def indices(values: Iterable[int]) -> np.ndarray:
    """Unsigned, so that numba need not check for negative ones."""
    return values.astype(np.uint32) if isinstance(values, np.ndarray) else np.fromiter(values, dtype=np.uint32)


def starts(rows: Iterable[Sequence[object]]) -> np.ndarray:
    return indices(accumulate(map(len, rows), initial=0))


def minimum_degree(count: int, memberships: Iterable[Membership]) -> tuple[list[int], list[list[int]]]:
    """The loops in elimination order, and the rows below the diagonal in each column of the factor."""
    neighbours: list[set[int]] = [set() for _ in range(count)]
    for members in memberships:
        if len(members) ** 2 > MAX_FACTOR_ENTRIES:
            raise TooDenseError
        for loop, _ in members:
            neighbours[loop].update(other for other, _ in members if other != loop)
    heap = [(len(others), loop) for loop, others in enumerate(neighbours)]
    heapq.heapify(heap)
    position: dict[int, int] = {}
    entries = 0
    while heap:
        degree, loop = heapq.heappop(heap)
        if loop in position or degree != len(neighbours[loop]):
            continue
        # Loops left with no other neighbours go at once, which lines up columns of one pattern.
        clique = neighbours[loop]
        parallels = sorted(other for other in clique if len(neighbours[other] - clique) == 1)
        for member in (loop, *parallels):
            position[member] = len(position)
            neighbours[member] = clique = clique - {member}
            entries += len(clique)
        if entries > MAX_FACTOR_ENTRIES:
            raise TooDenseError
        for other in clique:
            neighbours[other] |= clique
            neighbours[other].difference_update(parallels, (loop, other))
            heapq.heappush(heap, (len(neighbours[other]), other))
    order = _subtree_by_subtree(position, neighbours)
    position = {loop: place for place, loop in enumerate(order)}
    return order, [sorted(map(position.__getitem__, neighbours[loop])) for loop in order]


def _subtree_by_subtree(position: dict[int, int], below: list[set[int]]) -> list[int]:
    """A postorder of the elimination tree. It has the same fill, and uses each column while it is in the cache."""
    children: dict[int, list[int]] = defaultdict(list)
    for loop in sorted(position, key=lambda loop: len(below[loop])):  # the longest last, to form a run with its parent
        children[min(below[loop], key=position.__getitem__, default=-1)].append(loop)
    order, waiting = [], children[-1]
    while waiting:
        order.append(waiting.pop())
        waiting += children[order[-1]]
    return order[::-1]


def _updates(columns: list[list[int]]) -> list[list[tuple[int, int, int, int]]]:
    """By column: (first earlier column, width, targets, entries below the target row) to subtract on reaching it."""
    updates: list[list[tuple[int, int, int, int]]] = [[] for _ in columns]
    first = 0
    while first < len(columns):
        last = first
        while last + 1 < min(first + RUN, len(columns)) and columns[last] == [last + 1, *columns[last + 1]]:
            last += 1
        if last + 1 < first + RUN and len(columns[last]) < _WORTH_PADDING:
            last = first
        for row in range(first + 1, last + 1):  # within the run
            if columns[row]:
                updates[row].append((first, row - first, 1, len(columns[row])))
        rows, width, place = columns[last], last + 1 - first, 0
        while place < len(rows) - 1:
            row = rows[place]
            targets = 2 if width > 1 and rows[place + 1] // PANEL == row // PANEL else 1
            soonest = max(row - row % PANEL, last + 1) if width > 1 else row
            updates[soonest].append((first, width, targets, len(rows) - place - 1))
            place += targets
        first = last + 1
    return updates


def factor_pattern(columns: list[list[int]], memberships: Sequence[Membership]) -> Factor:
    """`memberships` must number the loops in elimination order."""
    terms: list[list[tuple[int, int, int]]] = [[] for _ in columns]
    for segment, members in enumerate(memberships):
        for column, sign in members:
            terms[column] += [(row, segment, sign * other) for row, other in members if row > column]
    updates = _updates(columns)
    return Factor(
        column_start=starts(columns),
        row=indices(row for rows in columns for row in rows),
        term_start=starts(terms),
        term_row=indices(term[0] for column in terms for term in column),
        term_segment=indices(term[1] for column in terms for term in column),
        term_sign=np.array([term[2] for column in terms for term in column], dtype=float),
        update_start=starts(updates),
        update_column=indices(update[0] for column in updates for update in column),
        update_width=indices(update[1] for column in updates for update in column),
        update_targets=indices(update[2] for column in updates for update in column),
        update_tail=indices(update[3] for column in updates for update in column),
    )
