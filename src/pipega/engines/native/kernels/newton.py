"""Newton's method on the loop equations, for a block of designs at once."""

from typing import Any

from pipega.engines.native.kernels.bits import rough_root_of_ratio
from pipega.engines.native.kernels.factorisation import factorise_and_solve
from pipega.engines.native.kernels.friction import first_half_by_table, secant_and_gradient
from pipega.engines.native.kernels.lanes import (
    anywhere,
    fma,
    is_single,
    larger,
    load,
    magnitude,
    spread,
    store,
    where,
)
from pipega.engines.native.kernels.layout import Law, Loops, Plan, Work
from pipega.numerics.jit import inlined

MAX_ITERATIONS = 120
_DAMP_FROM = 25  # full steps can cycle about the kink of the Darcy-Weisbach law
_DAMPING = 0.6
_MISPREDICTED = 0.3
_RESIDUAL_M = 1e-6
_RESIDUAL_SHARE = 1e-10  # of the losses around the loop, which rounding cannot beat when they are huge
_SINGLE_ITERATIONS, _SINGLE_RESIDUAL_M, _SINGLE_RESIDUAL_SHARE = 14, 1e-4, 1e-5
_REFINING_STEPS = 6


@inlined
def solve_flows(plan: Plan, work: Work, single: Work | None) -> Any:
    """Correct `work.flow`, which must meet every demand, and fill in the losses. Returns 1 in the lanes that
    converged and 0 in the others."""
    converged = spread(0.0, work.flow)
    if single is not None:
        converged = _solve_in_mixed_precision(plan, work, single)
    if anywhere(converged < 0.5):
        converged = _iterate(plan, work, converged, MAX_ITERATIONS, _RESIDUAL_M, _RESIDUAL_SHARE)
    for conduit in range(len(plan.loops.segment), len(work.flow)):
        store(work.half, conduit, first_half_by_table(plan.law, work, conduit))
    for conduit in range(len(plan.loops.segment), len(work.flow)):
        flow, half = load(work.flow, conduit), load(work.half, conduit)
        store(work.loss, conduit, flow * secant_and_gradient(plan.law, work, conduit, flow, half, False, False)[0])
    return converged


@inlined
def _iterate(plan: Plan, work: Work, converged: Any, most: int, residual_m: float, residual_share: float) -> Any:
    law, loops = plan.law, plan.loops
    _start(law, loops, work)
    for iteration in range(most):
        balanced = _residuals(loops, work, residual_m, residual_share)
        if iteration > 1:  # the start is a linear network, and the first step takes a rough law
            converged = larger(balanced, converged)
            if not anywhere(converged < 0.5):
                break
        factorise_and_solve(plan.factor, work)
        # A converged design takes no further step, so that it ends the same beside any neighbours.
        share = where(converged > 0.5, 0.0, 1.0 if iteration < _DAMP_FROM else _DAMPING)
        for loop in range(len(work.step) if is_single(share) else 0):
            store(work.moved, loop, load(work.moved, loop) + where(share > 0.0, load(work.step, loop), 0.0))
        _share_out(loops, work, work.step, share)
        if iteration == 0 and not law.darcy:
            _step(law, loops, work, True, law.uses_chords)
        else:
            _step(law, loops, work, False, law.uses_chords)
    return converged


@inlined
def _solve_in_mixed_precision(plan: Plan, work: Work, single: Work) -> Any:
    """Solve in single precision, which is quicker, then refine in double.

    Only the corrections around loops carry over, so demands are met exactly, and only the double residuals
    decide convergence. A lane that fails is put back as it was.
    """
    law, loops = plan.law, plan.loops
    for conduit in range(len(loops.segment)):
        store(work.gradient, conduit, load(work.flow, conduit))  # refining uses no chords, so this row is spare
        store(single.flow, conduit, load(work.flow, conduit))
        store(single.resistance, conduit, load(work.resistance, conduit))
        store(single.first_guess, conduit, load(work.first_guess, conduit))
        if law.has_minor_losses:
            store(single.minor_loss, conduit, load(work.minor_loss, conduit))
        if law.darcy:
            store(single.relative_roughness, conduit, load(work.relative_roughness, conduit))
            store(single.reynolds_per_flow, conduit, load(work.reynolds_per_flow, conduit))
    for loop in range(len(single.moved)):
        store(single.moved, loop, 0.0)
    solved_in_single = _iterate(
        plan, single, spread(0.0, single.flow), _SINGLE_ITERATIONS, _SINGLE_RESIDUAL_M, _SINGLE_RESIDUAL_SHARE
    )
    moving, converged = spread(solved_in_single, work.flow), spread(0.0, work.flow)
    for _ in range(_REFINING_STEPS):
        _share_out(loops, work, single.moved, moving)
        _step(law, loops, work, False, False)
        converged = larger(_residuals(loops, work, _RESIDUAL_M, _RESIDUAL_SHARE) * moving, converged)
        moving = where(converged > 0.5, 0.0, moving)
        if not anywhere(moving > 0.5):
            break
        for segment in range(len(work.segment_gradient)):
            store(single.segment_gradient, segment, load(work.segment_gradient, segment))
        for loop in range(len(single.step)):
            store(single.step, loop, load(work.step, loop))
            store(single.diagonal, loop, load(work.diagonal, loop))
        factorise_and_solve(plan.factor, single)
        for loop in range(len(single.step)):
            store(single.moved, loop, load(single.step, loop))
    for conduit in range(len(loops.segment) if anywhere(converged < 0.5) else 0):
        store(work.flow, conduit, where(converged > 0.5, load(work.flow, conduit), load(work.gradient, conduit)))
    return converged


@inlined
def _start(law: Law, loops: Loops, work: Work) -> None:
    for segment in range(len(loops.segment_start) - 1):
        loss = gradient = spread(0.0, work.flow)
        for conduit in range(loops.segment_start[segment], loops.segment_start[segment + 1]):
            linear, flow = load(work.first_guess, conduit), load(work.flow, conduit)
            if law.uses_chords:
                store(work.gradient, conduit, linear)
                store(work.loss, conduit, linear * flow)
            loss = fma(linear, flow, loss)
            gradient += linear
        store(work.segment_loss, segment, loss)
        store(work.segment_gradient, segment, gradient)


@inlined
def _residuals(loops: Loops, work: Work, residual_m: float, residual_share: float) -> Any:
    balanced = spread(1.0, work.step)
    for loop in range(len(loops.loop_head_m)):
        residual = spread(loops.loop_head_m[loop], work.step)
        scale = gradient = spread(0.0, work.step)
        for entry in range(loops.loop_start[loop], loops.loop_start[loop + 1]):
            segment = loops.loop_segment[entry]
            loss = load(work.segment_loss, segment)
            residual = fma(loss, -loops.loop_sign[entry], residual)
            scale += magnitude(loss)
            gradient += load(work.segment_gradient, segment)
        store(work.step, loop, residual)
        store(work.diagonal, loop, gradient)
        balanced = where(magnitude(residual) < fma(scale, residual_share, residual_m), balanced, 0.0)
    return balanced


@inlined
def _chord_slope(secant: Any, gradient: Any, loss: Any, expected: Any) -> Any:
    """Where the last step mispredicted a pipe's loss badly, the slope of the chord to the loss that it expected.

    A tangent overshoots from near zero flow, then takes many steps to creep back. This costs a little on
    every pipe, so it is used only where a factorisation costs much more.
    """
    ratio = rough_root_of_ratio(expected, loss)
    ratio = where(expected * loss < 0.0, larger(ratio - 1.0, 0.0), ratio)
    return where(magnitude(ratio - 1.0) > _MISPREDICTED, fma(gradient - secant, ratio, secant), gradient)


@inlined
def _share_out(loops: Loops, work: Work, corrections: Any, share: Any) -> None:
    """From the correction of each loop to the change in each segment."""
    for segment in range(len(loops.segment_start) - 1):
        change = spread(0.0, share)
        for entry in range(loops.member_start[segment], loops.member_start[segment + 1]):
            correction = spread(load(corrections, loops.member_loop[entry]), share)
            change = fma(correction, loops.member_sign[entry], change)
        store(work.segment_change, segment, where(share > 0.0, change * share, 0.0))
        store(work.segment_loss, segment, 0.0)
        store(work.segment_gradient, segment, 0.0)


@inlined
def _step(law: Law, loops: Loops, work: Work, rough: bool, uses_chords: bool) -> None:
    for conduit in range(len(loops.segment)):
        store(work.flow, conduit, load(work.flow, conduit) + load(work.segment_change, loops.segment[conduit]))
    for conduit in range(0 if rough else len(loops.segment)):
        store(work.half, conduit, first_half_by_table(law, work, conduit))
    if not (uses_chords or law.has_minor_losses or law.has_shut):
        _add_up_plainly(law, loops, work, rough)
        return
    for conduit in range(len(loops.segment)):
        segment, flow = loops.segment[conduit], load(work.flow, conduit)
        secant, gradient = secant_and_gradient(law, work, conduit, flow, load(work.half, conduit), rough, False)
        loss = secant * flow
        if uses_chords:
            expected = fma(load(work.gradient, conduit), load(work.segment_change, segment), load(work.loss, conduit))
            gradient = _chord_slope(secant, gradient, loss, expected)
            store(work.gradient, conduit, gradient)
        store(work.loss, conduit, loss)
        store(work.segment_loss, segment, load(work.segment_loss, segment) + loss)
        store(work.segment_gradient, segment, load(work.segment_gradient, segment) + gradient)


@inlined
def _add_up_plainly(law: Law, loops: Loops, work: Work, rough: bool) -> None:
    """The same with no extras, which is short enough to keep its sums in registers."""
    for segment in range(len(loops.segment_start) - 1):
        segment_loss = segment_gradient = spread(0.0, work.flow)
        for conduit in range(loops.segment_start[segment], loops.segment_start[segment + 1]):
            flow = load(work.flow, conduit)
            secant, gradient = secant_and_gradient(law, work, conduit, flow, load(work.half, conduit), rough, True)
            store(work.loss, conduit, secant * flow)
            segment_loss, segment_gradient = segment_loss + secant * flow, segment_gradient + gradient
        store(work.segment_loss, segment, segment_loss)
        store(work.segment_gradient, segment, segment_gradient)
