"""What this paper's claims, tables and figures share."""

import pandas as pd

from pipega.statistics.findings import MissingRuns
from pipega.statistics.study import Study

RATE, CROSSING, SIZE = "mutation_probability", "crossover_probability", "population"
GOOD = 0.03  # the overcost up to which the paper calls a design good


def grid(study: Study, family: str) -> pd.DataFrame:
    axis = RATE if family == "rates" else SIZE
    runs = study.grid(family, axis, CROSSING)
    return runs.assign(good=runs["overcost"] <= GOOD).astype({SIZE: int} if axis == SIZE else {})


def where(runs: pd.DataFrame, condition: str) -> pd.DataFrame:
    if (chosen := runs.query(condition)).empty:
        raise MissingRuns(f"runs with {condition}")
    return chosen


def sol_2(study: Study) -> dict:
    if "Sol 2" not in study.published("hanoi_bursts"):
        raise MissingRuns("published design 'Sol 2'")
    return study.published("hanoi_bursts")["Sol 2"]
