"""A kept search or proof is recalled only if nothing that it depends on has changed."""

import pytest
from support import PRICES, problem_file, write

from pipega.experiments.studies.kept import kept_file, prove_or_recall, search_or_recall
from pipega.experiments.studies.sources import stage_files
from pipega.io.imports import PACKAGE
from pipega.io.output import read_json, write_json

JOB = {"configuration": "c", "algorithm": "simple_ga", "settings": {}, "evaluations": 50, "details": False}


@pytest.fixture
def task(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    problem_file(tmp_path)
    write_json(tmp_path / "prepared.json", {})
    return {"files": ["problem.yaml", "network.inp", "prices.csv"], "job": JOB | {"first_seed": 0, "seeds": 1}}


def test_the_name_changes_with_the_job_and_with_every_file(task, tmp_path):
    write(tmp_path, "mine.py", "")
    task["job"]["source"] = {"mine.py": ""}
    names = {kept_file("kept", task), kept_file("kept", task | {"job": task["job"] | {"seeds": 2}})}
    for name in (*task["files"], "mine.py"):
        write(tmp_path, name, (tmp_path / name).read_text() + "\n")
        names.add(kept_file("kept", task))
    assert len(names) == 6


def test_a_search_depends_on_the_solver_and_on_its_own_algorithm_alone():
    solver, genetic, memetic = (
        PACKAGE / name for name in ("engines/native/engine.py", "optimizers/genetic/sizing.py", "optimizers/auto.py")
    )
    assert {solver, genetic, memetic} & set(stage_files("search", "simple_ga")) == {solver, genetic}
    assert {solver, genetic, memetic} & set(stage_files("search", "mine.py:search")) == {solver}
    assert solver in stage_files("prepare")


def test_a_search_whose_input_was_edited_meanwhile_is_not_kept(task, tmp_path):
    source = "def search(problem, rng):\n    open('prices.csv', 'a').write('200,2000')\n    problem.evaluate([0] * 4)"
    write(tmp_path, "mine.py", source)
    task["job"]["algorithm"] = "mine.py:search"
    search_or_recall([task], ["prepared.json"], ["block.json.gz"], "kept")
    assert (tmp_path / "block.json.gz").is_file()
    assert not (tmp_path / "kept").exists()


def test_a_proof_is_recalled_until_a_price_changes(task, tmp_path):
    proof = {"files": task["files"], "seconds": 30.0}
    write_json(kept_file("kept", proof), {"objective": -1})
    prove_or_recall(proof, "optimum.json", "kept")
    assert read_json(tmp_path / "optimum.json")["objective"] == -1
    write(tmp_path, "prices.csv", PRICES.replace("21.5", "22.5"))
    prove_or_recall(proof, "optimum.json", "kept")
    assert read_json(kept_file("kept", proof)) == read_json(tmp_path / "optimum.json")
    assert read_json(tmp_path / "optimum.json")["objective"] > 0
