"""Whenever a run is stopped or short of time, its folder is whole, and says how far it was checked."""

import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from report_pages import Page
from support import DATA, problem_file, result, rows, run_cli, write

from pipega import progress
from pipega.api import designs, handover
from pipega.bounds.branching import BranchAndBound
from pipega.report import files
from pipega.spec.building import load_problem

BRIEF = {"result.json", "design.csv", "design.inp", "report.html"}
# On Windows there is no signal mask, and a worker inherits no handler.
AS_ON_WINDOWS = "import signal; del signal.pthread_sigmask"


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir() if file.is_file()}


def started(*arguments, first="pass"):
    script = f"{first}; from pipega.cli import main, monitor; monitor._LONGEST_GAP_S = 0; main()"
    command = [sys.executable, "-c", script, *map(str, arguments)]
    return subprocess.Popen(command, stderr=subprocess.PIPE, text=True, start_new_session=True)


def stop_at(monkeypatch, module, name):
    """Press Ctrl-C as this function is called."""
    function = getattr(module, name)

    def interrupted(*arguments):
        signal.raise_signal(signal.SIGINT)
        while not progress.stop_asked():
            time.sleep(0.01)
        return function(*arguments)

    monkeypatch.setattr(module, name, interrupted)


@pytest.mark.parametrize(
    ("runs", "number", "first"),
    [(1, signal.SIGINT, "pass"), (2, signal.SIGTERM, "pass"), (2, signal.SIGINT, AS_ON_WINDOWS)],
)
def test_a_signal_to_the_group_keeps_the_best_design(tmp_path, runs, number, first):
    options = ("--seconds", 500, "--runs", runs, "--threads", runs, "--out", tmp_path)
    with started("optimize", DATA / "hanoi/problem.yaml", *options, first=first) as process:
        assert any(re.search(r"best cost \d", line) for line in process.stderr)
        os.killpg(process.pid, number)
        assert "Traceback" not in process.stderr.read()
    assert (process.returncode, result(tmp_path)["interrupted"], result(tmp_path)["feasible"]) == (0, True, True)


def test_a_stop_while_the_input_is_read_leaves_the_folder_alone(tmp_path):
    os.mkfifo(endless := tmp_path / "problem.yaml")
    with started("optimize", endless, "--out", tmp_path / "out") as process, endless.open("w"):
        process.terminate()
        assert "Stopped while reading the problem. Nothing was written." in process.stderr.read()
    assert process.returncode == 130 and not (tmp_path / "out").exists()


def test_a_check_that_is_cut_short_confirms_nothing(tmp_path, monkeypatch):
    command = ("optimize", problem_file(tmp_path), "--out", out := tmp_path / "out")
    assert run_cli(*command).status == 0
    best = result(out)["design"]
    monkeypatch.setattr(designs, "_VERIFYING_GRACE_S", 0)
    stop_at(monkeypatch, handover, "verified")
    stopped, record = run_cli(*command), result(out)
    assert (stopped.status, record["feasible"], record["epanet_feasible"], record["design"]) == (130, None, None, best)
    assert set(contents(out)) == BRIEF
    for text in (stopped.out, record["checked"], (out / "report.html").read_text()):
        assert "NOT verified" in text and "0 of 1 scenarios" in text and "confirm" not in text


def test_a_stop_before_the_report_keeps_the_verified_design(tmp_path, monkeypatch):
    monkeypatch.setattr(handover, "_REPORT_GRACE_S", 0)
    stop_at(monkeypatch, handover, "design_files")
    stopped = run_cli("optimize", problem_file(tmp_path), "--out", out := tmp_path / "out")
    assert (stopped.status, result(out)["feasible"], result(out)["left_out"]) == (0, True, [files.FULL_REPORT])
    assert set(contents(out)) == BRIEF and "EPANET confirms" in (out / "report.html").read_text()
    assert files.FULL_REPORT in stopped.out


def test_extras_with_no_time_are_left_out_and_named(tmp_path, monkeypatch):
    monkeypatch.setattr(designs, "_OPEN_EXTRAS_S", 0)
    monkeypatch.setattr(designs, "_OPEN_EXTRAS_A_SEARCH", 0)
    command = run_cli("optimize", DATA / "hill_town/renewal.yaml", "--evaluations", 60, "--out", tmp_path)
    assert command.status == 0 and result(tmp_path)["feasible"]
    left_out = result(tmp_path)["left_out"]
    assert {"the available fire flows", "the alternatives", "the comparison with the existing network"} <= set(left_out)
    page = Page(tmp_path).text()
    assert all(title in page and title in command.out for title in left_out)
    assert "could each be dropped" not in page and "placeholders" not in page
    assert {row["needed_for"] for row in rows(tmp_path / "design.csv") if row["action"] != "keep"} == {
        "(not worked out)"
    }
    assert {(row["available_flow_lps"], row["holds"]) for row in rows(tmp_path / "fire.csv")} == {("", "True")}


def test_an_extra_keeps_what_it_has_and_leaves_time_for_the_next(monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(progress.time, "monotonic", lambda: clock[0])

    def one_a_second():
        for number in range(100):
            progress.checkpoint()
            clock[0] += 1
            yield number

    extras = progress.Extras(8)
    assert [extras.as_many_as_fit(title, one_a_second()) for title in "ab"] == [[0, 1, 2, 3], [0, 1]]
    assert (extras.if_it_fits("c", lambda: 7), extras.cut_short) == (7, ["a", "b"])


def test_a_step_of_a_proof_that_is_stopped_rules_nothing_out():
    tree = BranchAndBound(load_problem(DATA / "two_loop/problem.yaml"))
    with pytest.raises(progress.Stopped), progress.stage("proving", seconds=0):
        tree.step(1.0)
    assert not tree.is_closed and tree.lower_bound < 419_000


def test_a_folder_holds_one_run(tmp_path):
    path, out = problem_file(tmp_path), tmp_path / "out"
    out.mkdir()
    write(out, "front.csv", "the user's own")
    assert run_cli("prove", path, "--out", out).status == 0 and (out / "front.csv").read_text() == "the user's own"
    commands = [("front", "--pick", 1), ("optimize",), ("prove",), ("front",), ("prove",), ("optimize",)]
    for number, (command, *options) in enumerate(commands):
        for folder in (out, fresh := tmp_path / str(number)):
            assert run_cli(command, path, *options, "--out", folder).status == 0
        assert set(contents(out)) == set(contents(fresh))
    assert (
        run_cli(
            "prove", out / "design.inp", "--catalogue", tmp_path / "prices.csv", "--min-pressure", "20 m", "--out", out
        ).status
        == 0
    )
    assert set(contents(out)) == {"design.inp", *files.PROOF}


@pytest.mark.parametrize("held", ["design.csv", "design.xlsx"])
def test_a_file_that_is_open_in_excel_mixes_no_runs_and_loses_none(tmp_path, monkeypatch, held):
    out = tmp_path / "out"
    assert run_cli("optimize", problem_file(tmp_path), "--out", out).status == 0
    before = contents(out)

    def refusing(function):
        def call(*paths, **keys):
            if out / held in map(Path, paths):
                raise PermissionError(13, "The process cannot access the file")
            return function(*paths, **keys)

        return call

    for name in ("replace", "rename", "unlink"):
        monkeypatch.setattr(os, name, refusing(getattr(os, name)))
    second = run_cli("optimize", problem_file(tmp_path, limits={"min_pressure": "35 m"}), "--out", out)
    assert second.status == 2 and f"{held} cannot be replaced" in second.err and "run-2" in second.out
    assert contents(out) == before and set(contents(out / "run-2")) == set(before)
    assert result(out / "run-2")["feasible"] and result(out / "run-2")["design"] != result(out)["design"]
