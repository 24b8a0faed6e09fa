"""What this paper's claims, tables and figures share."""

from typing import Any

import numpy as np

from pipega.statistics.study import Study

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
ROUNDING = 5000  # of a cost printed in millions to two places


def cheapest(study: Study, shelf: str, count: int) -> list[dict[str, Any]]:
    """From the improved GA's archives: feasible designs by cost, or cheap infeasible ones by their deficit."""
    problem, designs = study.problem(PROBLEM), study.pooled(IMPROVED, shelf)
    scores = problem.evaluate(designs)
    order = np.argsort(scores.cost, kind="stable")
    if shelf == "near_misses":  # those that no cheaper design matches for deficit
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


def feature_savings(study: Study) -> dict[str, tuple[float, float]]:
    """For each feature: the mean saving from adding it, over the four mixes of the others, and its standard error."""

    def costs(features: set[str]) -> np.ndarray:
        lacking = set(FEATURES) - features
        name = "".join(
            ["T1", *(f"+{f}" for f in features)] if len(features) < 2 else ["I1", *(f"-{f}" for f in lacking)]
        )
        return study.of(name)["objective"].to_numpy()

    savings = {}
    for feature in FEATURES:
        first, second = (other for other in FEATURES if other != feature)
        by_seed = np.mean(
            [costs(mix) - costs(mix | {feature}) for mix in (set(), {first}, {second}, {first, second})], axis=0
        )
        savings[feature] = (float(by_seed.mean()), float(by_seed.std() / np.sqrt(max(1, len(by_seed) - 1))))
    return savings
