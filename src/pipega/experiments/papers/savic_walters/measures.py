"""What this paper's claims, tables and figures share."""

from typing import Any

import numpy as np

from pipega.experiments.statistics.findings import MissingRuns
from pipega.experiments.statistics.study import Study
from pipega.verification.alternatives import valve_alternatives

SMALL, LARGE = "stand_in_17", "stand_in_47"
NETWORKS = {SMALL: ("small", "17-pipe stand-in"), LARGE: ("large", "47-pipe stand-in")}
SCHEDULES = {"large, never rough": "never rough", "large": "rough at first", "large, always rough": "always rough"}


def all_open(study: Study, problem: str) -> np.ndarray:
    return np.ones(len(study.problem(problem).pipes), dtype=np.int64)


def excess(study: Study, problem: str, design: np.ndarray) -> float:
    return float(study.problem(problem).evaluate(design).excess_pressure[0])


def census_of(study: Study) -> dict[str, Any]:
    if SMALL not in study.optima:
        raise MissingRuns("enumeration of the 17-pipe stand-in")
    return study.optima[SMALL]


def alternatives(study: Study, problem: str) -> dict[str, np.ndarray]:
    pools = [study.pooled([NETWORKS[problem][0]], feasible) for feasible in ("feasible_designs", "near_misses")]
    if not len(pools[0]):
        raise MissingRuns(f"feasible design for '{problem}'")
    return valve_alternatives(study.problem(problem), *pools)


def iterations(study: Study, configuration: str) -> float:
    """Linear solves for each design, over the whole run."""
    return float(
        np.mean(
            [run["curve"]["iterations"][-1] / run["curve"]["evaluations"][-1] for run in study.details(configuration)]
        )
    )


def pairs_in_order(study: Study, configuration: str, first: int, last: int) -> float:
    return float(study.curves(configuration, "agreement", "generation", np.arange(first, last)).mean())
