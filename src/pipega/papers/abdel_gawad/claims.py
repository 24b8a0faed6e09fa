"""The paper's claims, each with the rule that judges it."""

import numpy as np
import pandas as pd
from scipy import stats

from pipega.papers.abdel_gawad.measures import CROSSING, RATE, formulations_grid, rates_grid
from pipega.papers.common import BEATS, beats, duplicates, millions, new_york_claims
from pipega.statistics.findings import Findings, MissingRuns
from pipega.statistics.inference import LEVEL, RankTest, Rate, expected_evaluations
from pipega.statistics.study import Study

_DESIGN = "15: 120, 16: 84, 17: 96, 18: 84, 19: 72, 21: 72"


def _mean_costs(study: Study) -> pd.DataFrame:
    """By [mutation rate, formulation]."""
    return formulations_grid(study).pivot_table("objective", RATE, "formulation")


def optimum_claims(study: Study, findings: Findings) -> None:
    new_york_claims(study, findings)

    @findings.claim(
        "The GA reaches the $38.79 M design",
        _DESIGN,
        "Some run at the recommended setting reaches $38,796,300, and our cheapest design is that one",
    )
    def _reaches() -> tuple[str, bool]:
        found = duplicates(study.problem("new_york").diameters(study.best_design("new_york")))
        return f"{study.rate('recommended')}; {found}", study.rate("recommended").hits > 0 and found == _DESIGN

    @findings.claim(
        "Successes at crossover 0.5 and mutation 0.14",
        "5 of 10 runs",
        "At our rate, 5 or more of 10 has a chance of 5% or more",
    )
    def _five() -> tuple[str, bool]:
        chance = stats.binom.sf(4, 10, study.rate("recommended").share)
        return f"{study.rate('recommended')}; the chance is {chance:.2%}", chance >= LEVEL

    @findings.claim(
        "Evaluations needed to reach the optimum",
        "4,500 to 9,000, or fewer",
        "The median among successful runs is at most 9,000",
    )
    def _quick() -> tuple[str, bool]:
        median = study.of("recommended")["evaluations_to_target"].median()
        return "no run succeeded" if np.isnan(median) else f"median {median:,.0f}", median <= 9000

    @findings.claim(
        "Far fewer evaluations than any earlier GA",
        "against 44,280 (Montesinos) and 96,750 or more (Dandy)",
        "Under 44,280 when failed runs are counted too",
    )
    def _fewer() -> tuple[str, bool]:
        runs = study.of("recommended")
        expected = expected_evaluations(runs["evaluations_to_target"].to_numpy(), runs["evaluations"].to_numpy())
        return f"{expected:,.0f} expected for one success", expected < 44_280

    @findings.claim(
        "At crossover 0.5 the optimum is found at any mutation rate",
        "at least once in ten runs",
        "A success rate of 10% or more at every rate",
    )
    def _always() -> tuple[str, bool]:
        rates = study.of("formulations", crossover="uniform", mutation="step").groupby(RATE)["success"].mean()
        return "; ".join(f"{share:.0%} at {rate:g}" for rate, share in rates.items()), (rates >= 0.1).all()

    for claim, other in (
        ("It beats the simple GA at an equal budget", "simple GA"),
        ("A constant penalty does better than a proportional one", "proportional penalty"),
        ("Tournament replacement does better than generational", "generational replacement"),
    ):

        @findings.claim(claim, "stated, with no figures", BEATS)
        def _choice(other: str = other) -> tuple[str, bool]:
            return beats(study, "recommended", other)

    findings.unchecked(
        "Pipe networks' share of a scheme's cost and energy", "over 60% and over 80%", "it is quoted from other work"
    )


def setting_claims(study: Study, findings: Findings) -> None:
    @findings.claim(
        "Low mutation gives high costs in all six formulations (Figure 2)",
        "below 0.07",
        "In each, every mean below 0.07 exceeds the mean over 0.08 to 0.1",
    )
    def _low() -> tuple[str, bool]:
        means = _mean_costs(study)
        holds = means.loc[:0.07].min() > _between(means, 0.08, 0.1).mean()
        return f"true of {holds.sum()} of {len(holds)}", holds.all()

    @findings.claim(
        "The mutation rate of least mean cost (Figure 2)",
        "0.08 to 0.1, for all six",
        "Each formulation's lowest mean lies there",
    )
    def _least() -> tuple[str, bool]:
        best = _mean_costs(study).idxmin()
        return "lowest at " + ", ".join(f"{rate:g}" for rate in best), best.between(0.08, 0.1).all()

    @findings.claim(
        "One-step mutation does better over a wide range",
        "0.08 to 0.3",
        "Lower costs than uniform mutation there, by a Mann-Whitney test at p < 0.05",
    )
    def _step() -> tuple[str, bool]:
        step, uniform = (
            study.of("formulations", mutation=kind).query(f"{RATE} >= 0.08") for kind in ("step", "uniform")
        )
        test = RankTest.of(step["score"], uniform["score"])
        return (
            f"means {millions(step['objective'].mean())} and {millions(uniform['objective'].mean())}; {test}",
            test.first_is_lower,
        )

    @findings.claim(
        "The best formulation",
        "uniform crossover with one-step mutation",
        "It has the lowest mean cost over 0.08 to 0.3",
    )
    def _best() -> tuple[str, bool]:
        means = _between(_mean_costs(study), 0.08, 0.3).mean().sort_values()
        return (
            "; ".join(f"{name} {millions(mean)}" for name, mean in means[:2].items()),
            means.index[0] == "uniform crossover, step mutation",
        )

    @findings.claim(
        "Results worsen as crossover rises to 1 (Figures 3 to 5)",
        "worse at 1.0",
        "Costs at 0.5 are lower than at 1, by a Mann-Whitney test at p < 0.05",
    )
    def _crossing() -> tuple[str, bool]:
        half, always = (
            study.of("formulations", crossover="uniform", mutation="step"),
            study.of("rates", **{CROSSING: 1.0}),
        )
        test = RankTest.of(half["score"], always["score"])
        return (
            f"{test}; successes {Rate.of(half['success']).share:.1%} and {Rate.of(always['success']).share:.1%}",
            test.first_is_lower,
        )

    @findings.claim(
        "The best formulation is robust to its probabilities",
        "over a wide range",
        "Mean costs lie within 5% for mutation 0.08 to 0.3 and every crossover rate",
    )
    def _robust() -> tuple[str, bool]:
        means = _between(rates_grid(study).pivot_table("objective", RATE, CROSSING), 0.08, 0.3).to_numpy()
        return f"{millions(means.min())} to {millions(means.max())}", means.max() <= 1.05 * means.min()


def _between(by_rate: pd.DataFrame, low: float, high: float) -> pd.DataFrame:
    if by_rate.loc[low:high].empty:
        raise MissingRuns(f"feasible runs at mutation rates from {low} to {high}")
    return by_rate.loc[low:high]


PARTS = (optimum_claims, setting_claims)
