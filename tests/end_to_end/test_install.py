"""The package, installed away from the checkout."""

import os
import shutil
import site
import subprocess
import sys
import venv
from pathlib import Path

import pytest
from support import ROOT

_SOURCES = ("src", "config", "data", "examples", "profiles", "workflow", "pyproject.toml", "README.md")
_STUDY = """
run: [mine]
studies:
  mine:
    problems: {town: {file: data/town/problem.yaml}}
    configurations: {default: {algorithm: memetic, seeds: 2, evaluations: 500}}
"""


def call(*command, **options):
    done = subprocess.run([str(word) for word in command], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_optimize_and_the_workflow_work_from_an_install(tmp_path, origin):
    source, environment, project = tmp_path / "source", tmp_path / "venv", tmp_path / "project"
    source.mkdir()
    for name in _SOURCES:
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, source / name)
    if origin == "wheel":
        call(sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", tmp_path, cwd=source)
        requirement = next(tmp_path.glob("*.whl"))
    else:
        for command in (
            ["init"],
            ["add", "."],
            ["-c", "user.name=test", "-c", "user.email=test@example.com", "commit", "-m", "All"],
        ):
            call("git", *command, cwd=source)
        requirement = f"git+{source.as_uri()}"
    venv.create(environment, symlinks=True)
    python = environment / "bin/python"
    # Borrow the dependencies, so that the test needs no download.
    next(environment.glob("lib/*/site-packages")).joinpath("borrowed.pth").write_text(site.getsitepackages()[0])
    call(python, "-m", "pip", "install", "--no-deps", "--no-build-isolation", "--ignore-installed", requirement)
    shutil.rmtree(source)
    options = {"cwd": tmp_path, "env": {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}}
    assert Path(call(python, "-c", "import pipega; print(pipega.__file__)", **options).strip()).is_relative_to(
        environment
    )

    call(environment / "bin/pipega", "init", project, **options)
    assert os.access(project / "profiles/cluster-generic/status.sh", os.X_OK)
    if origin == "git":  # pip has built the same wheel
        assert list(environment.glob("lib/*/site-packages/pipega/bundled/workflow/Snakefile"))
        return
    call(
        environment / "bin/pipega",
        "optimize",
        project / "data/town/problem.yaml",
        "--evaluations",
        500,
        "--out",
        "out",
        **options,
    )
    assert "EPANET confirms" in (tmp_path / "out/report.html").read_text(encoding="utf-8")
    (project / "config/config.yaml").write_text(_STUDY)
    call(python, "-m", "snakemake", "--cores", 2, "results/mine/runs.csv", **options | {"cwd": project})
    assert len((project / "results/mine/runs.csv").read_text().splitlines()) == 3
