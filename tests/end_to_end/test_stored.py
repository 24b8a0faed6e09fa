"""Configs, problem files and results of each released format still open. Never regenerate `stored/`."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from pipega.experiments.studies.aggregate import aggregate_study
from pipega.experiments.studies.planning import plan_run
from pipega.experiments.studies.render import render_figures
from pipega.io.output import FORMAT, read_json

STORED = Path(__file__).parents[1] / "stored"


@pytest.mark.parametrize("release", [*range(1, FORMAT + 1), "1_final"])
def test_a_stored_study_gives_its_runs_and_figures_again(tmp_path, monkeypatch, release):
    monkeypatch.chdir(STORED / f"format_{release}")
    plan, stored = plan_run(Path(), {}).studies["stored"], Path("results/stored")
    searches, optima = sorted(stored.glob("searches/*/*.json.gz")), sorted(stored.glob("optimum/*.json"))
    outputs = (tmp_path / name for name in ("runs.csv", "tables", "findings.json"))
    aggregate_study(plan.description, searches, stored / "verification.json", optima, *outputs)
    assert (tmp_path / "runs.csv").read_text().splitlines() == (stored / "runs.csv").read_text().splitlines()
    render_figures(stored / "findings.json", tmp_path / "figures")
    assert len(list((tmp_path / "figures").iterdir())) == len(read_json(stored / "findings.json")["figures"]) > 0


@pytest.mark.parametrize("release", ["init_0_1", "init_0_1_final"])
def test_a_folder_from_an_earlier_init_still_runs(tmp_path, release):
    shutil.copytree(STORED / release, tmp_path, dirs_exist_ok=True)
    for name in ("config", "data"):
        shutil.copytree(STORED / "format_1" / name, tmp_path / name, dirs_exist_ok=True)
    done = subprocess.run([sys.executable, "-m", "snakemake", "-c2"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-4000:]
    runs = "results/stored/runs.csv"
    assert (tmp_path / runs).read_text().splitlines() == (STORED / "format_1" / runs).read_text().splitlines()
