"""Valve settings that an operator might prefer to the best one."""

import numpy as np

from pipega.spec.compiled import CompiledProblem

NEAR_BEST = 0.05  # of the best excess pressure
SLIGHT_VIOLATION_M = 2.0
_MOST_TRIALS = 500


def _toggled(design: np.ndarray, valves: np.ndarray) -> np.ndarray:
    trials = np.tile(design, (len(valves), 1))
    trials[np.arange(len(valves)), valves] ^= 1
    return trials


def with_fewer_valves(problem: CompiledProblem, design: np.ndarray) -> list[np.ndarray]:
    """Reopen valves one at a time, always the one that costs least, for as long as the design is feasible."""
    chain = []
    for _ in range(_MOST_TRIALS // 10):
        trials = _toggled(design, np.flatnonzero(design == 0)[:_MOST_TRIALS])
        scores = problem.evaluate(trials)
        if not scores.feasible.any():
            break
        design = trials[np.where(scores.feasible, scores.objective, np.inf).argmin()]
        chain.append(design)
    return chain


def valve_alternatives(
    problem: CompiledProblem, feasible: np.ndarray, near_misses: np.ndarray
) -> dict[str, np.ndarray]:
    """The best of the feasible designs, and whichever of these exist: the most different near-best one, the
    near-best one with fewest valves, and the lowest one that falls slightly short of pressure."""
    excess = problem.evaluate(feasible).objective
    best, ceiling = feasible[excess.argmin()], excess.min() * (1 + NEAR_BEST)
    pool = np.vstack([feasible[np.argsort(excess, kind="stable")], *with_fewer_valves(problem, best)])
    pool = pool[problem.evaluate(pool).objective <= ceiling]
    picks = {"best": best}
    if (differences := (pool != best).sum(axis=1)).any():
        picks["different valves"] = pool[differences.argmax()]
    if pool.sum(axis=1).max() > best.sum():
        picks["fewer valves"] = pool[pool.sum(axis=1).argmax()]
    trials = np.vstack([near_misses, _toggled(best, np.arange(min(len(best), _MOST_TRIALS)))])
    scores = problem.evaluate(trials)
    slight = (scores.max_deficit > 0) & (scores.max_deficit * problem.length_m <= SLIGHT_VIOLATION_M)
    slight &= (scores.objective < excess.min()) & ~problem.system.over_caps(trials).any(axis=0)
    if slight.any():
        picks["slight violation"] = trials[np.where(slight, scores.objective, np.inf).argmin()]
    return picks
