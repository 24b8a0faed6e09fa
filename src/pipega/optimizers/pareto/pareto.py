"""Sets of points in which none is both cheaper and more resilient than another, and their geometry."""

import heapq

import numpy as np

LEAST_GAIN = 1e-8  # a smaller gain in resilience is the solver's rounding
_COST_DECIMALS = 6
_MOST_WAITING = 2000
_MOST_KEPT, _MOST_VALUES = 6000, 10_000_000


def undominated(cost: np.ndarray, resilience: np.ndarray) -> np.ndarray:
    """Their places, from the cheapest. Of equal points, the first is kept."""
    order = np.lexsort((-resilience, cost))
    best_before = np.maximum.accumulate(np.append(-np.inf, resilience[order]))[:-1]
    return order[resilience[order] > best_before + LEAST_GAIN]


def hypervolume(cost: np.ndarray, resilience: np.ndarray, scale: tuple[np.ndarray, np.ndarray]) -> float:
    """The area dominated up to a cost of 1.1 and down to a resilience of -0.1, where the front `scale` spans 0 to 1."""
    kept = undominated(cost, resilience)
    x, y = ((own[kept] - by.min()) / (np.ptp(by) or 1.0) for own, by in zip((cost, resilience), scale, strict=True))
    return float((np.diff(np.minimum(np.append(x, 1.1), 1.1)) * np.maximum(y + 0.1, 0)).sum())


def knee(cost: np.ndarray, resilience: np.ndarray) -> int:
    """The point furthest above the straight line between the two ends."""
    return int(np.argmax((resilience - resilience[0]) * np.ptp(cost) - (cost - cost[0]) * np.ptp(resilience)))


def hull(cost: np.ndarray, resilience: np.ndarray) -> np.ndarray:
    """The places of the points that are best at some price for resilience."""
    kept = np.arange(len(cost))
    while len(kept) > 2:
        sags = np.diff(np.diff(resilience[kept]) / np.diff(cost[kept])) >= 0
        if not sags.any():
            break
        kept = np.delete(kept, 1 + np.flatnonzero(sags))
    return kept


def thinned(cost: np.ndarray, resilience: np.ndarray, most: int) -> np.ndarray:
    """The places of both ends and of the points that add most area, `most` in all.

    Cost is on a logarithmic scale, which keeps the detail at the cheap end, where designs are chosen.
    """
    count = len(cost)
    if count <= most:
        return np.arange(count)
    x, y = np.log(cost + 1e-3 * cost[-1]).tolist(), resilience.tolist()
    before, after, kept = list(range(-1, count - 1)), list(range(1, count + 1)), np.ones(count, dtype=bool)

    def area(point: int) -> float:
        return (x[after[point]] - x[point]) * (y[point] - y[before[point]])

    queue = sorted((area(point), point) for point in range(1, count - 1))
    while count > max(most, 2):
        queued, point = heapq.heappop(queue)
        if area(point) > queued:  # a neighbour has gone since
            heapq.heappush(queue, (area(point), point))
            continue
        after[before[point]], before[after[point]] = after[point], before[point]
        kept[point], count = False, count - 1
    return np.flatnonzero(kept)


class Archive:
    """The front so far, from the cheapest. What is offered waits until `merge`, since sorting is expensive."""

    def __init__(self, decisions: int) -> None:
        self.designs = np.empty((0, decisions), dtype=np.int64)
        self.cost, self.resilience = np.empty(0), np.empty(0)
        self._to_beat = np.array([-np.inf])
        self._most = min(_MOST_KEPT, _MOST_VALUES // decisions)
        self._waiting: list[tuple[np.ndarray, ...]] = []
        self._waiting_count = 0

    def offer(self, designs: np.ndarray, cost: np.ndarray, resilience: np.ndarray) -> None:
        """An infeasible design has a resilience of minus infinity."""
        cost = cost.round(_COST_DECIMALS)
        earns = resilience > self._to_beat[np.searchsorted(self.cost, cost, side="right")]
        if count := int(earns.sum()):
            self._waiting.append((designs[earns], cost[earns], resilience[earns]))
            self._waiting_count += count
            if self._waiting_count > _MOST_WAITING:
                self.merge()

    def merge(self) -> None:
        if not self._waiting:
            return
        parts = zip((self.designs, self.cost, self.resilience), *self._waiting, strict=True)
        designs, cost, resilience = map(np.concatenate, parts)
        kept = undominated(cost, resilience)
        if len(kept) > self._most:
            kept = kept[thinned(cost[kept], resilience[kept], self._most * 3 // 4)]
        self.designs, self.cost, self.resilience = designs[kept], cost[kept], resilience[kept]
        self._to_beat = np.append(-np.inf, self.resilience + LEAST_GAIN)
        self._waiting, self._waiting_count = [], 0
