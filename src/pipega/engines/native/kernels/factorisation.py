"""Sparse LDLᵀ of the loop Jacobian, for a block of designs that share its pattern."""

from typing import Any

from pipega.engines.native.kernels.lanes import fma, larger, load, spread, store
from pipega.engines.native.kernels.layout import PANEL, Factor, Work
from pipega.numerics.jit import inlined

_LEAST_PIVOT = 1e-9  # a loop with no flow has no gradient
_LEAST_PIVOT_SHARE = 1e-15


@inlined
def factorise_and_solve(pattern: Factor, work: Work) -> None:
    """Left-looking, with the forward solve folded in. `work.step` goes from residual to correction."""
    count = len(pattern.column_start) - 1
    for column in range(count):
        store(work.least_pivot, column, fma(load(work.diagonal, column), _LEAST_PIVOT_SHARE, _LEAST_PIVOT))
    for column in range(count):
        side = column & (PANEL - 1)
        for term in range(pattern.term_start[column], pattern.term_start[column + 1]):
            slot, gradient = (
                PANEL * pattern.term_row[term] + side,
                load(work.segment_gradient, pattern.term_segment[term]),
            )
            store(work.column, slot, fma(gradient, pattern.term_sign[term], load(work.column, slot)))
        for update in range(pattern.update_start[column], pattern.update_start[column + 1]):
            if pattern.update_width[update] == 1:
                _subtract_column(pattern, work, update, side)
            else:
                _subtract_run(pattern, work, update)
        pivot = larger(load(work.diagonal, column), load(work.least_pivot, column))
        inverse, forward = 1.0 / pivot, load(work.step, column)
        store(work.pivot, column, pivot)  # in place, this would become a masked store, which is slow
        store(work.step, column, forward * inverse)
        # Later pivots and right-hand sides take this column's share now, while its entries are at hand.
        for entry in range(pattern.column_start[column], pattern.column_start[column + 1]):
            row = pattern.row[entry]
            unscaled = load(work.column, PANEL * row + side)
            scaled = unscaled * inverse
            store(work.factor, entry, scaled)
            store(work.column, PANEL * row + side, 0.0)
            store(work.diagonal, row, load(work.diagonal, row) - scaled * unscaled)
            store(work.step, row, load(work.step, row) - scaled * forward)
    for column in range(count - 1, -1, -1):
        known = spread(0.0, work.step)
        for entry in range(pattern.column_start[column], pattern.column_start[column + 1]):
            known = fma(load(work.factor, entry), load(work.step, pattern.row[entry]), known)
        store(work.step, column, load(work.step, column) - known)


@inlined
def _weight(work: Work, earlier: int, entry: int) -> Any:
    return 0.0 - load(work.factor, entry) * load(work.pivot, earlier)


@inlined
def _add_run(work: Work, slot: int, weights: Any, entries: Any) -> None:
    value = fma(weights[1], entries[1], fma(weights[0], entries[0], load(work.column, slot)))
    store(work.column, slot, fma(weights[3], entries[3], fma(weights[2], entries[2], value)))


@inlined
def _load_run(work: Work, at: Any, offset: int) -> Any:
    factor = work.factor
    return (
        load(factor, at[0] + offset),
        load(factor, at[1] + offset),
        load(factor, at[2] + offset),
        load(factor, at[3] + offset),
    )


@inlined
def _subtract_column(pattern: Factor, work: Work, update: int, side: int) -> None:
    earlier = pattern.update_column[update]
    end = pattern.column_start[earlier + 1]
    weight = _weight(work, earlier, end - pattern.update_tail[update] - 1)
    for entry in range(end - pattern.update_tail[update], end):
        slot = PANEL * pattern.row[entry] + side
        store(work.column, slot, fma(weight, load(work.factor, entry), load(work.column, slot)))


@inlined
def _run_weights(work: Work, first: int, width: int, at: Any, offset: int) -> Any:
    """A short run is padded with columns of no weight."""
    return (
        _weight(work, first, at[0] + offset),
        _weight(work, first + 1, at[1] + offset),
        _weight(work, first + 2, at[2] + offset) if width > 2 else spread(0.0, work.step),
        _weight(work, first + 3, at[3] + offset) if width > 3 else spread(0.0, work.step),
    )


@inlined
def _subtract_run(pattern: Factor, work: Work, update: int) -> None:
    """Subtract a run from one or two columns of the panel."""
    first, width, tail = pattern.update_column[update], pattern.update_width[update], pattern.update_tail[update]
    ends = pattern.column_start[first + 1 : first + 1 + width]
    at = (ends[0] - tail, ends[1] - tail, ends[min(2, len(ends) - 1)] - tail, ends[len(ends) - 1] - tail)
    weights, side = _run_weights(work, first, width, at, -1), pattern.row[at[0] - 1] % PANEL
    _add_run(work, PANEL * pattern.row[at[0]] + side, weights, _load_run(work, at, 0))
    if pattern.update_targets[update] == 1:
        for offset in range(1, tail):
            _add_run(work, PANEL * pattern.row[at[0] + offset] + side, weights, _load_run(work, at, offset))
        return
    others, other_side = _run_weights(work, first, width, at, 0), pattern.row[at[0]] % PANEL
    for offset in range(1, tail):
        slot, entries = PANEL * pattern.row[at[0] + offset], _load_run(work, at, offset)
        _add_run(work, slot + side, weights, entries)
        _add_run(work, slot + other_side, others, entries)
