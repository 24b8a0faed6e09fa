"""Comparing fronts over seeds, by hypervolume. Only those of one problem and one measure are compared."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pipega.experiments.statistics.findings import Findings
from pipega.experiments.statistics.inference import RankTest, holm, quantile
from pipega.metrics.resilience import TITLES
from pipega.optimizers.pareto.pareto import hypervolume, undominated

_SHARES = {"worst": 0.0, "q25": 0.25, "median": 0.5, "q75": 0.75, "best": 1.0}
_MOST_LINES = 10


class _Run(NamedTuple):
    configuration: str
    seed: int
    cost: np.ndarray
    resilience: np.ndarray


def add_fronts(blocks: Iterable[dict[str, Any]], findings: Findings) -> None:
    """`blocks` are a study's stored searches, of any algorithm."""
    contests: dict[tuple[str, str], list[_Run]] = defaultdict(list)
    for block in (block for block in blocks if "front" in block["runs"][0]):
        job = block["job"]
        contests[job["problem"], job["settings"]["resilience"]] += [
            _Run(
                job["configuration"], run["seed"], np.array(run["front"]["cost"]), np.array(run["front"]["resilience"])
            )
            for run in block["runs"]
        ]
    tables: dict[str, list[dict[str, Any]]] = defaultdict(list)
    for (problem, measure), runs in contests.items():
        cost, resilience = np.concatenate([run.cost for run in runs]), np.concatenate([run.resilience for run in runs])
        if not len(kept := undominated(cost, resilience)):
            continue
        pooled = cost[kept], resilience[kept]
        whole = hypervolume(*pooled, pooled)
        shares = pd.DataFrame(
            {"configuration": run.configuration, "seed": run.seed, "designs": len(run.cost)}
            | {"hypervolume_percent": 100 * hypervolume(run.cost, run.resilience, pooled) / whole}
            for run in runs
        )
        parts = {"runs": shares.to_dict("records"), "summary": _summary(shares), "tests": _tests(shares)}
        parts["pooled"] = [{"cost": x, "resilience": y} for x, y in zip(*pooled, strict=True)]
        for name, rows in parts.items():
            tables[name] += [{"problem": problem, "measure": measure} | row for row in rows]
        _add_figures(findings, problem, measure, runs, shares)
    findings.table(
        "hypervolume",
        "Each configuration's hypervolume over its seeds, as a percentage of that of all the study's fronts pooled.",
        tables["summary"],
    )
    findings.table(
        "hypervolume_tests",
        "Mann-Whitney tests of hypervolume against the leading configuration, with Holm's adjustment. "
        "A is the chance that the leader's front is the better.",
        tables["tests"],
    )
    findings.table("hypervolume_runs", "The hypervolume of each run.", tables["runs"])
    findings.table("pooled_fronts", "The points that no run of the study betters.", tables["pooled"])


def _summary(shares: pd.DataFrame) -> list[dict[str, Any]]:
    return [
        {"configuration": name, "runs": len(runs), "median_designs": quantile(runs["designs"], 0.5)}
        | {label: quantile(runs["hypervolume_percent"], share) for label, share in _SHARES.items()}
        for name, runs in shares.groupby("configuration", sort=False)
    ]


def _tests(shares: pd.DataFrame) -> list[dict[str, Any]]:
    shortfall = (100 - shares["hypervolume_percent"]).round(4)  # a rank test takes the lower for the better
    leader = shortfall.rank().groupby(shares["configuration"], sort=False).mean().idxmin()
    samples = dict(list(shortfall.groupby(shares["configuration"], sort=False)))
    tests = {name: RankTest.of(samples[leader], other) for name, other in samples.items() if name != leader}
    return [
        {"leader": leader, "configuration": name, "effect_a": test.effect, "p": test.p, "p_holm": adjusted}
        for (name, test), adjusted in zip(tests.items(), holm([test.p for test in tests.values()]), strict=True)
    ]


def _add_figures(findings: Findings, problem: str, measure: str, runs: list[_Run], shares: pd.DataFrame) -> None:
    ranked = shares.sort_values("hypervolume_percent", kind="stable").groupby("configuration", sort=False)
    middles = sorted(group.index[(len(group) - 1) // 2] for _, group in ranked)[:_MOST_LINES]
    lines = [pd.DataFrame({"x": runs[k].cost, "y": runs[k].resilience, "line": runs[k].configuration}) for k in middles]
    findings.figure(
        f"fronts_{problem}_{measure}",
        f"The front of each configuration's median run ({problem}).",
        "lines",
        pd.concat(lines),
        x_label="Cost",
        y_label=TITLES[measure],
        steps=True,
    )
    findings.figure(
        f"hypervolume_{problem}_{measure}",
        f"The hypervolume of each run's front ({problem}, {TITLES[measure]}).",
        "boxes",
        pd.DataFrame({"group": shares["configuration"], "value": shares["hypervolume_percent"]}),
        label="Hypervolume (% of the pooled front's)",
        mark=100.0,
        mark_label="all fronts pooled",
    )
