"""Choosing parents, and choosing whom children replace. A lower total is fitter."""

import numpy as np

from pipega.numerics.chance import Stream, two_below, uniform
from pipega.numerics.jit import inlined, kernel
from pipega.numerics.rows import either

SELECTIONS = ("roulette", "tournament", "rank")
ROULETTE, TOURNAMENT, RANK = range(3)
REPLACEMENTS = ("generational", "tournament", "tournament_if_better")
GENERATIONAL, LOSER, LOSER_IF_BETTER = range(3)


@inlined
def fittest(totals: np.ndarray) -> int:
    best = 0
    for member in range(len(totals)):
        if totals[member] < totals[best]:
            best = member
    return best


@kernel
def power_wheel(totals: np.ndarray, exponent: float, wheel: np.ndarray) -> None:
    """Cumulative fitness (1 / total) ** exponent: Dandy et al., equation 3."""
    scale, running = totals[fittest(totals)], 0.0
    for member in range(len(totals)):
        ratio = scale / totals[member] if totals[member] > scale else 1.0
        running += ratio ** int(exponent) if exponent == int(exponent) else ratio**exponent
        wheel[member] = running


@kernel
def scaled_wheel(totals: np.ndarray, wheel: np.ndarray) -> None:
    """Cumulative fitness (worst - total) / (worst - best): Savic and Walters."""
    best = worst = totals[0]
    for total in totals:
        best, worst = min(best, total), max(worst, total)
    running = 0.0
    for member in range(len(totals)):
        running += (worst - totals[member]) / (worst - best) if worst > best else 1.0
        wheel[member] = running


@kernel
def spin(stream: Stream, wheel: np.ndarray) -> int:
    mark, low, span = uniform(stream) * wheel[-1], 0, len(wheel)
    while span > 1:  # bisection with no branch to mispredict
        half = span >> 1
        low = either(wheel[np.uint64(low + half - 1)] <= mark, low + half, low)
        span -= half
    return low


@kernel
def tournament(stream: Stream, totals: np.ndarray, fitter_wins: float) -> int:
    """A tournament of two different members.

    If the fitter wins with chance beta / 2, the chance of being chosen falls linearly with rank from
    beta / N to (2 - beta) / N. That is rank selection (Iglesias et al., equation 3), with no sorting.
    """
    first, second = two_below(stream, len(totals))
    upset = fitter_wins < 1.0 and uniform(stream) >= fitter_wins
    return either((totals[np.uint64(first)] <= totals[np.uint64(second)]) != upset, first, second)


@kernel
def loser(stream: Stream, totals: np.ndarray) -> int:
    """The less fit of two different members, so never the only copy of the best."""
    return tournament(stream, totals, 0.0)
