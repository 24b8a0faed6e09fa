"""The paper's figures, from our runs."""

import pandas as pd

from pipega.experiments.papers.abdel_gawad.measures import CROSSING, RATE, formulations_grid, rates_grid
from pipega.experiments.papers.common import every_reading
from pipega.experiments.statistics.findings import Findings
from pipega.experiments.statistics.overview import add_boxes
from pipega.experiments.statistics.study import Study

_MUTATION_LABEL = "Probability of mutation"


def _mean_with_interval(runs: pd.DataFrame, line: str, column: str, unit: float) -> pd.DataFrame:
    cells = runs.groupby([line, RATE], as_index=False)[column].agg(["mean", "sem"])
    margin = 1.96 * cells["sem"]
    values = {"y": cells["mean"], "low": cells["mean"] - margin, "high": cells["mean"] + margin}
    return pd.DataFrame(
        {"x": cells[RATE], "line": cells[line].astype(str)} | {key: v / unit for key, v in values.items()}
    )


def figure_2(study: Study, findings: Findings) -> None:
    data = _mean_with_interval(formulations_grid(study), "formulation", "objective", 1e6)
    caption = (
        "Figure 2: the six formulations at a crossover probability of 0.5. Mean over seeds, with its 95% interval."
    )
    findings.figure("figure_2", caption, "lines", data, x_label=_MUTATION_LABEL, y_label="Mean cost ($M)", markers=True)


def figures_3_to_5(study: Study, findings: Findings) -> None:
    runs = rates_grid(study).assign(in_ten=lambda runs: 10.0 * runs["success"])
    for number, column, unit, label in (
        (3, "in_ten", 1, "Runs at the optimum, in ten"),
        (4, "objective", 1e6, "Mean cost ($M)"),
        (5, "evaluations_to_target", 1, "Evaluations, in successful runs"),
    ):
        data = _mean_with_interval(runs, CROSSING, column, unit)
        findings.figure(
            f"figure_{number}",
            f"Figure {number}: uniform crossover with one-step mutation. Mean over seeds"
            + (", with its 95% interval." if number == 4 else "."),
            "lines",
            data if number == 4 else data.drop(columns=["low", "high"]),
            x_label=_MUTATION_LABEL,
            y_label=label,
            legend_title="Crossover",
            markers=True,
        )


def readings(study: Study, findings: Findings) -> None:
    others = ("proportional penalty", "generational replacement", "simple GA")
    runs = pd.concat([every_reading(study, "recommended"), study.runs[study.runs["family"].isin(others)]])
    add_boxes(
        study,
        findings,
        "readings",
        "The paper's best setting, our other readings of it, and what it set out to improve on.",
        runs,
    )


PARTS = (figure_2, figures_3_to_5, readings)
