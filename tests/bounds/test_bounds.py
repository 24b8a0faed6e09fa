"""The lower bound against complete enumeration."""

import numpy as np
import pytest
from support import DATA, PUMPED, VILLAGE, every_design, make_problem, random_network

import pipega
from pipega.bounds.branching import BranchAndBound
from pipega.spec.building import load_problem
from pipega.spec.compiled import Scores

SIZES = "diameter_mm,cost_per_m\n50,9\n90,21\n140,35\n220,70\n"


def random_problem(folder, seed):
    rng = np.random.default_rng(seed)
    junctions, sources = 4, 1 + seed % 3
    network = random_network(
        rng, junctions, 1 + seed % 2, sources, ["H-W", "D-W", "C-M"][seed // 2 % 3], minor_losses=seed % 5 == 0
    )
    chord = f"p{junctions + sources - 1}"
    decisions = [
        {"pipes": ["p0", "p1", "p3"]},
        {"pipes": [chord], "optional": True},
        {"pipes": ["p2"], "action": "duplicate"},
    ]
    limits = {"min_pressure": f"{rng.uniform(18, 32):.1f} m"}
    limits |= [{}, {"max_velocity": "1.6 m/s"}, {"max_pressure": "48 m"}, {"min_velocity": "0.01 m/s"}, {}][seed % 5]
    loadings = [{"name": "peak", "demand_multiplier": 1.5}, {"name": "night", "demand_multiplier": 0.3}][
        : 1 + (seed % 4 == 0)
    ]
    return make_problem(
        folder,
        network,
        SIZES,
        decisions=decisions,
        limits=limits,
        loadings=loadings,
        bursts=[chord] if seed % 7 == 3 else None,
        verify="strict" if seed % 4 == 3 else "as_written",
    )


def every_score(problem):
    """In the further loadings too, which `evaluate` leaves out: a reservoir that is fed must keep its water."""
    return Scores(problem.measure(every_design(problem), problem.system.all_scenarios), problem.length_m)


@pytest.mark.parametrize("seed", range(28))
def test_the_bound_never_exceeds_the_true_optimum(tmp_path, seed):
    """The tree is given no design to start from, and may not fall back on enumerating them."""
    problem = random_problem(tmp_path, seed)
    scores = every_score(problem)
    optimum = scores.cost[scores.feasible].min(initial=np.inf)
    tree, bounds = BranchAndBound(problem, enumerate_up_to=1), []
    while not tree.is_closed:
        bounds.append(tree.lower_bound)
        tree.step(seconds=60)
    assert bounds == sorted(bounds)
    assert max(*bounds, tree.lower_bound) <= optimum
    assert tree.best.cost == pytest.approx(optimum, rel=1e-7)


@pytest.mark.parametrize("seed", range(40, 52))
def test_proved_is_right(tmp_path, seed):
    problem = random_problem(tmp_path, seed)
    scores, proof = every_score(problem), pipega.prove(problem)
    assert proof.proved == scores.feasible.any()
    assert proof.cost == (pytest.approx(scores.cost[scores.feasible].min()) if proof.proved else None)


@pytest.mark.parametrize(
    ("name", "optimum"),
    [("two_loop/problem", 419_000), ("new_york/problem", 38_637_600), ("new_york/dandy", 38_796_300)],
)
def test_a_costlier_design_given_as_the_best_is_replaced_by_the_optimum(name, optimum):
    problem = load_problem(DATA / f"{name}.yaml")
    tree = BranchAndBound(problem)
    tree.best.offer(pipega.optimize(problem, algorithm="simple_ga", evaluations=5000).choices[None])
    assert optimum < tree.best.cost < np.inf
    while not tree.is_closed:
        tree.step(seconds=60)
    assert tree.best.cost == pytest.approx(optimum, abs=0.01)
    assert not tree.trusted_nodes
    assert optimum - 4 < tree.lower_bound <= optimum


def test_stopping_early_leaves_a_valid_bound_and_no_claim():
    proof = pipega.prove(load_problem(DATA / "hanoi/problem.yaml"), seconds=0.3)
    assert not proof.proved
    assert 0 < proof.lower_bound < 6_081_150.9


@pytest.mark.parametrize(
    ("network", "keys", "cause"),
    [
        (PUMPED, {}, "cannot allow for pump 'pump'"),
        (VILLAGE.replace("6.25", "-2"), {}, "junction 'B' takes water in"),
        (
            VILLAGE.replace("[END]", "[PATTERNS]\n 1 1 2\n[END]"),
            {"loadings": [{"name": "day", "period": "24 h"}]},
            "the period of loading 'day'",
        ),
        (VILLAGE, {"decisions": [{"pipes": "all", "action": "close"}]}, "only the cost of sizing"),
    ],
    ids=["pump", "inflow", "period", "valves"],
)
def test_what_cannot_be_bounded_is_refused(tmp_path, network, keys, cause):
    with pytest.raises(pipega.InputError, match=cause):
        pipega.prove(make_problem(tmp_path, network, **keys))
