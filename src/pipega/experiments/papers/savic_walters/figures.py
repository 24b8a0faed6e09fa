"""The paper's figures, from our runs."""

import numpy as np
import pandas as pd

from pipega.experiments.papers.common import every_reading
from pipega.experiments.papers.savic_walters.measures import LARGE, NETWORKS, all_open, alternatives
from pipega.experiments.statistics.findings import Findings
from pipega.experiments.statistics.overview import add_boxes, spread
from pipega.experiments.statistics.study import Study
from pipega.verification.drawing import drawing_of


def networks(study: Study, findings: Findings) -> None:
    for name, (family, label) in NETWORKS.items():
        problem, best = study.problem(name), alternatives(study, name)["best"]
        x = np.unique(np.geomspace(1, study.details(family)[0]["curve"]["generation"][-1] + 1, 200).round())
        evaluations = x * study.settings(family)["population"]
        curves = [
            spread(x, study.curves(family, "best", "generation", x - 1), line="fittest member, as the search sees it"),
            spread(x, study.best_so_far(study.of(family), evaluations), line="best feasible so far, fully solved"),
        ]
        caption = (
            f"Convergence on the {label}: median and central 80% of seeds. The rough analysis ends at the dashed line."
        )
        rough_until = study.settings(family)["rough_generations"]
        findings.figure(
            f"convergence_{name}",
            caption,
            "lines",
            pd.concat(curves),
            x_label="Generation",
            y_label="J (m)",
            log_x=True,
            mark_x=rough_until,
        )
        drawings = {"before": drawing_of(problem, all_open(study, name)), "after": drawing_of(problem, best)}
        top = max(node["margin"] or 0 for node in drawings["before"]["nodes"])
        for when, what in (("before", "every valve open"), ("after", "the best valves closed")):
            findings.map(f"{when}_{name}", f"The {label} with {what}.", drawings[when] | {"top_margin": top})


def parameters(study: Study, findings: Findings) -> None:
    axes = ["population", "mutation_probability"]
    cells = (
        study.grid("parameters", *axes)
        .groupby(axes)["objective"]
        .mean()
        .reset_index()
        .set_axis(["y", "x", "value"], axis=1)
        .astype({"y": int})
    )
    caption = "The mean result of 50,000 evaluations on the 47-pipe stand-in, by population and mutation rate."
    findings.figure(
        f"parameters_{LARGE}",
        caption,
        "heatmap",
        cells,
        x_label="Probability of mutation",
        y_label="Population",
        label="Mean J (m)",
    )


def readings(study: Study, findings: Findings) -> None:
    add_boxes(study, findings, "readings", "The 17-pipe stand-in under each reading.", every_reading(study, "small"))


PARTS = (networks, readings, parameters)
