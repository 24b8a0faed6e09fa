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


def _against_the_whole(whole: pd.DataFrame, runs: pd.DataFrame) -> tuple[RankTest, str]:
    """One test over all the problems of these runs, on their ranks within each; and those that tell by themselves."""
    problems = list(runs["problem"].unique())
    whole = whole[whole["problem"].isin(problems)]
    both = pd.concat([whole, runs], ignore_index=True)
    ranks = both["score"].round(4).groupby(both["problem"]).rank(pct=True)
    each = [RankTest.of(*(k["score"][k["problem"] == name] for k in (whole, runs))) for name in problems]
    helped = [name for name, test in zip(problems, each, strict=True) if test.first_is_lower]
    return RankTest.of(ranks[: len(whole)], ranks[len(whole) :]), ", ".join(helped)


def overcosts(study: Study, findings: Findings) -> None:
    parts = _by_part(study)
    tests, helped = zip(*(_against_the_whole(parts[_WHOLE], runs) for runs in parts.values()), strict=True)
    rows = [
        {"without": part}
        | {name: 100 * quantile(own["overcost"], 0.5) for name, own in runs.groupby("problem", sort=False)}
        for part, runs in parts.items()
    ]
    table = pd.DataFrame(rows).replace(np.inf, np.nan)
    findings.table(
        "ablation",
        "The median cost above the best found, in percent. A is the chance that a run of the whole optimiser ranks "
        "better in its problem than one without that part. The last column has the problems on which that is "
        "significant alone, with no correction.",
        table.assign(effect_a=[test.effect for test in tests], p_holm=holm([test.p for test in tests]), helps=helped),
    )


def shares_near_the_best(study: Study, findings: Findings) -> None:
    x, curves = np.unique(np.geomspace(100, max(200, study.runs["evaluations"].max()), 150).round()), []
    whole = (parts := _by_part(study))[_WHOLE]
    for part, own in parts.items():
        runs = pd.concat([own, whole[~whole["problem"].isin(own["problem"])]])  # where the part never acts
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
