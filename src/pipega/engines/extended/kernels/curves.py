"""Curves of straight pieces. Each is a range of two arrays, and x must not fall."""

import numpy as np

from pipega.numerics.jit import inlined


@inlined
def line_at(xs: np.ndarray, ys: np.ndarray, first: int, end: int, x: float) -> tuple[float, float]:
    """The intercept and the slope of the piece that holds x. The first and the last piece go on for ever."""
    right = first + 1
    while right < end - 1 and xs[right] < x:
        right += 1
    slope = (ys[right] - ys[right - 1]) / (xs[right] - xs[right - 1])
    return ys[right - 1] - slope * xs[right - 1], slope


@inlined
def interpolate(xs: np.ndarray, ys: np.ndarray, first: int, end: int, x: float) -> float:
    """Flat beyond the ends."""
    if x <= xs[first]:
        return ys[first]
    if x >= xs[end - 1]:
        return ys[end - 1]
    intercept, slope = line_at(xs, ys, first, end, x)
    return intercept + slope * x
