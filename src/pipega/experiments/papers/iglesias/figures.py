"""The paper's figures, from our runs."""

import numpy as np
import pandas as pd

from pipega.experiments.papers.common import every_reading, where
from pipega.experiments.papers.iglesias.measures import CROSSING, RATE, SIZE, grid
from pipega.experiments.statistics.findings import Findings
from pipega.experiments.statistics.inference import Rate
from pipega.experiments.statistics.overview import add_boxes
from pipega.experiments.statistics.study import Study
from pipega.verification.drawing import drawing_of

_LABELS = {RATE: "Probability of mutation", CROSSING: "Probability of crossover", SIZE: "Population"}
_OUTCOMES = {"success": "the optimum", "good": "a design within 3% of the optimum"}


def _heatmap(
    findings: Findings, number: int, runs: pd.DataFrame, axis: str, outcome: str, per_evaluation: bool = False
) -> None:
    cells = runs.groupby([axis, CROSSING], as_index=False)[[outcome, "evaluations"]].mean()
    value = 1e7 * cells[outcome] / cells["evaluations"] if per_evaluation else 100 * cells[outcome]
    label = "Finds in 10 million evaluations" if per_evaluation else "Share of runs (%)"
    findings.figure(
        f"figure_{number}",
        f"Figure {number}: the chance of {_OUTCOMES[outcome]}{' for each evaluation spent' if per_evaluation else ''}, "
        f"from {len(runs) // len(cells):,} runs a cell.",
        "heatmap",
        pd.DataFrame({"x": cells[axis], "y": cells[CROSSING], "value": value}),
        x_label=_LABELS[axis],
        y_label=_LABELS[CROSSING],
        label=label,
    )


def _histogram(findings: Findings, number: int, runs: pd.DataFrame, what: str) -> None:
    edges = np.arange(6.05, 7.101, 0.025)
    counts = np.histogram(np.clip(runs["score"] / 1e6, None, edges[-1]), edges)[0]
    caption = (
        f"Figure {number}: the costs reached in all {len(runs):,} runs of the {what} study. The last bar holds all"
        " costlier or failed runs."
    )
    data = pd.DataFrame({"left": edges[:-1], "right": edges[1:], "count": counts})
    findings.figure(f"figure_{number}", caption, "histogram", data, label="Cost (millions)")


def figures_5_to_9(study: Study, findings: Findings) -> None:
    runs = grid(study, "rates")
    _histogram(findings, 5, runs, "mutation by crossover")
    _heatmap(findings, 6, runs, RATE, "success")
    _heatmap(findings, 7, runs, RATE, "good")
    tuned = where(runs, f"0.03 <= {RATE} <= 0.04")
    rows = [
        {"x": crossing, "line": f"{overcost:.0%}"} | _chance(group, overcost)
        for overcost in (0.0, 0.01, 0.02, 0.03, 0.05)
        for crossing, group in tuned.groupby(CROSSING)
    ]
    options = {"y_label": "Share of runs (%)", "markers": True}
    caption = "Figure 8: the chance of a design within each overcost, at mutation 0.03 and 0.04, with 95% intervals."
    findings.figure(
        "figure_8", caption, "lines", pd.DataFrame(rows), x_label=_LABELS[CROSSING], legend_title="Overcost", **options
    )
    rows = [{"x": 100 * overcost, "line": ""} | _chance(tuned, overcost) for overcost in np.arange(0, 0.081, 0.005)]
    caption = (
        "Figure 9: the chance of a design within a given overcost, at mutation 0.03 and 0.04, with its 95% interval."
    )
    findings.figure("figure_9", caption, "lines", pd.DataFrame(rows), x_label="Overcost allowed (%)", **options)


def _chance(runs: pd.DataFrame, overcost: float) -> dict[str, float]:
    rate = Rate.of(runs["success"] | (runs["overcost"] <= overcost))
    return dict(zip(("y", "low", "high"), 100 * np.array([rate.share, *rate.interval]), strict=True))


def figures_10_to_13(study: Study, findings: Findings) -> None:
    runs = grid(study, "populations")
    _histogram(findings, 10, runs, "population by crossover")
    _heatmap(findings, 11, runs, SIZE, "success")
    _heatmap(findings, 12, runs, SIZE, "success", per_evaluation=True)
    _heatmap(findings, 13, runs, SIZE, "good", per_evaluation=True)


def readings(study: Study, findings: Findings) -> None:
    runs = pd.concat([every_reading(study, "recommended"), study.of("classic GA")])
    add_boxes(
        study,
        findings,
        "readings",
        "The recommended setting (beta 2, no elitism), our other readings of it, and a binary GA.",
        runs,
    )


def reliable_design(study: Study, findings: Findings) -> None:
    findings.map(
        "reliable_design",
        "Our design for bursts. Each junction shows its least margin under any burst.",
        drawing_of(study.problem("hanoi_bursts"), study.best_design("hanoi_bursts")),
    )


PARTS = (figures_5_to_9, figures_10_to_13, readings, reliable_design)
