"""Designs through the day, against stock EPANET."""

import json
from concurrent.futures import ThreadPoolExecutor
from itertools import product

import numpy as np
import pytest
from oracle import price_list, run, run_text
from support import EPYT, VILLAGE, make_problem, problem_file, random_designs, result, run_cli, tank_village, write

import pipega
from pipega.metrics.pressure import MIN_PRESSURE, NEGATIVE_PRESSURE
from pipega.numerics.threads import set_threads
from pipega.spec.building import load_problem
from pipega.spec.designs import design_inp

PRICES = {60: 17, 80: 22, 110: 31, 150: 45, 200: 66}
LENGTHS = {"P1 U A 900 150": 900, "P2 A B 700 100": 700, "P3 U B 1200 100": 1200, "P4 B T 400 150": 400}
LIMITS = {"min_pressure": "25 m", "junctions": "with_demand"}
DAY = [{"name": "day", "period": "24 h"}]
ENERGY = {"price_per_kwh": 1.5, "years": 20, "discount_rate": "4 %"}


def village(folder, network=None, **keys):
    keys = {"limits": LIMITS, "loadings": DAY, "verify": "as_written"} | keys
    return problem_file(folder, network or tank_village(), price_list(PRICES), **keys)


@pytest.fixture(scope="module")
def enumerated(tmp_path_factory):
    """The cost and kWh of every design that holds, each written as a file."""
    folder, feasible = tmp_path_factory.mktemp("enumeration"), []
    end_level = min(3.0, run_text(folder, tank_village()).pressure[-1, -1])
    for sizes in product(PRICES, repeat=4):
        text = tank_village()
        for line, size in zip(LENGTHS, sizes, strict=True):
            text = text.replace(line, f"{line.rpartition(' ')[0]} {size}")
        day = run_text(folder, text)
        level = day.pressure[:, -1]
        if not day.warning and day.pressure[:, 1:3].min() >= 25 and level.min() > 0.5 and level[-1] >= end_level:
            feasible.append((np.dot([PRICES[size] for size in sizes], list(LENGTHS.values())), day.energy_kwh))
    return np.array(feasible).T


@pytest.mark.xdist_group("periods")
@pytest.mark.parametrize("may_enumerate", [True, False])
@pytest.mark.parametrize("energy", [None, ENERGY])
def test_the_optimum_is_that_of_enumeration(tmp_path, monkeypatch, enumerated, energy, may_enumerate):
    if not may_enumerate:
        monkeypatch.setattr("pipega.optimizers.local_search.greedy.exhaust", lambda *_: False)
    cost, energy_kwh = enumerated
    with_energy = cost + energy_kwh * 365 * 1.5 * sum(1.04**-year for year in range(1, 21))
    assert cost.argmin() != with_energy.argmin()
    found = pipega.optimize(load_problem(village(tmp_path, energy=energy)))
    assert found.total_cost == pytest.approx((with_energy if energy else cost).min())
    assert found.cost == cost[(with_energy if energy else cost).argmin()]


def test_a_bare_file_follows_its_duration_and_the_design_holds_in_stock_epanet(tmp_path):
    network, prices = (
        EPYT / "asce-tf-wdst/Net1.inp",
        write(tmp_path, "prices.csv", price_list(PRICES | {300: 99, 450: 170})),
    )
    options = ["--catalogue", prices, "--min-pressure", "30 m", "--evaluations", 600, "--out", tmp_path]
    outcome = run_cli("optimize", network, *options, "--verify", "as-written")
    found, day, own = result(tmp_path), run(tmp_path / "design.inp"), run(network)
    assert "EPANET confirms the design, with 1 waiver.\n" in outcome.out
    assert "Checked: every step of 24 h." in outcome.out
    assert (found["period_hours"], found["holds_through_period"], found["epanet_warnings"]) == (24, True, [])
    assert found["energy_kwh"] == pytest.approx(day.energy_kwh)
    assert day.pressure[:, :9].min() >= 30 / 0.3048
    assert day.pressure[:, -1].min() > 100
    assert day.pressure[-1, -1] >= own.pressure[-1, -1] - 0.001
    assert found["cost"] < 0.7 * json.loads(run_cli("evaluate", network, *options[:4], "--json").out)["cost"]


def test_a_design_for_time_0_that_fails_the_day_is_not_confirmed(tmp_path):
    outcome = run_cli("optimize", village(tmp_path, loadings=[]), "--out", tmp_path)
    found = result(tmp_path)
    assert run(tmp_path / "design.inp").pressure[:, 1:3].min() < 25
    assert (outcome.status, found["feasible"], found["period_hours"], found["holds_through_period"]) == (
        0,
        True,
        0,
        False,
    )
    assert "is NOT feasible through 24 h" in outcome.out
    assert "confirms" not in outcome.out + (tmp_path / "report.html").read_text()


def test_a_moment_has_the_demands_and_reservoir_heads_of_its_hour_and_limits_of_its_own(tmp_path):
    network = VILLAGE.replace("71.5", "71.5 tide").replace(
        "[OPTIONS]", "[PATTERNS]\n 1 1 0.5 1.7\n tide 1 1 0.9\n[OPTIONS]"
    )
    loadings = [{"name": "late", "at": "2 h", "limits": {"min_pressure": "60 m"}}, {"name": "early", "at": "1:30"}]
    problem = make_problem(tmp_path, network, decisions=[], loadings=loadings)
    state = problem.simulate(np.zeros((1, 0), dtype=np.int64))[1]
    pressure = run_text(tmp_path, network, hours=2, accuracy=1e-8).pressure[[2, 1], :3]
    assert state.slacks[MIN_PRESSURE][0] == pytest.approx(pressure - [[60], [20]], abs=1e-4)


@pytest.mark.parametrize(
    "controls",
    [
        "LINK P3 CLOSED AT TIME 5\nLINK P3 OPEN AT TIME 20",
        "LINK P3 CLOSED AT TIME 0\nLINK P3 OPEN AT TIME 5\nLINK P1 CLOSED AT TIME 20",
        "LINK pump 0.8 AT CLOCKTIME 9 AM\nLINK pump CLOSED AT CLOCKTIME 11 PM\nLINK pump OPEN AT CLOCKTIME 5 AM",
        "LINK pump OPEN AT TIME 5\nLINK pump CLOSED AT TIME 5\nLINK P3 CLOSED AT TIME 2 DISABLED",
    ],
)
@pytest.mark.parametrize("pumped", [True, False])
def test_a_moment_has_the_links_as_timed_controls_leave_them(tmp_path, controls, pumped):
    """With a reservoir for the tank, a run through the period has no memory, so it is an oracle for each hour."""
    network = tank_village(False).replace("[TANKS]\n T 52 3 0.5 6 14 0", " T 55")
    network = network.replace("[TIMES]", f"{controls}\n[TIMES]\n Start ClockTime 3 AM")
    if not pumped:
        network = network.replace("[PUMPS]\n pump R U HEAD c", " pump R U 10 200 125").replace(" R 12", " R 60")
        network = network.replace("pump 0.8", "pump CLOSED")
    hours = [8, 0, 21, 3, 27, 5, 31]
    problem = make_problem(tmp_path, network, decisions=[], loadings=[{"name": f"{h}", "at": f"{h} h"} for h in hours])
    state = problem.simulate(np.zeros((1, 0), dtype=np.int64))[1]
    pressure = run_text(tmp_path, network, hours=31, accuracy=1e-8).pressure[hours, :3]
    assert state.slacks[MIN_PRESSURE][0] == pytest.approx(pressure - 20, abs=1e-3)


def test_the_files_own_pipes_meet_the_floor_that_they_set_under_a_burst(tmp_path):
    """With the pump off and P3 burst, water takes the long way round, and the high outlet has less than before."""
    network = tank_village(False).replace(" U 10 0", " U 54 0").replace("[TIMES]", "[STATUS]\npump CLOSED\n[TIMES]")
    network = network.replace("day 0.4", "day 1.7")
    limits = {"min_pressure": "5 m", "junctions": "with_demand"}
    problem = make_problem(tmp_path, network, decisions=[], limits=limits, bursts=["P2", "P3"])
    state = problem.simulate(np.zeros((1, 0), dtype=np.int64))[1]
    assert np.ptp(state.head_m[0, :, 0]) > 2
    assert state.slacks[NEGATIVE_PRESSURE][0, :, 0].min() == pytest.approx(1, abs=1e-3)


def test_energy_is_counted_to_the_end_of_the_period_and_no_further(tmp_path):
    used = {}
    for period in ("1 h", "90 min", "2 h"):
        path = village(tmp_path, decisions=[], loadings=[{"name": "day", "period": period}])
        used[period] = json.loads(run_cli("evaluate", path, "--json").out)["energy_kwh"]
    assert used["1 h"] < used["2 h"]
    assert used["90 min"] == pytest.approx((used["1 h"] + used["2 h"]) / 2)


def test_a_bound_can_be_asked_of_a_file_with_a_duration(tmp_path):
    network = VILLAGE.replace("[OPTIONS]", "[PATTERNS]\n 1 1 0.5\n[TIMES]\n Duration 24\n[OPTIONS]")
    problem_file(tmp_path, network)
    options = [
        "--catalogue",
        tmp_path / "prices.csv",
        "--min-pressure",
        "20 m",
        "--prove",
        5,
        "--out",
        tmp_path / "out",
    ]
    assert "so it is optimal" in run_cli("optimize", tmp_path / "network.inp", *options).out


def test_a_pattern_that_nothing_uses_makes_no_period(tmp_path):
    network = VILLAGE.replace("[OPTIONS]", "[PATTERNS]\n spare 1 0.5\n[OPTIONS]")
    assert make_problem(tmp_path, network, loadings=DAY).system.is_steady_gravity


def test_a_period_takes_a_multiplier_and_constant_demands(tmp_path):
    write(tmp_path, "works.csv", "node,demand_lps\nB,2\n")
    loadings = [DAY[0] | {"demand_multiplier": 1.2, "nodes": "works.csv"}]
    problem = load_problem(village(tmp_path, decisions=[], loadings=loadings))
    by_hand = run_text(tmp_path, tank_village().replace("20 6 day", "20 7.2 day").replace("24 5 day", "24 2"))
    slack = problem.simulate(np.zeros((1, 0), dtype=np.int64))[1].slacks[MIN_PRESSURE]
    assert slack[0, 0, 1:] == pytest.approx(by_hand.pressure[:, 1:3].min(axis=0) - 25, abs=1e-4)


def test_a_tank_table_overrides_the_rule(tmp_path):
    write(tmp_path, "tanks.csv", "Tank;min level (m);end level (m)\nT;1,0;1,5\n")
    usual = pipega.optimize(load_problem(village(tmp_path)))
    problem = load_problem(village(tmp_path, limits=LIMITS | {"tanks": "tanks.csv"}))
    eased = pipega.optimize(problem)
    level = run(write(tmp_path, "design.inp", design_inp(problem, eased.choices))).pressure[:, -1]
    assert eased.cost < usual.cost
    assert 1.5 <= level[-1] < 3


def test_a_tank_may_not_be_made_to_overflow(tmp_path):
    network = tank_village(switched=False).replace("0.5 6 14 0", "0.5 4.2 14 0 * YES").replace("900 150", "900 60")
    design = write(tmp_path, "design.csv", "pipe,diameter_mm\nP1,200\nP2,200\nP3,200\nP4,200\n")
    assert run_text(tmp_path, network).pressure[:, -1].max() < 4.2
    assert "overflows" in run_cli("evaluate", village(tmp_path, network), "--design", design).out


def test_a_run_that_epanet_halts_is_infeasible(tmp_path):
    network = tank_village().replace(" Units", " Trials 2\n Unbalanced Stop\n Units")
    report = json.loads(run_cli("evaluate", village(tmp_path, network), "--json").out)
    assert (report["feasible"], report["solved"], report["holds_through_period"]) == (False, False, False)
    assert "unbalanced" in report["epanet_warnings"][0]


def test_a_junction_above_its_tank_is_named_with_the_cure(tmp_path):
    network = VILLAGE.replace("[RESERVOIRS]\n R   71.5", "[TANKS]\n R 36 3 0 5 60")
    outcome = run_cli("optimize", problem_file(tmp_path, network, loadings=DAY, verify="as_written"), "--out", tmp_path)
    assert outcome.status == 1
    assert "junction B (day, at 24:00)" in outcome.err
    assert "Junction B needs a head of 43.5 m, but tank R" in outcome.err
    assert "--nodes" in outcome.err


@pytest.mark.parametrize(
    ("keys", "table", "message"),
    [
        ("loadings: [{name: a, period: 24}]", "", "line 5: .*has no unit"),
        ("loadings: [{name: a, period: -3 h}]", "", "line 5: .*negative"),
        ("loadings: [{name: a, period: daily}]", "", "line 5: .*neither 'file' nor a duration"),
        ("loadings: [{name: a, period: 9000 d}]", "", "line 5: .*216,000 hydraulic steps, and the limit is 20,000"),
        ("loadings: [{name: a, period: 1 d, at: 3 h}]", "", "line 5: .*not both"),
        ("loadings: [{name: a, period: 1 d, fire_flow: 3 L/s}]", "", "line 5: .*a fire is a steady state"),
        ("loadings: [{name: a, hydrants: all}]", "", "line 5: .*need a fire_flow"),
        ("loadings: [{name: a, fire_flow: 3 L/s, hydrants: [T]}]", "", "line 5: 'T' is a reservoir or tank"),
        ("energy: {price_per_kwh: 0.1, years: 20}", "", "line 5: energy needs a loading with a period"),
        ("energy: {price_per_kwh: -1, years: 20}", "", "line 5: energy.price_per_kwh"),
        ("energy: {price_per_kwh: 1, years: 20, discount_rate: 4}", "", "line 5: .*4 % or 0.04"),
        ("energy: {price_per_kwh: 1}", "", "line 5: the key 'energy.years' is missing"),
        ("", "tank,min_level_m\nA,1", "tanks.csv, line 2: 'A' is not a tank"),
        ("", "tank,end_level_m\nT,7", "tanks.csv, line 2: .*is full at a level of 6 m"),
        ("", "tank,min_level_m\nT,4", "tanks.csv, line 2: .*starts at a level of 3 m"),
        ("", "tank,min_level\nT,1", "tanks.csv, line 1: .*needs its unit"),
        ("", "tank,min_level_m\nT,1\nT,2", "tanks.csv, line 3: .*already listed"),
    ],
)
def test_bad_settings_are_refused_with_their_line(tmp_path, keys, table, message):
    village(tmp_path)
    write(tmp_path, "tanks.csv", table or "tank,min_level_m\nT,1")
    head = "network: network.inp\ncatalogue: prices.csv\ndecisions: [{pipes: all}]\n"
    with pytest.raises(pipega.InputError, match=message):
        load_problem(write(tmp_path, "bad.yaml", f"{head}limits: {{min_pressure: 9 m, tanks: tanks.csv}}\n{keys}"))


def test_a_falling_volume_curve_is_an_error_only_in_a_period(tmp_path):
    network = tank_village().replace("14 0", "14 0 v").replace(" c 15", " v 0 900\n v 7 100\n c 15")
    path = write(tmp_path, "network.inp", network)
    assert "line 18: the volume curve 'v' falls" in run_cli("evaluate", path).err
    assert "NOT run through the day" in run_cli("evaluate", path, "--period", 0).out


def test_evaluating_from_several_threads_gives_the_same_verdicts(tmp_path):
    problem = load_problem(village(tmp_path, loadings=[{"name": "now"}, {"name": "morning", "period": "3 h"}]))
    designs = random_designs(problem, 400)
    with ThreadPoolExecutor(4) as pool:
        parts = list(pool.map(lambda part: problem.evaluate(part).max_deficit, np.split(designs, 100)))
    assert np.array_equal(np.concatenate(parts), problem.evaluate(designs).max_deficit)


def test_epanet_gives_the_same_bits_on_any_number_of_threads(tmp_path, monkeypatch):
    monkeypatch.setattr("pipega.engines.epanet.engine._THREADS_FROM_LINKS", 0)
    loadings = [*DAY, {"name": "fire", "fire_flow": "5 L/s"}]
    problem, found = load_problem(village(tmp_path, loadings=loadings, bursts="loops")), []
    try:
        for threads in (1, 3):
            set_threads(threads)
            found.append(problem.measure(random_designs(problem, 12)))
    finally:
        set_threads(None)
    assert np.array_equal(*found)
