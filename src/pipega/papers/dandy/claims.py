"""The paper's claims, each with the rule that judges it."""

from typing import Any

import numpy as np

from pipega.papers.common import BEATS, beats, millions, new_york_claims, verdict_claim
from pipega.papers.dandy.measures import (
    IMPROVED,
    OPTIMUM,
    PROBLEM,
    ROUNDING,
    TABLE_7,
    cheapest,
    feature_savings,
)
from pipega.statistics.findings import Findings, MissingRuns
from pipega.statistics.inference import Rate, quantile
from pipega.statistics.study import Study


def design_claims(study: Study, findings: Findings) -> None:
    new_york_claims(study, findings)
    verdict_claim(study, findings, PROBLEM, "Tables 9 and 10", "9 feasible, 6 not")

    @findings.claim("The heads of Tables 9 and 10", "45 heads", "Each within 0.02 ft, under constants fitted to them")
    def _heads() -> tuple[str, bool]:
        published = study.published(PROBLEM)
        gaps = [
            abs(published[name]["heads"][node] - head)
            for name, p in study.printed(PROBLEM).items()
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
                name: entry for name, entry in study.printed(PROBLEM).items() if name.startswith("GA") == of_the_ga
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
        target, basis = study.targets[PROBLEM]
        if basis != "proved optimum":
            raise MissingRuns("finished proof")
        return f"{target:,.0f} is proved optimal", round(target) == OPTIMUM

    @findings.claim(
        "The improved GA beats the earlier methods",
        "38.80 against 40.18 $M or more",
        "Our best run is cheaper than each feasible design of Table 4",
    )
    def _earlier() -> tuple[str, bool]:
        earlier = min(
            r["objective"]
            for name, r in study.published(PROBLEM).items()
            if r["feasible"] and not name.startswith("GA")
        )
        best = min(study.of(name)["score"].min() for name in IMPROVED)
        return f"{millions(best)} against {millions(earlier)}", best < earlier

    @findings.claim(
        "Feasible designs cheaper than Morgan and Goulter's",
        "three, under $39.20 M",
        "Our archives hold at least three",
    )
    def _three() -> tuple[str, bool]:
        costs = study.problem(PROBLEM).evaluate(study.pooled(IMPROVED, "feasible_designs")).cost
        return f"{(costs < 39.2e6).sum()} distinct designs", (costs < 39.2e6).sum() >= 3

    @findings.claim(
        "The best designs duplicate 16 to 19 and 21, with either 7 or 15",
        "two groups",
        "True of our five cheapest, with both groups among them",
    )
    def _groups() -> tuple[str, bool]:
        built = [
            {pipe for pipe, size in design["diameters"].items() if size}
            for design in cheapest(study, "feasible_designs", 5)
        ]
        with_7, with_15 = (built.count({pipe, "16", "17", "18", "19", "21"}) for pipe in ("7", "15"))
        return f"{with_7} with pipe 7, {with_15} with pipe 15", min(with_7, with_15) > 0 and with_7 + with_15 == 5


def _design(study: Study, name: str) -> dict[str, Any]:
    if name not in study.published(PROBLEM):
        raise MissingRuns(f"published design '{name}'")
    return study.published(PROBLEM)[name]


def search_claims(study: Study, findings: Findings) -> None:
    @findings.claim("The improved GA finds the $38.80 M design", "2 of 5 runs", "Some run reaches $38,796,300")
    def _finds() -> tuple[str, bool]:
        rate = Rate.of(np.concatenate([study.of(name)["score"] <= OPTIMUM + 0.5 for name in IMPROVED]))
        return str(rate), rate.hits > 0

    for improved in IMPROVED:
        simple = improved.replace("I", "T")

        @findings.claim(
            f"{improved} beats {simple}",
            f"{millions(TABLE_7[improved][0])} against {millions(TABLE_7[simple][0])}",
            BEATS,
        )
        def _pair(improved: str = improved, simple: str = simple) -> tuple[str, bool]:
            return beats(study, improved, simple)

    for name, (cost, _) in TABLE_7.items():

        @findings.claim(
            f"The cost that run {name} reached (Table 7)", millions(cost), "Within the central 95% of our runs"
        )
        def _cost(name: str = name, cost: float = cost) -> tuple[str, bool]:
            low, middle, high = (quantile(study.of(name)["score"], share) for share in (0.025, 0.5, 0.975))
            return (
                f"median {millions(middle)}; 95% from {millions(low)} to {millions(high)}",
                low - ROUNDING <= cost <= high + ROUNDING,
            )

    @findings.claim(
        "When each run found its best design (Table 7)",
        "96,750 to 199,250 evaluations",
        "Nine or ten within the central 95% of our runs",
    )
    def _when() -> tuple[str, bool]:
        outside = [
            name
            for name, (_, at) in TABLE_7.items()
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
        savings = feature_savings(study)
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
        problem, shares = study.problem(PROBLEM), []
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
        medians = [study.median(name) for name in IMPROVED]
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


PARTS = (design_claims, search_claims)
