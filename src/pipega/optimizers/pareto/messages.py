"""Choosing every pipe at once, where each junction rewards pipes of like size.

A junction's uniformity is its mean diameter over its largest. Give each junction a label, the largest diameter that
it allows: then each pipe's best option depends on its two labels alone. The best labels are found by passing
max-sum messages, which is exact on a tree and very nearly so with few loops.
"""

import numpy as np

from pipega.numerics.jit import allocating_kernel

_SWEEPS = 6
_BARRED = -1e30


@allocating_kernel
def best_options(
    gain: np.ndarray,
    reward: np.ndarray,
    total_m: np.ndarray,
    needs: np.ndarray,
    label_m: np.ndarray,
    fixed_total_m: np.ndarray,
    fixed_needs: np.ndarray,
    ends: np.ndarray,
    start: np.ndarray,
    entries: np.ndarray,
    order: np.ndarray,
) -> np.ndarray:
    """By edge, the options with most `gain`, plus each node's `reward` times its total diameter over its label.

    Tables are by [edge, option]. `needs` is the least label that allows an option, and a gain of minus infinity bars
    it. The `fixed` arrays are by node, for pipes that are not decided.
    """
    edges, options = gain.shape
    low, high = fixed_needs.copy(), fixed_needs.copy()
    for edge in range(edges):
        least, most = len(label_m), 0
        for option in range(options):
            if gain[edge, option] > _BARRED:
                least, most = min(least, needs[edge, option]), max(most, needs[edge, option])
        for side in range(2):
            node = ends[edge, side]
            low[node], high[node] = max(low[node], least), max(high[node], most)
    span = 1
    for node in range(len(low)):
        span = max(span, high[node] - low[node] + 1)
    # From here on, a label is counted from its node's lowest.
    belief, rate = np.empty((len(low), span)), np.empty((len(low), span))
    for node in range(len(low)):
        for label in range(high[node] - low[node] + 1):
            rate[node, label] = reward[node] / label_m[low[node] + label]
            belief[node, label] = rate[node, label] * fixed_total_m[node]
    pair, best = np.empty((2 * edges, span, span)), np.empty((edges, span, span), np.int64)
    for edge in range(edges):
        first, second = ends[edge, 0], ends[edge, 1]
        for a in range(high[first] - low[first] + 1):
            for b in range(high[second] - low[second] + 1):
                allowed, top, pick = min(low[first] + a, low[second] + b), _BARRED, 0
                for option in range(options):
                    if needs[edge, option] <= allowed:
                        value = gain[edge, option] + (rate[first, a] + rate[second, b]) * total_m[edge, option]
                        if value > top:
                            top, pick = value, option
                pair[2 * edge, a, b], pair[2 * edge + 1, b, a], best[edge, a, b] = top, top, pick
    inbound, labels = np.empty((2 * edges, span)), np.empty(len(low), np.int64)
    for entry in range(2 * edges):
        for label in range(span):
            inbound[entry, label] = 0.0
    for sweep in range(_SWEEPS):
        is_last = sweep == _SWEEPS - 1  # in it, each node settles on a label before it tells its neighbours
        for step in range(len(order)):
            node = order[step if sweep % 2 else len(order) - 1 - step]
            since, until = 0, high[node] - low[node] + 1
            if is_last:
                for label in range(until):
                    if belief[node, label] > belief[node, since]:
                        since = label
                labels[node], until = since, since + 1
            for place in range(start[node], start[node + 1]):
                entry = entries[place]
                other, level = ends[entry >> 1, 1 - (entry & 1)], 0.0
                for b in range(high[other] - low[other] + 1):
                    top = -np.inf
                    for a in range(since, until):
                        top = max(top, belief[node, a] - inbound[entry, a] + pair[entry, a, b])
                    level = top if b == 0 else level
                    belief[other, b] += top - level - inbound[entry ^ 1, b]
                    inbound[entry ^ 1, b] = top - level
    chosen = np.empty(edges, np.int64)
    for edge in range(edges):
        chosen[edge] = best[edge, labels[ends[edge, 0]], labels[ends[edge, 1]]]
    return chosen
