"""The search for a front, against enumeration."""

from itertools import product

import numpy as np
import pytest
from report_pages import DAY, HILL, HILL_PRICES
from support import DATA, every_design, make_problem, random_network

import pipega
from pipega.metrics.resilience import KINDS
from pipega.model import measures as m
from pipega.optimizers.evaluator import Budget
from pipega.optimizers.pareto import pareto, rounds
from pipega.optimizers.pareto.edges import Edges
from pipega.optimizers.pareto.gradients import gradients_at
from pipega.optimizers.pareto.messages import best_options
from pipega.optimizers.pareto.settings import FrontSettings
from pipega.spec.building import load_problem
from pipega.verification import front as trade_off
from pipega.verification.check import Verification

PRICES = "diameter_mm,cost_per_m\n50,21.5\n80,33.25\n100,41.5\n150,63.75\n"


def by_pairs(cost, resilience):
    """The points that no other betters, by comparing every pair."""
    cost, resilience = cost.round(6), resilience.round(7)
    no_worse = (cost[:, None] >= cost) & (resilience[:, None] <= resilience)
    beaten = (no_worse & ((cost[:, None] > cost) | (resilience[:, None] < resilience))).any(axis=1)
    return np.unique(np.c_[cost, resilience][~beaten], axis=0)


@pytest.mark.parametrize("kind", KINDS)
def test_the_front_is_that_of_enumeration_in_epanet(tmp_path, monkeypatch, kind):
    problem = make_problem(tmp_path, prices=PRICES)
    measures, resilience = problem.reference.measure_resilience(every_design(problem), kind)
    feasible = measures[m.TOTAL_VIOLATION] == 0
    expected = by_pairs(measures[m.COST, feasible], resilience[feasible])
    assert len(expected) > 5 and not feasible.all()
    exact = pipega.front(problem, resilience=kind)
    monkeypatch.setattr(rounds, "_ENUMERATE_S", 0.0)
    searched = pipega.front(problem, resilience=kind, evaluations=3000)
    assert exact.is_complete and not searched.is_complete
    for front in (exact, searched):
        np.testing.assert_allclose(np.c_[front.cost, front.resilience], expected, rtol=0, atol=1e-5)


def test_the_search_finds_the_whole_front_of_a_quarter_million_designs(tmp_path, monkeypatch):
    network = random_network(np.random.default_rng(4), 6, 2, sources=2)
    problem = make_problem(tmp_path, network, PRICES, limits={"min_pressure": "10 m"})
    exact = rounds.search_front(problem, FrontSettings(), 0, Budget())
    monkeypatch.setattr(rounds, "_ENUMERATE_S", 0.0)
    monkeypatch.setattr(rounds, "_CHEAP_END_SHARE", 0.02)
    searched = rounds.search_front(problem, FrontSettings(), 0, Budget(100_000))
    assert exact.is_complete and exact.evaluations > 4**9 and len(exact.archive.cost) > 20
    assert searched.archive.cost.tolist() == exact.archive.cost.tolist()


def test_a_seed_repeats_within_its_budget_and_starts_from_the_optimisers_design():
    problem = load_problem(DATA / "two_loop/problem.yaml")
    first, again = (pipega.front(problem, seed=3, evaluations=2000) for _ in range(2))
    assert first.evaluations == 2000 and first.designs == again.designs
    assert first.cost[0] <= pipega.optimize(problem, seed=3, evaluations=900).cost
    assert (np.diff(first.cost) > 0).all() and (np.diff(first.resilience) > 0).all()
    for evaluations in (1, 2, 3):
        assert pipega.front(problem, evaluations=evaluations).evaluations <= evaluations


@pytest.mark.parametrize(
    "keys",
    [
        {"network": HILL, "prices": HILL_PRICES, "loadings": DAY, "energy": {"price_per_kwh": 0.1, "years": 5}},
        {"decisions": [{"pipes": "all", "action": "renew"}], "limits": {"min_pressure": "40 m"}},
        {"decisions": [{"pipes": "all", "action": "size", "optional": True}], "prices": PRICES},
        {"decisions": [{"pipes": ["P2", "P3"], "same_size": True}, {"pipes": ["7"]}], "bursts": "loops"},
    ],
)
def test_every_design_holds_in_its_own_file_for_each_kind_of_problem(tmp_path, monkeypatch, keys):
    monkeypatch.setattr(rounds, "_ENUMERATE_S", 0.0)
    problem = make_problem(tmp_path, **keys)
    front = pipega.front(problem, evaluations=250)
    assert len(front) > 1 and (np.diff(front.total_cost) > 0).all()
    verifications = [Verification(problem, design) for design in front.choices]
    assert all(verification.in_epanet.feasible for verification in verifications)
    assert front.total_cost == pytest.approx([verification.total_cost for verification in verifications], rel=1e-4)


def test_a_design_that_epanet_rejects_is_dropped(tmp_path):
    problem = make_problem(tmp_path, prices=PRICES)
    run = rounds.search_front(problem, FrontSettings(), 0, Budget())
    run.archive.designs[2] = 0  # as if the search had been wrong about it
    front = trade_off.confirmed_front(problem, run)
    assert front.cost.tolist() == np.delete(run.archive.cost, 2).tolist() and not front.is_complete


def test_gradients_agree_with_differences(tmp_path):
    network = random_network(np.random.default_rng(1), 10, 4, sources=3)
    problem = make_problem(tmp_path, network, "diameter_mm,cost_per_m\n200,1\n200.002,2\n")
    edges, design = Edges(problem), np.zeros(len(problem.pipes), dtype=np.int64)
    values = problem.solver.measure_resilience(np.vstack([design, np.eye(len(design), dtype=np.int64)]), "todini")[1]
    change = -1.852 * np.log(edges.capacity[:, 1] / edges.capacity[:, 0])
    expected = (values[1:] - values[0]) / change
    assert gradients_at(edges, design, "todini", 1.0).resilience == pytest.approx(expected, rel=0.01, abs=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_messages_find_the_best_options_on_a_tree(tmp_path, seed):
    rng = np.random.default_rng(seed)
    edges = Edges(make_problem(tmp_path, random_network(rng, 5, 0), PRICES))
    gain, reward, sizes = 0.3 * rng.normal(size=(5, 4)), rng.random(6), edges.total_m[0].copy()

    def value(options):
        meeting = [sizes[np.array(options)[(edges.ends == node).any(axis=1)]] for node in range(6)]
        return gain[range(5), options].sum() + reward @ [each.sum() / each.max() for each in meeting]

    tables = (edges.total_m, np.tile(np.arange(4), (5, 1)), sizes, np.zeros(6), np.zeros(6, dtype=np.int64))
    found = best_options(gain, reward, *tables, edges.ends, *edges.at_node, edges.outwards)
    assert value(found) == pytest.approx(max(map(value, product(range(4), repeat=5))))


def test_the_archive_keeps_just_the_undominated(tmp_path):
    rng, archive = np.random.default_rng(0), pareto.Archive(1)
    cost = rng.integers(0, 60, 600).astype(float)
    resilience = (cost + rng.integers(0, 9, 600)) / 100
    for part in np.array_split(np.arange(600), 7):
        archive.offer(part[:, None], cost[part], resilience[part])
        archive.merge()
    np.testing.assert_allclose(np.c_[archive.cost, archive.resilience], by_pairs(cost, resilience))
    assert cost[archive.designs[:, 0]].tolist() == archive.cost.tolist()


def test_geometry_of_a_front():
    front = cost, resilience = np.array([10.0, 12, 12.1, 16, 20]), np.array([0.2, 0.6, 0.601, 0.62, 0.7])
    assert pareto.knee(*front) == 1 and pareto.hull(*front).tolist() == [0, 1, 4]
    assert pareto.thinned(*front, 4).tolist() == [0, 1, 3, 4]
    area = 0.2 * 0.1 + 0.01 * 0.9 + 0.39 * 0.902 + 0.4 * 0.94 + 0.1 * 1.1
    assert pareto.hypervolume(*front, front) == pytest.approx(area)
    assert pareto.hypervolume(np.append(cost, [30, 15]), np.append(resilience, [1, 0]), front) == pytest.approx(area)
