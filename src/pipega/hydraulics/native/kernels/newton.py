"""Newton's method on the loop equations, for a block of designs at once."""

from typing import Any

from pipega.hydraulics.native.kernels.factorisation import factorise_and_solve
from pipega.hydraulics.native.kernels.friction import secant_and_gradient
from pipega.hydraulics.native.kernels.lanes import (
    anywhere,
    fma,
    larger,
    load,
    magnitude,
    rough_root_of_ratio,
    spread,
    store,
    where,
)
from pipega.hydraulics.native.kernels.layout import Law, Loops, Plan, Work
from pipega.numerics.jit import inlined

MAX_ITERATIONS = 120
_DAMP_FROM = 25  # full steps can cycle about the kink of the Darcy-Weisbach law
_DAMPING = 0.6
_MISJUDGED = 0.3
_RESIDUAL_M = 1e-6
_RESIDUAL_SHARE = 1e-10  # of the losses around the loop, which rounding cannot beat when they are huge


@inlined
def solve_flows(plan: Plan, base_flow: Any) -> Any:
    """Fill in flows and losses. Returns 1 in the lanes that converged and 0 in the others."""
    law, loops, work = plan.law, plan.loops, plan.work
    _start(law, loops, work, base_flow)
    converged = spread(0.0)
    for iteration in range(MAX_ITERATIONS):
        balanced = _residuals(loops, work)
        if iteration > 1:  # the start is a linear network, and the first step takes a rough law
            converged = balanced
            if not anywhere(converged < 0.5):
                break
        factorise_and_solve(plan.factor, work)
        # A converged design takes no further step, so that it ends the same beside any neighbours.
        share = where(converged > 0.5, 0.0, spread(1.0 if iteration < _DAMP_FROM else _DAMPING))
        _step(law, loops, work, share, iteration == 0)
    for conduit in range(loops.segment_start[-1], len(base_flow)):
        flow = spread(base_flow[conduit])
        store(work.flow, conduit, flow)
        store(work.loss, conduit, flow * secant_and_gradient(law, work, conduit, flow, False)[0])
    return converged


@inlined
def _start(law: Law, loops: Loops, work: Work, base_flow: Any) -> None:
    for segment in range(len(loops.segment_start) - 1):
        loss = gradient = spread(0.0)
        for conduit in range(loops.segment_start[segment], loops.segment_start[segment + 1]):
            linear = load(work.first_guess, conduit)
            store(work.flow, conduit, base_flow[conduit])
            if law.steers:
                store(work.gradient, conduit, linear)
                store(work.loss, conduit, linear * base_flow[conduit])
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
def _steered(secant: Any, gradient: Any, loss: Any, expected: Any) -> Any:
    """Where the last step misjudged a pipe's loss badly, the slope of the chord to the loss that it expected.

    A tangent overshoots from near zero flow, then takes many steps to creep back. This costs a little on
    every pipe, so it is used only where a factorisation costs much more.
    """
    ratio = rough_root_of_ratio(expected, loss)
    ratio = where(expected * loss < 0.0, larger(ratio - 1.0, 0.0), ratio)
    return where(magnitude(ratio - 1.0) > _MISJUDGED, fma(gradient - secant, ratio, secant), gradient)


@inlined
def _step(law: Law, loops: Loops, work: Work, share: Any, rough: bool) -> None:
    for segment in range(len(loops.segment_start) - 1):
        change = loss_sum = gradient_sum = spread(0.0)
        for entry in range(loops.member_start[segment], loops.member_start[segment + 1]):
            change = fma(load(work.step, loops.member_loop[entry]), loops.member_sign[entry], change)
        change = where(share > 0.0, change * share, 0.0)
        for conduit in range(loops.segment_start[segment], loops.segment_start[segment + 1]):
            flow = load(work.flow, conduit) + change
            secant, gradient = secant_and_gradient(law, work, conduit, flow, rough)
            loss = secant * flow
            if law.steers:
                expected = fma(load(work.gradient, conduit), change, load(work.loss, conduit))
                gradient = _steered(secant, gradient, loss, expected)
                store(work.gradient, conduit, gradient)
            store(work.flow, conduit, flow)
            store(work.loss, conduit, loss)
            loss_sum += loss
            gradient_sum += gradient
        store(work.segment_loss, segment, loss_sum)
        store(work.segment_gradient, segment, gradient_sum)
