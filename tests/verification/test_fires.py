"""A fire at every hydrant, against stock EPANET."""

import numpy as np
import pytest
from oracle import cheapest, looped_town, price_list, run_text, sized
from support import make_problem, result, rows, run_cli, write

import pipega
from pipega.optimizers.evaluator import Budget
from pipega.optimizers.runs import run_search
from pipega.optimizers.settings import MemeticSettings

PRICES = {80: 22, 110: 31, 150: 45, 200: 66}
LOADINGS = [{"name": "day"}, {"name": "fire", "fire_flow": "14 L/s", "limits": {"min_pressure": "14 m"}}]


def on(engine, town):
    """A check valve on the main changes nothing but the engine."""
    return town.text().replace("0 Open", "0 CV", engine == "extended")


@pytest.mark.parametrize("engine", ["gravity", "extended"])
@pytest.mark.parametrize("seed", range(2))
def test_the_optimum_is_that_of_enumeration(tmp_path, monkeypatch, seed, engine):
    town, bursts = looped_town(np.random.default_rng(seed), (150,)), ["p3", "p5"] * (seed > 0)

    def holds(variant):
        cases = [(outage, draw) for outage in (None, *bursts) for draw in ({}, *({name: 14} for name in "EDCBA"))]
        return all(
            run_text(tmp_path, variant.text(outage, draw), accuracy=1e-7).pressure[0, :5].min() >= (14 if draw else 25)
            for outage, draw in cases
        )

    monkeypatch.setattr("pipega.optimizers.local_search.greedy.exhaust", lambda *_: False)
    keys = {
        "decisions": [{"pipes": ["p1", "p2", "p4", "p6"]}],
        "limits": {"min_pressure": "25 m"},
        "bursts": bursts or None,
    }
    problem = make_problem(tmp_path, on(engine, town), price_list(PRICES), loadings=LOADINGS, **keys)
    found = pipega.optimize(problem, evaluations=900)
    assert (found.engine, found.feasible) == ("native", True)
    assert found.cost == cheapest(town, [sized(town.pipes[k], PRICES) for k in (1, 2, 4, 6)], holds)


@pytest.mark.parametrize("engine", ["gravity", "extended"])
def test_residual_pressures_and_available_flows_are_epanets(tmp_path, engine):
    town = looped_town(np.random.default_rng(5))
    network = write(tmp_path, "network.inp", on(engine, town))
    options = ["--min-pressure", "25 m", "--fire-flow", "12 L/s", "--fire-pressure", "14 m", "--out", tmp_path]
    assert "Hydrants: " in run_cli("evaluate", network, *options).out
    assert [row["node"] for row in rows(tmp_path / "fire.csv")] == list("ABCDE")
    for index, row in enumerate(rows(tmp_path / "fire.csv")):

        def pressure(flow, node=row["node"]):
            return run_text(tmp_path, town.text(draw={node: flow}), accuracy=1e-7).pressure[0, :5]

        low, high = 0.0, 500.0
        for _ in range(20):
            middle = (low + high) / 2
            low, high = (middle, high) if pressure(middle).min() >= 14 else (low, middle)
        assert float(row["available_flow_lps"]) == pytest.approx(low, rel=0.005)
        assert float(row["residual_pressure_m"]) == pytest.approx(pressure(12)[index], abs=0.002)
        assert row["critical_node"] == "ABCDE"[pressure(12).argmin()]


def test_a_fire_is_at_peak_demand_unscaled_and_may_differ_by_hydrant(tmp_path):
    town = looped_town(np.random.default_rng(5))
    text = town.text().replace("[OPTIONS]", "[PATTERNS]\n1 0.5 1.4 1\n[OPTIONS]\nDemand Multiplier 1.1")
    hydrants = write(tmp_path, "hydrants.csv", "node,fire_flow_lps\nE,7\nB,\n")
    options = ["--fire-flow", "600 lpm", "--hydrants", hydrants, "--min-pressure", "5 m", "--out", tmp_path]
    run_cli("evaluate", write(tmp_path, "network.inp", text), *options)
    expected = [run_text(tmp_path, town.text(draw=draw, multiplier=1.54)).pressure[0] for draw in ({"E": 7}, {"B": 10})]
    residuals = [float(row["residual_pressure_m"]) for row in rows(tmp_path / "fire.csv")]
    assert residuals == pytest.approx([expected[0][4], expected[1][1]], abs=0.01)
    assert "for each of 2 hydrants" in result(tmp_path)["checked"]


def test_every_improvement_holds_in_the_scenarios_that_the_search_skipped(tmp_path, monkeypatch):
    town = looped_town(np.random.default_rng(1), (150,))
    problem = make_problem(tmp_path, town.text(), price_list(PRICES), loadings=LOADINGS, bursts="loops")
    monkeypatch.setattr("pipega.optimizers.local_search.greedy.exhaust", lambda *_: False)
    monkeypatch.setattr("pipega.optimizers.screening._LEAST_ADDED", 1)
    for evaluations in (30, 120, 600):
        run = run_search(problem, "memetic", MemeticSettings(), 0, Budget(evaluations))
        scores = problem.evaluate(run.design)
        assert (scores.feasible[0], scores.cost[0]) == (True, pytest.approx(run.objective))
