"""What this paper's claims, tables and figures share."""

from typing import Any

import numpy as np
import pandas as pd

from pipega.experiments.papers.common import stacked
from pipega.experiments.statistics.study import Study

PROBLEM = "new_york"
OPTIMUM = 38_796_300
# Table 7: the cheapest feasible design of each single run, and the evaluation that found it.
TABLE_7 = {
    "T1": (41.93e6, 199_250), "T2": (51.07e6, 163_800), "T3": (45.07e6, 121_600), "T4": (48.23e6, 128_600),
    "T5": (40.33e6, 158_000), "I1": (38.80e6, 96_750), "I2": (39.06e6, 137_400), "I3": (38.80e6, 151_400),
    "I4": (39.06e6, 145_700), "I5": (39.17e6, 187_700),
}  # fmt: skip
IMPROVED = [name for name in TABLE_7 if name.startswith("I")]
FEATURES = ("exponent", "adjacency", "gray")  # in the order of worth that the paper gives them
WORTHS = ("in turn", "alone", "last", "averaged")  # ways to add a feature, so as to measure its worth
ROUNDING = 5000  # of a cost printed in millions to two places


def cheapest(study: Study, section: str, count: int) -> list[dict[str, Any]]:
    """From the improved GA's archives: feasible designs by cost, or cheap infeasible ones by their deficit."""
    problem, designs = study.problem(PROBLEM), study.pooled(IMPROVED, section)
    scores = problem.evaluate(designs)
    order = np.argsort(scores.cost, kind="stable")
    if section == "near_misses":  # those that no cheaper design matches for deficit
        deficit = scores.max_deficit[order]
        order = order[(deficit == np.minimum.accumulate(deficit)) & (deficit < 1.1) & (scores.cost[order] < OPTIMUM)][
            ::-1
        ]
        order = order[np.unique(np.linspace(0, len(order) - 1, count).round().astype(int))] if len(order) else order
    picked = designs[order[:count]]
    heads = problem.simulate(picked)[1].head_m[:, 0] / problem.length_m
    return [
        {"cost": scores.cost[row], "diameters": problem.diameters(design), "feasible": bool(scores.feasible[row])}
        | {"heads": dict(zip(problem.system.network.junction_ids, head, strict=True))}
        for row, design, head in zip(order, picked, heads, strict=False)
    ]


def _contexts(feature: str, worth: str) -> list[set[str]]:
    """The mixes of the other features to which this one is added."""
    first, second = (other for other in FEATURES if other != feature)
    contexts: dict[str, list[set[str]]] = {
        "in turn": [set(FEATURES[: FEATURES.index(feature)])],
        "alone": [set()],
        "last": [{first, second}],
        "averaged": [set(), {first}, {second}, {first, second}],
    }
    return contexts[worth]


def _name(features: set[str], run: int) -> str:
    if len(features) < 2:
        return "".join([f"T{run}", *(f"+{feature}" for feature in features)])
    return "".join([f"I{run}", *(f"-{feature}" for feature in set(FEATURES) - features)])


def _comparisons(feature: str, worth: str, run: int) -> list[tuple[str, str]]:
    """Configurations without the feature, and with it."""
    return [(_name(mix, run), _name(mix | {feature}, run)) for mix in _contexts(feature, worth)]


def mixes(study: Study, worth: str, run: int) -> pd.DataFrame:
    """The runs that this way of measuring worth compares, with their configuration as `group`."""
    names = {name for feature in FEATURES for pair in _comparisons(feature, worth, run) for name in pair}
    return stacked(**{name: study.of(name) for name in sorted(names)})


def feature_savings(costs: pd.Series | pd.DataFrame, worth: str, run: int) -> dict[str, Any]:
    """What each feature saves, from mean costs by configuration, or from draws of them."""
    return {
        feature: np.mean([costs[before] - costs[after] for before, after in _comparisons(feature, worth, run)], axis=0)
        for feature in FEATURES
    }
