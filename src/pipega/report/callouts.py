"""Labels for the works on a map, each at the end of a short leader and clear of the others."""

import math
from typing import NamedTuple

import numpy as np

_LETTER, _HALF_HEIGHT = 6.8, 7.0  # of the text, in the map's units
_LEADERS = (14, 22, 34, 50, 72)
_DIRECTIONS = [(math.cos(turn), math.sin(turn)) for turn in np.radians([-45, 45, -135, 135, 0, 180, -90, 90])]
_MOST_TRIED = 150  # a map with more is all labels


class Callout(NamedTuple):
    x: float
    y: float
    text: str
    colour: str
    leader: tuple[float, float]  # its far end, from x and y
    centre: tuple[float, float]  # of the text, likewise


def placed_callouts(
    wanted: list[tuple[float, float, str, str]], taken: list[tuple[float, float, str]], size: tuple[float, float]
) -> list[Callout]:
    """Each is a place, a text and a colour, and takes the nearest free spot, if any. `taken` are other texts."""
    wanted, callouts = wanted[:_MOST_TRIED], []
    boxes = np.array([(x, y, _half_width(text)) for x, y, text in taken + [(x, y, "") for x, y, _, _ in wanted]])
    for x, y, text, colour in wanted:
        half = _half_width(text)
        for length, (across, down) in ((length, way) for length in _LEADERS for way in _DIRECTIONS):
            leader = round(length * across, 1), round(length * down, 1)
            centre = round(leader[0] + half * round(across), 1), round(leader[1] + _HALF_HEIGHT * down, 1)
            left, top = x + centre[0], y + centre[1]
            is_inside = half <= left <= size[0] - half and _HALF_HEIGHT <= top <= size[1] - _HALF_HEIGHT
            overlaps = (abs(boxes[:, 0] - left) < boxes[:, 2] + half) & (abs(boxes[:, 1] - top) < 2 * _HALF_HEIGHT)
            if is_inside and not overlaps.any():
                callouts.append(Callout(x, y, text, colour, leader, centre))
                boxes = np.vstack([boxes, (left, top, half)])
                break
    return callouts


def _half_width(text: str) -> float:
    return max(6.0, len(text) * _LETTER / 2)
