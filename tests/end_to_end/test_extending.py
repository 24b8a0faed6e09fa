"""What CONTRIBUTING.md says: a new kind of decision, limit or optimiser is one file and one line."""

from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
import pytest
from oracle import cheapest, looped_town, price_list, run, run_text
from support import problem_file, result, rows, run_cli, write

import pipega
from pipega.model.constraints import Limit, Metric
from pipega.model.decisions import Effect, Option, Options
from pipega.network.units import FLOW_M3S, Quantity
from pipega.optimizers.registry import ALGORITHMS, Algorithm
from pipega.spec import schema
from pipega.spec.building import compile_document
from pipega.spec.decisions import KINDS
from pipega.spec.decisions.entry import DecisionEntry
from pipega.spec.fields import bound_on

TOWN = looped_town(np.random.default_rng(1), (100,))
PRICES = {80: 22, 100: 31, 150: 45}


class Clean(DecisionEntry):
    action: Literal["clean"] = "clean"
    cost_per_m: float

    def options_of(self, pipe, inputs):
        clean = Option("clean", pipe.diameter_m, self.cost_per_m, (Effect("roughness", 140),))
        return Options((Option("keep", pipe.diameter_m), clean), default=0)


@pytest.mark.parametrize("algorithm", ["memetic", "improved_ga"])
def test_a_new_kind_of_decision_is_optimised_verified_and_reported(tmp_path, monkeypatch, algorithm):
    monkeypatch.setitem(KINDS, "clean", Clean)
    least_m = round(run_text(tmp_path, TOWN.text()).pressure[0, :5].min() + 4)
    keys = {
        "decisions": [{"pipes": "all", "action": "clean", "cost_per_m": 7}],
        "limits": {"min_pressure": f"{least_m} m"},
    }
    path, out = problem_file(tmp_path, TOWN.text(), **keys), tmp_path / "out"
    outcome = run_cli("optimize", path, "--algorithm", algorithm, "--evaluations", 2000, "--out", out)

    menus = [[(0, {}), (7 * pipe.length, {pipe.id: [pipe._replace(roughness=140)]})] for pipe in TOWN.pipes]
    optimum = cheapest(TOWN, menus, lambda town: run_text(tmp_path, town.text()).pressure[0, :5].min() >= least_m)
    assert result(out)["cost"] == optimum > 0
    assert "EPANET confirms the design." in outcome.out
    assert run(out / "design.inp").pressure[0, :5].min() >= least_m
    cleaned = [row for row in rows(out / "design.csv") if row["action"] == "clean"]
    assert all("min pressure at junction" in row["needed_for"] for row in cleaned)
    assert f"{len(cleaned)} to clean" in (out / "report.html").read_text()
    assert f"Cost: {optimum:,.2f}" in run_cli("evaluate", path, "--design", out / "design.csv").out


def flow_m3s(results):
    return np.abs(results.flow_m3s)


MAX_FLOW = Limit(
    "max_flow", Metric("flow", "link", flow_m3s, FLOW_M3S, ("lps", "gpm"), 1000), -1, "maximum flow", "the most"
)


def test_a_new_limit_is_kept_to_and_reported(tmp_path):
    class Limits(schema.Limits):
        max_flow: Annotated[Quantity | None, *bound_on(MAX_FLOW)] = None

    town = replace(TOWN, pipes=(*TOWN.pipes[:6], TOWN.pipes[0]._replace(id="p6", end="E", length=2500)))
    most = round(0.6 * sum(demand for _, demand in town.junctions.values()), 1)
    spec, document = schema.read_problem_file(path := problem_file(tmp_path, town.text(), price_list(PRICES)))
    spec = spec.model_copy(update={"limits": Limits(min_pressure="10 m", max_flow=f"{most} L/s")})
    problem = compile_document(spec, document, path, hide_diameters=False)
    assert "max_flow" in pipega.evaluate(problem, [2, 2, 2, 2, 2, 2, 0]).violations["limit"].tolist()
    found = pipega.optimize(problem)
    assert found.feasible
    assert found.link["flowrate"].abs().to_numpy().max() <= most / 1000


def test_a_new_optimiser_runs_like_the_others(tmp_path, monkeypatch):
    source = "def run(evaluator, settings, generator, start):\n    counts = evaluator.problem.option_counts\n"
    source += "    while True:\n        evaluator.evaluate(generator.integers(0, counts, (50, len(counts))))\n"
    monkeypatch.syspath_prepend(write(tmp_path, "random_search.py", source).parent)
    monkeypatch.setitem(ALGORITHMS, "random", Algorithm("random_search"))
    path = problem_file(tmp_path)
    found = pipega.optimize(pipega.load_problem(path), algorithm="random", evaluations=3000)
    assert (found.runs[0]["evaluations"], found.cost) == (3000, pipega.optimize(pipega.load_problem(path)).cost)
