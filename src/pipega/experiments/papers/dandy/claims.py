"""The paper's claims about its searches, each with the rule that judges it. The others are in `designs`."""

from functools import partial

import numpy as np
import pandas as pd

from pipega.experiments.papers.audit import OUR_THRESHOLD, Audit, Outcome
from pipega.experiments.papers.common import (
    BEATS,
    beats,
    cheapest_earlier,
    ends_infeasible,
    millions,
    stacked,
)
from pipega.experiments.papers.dandy import designs
from pipega.experiments.papers.dandy.measures import (
    IMPROVED,
    OPTIMUM,
    PROBLEM,
    ROUNDING,
    TABLE_7,
    WORTHS,
    cheapest,
    feature_savings,
    mixes,
)
from pipega.experiments.statistics.evidence import Estimate, Evidence, chance_of_run, exact, plausible, seen, true_of
from pipega.experiments.statistics.inference import Rate, quantile
from pipega.experiments.statistics.study import Study

AUDIT = Audit(evaluations=200_000)
_RESULTS = "Genetic Algorithm Optimization"
_ENOUGH = 40  # runs, for one more to be able to rank outside their central 95%

AUDIT.claims += designs.AUDIT.claims


@AUDIT.claim(
    "The improved GA beats the earlier methods",
    "Abstract; Table 4",
    "38.80 against 40.18 $M or more",
    "Some run is cheaper than each feasible design of Table 4",
)
def _earlier(study: Study) -> Outcome:
    best, earlier = min(study.of(name)["score"].min() for name in IMPROVED), cheapest_earlier(study, PROBLEM, "GA")
    return f"{millions(best)} against {millions(earlier)}", seen(best < earlier)


@AUDIT.claim(
    "Feasible designs cheaper than Morgan and Goulter's",
    "Table 8",
    "three, under $39.20 M",
    "Our archives hold at least three",
)
def _three(study: Study) -> Outcome:
    count = (study.problem(PROBLEM).evaluate(study.pooled(IMPROVED, "feasible_designs")).cost < 39.2e6).sum()
    return f"{count} distinct designs", seen(count >= 3)


@AUDIT.claim(
    "The best designs duplicate 16 to 19 and 21, with either 7 or 15",
    "Table 8",
    "two groups",
    "True of our five cheapest, with both groups among them",
)
def _groups(study: Study) -> Outcome:
    built = [
        {pipe for pipe, size in design["diameters"].items() if size}
        for design in cheapest(study, "feasible_designs", 5)
    ]
    with_7, with_15 = (built.count({pipe, "16", "17", "18", "19", "21"}) for pipe in ("7", "15"))
    return f"{with_7} with pipe 7, {with_15} with pipe 15", seen(min(with_7, with_15) > 0 and with_7 + with_15 == 5)


def _at_optimum(study: Study, *names: str) -> Rate:
    return Rate.of(np.concatenate([study.of(name)["score"] <= OPTIMUM + 0.5 for name in names]))


@AUDIT.claim("The improved GA finds the $38.80 M design", "Table 7", "2 of 5 runs", "Some run reaches $38,796,300")
def _finds(study: Study) -> Outcome:
    rate = _at_optimum(study, *IMPROVED)
    return str(rate), seen(rate.hits > 0)


def _pair(run: int, study: Study) -> Outcome:
    return beats(study.of(f"I{run}")["score"], study.of(f"T{run}")["score"])


def _cost(name: str, study: Study) -> Outcome:
    costs = study.of(name)["score"]
    low, middle, high = (millions(quantile(costs, share)) for share in (0.025, 0.5, 0.975))
    chance = chance_of_run(TABLE_7[name][0], costs, ROUNDING)
    return f"median {middle}; 95% from {low} to {high}", plausible(chance, len(costs) >= _ENOUGH, len(TABLE_7))


for _run in range(1, 6):
    _printed = " against ".join(millions(TABLE_7[f"{kind}{_run}"][0]) for kind in "IT")
    AUDIT.claim(f"I{_run} beats T{_run}", "Table 7", _printed, BEATS)(partial(_pair, _run))
for _name in TABLE_7:
    AUDIT.claim(
        f"The cost that run {_name} reached (Table 7)",
        "Table 7",
        millions(TABLE_7[_name][0]),
        "Within the central 95% of our runs. As one of ten single runs, it fails only outside the central 99.5%,"
        " which takes 400 seeds to show",
    )(partial(_cost, _name))


@AUDIT.claim(
    "When each run found its best design (Table 7)",
    "Table 7",
    "96,750 to 199,250 evaluations",
    "Nine or ten within the central 95% of our runs; one outside the central 99.5% fails",
)
def _when(study: Study) -> Outcome:
    evidence = {}
    for name, (_, evaluation) in TABLE_7.items():
        ours = study.of(name)["best_at_evaluation"].dropna()
        evidence[name] = plausible(chance_of_run(evaluation, ours), len(ours) >= _ENOUGH, len(TABLE_7))
    others = [name for name in evidence if evidence[name] is not Evidence.FOR]
    measured = f"{len(evidence) - len(others)} of 10 shown to be" + (f"; not {', '.join(others)}" if others else "")
    return measured, Evidence.AGAINST if Evidence.AGAINST in evidence.values() else seen(len(others) <= 1)


@AUDIT.claim(
    "Generations in 200,000 evaluations (equation 4, Table 6)",
    "Equation 4; Table 6",
    "800 for T1, 534 for I1",
    "Medians within 1%",
)
def _generations(study: Study) -> Outcome:
    counts = [np.median([run["curve"]["generation"][-1] + 1 for run in study.details(name)]) for name in ("T1", "I1")]
    return f"{counts[0]:.0f} and {counts[1]:.0f}", exact(np.allclose(counts, (800, 534), rtol=0.01))


@AUDIT.claim(
    "The order of worth of the three improvements",
    "An Improved Genetic Algorithm Formulation",
    "exponent, then adjacency, then Gray code",
    "The mean savings fall in that order. The paper made single runs",
)
def _order(study: Study) -> Outcome:
    worth, run = study.option("worth", *WORTHS), int(study.option("run", *"12345"))
    costs = Estimate.of_means(mixes(study, worth, run), "group", "objective", paper_runs=1)

    def in_order(draws: pd.DataFrame) -> pd.Series:
        exponent, adjacency, gray = feature_savings(draws, worth, run).values()
        return (exponent > adjacency) & (adjacency > gray)

    savings = feature_savings(costs.value, worth, run)
    measured = "; ".join(f"{feature} {millions(saving)}" for feature, saving in savings.items())
    return measured, true_of(in_order, costs, outcomes=6)


def _generation_costs(study: Study, curve: str, evaluations: int) -> Estimate:
    at = np.array([evaluations])
    runs = {name: pd.DataFrame({"cost": study.curves(name, curve, "evaluations", at)[:, 0]}) for name in ("T1", "I1")}
    return Estimate.of_means(stacked(**runs), "group", "cost", paper_runs=1)


def _ratios(best: Estimate, mean: Estimate) -> str:
    ratios = [costs.value["I1"] / costs.value["T1"] for costs in (best, mean)]
    return f"I1 over T1: best {ratios[0]:.2f}, average {ratios[1]:.2f}"


@AUDIT.claim(
    "T1 and I1 fall alike at first",
    "Figures 2 and 3",
    "alike to 40,000 evaluations",
    "There, a generation's best and average costs each agree within 10%",
    OUR_THRESHOLD,
)
def _alike(study: Study) -> Outcome:
    costs = [_generation_costs(study, curve, 40_000) for curve in ("best", "mean")]
    return _ratios(*costs), true_of(
        lambda *curves: np.all([abs(draws["I1"] / draws["T1"] - 1) <= 0.1 for draws in curves], axis=0),
        *costs,
        outcomes=4,
    )


@AUDIT.claim(
    "I1 then pulls ahead of T1",
    "Figures 2 and 3",
    "significantly lower costs",
    "The last generation's best and average costs are both lower",
)
def _ahead(study: Study) -> Outcome:
    costs = [_generation_costs(study, curve, 200_000) for curve in ("best", "mean")]
    return _ratios(*costs), true_of(
        lambda best, mean: (best["I1"] < best["T1"]) & (mean["I1"] < mean["T1"]), *costs, outcomes=4
    )


@AUDIT.claim(
    "A smaller penalty brings out cheap, slightly infeasible designs",
    _RESULTS,
    "at k = $5 M/ft",
    "More runs of I5 meet an infeasible design fitter than all others than at k = 15",
)
def _penalty(study: Study) -> Outcome:
    runs = stacked(small=ends_infeasible(study, PROBLEM, "I5"), large=ends_infeasible(study, PROBLEM, "I5 k=15"))
    shares = Estimate.of_shares(runs, "group", "infeasible", paper_runs=1)
    measured = f"{shares.value['small']:.0%} of runs against {shares.value['large']:.0%}"
    return measured, true_of(lambda draws: draws["small"] > draws["large"], shares)


@AUDIT.claim(
    "Results are insensitive to the GA's parameters, on this network",
    "Table 7",
    "I1 to I5 lie within 1%",
    "Our five means lie within 1%",
    OUR_THRESHOLD,
)
def _insensitive(study: Study) -> Outcome:
    costs = Estimate.of_means(
        stacked(**{name: study.of(name) for name in IMPROVED}), "group", "objective", paper_runs=1
    )
    measured = f"{millions(costs.value.min())} to {millions(costs.value.max())}"
    return measured, true_of(lambda draws: draws.max(axis=1) <= 1.01 * draws.min(axis=1), costs)


AUDIT.unchecked(
    "Results are insensitive to the parameters on other networks",
    _RESULTS,
    "14 networks of 14 to 260 pipes",
    "they are not described",
)
AUDIT.unchecked(
    "Inverse cost is the best fitness function",
    "A Simple Genetic Algorithm, step 6",
    "best of three tried",
    "the other two are not stated",
)
AUDIT.unchecked(
    "KYPIPES gives similar heads", _RESULTS, "similar", "we do not have KYPIPES; EPANET's verdicts are among the tables"
)
AUDIT.unchecked(
    "Morgan and Goulter's split-pipe design", "Previous Studies", "$38.9 M", "its diameters are not printed"
)
AUDIT.unchecked("Time for a run", _RESULTS, "about 50 minutes", "it was measured on a Sun Sparc 1+")


@AUDIT.advice
def _which_run(study: Study) -> str:
    best, simple = (min((name for name in TABLE_7 if name[0] == kind), key=study.median) for kind in "IT")
    return (
        f"The best of the improved GA's five settings is {best}, with a population of"
        f" {study.settings(best)['population']}."
        f" Its median is ${millions(study.median(best))}, against ${millions(study.median(simple))} for the simple"
        " GA's best."
    )


@AUDIT.advice
def _how_many_runs(study: Study) -> str:
    best = min(IMPROVED, key=study.median)
    if not (rate := _at_optimum(study, best)).hits:
        return ""
    return (
        f"{best} reaches the optimum in {rate.share:.0%} of runs, so allow {rate.runs_for_a_success} runs for a 95%"
        " chance."
    )


PARTS = (AUDIT.judge,)
