"""The default optimiser beside the papers' sizing algorithms."""

import pandas as pd

from pipega.experiments.statistics.findings import Findings
from pipega.experiments.statistics.inference import Rate, quantile
from pipega.experiments.statistics.study import Study


def proofs(study: Study, findings: Findings) -> None:
    keys = ("lower_bound", "cost", "proved", "boxes")
    rows = [
        {"problem": name} | {key.replace("_", " "): proof.get(key) for key in keys}
        for name, proof in study.optima.items()
    ]
    findings.table("proofs", "The optimum of each problem under EPANET's constants, by branch and bound.", rows)


def successes(study: Study, findings: Findings) -> None:
    rows = []
    for (problem, algorithm), runs in study.runs.groupby(["problem", "family"], sort=False):
        rows.append(
            {"problem": problem, "algorithm": algorithm, "at the optimum": str(Rate.of(runs["success"]))}
            | {"median overcost (%)": 100 * quantile(runs["overcost"], 0.5)}
            | {"median evaluations to it": quantile(runs["evaluations_to_target"].fillna(float("inf")), 0.5)}
        )
    caption = "Runs that reach the optimum at equal budgets. A blank median means that most runs do not."
    findings.table("successes", caption, pd.DataFrame(rows).sort_values("problem", kind="stable"))


PARTS = (proofs, successes)
