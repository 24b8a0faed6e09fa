"""Line charts as SVG. A plotting library would take longer to import than a small town takes to design."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from pipega.report.pages import fill

DESIGN, EXISTING, LIMIT, GUIDE = "#08519c", "#9aa3ab", "#d7191c", "#4b5864"
_HOUR_STEPS = (0.25, 0.5, 1, 2, 3, 6, 12, 24, 48, 72, 168, 336, 720)


class Line(NamedTuple):
    x: np.ndarray
    y: np.ndarray
    colour: str
    steps: bool = False  # each value holds until the next


class Level(NamedTuple):
    y: float
    colour: str
    label: str = ""


class Spot(NamedTuple):
    x: float
    y: float
    colour: str
    label: str = ""


def line_chart(
    lines: Sequence[Line],
    x_label: str,
    y_label: str,
    x_scale: Literal["hours", "plain", "log"] = "hours",
    levels: Sequence[Level] = (),
    spots: Sequence[Spot] = (),
    size: tuple[int, int] = (900, 280),
    floor: float = -math.inf,
    title: str = "",
) -> str:
    """Values under `floor` run along the foot of the chart. Later lines cover earlier ones."""
    width, height = size
    along = np.log10 if x_scale == "log" else np.asarray
    xs = along(np.concatenate([line.x for line in lines]))
    ys = np.maximum(np.concatenate([*(line.y for line in lines), [k.y for k in levels], [k.y for k in spots]]), floor)
    x_low, x_high = float(xs.min()), max(float(xs.max()), float(xs.min()) + (1 if x_scale == "log" else 1e-3))
    padding = 0.08 * float(np.ptp(ys)) or 0.05 * abs(float(ys[0])) or 1.0
    y_low, y_high = float(ys.min()) - padding, float(ys.max()) + padding
    y_ticks = _ticks(y_low, y_high, height // 45)
    left = 14 + 18 * bool(y_label) + 7 * max(len(_tick_text(tick)) for tick in y_ticks)
    right, top, bottom = width - 16, 24 if title else 10, height - (42 if x_label else 22)

    def across(x: np.ndarray | float) -> np.ndarray:
        return np.interp(along(x), (x_low, x_high), (left, right)).round(1)

    def down(y: np.ndarray | float) -> np.ndarray:
        return np.interp(np.maximum(y, floor), (y_low, y_high), (bottom, top)).round(1)

    if x_scale == "log":
        x_ticks = [10.0**power for power in range(math.ceil(x_low), math.floor(x_high) + 1)]
    else:
        x_ticks = _ticks(x_low, x_high, *((width // 60, _HOUR_STEPS) if x_scale == "hours" else (width // 90, ())))
    return fill(
        "chart.svg",
        width=width,
        height=height,
        box={"left": left, "right": right, "top": top, "bottom": bottom},
        title=title,
        x_label=x_label,
        y_label=y_label,
        x_ticks=[(across(tick), _tick_text(tick)) for tick in x_ticks],
        y_ticks=[(down(tick), _tick_text(tick)) for tick in y_ticks],
        lines=[(_points(across(line.x), down(line.y), line.steps), line.colour) for line in lines],
        levels=[level._replace(y=float(down(level.y))) for level in levels],
        spots=[spot._replace(x=float(across(spot.x)), y=float(down(spot.y))) for spot in spots],
    )


def _ticks(low: float, high: float, most: int, steps: Sequence[float] = ()) -> list[float]:
    least = (high - low) / max(most, 3)
    decimal = [digit * 10.0 ** math.floor(math.log10(least)) for digit in (1, 2, 5, 10)]
    step = next(step for step in (*(steps if least > 0.1 else ()), *decimal) if step >= least)
    return [step * count for count in range(math.ceil(low / step), math.floor(high / step + 1e-9) + 1)]


def _tick_text(value: float) -> str:
    return f"{value:,.10g}"


def _points(x: np.ndarray, y: np.ndarray, steps: bool) -> str:
    if steps:
        x, y = np.repeat(x, 2)[1:], np.repeat(y, 2)[:-1]
    if len(x) > 2 * (x[-1] - x[0]) + 2:  # of each pixel's column, the two extremes are all that can be seen
        order = np.lexsort((y, column := x.astype(int)))
        last = np.flatnonzero(np.diff(column[order], append=-1))
        kept = np.unique([0, *order[last], *order[np.append(0, last[:-1] + 1)], len(x) - 1])
        x, y = x[kept], y[kept]
    return " ".join([f"{a:g},{b:g}" for a, b in zip(x.tolist(), y.tolist(), strict=True)])
