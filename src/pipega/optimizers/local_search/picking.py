"""Choosing a set of changes by annealing on the linear model, where branch and bound would take seconds a step."""

import math

import numpy as np

from pipega.numerics.chance import Stream, below, uniform
from pipega.numerics.jit import kernel
from pipega.optimizers.local_search.step import Step, effect_of, ordinary_sizes

_ROWS, _ROUNDS = 48, 3
_MOVES_A_CHANGE = 500
_HOT, _COLD = 0.3, 0.003  # in typical costs of a doubtful change
_FURTHER_CHANGE = 0.6


def pick(step: Step, core: int, stream: Stream) -> np.ndarray | None:
    """The relaxed programme settles most changes, and the `core` most doubtful are searched."""
    relaxed, around = step.relax(), step.around
    if relaxed is None:
        return None
    doubtful = (relaxed.share > 1e-6) & (relaxed.share < 1 - 1e-6)
    doubtful[np.argsort(np.abs(relaxed.reduced_cost), kind="stable")[:core]] = True
    settled = ~doubtful & (relaxed.share > 0.5)
    if step.forced is not None:
        settled[step.forced] = True
    free = np.flatnonzero(doubtful & ~np.isin(around.decision, around.decision[settled]))
    if not len(free):
        return around.apply(np.flatnonzero(settled))
    slack_m = around.slack_m + effect_of(around.effect_m, settled.astype(float))
    decision, cost = np.unique(around.decision[free], return_inverse=True)[1], around.extra_cost[free]
    held = np.full(decision.max() + 1, -1)
    held[decision[relaxed.share[free] > 0.5]] = np.flatnonzero(relaxed.share[free] > 0.5)
    rows = np.argsort(relaxed.slack_m, kind="stable")[: _ROWS + np.count_nonzero(relaxed.slack_m < 1e-5)]
    typical = float(np.median(ordinary_sizes(cost[cost != 0]))) if cost.any() else 0.0
    temperature, taken = _HOT * typical, np.zeros(len(around.decision))
    for _ in range(_ROUNDS):
        effect_m, work = np.ascontiguousarray(around.effect_m[rows][:, free].T), np.tile(slack_m[rows], (2, 1))
        radius = float(step.radius - settled.sum())
        _anneal(stream, cost, effect_m, decision, step.price, radius, temperature, held.copy(), held, work)
        taken[free] = np.isin(np.arange(len(free)), held)
        left = slack_m + effect_of(around.effect_m, taken)
        left[rows] = np.inf
        if left.min() > -1e-6:
            break
        rows, temperature = np.union1d(rows, np.argsort(left, kind="stable")[: _ROWS // 2]), temperature / 2
    return around.apply(np.flatnonzero(settled | (taken > 0)))


@kernel
def _anneal(
    stream: Stream,
    cost: np.ndarray,
    effect_m: np.ndarray,
    decision: np.ndarray,
    price: float,
    radius: float,
    temperature: float,
    held: np.ndarray,
    best: np.ndarray,
    work: np.ndarray,
) -> None:
    """`held` is the change that each decision takes, or -1. `work` starts as the margins with none taken, twice."""
    slack, trial, spent, count = work[0], work[1], 0.0, 0
    for change in held:
        if change >= 0:
            spent, count = spent + cost[change], count + 1
            for row in range(len(slack)):
                slack[row] += effect_m[change, row]
    total = spent
    for row in range(len(slack)):
        total -= price * min(slack[row], 0.0)
    least, moves = total, _MOVES_A_CHANGE * len(cost)
    cooling = (_COLD / _HOT) ** (1 / moves)
    for _ in range(moves):
        temperature *= cooling
        first, second = below(stream, len(cost)), below(stream, len(cost))
        if decision[first] == decision[second] or uniform(stream) > _FURTHER_CHANGE:
            second = -1
        new_spent, new_count = spent, count
        for change in (first, second):
            old = held[decision[change]]
            if change >= 0 and old >= 0:
                new_spent, new_count = new_spent - cost[old], new_count - 1
            if change >= 0 and old != change:
                new_spent, new_count = new_spent + cost[change], new_count + 1
        threshold = total - temperature * math.log(1.0 - uniform(stream))
        if new_spent > threshold or new_count > max(radius, count):
            continue
        for row in range(len(slack)):
            trial[row] = slack[row]
        for change in (first, second):
            old = held[decision[change]]
            for row in range(len(slack) if change >= 0 and old >= 0 else 0):
                trial[row] -= effect_m[old, row]
            for row in range(len(slack) if change >= 0 and old != change else 0):
                trial[row] += effect_m[change, row]
        new_total = new_spent
        for row in range(len(slack)):
            if trial[row] < 0.0:
                new_total -= price * trial[row]
        if new_total > threshold:
            continue
        for change in (first, second):
            if change >= 0:
                held[decision[change]] = -1 if held[decision[change]] == change else change
        slack, trial, spent, count, total = trial, slack, new_spent, new_count, new_total
        if total < least - 1e-6 * temperature:  # not a share of the total, which one huge saving would swamp
            least = total
            for index in range(len(held)):
                best[index] = held[index]
