"""A log of values by generation that stays small however long the run."""

from collections.abc import Sequence

_MOST_POINTS = 400


class Curve:
    """Keeps evenly spaced points, and the latest. When full, it drops every other one."""

    def __init__(self, names: Sequence[str]) -> None:
        self._names = names
        self._points: list[Sequence[float]] = []
        self._latest: Sequence[float] = ()
        self._seen, self._every = 0, 1

    def add(self, point: Sequence[float]) -> None:
        self._latest = point
        if self._seen % self._every == 0:
            self._points.append(point)
            if len(self._points) == _MOST_POINTS:
                self._points, self._every = self._points[::2], 2 * self._every
        self._seen += 1

    def columns(self) -> dict[str, list[float]]:
        points = self._points if not self._seen or self._points[-1] is self._latest else [*self._points, self._latest]
        return {name: [float(point[index]) for point in points] for index, name in enumerate(self._names)}
