"""Newton's method on the loop equations, for a block of designs at once."""

from typing import Any

from pipega.hydraulics.kernels.friction import loss_and_gradient
from pipega.hydraulics.kernels.lanes import anywhere, fma, larger, load, magnitude, spread, store, where
from pipega.hydraulics.kernels.layout import Factor, Law, Loops, Plan, Work
from pipega.jit import inlined

MAX_ITERATIONS = 120
_DAMP_FROM = 25  # full steps can cycle about the kink of the Darcy-Weisbach law
_DAMPING = 0.6
_RESIDUAL_M = 1e-6
_RESIDUAL_SHARE = 1e-10  # of the losses around the loop, which rounding cannot beat when they are huge
_LEAST_PIVOT = 1e-9  # a loop with no flow has no gradient
_LEAST_PIVOT_SHARE = 1e-15


@inlined
def solve_flows(plan: Plan, loading: int) -> Any:
    """Fill in flows and losses. Returns 1 in the lanes that converged and 0 in the others."""
    law, loops, work = plan.law, plan.loops, plan.work
    base_flow = plan.cases.base_flow[loading]
    _start(loops, work, base_flow)
    converged = spread(0.0)
    for iteration in range(MAX_ITERATIONS):
        balanced = _residuals(loops, work)
        if iteration:  # the start is a linear network, whose balance means nothing
            converged = balanced
            if not anywhere(converged < 0.5):
                break
        _factorise_and_solve(plan.factor, work)
        # A converged design takes no further step, so that it ends the same beside any neighbours.
        share = where(converged > 0.5, 0.0, spread(1.0 if iteration < _DAMP_FROM else _DAMPING))
        _step(law, loops, work, share)
    for conduit in range(loops.segment_start[-1], len(base_flow)):
        flow = spread(base_flow[conduit])
        store(work.flow, conduit, flow)
        store(work.loss, conduit, loss_and_gradient(law, work, conduit, flow)[0])
    return converged


@inlined
def _start(loops: Loops, work: Work, base_flow: Any) -> None:
    for segment in range(len(loops.segment_start) - 1):
        loss = gradient = spread(0.0)
        for conduit in range(loops.segment_start[segment], loops.segment_start[segment + 1]):
            linear = load(work.first_guess, conduit)
            store(work.flow, conduit, base_flow[conduit])
            loss = fma(linear, base_flow[conduit], loss)
            gradient += linear
        store(work.segment_loss, segment, loss)
        store(work.segment_gradient, segment, gradient)


@inlined
def _residuals(loops: Loops, work: Work) -> Any:
    balanced = spread(1.0)
    for loop in range(len(loops.loop_head_m)):
        residual = spread(loops.loop_head_m[loop])
        scale = gradient = spread(0.0)
        for entry in range(loops.loop_start[loop], loops.loop_start[loop + 1]):
            segment = loops.loop_segment[entry]
            loss = load(work.segment_loss, segment)
            residual = fma(loss, -loops.loop_sign[entry], residual)
            scale += magnitude(loss)
            gradient += load(work.segment_gradient, segment)
        store(work.step, loop, residual)
        store(work.diagonal, loop, gradient)
        balanced = where(magnitude(residual) < fma(scale, _RESIDUAL_SHARE, _RESIDUAL_M), balanced, 0.0)
    return balanced


@inlined
def _step(law: Law, loops: Loops, work: Work, share: Any) -> None:
    for segment in range(len(loops.segment_start) - 1):
        change = loss_sum = gradient_sum = spread(0.0)
        for entry in range(loops.member_start[segment], loops.member_start[segment + 1]):
            change = fma(load(work.step, loops.member_loop[entry]), loops.member_sign[entry], change)
        change = where(share > 0.0, change * share, 0.0)
        for conduit in range(loops.segment_start[segment], loops.segment_start[segment + 1]):
            flow = load(work.flow, conduit) + change
            loss, gradient = loss_and_gradient(law, work, conduit, flow)
            store(work.flow, conduit, flow)
            store(work.loss, conduit, loss)
            loss_sum += loss
            gradient_sum += gradient
        store(work.segment_loss, segment, loss_sum)
        store(work.segment_gradient, segment, gradient_sum)


@inlined
def _factorise_and_solve(pattern: Factor, work: Work) -> None:
    """Left-looking LDLᵀ with the forward solve folded in. `work.step` goes from residual to correction."""
    count = len(pattern.column_start) - 1
    for column in range(count):
        for term in range(pattern.term_start[column], pattern.term_start[column + 1]):
            row = pattern.term_row[term]
            gradient = load(work.segment_gradient, pattern.term_segment[term])
            store(work.column, row, fma(gradient, pattern.term_sign[term], load(work.column, row)))
        pivot, forward = load(work.diagonal, column), load(work.step, column)
        least = fma(pivot, _LEAST_PIVOT_SHARE, _LEAST_PIVOT)
        for update in range(pattern.update_start[column], pattern.update_start[column + 1]):
            pivot, forward = _eliminate(pattern, work, update, pivot, forward)
        pivot = larger(pivot, least)
        inverse = 1.0 / pivot
        store(work.diagonal, column, pivot)
        store(work.step, column, forward * inverse)
        for entry in range(pattern.column_start[column], pattern.column_start[column + 1]):
            store(work.factor, entry, load(work.column, pattern.row[entry]) * inverse)
            store(work.column, pattern.row[entry], 0.0)
    for column in range(count - 1, -1, -1):
        known = spread(0.0)
        for entry in range(pattern.column_start[column], pattern.column_start[column + 1]):
            known = fma(load(work.factor, entry), load(work.step, pattern.row[entry]), known)
        store(work.step, column, load(work.step, column) - known)


@inlined
def _apply_head(pattern: Factor, work: Work, earlier: int, tail: int, pivot: Any, forward: Any) -> Any:
    """Take one earlier column's share from the pivot and the right-hand side; give its weight and tail."""
    first = pattern.column_start[earlier + 1] - tail
    entry = load(work.factor, first - 1)
    weight = 0.0 - entry * load(work.diagonal, earlier)
    return weight, first, fma(weight, entry, pivot), fma(weight, load(work.step, earlier), forward)


@inlined
def _eliminate(pattern: Factor, work: Work, update: int, pivot: Any, forward: Any) -> Any:
    """Subtract a run of one or four earlier columns. Four at a time save three stores in four."""
    earlier, tail = pattern.update_column[update], pattern.update_tail[update]
    w0, at0, pivot, forward = _apply_head(pattern, work, earlier, tail, pivot, forward)
    if pattern.update_width[update] == 1:
        for entry in range(at0, at0 + tail):
            row = pattern.row[entry]
            store(work.column, row, fma(w0, load(work.factor, entry), load(work.column, row)))
        return pivot, forward
    w1, at1, pivot, forward = _apply_head(pattern, work, earlier + 1, tail, pivot, forward)
    w2, at2, pivot, forward = _apply_head(pattern, work, earlier + 2, tail, pivot, forward)
    w3, at3, pivot, forward = _apply_head(pattern, work, earlier + 3, tail, pivot, forward)
    for offset in range(tail):
        row = pattern.row[at0 + offset]
        value = fma(w0, load(work.factor, at0 + offset), load(work.column, row))
        value = fma(w1, load(work.factor, at1 + offset), value)
        value = fma(w2, load(work.factor, at2 + offset), value)
        store(work.column, row, fma(w3, load(work.factor, at3 + offset), value))
    return pivot, forward
