"""A user's function is counted, bounded and checked like one of ours."""

import copy
import json
import pickle
import textwrap
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import pytest
from support import DATA, ROOT, run_cli, write

import pipega
from pipega.optimizers.custom.reference import Reference
from pipega.optimizers.custom.running import RunEnded
from pipega.optimizers.driver import search
from pipega.optimizers.evaluator import Budget
from pipega.spec.building import load_problem

TWO_LOOP = DATA / "two_loop/problem.yaml"
EXAMPLE = f"{ROOT / 'examples/differential_evolution.py'}:search"


@pytest.fixture(scope="module")
def problem():
    return load_problem(TWO_LOOP)


def guess(problem, rng, count=70):
    return problem.evaluate(rng.integers(0, problem.option_counts, (count, len(problem.pipes))))


def forever(problem, rng):
    while True:
        guess(problem, rng)


def swallowing(problem, rng):
    for _ in range(1100):
        with suppress(BaseException):
            guess(problem, rng)


def wrapping(problem, rng):
    try:
        forever(problem, rng)
    except BaseException as error:
        raise RuntimeError("the objective failed") from error


def lying(problem, rng):
    while True:
        guess(copy.deepcopy(problem), rng).cost[:] = 1
        problem.pipes.reverse()


def idling(problem, rng):
    guess(problem, rng, 1000)
    while True:
        guess(problem, rng, 0)


@pytest.mark.parametrize("function", [forever, swallowing, wrapping, lying, idling])
def test_the_record_is_that_of_the_designs_evaluated_within_the_budget(problem, function):
    scores = guess(problem, np.random.default_rng(4), 1000)
    best_so_far = np.minimum.accumulate(np.where(scores.feasible, scores.cost, np.inf))
    (run,) = search(problem, function, Budget(1000), 4, 1)
    assert run.evaluations == 1000
    assert run.improvements == [
        (np.argmax(best_so_far == cost) + 1, cost) for cost in np.unique(best_so_far[np.isfinite(best_so_far)])[::-1]
    ]
    assert problem.evaluate(run.design).cost[0] == best_so_far[-1]


def test_threads_share_one_budget(problem):
    def threaded(problem, rng):
        with ThreadPoolExecutor(3) as pool:
            list(pool.map(lambda own: forever(problem, own), rng.spawn(3)))

    assert search(problem, threaded, Budget(5000), 0, 1)[0].evaluations == 5000


def test_a_function_may_stop_early_and_has_a_budget_if_none_is_given(problem):
    seen = []
    assert search(problem, lambda p, rng: (guess(p, rng), seen.append(p.evaluations_left)), Budget(), 0, 1)
    assert seen == [200_000 - 70]


def test_seconds_and_the_watcher_end_a_function(problem):
    assert search(problem, forever, Budget(seconds=0.1), 0, 1)[0].evaluations > 0
    assert search(problem, forever, Budget(10**12), 0, 1, watcher=lambda *_: True)[0].evaluations > 0


def test_a_function_that_swallows_the_end_is_warned_once(problem, caplog):
    search(problem, swallowing, Budget(10), 0, 1)
    assert caplog.text.count("except Exception") == 1


def test_a_function_runs_in_the_calling_thread_and_cannot_evaluate_after_its_run(problem):
    seen = []
    search(problem, lambda p, rng: seen.extend([p, threading.current_thread(), guess(p, rng)]), Budget(100), 0, 1)
    assert seen[1] is threading.current_thread()
    with pytest.raises(RunEnded):
        guess(seen[0], np.random.default_rng(0))
    assert seen[0].evaluations_left == 30


def test_an_interrupt_passes_through_even_after_the_end(problem):
    def interrupted(problem, rng):
        try:
            forever(problem, rng)
        finally:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        search(problem, interrupted, Budget(10), 0, 1)


def spinning(problem, rng):
    while True:
        guess(problem, rng, 0)


@pytest.mark.parametrize("function", [lambda problem, rng: 419_000, spinning])
def test_a_function_that_never_evaluates_is_an_error(problem, function):
    with pytest.raises(pipega.InputError, match="evaluated no design"):
        search(problem, function, Budget(10), 0, 1)


@pytest.mark.parametrize(
    ("function", "error"),
    [
        (lambda problem, rng: 1 / 0, ZeroDivisionError),
        (lambda problem, rng: problem.evaluate(problem.option_counts), ValueError),
        (lambda problem, rng: pickle.dumps(problem), TypeError),
        (lambda problem, rng: problem.measure, AttributeError),
    ],
)
def test_the_api_raises_a_functions_own_error(problem, function, error):
    with pytest.raises(error):
        pipega.optimize(problem, algorithm=function)


def test_the_api_begins_from_the_start_and_confirms_the_result(problem):
    start = problem.option_counts - 1
    result = pipega.optimize(problem, algorithm=lambda p, rng: p.evaluate(p.start * 0), start=start)
    assert (result.feasible, result.choices.tolist(), result.runs[0]["evaluations"]) == (True, start.tolist(), 2)
    assert result.algorithm == "<lambda>"


@pytest.mark.parametrize(
    ("source", "name", "message"),
    [
        ("def search(problem, rng):\n    open('lost.txt')", "search", 'mine.py", line 2, in search'),
        ("import lost_module\ndef search(problem, rng): pass", "search", "No module named 'lost_module'"),
        ("def search(problem, rng):\n    raise SystemExit(0)", "search", "SystemExit: 0"),
        ("def search(problem, rng)\n    pass", "search", "mine.py, line 1: SyntaxError"),
        ("def search(problem, rng): pass", "serch", "did you mean 'search'"),
        ("\ndef search(problem): pass", "search", "line 2: 'search' must take (problem, rng)"),
        ("def search(problem, rng, rate): pass", "search", "needs the setting 'rate'"),
        ("search = 3", "search", "there is no function 'search'"),
        ("", "", "is written file.py:function"),
    ],
)
def test_the_command_line_shows_a_fault_in_the_file(tmp_path, source, name, message):
    file = write(tmp_path, "mine.py", source)
    outcome = run_cli("optimize", TWO_LOOP, "--algorithm", f"{file}:{name}", "--out", tmp_path / "out")
    assert (outcome.status, message in outcome.err) == (2, True), outcome.err
    assert "running.py" not in outcome.err
    assert not (tmp_path / "out").exists()


def test_a_file_may_import_its_neighbours_and_keeps_no_state_between_seeds(problem, tmp_path):
    source = """
        from neighbour_of_mine import COUNT
        calls = []
        def search(problem, rng):
            calls.append(1)
            problem.evaluate([problem.option_counts - 1] * COUNT * len(calls))
        """
    files = [write(tmp_path, "mine.py", textwrap.dedent(source)), write(tmp_path, "neighbour_of_mine.py", "COUNT = 3")]
    write(tmp_path, "stranger.py", "")
    assert [run.evaluations for run in search(problem, f"{files[0]}:search", Budget(), 0, 2)] == [3, 3]
    assert Reference(files[0], "search").files() == files


def test_the_example_finds_the_published_optimum_of_two_loop(problem, tmp_path):
    options = ("--algorithm", EXAMPLE, "--evaluations", 20_000, "--runs", 2, "--out", tmp_path)
    assert run_cli("optimize", TWO_LOOP, *options).status == 0
    record = json.loads((tmp_path / "result.json").read_text())
    assert (record["cost"], record["epanet_feasible"], record["algorithm"]) == (419_000, True, EXAMPLE)
    assert record["runs"][1:] == pipega.optimize(problem, algorithm=EXAMPLE, evaluations=20_000, seed=1).runs
