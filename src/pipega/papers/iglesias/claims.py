"""The paper's claims, each with the rule that judges it."""

import numpy as np
import pandas as pd

from pipega.papers.common import BEATS, beats, millions, verdict_claim
from pipega.papers.iglesias.measures import CROSSING, RATE, SIZE, grid, sol_2, where
from pipega.statistics.findings import Findings
from pipega.statistics.inference import LEVEL, Rate, rates_differ_p
from pipega.statistics.study import Study
from pipega.verdict.reanalysis import reanalyse


def _by(runs: pd.DataFrame, axis: str, outcome: str) -> dict[float, Rate]:
    return {value: Rate.of(group[outcome]) for value, group in runs.groupby(axis)}


def _listed(rates: dict[float, Rate]) -> str:
    return "; ".join(f"{rate.share:.1%} at {value:g}" for value, rate in rates.items())


def design_claims(study: Study, findings: Findings) -> None:
    @findings.claim("The costs of Table 2", "6.056 to 8.068 M", "Each within 1,000")
    def _costs() -> tuple[str, bool]:
        gap = max(
            abs(study.published("hanoi")[name]["objective"] - entry["cost"])
            for name, entry in study.printed("hanoi").items()
        )
        return f"the largest gap is {gap:,.0f}", gap <= 1000

    verdict_claim(study, findings, "hanoi", "Table 2, Sol 2 aside,", "all but Savic2 and Cunha", skip="Sol 2")

    @findings.claim("Sol 2 keeps 30 m with any loop pipe burst", "feasible at 8.068 M", "EPANET confirms it")
    def _survives() -> tuple[str, bool]:
        record = sol_2(study)
        intact = min(record["heads"].values())  # every elevation is zero
        return (
            f"it fails {record['failing_scenarios']} of 28 scenarios, and gives {intact:.2f} m with no burst",
            record["epanet_feasible"],
        )

    @findings.claim(
        "Designing for bursts raises the cost",
        "from 6.081 to 8.068 M",
        "EPANET confirms our design under all bursts, and it costs more than the optimum without",
    )
    def _dearer() -> tuple[str, bool]:
        record = reanalyse(study.problem("hanoi_bursts"), study.best_design("hanoi_bursts")[None])[0]
        return (
            f"to {millions(record['objective'], 3)}",
            record["epanet_feasible"] and record["objective"] > study.targets["hanoi"][0],
        )

    for claim, published, family in (
        ("The PGA reaches the Hanoi optimum", "6.081 M", "recommended"),
        ("The PGA reaches the two-loop optimum", "419,000", "two-loop"),
    ):

        @findings.claim(claim, published, "Some run at the recommended setting does")
        def _reaches(family: str = family) -> tuple[str, bool]:
            return str(study.rate(family)), study.rate(family).hits > 0

    @findings.claim(
        "The PGA improves on every feasible earlier design",
        "6.081 against 6.093 M",
        "Our best run is cheaper than each",
    )
    def _improves() -> tuple[str, bool]:
        earlier = min(
            r["objective"]
            for name, r in study.published("hanoi").items()
            if r["feasible"] and not name.startswith("Sol")
        )
        best = study.of("recommended")["score"].min()
        return f"{millions(best, 3)} against {millions(earlier, 3)}", best < earlier

    @findings.claim(
        "The penalty is large enough to reject every infeasible design",
        "10 million a metre",
        "In no run is an infeasible design fitter than the best feasible one",
    )
    def _rejects() -> tuple[str, bool]:
        scores = study.problem("hanoi").evaluate(
            np.array([run["near_misses"][0] for run in study.details("recommended")])
        )
        rate = Rate.of(scores.cost + 1e7 * scores.max_deficit < study.of("recommended")["score"].to_numpy())
        return f"one is in {rate.hits} of {rate.trials} runs", rate.hits == 0

    @findings.claim(
        "The PGA converges faster than a classic GA", "stated, with no figures", f"At equal budgets: {BEATS.lower()}"
    )
    def _classic() -> tuple[str, bool]:
        return beats(study, "recommended", "classic GA")

    findings.unchecked("The findings carry over to other design problems", "stated", "no other problem is named")
    findings.unchecked(
        "The computing that the study took",
        "over 75,000 runs on 23 computers",
        "no time is printed; scale=paper makes as many runs",
    )


def rate_claims(study: Study, findings: Findings) -> None:
    @findings.claim(
        "The mutation rate of most successes (Figure 6)",
        "3 to 4%",
        "The highest rate, pooled over crossover, lies there",
    )
    def _mutation() -> tuple[str, bool]:
        rates = _by(grid(study, "rates"), RATE, "success")
        best = max(rates, key=lambda value: rates[value].share)
        return _listed(rates), rates[best].hits > 0 and 0.03 <= best <= 0.04

    @findings.claim(
        "The crossover rate of most successes (Figure 6)",
        "about 90%",
        "At mutation 3 to 4%, the highest rate is at 0.9",
    )
    def _crossover() -> tuple[str, bool]:
        rates = _by(where(grid(study, "rates"), f"0.03 <= {RATE} <= 0.04"), CROSSING, "success")
        best = max(rates, key=lambda value: rates[value].share)
        return _listed(rates), rates[best].hits > 0 and best == 0.9

    @findings.claim(
        "The chance of the optimum at 3% mutation",
        "10 to 12%",
        "Our 95% interval, pooled over crossover, meets that range",
    )
    def _chance_of_optimum() -> tuple[str, bool]:
        rate = study.rate("rates", **{RATE: 0.03})
        return str(rate), rate.interval[0] <= 0.12 and rate.interval[1] >= 0.10

    @findings.claim("Some settings never reach the optimum (Figure 6)", "some", "A cell of the grid has no success")
    def _never() -> tuple[str, bool]:
        cells = grid(study, "rates").groupby("configuration")["success"].any()
        return f"{(~cells).sum()} of {len(cells)} cells", not cells.all()

    @findings.claim(
        "Good designs are found far more often than the optimum (Figure 7)",
        "more often",
        "The two 95% intervals do not meet",
    )
    def _good() -> tuple[str, bool]:
        good, best = (Rate.of(grid(study, "rates")[outcome]) for outcome in ("good", "success"))
        return f"{good.share:.1%} against {best.share:.1%} of all runs", good.interval[0] > best.interval[1]

    @findings.claim(
        "Crossover has no influence at a population of 100 (Figure 8)",
        "none",
        "At 3% mutation, a chi-squared test finds no difference in successes at p < 0.05",
    )
    def _no_influence() -> tuple[str, bool]:
        rates = _by(study.of("rates", **{RATE: 0.03}), CROSSING, "success")
        p = rates_differ_p(list(rates.values()))
        return f"{_listed(rates)}; p = {p:.2g}", p >= LEVEL

    @findings.claim(
        "Mutation matters much more than crossover",
        "much more",
        "The chance of a good design varies at least twice as widely with it",
    )
    def _sensitive() -> tuple[str, bool]:
        mutation, crossover = (np.ptp(grid(study, "rates").groupby(axis)["good"].mean()) for axis in (RATE, CROSSING))
        return f"by {100 * mutation:.0f} points against {100 * crossover:.0f}", mutation > 2 * crossover


def population_claims(study: Study, findings: Findings) -> None:
    def pooled(condition: str) -> Rate:
        return Rate.of(where(grid(study, "populations"), condition)["success"])

    @findings.claim(
        "Successes grow with the population, then level off (Figure 11)",
        "grow, then level off",
        "Populations of 150 and more beat those up to 75 at p < 0.05, and do not differ among themselves",
    )
    def _grows() -> tuple[str, bool]:
        small, large, rates = (
            pooled("population <= 75"),
            pooled("population >= 150"),
            _by(grid(study, "populations"), SIZE, "success"),
        )
        level = rates_differ_p([rate for size, rate in rates.items() if size >= 150]) >= LEVEL
        return _listed(rates), large.share > small.share and rates_differ_p([small, large]) < LEVEL and level

    @findings.claim(
        "The setting of most successes (Figure 11)",
        "population 200, crossover 10%",
        "Its 95% interval reaches the rate of our best cell",
    )
    def _best_cell() -> tuple[str, bool]:
        cells, theirs = (
            grid(study, "populations").groupby([SIZE, CROSSING])["success"].mean(),
            pooled(f"population == 200 and {CROSSING} == 0.1"),
        )
        size, crossing = cells.idxmax()
        return (
            f"{theirs}; our best cell is {cells.max():.1%} at {size}, {crossing:g}",
            theirs.interval[1] >= cells.max(),
        )

    @findings.claim(
        "Crossover matters in larger populations",
        "it matters",
        "From 150 up, a chi-squared test finds a difference in successes at p < 0.05",
    )
    def _matters() -> tuple[str, bool]:
        rates = _by(where(grid(study, "populations"), "population >= 150"), CROSSING, "success")
        p = rates_differ_p(list(rates.values()))
        return f"{_listed(rates)}; p = {p:.2g}", p < LEVEL

    @findings.claim("Populations under 50 hardly ever reach the optimum", "practically never", "In at most 2% of runs")
    def _tiny() -> tuple[str, bool]:
        return str(pooled("population < 50")), pooled("population < 50").share <= 0.02

    def yields() -> pd.Series:
        sums = grid(study, "populations").groupby(SIZE)[["good", "evaluations"]].sum()
        return 1e7 * sums["good"] / sums["evaluations"]

    @findings.claim(
        "Small populations find good designs in fewer evaluations (Figure 13)",
        "far better",
        "Up to 75, at least twice the finds per evaluation of 150 and more",
    )
    def _thrifty() -> tuple[str, bool]:
        small, large = yields().loc[:75].mean(), yields().loc[150:].mean()
        return f"{small:.0f} against {large:.0f} in 10 million evaluations", small >= 2 * large > 0

    @findings.claim(
        "Nothing is gained below a population of 50 (Figure 13)",
        "50 is the lower limit",
        "Finds of good designs per evaluation peak at 50 or above",
    )
    def _floor() -> tuple[str, bool]:
        return "; ".join(f"{value:.0f} at {size}" for size, value in yields().iloc[:4].items()), yields().idxmax() >= 50


PARTS = (design_claims, rate_claims, population_claims)
