"""The Python API, and what the keys of a problem file mean."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from support import PUMPED, VILLAGE, make_problem, stock, write

import pipega
from pipega.metrics.pressure import MAX_PRESSURE
from pipega.spec.designs import design_inp


def test_decisions_are_in_the_order_named_with_unbuilt_first(tmp_path):
    decisions = [
        {"pipes": ["7"], "optional": True},
        {"pipes": ["P2"], "min_diameter": "10 cm"},
        {"pipes": ["P1"], "action": "duplicate"},
    ]
    problem = make_problem(tmp_path, decisions=decisions)
    assert problem.option_counts.tolist() == [5, 2, 5]
    assert problem.diameters([0, 0, 2]) == {"7": 0, "P2": 100, "P1": 80}
    assert problem.evaluate([[0, 0, 2]]).cost == pytest.approx([410.5 * 41.5 + 640.5 * 33.25])


@pytest.mark.parametrize(
    ("limit", "head_m"), [("30 ft", 9.144), ("30 psi", 21.103), ("300 kPa", 30.606), ("3 bar", 30.607)]
)
def test_pressure_units(tmp_path, limit, head_m):
    problem = make_problem(tmp_path, limits={"min_pressure": limit})
    assert problem.system.loadings[0].min_head_m[0] == pytest.approx(20.5 + head_m, abs=1e-3)


def test_a_loading_overrides_demands_and_limits(tmp_path):
    write(tmp_path, "all.csv", "node,min_head_ft,max_pressure_m\nA,200,\n007,,60\n")
    write(tmp_path, "fire.csv", "Node;Demand (L/s);min_pressure_m\nB;30;5\n")
    limits = {"min_pressure": "20 m", "nodes": "all.csv"}
    problem = make_problem(
        tmp_path, limits=limits, loadings=[{"name": "fire", "demand_multiplier": 2, "nodes": "fire.csv"}]
    )
    assert problem.system.loadings[0].min_head_m == pytest.approx([60.96, 28.5, 38.5])
    assert problem.system.bounds(MAX_PRESSURE)[0] == pytest.approx([np.inf, np.inf, 78.5])
    by_hand = VILLAGE.replace(" 4.5", " 9").replace("6.25", "30").replace("18.5  3.5", "18.5 7")
    heads = stock(write(tmp_path, "by_hand.inp", by_hand))
    assert problem.evaluate([3, 2, 2, 1]).max_deficit[0] == pytest.approx(28.5 - heads["B"], abs=1e-5)


def test_limits_can_spare_junctions_with_no_demand(tmp_path):
    network = VILLAGE.replace("20.5  4.5", "65 0")
    verdicts = [
        make_problem(tmp_path, network, limits={"min_pressure": "20 m", "junctions": which})
        .evaluate([3] * 4)
        .feasible[0]
        for which in ("all", "with_demand")
    ]
    assert verdicts == [False, True]


@pytest.mark.parametrize("choices", [[[0, 0, 0]], [[0, 0, 0, 4]], [[0, -1, 0, 0]], [[0.5] * 4], [[2**32, 0, 0, 0]]])
@pytest.mark.parametrize("network", [VILLAGE, PUMPED], ids=["gravity", "pumped"])
def test_bad_choices_are_refused(tmp_path, network, choices):
    with pytest.raises(ValueError, match="choice"):
        make_problem(tmp_path, network).evaluate(choices)


def test_any_integer_array_will_do_and_a_problem_can_be_pickled(tmp_path):
    problem = make_problem(tmp_path)
    designs = np.asfortranarray(np.array([[3, 2, 2, 1], [0, 1, 2, 3]], dtype=np.uint8))
    copy = pickle.loads(pickle.dumps(problem))
    assert np.array_equal(copy.evaluate(designs).max_deficit, problem.evaluate(designs.tolist()).max_deficit)
    assert problem.evaluate(np.empty((0, 4), dtype=int)).cost.shape == (0,)


@pytest.mark.parametrize(
    ("extra", "cause"),
    [
        ("[PIPES]\n C A B 90 80 120 0 CV", "check valve 'C'"),
        ("[VALVES]\n V A B 100 PRV 30", "valve 'V'"),
        ("[EMITTERS]\n B 0.4", "the emitter at 'B'"),
        ("[LEAKAGE]\n P2 5 0.1", "leakage from pipe 'P2'"),
        ("[OPTIONS]\n Demand Model PDA\n Required Pressure 60", "pressure-driven demand"),
        ("[CONTROLS]\n LINK 7 CLOSED IF NODE B BELOW 90", "a pressure control on pipe '7'"),
        ("[TANKS]\n T 90 0 0 5 10\n[PIPES]\n PT T B 90 80 120", "tank 'T'"),
    ],
)
def test_what_is_more_than_pipes_between_fixed_heads_is_named_and_solved(tmp_path, extra, cause):
    problem = make_problem(
        tmp_path, VILLAGE.replace("[OPTIONS]", f"{extra}\n[OPTIONS]"), decisions=[{"pipes": ["P1", "P2"]}]
    )
    assert problem.engine == ("epanet" if "PDA" in extra else "native")
    assert cause in " ".join(problem.system.needs.values())
    heads = problem.simulate(np.array([[2, 1]]))[1].head_m[0, 0]
    expected = stock(write(tmp_path, "design.inp", design_inp(problem, np.array([2, 1]))))
    assert heads == pytest.approx(list(expected.values()), abs=1e-3)


def test_a_pump_rated_in_kw_delivers_that_power(tmp_path):
    problem = make_problem(tmp_path, PUMPED.replace("HEAD c", "POWER 7"), decisions=[])
    lift_m = problem.simulate(np.zeros((1, 0), dtype=np.int64))[1].head_m[0, 0, 3] - 20
    assert 9.81 * 0.01425 * lift_m == pytest.approx(7, rel=2e-3)


def test_a_check_valve_pipe_can_burst(tmp_path):
    network = VILLAGE.replace("410.5  100  125  0  Open", "410.5 100 125 0 CV")
    problem = make_problem(tmp_path, network, decisions=[], bursts=["P2"])
    heads = problem.simulate(np.zeros((1, 0), dtype=np.int64))[1].head_m[0, 1]
    assert heads == pytest.approx(list(stock(write(tmp_path, "plain.inp", VILLAGE), closed=["P2"]).values()), abs=1e-3)


def test_own_constants_are_refused_where_epanet_must_solve(tmp_path):
    with pytest.raises(pipega.InputError, match="hazen_williams cannot be set: pump 'pump'"):
        make_problem(tmp_path, PUMPED, hazen_williams={"coefficient": 4.73})


def test_a_roughness_meant_for_another_formula_is_refused(tmp_path):
    with pytest.raises(pipega.InputError, match="does not suit the network's H-W"):
        make_problem(tmp_path, prices="diameter_mm,cost_per_m,roughness\n100,5,0.0025\n")


def test_importing_and_help_stay_light():
    code = "import sys, pipega.cli; print(sorted({'numba', 'numpy', 'pandas', 'seaborn'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n"
