"""No false proof, whatever the scale of prices and lengths, and whatever HiGHS or EPANET says."""

import json
import shutil
from fractions import Fraction

import highspy
import numpy as np
import pytest
from support import DATA, VILLAGE, every_design, make_problem, problem_file, random_network, run_cli

import pipega
from pipega.bounds.branching import BranchAndBound
from pipega.bounds.programme import Programme, Sizing
from pipega.model import measures as m
from pipega.numerics.highs import Program
from pipega.spec.building import load_problem
from pipega.spec.compiled import CompiledProblem

PRICES = {
    "prohibitive": lambda rng: np.where(np.arange(4) == rng.integers(4), 10 ** rng.uniform(8, 14), [9, 21, 35, 70]),
    "twelve orders": lambda rng: np.sort(10 ** rng.uniform(-3, 9, 4)),
    "zeros": lambda rng: rng.integers(2, size=4) * np.array([9, 21, 35, 70]),
    "any order": lambda rng: 10 ** rng.uniform(-3, 9, 4),
    "falling": lambda rng: np.array([70, 35, 21, 9]) * 10 ** rng.uniform(-9, 3),
}


def wild_problem(folder, seed):
    """Pipes from 1 cm to 100 km, and a pressure that about a fifth of the designs can keep."""
    rng = np.random.default_rng(seed)
    lines = random_network(rng, 4, seed % 3, 1 + seed % 4 // 3, ["H-W", "D-W"][seed % 7 == 0]).splitlines()
    for number, words in enumerate(line.split() for line in lines):
        if words[0].startswith("p") and rng.random() < 0.5:
            lines[number] = " ".join([*words[:3], f"{10 ** rng.choice([-2, 5, rng.uniform(-2, 5)]):.2f}", *words[4:]])
    prices = list(PRICES.values())[seed % len(PRICES)](rng)
    rows = "".join(f"{size},{price:.17g}\n" for size, price in zip((60, 110, 200, 400), prices, strict=True))
    files = ("\n".join(lines), "diameter_mm,cost_per_m\n" + rows)
    problem = make_problem(folder, *files, limits={"min_pressure": "100 m"})
    kept = 100 - np.quantile(problem.evaluate(every_design(problem)).max_deficit, rng.uniform(0, 0.4))
    return make_problem(folder, *files, limits={"min_pressure": f"{max(kept - 0.01, 1):.3f} m"}, verify="as_written")


def check_against_enumeration(problem, **settings):
    """The tree is given no design to start from, and by default may not fall back on enumerating them."""
    scores = problem.evaluate(every_design(problem))
    optimum = scores.cost[scores.feasible].min(initial=np.inf)
    tree = BranchAndBound(problem, **{"enumerate_up_to": 1} | settings)
    while not tree.is_closed:
        tree.step(seconds=60)
        assert tree.lower_bound <= optimum
    assert min(tree.best.cost, tree.best.disputed_cost) == pytest.approx(optimum, rel=1e-7, abs=0)
    return tree


@pytest.mark.parametrize("seed", range(30))
def test_wild_prices_and_lengths(tmp_path, seed):
    problem = wild_problem(tmp_path, seed)
    assert not check_against_enumeration(problem).trusted_nodes
    check_against_enumeration(problem, enumerate_up_to=60)


def test_the_same_with_highs_own_integer_solver(tmp_path):
    trees = [check_against_enumeration(wild_problem(tmp_path, seed), checked_programmes=0) for seed in range(0, 45, 3)]
    assert sum(tree.trusted_nodes > 0 for tree in trees) >= 8


@pytest.mark.parametrize("lie", ["noise", "infeasible", "failure"])
@pytest.mark.parametrize("seed", [0, 6, 12])
def test_a_wrong_solver_cannot_make_a_wrong_proof(tmp_path, monkeypatch, seed, lie):
    rng = np.random.default_rng(seed)

    def garbled(true):
        return property(lambda program: (values := true.fget(program)) * rng.normal(1, 1, len(values)))

    if lie == "noise":
        monkeypatch.setattr(Program, "duals", garbled(Program.duals))
        monkeypatch.setattr(Program, "solution", garbled(Program.solution))
    elif lie == "infeasible":
        monkeypatch.setattr(Program, "is_optimal", False)
        monkeypatch.setattr(Program, "is_infeasible", True)
        monkeypatch.setattr(Program, "dual_ray", garbled(Program.duals))
    else:
        monkeypatch.setattr(highspy.Highs, "run", lambda _: highspy.HighsStatus.kError)
    check_against_enumeration(wild_problem(tmp_path, seed), checked_programmes=10**6)


@pytest.mark.parametrize("seed", range(20))
def test_rounding_never_raises_a_bound(seed):
    """Against exact fractions, on one pipe between fixed heads, where huge weights all but cancel."""
    rng = np.random.default_rng(seed)
    cost, heads, weight = rng.uniform(1, 9, 1), rng.uniform(0, 3000, 2), 10 ** rng.uniform(6, 14)
    loss, node = np.array([[heads[0] - heads[1]]]), np.zeros((1, 1), dtype=int)
    programme = Programme(Sizing(cost, node[0], node[0], node[0], loss, loss, node, node + 1, heads, heads), 0.0)
    bound, _ = programme.weigh(np.array([weight, 0]), cost, np.ones(1, dtype=bool))
    exact = Fraction(cost[0]) - Fraction(weight) * (Fraction(heads[0]) - Fraction(heads[1]) - Fraction(loss[0, 0]))
    assert exact - 1e-10 * weight < bound <= exact


@pytest.mark.parametrize("row", ["26,999999999", "26,1e12", "15,999999999"])
def test_a_prohibitive_price_leaves_two_loops_optimum_alone(tmp_path, row):
    shutil.copytree(DATA / "two_loop", tmp_path, dirs_exist_ok=True)
    with (tmp_path / "catalogue.csv").open("a") as prices:
        prices.write(row + "\n")
    proof = pipega.prove(load_problem(tmp_path / "problem.yaml"))
    assert (proof.proved, proof.cost, proof.trusted_boxes) == (True, 419_000, 0)


def test_a_pressure_above_every_source_is_proved_infeasible(tmp_path):
    proof = pipega.prove(make_problem(tmp_path, limits={"min_pressure": "50 m"}))
    assert (proof.proved, proof.cost, proof.lower_bound) == (False, None, None)


@pytest.mark.parametrize("rejects_all", [False, True])
def test_a_design_that_epanet_rejects_is_neither_proved_nor_ruled_out(tmp_path, monkeypatch, rejects_all):
    path, confirm = problem_file(tmp_path), CompiledProblem.confirm
    optimum = pipega.prove(load_problem(path)).cost

    def stricter(problem, *arguments):
        measures, state = confirm(problem, *arguments)
        measures[m.TOTAL_VIOLATION] += rejects_all | (measures[m.COST] < optimum + 0.01)
        return measures, state

    monkeypatch.setattr(CompiledProblem, "confirm", stricter)
    outcome = run_cli("prove", path, "--out", tmp_path / "out")
    record = json.loads((tmp_path / "out/proof.json").read_text())
    assert not record["proved"]
    assert not record["infeasible"]
    assert record["lower_bound"] == record["disputed_cost"] == optimum
    assert record["cost"] is None if rejects_all else record["cost"] > optimum
    assert "Proved" not in outcome.out
    assert "do not agree" in outcome.err


def varied_problem(folder, seed):
    """Each kind of decision meets each kind of limit."""
    rng = np.random.default_rng(seed)
    network = random_network(rng, 4, seed % 3 // 2, 1, ["H-W", "D-W"][seed % 5 == 4])
    decisions = [
        [{"pipes": ["p0", "p3"], "same_size": True}, {"pipes": ["p1", "p2"]}],
        [{"pipes": ["p0", "p1", "p3"], "action": "renew"}],
        [{"pipes": ["p1", "p3"], "action": "renew", "same_size": True}, {"pipes": ["p0"], "action": "duplicate"}],
        [{"pipes": ["p0", "p1", "p3"]}],
    ][seed % 4]
    fire = {"name": "fire", "fire_flow": f"{rng.uniform(5, 40):.1f} L/s", "hydrants": ["n1", "n3"]}
    pipes = str(rng.choice(["all", "new"]))
    peak = {"name": "peak", "demand_multiplier": 2}
    keys = [
        {"loadings": [fire]},
        {"loadings": [fire], "limits": {"min_pressure": "22 m", "junctions": "with_demand"}},
        {"loadings": [peak | {"limits": {"max_velocity": "1.5 m/s", "pipes": pipes}}, {"name": "mean"}]},
        {"loadings": [peak], "limits": {"min_pressure": "5 m", "max_headloss": "12 m/km", "pipes": pipes}},
        {"loadings": [peak], "limits": {"max_velocity": "6 m/s"}},
        {"loadings": [peak], "limits": {"min_pressure": "20 m", "min_velocity": "0.05 m/s", "pipes": "new"}},
        {"loadings": [peak]},
    ][seed % 7]
    ratings = rng.uniform(35, 70, 4).round(1) if seed % 7 == 6 else [""] * 4
    rows = [f"{size},{size**1.3:.1f},{rating}\n" for size, rating in zip((60, 110, 200, 400), ratings, strict=True)]
    return make_problem(
        folder, network, "diameter_mm,cost_per_m,max_pressure_m\n" + "".join(rows), decisions=decisions, **keys
    )


@pytest.mark.parametrize("seed", range(28))
def test_fires_groups_renewals_and_limits_on_pipes(tmp_path, seed):
    problem = varied_problem(tmp_path, seed)
    check_against_enumeration(problem)
    check_against_enumeration(problem, checked_programmes=0)


def test_a_proof_at_time_0_says_when_its_design_fails_later_in_the_day(tmp_path):
    day = "[PATTERNS]\n 1 1 3\n[TIMES]\n Duration 2:00\n[OPTIONS]"
    outcome = run_cli("prove", problem_file(tmp_path, VILLAGE.replace("[OPTIONS]", day)), "--out", tmp_path / "out")
    assert "Proved" in outcome.out
    assert "is NOT feasible through 2 h" in outcome.out
    assert json.loads((tmp_path / "out/proof.json").read_text())["holds_through_period"] is False
