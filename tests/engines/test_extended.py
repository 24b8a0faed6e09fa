"""The native engine for pumps, valves, tanks and periods, against EPANET."""

import logging
import re
from dataclasses import replace

import numpy as np
import oracle
import pytest
from operated_towns import operated_town
from support import EPYT, PUMPED, make_problem, tank_village

from pipega.engines.epanet.engine import EpanetEngine
from pipega.engines.extended import planning
from pipega.engines.extended.engine import ExtendedEngine
from pipega.engines.extended.extremes import KEPT
from pipega.engines.extended.kernels.layout import Designs
from pipega.engines.extended.simulator import Simulator
from pipega.metrics.pressure import PRESSURE
from pipega.model import measures as m
from pipega.model.violations import state_of
from pipega.numerics.threads import set_threads

DAY = {"name": "day", "period": "24 h"}
SIZES = "diameter_mm,cost_per_m,max_pressure_m\n100,40,50\n150,60,60\n200,90,100\n250,130,100\n"
EVERY_LIMIT = {"min_pressure": "42 m", "max_pressure": "55 m", "min_velocity": "0.05 m/s", "max_velocity": "1 m/s"}
EVERY_LIMIT |= {"max_headloss": "8 m/km"}


def day_of(folder, text):
    problem = make_problem(folder, text, decisions=[], limits={"min_pressure": "1 m"}, loadings=[DAY])
    assert isinstance(problem.solver, ExtendedEngine)
    return problem


def assert_same_day(ours, theirs):
    assert ours.solved
    np.testing.assert_allclose(ours.time_s, theirs.time_s, atol=1)
    np.testing.assert_allclose(ours.head_m, theirs.head_m, atol=1e-3, rtol=1e-5)
    np.testing.assert_allclose(ours.flow_m3s, theirs.flow_m3s, atol=1e-5)
    np.testing.assert_array_equal(ours.link_state, theirs.link_state)
    assert ours.energy_kwh == pytest.approx(theirs.energy_kwh, rel=1e-3)


def designs_of(problem, count, seed=0):
    return np.random.default_rng(seed).integers(0, problem.option_counts, (count, len(problem.pipes)))


@pytest.mark.parametrize("first", range(0, 42, 14))
def test_random_towns_with_every_element_run_as_in_epanet(tmp_path, first):
    compared = 0
    for seed in range(first, first + 14):
        system = day_of(tmp_path, operated_town(seed)).system
        nudged = replace(system, loadings=[replace(system.loadings[0], multiplier=1 + 1e-7)])
        theirs, again = (EpanetEngine(each).solve(system.existing, system.scenarios) for each in (system, nudged))
        if (
            theirs.solved
            and np.array_equal(theirs.time_s, again.time_s)
            and np.allclose(theirs.head_m, again.head_m, 0, 1e-4)
        ):
            ours = ExtendedEngine(system).solve(system.existing, system.scenarios)
            assert_same_day(ours, theirs)
            if theirs.outflow_m3s is not None:
                np.testing.assert_allclose(ours.outflow_m3s, theirs.outflow_m3s, atol=1e-6)
            compared += 1
    assert compared >= 9


@pytest.mark.parametrize("name", ["Net1", "Net3", "Anytown", "ky3", "BWSN_Network_1", "Richmond_skeleton"])
def test_public_networks_run_as_when_run_is_pressed(tmp_path, name):
    path = next(EPYT.rglob(f"{name}.inp"))
    problem, theirs = day_of(tmp_path, path.read_bytes()), oracle.run(path, hours=24)
    network = problem.system.network
    ours = problem.solver.results(np.empty(0, np.int64), problem.system.scenarios)
    nodes = [*range(network.junction_count), *network.tank_nodes]
    np.testing.assert_allclose(ours.time_s, theirs.time_s, atol=1)
    pressure_m = (ours.head_m - network.ground_level_m)[:, nodes]
    np.testing.assert_allclose(pressure_m, theirs.pressure[:, nodes] * network.units.length_m, atol=1e-3, rtol=1e-5)
    assert ours.energy_kwh == pytest.approx(theirs.energy_kwh, rel=1e-3)


@pytest.mark.parametrize("seed", [1, 2, 5, 10])
def test_measures_kept_as_it_runs_are_those_of_every_step_and_of_epanet(tmp_path, seed):
    fire = {"name": "fire", "at": "15 h", "fire_flow": "8 L/s", "hydrants": ["J5", "D04", "D11"]}
    decisions = [{"pipes": ["P0", "P4", "P13", "P20"]}, {"pipes": ["P8", "P24"], "optional": True}]
    decisions.append({"pipes": ["P1", "P15", "P16", "P18"], "action": "duplicate"})
    keys = {"loadings": [DAY | {"demand_multiplier": 1.1}, fire], "bursts": ["P2", "P12"], "limits": EVERY_LIMIT}
    energy = {"price_per_kwh": 0.1, "years": 5}
    problem = make_problem(tmp_path, operated_town(seed), SIZES, decisions=decisions, energy=energy, **keys)
    designs, system = designs_of(problem, 5), problem.system
    assert len(system.limits) >= 10
    kept, (full, state) = problem.solver.measure(designs), problem.solver.simulate(designs)
    np.testing.assert_allclose(kept, full, rtol=1e-6)
    by_step = state_of(problem.solver.results(designs[1], system.scenarios[:1]))
    for name in ("head_m", "flow_m3s", "velocity_ms"):
        np.testing.assert_array_equal(getattr(state, name)[1, 0], getattr(by_step, name)[0, 0])
    for limit, slack in by_step.slacks.items():
        np.testing.assert_allclose(state.slacks[limit][1, 0], slack[0, 0], rtol=1e-6, atol=1e-9)
    theirs, their_state = EpanetEngine(system).simulate(designs)
    np.testing.assert_array_equal(state.scenario_status, their_state.scenario_status)
    np.testing.assert_allclose(kept, theirs, rtol=2e-3)


def test_a_limit_that_the_kernels_do_not_keep_is_measured_on_every_step(tmp_path, monkeypatch):
    keys = {"decisions": [{"pipes": ["P0", "P4", "P13"]}], "loadings": [DAY], "limits": EVERY_LIMIT}
    problem = make_problem(tmp_path, operated_town(1), SIZES, **keys)
    designs = designs_of(problem, 20)
    kept = problem.solver.measure(designs)
    monkeypatch.delitem(KEPT, (PRESSURE, 1))
    np.testing.assert_allclose(ExtendedEngine(problem.system).measure(designs), kept, rtol=1e-6)


@pytest.mark.parametrize("options", ["", "DampLimit 0.5", "HeadError 0.001\nFlowChange 0.01"])
def test_chains_side_by_side_and_round_to_their_own_start_run_as_in_epanet(tmp_path, options):
    ends = ["R A", "A B", "B A", "A B", "A C", "C D", "B D", "B E", "E F", "F B", "F G", "B T"]
    pipes = "".join(f"P{k} {pair} {200 + 70 * k} {100 + 25 * (k % 3)} 120\n" for k, pair in enumerate(ends))
    junctions = "".join(f"{name} 5 {1 + k} use\n" for k, name in enumerate("ABCDEFG"))
    text = (
        f"[JUNCTIONS]\n{junctions}[RESERVOIRS]\nR 70\n[TANKS]\nT 40 3 0 9 20 0\n[PIPES]\n{pipes}"
        f"[PATTERNS]\nuse 0.3 1.4 0.8\n[OPTIONS]\nUnits LPS\n{options}\n[END]\n"
    )
    system = day_of(tmp_path, text).system
    ours, theirs = (kind(system).solve(system.existing, system.scenarios) for kind in (ExtendedEngine, EpanetEngine))
    assert_same_day(ours, theirs)


def test_a_result_depends_on_neither_its_batch_nor_the_threads_nor_a_failing_neighbour(tmp_path):
    sizes = "diameter_mm,cost_per_m\n3,1\n100,40\n150,60\n200,90\n"
    text = operated_town(3).replace("Unbalanced Continue 10", "Trials 12\nUnbalanced Stop")
    problem = make_problem(
        tmp_path, text, sizes, decisions=[{"pipes": [f"P{k}" for k in range(15)], "optional": True}], loadings=[DAY]
    )
    designs = np.maximum(designs_of(problem, 150), 2 * (np.arange(150) % 3 > 0)[:, None])
    try:
        set_threads(1)
        together = problem.measure(designs)
        set_threads(3)
        np.testing.assert_array_equal(problem.measure(designs[::-1].copy())[:, ::-1], together)
    finally:
        set_threads(None)
    assert set(together[m.STATUS]) == {m.SOLVED, m.CUT_OFF, m.UNCONVERGED}
    np.testing.assert_array_equal(
        np.hstack([problem.measure(design[None]) for design in designs[:20]]), together[:, :20]
    )


def test_settings_speeds_curves_and_tank_sizes_may_differ_between_lanes(tmp_path):
    def variant(setting=30, speed=1.0, curve="c", tank=14, level=3.6):
        return (
            "[JUNCTIONS]\nU 10 0\nA 20 6\nB 5 5\n[RESERVOIRS]\nR 12\n"
            f"[TANKS]\nT 52 3 0.5 6 {tank} 0\n[PIPES]\nP1 U A 300 200 120\nP2 A T 400 150 120\n"
            f"[PUMPS]\npump R U HEAD {curve} SPEED {speed}\n[VALVES]\nV A B 100 PRV {setting}\n"
            "[CURVES]\nc 20 45\nd 25 50\n"
            f"[CONTROLS]\nLINK pump CLOSED IF NODE T ABOVE {level}\nLINK pump OPEN IF NODE T BELOW 2\n"
            "[OPTIONS]\nUnits LPS\n[END]\n"
        )

    texts = [variant(), variant(setting=22), variant(speed=1.1), variant(curve="d"), variant(tank=9), variant(level=5)]
    simulators = [Simulator(day_of(tmp_path, text).system, watches_pipes=False) for text in texts]
    system, tables, links = simulators[0].system, simulators[0].tables, np.arange(4)
    by_lane = (
        np.array([getattr(each.tables, name) for each in simulators])
        for name in ("devices", "sources", "controls", "premises")
    )
    options = planning.options_of(system, links, system.existing)
    designs = Designs(np.empty((len(texts), 0), np.int64), options, links, np.full(4, -1), *by_lane)
    runs = planning.runs_of(tables, len(texts), system.scenarios)
    summary, steps = simulators[0].solve(
        planning.plan_of(system, tables, system.loadings[0], 1000).models[0], designs, runs, 100
    )
    for lane, text in enumerate(texts):
        theirs, taken = oracle.run_text(tmp_path, text, hours=24), slice(summary.steps[lane])
        np.testing.assert_array_equal(steps.time_s[lane, taken], theirs.time_s)
        np.testing.assert_allclose(steps.head_m[lane, taken] - [10, 20, 5, 12, 52], theirs.pressure, atol=1e-3)
    assert len({summary.least_head_m[lane].tobytes() for lane in range(len(texts))}) == len(texts)


def test_a_tank_that_rounding_keeps_from_seeming_full_stays_open_as_in_epanet(tmp_path):
    shuts = []
    for top in (3.1, 3.2, 3.3, 3.4, 3.5, 3.6, 3.7, 3.8):
        system = day_of(tmp_path, tank_village(switched=False).replace("0.5 6 14", f"0.7 {top} 14")).system
        theirs = EpanetEngine(system).solve(system.existing, system.scenarios)
        assert theirs.tank_head_m.max() == pytest.approx(52 + top)
        assert_same_day(ExtendedEngine(system).solve(system.existing, system.scenarios), theirs)
        shuts.append(Simulator(system, False).tables.equipment.shuts_at_limit[0, 0])
    assert any(shuts)


def test_demand_that_depends_on_pressure_goes_to_epanet_and_the_log_says_why(tmp_path, caplog):
    assert make_problem(tmp_path, PUMPED).engine == "native"
    with caplog.at_level(logging.INFO):
        assert make_problem(tmp_path, PUMPED.replace("[END]", "Demand Model PDA\n[END]")).engine == "epanet"
    assert re.search("EPANET solves this network, because of pressure-driven demand", caplog.text)
