"""The report's claims, each with the rule that judges it. Its networks are lost, so most are tried on stand-ins."""

from functools import partial

import numpy as np
import pandas as pd

from pipega.bounds.enumeration import connected_subgraphs, spanning_trees
from pipega.engines.native.linear_theory import LinearTheory
from pipega.experiments.papers.audit import MAIN, STAND_IN, Audit, Outcome
from pipega.experiments.papers.common import under_each_reading
from pipega.experiments.papers.savic_walters.measures import (
    LARGE,
    NETWORKS,
    SCHEDULES,
    all_open,
    alternatives,
    census_of,
    excess,
    iterations,
    pairs_in_order,
)
from pipega.experiments.statistics.evidence import Estimate, Evidence, exact, lower, seen, true_of
from pipega.experiments.statistics.findings import MissingRuns
from pipega.experiments.statistics.inference import RankTest, Rate
from pipega.experiments.statistics.study import Study

AUDIT = Audit(evaluations=50_000)
_EXAMPLES = "Numerical Examples"
_LOST = "the report's networks are not in our copy, nor in any that we found"
_on_stand_in = partial(AUDIT.claim, cannot_refute=STAND_IN)


def _in_most_runs(outcomes: np.ndarray) -> Outcome:
    shares = Estimate.of_shares(pd.DataFrame({"group": "", "holds": outcomes}), "group", "holds", paper_runs=1)
    return str(Rate.of(outcomes)), true_of(lambda draws: draws[""] > 0.5, shares)


def _rough_generations(study: Study, configuration: str) -> int:
    if not (generations := study.settings(configuration).get("rough_generations")):
        raise MissingRuns(f"rough start in '{configuration}'")
    return generations


@AUDIT.claim(
    "Four nodes and five pipes (Figure 1)",
    "Problem Complexity; Figure 1",
    "8 trees, 14 connected settings",
    "Equal, by determinant and by enumeration",
)
def _tiny(study: Study) -> Outcome:
    edges = [(0, 1), (1, 2), (2, 3), (3, 0), (0, 2)]
    counts = spanning_trees(4, edges), connected_subgraphs(4, edges)
    return f"{counts[0]} and {counts[1]}", exact(counts == (8, 14))


@_on_stand_in(
    "Connected settings of the first example, on a stand-in", _EXAMPLES, "46,624 feasible", "As many are connected"
)
def _connected(study: Study) -> Outcome:
    connected, trees = census_of(study)["connected"], census_of(study)["trees"]
    return f"{connected:,}, of which {connected - trees:,} hold a loop", exact(connected == 46_624)


@AUDIT.claim(
    "The share of the second example's connected settings that a run sees",
    _EXAMPLES,
    "50,000 of 1.4e14 / 10,000 is 0.00036%",
    "The arithmetic holds for 47 valves",
)
def _share(study: Study) -> Outcome:
    share = f"{50_000 / (2**47 / 10_000):.5%}"
    return share, exact(share == "0.00036%")


AUDIT.unchecked(
    "Settings and trees of the first example",
    _EXAMPLES,
    "131,072 and 5,716",
    "the stand-in's graph was chosen to have these counts",
)
AUDIT.unchecked("The optimum of the first example", _EXAMPLES, "J = 46.8 m with 7 valves closed", _LOST)
AUDIT.unchecked(
    "The second example, before and after", _EXAMPLES, "J = 1257.5 m, then 473.7 m with 9 valves closed", _LOST
)
AUDIT.unchecked("The alternatives in the second example", _EXAMPLES, "J = 476.2, 494.3 and 371.0 m", _LOST)
AUDIT.unchecked("Connected settings among random ones, in the second example", _EXAMPLES, "1 in 10,000", _LOST)
AUDIT.unchecked(
    "Linear theory is more reliable than other solvers",
    "Hydraulic Solver",
    "6.4 iterations on average; no failure",
    "it is quoted from Wood and Funk, on their own networks",
)
AUDIT.unchecked(
    "Classical sensitivity analysis would need many fruitless runs",
    "Discussion and Conclusions",
    "stated",
    "no procedure is given",
)


@_on_stand_in(
    "Linear theory solves any connected setting, on the stand-ins",
    "Hydraulic Solver",
    "accurately",
    "Run to convergence on the archived designs, it is within 1 mm of EPANET",
)
def _accurate(study: Study) -> Outcome:
    gaps = []
    for name, (family, _) in NETWORKS.items():
        problem, designs = (
            study.problem(name),
            np.vstack([all_open(study, name), study.pooled([family], "feasible_designs")]),
        )
        heads_m = LinearTheory(problem.system).heads_m(designs, 200, 1e-9)[0]
        gaps.append(np.abs(heads_m - problem.confirm(designs)[1].head_m[:, 0]).max())
    return f"the largest gap is {1000 * max(gaps):.2f} mm", exact(max(gaps) <= 0.001)


@_on_stand_in(
    "Three iterations keep the early ranking, on a stand-in (Table 2)",
    "Fitness Function; Table 2",
    "it differs only slightly",
    "In the first 15 generations, 95% of pairs keep their order",
)
def _early(study: Study) -> Outcome:
    agreement = pairs_in_order(study, "large", 0, 15)
    return f"{agreement:.1%} do", exact(agreement >= 0.95)


@_on_stand_in(
    "Later on, rough analysis destroys the ranking, on a stand-in",
    "Fitness Function",
    "tends to destroy it",
    "From generation 1,000, fewer than 95% of pairs keep their order",
)
def _late(study: Study) -> Outcome:
    agreement = pairs_in_order(study, "large, always rough", 1000, 2500)
    return f"{agreement:.1%} keep it", exact(agreement < 0.95)


@_on_stand_in(
    "The rough start speeds the first stages up, on a stand-in",
    "Discussion and Conclusions",
    "considerably",
    "While it lasts, it saves a tenth of the linear solves",
)
def _saves(study: Study) -> Outcome:
    last = np.array([_rough_generations(study, "large") - 1])
    rough, full = (
        study.curves(name, "iterations", "generation", last).mean() for name in ("large", "large, never rough")
    )
    overall = 1 - iterations(study, "large") / iterations(study, "large, never rough")
    return f"it saves {1 - rough / full:.1%} then, and {overall:.1%} of the whole run's", exact(rough <= 0.9 * full)


@_on_stand_in(
    "A rough start gives the best results, on a stand-in",
    _EXAMPLES,
    "100 to 200 generations",
    "It beats both never rough and always rough, by Mann-Whitney tests at p < 0.05",
)
def _schedule(study: Study) -> Outcome:
    scores = {label: study.of(name)["score"] for name, label in SCHEDULES.items()}
    start = scores.pop(SCHEDULES["large"])
    tests = {label: RankTest.of(start, other) for label, other in scores.items()}
    evidence = {lower(test) for test in tests.values()}
    measured = "; ".join(f"against {label}: {test}" for label, test in tests.items())
    return measured, Evidence.AGAINST if Evidence.AGAINST in evidence else seen(evidence == {Evidence.FOR})


@_on_stand_in(
    "J jumps when the full analysis starts, on a stand-in (Figure 7)",
    "Figure 7",
    "a jump, in the run shown",
    "The fittest member's J rises there in some run on the small network",
)
def _jump(study: Study) -> Outcome:
    switch, jumps = _rough_generations(study, "small"), []
    for run in study.details("small"):  # the best member is kept, so J can rise at no other time
        best, after = run["curve"]["best"], np.searchsorted(run["curve"]["generation"], switch)
        jumps.append(after < len(best) and best[after] > best[after - 1] + 0.01)
    return str(Rate.of(np.array(jumps))), seen(any(jumps))


@_on_stand_in(
    "Every child keeps every junction supplied, on the stand-ins",
    "Creation of children",
    "always",
    "No design of any run is cut off",
)
def _supplied(study: Study) -> Outcome:
    runs = study.runs[study.runs["algorithm"] == "evolution_program"]
    return f"{runs['unsolved'].sum():,} of {runs['evaluations'].sum():,} designs are", exact(not runs["unsolved"].any())


@_on_stand_in("The program finds the enumerated optimum, on a stand-in", _EXAMPLES, "by repeated runs", "Some run does")
def _optimum(study: Study) -> Outcome:
    return f"J = {census_of(study)['objective']:.1f} m, in {study.rate('small')}", seen(study.rate("small").hits > 0)


def _converges(generations: int, within: float, study: Study) -> Outcome:
    best = study.best_so_far(study.of("small"), np.array([generations * study.settings("small")["population"]]))
    return _in_most_runs(best[:, 0] <= (1 + within) * census_of(study)["objective"])


for _generations, _within, _published in (
    (100, 0.1, "near-optimal in 100 generations"),
    (1000, 0.027, "within 2.7% may take 1,000"),
):
    _on_stand_in(
        f"Convergence by generation {_generations:,}, on a stand-in",
        "Figure 7",
        _published,
        f"Most runs on the small network are within {_within:.1%} of the optimum",
    )(partial(_converges, _generations, _within))


@_on_stand_in(
    "The best parameters, on a stand-in",
    _EXAMPLES,
    "population 10 to 20, mutation 0.1 to 0.2",
    "The cell of lowest mean J on the large network lies there",
)
def _parameters(study: Study) -> Outcome:
    axes = ["population", "mutation_probability"]
    means = Estimate.of_means(study.grid("parameters", *axes), axes, "objective", paper_runs=1)
    advised = np.array(
        [10 <= population <= 20 and 0.1 <= mutation <= 0.2 for population, mutation in means.value.index]
    )
    measured = "population {:g}, mutation {:g}".format(*means.value.idxmin())
    return measured, true_of(lambda draws: advised[draws.to_numpy().argmin(axis=1)], means, outcomes=3)


@_on_stand_in(
    "Closing valves removes much of the excess pressure, on a stand-in",
    _EXAMPLES,
    "62%",
    "More than half goes on the large network",
)
def _removes(study: Study) -> Outcome:
    before, after = excess(study, LARGE, all_open(study, LARGE)), study.of("large")["score"].min()
    return f"{1 - after / before:.0%}, from {before:.1f} to {after:.1f} m", seen(after < before / 2)


def _alternative(kind: str, study: Study) -> Outcome:
    picks = alternatives(study, LARGE)
    if kind not in picks:
        return "none found", Evidence.OPEN
    ours, best = (set(np.flatnonzero(picks[key] == 0)) for key in (kind, "best"))
    change = excess(study, LARGE, picks[kind]) / excess(study, LARGE, picks["best"]) - 1
    deficit = study.problem(LARGE).evaluate(picks[kind]).max_deficit[0]
    measured = (
        f"{len(ours)} valves for {len(best)}, {len(ours & best)} shared; J {change:+.1%}; deficit {deficit:.1f} m"
    )
    return measured, seen(kind != "different valves" or 2 * len(ours & best) <= len(ours))


for _kind, _claim, _published, _rule in (
    (
        "different valves",
        "Very different valve sets do nearly as well",
        "0.5% worse, sharing 2 of 10 valves",
        "One within 5% shares at most half its valves with the best",
    ),
    ("fewer valves", "Fewer valves do nearly as well", "5 valves for 9, 4.3% worse", "One within 5% closes fewer"),
    (
        "slight violation",
        "A slight violation buys a lower J",
        "21.7% lower for 2.0 m",
        "One within 2 m of feasible has a lower J",
    ),
):
    _on_stand_in(f"{_claim}, on a stand-in", _EXAMPLES, _published, _rule)(partial(_alternative, _kind))


@AUDIT.advice
def _lost(study: Study) -> str:
    return "The report's own networks are lost, so nothing here counts against it."


@AUDIT.advice
def _best_reading(study: Study) -> str:
    rates = under_each_reading(study, "small", lambda read: read.rate("small"))
    main, best = study.rate("small"), max(rates, key=lambda name: rates[name].share)
    found = f"On the 17-pipe stand-in, {main.hits} of {main.trials} runs find the optimum"
    if best == MAIN:
        return f"{found}."
    return f"{found} under our main reading, and {rates[best].hits} of {rates[best].trials} with '{best}'."


@AUDIT.advice
def _which_penalty(study: Study) -> str:
    medians = under_each_reading(
        study, "large", lambda read: (read.settings("large")["penalty_factor"], read.median("large"))
    )
    if len(by_penalty := dict(reversed(medians.values()))) < 2 or None in by_penalty:
        return ""
    listed = " and ".join(f"{median:.0f} m with {alpha:g}" for alpha, median in sorted(by_penalty.items()))
    return f"On 47 pipes the median J is {listed} as the penalty alpha, so try several on a network of your own."


PARTS = (AUDIT.judge,)
