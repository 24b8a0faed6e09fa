"""A user's own network and algorithm, in a folder outside the checkout: locally, on a cluster and as a module."""

import os
import shutil
import subprocess
import sys

import pytest
from support import ROOT, problem_file, run_cli, write

from pipega.io.output import read_json

pytestmark = pytest.mark.xdist_group("elsewhere")

# Named like a built-in study, whose problem and configurations it must not get.
CONFIG = """
run: [town]
studies:
  town:
    problems: {village: {file: problem.yaml}}
    seeds: 2
    evaluations: {default: 300, smoke: 100}
    configurations: {mine: {algorithm: "mine.py:search", settings: {batch: 20}}}
  broken:
    problems: {village: {file: problem.yaml}}
    seeds: 1
    configurations: {mine: {algorithm: "mine.py:search", settings: {batch: 0}}}
"""
ALGORITHM = """
import os, pathlib, signal

def search(problem, rng, batch):
    with open("calls", "a") as calls:
        calls.write("x" * bool(batch))
    if batch and pathlib.Path("doomed").exists():  # as a scheduler does to a job that is out of time
        os.remove("doomed")
        os.killpg(0, signal.SIGKILL)
    for _ in range(1000 // batch):
        problem.evaluate(rng.integers(0, problem.option_counts, (batch, len(problem.pipes))))
"""
# As much of PBS as the profile uses. Each job leads a process group of its own.
QSUB = f"""#!{sys.executable}
import subprocess, sys, tempfile
_, job = tempfile.mkstemp(".pbs", dir=sys.path[0])
run = '''import subprocess, sys
status = subprocess.run(["sh", sys.argv[1]], start_new_session=True).returncode
open(sys.argv[2], "w").write(f"    job_state = F\\\\n    Exit_status = {{status}}\\\\n")'''
subprocess.Popen([sys.executable, "-c", run, sys.argv[-1], job], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
print(job)
"""
QSTAT = '#!/bin/sh\ncat "$3"\n'
MODULE = """
configfile: "study.yaml"

module pipega:
    snakefile: "installed/Snakefile"
    config: config
    prefix: "water"

use rule * from pipega as water_*
"""


def snakemake(*arguments, cwd, succeeds=True, **options):
    command = [sys.executable, "-m", "snakemake", *map(str, arguments)]
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=600, **options)
    assert (done.returncode == 0) == succeeds, done.stderr[-4000:]
    return done.stdout + done.stderr


def users_folder(folder):
    problem_file(folder)
    write(folder, "mine.py", ALGORITHM)
    write(folder, "study.yaml", CONFIG)
    return folder


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    folder = users_folder(tmp_path_factory.mktemp("my study"))
    snakemake("-d", folder, "-c2", "--configfile", folder / "study.yaml", "--config", "results=out", cwd=ROOT)
    return folder


def test_the_runs_are_the_users_own_and_the_report_is_of_the_last_run(local):
    rows = [line.split(",") for line in (local / "out/town/runs.csv").read_text().splitlines()[1:]]
    assert [(row[0], row[4], row[6], row[7]) for row in rows] == 2 * [("mine", "300", "village", "mine.py:search")]
    snakemake("-s", ROOT / "Snakefile", "--report", "report.html", "--config", "results=out", cwd=local)
    assert "best_village" in (local / "report.html").read_text(encoding="utf-8")
    assert not (local / "results").exists()


def test_a_module_with_a_prefix_gives_the_same_runs(local, tmp_path):
    """The folder from `pipega init` is itself a module of the installed workflow."""
    assert run_cli("init", tmp_path / "installed").status == 0
    write(users_folder(tmp_path), "Snakefile", MODULE)
    snakemake("-c2", "water/results/town/runs.csv", cwd=tmp_path)
    assert (tmp_path / "water/results/town/runs.csv").read_bytes() == (local / "out/town/runs.csv").read_bytes()
    assert not (tmp_path / "results").exists()


def test_going_back_to_a_scale_or_an_input_repeats_no_search_unless_it_is_forced(local, tmp_path):
    shutil.copytree(local, tmp_path, dirs_exist_ok=True)
    runs, prices = tmp_path / "out/town/runs.csv", (tmp_path / "prices.csv").read_text()
    before = runs.read_bytes()

    def snakemake_at(scale, *more):
        config = ("--configfile", "study.yaml", "--config", "results=out", f"scale={scale}")
        return snakemake("out/town/runs.csv", "-s", ROOT / "Snakefile", "-c1", *more, *config, cwd=tmp_path)

    def searches_at(scale):
        write(tmp_path, "calls", "")
        snakemake_at(scale)
        return len((tmp_path / "calls").read_text()), runs.read_bytes() == before

    write(tmp_path, "prices.csv", prices.replace("21.5", "22.5"))
    assert searches_at("smoke") == (2, False)
    write(tmp_path, "prices.csv", prices)
    assert searches_at("default") == (0, True)
    assert "rule run_searches" in snakemake_at("default", "--dry-run", "--forcerun", "run_searches")


def test_on_a_cluster_a_killed_job_is_retried_and_a_failing_study_spares_a_good_one(local, tmp_path):
    assert run_cli("init", tmp_path / "workflow").status == 0
    folder = shutil.copytree(local, tmp_path / "study")
    (block,) = (path.relative_to(folder) for path in folder.glob("out/town/searches/*/*.gz"))
    shutil.rmtree(folder / "out/town/searches")
    write(folder, "doomed", "")
    for name, script in {"qsub": QSUB, "qstat": QSTAT}.items():
        write(tmp_path, name, script).chmod(0o755)
    log = snakemake(
        *(block, "out/broken/runs.csv", "-s", ROOT / "Snakefile", "--keep-going", "--retries", 1),
        *("--profile", tmp_path / "workflow/profiles/cluster-generic", "--seconds-between-status-checks", 1),
        *("--configfile", "study.yaml", "--config", "results=out", "run=[town,broken]"),
        cwd=folder,
        env=os.environ | {"PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}"},
        succeeds=False,
    )
    assert not (folder / "doomed").exists()
    assert (folder / block).is_file(), log
    here, there = ([run | {"seconds": 0} for run in read_json(root / block)["runs"]] for root in (local, folder))
    assert here == there
    (failed,) = folder.glob("out/logs/broken/searches/*/*.log")
    assert 'mine.py", line 10, in search' in failed.read_text()
    assert "ZeroDivisionError" in failed.read_text()
