"""The paper's tables, from our runs."""

from contextlib import suppress
from typing import Any

from pipega.experiments.papers.common import duplicates
from pipega.experiments.papers.dandy.measures import (
    PROBLEM,
    ROUNDING,
    TABLE_7,
    WORTHS,
    cheapest,
    feature_savings,
    mixes,
)
from pipega.experiments.statistics.evidence import Estimate
from pipega.experiments.statistics.findings import Findings, MissingRuns
from pipega.experiments.statistics.inference import quantile
from pipega.experiments.statistics.study import Study


def table_7(study: Study, findings: Findings) -> None:
    rows = []
    for name, (cost, evaluation) in TABLE_7.items():
        runs = study.of(name)
        rows.append(
            {"run": name, "printed $M": cost / 1e6}
            | {
                label: quantile(runs["score"], share) / 1e6
                for label, share in (("our best", 0), ("median", 0.5), ("worst", 1))
            }
            | {
                "share as good as printed": (runs["score"] <= cost + ROUNDING).mean(),
                "runs at optimum": int(runs["success"].sum()),
            }
            | {"printed evaluation": evaluation, "median evaluation": runs["best_at_evaluation"].median()}
        )
    findings.table("table_7", "Table 7: the cheapest feasible design. The paper made one run of each.", rows)


def table_8(study: Study, findings: Findings) -> None:
    published, printed = study.published(PROBLEM), study.printed(PROBLEM)
    ours = cheapest(study, "feasible_designs", 5) + cheapest(study, "near_misses", 6)
    printed_designs = {duplicates(published[name]["diameters"]): name for name in printed if name.startswith("GA")}
    rows = [
        {"design": name, "duplicates (pipe: inches)": pipes, "printed $M": printed[name]["cost"] / 1e6}
        | {"our $M": published[name]["objective"] / 1e6, "feasible": published[name]["feasible"]}
        for pipes, name in printed_designs.items()
    ]
    findings.table("table_8", "Table 8: the paper's designs, priced from Table 1.", rows)
    rows = [
        {
            "duplicates (pipe: inches)": duplicates(design["diameters"]),
            "$M": design["cost"] / 1e6,
            "feasible": design["feasible"],
        }
        | {f"head at {node}": design["heads"][node] for node in ("16", "17", "19")}
        | {"in the paper": printed_designs.get(duplicates(design["diameters"]), "")}
        for design in ours
    ]
    caption = (
        "Tables 8 and 9 from our improved runs: the five cheapest feasible designs, then cheaper ones within about a"
        " foot."
    )
    findings.table("table_8_ours", caption, rows)


def tables_9_and_10(study: Study, findings: Findings) -> None:
    published = study.published(PROBLEM)
    for number, of_the_ga in ((9, True), (10, False)):
        rows = []
        for name, printed in study.printed(PROBLEM).items():
            if name.startswith("GA") == of_the_ga:
                row: dict[str, Any] = {"design": name}
                for node, head in printed["heads"].items():
                    row |= {f"node {node} printed": head, f"node {node} ours": published[name]["heads"][node]}
                rows.append(
                    row | {"feasible printed": printed["feasible"], "feasible ours": published[name]["feasible"]}
                )
        whose = "the paper's" if of_the_ga else "earlier"
        findings.table(
            f"table_{number}", f"Table {number}: heads in feet at the critical nodes of {whose} designs.", rows
        )


def ablation(study: Study, findings: Findings) -> None:
    rows = []
    for worth, run in (*((worth, 1) for worth in WORTHS), *((WORTHS[0], run) for run in range(2, 6))):
        with suppress(MissingRuns):
            costs = Estimate.of_means(mixes(study, worth, run), "group", "objective", paper_runs=1)
            means, draws = (feature_savings(values, worth, run) for values in (costs.value, costs.truth))
            rows += [
                {"run": run, "added": worth, "feature": feature}
                | {"mean saving $M": means[feature] / 1e6, "standard error": draws[feature].std() / 1e6}
                for feature in means
            ]
    caption = "What each improvement saves: added in turn, alone, last, or averaged over every mix of the other two."
    findings.table("ablation", caption, rows)


PARTS = (table_7, table_8, tables_9_and_10, ablation)
