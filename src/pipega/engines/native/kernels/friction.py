"""Head loss and its gradient for a block of designs, by EPANET's formulas."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial import polynomial

from pipega.engines.native.kernels.bits import exponent, mantissa, nearest_integer, power_of_two, rough_power
from pipega.engines.native.kernels.gathers import by_exponent
from pipega.engines.native.kernels.lanes import anywhere, fma, is_single, load, magnitude, spread, store, where
from pipega.engines.native.kernels.layout import SHUT_RESISTANCE, Law, Pipes, Work
from pipega.numerics.jit import inlined, kernel


def _series(function: Callable[[np.ndarray], np.ndarray], degree: int) -> tuple[float, ...]:
    """Interpolate on [-0.5, 0.5] at Chebyshev points. The ends are among them, so that pieces join up."""
    points = 0.5 * np.cos(np.pi * np.arange(degree + 1) / degree)
    return tuple(polynomial.polyfit(points, function(points), degree).tolist())


def power_series(power: float) -> tuple[float, ...]:
    """Nine coefficients for double precision, then five for single."""
    return _series(lambda x: (x + 1.5) ** power, 8) + _series(lambda x: (x + 1.5) ** power, 4)


_EXP2 = _series(np.exp2, 6)
_SHORT_EXP2 = _series(np.exp2, 4)
_LOG2 = _series(lambda x: np.log2(x + 1.5), 8)
_ATANH = tuple(2 / math.log(2) / odd for odd in range(1, 10, 2))  # log2((1 + r) / (1 - r)) / r, in powers of r²
_ROOT_2, _MOST_BITS = math.sqrt(2), 500.0
_LOG2_TO_ROOT = -2 * math.log10(2)  # 1 / sqrt(f) = -2 log10(y)
_LN_TO_ROOT = -2 / math.log(10)
_LAMINAR_UNTIL, _TURBULENT_FROM = 2000.0, 4000.0
_SMOOTH_TERM_AT_4000 = 5.74 / _TURBULENT_FROM**0.9


@inlined
def _degree_8(c: Any, x: Any) -> Any:
    """Estrin's scheme, whose chains of dependent steps are shorter than Horner's."""
    square = x * x
    fourth = square * square
    low = fma(fma(c[3], x, c[2]), square, fma(c[1], x, c[0]))
    high = fma(fma(c[7], x, c[6]), square, fma(c[5], x, c[4]))
    return fma(fma(c[8], fourth, high), fourth, low)


@inlined
def _degree_4(c: Any, first: int, x: Any) -> Any:
    square = x * x
    return fma(fma(c[first + 4], square, fma(c[first + 3], x, c[first + 2])), square, fma(c[first + 1], x, c[first]))


@inlined
def _exp2(power: Any) -> Any:
    x = power - nearest_integer(power)
    if is_single(power):
        return _degree_4(_SHORT_EXP2, 0, x) * power_of_two(power)
    square = x * x
    high = fma(_EXP2[6], square, fma(_EXP2[5], x, _EXP2[4]))
    return fma(fma(high, square, fma(_EXP2[3], x, _EXP2[2])), square, fma(_EXP2[1], x, _EXP2[0])) * power_of_two(power)


@inlined
def any_power(base: Any, power: Any) -> Any:
    """For base >= 0, in double precision. It is good to a relative 1e-8."""
    ratio = (mantissa(base) - _ROOT_2) / (mantissa(base) + _ROOT_2)
    scaled = power * fma(ratio, _degree_4(_ATANH, 0, ratio * ratio), exponent(base) + 0.5)
    return _exp2(where(scaled > _MOST_BITS, _MOST_BITS, where(scaled < -_MOST_BITS, -_MOST_BITS, scaled)))


@inlined
def _power_of_exponent(law: Law, base: Any) -> Any:
    """With `_power_of_mantissa`, the factors of base ** law.power for base >= 0.

    The product is good to a relative 1e-8 (3e-7 for Darcy-Weisbach's minor term), or 2e-5 in single precision.
    """
    return _exp2(exponent(base) * law.power)


@inlined
def _power_of_mantissa(law: Law, base: Any) -> Any:
    x = mantissa(base) - 1.5
    return _degree_4(law.power_series, 9, x) if is_single(base) else _degree_8(law.power_series, x)


@inlined
def first_half(law: Law, work: Work | Pipes, conduit: int, flow: Any) -> Any:
    """The law's one power. It is a long chain of dependent steps, so it has a loop of its own."""
    base = magnitude(flow) * load(work.reynolds_per_flow, conduit) if law.darcy else magnitude(flow)
    return _power_of_mantissa(law, base) * _power_of_exponent(law, base)


@inlined
def tabulate_once(law: Law, work: Work) -> None:
    """Tabulate `_power_of_exponent` for each sign and exponent that a flow can have."""
    base = 0.0
    for biased in range(0 if law.darcy or work.exponent_powers[1023] else 2047):
        store(work.powers, 0, _power_of_exponent(law, spread(base, work.powers)))
        work.exponent_powers[biased] = work.exponent_powers[2048 + biased] = work.powers[0, 0]
        base = 2.0 * base if biased else 2.0**-1022


@inlined
def first_half_by_table(law: Law, work: Work, conduit: int) -> Any:
    """`first_half` at the conduit's stored flow, to the bit, and sooner where the table serves."""
    flow = load(work.flow, conduit)
    if law.darcy or is_single(flow):
        return first_half(law, work, conduit, flow)
    return _power_of_mantissa(law, flow) * by_exponent(work.exponent_powers, work.flow, conduit)


@inlined
def _darcy(roughness: Any, reynolds: Any, power: Any) -> Any:
    """f Re, and d(f Re²)/dRe. Swamee-Jain when turbulent, 64/Re when laminar, Dunlop's cubic between."""
    slow = reynolds < _TURBULENT_FROM
    smooth = where(slow, _SMOOTH_TERM_AT_4000, 5.74 * power)
    y = roughness + smooth
    root = (exponent(y) + _degree_8(_LOG2, mantissa(y) - 1.5)) * _LOG2_TO_ROOT
    inverse = 1.0 / (y * root)
    friction = (inverse * y) * (inverse * y)
    growth = friction * fma(1.8 * _LN_TO_ROOT * smooth, inverse, 2.0)  # 2 f + Re df/dRe
    if not anywhere(slow):
        return friction * reynolds, growth * reynolds
    r = reynolds * (1 / _LAMINAR_UNTIL)
    x1 = 7.0 * friction - growth
    x2 = 0.128 - 17.0 * friction + 2.5 * growth
    x3 = -0.128 + 13.0 * friction - 2.0 * growth
    x4 = 0.032 - 3.0 * friction + 0.5 * growth
    friction = where(slow, fma(fma(fma(x4, r, x3), r, x2), r, x1), friction)
    growth = where(slow, fma(fma(fma(5.0 * x4, r, 4.0 * x3), r, 3.0 * x2), r, 2.0 * x1), growth)
    laminar = reynolds < _LAMINAR_UNTIL
    return where(laminar, 64.0, friction * reynolds), where(laminar, 64.0, growth * reynolds)


@inlined
def secant_and_gradient(
    law: Law, work: Work | Pipes, conduit: int, flow: Any, half: Any, rough: bool, plain: bool
) -> Any:
    """Head loss over flow, and its derivative. A `rough` power law is good to 6%, and needs no `half`.

    `plain` promises that there are no minor losses and no shut pipes.
    """
    resistance = load(work.resistance, conduit)
    size = magnitude(flow)
    if law.darcy:
        reynolds = size * load(work.reynolds_per_flow, conduit)
        secant, gradient = _darcy(load(work.relative_roughness, conduit), reynolds, half)
        secant, gradient = resistance * secant, resistance * gradient
    else:
        secant = resistance * (rough_power(size, law.power) if rough else half)
        gradient = secant * law.flow_exponent
    if not plain and law.has_minor_losses:
        minor = load(work.minor_loss, conduit) * size
        secant, gradient = secant + minor, fma(2.0, minor, gradient)
    if not plain and law.has_shut:
        shut = resistance < 0.0
        secant, gradient = where(shut, SHUT_RESISTANCE, secant), where(shut, SHUT_RESISTANCE, gradient)
    return secant, gradient


@kernel
def losses(law: Law, pipes: Pipes, flows: np.ndarray) -> None:
    """Replace each flow by the head that it loses."""
    for row in range(len(flows)):
        flow = load(flows, row)
        store(
            flows,
            row,
            flow * secant_and_gradient(law, pipes, row, flow, first_half(law, pipes, row, flow), False, False)[0],
        )
