"""A log of values by generation that stays small however long the run."""

from collections.abc import Sequence

import numpy as np

_MOST_POINTS = 400


class Curve:
    """Keeps evenly spaced points, and the latest. When full, it drops every other one."""

    def __init__(self, names: Sequence[str]) -> None:
        self._names = names
        self._kept = self._latest = np.empty((0, len(names)))
        self._added: list[Sequence[float]] = []
        self._seen, self._every = 0, 1

    def add(self, point: Sequence[float]) -> None:
        self._added.append(point)
        if len(self._added) == _MOST_POINTS:
            self.extend(self._kept[:0])

    def extend(self, points: np.ndarray) -> None:
        if self._added:
            points, self._added = np.concatenate([self._added, points]), []
        if len(points):
            self._kept = np.concatenate([self._kept, points[-self._seen % self._every :: self._every]])
            self._latest, self._seen = points[-1:].copy(), self._seen + len(points)
        while len(self._kept) >= _MOST_POINTS:
            self._kept, self._every = self._kept[::2], 2 * self._every

    def columns(self) -> dict[str, list[float]]:
        self.extend(self._kept[:0])
        points = np.concatenate([self._kept, self._latest]) if (self._seen - 1) % self._every else self._kept
        return dict(zip(self._names, points.T.tolist(), strict=True))
