"""Figures from the papers."""

import numpy as np
import pytest
from support import DATA

from pipega.bounds.enumeration import connected_subgraphs, enumerate_valves, spanning_trees
from pipega.io.tables import read_table
from pipega.spec.building import load_problem
from pipega.spec.designs import read_named_designs, with_diameters
from pipega.verification.reanalysis import reanalyse


def judged(problem_name):
    problem = load_problem(DATA / f"{problem_name}.yaml")
    designs = read_named_designs(problem.files[0].parent / "published_designs.csv", problem)
    exact = {name: with_diameters(problem, diameters) for name, diameters in designs.items()}
    return {name: reanalyse(sized, choices[None], with_heads=True)[0] for name, (sized, choices, _) in exact.items()}


def test_dandys_45_heads_and_every_verdict():
    records = judged("new_york/dandy")
    rows = read_table(DATA / "new_york/printed.csv", ["design", "cost", "feasible", "node", "head_ft"]).rows
    assert len(rows) == 45
    for row in rows:
        record = records[row.text("design")]
        assert record["heads"][row.text("node")] == pytest.approx(row.number("head_ft"), abs=0.02)
        assert record["feasible"] == (row.text("feasible") == "yes")
    assert records["GA 1"]["objective"] == pytest.approx(38_796_300)
    assert records["Morgan and Goulter 1985"]["verdicts_differ"]


@pytest.mark.parametrize(("name", "margin_ft"), [("dandy", -0.03), ("abdel_gawad", -0.006), ("problem", 0.054)])
def test_the_constants_decide_the_cheapest_new_york_design(name, margin_ft):
    problem = load_problem(DATA / f"new_york/{name}.yaml")
    inches = {"7": 144, "16": 96, "17": 96, "18": 84, "19": 72, "21": 72}
    design = [
        int(np.abs(decision.options.size_m / 0.0254 - inches.get(pipe, 0)).argmin())
        for pipe, decision in zip(problem.pipes, problem.system.decisions, strict=True)
    ]
    record = reanalyse(problem, np.array([design]))[0]
    assert record["objective"] == pytest.approx(38_637_600)
    assert record["margin"] == pytest.approx(margin_ft, abs=0.004)
    assert record["epanet_feasible"]


def test_hanoi_table_2():
    records = judged("hanoi/problem")
    expected = {"Matias": (6093, 30.14), "Savic1": (6187, 30.55), "Savic2": (6073, 29.73), "Cunha": (6056, 29.66)}
    for name, (thousands, pressure) in (expected | {"Sol 1": (6081, 30.01), "Sol 2": (8068, 55.44)}).items():
        assert records[name]["objective"] / 1000 == pytest.approx(thousands, abs=1)
        assert 30 + records[name]["epanet_margin"] == pytest.approx(pressure, abs=0.006)


def test_the_printed_design_for_bursts_fails_seven_of_them():
    record = judged("hanoi/reliability")["Sol 2"]
    assert record["failing_scenarios"] == 7
    assert 30 + record["epanet_margin"] == pytest.approx(22.99, abs=0.006)


def test_hanoi_survives_its_27_bursts_only_with_the_larger_size():
    problem = load_problem(DATA / "hanoi/reliability.yaml")
    assert len(problem.system.outages) == 27
    assert problem.evaluate([[6] * 34, [5] * 34]).feasible.tolist() == [True, False]


def test_savic_and_walters_counts():
    square = [(0, 1), (1, 2), (2, 3), (3, 0), (0, 2)]
    assert (spanning_trees(4, square), connected_subgraphs(4, square)) == (8, 14)
    problem = load_problem(DATA / "stand_in_17/problem.yaml")
    counts = enumerate_valves(problem)
    assert (counts.settings, counts.connected, counts.trees) == (131_072, 52_340, 5716)
    assert spanning_trees(9, problem.system.network.grounded_ends) == 5716


def test_spanning_trees_match_cayleys_formula_beyond_floating_point():
    assert spanning_trees(20, [(a, b) for a in range(20) for b in range(a)]) == 20**18
    assert spanning_trees(4, [(0, 1), (2, 3)]) == 0
