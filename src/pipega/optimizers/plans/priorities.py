"""The order in which to build the works of a design, and the packages of those that pay only together."""

import math

import numpy as np

from pipega.optimizers.plans.scoring import Scorer

_FEWEST_CUTS = 24
_PAYING = 0.5  # of the best cure for the money that a larger package would give


def steps_towards(scorer: Scorer, start: np.ndarray, design: np.ndarray, effort_s: float) -> list[np.ndarray]:
    """The designs after each package but the last. None does harm, and each pays by itself."""
    if np.array_equal(start, design):
        return []
    order, system = _order(scorer, start, design, effort_s / 2), scorer.problem.system
    cuts = min(len(order), max(_FEWEST_CUTS, int(effort_s / 2 / scorer.evaluation_s())))
    counts = np.linspace(0, len(order), cuts + 1).round().astype(int)
    designs = np.array([np.where(np.isin(np.arange(len(design)), order[:count]), design, start) for count in counts])
    (harm_m, shortfall_m), cost = scorer.score(designs), system.costs(designs)
    steps, here = [], 0
    while here < cuts:
        later = [step for step in range(here + 1, cuts + 1) if not harm_m[step] or step == cuts]
        rates = (shortfall_m[here] - shortfall_m[later]) / np.maximum(cost[later] - cost[here], 1e-9)
        pays = rates >= min(rates.max(), _PAYING * rates.max())
        steps.append(designs[here := later[int(pays.argmax())]])
    return steps[:-1]


def _order(scorer: Scorer, start: np.ndarray, design: np.ndarray, effort_s: float) -> list[int]:
    """From the end: the work that is least missed for its cost goes last. So those that need each other stay close."""
    costs, order = scorer.problem.system.costs, list[int]()
    count = int((start != design).sum())
    at_once = max(1, math.ceil(count**2 / 2 * scorer.evaluation_s() / effort_s))
    while len(works := np.flatnonzero(start != design)):
        without = np.where(np.arange(len(design)) == works[:, None], start, design)
        harm_m, shortfall_m = scorer.score(np.vstack([design, without]))
        missed = (shortfall_m[1:] - shortfall_m[0]) / np.maximum(costs(design) - costs(without), 1e-9)
        last = works[np.lexsort((missed, harm_m[1:] > harm_m[0]))[:at_once]]
        order, design = last[::-1].tolist() + order, np.where(np.isin(np.arange(len(design)), last), start, design)
    return order
