"""The paper's claims about mutation, crossover and population, each with the rule that judges it."""

import numpy as np
import pandas as pd

from pipega.experiments.papers.audit import OUR_THRESHOLD, Audit, Outcome
from pipega.experiments.papers.common import stacked, where
from pipega.experiments.papers.iglesias.measures import CROSSING, RATE, SIZE, grid
from pipega.experiments.statistics.evidence import Estimate, chance_of_hits, plausible, true_of
from pipega.experiments.statistics.inference import Rate
from pipega.experiments.statistics.study import Study

AUDIT = Audit(evaluations=None)
# The paper's 50,000 and 25,000 runs, for each point of grids like ours.
RATE_RUNS, _POPULATION_RUNS = 1250, 625
_TUNED = f"0.03 <= {RATE} <= 0.04"
_FOR_CROSSOVER = 100  # runs in a cell. Its effect is a few points, and with fewer, a lucky cell looks like one
_SLIGHT = 0.03  # a difference between two rates of success that we call no influence


def _shares(runs: pd.DataFrame, by: str | list[str], outcome: str = "success") -> Estimate:
    each = RATE_RUNS if runs["family"].iloc[0].startswith("rates") else _POPULATION_RUNS
    return Estimate.of_shares(runs, by, outcome, each * runs.groupby(by)["configuration"].nunique().min())


def _listed(shares: Estimate) -> str:
    return "; ".join(f"{share:.1%} at {value:g}" for value, share in shares.value.items())


def _crossover_effect(runs: pd.DataFrame) -> tuple[str, Estimate]:
    shares = _shares(stacked(low=where(runs, f"{CROSSING} < 0.5"), high=where(runs, f"{CROSSING} > 0.5")), "group")
    return f"{shares.value['low']:.1%} below a crossover of 0.5, and {shares.value['high']:.1%} above", shares


@AUDIT.claim(
    "The mutation rate of most successes (Figure 6)",
    "Figure 6",
    "3 to 4%",
    "The highest rate, pooled over crossover, lies there",
)
def _mutation(study: Study) -> Outcome:
    runs = grid(study, "rates")
    where(runs, _TUNED)  # a grid without these rates cannot have its peak there
    shares = _shares(runs, RATE)
    return _listed(shares), true_of(lambda draws: draws.idxmax(axis=1).between(0.03, 0.04), shares, outcomes=4)


@AUDIT.claim(
    "The crossover rate of most successes (Figure 6)",
    "Figure 6",
    "about 90%",
    "At mutation 3 to 4%, the highest rate is at 0.7 or above",
    OUR_THRESHOLD,
)
def _crossover(study: Study) -> Outcome:
    shares = _shares(where(grid(study, "rates"), _TUNED), CROSSING)
    return _listed(shares), true_of(
        lambda draws: draws.idxmax(axis=1) >= 0.7, shares, outcomes=3, fewest_runs=_FOR_CROSSOVER
    )


@AUDIT.claim(
    "The chance of the optimum at 3% mutation",
    "Optimization of the initial population",
    "10 to 12%",
    "Our rate, pooled over crossover, rounds to that. It fails if a sample of the paper's size would fall to one side"
    " of it with a chance of 97.5%",
)
def _chance_of_optimum(study: Study) -> Outcome:
    recommended = study.of("recommended")
    others = study.of("rates", **{RATE: 0.03}).query(
        f"{CROSSING} != {study.settings('recommended')[CROSSING]} or seed > {recommended['seed'].max()}"
    )
    rate, trials = Rate.of(pd.concat([recommended, others])["success"]), 5 * RATE_RUNS
    sides = (
        chance_of_hits(rate, trials, least=round(0.095 * trials)),
        chance_of_hits(rate, trials, most=round(0.125 * trials)),
    )
    return str(rate), plausible(2 * min(sides), rate.trials >= 200 and 0.095 <= rate.share < 0.125)


@AUDIT.claim(
    "Some settings never reach the optimum (Figure 6)",
    "Figure 6",
    "some",
    "At some mutation rate, under 2% of runs do",
    OUR_THRESHOLD,
)
def _never(study: Study) -> Outcome:
    shares = _shares(grid(study, "rates"), RATE)
    return f"{shares.value.min():.1%} at {shares.value.idxmin():g}", true_of(
        lambda draws: draws.min(axis=1) < 0.02, shares
    )


@AUDIT.claim(
    "Good designs are found far more often than the optimum (Figure 7)",
    "Figure 7",
    "more often",
    "At least twice as often, over all runs",
    OUR_THRESHOLD,
)
def _good(study: Study) -> Outcome:
    good, best = (_shares(grid(study, "rates"), "family", outcome) for outcome in ("good", "success"))
    measured = f"{good.value.iloc[0]:.1%} against {best.value.iloc[0]:.1%}"
    return measured, true_of(lambda first, second: first.iloc[:, 0] > 2 * second.iloc[:, 0], good, best, fewest_runs=30)


@AUDIT.claim(
    "Crossover has no influence at a population of 100 (Figure 8)",
    "Figure 8",
    "little, or none",
    "At mutation 3 to 4%, successes at low and high crossover lie within 3 points",
    OUR_THRESHOLD,
)
def _no_influence(study: Study) -> Outcome:
    measured, shares = _crossover_effect(where(grid(study, "rates"), _TUNED))
    return measured, true_of(
        lambda draws: abs(draws["high"] - draws["low"]) <= _SLIGHT, shares, fewest_runs=_FOR_CROSSOVER
    )


@AUDIT.claim(
    "Mutation matters much more than crossover",
    "Conclusions",
    "much more",
    "The chance of a good design varies at least twice as widely with it",
    OUR_THRESHOLD,
)
def _sensitive(study: Study) -> Outcome:
    mutation, crossover = (_shares(grid(study, "rates"), axis, "good") for axis in (RATE, CROSSING))
    measured = f"by {100 * np.ptp(mutation.value):.0f} points against {100 * np.ptp(crossover.value):.0f}"
    return measured, true_of(
        lambda first, second: np.ptp(first.values, axis=1) > 2 * np.ptp(second.values, axis=1), mutation, crossover
    )


def _small_and_large(study: Study) -> pd.DataFrame:
    runs = grid(study, "populations")
    return stacked(small=where(runs, f"{SIZE} <= 75"), large=where(runs, f"{SIZE} >= 150"))


@AUDIT.claim(
    "Successes grow with the population (Figure 11)",
    "Figure 11",
    "they grow",
    "Populations of 150 and more beat those up to 75",
)
def _grows(study: Study) -> Outcome:
    shares = _shares(_small_and_large(study), "group")
    measured = f"{shares.value['large']:.1%} against {shares.value['small']:.1%}"
    return measured, true_of(lambda draws: draws["large"] > draws["small"], shares)


@AUDIT.claim(
    "Successes then level off (Figure 11)",
    "Figure 11",
    "at a certain point",
    "From 150 up they rise at under half the slope that they had until then",
    OUR_THRESHOLD,
)
def _levels_off(study: Study) -> Outcome:
    runs = grid(study, "populations")
    first, last = where(runs, f"{SIZE} < 150")[SIZE].min(), where(runs, f"{SIZE} > 150")[SIZE].max()
    where(runs, f"{SIZE} == 150")
    shares = _shares(runs, SIZE)
    return _listed(shares), true_of(
        lambda draws: 2 * (draws[last] - draws[150]) / (last - 150) < (draws[150] - draws[first]) / (150 - first),
        shares,
    )


@AUDIT.claim(
    "The setting of most successes (Figure 11)",
    "Figure 11",
    "at first sight, population 200 and crossover 10%",
    "That cell has the highest rate",
)
def _best_cell(study: Study) -> Outcome:
    runs = grid(study, "populations")
    theirs, shares = (
        Rate.of(where(runs, f"{SIZE} == 200 and {CROSSING} == 0.1")["success"]),
        _shares(runs, [SIZE, CROSSING]),
    )
    size, crossing = shares.value.idxmax()
    measured = f"{theirs}; our best cell is {shares.value.max():.1%} at {size}, {crossing:g}"
    return measured, true_of(lambda draws: draws[200, 0.1] == draws.max(axis=1), shares, outcomes=len(shares.value))


@AUDIT.claim(
    "Crossover matters in larger populations",
    "Figure 11",
    "it matters",
    "From 150 up, successes at low and high crossover differ by over 3 points",
    OUR_THRESHOLD,
)
def _matters(study: Study) -> Outcome:
    measured, shares = _crossover_effect(where(grid(study, "populations"), f"{SIZE} >= 150"))
    return measured, true_of(
        lambda draws: abs(draws["high"] - draws["low"]) > _SLIGHT, shares, fewest_runs=_FOR_CROSSOVER
    )


@AUDIT.claim(
    "Populations under 50 hardly ever reach the optimum",
    "Figure 11",
    "practically never",
    "In under 2% of runs",
    OUR_THRESHOLD,
)
def _tiny(study: Study) -> Outcome:
    runs = where(grid(study, "populations"), f"{SIZE} < 50")
    return str(Rate.of(runs["success"])), true_of(lambda draws: draws.iloc[:, 0] < 0.02, _shares(runs, "family"))


def _yields(runs: pd.DataFrame, by: str) -> tuple[Estimate, pd.Series]:
    """The share of good designs, and the runs that 10 million evaluations buy."""
    return _shares(runs, by, "good"), 1e7 / runs.groupby(by)["evaluations"].mean()


@AUDIT.claim(
    "Small populations find good designs in fewer evaluations (Figure 13)",
    "Figure 13",
    "far better",
    "Up to 75, at least twice the finds per evaluation of 150 and more",
    OUR_THRESHOLD,
)
def _thrifty(study: Study) -> Outcome:
    shares, runs = _yields(_small_and_large(study), "group")
    finds = shares.value * runs
    measured = f"{finds['small']:.0f} against {finds['large']:.0f} in 10 million evaluations"
    return measured, true_of(lambda draws: draws["small"] * runs["small"] >= 2 * draws["large"] * runs["large"], shares)


@AUDIT.claim(
    "Nothing is gained below a population of 50 (Figure 13)",
    "Figure 13",
    "50 is the lower limit",
    "Finds of good designs per evaluation peak at 50 or above",
)
def _floor(study: Study) -> Outcome:
    runs = grid(study, "populations")
    for needed in (f"{SIZE} < 50", f"{SIZE} == 50"):
        where(runs, needed)
    shares, bought = _yields(runs, SIZE)
    measured = "; ".join(f"{finds:.0f} at {size}" for size, finds in (shares.value * bought).iloc[:4].items())
    return measured, true_of(lambda draws: (draws * bought).idxmax(axis=1) >= 50, shares)
