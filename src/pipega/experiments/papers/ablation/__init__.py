"""The default optimiser with each of its parts left out."""

import numpy as np
import pandas as pd

from pipega.experiments.statistics.findings import Findings, MissingRuns
from pipega.experiments.statistics.inference import RankTest, holm, quantile
from pipega.experiments.statistics.study import SAME_OBJECTIVE, Study

_WHOLE = "nothing"
_OVERCOSTS = (0.001, 0.01, 0.05)


def _by_part(study: Study) -> dict[str, pd.DataFrame]:
    if "without" not in study.runs or _WHOLE not in set(study.runs["without"]):
        raise MissingRuns(f"grid over 'without' that includes '{_WHOLE}'")
    return dict(list(study.runs.groupby("without", sort=False)))


def overcosts(study: Study, findings: Findings) -> None:
    """Runs are ranked within their problem, so that one test can pool all the problems."""
    parts, ranks = _by_part(study), study.runs["score"].round(4).groupby(study.runs["problem"]).rank(pct=True)
    tests = [RankTest.of(ranks[parts[_WHOLE].index], ranks[runs.index]) for runs in parts.values()]
    rows = [
        {"without": part}
        | {name: 100 * quantile(own["overcost"], 0.5) for name, own in runs.groupby("problem", sort=False)}
        | {"effect_a": test.effect, "p_holm": adjusted}
        for (part, runs), test, adjusted in zip(parts.items(), tests, holm([test.p for test in tests]), strict=True)
    ]
    findings.table(
        "ablation",
        "The median cost above the best found, in percent. A is the chance that a run of the whole optimiser ranks "
        "better in its problem than one without that part.",
        pd.DataFrame(rows).replace(np.inf, np.nan),
    )


def shares_near_the_best(study: Study, findings: Findings) -> None:
    x, curves = np.unique(np.geomspace(100, max(200, study.runs["evaluations"].max()), 150).round()), []
    for part, runs in _by_part(study).items():
        targets = np.array([study.targets[problem][0] for problem in runs["problem"]])
        best = study.best_so_far(runs, x)
        for overcost in _OVERCOSTS:
            is_near = np.isfinite(best) & (best <= targets[:, None] * (1 + overcost + SAME_OBJECTIVE))
            labels = {"line": part, "panel": f"Within {100 * overcost:g}%"}
            curves.append(pd.DataFrame({"x": x, "y": 100 * is_near.mean(axis=0)} | labels))
    findings.figure(
        "near_the_best",
        "The share of runs that have come near the best cost found, over all problems. A run that has ended keeps its "
        "result.",
        "lines",
        pd.concat(curves),
        x_label="Evaluations",
        y_label="Runs (%)",
        log_x=True,
        legend_title="Without",
    )


PARTS = (overcosts, shares_near_the_best)
