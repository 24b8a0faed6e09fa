"""The real workflow: what it makes, what a change makes stale, and what a kill leaves behind."""

import csv
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager

import pytest
from support import ROOT, run_cli

import pipega
from pipega.experiments.studies.sources import stage_files
from pipega.io.imports import PACKAGE
from pipega.io.output import read_json

CONFIG = """
run: [one, two]
studies:
  one:
    problems:
      loop: {file: data/two_loop/problem.yaml, target: 419000}
    seeds: 3
    block: 2
    evaluations: 1500
    configurations:
      "$a^$ <b>x": {algorithm: improved_ga, settings: {population: 30}}
      sweep: {algorithm: pseudo_genetic, seeds: 4, grid: {population: [20]}}
  two:
    problems:
      town: {file: data/town/problem.yaml}
    seeds: 1
    evaluations: 500
    configurations:
      default: {algorithm: memetic}
      own: {algorithm: examples/differential_evolution.py:search}
  idle:
    problems:
      hanoi: {file: data/hanoi/problem.yaml}
    evaluations: 777
    configurations:
      default: {algorithm: memetic}
"""
AFTER_SEARCHES = {"verify_designs", "aggregate_study", "render_figures"}
FOR_ALL = {("collect_claims", ""), ("render_index", ""), ("all", "")}


class Project:
    """A folder from `pipega init`, with a copy of the package and its rules that can be edited."""

    def __init__(self, folder, config=CONFIG):
        self.folder = folder
        assert run_cli("init", folder).status == 0
        shutil.copytree(PACKAGE, folder / "src/pipega", ignore=shutil.ignore_patterns("__pycache__"))
        shutil.copytree(ROOT / "workflow", folder / "workflow")
        if config:
            (folder / "config/config.yaml").write_text(config)

    def start(self, *arguments, **options):
        command = [sys.executable, "-m", "snakemake", *arguments]
        environment = os.environ | {"PYTHONPATH": str(self.folder / "src"), "PYTHONDONTWRITEBYTECODE": ""}
        return subprocess.Popen(
            command,
            cwd=self.folder,
            env=environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            **options,
        )

    def run(self, *arguments, succeeds=True):
        with self.start(*arguments) as process:
            log = process.stdout.read()
        assert (process.returncode == 0) == succeeds, log[-4000:]
        return log

    def stale(self):
        """The jobs of a dry run, as (rule, study or study/batch)."""
        jobs = set()
        for rule, body in re.findall(r"^(?:local)?rule (\w+):\n((?: .*\n)*)", self.run("--dry-run"), re.MULTILINE):
            wildcards = dict(re.findall(r"(study|batch)=([^,\s]+)", "".join(re.findall("wildcards: .*", body))))
            name = "/".join(wildcards[key] for key in ("study", "batch") if key in wildcards)
            jobs.add((rule, re.sub(r"_\w{6}/from_seed_(\d+)\.\w+", r" \1", name)))
        return jobs

    @contextmanager
    def edited(self, name, old, new):
        path = self.folder / name
        text, status = path.read_text(), path.stat()
        assert old in text
        path.write_text(text.replace(old, new, 1))
        try:
            yield
        finally:
            path.write_text(text)
            os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))

    def rows(self, name):
        return list(csv.DictReader((self.folder / "results" / name).read_text(encoding="utf-8-sig").splitlines()))

    def tables(self, study):
        found = (self.folder / "results" / study).rglob("*.csv")
        return {path.relative_to(self.folder): path.read_bytes() for path in found}


def following(study):
    return {(rule, study) for rule in AFTER_SEARCHES} | FOR_ALL


def searches(*jobs):
    return {("run_searches", job) for job in jobs}


ONE = searches("one/a-b-x 0", "one/a-b-x 2", "one/sweep-20 0", "one/sweep-20 2")
TWO = searches("two/default 0", "two/own 0")
PREPARING = {("compile_kernels", ""), ("prepare_problem", "one"), ("prepare_problem", "two")}
SETTINGS = "config/config.yaml"


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("a workflow"))
    project.run("--cores", "2")
    return project


shares_a_build = pytest.mark.xdist_group("built")


@shares_a_build
@pytest.mark.parametrize(
    ("edits", "expected"),
    [
        pytest.param(
            [
                (SETTINGS, "run:", "# a remark\nrun:"),
                (SETTINGS, "777", "888"),
                ("src/pipega/cli/init.py", "import ", "import  "),
            ],
            set(),
            id="a remark, an unused study, unused code",
        ),
        pytest.param(
            [("src/pipega/report/plots.py", "import ", "import  "), (SETTINGS, "419000", "420000")],
            {("render_figures", "two")} | following("one") - {("verify_designs", "one")},
            id="plots, a target",
        ),
        pytest.param(
            [(SETTINGS, "population: 30", "population: 40"), ("examples/differential_evolution.py", "0.6", "0.7")],
            searches("one/a-b-x 0", "one/a-b-x 2", "two/own 0") | following("one") | following("two"),
            id="a setting, a user's algorithm",
        ),
        pytest.param(
            [(SETTINGS, "seeds: 3", "seeds: 4"), (SETTINGS, "[20]", "[10, 20]")],
            searches("one/a-b-x 2", "one/sweep-10 0", "one/sweep-10 2") | following("one"),
            id="seeds, a grid",
        ),
        pytest.param(
            [("data/town/fire.csv", "30", "31")], {("prepare_problem", "two")} | TWO | following("two"), id="a loading"
        ),
        pytest.param(
            [("src/pipega/optimizers/genetic/operators/selection.py", "import ", "import  ")],
            ONE | following("one"),
            id="an operator",
        ),
        pytest.param(
            [("src/pipega/engines/native/engine.py", "import ", "import  ")],
            ONE | TWO | following("one") | following("two") | PREPARING,
            id="the solver",
        ),
    ],
)
def test_only_stale_stages_rerun(built, edits, expected):
    with ExitStack() as stack:
        for edit in edits:
            stack.enter_context(built.edited(*edit))
        assert built.stale() == expected


@shares_a_build
def test_the_outputs_of_a_users_own_study(built):
    runs = built.rows("one/runs.csv")
    assert [(run["configuration"], run["seed"]) for run in runs][2:4] == [
        ("$a^$ <b>x", "2"),
        ("sweep population=20", "0"),
    ]
    assert {run["evaluations"] for run in runs} == {"1500"}
    assert "$a^$ &lt;b&gt;x" in (built.folder / "results/index.html").read_text(encoding="utf-8")
    block = read_json(next((built.folder / "results/two/searches").glob("default*/*.gz")))
    assert (block["format"], block["pipega"], block["job"]["algorithm"]) == (1, pipega.__version__, "memetic")
    assert len(block["problem"]["inputs"]["data/town/fire.csv"]) == 64


@shares_a_build
def test_killed_runs_resume_to_the_same_results_with_other_blocks_and_cores(built, tmp_path):
    config = CONFIG.replace("[one, two]", "[one]").replace("block: 2", "block: 1\n    blocks_per_job: 4")
    project = Project(tmp_path, config)
    for last_words, delay_s in (("rule run_searches", 0.7), ("Rule: verify_designs", 0.3)):
        with project.start("--cores", "1", start_new_session=True) as process:
            for line in process.stdout:
                if last_words in line:
                    break
            time.sleep(delay_s)
            os.killpg(process.pid, signal.SIGKILL)
        shutil.rmtree(tmp_path / ".snakemake/locks")  # as --unlock does
    finished = {path: path.stat().st_mtime_ns for path in tmp_path.glob("results/one/searches/*/*.gz")}
    project.run("--cores", "1", "results/one/runs.csv")
    assert len(finished) == 2
    assert {path: path.stat().st_mtime_ns for path in finished} == finished
    assert project.tables("one") == built.tables("one")


def test_an_edit_to_a_kernels_callee_takes_effect(tmp_path):
    project = Project(tmp_path)
    code = (
        "import numpy; from pipega.optimizers.genetic.operators import selection as s;"
        " print(s.spin(numpy.ones(1, 'uint64'), numpy.arange(1e4)))"
    )

    def spin():
        environment = os.environ | {"PYTHONPATH": str(tmp_path / "src"), "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, check=True).stdout

    before = spin()
    assert list((tmp_path / "cache").rglob("selection.spin*"))
    with project.edited("src/pipega/numerics/chance.py", "0x9E3779B97F4A7C15", "0x9E3779B97F4A7C17"):
        assert spin() != before


def test_a_job_that_meets_bad_input_says_so_and_leaves_nothing(tmp_path):
    project = Project(tmp_path)
    with project.edited("data/two_loop/catalogue.csv", "550", "dear"):
        log = project.run("--cores", "1", "--keep-going", "results/one/runs.csv", succeeds=False)
    assert "catalogue.csv, line 15: cost_per_m: 'dear' is not a number" in log
    assert "Traceback" not in log
    assert "rule run_searches" not in log
    assert not list(tmp_path.glob("results/one/*/*"))


def test_a_misspelt_key_stops_the_workflow_before_any_job(tmp_path):
    log = Project(tmp_path, CONFIG.replace("population: 30", "populaton: 30")).run("--cores", "1", succeeds=False)
    assert "line 11: unknown key 'populaton'" in log
    assert "did you mean 'population'" in log
    assert not (tmp_path / "results").exists()


@pytest.mark.parametrize("stage", ["prepare", "search", "optimum", "verify", "aggregate", "render"])
def test_a_stages_hash_covers_all_that_it_imports(stage):
    code = (
        f"import json, sys, pipega.experiments.studies.{stage}; runs = sys.modules.get('pipega.optimizers.runs');"
        " runs and [entry.function('run') for entry in runs.ALGORITHMS.values()];"
        " print(json.dumps([m.__file__ for n, m in sys.modules.items() if"
        " n.startswith('pipega')]))"
    )
    imported = json.loads(subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout)
    assert {str(path) for path in stage_files(stage)} >= set(imported)


def test_every_study_at_smoke_scale(tmp_path):
    project = Project(tmp_path, config=None)
    project.run("--cores", "2", "--config", "scale=smoke")
    claims = project.rows("claims.csv")
    assert (tmp_path / "results/claims.csv").read_bytes().isascii()  # so it has no mark to trip up a script
    assert {claim["study"] for claim in claims} == {"dandy", "abdel_gawad", "iglesias", "savic_walters"}
    verdicts = {claim["claim"]: claim["verdict"] for claim in claims}
    assert verdicts["The heads of Tables 9 and 10"] == verdicts["Four nodes and five pipes (Figure 1)"] == "reproduced"
    assert verdicts["Sol 2 keeps 30 m with any loop pipe burst"] == "not reproduced"
    assert verdicts["The optimum of the first example"] == "not checkable"
    assert verdicts["I1 beats T1"] == "inconclusive"  # searches without the paper's budget settle nothing
    assert all(claim["where"] for claim in claims)
    # A smoke run lacks grid points, but no claim may ask for a configuration that does not exist.
    assert not [claim for claim in claims if re.search(r"has no (detailed )?runs of '[^']*'$", claim["rule"])]
    flagged = {
        row["configuration"] for row in project.rows("dandy/verification.csv") if row["verdicts_differ"] == "True"
    }
    assert "published: Morgan and Goulter 1985" in flagged
    page = (tmp_path / "results/index.html").read_text(encoding="utf-8")
    assert page.count('<img src="data:') == len(list(tmp_path.glob("results/*/figures/[!.]*"))) >= 25
    assert "Nothing to be done" in project.run("--cores", "2", "--config", "scale=smoke")
