"""Dandy, Simpson and Murphy 1996: an improved genetic algorithm, on the New York tunnels."""

from typing import Any

import numpy as np
import pandas as pd

from pipega.papers.common import BEATS, beats, duplicates, millions, new_york_claims, verdict_claim
from pipega.statistics.findings import Findings, MissingRuns
from pipega.statistics.inference import Rate, quantile
from pipega.statistics.overview import add_boxes, spread
from pipega.statistics.study import Study
from pipega.verdict.drawing import drawing_of

_PROBLEM = "new_york"
_OPTIMUM = 38_796_300
# Table 7: the cheapest feasible design of each single run, and the evaluation that found it.
_TABLE_7 = {
    "T1": (41.93e6, 199_250), "T2": (51.07e6, 163_800), "T3": (45.07e6, 121_600), "T4": (48.23e6, 128_600),
    "T5": (40.33e6, 158_000), "I1": (38.80e6, 96_750), "I2": (39.06e6, 137_400), "I3": (38.80e6, 151_400),
    "I4": (39.06e6, 145_700), "I5": (39.17e6, 187_700),
}  # fmt: skip
_IMPROVED = [name for name in _TABLE_7 if name.startswith("I")]
_FEATURES = ("exponent", "adjacency", "gray")  # in the order of worth that the paper gives them
_ROUNDING = 5000  # of a cost printed in millions to two places


def table_7(study: Study, findings: Findings) -> None:
    rows = []
    for name, (cost, evaluation) in _TABLE_7.items():
        runs = study.of(name)
        rows.append(
            {"run": name, "printed $M": cost / 1e6}
            | {
                label: quantile(runs["score"], share) / 1e6
                for label, share in (("our best", 0), ("median", 0.5), ("worst", 1))
            }
            | {
                "share as good as printed": (runs["score"] <= cost + _ROUNDING).mean(),
                "runs at optimum": int(runs["success"].sum()),
            }
            | {"printed evaluation": evaluation, "median evaluation": runs["best_at_evaluation"].median()}
        )
    findings.table("table_7", "Table 7: the cheapest feasible design. The paper made one run of each.", rows)
    add_boxes(
        study, findings, "table_7_runs", "Table 7 over all seeds.", study.runs[study.runs["family"].isin(_TABLE_7)]
    )


def _cheapest(study: Study, shelf: str, count: int) -> list[dict[str, Any]]:
    """From the improved GA's archives: feasible designs by cost, or cheap infeasible ones by their deficit."""
    problem, designs = study.problem(_PROBLEM), study.pooled(_IMPROVED, shelf)
    scores = problem.evaluate(designs)
    order = np.argsort(scores.cost, kind="stable")
    if shelf == "near_misses":  # those that no cheaper design matches for deficit
        deficit = scores.max_deficit[order]
        order = order[(deficit == np.minimum.accumulate(deficit)) & (deficit < 1.1) & (scores.cost[order] < _OPTIMUM)][
            ::-1
        ]
        order = order[np.unique(np.linspace(0, len(order) - 1, count).round().astype(int))] if len(order) else order
    picked = designs[order[:count]]
    heads = problem.simulate(picked)[1].head_m[:, 0] / problem.length_m
    return [
        {"cost": scores.cost[row], "diameters": problem.diameters(design), "feasible": bool(scores.feasible[row])}
        | {"heads": dict(zip(problem.system.network.junction_ids, head, strict=True))}
        for row, design, head in zip(order, picked, heads, strict=False)
    ]


def table_8(study: Study, findings: Findings) -> None:
    published, printed = study.published(_PROBLEM), study.printed(_PROBLEM)
    ours = _cheapest(study, "feasible_designs", 5) + _cheapest(study, "near_misses", 6)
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
    published = study.published(_PROBLEM)
    for number, of_the_ga in ((9, True), (10, False)):
        rows = []
        for name, printed in study.printed(_PROBLEM).items():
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


def figure_1(study: Study, findings: Findings) -> None:
    drawing = drawing_of(study.problem(_PROBLEM), study.best_design(_PROBLEM))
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


def _savings(study: Study) -> dict[str, tuple[float, float]]:
    """For each feature: the mean saving from adding it, over the four mixes of the others, and its standard error."""

    def costs(features: set[str]) -> np.ndarray:
        lacking = set(_FEATURES) - features
        name = "".join(
            ["T1", *(f"+{f}" for f in features)] if len(features) < 2 else ["I1", *(f"-{f}" for f in lacking)]
        )
        return study.of(name)["objective"].to_numpy()

    savings = {}
    for feature in _FEATURES:
        first, second = (other for other in _FEATURES if other != feature)
        by_seed = np.mean(
            [costs(mix) - costs(mix | {feature}) for mix in (set(), {first}, {second}, {first, second})], axis=0
        )
        savings[feature] = (float(by_seed.mean()), float(by_seed.std() / np.sqrt(max(1, len(by_seed) - 1))))
    return savings


def ablation(study: Study, findings: Findings) -> None:
    rows = [
        {"feature": f, "mean saving $M": mean / 1e6, "standard error": error / 1e6}
        for f, (mean, error) in _savings(study).items()
    ]
    findings.table("ablation", "What each improvement saves on run 1, averaged over every mix of the other two.", rows)
    mixes = study.runs[study.runs["family"].str.match("[TI]1")]
    add_boxes(
        study, findings, "ablation", "The ablation: T1 with one improvement added, and I1 with one taken away.", mixes
    )


def design_claims(study: Study, findings: Findings) -> None:
    new_york_claims(study, findings)
    verdict_claim(study, findings, _PROBLEM, "Tables 9 and 10", "9 feasible, 6 not")

    @findings.claim("The heads of Tables 9 and 10", "45 heads", "Each within 0.02 ft, under constants fitted to them")
    def _heads() -> tuple[str, bool]:
        published = study.published(_PROBLEM)
        gaps = [
            abs(published[name]["heads"][node] - head)
            for name, p in study.printed(_PROBLEM).items()
            for node, head in p["heads"].items()
        ]
        return f"the largest of {len(gaps)} gaps is {max(gaps):.3f} ft", max(gaps) <= 0.02

    @findings.claim("Kessler's excess head at node 17 (Table 10)", "1.04 ft", "Within 0.02 ft")
    def _kessler() -> tuple[str, bool]:
        excess = _design(study, "Kessler 1988")["heads"]["17"] - 272.8
        return f"{excess:.2f} ft; the printed head, 273.04, gives 0.24", abs(excess - 1.04) <= 0.02

    for source, of_the_ga, within in (("Table 8", True, 0.0003), ("Table 4", False, 0.01)):

        @findings.claim(
            f"The costs of {source}",
            "as printed",
            f"Each within {within:.2%}; unlisted sizes are priced by interpolation",
        )
        def _costs(of_the_ga: bool = of_the_ga, within: float = within) -> tuple[str, bool]:
            printed = {
                name: entry for name, entry in study.printed(_PROBLEM).items() if name.startswith("GA") == of_the_ga
            }
            gaps = {name: abs(_design(study, name)["objective"] / entry["cost"] - 1) for name, entry in printed.items()}
            worst = max(gaps, key=gaps.__getitem__)
            return f"the largest gap is {gaps[worst]:.2%}, for {worst}", gaps[worst] <= within

    @findings.claim("A deficit of about a foot (GA 8) buys a large saving", "$5.17 M, 13.3%", "Within $0.01 M")
    def _saving() -> tuple[str, bool]:
        best, cheap = _design(study, "GA 1"), _design(study, "GA 8")
        saving = best["objective"] - cheap["objective"]
        return (
            f"{millions(saving)}, {saving / best['objective']:.1%}, for {-cheap['margin']:.2f} ft",
            abs(saving - 5.17e6) <= 1e4,
        )

    @findings.claim(
        "No feasible discrete design is cheaper than GA 1",
        "$38.80 M, the lowest to date",
        "The proved optimum under the fitted constants is that design's cost",
    )
    def _lowest() -> tuple[str, bool]:
        target, basis = study.targets[_PROBLEM]
        if basis != "proved optimum":
            raise MissingRuns("finished proof")
        return f"{target:,.0f} is proved optimal", round(target) == _OPTIMUM

    @findings.claim(
        "The improved GA beats the earlier methods",
        "38.80 against 40.18 $M or more",
        "Our best run is cheaper than each feasible design of Table 4",
    )
    def _earlier() -> tuple[str, bool]:
        earlier = min(
            r["objective"]
            for name, r in study.published(_PROBLEM).items()
            if r["feasible"] and not name.startswith("GA")
        )
        best = min(study.of(name)["score"].min() for name in _IMPROVED)
        return f"{millions(best)} against {millions(earlier)}", best < earlier

    @findings.claim(
        "Feasible designs cheaper than Morgan and Goulter's",
        "three, under $39.20 M",
        "Our archives hold at least three",
    )
    def _three() -> tuple[str, bool]:
        costs = study.problem(_PROBLEM).evaluate(study.pooled(_IMPROVED, "feasible_designs")).cost
        return f"{(costs < 39.2e6).sum()} distinct designs", (costs < 39.2e6).sum() >= 3

    @findings.claim(
        "The best designs duplicate 16 to 19 and 21, with either 7 or 15",
        "two groups",
        "True of our five cheapest, with both groups among them",
    )
    def _groups() -> tuple[str, bool]:
        built = [
            {pipe for pipe, size in design["diameters"].items() if size}
            for design in _cheapest(study, "feasible_designs", 5)
        ]
        with_7, with_15 = (built.count({pipe, "16", "17", "18", "19", "21"}) for pipe in ("7", "15"))
        return f"{with_7} with pipe 7, {with_15} with pipe 15", min(with_7, with_15) > 0 and with_7 + with_15 == 5


def _design(study: Study, name: str) -> dict[str, Any]:
    if name not in study.published(_PROBLEM):
        raise MissingRuns(f"published design '{name}'")
    return study.published(_PROBLEM)[name]


def search_claims(study: Study, findings: Findings) -> None:
    @findings.claim("The improved GA finds the $38.80 M design", "2 of 5 runs", "Some run reaches $38,796,300")
    def _finds() -> tuple[str, bool]:
        rate = Rate.of(np.concatenate([study.of(name)["score"] <= _OPTIMUM + 0.5 for name in _IMPROVED]))
        return str(rate), rate.hits > 0

    for improved in _IMPROVED:
        simple = improved.replace("I", "T")

        @findings.claim(
            f"{improved} beats {simple}",
            f"{millions(_TABLE_7[improved][0])} against {millions(_TABLE_7[simple][0])}",
            BEATS,
        )
        def _pair(improved: str = improved, simple: str = simple) -> tuple[str, bool]:
            return beats(study, improved, simple)

    for name, (cost, _) in _TABLE_7.items():

        @findings.claim(
            f"The cost that run {name} reached (Table 7)", millions(cost), "Within the central 95% of our runs"
        )
        def _cost(name: str = name, cost: float = cost) -> tuple[str, bool]:
            low, middle, high = (quantile(study.of(name)["score"], share) for share in (0.025, 0.5, 0.975))
            return (
                f"median {millions(middle)}; 95% from {millions(low)} to {millions(high)}",
                low - _ROUNDING <= cost <= high + _ROUNDING,
            )

    @findings.claim(
        "When each run found its best design (Table 7)",
        "96,750 to 199,250 evaluations",
        "Nine or ten within the central 95% of our runs",
    )
    def _when() -> tuple[str, bool]:
        outside = [
            name
            for name, (_, at) in _TABLE_7.items()
            if not 0.025 <= (study.of(name)["best_at_evaluation"] <= at).mean() <= 0.975
        ]
        return f"{10 - len(outside)} of 10" + "".join(f"; not {name}" for name in outside), len(outside) <= 1

    @findings.claim(
        "Generations in 200,000 evaluations (equation 4, Table 6)", "800 for T1, 534 for I1", "Medians within 1%"
    )
    def _generations() -> tuple[str, bool]:
        counts = [
            np.median([run["curve"]["generation"][-1] + 1 for run in study.details(name)]) for name in ("T1", "I1")
        ]
        return f"{counts[0]:.0f} and {counts[1]:.0f}", np.allclose(counts, (800, 534), rtol=0.01)

    @findings.claim(
        "The order of worth of the three improvements",
        "exponent, then adjacency, then Gray code",
        "Mean savings in a full factorial on run 1 fall in that order",
    )
    def _order() -> tuple[str, bool]:
        savings = _savings(study)
        means = [mean for mean, _ in savings.values()]
        return (
            "; ".join(f"{f} {mean / 1e6:.2f} M (s.e. {error / 1e6:.2f})" for f, (mean, error) in savings.items()),
            means[0] > means[1] > means[2],
        )

    @findings.claim(
        "T1 and I1 fall alike at first, then I1 pulls ahead (Figures 2 and 3)",
        "alike to 40,000 evaluations",
        "Median best and average costs within 10% there, and I1's lower at the end",
    )
    def _curves() -> tuple[str, bool]:
        at = np.array([40_000, 200_000])
        ratios = np.array(
            [
                np.divide(*(np.median(study.curves(run, name, "evaluations", at), axis=0) for run in ("I1", "T1")))
                for name in ("best", "mean")
            ]
        )
        text = (
            f"I1 over T1: best {ratios[0, 0]:.2f} then {ratios[0, 1]:.2f}; average {ratios[1, 0]:.2f} then"
            f" {ratios[1, 1]:.2f}"
        )
        return text, all(abs(ratios[:, 0] - 1) <= 0.1) and all(ratios[:, 1] < 1)

    @findings.claim(
        "A smaller penalty brings out cheap, slightly infeasible designs",
        "at k = $5 M/ft",
        "More runs of I5 end with an infeasible design fittest than at k = 15",
    )
    def _penalty() -> tuple[str, bool]:
        problem, shares = study.problem(_PROBLEM), []
        for name in ("I5", "I5 k=15"):
            fittest = problem.evaluate(np.array([run["near_misses"][0] for run in study.details(name)]))
            totals = fittest.cost + study.points[name]["settings"]["penalty_factor"] * fittest.max_deficit
            shares.append(float(np.mean(totals < study.of(name)["score"].to_numpy())))
        return f"{shares[0]:.0%} of runs against {shares[1]:.0%}", shares[0] > shares[1]

    @findings.claim(
        "Results are insensitive to the GA's parameters, on this network",
        "I1 to I5 lie within 1%",
        "Our five medians lie within 1%",
    )
    def _insensitive() -> tuple[str, bool]:
        medians = [study.median(name) for name in _IMPROVED]
        return f"{millions(min(medians))} to {millions(max(medians))}", max(medians) <= 1.01 * min(medians)

    for claim, published, reason in (
        (
            "Results are insensitive to the parameters on other networks",
            "14 networks of 14 to 260 pipes",
            "they are not described",
        ),
        ("Inverse cost is the best fitness function", "best of three tried", "the other two are not stated"),
        ("KYPIPES gives similar heads", "similar", "we do not have KYPIPES; EPANET's verdicts are among the tables"),
        ("Morgan and Goulter's split-pipe design", "$38.9 M", "its diameters are not printed"),
        ("Time for a run", "about 50 minutes", "it was measured on a Sun Sparc 1+"),
    ):
        findings.unchecked(claim, published, reason)


PARTS = (table_7, table_8, tables_9_and_10, figure_1, figures_2_and_3, ablation, design_claims, search_claims)
