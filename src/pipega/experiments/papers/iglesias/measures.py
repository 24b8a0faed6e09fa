"""What this paper's claims, tables and figures share."""

import pandas as pd

from pipega.experiments.statistics.study import Study

RATE, CROSSING, SIZE = "mutation_probability", "crossover_probability", "population"
GOOD = 0.03  # the overcost up to which the paper calls a design good


def grid(study: Study, family: str) -> pd.DataFrame:
    axis = RATE if family == "rates" else SIZE
    runs = study.grid(family, axis, CROSSING)
    return runs.assign(good=runs["overcost"] <= GOOD).astype({SIZE: int} if axis == SIZE else {})
