"""The tables and figures that every study gets."""

from contextlib import suppress

import numpy as np
import pandas as pd

from pipega.experiments.statistics.findings import Findings, MissingRuns
from pipega.experiments.statistics.inference import RankTest, Rate, expected_evaluations, holm, quantile
from pipega.experiments.statistics.study import SAME_OBJECTIVE, Study
from pipega.verification.drawing import drawing_of

_MOST_LINES = 10
_OVERCOSTS = np.array([0.0, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2])  # the targets of the anytime plot


def summary(study: Study) -> pd.DataFrame:
    rows = []
    for name, runs in study.runs.groupby("configuration", sort=False):
        rate, to_target = Rate.of(runs["success"]), runs["evaluations_to_target"]
        shares = {"best": 0.0, "q25": 0.25, "median": 0.5, "q75": 0.75, "worst": 1.0}
        rows.append(
            {"configuration": name, "runs": len(runs), "feasible": int(runs["feasible"].sum()), "successes": rate.hits}
            | dict(zip(("success_rate", "rate_low", "rate_high"), (rate.share, *rate.interval), strict=True))
            | {label: quantile(runs["score"], share) for label, share in shares.items()}
            | {"expected_evaluations": expected_evaluations(to_target.to_numpy(), runs["evaluations"].to_numpy())}
            | {"unsolved_designs": int(runs["unsolved"].sum())}
        )
    return pd.DataFrame(rows).replace(np.inf, np.nan)


def rank_tests(study: Study) -> pd.DataFrame:
    """Each configuration against the one with the best mean rank on its problem."""
    rows = []
    for _, runs in study.runs.groupby("problem", sort=False):
        leader = runs["score"].round(4).rank().groupby(runs["configuration"], sort=False).mean().idxmin()
        scores = {name: group["score"] for name, group in runs.groupby("configuration", sort=False)}
        tests = {name: RankTest.of(scores[leader], other) for name, other in scores.items() if name != leader}
        for (name, test), adjusted in zip(tests.items(), holm([test.p for test in tests.values()]), strict=True):
            rows.append(
                {"leader": leader, "configuration": name, "effect_a": test.effect, "p": test.p, "p_holm": adjusted}
            )
    return pd.DataFrame(rows, columns=["leader", "configuration", "effect_a", "p", "p_holm"])


def add_tables(study: Study, findings: Findings) -> None:
    counts = study.verification["runs"]
    findings.table(
        "problems",
        "The problems. A run succeeds when it reaches the target. Every run's best design is verified in "
        "EPANET, with EPANET's own constants; verification.csv flags each design on which they disagree.",
        [
            {"problem": name, "engine": problem.engine, "head loss": _law(study, name)}
            | dict(zip(("target", "target is"), study.targets[name], strict=True))
            | {"runs": counts[name]["runs"], "EPANET differs": counts[name]["verdicts_differ"]}
            for name, problem in study.problems.items()
        ],
    )
    findings.table(
        "published_designs",
        "Published designs, evaluated again. A margin is the least pressure above the minimum, in the network's unit.",
        [
            {"problem": problem, "design": name}
            | {
                key.replace("_", " ").replace("epanet", "EPANET"): record[key]
                for key in ("objective", "feasible", "margin", "epanet_feasible", "epanet_margin", "verdicts_differ")
            }
            for problem, records in study.verification["published"].items()
            for name, record in records.items()
        ],
    )
    findings.table(
        "summary",
        "Each configuration over its seeds. The rate has a 95% Wilson interval. Expected evaluations to the target "
        "count those of failed runs too. A blank quantile falls among runs with no feasible design.",
        summary(study),
    )
    findings.table(
        "rank_tests",
        "Mann-Whitney tests against the leading configuration of each problem, with Holm's adjustment. "
        "A is the chance that the leader's run is the better.",
        rank_tests(study),
    )


def _law(study: Study, name: str) -> str:
    system = study.problems[name].system
    constants = ", ".join(f"{value:.5g}" for value in vars(system.hazen_williams).values())
    return f"H-W ({constants})" if system.network.formula == "H-W" else system.network.formula


def objective_label(study: Study, problem: str) -> str:
    objective = study.problems[problem].objective
    unit = study.problems[problem].system.network.units.length if objective.unit == "m" else objective.unit
    return objective.title.capitalize() + f" ({unit})" * bool(unit)


def spread(x: np.ndarray, values: np.ndarray, **labels: object) -> pd.DataFrame:
    """The median and the central 80% of values by [run, x]."""
    low, middle, high = np.quantile(values, (0.1, 0.5, 0.9), axis=0, method="inverted_cdf")
    return pd.DataFrame({"x": x, "y": middle, "low": low, "high": high} | labels)


def attainment(runs: pd.DataFrame, by: str) -> pd.DataFrame:
    """The share of runs at the target against evaluations."""
    x = np.geomspace(100, max(200, runs["evaluations"].max()), 150)
    parts = [
        pd.DataFrame(
            {
                "x": x,
                "y": (group["evaluations_to_target"].to_numpy()[:, None] <= x).mean(axis=0),
                "line": line,
                "panel": problem,
            }
        )
        for (problem, line), group in runs.groupby(["problem", by], sort=False)
    ]
    return pd.concat(parts)


def anytime(study: Study, runs: pd.DataFrame, by: str) -> pd.DataFrame:
    """The percentage of pairs of a run and a target that have been reached, against evaluations."""
    x = np.unique(np.geomspace(10, max(200, runs["evaluations"].max()), 150).round())
    parts = []
    for (problem, line), group in runs.groupby(["problem", by], sort=False):
        targets = study.targets[problem][0] * (1 + _OVERCOSTS + SAME_OBJECTIVE)
        best = study.best_so_far(group, x)[:, :, None]
        reached = np.isfinite(best) & (best <= targets)
        parts.append(pd.DataFrame({"x": x, "y": 100 * reached.mean(axis=(0, 2)), "line": line, "panel": problem}))
    return pd.concat(parts)


def add_anytime(findings: Findings, name: str, subject: str, curves: pd.DataFrame) -> None:
    allowed = ", ".join(f"{100 * overcost:g}" for overcost in _OVERCOSTS[1:])
    findings.figure(
        name,
        f"Anytime performance ({subject}): the share of runs and targets reached. The targets are the problem's own,"
        f" and {allowed}% above it. Higher is better. Evaluations leave out other work, such as the memetic"
        " search's linear programmes; see the table of wall times.",
        "lines",
        curves,
        x_label="Evaluations",
        y_label="Runs and targets reached (%)",
        log_x=True,
    )


def add_figures(study: Study, findings: Findings) -> None:
    for problem, runs in study.runs.groupby("problem", sort=False):
        label = objective_label(study, problem)
        leading = runs.groupby("configuration", sort=False)["score"].median().nsmallest(_MOST_LINES).index
        runs = runs[runs["configuration"].isin(leading)]
        which = f"{problem}, the {_MOST_LINES} leading configurations" if len(leading) == _MOST_LINES else problem
        add_boxes(study, findings, f"results_{problem}", f"The best feasible result of each run ({which}).", runs)
        x = np.unique(np.geomspace(50, max(100, runs["evaluations"].max()), 100).round())
        curves = [
            spread(x, study.best_so_far(group, x), line=name)
            for name, group in runs.groupby("configuration", sort=False)
        ]
        findings.figure(
            f"convergence_{problem}",
            f"The best feasible result so far: median and central 80% of runs ({which}).",
            "lines",
            pd.concat(curves),
            x_label="Evaluations",
            y_label=label,
            log_x=True,
        )
        add_anytime(findings, f"anytime_{problem}", which, anytime(study, runs, "configuration").drop(columns="panel"))
        with suppress(MissingRuns):
            drawing = drawing_of(study.problems[problem], study.best_design(problem))
            findings.map(f"best_{problem}", f"The best design found for {problem}.", drawing)


def add_boxes(study: Study, findings: Findings, name: str, caption: str, runs: pd.DataFrame) -> None:
    problem = runs["problem"].iloc[0]
    data = pd.DataFrame({"group": runs["configuration"], "value": runs["objective"]}).dropna()
    target, basis = study.targets[problem]
    findings.figure(
        name, caption, "boxes", data, label=objective_label(study, problem), mark=target, mark_label=f"target ({basis})"
    )
