"""Objectives that are measured of a running network, from the kernels, from results, and from stock EPANET."""

import numpy as np
import oracle
import pytest
from support import make_problem, problem_file, result

import pipega
from pipega.model import measures as m

PATTERN = "[PATTERNS]\n1 0.4 1.5 1 0.7\n[EMITTERS]\nB 0.2\nE 0.1"
KEYS = {"decisions": [{"action": "close", "pipes": ["p3", "p5"]}], "limits": {"min_pressure": "5 m"}}


def by_hand(town, run, objective):
    hours = np.diff(run.time_s, append=run.time_s[-1]) if len(run.time_s) > 1 else None
    pressure = dict(zip(run.nodes, run.pressure.T, strict=True))
    if objective == "leakage":
        return 86.4 * np.average(0.2 * pressure["B"] ** 0.5 + 0.1 * pressure["E"] ** 0.5, weights=hours)
    ends = [(node, pipe.length) for pipe in town.pipes for node in (pipe.start, pipe.end) if node in town.junctions]
    return np.average([np.average(pressure[node], weights=hours) for node, _ in ends], weights=[k for _, k in ends])


@pytest.mark.parametrize("hours", [0, 6])
@pytest.mark.parametrize("objective", ["average_pressure", "leakage"])
def test_each_engine_gives_what_stock_epanet_does(tmp_path, objective, hours):
    town = oracle.looped_town(np.random.default_rng(0))
    town = oracle.Town(town.junctions, town.pipes, PATTERN, hours=hours)
    loadings = [{"name": "day", "period": f"{hours} h"}, {"name": "hot", "demand_multiplier": 1.2}]
    problem = make_problem(tmp_path, town.text(), objective=objective, loadings=loadings, **KEYS)
    designs = np.array([[1, 1], [0, 1]])
    theirs = [by_hand(town, oracle.run_text(tmp_path, town.text(outage)), objective) for outage in (None, "p3")]
    for measures in (problem.measure(designs), problem.simulate(designs)[0], problem.confirm(designs)[0]):
        assert measures[m.OPERATING] == pytest.approx(theirs, rel=1e-4)

    found = pipega.optimize(pipega.load_problem(tmp_path / "problem.yaml"), evaluations=100)
    found.write(tmp_path / "out")
    record = result(tmp_path / "out")
    assert record[f"{objective}_before"] == pytest.approx(theirs[0], rel=1e-4)
    assert record[objective] == pytest.approx(by_hand(town, oracle.run(tmp_path / "out/design.inp"), objective), 1e-4)


@pytest.mark.parametrize(
    ("objective", "cause"), [("leakage", "no .EMITTERS"), ("cost", "has no price"), ("leaks", "should be one of")]
)
def test_an_objective_that_cannot_be_measured_is_refused(tmp_path, objective, cause):
    text = oracle.looped_town(np.random.default_rng(0)).text()
    with pytest.raises(pipega.InputError, match=cause):
        pipega.load_problem(problem_file(tmp_path, text, objective=objective, **KEYS))
