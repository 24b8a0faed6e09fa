"""Whole runs: budgets, repeatability, and optima known from enumeration or the literature."""

import numpy as np
import pytest
from support import DATA, PUMPED, every_design, make_problem, problem_file, random_network, without_short_cuts, write

import pipega
from pipega.bounds.enumeration import enumerate_valves
from pipega.engines.native.nodal_solver import NodalSolver
from pipega.optimizers import archive
from pipega.optimizers.archive import NEAR_MISSES
from pipega.optimizers.curve import Curve
from pipega.optimizers.evaluator import Budget, Evaluator
from pipega.optimizers.local_search.search import LocalSearch
from pipega.optimizers.ranked_options import RankedOptions
from pipega.optimizers.registry import ALGORITHMS, preset_settings
from pipega.optimizers.runs import run_search
from pipega.optimizers.screening import Screen
from pipega.spec.building import load_problem
from pipega.spec.designs import design_inp

SIZING = [name for name in ALGORITHMS if name != "evolution_program"]
CLOSING = [name for name in ALGORITHMS if name not in ("memetic", "gradient", "local_search")]
TEN_SIZES = "diameter_mm,cost_per_m\n" + "".join(f"{size},{size**1.4 / 20:.2f}\n" for size in range(40, 240, 20))


def load(name):
    return load_problem(DATA / f"{name}.yaml")


def run(problem, algorithm, seed, evaluations, **changes):
    return run_search(problem, algorithm, preset_settings(algorithm, **changes), seed, Budget(evaluations))


@pytest.mark.parametrize("algorithm", SIZING)
@pytest.mark.parametrize("evaluations", [1, 37, 3001])
def test_every_simulation_is_counted_and_a_seed_repeats(algorithm, evaluations, monkeypatch):
    without_short_cuts(monkeypatch)
    problem, simulated = load("two_loop/problem"), []
    evaluate = problem.solver._evaluate
    monkeypatch.setattr(
        problem.solver, "_evaluate", lambda choices, *rest: simulated.append(len(choices)) or evaluate(choices, *rest)
    )
    solve = NodalSolver.solve  # at sizes that are not on sale
    monkeypatch.setattr(NodalSolver, "solve", lambda *given: simulated.append(1) or solve(*given))
    first = run(problem, algorithm, 5, evaluations)
    assert first.evaluations == sum(simulated) <= evaluations
    assert first.evaluations > evaluations - 16 or algorithm == "local_search"  # which stops at a local optimum
    second = run(problem, algorithm, 5, evaluations)
    assert (first.improvements, first.design.tolist()) == (second.improvements, second.design.tolist())


@pytest.mark.parametrize("algorithm", SIZING)
def test_every_algorithm_sizes_a_pumped_network_with_no_tuning(tmp_path, algorithm):
    limits = {"min_pressure": "20 m", "junctions": "with_demand"}
    problem = make_problem(tmp_path, PUMPED, TEN_SIZES, limits=limits)
    result = pipega.optimize(problem, algorithm=algorithm, evaluations=1500)
    assert (result.engine, result.feasible) == ("native", True)
    assert result.cost < 0.5 * problem.evaluate([9] * 4).cost[0]


@pytest.mark.parametrize("algorithm", CLOSING)
def test_every_algorithm_closes_valves_within_a_cap(tmp_path, algorithm):
    network, limits = ((DATA / "stand_in_17/network.inp").read_text(), {"min_pressure": "10 m", "max_closed": 3})
    problem = make_problem(tmp_path, network, decisions=[{"pipes": "all", "action": "close"}], limits=limits)
    result = pipega.optimize(problem, algorithm=algorithm, evaluations=20_000)
    assert result.feasible
    assert (result.choices == 0).sum() <= 3
    assert result.excess_pressure < 0.9 * problem.evaluate([1] * 17).excess_pressure[0]


def test_the_archive_holds_the_20_cheapest_distinct_designs(tmp_path):
    problem = make_problem(tmp_path, prices=TEN_SIZES)
    designs, evaluator = np.random.default_rng(0).permutation(every_design(problem)), Evaluator(problem, Budget())
    evaluator.evaluate(np.vstack([designs, designs]))
    scores = problem.evaluate(designs)
    costs = np.where(scores.feasible, scores.cost, np.inf)
    assert problem.evaluate(evaluator.archived(archive.FEASIBLE)).cost.tolist() == np.sort(costs)[:20].tolist()
    assert len(np.unique(evaluator.archived(archive.FEASIBLE), axis=0)) == 20
    assert evaluator.improvements[-1] == (costs.argmin() + 1, costs.min())


@pytest.mark.parametrize(("algorithm", "generations"), [("simple_ga", 800), ("improved_ga", 534)])
def test_evaluations_follow_dandys_equation_4(algorithm, generations):
    found = run(load("new_york/dandy"), algorithm, 0, 200_000, population=500, crossover_probability=0.5)
    assert found.curve["generation"][-1] == pytest.approx(generations, rel=0.015)


def test_a_seed_gives_each_coding_the_same_first_population():
    first, second = (run(load("new_york/dandy"), name, 3, 100).curve["mean"] for name in ("simple_ga", "improved_ga"))
    assert first == second


def test_the_improved_ga_beats_the_simple_one():
    problem, settings = load("new_york/dandy"), {"mutation_probability": 0.01, "penalty_factor": 10e6}
    simple, improved = (
        [run(problem, name, seed, 200_000, **settings).objective for seed in range(5)]
        for name in ("simple_ga", "improved_ga")
    )
    assert max(improved) < min(simple)


@pytest.mark.parametrize(
    ("name", "algorithm", "evaluations", "optimum"),
    [
        ("new_york/dandy", "improved_ga", 200_000, 38_796_300),
        ("new_york/abdel_gawad", "abdel_gawad", 20_000, 38_796_300),
        ("hanoi/problem", "pseudo_genetic", 100_000, 6_081_150.9),
        ("two_loop/problem", "pseudo_genetic", 20_000, 419_000),
    ],
)
def test_each_papers_algorithm_reaches_its_optimum_in_some_run(name, algorithm, evaluations, optimum):
    problem = load(name)
    assert any(
        run(problem, algorithm, seed, evaluations).objective == pytest.approx(optimum, abs=0.5) for seed in range(200)
    )


def test_the_evolution_program_finds_the_enumerated_optimum():
    problem = load("stand_in_17/problem")
    optimum = enumerate_valves(problem).objective
    runs = (
        run(problem, "evolution_program", seed, 20_000, solver="linear_theory", penalty_factor=100)
        for seed in range(30)
    )
    assert any(found.objective == optimum and found.unsolved == 0 for found in runs)


@pytest.mark.parametrize(("name", "optimum"), [("two_loop", 419_000), ("new_york", 38_637_600), ("hanoi", 6_081_150.9)])
def test_the_default_finds_the_known_optimum(name, optimum):
    result = pipega.optimize(load(f"{name}/problem"), seed=1, evaluations=200_000, runs=2)
    assert [(entry["seed"], entry["cost"]) for entry in result.runs] == [(1, optimum), (2, optimum)]


@pytest.mark.parametrize("seed", range(3))
def test_the_default_stops_by_itself_at_the_enumerated_optimum(tmp_path, seed):
    decisions = [
        {"pipes": ["p0", "p1", "p4"]},
        {"pipes": ["p5"], "optional": True},
        {"pipes": ["p2"], "action": "duplicate"},
    ]
    network = random_network(np.random.default_rng(seed), 5, 4, formula="D-W")
    limits = {"min_pressure": "18 m", "max_velocity": "2.5 m/s"}
    problem = make_problem(tmp_path, network, TEN_SIZES, decisions=decisions, limits=limits, bursts=["p6"])
    scores = problem.evaluate(every_design(problem))
    assert pipega.optimize(problem).cost == pytest.approx(scores.cost[scores.feasible].min())


def test_hidden_diameters_play_no_part(tmp_path):
    network = (DATA / "town/town.inp").read_text()
    designs = [
        pipega.optimize(
            load_problem(problem_file(tmp_path, text, TEN_SIZES), hide_diameters=True), evaluations=400
        ).design
        for text in (network, network.replace("300       140", "100       140"))
    ]
    assert designs[0] == designs[1]
    problem = make_problem(tmp_path, network, TEN_SIZES)
    start = problem.option_counts - 2
    assert np.array_equal(run_search(problem, "memetic", preset_settings("memetic"), 0, Budget(1), start).design, start)


@pytest.mark.parametrize(
    "arguments", [{"evaluations": 0}, {"seconds": -1}, {"runs": 0}, {"seed": -1}, {"algorithm": "memtic"}]
)
def test_bad_arguments_are_refused(arguments):
    with pytest.raises(pipega.InputError):
        pipega.optimize(load("two_loop/problem"), **arguments)


def test_a_curve_stays_small_and_keeps_both_ends():
    curve = Curve(["x"])
    for x in range(100_001):
        curve.add((x,))
    xs = curve.columns()["x"]
    assert (xs[0], xs[-1]) == (0, 100_000)
    assert 200 <= len(xs) <= 401


def test_a_short_search_is_no_costlier_than_the_existing_network_or_one_size(tmp_path):
    problem = make_problem(tmp_path, (DATA / "town/town.inp").read_text(), TEN_SIZES)
    scores = problem.evaluate(np.repeat(np.arange(10)[:, None], 20, axis=1))
    assert pipega.optimize(problem, evaluations=16).cost <= scores.cost[scores.feasible].min()
    good = pipega.optimize(problem, evaluations=20_000)
    write(tmp_path, "network.inp", design_inp(problem, good.choices))
    assert pipega.optimize(load_problem(tmp_path / "problem.yaml"), evaluations=16).cost == good.cost


@pytest.mark.parametrize("row", ["660.4,999999999", "228.6,1e12"])
def test_a_prohibitive_price_does_not_mislead_the_default(tmp_path, row):
    prices = (DATA / "two_loop/catalogue.csv").read_text()
    size, price = row.split(",")
    prices += f"{float(size) / (25.4 if 'diameter_in' in prices else 1):g},{price}\n"
    problem = make_problem(
        tmp_path, (DATA / "two_loop/network.inp").read_text(), prices, limits={"min_pressure": "30 m"}
    )
    assert [entry["cost"] for entry in pipega.optimize(problem, evaluations=100_000, runs=2).runs] == [419_000] * 2


def test_a_near_miss_is_repaired_when_the_only_feasible_design_costs_far_more(tmp_path):
    problem = make_problem(tmp_path, (DATA / "town/town.inp").read_text(), TEN_SIZES)
    good, largest = pipega.optimize(problem, evaluations=20_000), problem.option_counts - 1
    smaller = np.maximum(good.choices - np.eye(len(largest), dtype=np.int64), 0)
    scores, evaluator = problem.evaluate(smaller), Evaluator(problem, Budget())
    evaluator.evaluate(np.array([largest, smaller[np.where(scores.feasible, np.inf, scores.max_deficit).argmin()]]))
    assert evaluator.best_objective > 1.5 * good.cost
    search = LocalSearch(Screen(evaluator), RankedOptions(problem), np.random.default_rng(0))
    search.repair(evaluator.archived(NEAR_MISSES)[0])
    assert evaluator.best_objective < 1.15 * good.cost
