"""The paper's claims, each with the rule that judges it."""

import numpy as np

from pipega.hydraulics.native.linear_theory import LinearTheory
from pipega.papers.savic_walters.measures import (
    LARGE,
    NETWORKS,
    SCHEDULES,
    all_open,
    alternatives,
    census_of,
    excess,
    iterations,
    pairs_in_order,
    parameter_cells,
)
from pipega.proof.enumeration import connected_subgraphs, spanning_trees
from pipega.statistics.findings import Findings
from pipega.statistics.inference import RankTest, Rate
from pipega.statistics.study import Study

_LOST = "the report's networks are not in our copy, nor in any that we found"


def counting_claims(study: Study, findings: Findings) -> None:
    @findings.claim(
        "Four nodes and five pipes (Figure 1)",
        "8 trees, 14 connected settings",
        "Equal, by determinant and by enumeration",
    )
    def _tiny() -> tuple[str, bool]:
        edges = [(0, 1), (1, 2), (2, 3), (3, 0), (0, 2)]
        counts = spanning_trees(4, edges), connected_subgraphs(4, edges)
        return f"{counts[0]} and {counts[1]}", counts == (8, 14)

    @findings.claim(
        "Settings and trees of the first example, on a stand-in",
        "131,072 and 5,716",
        "Equal; the stand-in's graph was chosen to have these counts",
    )
    def _trees() -> tuple[str, bool]:
        counts = census_of(study)["settings"], census_of(study)["trees"]
        return f"{counts[0]:,} and {counts[1]:,}", counts == (131_072, 5716)

    @findings.claim("Connected settings of the first example, on a stand-in", "46,624", "Equal")
    def _connected() -> tuple[str, bool]:
        connected, trees = census_of(study)["connected"], census_of(study)["trees"]
        return (
            f"{connected:,}, of which {connected - trees:,} hold a loop, so the report may have left out the trees",
            connected == 46_624,
        )

    @findings.claim(
        "The share of the second example's connected settings that a run sees",
        "50,000 of 1.4e14 / 10,000 is 0.00036%",
        "The arithmetic holds for 47 valves",
    )
    def _share() -> tuple[str, bool]:
        share = f"{50_000 / (2 ** len(study.problem(LARGE).system.network.links) / 10_000):.5%}"
        return share, share == "0.00036%"

    for claim, published in (
        ("The optimum of the first example", "J = 46.8 m with 7 valves closed"),
        ("The second example, before and after", "J = 1257.5 m, then 473.7 m with 9 valves closed"),
        ("The alternatives in the second example", "J = 476.2, 494.3 and 371.0 m"),
        ("Connected settings among random ones, in the second example", "1 in 10,000"),
    ):
        findings.unchecked(claim, published, _LOST)
    findings.unchecked(
        "Linear theory is more reliable than other solvers",
        "6.4 iterations on average; no failure",
        "it is quoted from Wood and Funk, on their own networks",
    )
    findings.unchecked(
        "Classical sensitivity analysis would need many fruitless runs", "stated", "no procedure is given"
    )


def solver_claims(study: Study, findings: Findings) -> None:
    @findings.claim(
        "Linear theory solves any connected setting, on the stand-ins",
        "accurately",
        "Run to convergence on the archived designs, it is within 1 mm of EPANET",
    )
    def _accurate() -> tuple[str, bool]:
        gaps = []
        for name, (family, _) in NETWORKS.items():
            problem, designs = (
                study.problem(name),
                np.vstack([all_open(study, name), study.pooled([family], "feasible_designs")]),
            )
            heads_m = LinearTheory(problem.system).heads_m(designs, 200, 1e-9)[0]
            gaps.append(np.abs(heads_m - problem.confirm(designs)[1].head_m[:, 0]).max())
        return f"the largest gap is {1000 * max(gaps):.2f} mm", max(gaps) <= 0.001

    @findings.claim(
        "Three iterations keep the early ranking, on a stand-in (Table 2)",
        "it differs only slightly",
        "In the first 15 generations, 95% of pairs keep their order",
    )
    def _early() -> tuple[str, bool]:
        agreement = pairs_in_order(study, "large", 0, 15)
        return f"{agreement:.1%} do", agreement >= 0.95

    @findings.claim(
        "Later on, rough analysis destroys the ranking, on a stand-in",
        "tends to destroy it",
        "From generation 1,000, fewer than 95% of pairs keep their order",
    )
    def _late() -> tuple[str, bool]:
        agreement = pairs_in_order(study, "large, always rough", 1000, 2500)
        return f"{agreement:.1%} keep it", agreement < 0.95

    @findings.claim(
        "The rough start speeds the search up, on a stand-in",
        "considerably",
        "It saves a tenth of the run's linear solves",
    )
    def _saves() -> tuple[str, bool]:
        saving = 1 - iterations(study, "large") / iterations(study, "large, never rough")
        return f"it saves {saving:.1%}", saving >= 0.1

    @findings.claim(
        "A rough start gives the best results, on a stand-in",
        "100 to 200 generations",
        "It beats both never rough and always rough, by Mann-Whitney tests at p < 0.05",
    )
    def _schedule() -> tuple[str, bool]:
        tests = {
            label: RankTest.of(study.of("large")["score"], study.of(name)["score"])
            for name, label in SCHEDULES.items()
            if name != "large"
        }
        return "; ".join(f"against {label}: {test}" for label, test in tests.items()), all(
            test.first_is_lower for test in tests.values()
        )

    @findings.claim(
        "J jumps when the full analysis starts, on a stand-in (Figure 7)",
        "a jump",
        "The fittest member's J rises there in most runs on the small network",
    )
    def _jump() -> tuple[str, bool]:
        switch = study.points["small"]["settings"]["rough_generations"] if study.details("small") else 0
        before, after = study.curves("small", "best", "generation", np.array([switch - 8, switch + 8])).T
        return str(Rate.of(after > before + 0.01)), np.mean(after > before + 0.01) > 0.5


def search_claims(study: Study, findings: Findings) -> None:
    @findings.claim(
        "Every child keeps every junction supplied, on the stand-ins", "always", "No design of any run is cut off"
    )
    def _supplied() -> tuple[str, bool]:
        unsolved = study.runs["unsolved"].sum()
        return f"{unsolved:,} of {study.runs['evaluations'].sum():,} designs are", unsolved == 0

    @findings.claim("The program finds the enumerated optimum, on a stand-in", "by repeated runs", "Some run does")
    def _optimum() -> tuple[str, bool]:
        return f"J = {census_of(study)['objective']:.1f} m, in {study.rate('small')}", study.rate("small").hits > 0

    for generations, within, published in (
        (100, 0.1, "near-optimal in 100 generations"),
        (1000, 0.027, "within 2.7% by generation 1,000"),
    ):

        @findings.claim(
            f"Convergence by generation {generations:,}, on a stand-in",
            published,
            f"Most runs on the small network are within {within:.1%} of the optimum",
        )
        def _converges(generations: int = generations, within: float = within) -> tuple[str, bool]:
            runs = study.of("small")
            best = study.best_so_far(runs, np.array([generations * study.points["small"]["settings"]["population"]]))[
                :, 0
            ]
            rate = Rate.of(best <= (1 + within) * census_of(study)["objective"])
            return str(rate), rate.share > 0.5

    @findings.claim(
        "The best parameters, on a stand-in",
        "population 10 to 20, mutation 0.1 to 0.2",
        "The cell of lowest mean J lies there",
    )
    def _parameters() -> tuple[str, bool]:
        population, mutation = parameter_cells(study).idxmin()
        return (f"population {population:g}, mutation {mutation:g}", 10 <= population <= 20 and 0.1 <= mutation <= 0.2)

    @findings.claim(
        "Closing valves removes much of the excess pressure, on a stand-in",
        "62%",
        "More than half goes on the large network",
    )
    def _removes() -> tuple[str, bool]:
        before, after = (excess(study, LARGE, design) for design in (all_open(study, LARGE), study.best_design(LARGE)))
        return f"{1 - after / before:.0%}, from {before:.1f} to {after:.1f} m", after < before / 2

    for kind, claim, published, rule in (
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

        @findings.claim(f"{claim}, on a stand-in", published, rule)
        def _alternative(kind: str = kind) -> tuple[str, bool]:
            picks = alternatives(study, LARGE)
            if kind not in picks:
                return "none found", False
            ours, best = (set(np.flatnonzero(picks[key] == 0)) for key in (kind, "best"))
            change = excess(study, LARGE, picks[kind]) / excess(study, LARGE, picks["best"]) - 1
            deficit = study.problem(LARGE).evaluate(picks[kind]).max_deficit[0]
            text = (
                f"{len(ours)} valves for {len(best)}, {len(ours & best)} shared; J {change:+.1%}; deficit"
                f" {deficit:.1f} m"
            )
            return text, kind != "different valves" or 2 * len(ours & best) <= len(ours)


PARTS = (counting_claims, solver_claims, search_claims)
