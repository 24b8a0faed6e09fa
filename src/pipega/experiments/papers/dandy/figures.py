"""The paper's figures, from our runs."""

import numpy as np
import pandas as pd

from pipega.experiments.papers.dandy.measures import PROBLEM, TABLE_7
from pipega.experiments.statistics.findings import Findings
from pipega.experiments.statistics.overview import add_boxes, spread
from pipega.experiments.statistics.study import Study
from pipega.verification.drawing import drawing_of


def table_7_runs(study: Study, findings: Findings) -> None:
    add_boxes(
        study, findings, "table_7_runs", "Table 7 over all seeds.", study.runs[study.runs["family"].isin(TABLE_7)]
    )


def figure_1(study: Study, findings: Findings) -> None:
    drawing = drawing_of(study.problem(PROBLEM), study.best_design(PROBLEM))
    findings.map(
        "figure_1", "Figure 1: the tunnels, schematically, with the duplicates of our cheapest design.", drawing
    )


def figures_2_and_3(study: Study, findings: Findings) -> None:
    x = np.linspace(0, study.of("T1")["evaluations"].max(), 201)
    for number, name, what in ((2, "best", "Best"), (3, "mean", "Average")):
        findings.figure(
            f"figure_{number}",
            f"Figure {number}: the {what.lower()} total cost of each generation, penalty included. Median and central"
            " 80% of seeds.",
            "lines",
            pd.concat(spread(x, study.curves(run, name, "evaluations", x) / 1e6, line=run) for run in ("T1", "I1")),
            x_label="Evaluations",
            y_label=f"{what} cost in the generation ($M)",
            log_y=True,
        )


def ablation_runs(study: Study, findings: Findings) -> None:
    mixes = study.runs[study.runs["family"].str.fullmatch(r"[TI]1([+-]\w+)?")]
    add_boxes(
        study, findings, "ablation", "The ablation: T1 with one improvement added, and I1 with one taken away.", mixes
    )


PARTS = (table_7_runs, figure_1, figures_2_and_3, ablation_runs)
