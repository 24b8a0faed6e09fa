"""Sparse LDLᵀ of the loop Jacobian, for a block of designs that share its pattern."""

from typing import Any

from pipega.hydraulics.kernels.lanes import fma, larger, load, spread, store
from pipega.hydraulics.kernels.layout import ONE_COLUMN, ONE_RUN, RUN_FOR_TWO, Factor, Work
from pipega.jit import inlined

_LEAST_PIVOT = 1e-9  # a loop with no flow has no gradient
_LEAST_PIVOT_SHARE = 1e-15


@inlined
def factorise_and_solve(pattern: Factor, work: Work) -> None:
    """Left-looking, with the forward solve folded in. `work.step` goes from residual to correction."""
    count = len(pattern.column_start) - 1
    for column in range(count):
        side = column & 1
        for term in range(pattern.term_start[column], pattern.term_start[column + 1]):
            slot, gradient = (
                2 * pattern.term_row[term] + side,
                load(work.segment_gradient, pattern.term_segment[term]),
            )
            store(work.column, slot, fma(gradient, pattern.term_sign[term], load(work.column, slot)))
        pivot, forward = load(work.diagonal, column), load(work.step, column)
        least = fma(pivot, _LEAST_PIVOT_SHARE, _LEAST_PIVOT)
        for update in range(pattern.update_start[column], pattern.update_start[column + 1]):
            pivot, forward = _eliminate(pattern, work, update, side, pivot, forward)
        pivot = larger(pivot, least)
        inverse = 1.0 / pivot
        store(work.diagonal, column, pivot)
        store(work.step, column, forward * inverse)
        for entry in range(pattern.column_start[column], pattern.column_start[column + 1]):
            slot = 2 * pattern.row[entry] + side
            store(work.factor, entry, load(work.column, slot) * inverse)
            store(work.column, slot, 0.0)
    for column in range(count - 1, -1, -1):
        known = spread(0.0)
        for entry in range(pattern.column_start[column], pattern.column_start[column + 1]):
            known = fma(load(work.factor, entry), load(work.step, pattern.row[entry]), known)
        store(work.step, column, load(work.step, column) - known)


@inlined
def _weight(work: Work, earlier: int, entry: int) -> Any:
    return 0.0 - load(work.factor, entry) * load(work.diagonal, earlier)


@inlined
def _apply_head(pattern: Factor, work: Work, earlier: int, tail: int, pivot: Any, forward: Any) -> Any:
    """Take one earlier column's share from the pivot and the right-hand side; give its weight and tail."""
    first = pattern.column_start[earlier + 1] - tail
    weight = _weight(work, earlier, first - 1)
    return (
        weight,
        first,
        fma(weight, load(work.factor, first - 1), pivot),
        fma(weight, load(work.step, earlier), forward),
    )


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
def _eliminate(pattern: Factor, work: Work, update: int, side: int, pivot: Any, forward: Any) -> Any:
    """Subtract one earlier column, or a run of four, from the column in hand."""
    earlier, kind, tail = (pattern.update_column[update], pattern.update_kind[update], pattern.update_tail[update])
    w0, at0, pivot, forward = _apply_head(pattern, work, earlier, tail, pivot, forward)
    if kind == ONE_COLUMN:
        for entry in range(at0, at0 + tail):
            slot = 2 * pattern.row[entry] + side
            store(work.column, slot, fma(w0, load(work.factor, entry), load(work.column, slot)))
        return pivot, forward
    w1, at1, pivot, forward = _apply_head(pattern, work, earlier + 1, tail, pivot, forward)
    w2, at2, pivot, forward = _apply_head(pattern, work, earlier + 2, tail, pivot, forward)
    w3, at3, pivot, forward = _apply_head(pattern, work, earlier + 3, tail, pivot, forward)
    weights, at = (w0, w1, w2, w3), (at0, at1, at2, at3)
    if kind == ONE_RUN:
        for offset in range(tail):
            _add_run(work, 2 * pattern.row[at0 + offset] + side, weights, _load_run(work, at, offset))
    elif kind == RUN_FOR_TWO:
        _add_run(work, 2 * pattern.row[at0] + side, weights, _load_run(work, at, 0))
        following = (
            _weight(work, earlier, at0),
            _weight(work, earlier + 1, at1),
            _weight(work, earlier + 2, at2),
            _weight(work, earlier + 3, at3),
        )
        for offset in range(1, tail):
            slot, entries = 2 * pattern.row[at0 + offset], _load_run(work, at, offset)
            _add_run(work, slot + side, weights, entries)
            _add_run(work, slot + 1 - side, following, entries)
    return pivot, forward
