"""A study of fronts, from its config to its tables, stage by stage."""

import csv

import numpy as np
import pytest
import yaml
from support import DATA, planned_studies, problem_file, write

from pipega import InputError
from pipega.experiments.studies.aggregate import aggregate_study
from pipega.experiments.studies.search import run_batch
from pipega.experiments.studies.verify import verify_designs
from pipega.io.output import read_json
from pipega.optimizers.pareto.pareto import hypervolume


def planned(folder, problem, **configurations):
    study = {"problems": {"p": {"file": str(problem)}}, "seeds": 4, "configurations": configurations}
    return planned_studies(write(folder, "config.yaml", yaml.safe_dump({"run": "s", "studies": {"s": study}})))["s"]


def test_fronts_are_compared_over_seeds_by_hypervolume(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    problem = str(DATA / "two_loop/problem.yaml")
    plan = planned(
        tmp_path,
        problem,
        brief={"algorithm": "front", "evaluations": 30},
        longer={"algorithm": "front", "evaluations": 400},
        least_cost={"algorithm": "simple_ga", "evaluations": 200},
    )
    blocks = [f"{job['configuration']}.json.gz" for job in plan.searches.values()]
    for job, block in zip(plan.searches.values(), blocks, strict=True):
        run_batch([job], {"p": problem}, block)
    verify_designs(plan.problems, blocks, "verification.csv", "verification.json")
    aggregate_study(plan.description, blocks, "verification.json", [], "runs.csv", "tables", "findings.json")

    def table(name):
        return list(csv.DictReader((tmp_path / f"tables/{name}.csv").read_text().splitlines()))

    (test,), last = table("hypervolume_tests"), table("hypervolume_runs")[-1]
    assert (test["leader"], test["configuration"]) == ("longer", "brief") and float(test["p"]) < 0.05
    pooled = np.array([(row["cost"], row["resilience"]) for row in table("pooled_fronts")], dtype=float).T
    front = read_json(tmp_path / "longer.json.gz")["runs"][-1]["front"]
    share = hypervolume(np.array(front["cost"]), np.array(front["resilience"]), pooled) / hypervolume(*pooled, pooled)
    assert float(last["hypervolume_percent"]) == pytest.approx(100 * share) and 0.9 < share <= 1


def test_a_front_of_valves_is_refused_at_planning(tmp_path):
    valves = problem_file(tmp_path, decisions=[{"pipes": "all", "action": "close"}])
    with pytest.raises(InputError, match=r"config\.yaml, line \d+: .*cannot take valve decisions"):
        planned(tmp_path, valves, front={"algorithm": "front"})
