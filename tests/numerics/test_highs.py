"""HiGHS beside a caller's own use of it, its failures, and the scale of the costs that the optimiser gives it."""

import highspy
import numpy as np
import pytest
from support import DATA

import pipega
from pipega.numerics import highs
from pipega.numerics.chance import stream_from
from pipega.numerics.highs import Program
from pipega.optimizers.local_search.linearise import Neighbourhood
from pipega.optimizers.local_search.picking import pick
from pipega.optimizers.local_search.step import Step
from pipega.spec.building import load_problem


def callers_solve(threads):
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("threads", threads)
    solver.addVar(0, 1)
    return solver.run()


def covering(need=1.5):
    program = Program(np.array([2.0, 3.0]), np.zeros(2), np.ones(2), presolve="off")
    program.add_dense_rows(np.ones((1, 2)), np.array([need]), np.array([np.inf]))
    return program


def test_neither_we_nor_the_caller_notice_the_others_threads():
    problem = load_problem(DATA / "two_loop/problem.yaml")
    alone = pipega.optimize(problem, evaluations=1500)
    try:
        assert callers_solve(threads=2) == highspy.HighsStatus.kOk
        assert covering().solve().tolist() == [1, 0.5]
        assert pipega.optimize(problem, evaluations=1500).runs == alone.runs
        assert pipega.prove(problem).proved
        assert callers_solve(threads=2) == highspy.HighsStatus.kOk
    finally:
        highspy.Highs.resetGlobalScheduler(True)


def test_a_failure_is_told_once_and_leaves_no_stale_result(monkeypatch, caplog):
    program = covering()
    assert program.solve() is not None
    highs._warn_once.cache_clear()
    monkeypatch.setattr(highspy.Highs, "run", lambda _: highspy.HighsStatus.kError)
    assert program.solve() is None
    assert program.solve() is None
    assert not program.is_optimal
    assert program.integer_bound == -np.inf
    assert caplog.text.count("HiGHS failed") == 1


@pytest.mark.parametrize(
    "misuse",
    [
        lambda program: program.set(no_such_option=1),
        lambda program: program.bound(np.array([7]), np.zeros(1), np.ones(1)),
        lambda program: program.make_integer(np.array([7])),
        lambda program: program.add_dense_rows(np.ones((1, 3)), np.zeros(1), np.ones(1)),
        lambda _: Program(np.array([np.nan]), np.zeros(1), np.ones(1)),
        lambda _: Program(np.ones(1), np.array([np.inf]), np.ones(1)),
    ],
)
def test_what_highs_refuses_is_raised(misuse):
    with pytest.raises(RuntimeError, match="HiGHS"):
        misuse(covering())


def test_duals_and_rays_are_positive_where_a_lower_limit_binds():
    solvable, impossible = covering(), covering(need=2.5)
    solvable.run()
    assert (solvable.duals.tolist(), solvable.dual_ray) == ([3], None)
    assert impossible.solve() is None
    assert impossible.is_infeasible
    assert impossible.dual_ray[0] > 0


@pytest.mark.parametrize("unit", [1e-6, 1, 1e9])
@pytest.mark.parametrize("odd", [[], [1e12], [1e30] * 6, [-1e12, 1e12], [0] * 6], ids=str)
def test_a_step_is_the_best_one_whatever_other_changes_cost(unit, odd):
    rng = np.random.default_rng(len(odd))
    signs = np.resize([1, -1], 6)
    cost = np.append(signs * rng.uniform(1, 9, 6), odd)
    effect = np.append(signs * rng.uniform(1, 3, 6), np.full(len(odd), 1e-3))
    effect[2] *= -1  # a price that falls with size
    count = len(cost)
    around = Neighbourhood(
        np.zeros(count, dtype=int), np.arange(count), np.ones(count, dtype=int), cost * unit, np.ones(1), effect[None]
    )
    sets = np.array(list(np.ndindex(*[2] * count)))
    totals = sets @ cost + 100 * np.maximum(-1 - sets @ effect, 0)
    taken = pick(Step(around, count, 100 * unit), 50, stream_from(rng))
    assert taken[cost != 0].tolist() == sets[totals.argmin()][cost != 0].tolist()
