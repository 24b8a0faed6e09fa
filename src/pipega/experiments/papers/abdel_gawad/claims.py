"""The paper's claims, each with the rule that judges it. The paper made ten runs of each setting."""

from functools import partial

import numpy as np
import pandas as pd

from pipega.experiments.papers.abdel_gawad.measures import CROSSING, RATE, formulations_grid, rates_grid
from pipega.experiments.papers.audit import MAIN, OUR_THRESHOLD, Audit, Outcome, changes_of
from pipega.experiments.papers.common import (
    BEATS,
    beats,
    duplicates,
    millions,
    new_york_claims,
    under_each_reading,
    where,
)
from pipega.experiments.statistics.evidence import Estimate, Evidence, chance_of_hits, plausible, seen, true_of
from pipega.experiments.statistics.inference import Rate, expected_evaluations
from pipega.experiments.statistics.study import Study

AUDIT = Audit(evaluations=20_000)
_RESULTS = "Results and Discussion"
_DESIGN = "15: 120, 16: 84, 17: 96, 18: 84, 19: 72, 21: 72"
_BEST = "uniform crossover, step mutation"
_ADVISED = f"0.08 <= {RATE} <= 0.3"
_PAPER_RUNS = 10
_SETTINGS = 32  # of Figure 3, which our copy lacks; taken to be as many as ours

new_york_claims(AUDIT, "Case Study", "Case Study")


def _mean_costs(runs: pd.DataFrame, by: str | list[str]) -> Estimate:
    """Pooled over whatever else varies, for each value of which the paper has ten runs."""
    pooled = runs.groupby(by)["configuration"].nunique().min()
    return Estimate.of_means(runs, by, "objective", _PAPER_RUNS * pooled)


@AUDIT.claim(
    "The GA reaches the $38.79 M design",
    _RESULTS,
    _DESIGN,
    "Some run at the recommended setting reaches $38,796,300, and our cheapest design is that one",
)
def _reaches(study: Study) -> Outcome:
    rate, found = (
        study.rate("recommended"),
        duplicates(study.problem("new_york").diameters(study.best_design("new_york"))),
    )
    return f"{rate}; {found}", seen(rate.hits > 0 and found == _DESIGN)


@AUDIT.claim(
    "Successes at crossover 0.5 and mutation 0.14",
    "Figure 3",
    "5 of 10 runs",
    f"By our runs, 5 or more of 10 has a chance of 5% or more. As the best of some {_SETTINGS} settings, it fails"
    f" only below a {_SETTINGS}nd of that",
)
def _five(study: Study) -> Outcome:
    rate = study.rate("recommended")
    chance = chance_of_hits(rate, _PAPER_RUNS, least=5)
    return f"{rate}; the chance is {chance:.2%}", plausible(chance, rate.trials >= 50, _SETTINGS)


@AUDIT.claim(
    "Evaluations needed to reach the optimum",
    "Figure 5",
    "4,500 to 9,000, or fewer",
    "By our runs at the recommended setting, five successes average at most 9,000 with a chance of 5% or more",
)
def _quick(study: Study) -> Outcome:
    runs = where(study.of("recommended"), "success")
    needed = Estimate.of_means(runs, "family", "evaluations_to_target", paper_runs=5)
    chance = float((needed.replay.to_numpy() <= 9000).mean())
    mean, median = runs["evaluations_to_target"].agg(["mean", "median"])
    measured = f"mean {mean:,.0f}, median {median:,.0f}, in {len(runs)} successes"
    return f"{measured}; the chance is {chance:.1%}", plausible(chance, True) if len(runs) >= 10 else Evidence.OPEN


@AUDIT.claim(
    "Far fewer evaluations than any earlier GA",
    _RESULTS,
    "against 44,280 (Montesinos) and 96,750 or more (Dandy)",
    "A successful run takes under 44,280; or, where failed runs count, a success does on average",
)
def _fewer(study: Study) -> Outcome:
    runs = study.of("recommended")
    to_target = runs["evaluations_to_target"]
    if study.option("evaluations", "of successful runs", "of all runs") == "of successful runs":
        return f"at most {to_target.max():,.0f}" if to_target.count() else "no success", seen(to_target.max() < 44_280)
    spent = to_target.fillna(runs["evaluations"]).mean()
    expected = expected_evaluations(to_target.to_numpy(), runs["evaluations"].to_numpy())
    shares = Estimate.of_shares(runs, "family", "success", _PAPER_RUNS)
    return f"{expected:,.0f} for one success", true_of(lambda draws: 44_280 * draws.iloc[:, 0] > spent, shares)


@AUDIT.claim(
    "At crossover 0.5 the optimum is found at any mutation rate",
    "Figure 3",
    "in general, at least once in ten runs",
    "By our runs, that has a chance of 5% or more. Our copy lacks the figure, so it fails only if rates from 0.08 up"
    " do",
)
def _always(study: Study) -> Outcome:
    runs = where(formulations_grid(study), f"formulation == '{_BEST}'")
    rates = {rate: Rate.of(group["success"]) for rate, group in runs.groupby(RATE)}
    chances = pd.Series({rate: chance_of_hits(ours, _PAPER_RUNS, least=1) for rate, ours in rates.items()})
    enough = min(rate.trials for rate in rates.values()) >= 20
    everywhere, advised = (plausible(part.prod(), enough) for part in (chances, chances.loc[0.08:]))
    measured = "; ".join(f"{ours.share:.0%} at {rate:g}" for rate, ours in rates.items())
    return measured, everywhere if everywhere is advised else Evidence.OPEN


def _choice(other: str, study: Study) -> Outcome:
    return beats(study.of("recommended")["score"], study.of(other)["score"])


for _claim, _where, _other in (
    ("It beats the simple GA at an equal budget", "Abstract", "simple GA"),
    (
        "A constant penalty does better than a proportional one",
        "Simple Genetic Algorithm, step 4; Conclusion",
        "proportional penalty",
    ),
    (
        "Tournament replacement does better than generational",
        "An Improved Genetic Algorithm Formulation; Conclusion",
        "generational replacement",
    ),
):
    AUDIT.claim(_claim, _where, "stated, with no figures", BEATS)(partial(_choice, _other))

AUDIT.unchecked(
    "Pipe networks' share of a scheme's cost and energy",
    "Introduction",
    "over 60% and over 80%",
    "it is quoted from other work",
)


@AUDIT.claim(
    "Low mutation gives high costs in all six formulations (Figure 2)",
    "Figure 2",
    "below 0.07",
    "In each, the mean cost below 0.07 exceeds that over 0.08 to 0.1",
)
def _low(study: Study) -> Outcome:
    runs = formulations_grid(study)
    low, advised = (
        _mean_costs(where(runs, rates), "formulation") for rates in (f"{RATE} < 0.07", f"0.08 <= {RATE} <= 0.1")
    )
    count = len(low.value)
    measured = f"true of {(low.value > advised.value).sum()} of {count}"
    return measured, true_of(lambda first, second: (first > second).all(axis=1), low, advised, outcomes=2**count)


@AUDIT.claim(
    "The mutation rate of least mean cost (Figure 2)",
    "Figure 2",
    "0.08 to 0.1, and on to 0.3 for one-step mutation",
    "Over the three crossovers together, each kind of mutation has its lowest mean there",
)
def _least(study: Study) -> Outcome:
    runs = formulations_grid(study)
    where(runs, f"0.08 <= {RATE} <= 0.1")  # a grid without these rates cannot have its lowest mean there
    uniform, step = (_mean_costs(where(runs, f"mutation == '{kind}'"), RATE) for kind in ("uniform", "step"))

    def lowest_there(uniform: pd.DataFrame, step: pd.DataFrame) -> pd.Series:
        return uniform.idxmin(axis=1).between(0.08, 0.1) & step.idxmin(axis=1).between(0.08, 0.3)

    measured = f"lowest at {uniform.value.idxmin():g} for uniform mutation, and {step.value.idxmin():g} for one-step"
    return measured, true_of(lowest_there, uniform, step, outcomes=6)


@AUDIT.claim(
    "One-step mutation does better over a wide range",
    "Figure 2",
    "0.08 to 0.3",
    "A lower mean cost than uniform mutation there",
)
def _step(study: Study) -> Outcome:
    costs = _mean_costs(where(formulations_grid(study), _ADVISED), "mutation")
    measured = f"means {millions(costs.value['step'])} and {millions(costs.value['uniform'])}"
    return measured, true_of(lambda draws: draws["step"] < draws["uniform"], costs)


@AUDIT.claim(
    "The best formulation",
    "Figure 2; Conclusion",
    "uniform crossover with one-step mutation",
    "It has the lowest mean cost over 0.08 to 0.3",
)
def _best(study: Study) -> Outcome:
    costs = _mean_costs(where(formulations_grid(study), _ADVISED), "formulation")
    measured = "; ".join(f"{name} {millions(mean)}" for name, mean in costs.value.nsmallest(2).items())
    return measured, true_of(lambda draws: draws.idxmin(axis=1) == _BEST, costs, outcomes=len(costs.value))


@AUDIT.claim(
    "Results worsen as crossover rises to 1 (Figures 3 to 5)",
    "Figures 3 to 5",
    "worse at 1.0",
    "Over mutation 0.08 to 0.3, the mean cost at 0.5 is lower than at 1",
)
def _crossing(study: Study) -> Outcome:
    runs = where(rates_grid(study), _ADVISED)
    half, always = (_mean_costs(where(runs, f"{CROSSING} == {rate}"), CROSSING) for rate in (0.5, 1))
    measured = f"means {millions(half.value.iloc[0])} and {millions(always.value.iloc[0])}"
    return measured, true_of(lambda first, second: first.iloc[:, 0] < second.iloc[:, 0], half, always)


@AUDIT.claim(
    "The best formulation is robust to its probabilities",
    "Conclusion",
    "over a wide range",
    "Mean costs lie within 5% over mutation 0.08 to 0.3, and over crossover 0.25 to 0.75",
    OUR_THRESHOLD,
)
def _robust(study: Study) -> Outcome:
    runs = where(rates_grid(study), f"{_ADVISED} and {CROSSING} <= 0.75")
    costs = [_mean_costs(runs, axis) for axis in (RATE, CROSSING)]
    spans = [f"{cost.value.max() / cost.value.min() - 1:.1%}" for cost in costs]
    return f"they span {spans[0]} and {spans[1]}", true_of(
        lambda *axes: np.all([draws.max(axis=1) <= 1.05 * draws.min(axis=1) for draws in axes], axis=0),
        *costs,
        outcomes=4,
    )


@AUDIT.advice
def _how_many_runs(study: Study) -> str:
    if not (rate := study.rate("recommended")).hits:
        return ""
    return (
        f"The recommended setting reaches the optimum in {rate.share:.1%} of runs, so allow {rate.runs_for_a_success}"
        " runs for a 95% chance."
    )


@AUDIT.advice
def _best_reading(study: Study) -> str:
    shares = under_each_reading(study, "recommended", lambda read: read.rate("recommended").share)
    best = max(shares, key=shares.__getitem__)
    if best == MAIN:
        return ""
    return f"The reading '{best}' ({changes_of(study.readings[best])}) does best, at {shares[best]:.0%}."


@AUDIT.advice
def _penalties(study: Study) -> str:
    constant, proportional = (millions(study.median(name)) for name in ("recommended", "proportional penalty"))
    return f"The median is ${constant} with the paper's constant penalty, and ${proportional} with a proportional one."


PARTS = (AUDIT.judge,)
