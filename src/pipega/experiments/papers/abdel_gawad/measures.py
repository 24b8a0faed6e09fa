"""What this paper's claims, tables and figures share."""

import pandas as pd

from pipega.experiments.statistics.study import Study

RATE, CROSSING = "mutation_probability", "crossover_probability"


def formulations_grid(study: Study) -> pd.DataFrame:
    runs = study.grid("formulations", "crossover", "mutation", RATE)
    return runs.assign(
        formulation=runs["crossover"].str.replace("_", "-") + " crossover, " + runs["mutation"] + " mutation"
    )


def rates_grid(study: Study) -> pd.DataFrame:
    """The chosen formulation at every crossover rate; that of 0.5 is among the formulations."""
    at_half = study.of("formulations", crossover="uniform", mutation="step").assign(**{CROSSING: 0.5})
    return pd.concat([at_half, study.grid("rates", CROSSING, RATE)]).sort_values([CROSSING, RATE], kind="stable")
