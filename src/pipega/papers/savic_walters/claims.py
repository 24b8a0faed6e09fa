"""Savic and Walters 1994: an evolution program for valve closures. Their networks are lost to us, so the
method's claims are tested on stand-ins."""

from typing import Any

import numpy as np
import pandas as pd

from pipega.hydraulics.native.linear_theory import LinearTheory
from pipega.proof.enumeration import connected_subgraphs, spanning_trees
from pipega.statistics.findings import Findings, MissingRuns
from pipega.statistics.inference import RankTest, Rate
from pipega.statistics.overview import spread
from pipega.statistics.study import Study
from pipega.verdict.alternatives import closed_pipes, valve_alternatives
from pipega.verdict.drawing import drawing_of

_SMALL, _LARGE = "stand_in_17", "stand_in_47"
_NETWORKS = {_SMALL: ("small", "17-pipe stand-in"), _LARGE: ("large", "47-pipe stand-in")}
_SCHEDULES = {"large, never rough": "never rough", "large": "rough at first", "large, always rough": "always rough"}
_LOST = "the report's networks are not in our copy, nor in any that we found"


def _all_open(study: Study, problem: str) -> np.ndarray:
    return np.ones(len(study.problem(problem).pipes), dtype=np.int64)


def _excess(study: Study, problem: str, design: np.ndarray) -> float:
    return float(study.problem(problem).evaluate(design).excess_pressure[0])


def _census(study: Study) -> dict[str, Any]:
    if _SMALL not in study.optima:
        raise MissingRuns("enumeration of the 17-pipe stand-in")
    return study.optima[_SMALL]


def _alternatives(study: Study, problem: str) -> dict[str, np.ndarray]:
    pools = [study.pooled([_NETWORKS[problem][0]], shelf) for shelf in ("feasible_designs", "near_misses")]
    return valve_alternatives(study.problem(problem), np.vstack([study.best_design(problem), pools[0]]), pools[1])


def networks(study: Study, findings: Findings) -> None:
    for name, (family, label) in _NETWORKS.items():
        problem, best = study.problem(name), study.best_design(name)
        x = np.unique(np.geomspace(1, study.details(family)[0]["curve"]["generation"][-1] + 1, 200).round())
        evaluations = x * study.points[family]["settings"]["population"]
        curves = [
            spread(x, study.curves(family, "best", "generation", x - 1), line="fittest member, as the search sees it"),
            spread(x, study.best_so_far(study.of(family), evaluations), line="best feasible so far, fully solved"),
        ]
        caption = (
            f"Convergence on the {label}: median and central 80% of seeds. The rough analysis ends at the dashed line."
        )
        rough_until = study.points[family]["settings"]["rough_generations"]
        findings.figure(
            f"convergence_{name}",
            caption,
            "lines",
            pd.concat(curves),
            x_label="Generation",
            y_label="J (m)",
            log_x=True,
            mark_x=rough_until,
        )
        drawings = {"before": drawing_of(problem, _all_open(study, name)), "after": drawing_of(problem, best)}
        top = max(node["margin"] or 0 for node in drawings["before"]["nodes"])
        for when, what in (("before", "every valve open"), ("after", "the best valves closed")):
            findings.map(f"{when}_{name}", f"The {label} with {what}.", drawings[when] | {"top_margin": top})
        rows = [
            {"alternative": kind, "closed": " ".join(closed_pipes(problem, design)), "valves": int((design == 0).sum())}
            | {
                "J (m)": _excess(study, name, design),
                "largest deficit (m)": float(problem.evaluate(design).max_deficit[0]),
            }
            for kind, design in ({"all open": _all_open(study, name)} | _alternatives(study, name)).items()
        ]
        findings.table(
            f"alternatives_{name}",
            f"The best setting of the {label}, and alternatives within 5% of it or within 2 m of feasible.",
            rows,
        )


def enumeration(study: Study, findings: Findings) -> None:
    census, network = _census(study), study.problem(_SMALL).system.network
    row = {key: census[key] for key in ("settings", "connected", "trees", "feasible")}
    row |= {
        "trees by determinant": spanning_trees(network.junction_count + 1, network.grounded_ends),
        "optimum J (m)": census["objective"],
    }
    findings.table(f"enumeration_{_SMALL}", "Every valve setting of the 17-pipe stand-in.", [row])


def _iterations(study: Study, configuration: str) -> float:
    """Linear solves for each design, over the whole run."""
    return float(
        np.mean(
            [run["curve"]["iterations"][-1] / run["curve"]["evaluations"][-1] for run in study.details(configuration)]
        )
    )


def _agreement(study: Study, configuration: str, first: int, last: int) -> float:
    return float(study.curves(configuration, "agreement", "generation", np.arange(first, last)).mean())


def schedules(study: Study, findings: Findings) -> None:
    rows = [
        {"schedule": label, "iterations a design": _iterations(study, name)}
        | {
            "pairs in order, generations 0 to 14": _agreement(study, name, 0, 15),
            "from 1,000 on": _agreement(study, name, 1000, 2500),
        }
        | {"median J (m)": study.median(name)}
        for name, label in _SCHEDULES.items()
    ]
    findings.table(
        f"schedules_{_LARGE}",
        "What rough analysis (3 iterations, small deficits forgiven) saves and keeps, on the 47-pipe stand-in.",
        rows,
    )


def parameters(study: Study, findings: Findings) -> None:
    cells = _parameter_cells(study).reset_index().set_axis(["y", "x", "value"], axis=1).astype({"y": int})
    caption = "The mean result of 50,000 evaluations on the 47-pipe stand-in, by population and mutation rate."
    findings.figure(
        f"parameters_{_LARGE}",
        caption,
        "heatmap",
        cells,
        x_label="Probability of mutation",
        y_label="Population",
        label="Mean J (m)",
    )


def _parameter_cells(study: Study) -> pd.Series:
    axes = ["population", "mutation_probability"]
    return study.grid("parameters", *axes).groupby(axes)["objective"].mean()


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
        counts = _census(study)["settings"], _census(study)["trees"]
        return f"{counts[0]:,} and {counts[1]:,}", counts == (131_072, 5716)

    @findings.claim("Connected settings of the first example, on a stand-in", "46,624", "Equal")
    def _connected() -> tuple[str, bool]:
        connected, trees = _census(study)["connected"], _census(study)["trees"]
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
        share = f"{50_000 / (2 ** len(study.problem(_LARGE).system.network.links) / 10_000):.5%}"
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
        for name, (family, _) in _NETWORKS.items():
            problem, designs = (
                study.problem(name),
                np.vstack([_all_open(study, name), study.pooled([family], "feasible_designs")]),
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
        agreement = _agreement(study, "large", 0, 15)
        return f"{agreement:.1%} do", agreement >= 0.95

    @findings.claim(
        "Later on, rough analysis destroys the ranking, on a stand-in",
        "tends to destroy it",
        "From generation 1,000, fewer than 95% of pairs keep their order",
    )
    def _late() -> tuple[str, bool]:
        agreement = _agreement(study, "large, always rough", 1000, 2500)
        return f"{agreement:.1%} keep it", agreement < 0.95

    @findings.claim(
        "The rough start speeds the search up, on a stand-in",
        "considerably",
        "It saves a tenth of the run's linear solves",
    )
    def _saves() -> tuple[str, bool]:
        saving = 1 - _iterations(study, "large") / _iterations(study, "large, never rough")
        return f"it saves {saving:.1%}", saving >= 0.1

    @findings.claim(
        "A rough start gives the best results, on a stand-in",
        "100 to 200 generations",
        "It beats both never rough and always rough, by Mann-Whitney tests at p < 0.05",
    )
    def _schedule() -> tuple[str, bool]:
        tests = {
            label: RankTest.of(study.of("large")["score"], study.of(name)["score"])
            for name, label in _SCHEDULES.items()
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
        return f"J = {_census(study)['objective']:.1f} m, in {study.rate('small')}", study.rate("small").hits > 0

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
            rate = Rate.of(best <= (1 + within) * _census(study)["objective"])
            return str(rate), rate.share > 0.5

    @findings.claim(
        "The best parameters, on a stand-in",
        "population 10 to 20, mutation 0.1 to 0.2",
        "The cell of lowest mean J lies there",
    )
    def _parameters() -> tuple[str, bool]:
        population, mutation = _parameter_cells(study).idxmin()
        return (f"population {population:g}, mutation {mutation:g}", 10 <= population <= 20 and 0.1 <= mutation <= 0.2)

    @findings.claim(
        "Closing valves removes much of the excess pressure, on a stand-in",
        "62%",
        "More than half goes on the large network",
    )
    def _removes() -> tuple[str, bool]:
        before, after = (
            _excess(study, _LARGE, design) for design in (_all_open(study, _LARGE), study.best_design(_LARGE))
        )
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
            picks = _alternatives(study, _LARGE)
            if kind not in picks:
                return "none found", False
            ours, best = (set(np.flatnonzero(picks[key] == 0)) for key in (kind, "best"))
            change = _excess(study, _LARGE, picks[kind]) / _excess(study, _LARGE, picks["best"]) - 1
            deficit = study.problem(_LARGE).evaluate(picks[kind]).max_deficit[0]
            text = (
                f"{len(ours)} valves for {len(best)}, {len(ours & best)} shared; J {change:+.1%}; deficit"
                f" {deficit:.1f} m"
            )
            return text, kind != "different valves" or 2 * len(ours & best) <= len(ours)


PARTS = (networks, enumeration, schedules, parameters, counting_claims, solver_claims, search_claims)
