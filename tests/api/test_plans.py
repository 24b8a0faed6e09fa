"""Budgets and stages, against every design tried in stock EPANET."""

import pickle
from itertools import pairwise, product

import numpy as np
import openpyxl
import oracle
import pandas as pd
import pytest
from support import problem_file, result, rows, run_cli, write

import pipega

PRICES, LEAST_M, TOLERANCE_M, RATE = {150: 60, 250: 115}, 30, 0.5, 0.04
DECIDED = ["p0", "p1", "p2", "p4", "p5"]
TOWN = oracle.looped_town(np.random.default_rng(3), (80, 100))
KEYS = {
    "decisions": [{"pipes": DECIDED, "action": "renew", "options": ["duplicate"]}],
    "limits": {"min_pressure": f"{LEAST_M} m"},
}
GROWTH = 1.6, 2.5
STAGES = [{"name": "now", "year": 0, "demand_multiplier": 1.6}, {"name": "later", "year": 15, "demand_multiplier": 2.5}]


def town_file(folder, **keys):
    return problem_file(folder, TOWN.text(), oracle.price_list(PRICES), **KEYS | keys)


@pytest.fixture(scope="module")
def problem(tmp_path_factory):
    return pipega.load_problem(town_file(tmp_path_factory.mktemp("town")))


@pytest.fixture(scope="module")
def every(tmp_path_factory):
    """By the sizes of the duplicates: the cost, and the pressures by [growth, junction]."""
    folder, found = tmp_path_factory.mktemp("every"), {}
    pipes = [pipe for pipe in TOWN.pipes if pipe.id in DECIDED]
    for cost, town in oracle.every_variant(TOWN, [[(0, {}), *oracle.doubled(pipe, PRICES)] for pipe in pipes]):
        laid = {pipe.obeys: pipe.diameter for pipe in town.pipes if pipe.is_new}
        runs = [oracle.run_text(folder, town.text(multiplier=growth), accuracy=1e-7) for growth in GROWTH]
        found[tuple(laid.get(name, 0) for name in DECIDED)] = cost, np.array([run.pressure[0, :5] for run in runs])
    return found


@pytest.fixture(params=["enumerated", "searched"])
def method(request, monkeypatch):
    if request.param == "searched":
        monkeypatch.setattr("pipega.optimizers.plans.enumeration._MOST_CHOICES", 1)


def shortfall(pressure):
    return np.maximum(LEAST_M - pressure, 0).sum()


def is_harmless(pressure, every, stage):
    return (pressure[stage] >= np.minimum(LEAST_M, every[0, 0, 0, 0, 0][1][stage] - TOLERANCE_M)).all()


def sizes(table, is_built):
    return tuple((table.diameter_mm * is_built).astype(int))


def under(problem, budget):
    loadings = [{"name": "peak", "demand_multiplier": GROWTH[1]}]
    return pipega.optimize(problem.replace(loadings=loadings, budget=budget))


def test_a_budget_buys_the_least_shortfall_and_every_step_is_harmless(problem, every, method):
    shortfalls = []
    for budget in (0, 45_000, 90_000, 130_000, 10**6):
        found = under(problem, budget)
        within = [(shortfall(p[1]), cost) for cost, p in every.values() if cost <= budget and is_harmless(p, every, 1)]
        assert (found.shortfall, found.cost) == pytest.approx(min(within), abs=0.01)
        assert found.feasible == (found.shortfall == 0)
        table = found.decisions
        for step in found.priorities.itertuples():
            cost, pressure = every[sizes(table, table.priority <= step.priority)]
            assert (step.cumulative_cost, step.shortfall_after) == pytest.approx(
                (cost, shortfall(pressure[1])), abs=0.01
            )
            assert step.junctions_short == (pressure[1] < LEAST_M).sum()
            assert step.junctions_cured == (every[0, 0, 0, 0, 0][1][1] < LEAST_M).sum() - step.junctions_short
            assert is_harmless(pressure, every, 1)
        shortfalls.append(found.shortfall)
    assert shortfalls[0] > shortfalls[2] > shortfalls[-1] == 0
    assert all(more <= less for less, more in pairwise(shortfalls))


def test_a_budget_does_not_rob_one_junction_to_help_others(tmp_path):
    """A larger pipe to the valley draws more through the hill's main, since the valley has a second source."""
    pipes = [("main", "R", "Hill", 2000, 150), ("down", "Hill", "Valley", 500, 80), ("far", "S", "Valley", 3000, 100)]
    town = oracle.Town(
        {"Hill": (27, 2), "Valley": (10, 20)},
        tuple(oracle.Pipe(*pipe) for pipe in pipes),
        "",
        sources="[RESERVOIRS]\nR 60\nS 45",
    )
    keys = KEYS | {"decisions": [{"pipes": "all", "action": "renew"}], "budget": 40_000}
    problem = pipega.load_problem(problem_file(tmp_path, town.text(), oracle.price_list(PRICES), **keys))
    table = pd.DataFrame({"pipe": ["down"], "action": ["replace"], "diameter_mm": [150]})
    robbing, found = pipega.evaluate(problem, table), pipega.optimize(problem)
    assert robbing.shortfall < found.shortfall
    assert "NOT acceptable: it does harm, to the minimum pressure at junction Hill" in repr(robbing)
    assert found.cost == 0


@pytest.mark.parametrize("budget", [None, 40_000])
def test_two_stages_have_the_least_present_cost(problem, every, budget, method):
    plans = []
    for (now, (cost, pressure)), (later, (total, grown)) in product(every.items(), repeat=2):
        is_allowed = cost <= budget and is_harmless(pressure, every, 0) if budget else not shortfall(pressure[0])
        if is_allowed and all(a in (0, b) for a, b in zip(now, later, strict=True)) and not shortfall(grown[1]):
            plans.append((shortfall(pressure[0]), cost + (total - cost) / (1 + RATE) ** 15))
    stages = [pipega.Stage(**STAGES[0], budget=budget), STAGES[1]]
    found = pipega.optimize(problem.replace(stages=stages, discount_rate=RATE))
    assert (found.shortfall, found.present_cost) == pytest.approx(min(plans), abs=0.01)
    assert (found.stages.cost > 0).all()
    assert pickle.loads(pickle.dumps(found)).stages.equals(found.stages)


def test_each_stage_is_handed_over_and_can_be_checked_again(tmp_path):
    write(tmp_path, "estate.csv", "node,demand_lps\nE,9\n")
    stages = [STAGES[0] | {"budget": "90 000"}, STAGES[1] | {"name": "a/<b>", "nodes": "estate.csv"}]
    path, out = town_file(tmp_path, stages=stages, discount_rate="4 %"), tmp_path / "out"
    done = run_cli("optimize", path, "--out", out)
    record = result(out)
    assert done.status == 0
    assert f"Present cost {record['present_cost']:,.2f}" in done.out
    assert [stage["file"] for stage in record["stages"]] == ["stages/now.inp", "stages/a__b_.inp"]
    for stage in record["stages"]:
        assert oracle.run(out / stage["file"]).pressure[0, :5].min() == pytest.approx(
            stage["lowest_pressure"], abs=0.01
        )
    assert (out / "stages/loadings/now, time 0.inp").exists()
    demand_lps = GROWTH[1] * sum(demand for name, (_, demand) in TOWN.junctions.items() if name != "E") + 9
    assert record["stages"][1]["peak_demand_lps"] == pytest.approx(demand_lps, abs=1e-3)
    assert {"Stages", "Priorities"} < set(openpyxl.load_workbook(out / "design.xlsx").sheetnames)
    page = (out / "report.html").read_text(encoding="utf-8")
    assert "Money spent" in page
    assert "a/<b>" not in page

    again = pipega.evaluate(pipega.load_problem(path), out / "design.csv")
    assert (again.present_cost, again.shortfall) == (record["present_cost"], record["shortfall"])
    late = pd.DataFrame(rows(out / "design.csv")).assign(stage="a/<b>")
    unfunded = pipega.load_problem(path).replace(stages=[STAGES[0], stages[1] | {"nodes": tmp_path / "estate.csv"}])
    assert not (delayed := pipega.evaluate(unfunded, late)).feasible
    assert delayed.stages.feasible.tolist() == [False, True]
    assert "confirms every stage" not in repr(delayed)

    assert run_cli("optimize", town_file(tmp_path), "--budget", "45000", "--out", out).status == 0
    assert not list(out.glob("stages/**/*.inp"))
    assert result(out)["budget"] == 45_000


def test_a_committed_work_is_the_first_priority(problem):
    committed = pd.DataFrame({"pipe": ["p0"], "action": ["duplicate"], "diameter_mm": [150]})
    found = under(problem.replace(committed=committed), 160_000)
    assert found.priorities.works[0] == "p0"
    assert len(found.priorities) > 1
    with pytest.raises(pipega.InputError, match="but what is committed or must be sized costs"):
        under(problem.replace(committed=committed), 10)


def test_a_stage_that_cannot_meet_its_limits_proposes_waivers(tmp_path):
    path = town_file(tmp_path, stages=STAGES, discount_rate=RATE, limits={"min_pressure": "45 m"})
    done = run_cli("optimize", path, "--evaluations", 600, "--out", tmp_path / "out")
    assert (done.status, result(tmp_path / "out")["feasible"]) == (1, False)
    waivers = tmp_path / "out" / "waivers.csv"
    assert run_cli("optimize", path, "--waive", waivers, "--out", tmp_path / "waived").status == 0
    assert result(tmp_path / "waived")["waivers"] > 0


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("budget: -5", "line 1: budget: -5.00 is negative"),
        ("budget: lots", "line 1: budget: 'lots' is not a number"),
        ("stages:\n- {name: a, year: 5}\n- {name: b, year: 2}", "line 3: the stages are out of order: 'b'"),
        ("stages:\n- {name: a, year: 0}\n- {name: A, year: 2}", "line 3: two stages are named 'A'"),
        ("stages:\n- {name: a, year: 0, budget: -1}", "line 2: stages.0.budget: -1.00 is negative"),
        ("stages:\n- {name: a, year: 0}\nbudget: 5", "line 3: with stages, give each its own budget"),
        ("stages:\n- {name: a, year: 0, nodes: limits.csv}", "limits.csv, line 1: a stage's table has only node"),
        ("discount_rate: 4 %", "line 1: discount_rate is for stages"),
    ],
)
def test_bad_input_names_its_line(tmp_path, lines, message):
    write(tmp_path, "limits.csv", "node,min_pressure_m\nA,20\n")
    path = town_file(tmp_path)
    write(tmp_path, path.name, f"{lines}\n{path.read_text()}")
    done = run_cli("optimize", path, "--out", tmp_path / "out")
    assert done.status == 2
    assert message in done.err


@pytest.mark.parametrize("work", [pipega.front, pipega.prove, lambda problem: pipega.optimize(problem, runs=2)])
def test_what_would_ignore_a_budget_refuses_it(problem, work):
    with pytest.raises(pipega.InputError, match="cannot be used with a budget or stages"):
        work(problem.replace(budget=1000))
