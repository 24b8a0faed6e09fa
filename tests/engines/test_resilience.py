"""Both measures against their textbook form, on heads and flows from stock EPANET."""

import os

import epanet
import numpy as np
import pytest
from report_pages import DAY, HILL, HILL_PRICES, HILL_SIZES, sizes_table
from support import make_problem, problem_file, random_designs, random_network, run_cli, write

from pipega.metrics.resilience import KINDS, resilience_of
from pipega.model import measures as m
from pipega.spec.designs import design_inp, read_design

ELEVATION, DEMAND, HEAD, DIAMETER, FLOW, PUMP, LAST_PIPE_TYPE = 0, 9, 10, 0, 8, 2, 1


def textbook(path, least_pressure):
    """The lowest of each at any step: Σ U q (H - H*) over Σ QH of sources and tanks, + Σ QΔH of pumps, - Σ qH*."""
    handle, lowest = epanet.EN_createproject()[1], dict.fromkeys(KINDS, np.inf)
    assert epanet.EN_open(handle, str(path), os.devnull, "")[0] == 0
    epanet.EN_openH(handle)
    epanet.EN_initH(handle, 10)
    links = range(1, epanet.EN_getcount(handle, 2)[1] + 1)
    ends = np.array([epanet.EN_getlinknodes(handle, link)[1:] for link in links]) - 1
    types = np.array([epanet.EN_getlinktype(handle, link)[1] for link in links])
    count = epanet.EN_getcount(handle, 0)[1] - epanet.EN_getcount(handle, 1)[1]
    while True:
        epanet.EN_runH(handle)
        ground, q, head = (np.array(epanet.EN_getnodevalues(handle, key)[1]) for key in (ELEVATION, DEMAND, HEAD))
        size, flow = (np.array([epanet.EN_getlinkvalue(handle, k, key)[1] for k in links]) for key in (DIAMETER, FLOW))
        meeting = [size[(ends == node).any(axis=1) & (types <= LAST_PIPE_TYPE)] for node in range(count)]
        alike = np.array([sizes.mean() / sizes.max() if len(sizes) else 1 for sizes in meeting])
        surplus, needed = (q * (head - ground - least_pressure))[:count], (q * (ground + least_pressure))[:count]
        given = -(q * head)[count:].sum() + (flow * (head[ends[:, 1]] - head[ends[:, 0]]))[types == PUMP].sum()
        for kind, weights in (("network", alike), ("todini", 1)):
            lowest[kind] = min(lowest[kind], (weights * surplus).sum() / (given - needed.sum()))
        if not epanet.EN_nextH(handle)[1]:
            break
    epanet.EN_closeH(handle)
    epanet.EN_close(handle)
    epanet.EN_deleteproject(handle)
    return lowest


@pytest.mark.parametrize(
    "outflow", ["", "[EMITTERS]\n A 0.2\n", "[OPTIONS]\n Demand Model PDA\n Required Pressure 40\n"]
)
def test_a_pump_a_tank_and_a_valve_through_a_day(tmp_path, outflow):
    network = HILL.replace("[TIMES]", outflow + "[TIMES]")
    problem = make_problem(tmp_path, network, HILL_PRICES, loadings=DAY, limits={"min_pressure": "10 m"})
    design = read_design(write(tmp_path, "design.csv", sizes_table(HILL_SIZES)), problem)
    expected = textbook(write(tmp_path, "design.inp", design_inp(problem, design)), 10)
    assert 0 < expected["network"] < expected["todini"] < 1
    assert resilience_of(problem.solver.each_group(design)) == pytest.approx(expected, abs=2e-4)


def test_a_duplicate_is_a_pipe_of_its_own(tmp_path):
    problem = make_problem(tmp_path, decisions=[{"pipes": "all", "action": "duplicate"}])
    designs = random_designs(problem, 4)
    for kind in KINDS:
        expected = [textbook(write(tmp_path, "d.inp", design_inp(problem, design)), 20)[kind] for design in designs]
        assert problem.solver.measure_resilience(designs, kind)[1] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_the_engines_agree_over_loadings_fires_and_bursts(tmp_path, seed):
    network = random_network(np.random.default_rng(seed), 8, 4, sources=1 + seed)
    loadings = [{"name": "peak", "demand_multiplier": 1.5}, {"name": "fire", "fire_flow": "5 L/s", "hydrants": ["n1"]}]
    keys = {"loadings": loadings, "limits": {"min_pressure": "5 m", "junctions": "with_demand"}, "bursts": "loops"}
    problem = make_problem(tmp_path, network, "diameter_mm,cost_per_m\n150,1\n200,2\n300,3\n", **keys)
    designs = random_designs(problem, 3)
    for kind in KINDS:
        measures, native = problem.solver.measure_resilience(designs, kind)
        in_epanet, expected = problem.reference.measure_resilience(designs, kind)
        assert np.isfinite(native).all() and native == pytest.approx(expected, abs=1e-5)
        assert measures[m.TOTAL_VIOLATION] == pytest.approx(in_epanet[m.TOTAL_VIOLATION], rel=1e-3, abs=1e-2)


def test_evaluate_shows_both_or_neither(tmp_path):
    path = problem_file(tmp_path)
    expected, printed = textbook(tmp_path / "network.inp", 20), run_cli("evaluate", path).out
    assert f"Network resilience: {expected['network']:.4f}\nTodini's index: {expected['todini']:.4f}" in printed
    assert '"todini_index": null' in run_cli("evaluate", tmp_path / "network.inp", "--json").out
