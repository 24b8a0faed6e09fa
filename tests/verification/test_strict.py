"""Strict verification. Each design that passes only as written is shown to fail in stock EPANET."""

import json
import runpy
from itertools import product
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from operated_towns import operated_town
from oracle import looped_town, price_list, run, run_text
from support import make_problem, problem_file, result, rows, run_cli, write

import pipega
from pipega.model.moments import worst_moments
from pipega.model.violations import in_metres
from pipega.optimizers import screening

PRICES = {50: 10, 80: 18, 100: 24, 125: 32, 150: 41, 200: 59}
DAY = {"name": "day", "period": "24 h"}
FIRE = {"name": "fire", "fire_flow": "20 L/s", "hydrants": ["B"], "limits": {"min_pressure": "10 m"}}
PATTERN = "[PATTERNS]\n day 0.4 0.4 0.9 1.3 1.0 1.1 1.9 0.8\n[TIMES]\n Duration 24\n Pattern Timestep 3\n"
END = "[OPTIONS]\n Units LPS\n[END]\n"
LEVEL_SWITCH = "[CONTROLS]\n LINK U CLOSED IF NODE T ABOVE 5.4\n LINK U OPEN IF NODE T BELOW 2.6\n"


def pumped(sizes=(200, 200), tank_m=8, flow=14, controls=LEVEL_SWITCH, level=3.4):
    return (
        f"[JUNCTIONS]\n A 10 0\n B 25 7.5 day\n[RESERVOIRS]\n R 12\n[TANKS]\n T 55 {level} 0.5 6 {tank_m} 0\n[PIPES]\n"
        f" P1 A B 500 {sizes[0]} 130\n P2 B T 1300 {sizes[1]} 130\n[PUMPS]\n U R A HEAD c\n[CURVES]\n c {flow} 50\n"
        f"{controls}{PATTERN}{END}"
    )


def past_a_tank(sizes=(200, 80)):
    """The tank is full by day, so that at the file's step its inlet is shut all through the peak."""
    return (
        "[JUNCTIONS]\n B 60 8 day\n C 30 6 late\n[RESERVOIRS]\n R 100\n[TANKS]\n T 60 3.8 0.5 4 6 0\n[PIPES]\n"
        f" P1 R B 1500 {sizes[0]} 130\n P2 B T 300 {sizes[1]} 130\n P3 T C 400 150 130\n"
        "[PATTERNS]\n day 0.5 0.5 0.5 0.5 0.5 0.5 1.8 0.5\n late 0 0 0 0 0 0 1 0\n[TIMES]\n Duration 24\n"
        f" Pattern Timestep 1\n{END}"
    )


def optimized(folder, network, verify="strict", prices=PRICES, algorithm=None, **keys):
    keys = {"limits": {"min_pressure": "20 m", "junctions": "with_demand"}, "loadings": [DAY]} | keys
    problem = pipega.load_problem(problem_file(folder, network, price_list(prices), verify=verify, **keys))
    found = pipega.optimize(problem, algorithm=algorithm, evaluations=600 if algorithm else None)
    found.write_inp(folder / "design.inp")
    return found


def least_m(folder, column, **options):
    return run(folder / "design.inp", **options).pressure[:, column].min()


@pytest.mark.parametrize("algorithm", [None, "simple_ga"])
def test_a_design_holds_on_the_third_day(tmp_path, algorithm):
    loose = optimized(tmp_path, pumped(), "as_written")
    assert least_m(tmp_path, 1) >= 20 > least_m(tmp_path, 1, hours=72)
    strict = optimized(tmp_path, pumped(), algorithm=algorithm)
    assert strict.feasible
    assert strict.cost > loose.cost
    assert min(least_m(tmp_path, 1, hours=72, step_s=step_s) for step_s in (60, 3600)) >= 20
    assert "min_pressure" not in set(strict.waivers["limit"])


def test_evaluate_scores_the_loadings_as_written_and_the_verification_covers_them_all(tmp_path):
    loose = optimized(tmp_path, pumped(), "as_written")
    problem = pipega.load_problem(tmp_path / "problem.yaml").replace(verify="strict")
    checked = pipega.evaluate(problem, loose.choices)
    assert (problem.evaluate(loose.choices).feasible[0], checked.feasible) == (True, False)
    assert checked.holds_through_period
    assert checked.violations["scenario"].str.startswith("day, run on to 72 h").any()


def test_the_optimum_at_a_fine_step_is_that_of_enumeration(tmp_path):
    def holds(sizes):
        runs = (run_text(tmp_path, past_a_tank(sizes), step_s=step_s).pressure for step_s in (3600, 60))
        return all(k[:, :2].min() >= 20 and k[:, -1].min() > 0.51 and k[-1, -1] >= 3.8 - 1e-6 for k in runs)

    decisions = [{"pipes": ["P1", "P2"]}]
    optimized(tmp_path, past_a_tank(), "as_written", decisions=decisions)
    assert least_m(tmp_path, 0) >= 20 > least_m(tmp_path, 0, step_s=60)
    by_cost = sorted((1500 * PRICES[a] + 300 * PRICES[b], (a, b)) for a, b in product(PRICES, repeat=2))
    assert optimized(tmp_path, past_a_tank(), decisions=decisions).cost == next(c for c, k in by_cost if holds(k))


GRAVITY = (
    "[JUNCTIONS]\n A 30 6 day\n B 34 5 {b}\n[RESERVOIRS]\n R 80\n[PIPES]\n P1 R A 1200 200 130\n P2 A B 900 150 130\n"
)


def test_a_period_covers_the_whole_cycle_and_junctions_that_draw_only_later(tmp_path):
    network = GRAVITY.format(b="late") + "[PATTERNS]\n late 0 0 0 0 2\n" + PATTERN + END
    found = optimized(tmp_path, network, loadings=[{"name": "day", "period": "6 h"}])
    assert found.feasible
    assert 20 <= least_m(tmp_path, slice(2), hours=120) < 30


def test_past_the_longest_run_it_is_the_window_round_the_peak(tmp_path):
    year = "[PATTERNS]\n" + "".join(f" day {1.9 if day == 200 else 1}\n" for day in range(365))
    found = optimized(tmp_path, GRAVITY.format(b="day") + year + "[TIMES]\n Pattern Timestep 24\n" + END)
    assert 20 <= least_m(tmp_path, slice(2), hours=202 * 24) < 30
    assert "round the patterns' peak" in found.cautions[0]


def test_what_the_existing_network_fails_only_in_a_longer_run_is_waived_there(tmp_path):
    found = optimized(
        tmp_path, pumped(tank_m=14, flow=3.6, controls=""), decisions=[{"pipes": "all", "action": "renew"}]
    )
    assert least_m(tmp_path, 1) >= 20 > least_m(tmp_path, 1, hours=72)
    waived = found.waivers.query("limit == 'min_pressure'")
    assert (found.feasible, found.cost) == (True, 0)
    assert set(waived["loading"]) == {"day, run on to 72 h", "day, run on to 72 h in steps of 1 min"}


@pytest.mark.parametrize("sizes", [(50, 50), (80, 100), (0.0001, 0.0001)])
def test_undersized_pipes_in_the_file_waive_no_pressure(tmp_path, sizes):
    found = optimized(tmp_path, pumped(sizes))
    assert "min_pressure" not in set(found.waivers["limit"])
    assert least_m(tmp_path, 1, hours=72) >= 20


def with_fire(network, time_s):
    """B draws 20 L/s more from this time, which is a multiple of 3 h."""
    steps = " ".join(["0"] * (time_s // 10_800) + ["1"])
    return network.replace("[CURVES]", f"[DEMANDS]\n B 7.5 day\n B 20 fire\n[PATTERNS]\n fire {steps}\n[CURVES]")


@pytest.mark.parametrize("at", [{}, {"at": "peak"}])
def test_a_fire_holds_whenever_it_starts(tmp_path, at):
    def worst_m():
        text = (tmp_path / "design.inp").read_text()
        return min(run_text(tmp_path, with_fire(text, 3600 * h), hours=h).pressure[-1, 1] for h in range(0, 72, 3))

    network, loadings = pumped(tank_m=14, flow=28), [DAY, FIRE | at]
    optimized(tmp_path, network, "as_written", loadings=loadings)
    assert worst_m() < 10
    assert optimized(tmp_path, network, loadings=loadings).feasible
    assert worst_m() >= 10


def test_a_fire_under_gravity_is_tried_at_each_patterns_peak(tmp_path):
    network = GRAVITY.format(b="night") + "[PATTERNS]\n night 0.2 2 0.2 0.2 0.2 0.2 0.1 0.2\n" + PATTERN + END
    problem = make_problem(tmp_path, network, loadings=[FIRE])
    assert (problem.engine, [each.at_s // 3600 for each in problem.system.loadings]) == ("native", [0, 3, 18, 9])


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 4, 5, 6, 9])
def test_a_moment_is_the_state_that_stock_epanet_has_reached(tmp_path, seed):
    town = operated_town(seed).replace("POWER", "HEAD one ;")  # which stock EPANET misreads in kW
    stock = run_text(tmp_path, town)
    steps = range(3, len(stock.time_s), 9)[:4]
    loadings = [{"name": f"{step}", "at": f"{stock.time_s[step]} s"} for step in steps]
    problem = make_problem(tmp_path, town, decisions=[], loadings=loadings)
    network = problem.system.network
    reached = [each for each in problem.solver.each_group(np.zeros(0, np.int64)) if each.loading.most_moments == 0]
    reached = [each for each in reached if each.loading.name.endswith("as the period reaches it")]
    pressure = [(each.junction_head_m[0] - network.elevation_m) / problem.length_m for each in reached]
    assert pressure == pytest.approx(stock.pressure[steps, : network.junction_count], abs=0.02)


@pytest.mark.parametrize("seed", range(4, 9))
def test_both_engines_find_the_same_worst_moment_of_a_fire(tmp_path, seed):
    fire = {"name": "fire", "fire_flow": "5 L/s", "limits": {"min_pressure": "10 m"}}
    problem = make_problem(tmp_path, operated_town(seed), decisions=[], loadings=[fire])
    system = problem.system
    fires = [each for each in system.all_scenarios if system.loadings[each.loading].most_moments]
    ours, theirs = (engine.results(np.zeros(0, np.int64), fires) for engine in (problem.solver, problem.reference))
    assert (problem.engine, ours.status.tolist()) == ("native", theirs.status.tolist())
    least_m = [np.maximum(in_metres(each.slacks).min(axis=1), -100)[ours.status == 0] for each in (ours, theirs)]
    assert least_m[0] == pytest.approx(least_m[1], abs=0.02)


def test_a_speed_pattern_undoes_an_earlier_timer(tmp_path):
    network = pumped(controls="[CONTROLS]\n LINK U 1.1 AT TIME 5\n").replace("[TANKS]\n T 55 3.4 0.5 6 8 0", " T 48")
    network = network.replace("HEAD c", "HEAD c PATTERN speed\n[PATTERNS]\n speed 1 1 1 0.9")
    problem = make_problem(
        tmp_path, network, decisions=[], loadings=[{"name": "late", "at": "10 h"}], verify="as_written"
    )
    head_m = problem.simulate(np.zeros((1, 0), np.int64))[1].head_m[0, 0]
    assert head_m - [10, 25] == pytest.approx(run_text(tmp_path, network).pressure[10, :2], abs=0.01)


def test_worst_moments_are_those_that_no_other_in_their_state_outdoes():
    rng = np.random.default_rng(0)
    states, strain = rng.integers(0, 3, (60, 1)), rng.random((60, 2))
    outdone = [
        ((strain > row).all(axis=1) & (states[:, 0] == state)).any() for row, state in zip(strain, states, strict=True)
    ]
    assert sorted(worst_moments(states, strain, rng.random(60), 60)) == np.flatnonzero(~np.array(outdone)).tolist()
    assert sorted(states[worst_moments(states, strain, rng.random(60), 3), 0]) == [0, 1, 2]


BREAKER = (
    "[JUNCTIONS]\n A 56 14\n B 30 5\n[RESERVOIRS]\n R 100\n S 71\n[PIPES]\n P1 R A 2800 200 130\n P2 S B 400 150 130\n"
    f"[VALVES]\n V A B 150 PBV 20 0\n{END}"
)
TRANSFER = "[JUNCTIONS]\n A 50 5\n[RESERVOIRS]\n R 100\n S 62\n[PIPES]\n P1 R A 900 200 130\n P2 A S 1500 150 130\n"


def test_no_breaker_valve_is_used_as_a_pump(tmp_path):
    def fed_from_above():
        return run(tmp_path / "design.inp").velocity[0, 0] * np.pi / 4 * found.design["P1"] ** 2 / 1000 >= 14

    found = optimized(tmp_path, BREAKER, "as_written", loadings=[])
    assert not fed_from_above()
    found = optimized(tmp_path, BREAKER, loadings=[])
    assert fed_from_above()


@pytest.mark.parametrize("loadings", [[], [DAY]])
def test_a_reservoir_keeps_its_transfer_unless_a_table_says_otherwise(tmp_path, loadings):
    def share():
        after = run(tmp_path / "design.inp").velocity[:-1, 1].mean() * found.design["P2"] ** 2
        return after / (run_text(tmp_path, network).velocity[:-1, 1].mean() * 150**2)

    network = TRANSFER.replace("A 50 5", "A 50 5 day" if loadings else "A 50 5") + PATTERN + END
    found = optimized(tmp_path, network, loadings=loadings)
    assert 0.9 <= share() < 1.1
    name = "day" if loadings else "time 0"
    write(tmp_path, "mine.csv", f"limit,element,loading,allowed,unit\nreservoir_inflow,S,{name},10,L/s\n")
    found = optimized(tmp_path, network, loadings=loadings, waive="mine.csv")
    assert found.feasible
    assert 0.25 < share() < 0.7


def test_a_proof_holds_for_the_further_loadings_too(tmp_path):
    def holds(a, b):
        stock = run_text(tmp_path, (TRANSFER + END).replace("900 200", f"900 {a}").replace("1500 150", f"1500 {b}"))
        return stock.pressure[0, 0] >= 20 and stock.velocity[0, 1] * b**2 >= 0.9 * existing

    existing = run_text(tmp_path, TRANSFER + END).velocity[0, 1] * 150**2
    proof = pipega.prove(pipega.load_problem(problem_file(tmp_path, TRANSFER + END, price_list(PRICES))))
    least = min(900 * PRICES[a] + 1500 * PRICES[b] for a, b in product(PRICES, repeat=2) if holds(a, b))
    assert (proof.proved, proof.cost) == (True, least)


def test_ratings_are_borne_with_the_tank_exactly_full(tmp_path):
    """The pump then stands at its shut-off head of 66.7 m."""
    prices = "name,diameter_mm,cost_per_m,max_pressure_m\nweak,200,50,65\nstrong,200,70,100\n"
    path = problem_file(tmp_path, pumped(controls="", tank_m=40), prices, verify="as_written")
    found = pipega.optimize(pipega.load_problem(path))
    assert found.decisions["product"].tolist() == ["strong", "weak"]


def test_a_tank_refills_by_the_end_of_the_period_and_not_of_its_last_step(tmp_path):
    network = pumped(controls="", tank_m=20, level=3).replace("Duration 24", "Duration 0:10")
    stock = run_text(tmp_path, network, hours=1 / 6 + 1)
    at_end = np.interp(4200, stock.time_s, stock.pressure[:, -1])
    for wanted, refills in ((at_end - 0.002, True), (at_end + 0.002, False)):
        write(tmp_path, "tanks.csv", f"tank,end_level_m\nT,{wanted}\n")
        keys = {"limits": {"tanks": "tanks.csv"}, "loadings": [{"name": "odd", "period": "1:10"}]}
        problem = pipega.load_problem(problem_file(tmp_path, network, decisions=[], verify="as_written", **keys))
        assert pipega.evaluate(problem).feasible == problem.evaluate(np.zeros(0, int)).feasible[0] == refills


def test_every_output_has_the_same_verification_and_cautions(tmp_path):
    network = write(
        tmp_path,
        "estate.inp",
        GRAVITY.format(b="").replace("day", "") + "[JUNCTIONS]\n H 30 0\n[PIPES]\n P3 B H 50 80 130\n" + END,
    )
    options = ["--catalogue", write(tmp_path, "prices.csv", price_list(PRICES)), "--junctions", "with_demand"]
    options += ["--min-pressure", "20 m", "--max-pressure", "49.5 m", "--fire-flow", "15 L/s"]
    outcome = run_cli("optimize", network, *options, "--out", tmp_path / "out")
    found, page = result(tmp_path / "out"), (tmp_path / "out/report.html").read_text()
    sheet = [row[0] for row in openpyxl.load_workbook(tmp_path / "out/design.xlsx")["Verdict"].values]
    assert (found["verify"], found["confirmed"], found["untested_hydrants"]) == ("strict", True, ["H"])
    assert found["cautions"][0].startswith("1 junction is not tested as a hydrant: H.")
    assert "junction A would be above the maximum pressure. The worst is A, with 50.0 m" in found["cautions"][1]
    for line in (found["verification"], *found["cautions"]):
        assert line in outcome.out
        assert line in page
        assert line in sheet
    front = run_cli("front", network, *options, "--out", tmp_path / "front")
    assert result(tmp_path / "front", "front.json")["cautions"] == found["cautions"]
    assert found["cautions"][0] in front.out


def test_the_velocity_limit_in_a_fire_can_be_set_or_lifted(tmp_path):
    network = write(tmp_path, "estate.inp", GRAVITY.format(b="").replace("day", "") + END)

    def feasible(*more):
        options = ["--max-velocity", "1 m/s", "--fire-flow", "20 L/s", *more, "--json"]
        return json.loads(run_cli("evaluate", network, *options).out)["feasible"]

    assert [feasible(*more) for more in ([], ["--fire-velocity", "none"])] == [False, True]
    assert [feasible("--fire-velocity", limit) for limit in ("1.4 m/s", "1.5 m/s")] == [False, True]
    assert "--fire-velocity needs --fire-flow" in run_cli("evaluate", network, "--fire-velocity", "2 m/s").err


def test_verify_may_be_given_beside_a_problem_file(tmp_path):
    path = problem_file(tmp_path, pumped(), price_list(PRICES), loadings=[DAY, FIRE])
    run_cli("evaluate", path, "--verify", "as-written", "--out", tmp_path / "out")
    assert result(tmp_path / "out")["verify"] == "as_written"
    run_cli("evaluate", path, "--out", tmp_path / "out")
    assert [(row["node"], row["loading"]) for row in rows(tmp_path / "out/fire.csv")] == [("B", "fire")]
    assert "--verify: verify: Input should be" in run_cli("evaluate", path, "--verify", "loose").err


def test_an_inflow_that_is_forced_through_narrow_pipes_is_told_of(tmp_path):
    network = GRAVITY.format(b="").replace("day", "") + "[JUNCTIONS]\n W 30 -8\n[PIPES]\n P3 W B 900 150 130\n" + END
    assert "The inflow at junction W needs a pressure of" in optimized(tmp_path, network, loadings=[]).cautions[0]


@pytest.mark.parametrize("seed", [1, 7])
def test_a_design_leans_on_nothing_that_it_should_not(tmp_path, seed):
    hunt = runpy.run_path(Path(__file__).parents[2] / "benchmarks/exploits.py")
    shortfalls_m, cautions = hunt["shortfalls_m"](seed, tmp_path, evaluations=300)
    fails_later = shortfalls_m.pop("a run of 14 days") > 0
    assert not fails_later or any("within 14 days" in line for line in cautions)
    assert max(value for name, value in shortfalls_m.items() if "later" not in name) < hunt["NOTICED_M"]


def test_a_renewal_for_fires_holds_in_periods_that_it_was_not_searched_on(tmp_path, monkeypatch):
    def renewed():
        decisions = [{"pipes": "all", "action": "renew", "options": ["replace"], "min_diameter": "125 mm"}]
        return optimized(tmp_path, pumped((100, 100), 14, 28), decisions=decisions, loadings=[DAY, FIRE])

    searched_on_all = renewed()
    monkeypatch.setattr(screening, "_SLOW_BESIDE_FIRES_S", 0.0)
    found = renewed()
    assert found.feasible
    assert found.cost == searched_on_all.cost > 0


def test_waivers_that_were_asked_for_are_told_from_those_yet_to_be_accepted(tmp_path):
    """C stands above the reservoir; and the only size on sale starves B, which the file's pipes serve."""
    network = GRAVITY.format(b="").replace("day", "") + "[JUNCTIONS]\n C 85 1\n[PIPES]\n P3 A C 50 80 130\n" + END
    found = optimized(
        tmp_path, network, prices={80: 18}, loadings=[], waive="existing", limits={"min_pressure": "25 m"}
    )
    found.write(tmp_path / "out")
    assert result(tmp_path / "out")["verification"].endswith("with 3 waivers, of which 2 yet to accept.")
    assert "junctions with demand, the minimum pressure is waived outright" in found.cautions[0]


def test_a_valve_that_is_waived_outright_is_not_said_to_do_as_well_as_before(tmp_path):
    network = (
        TRANSFER.replace("P2 A S", "P2 V S").replace("[RES", " V 30 0\n[RES") + "[VALVES]\n F A V 150 FCV 500 0\n" + END
    )
    waived = optimized(tmp_path, network, loadings=[]).waivers.set_index("limit")
    assert waived.loc["link_fault", "cause"].endswith("the existing network fails it too")


def test_the_tolerance_of_a_waiver_makes_no_pressure_negative(tmp_path):
    network = GRAVITY.format(b="").replace("day", "").replace("B 34", "B 78.1") + END
    assert 0 < run_text(tmp_path, network).pressure[0, 1] < 0.5
    found = optimized(tmp_path, network, loadings=[], waive="existing")
    assert found.waivers["allowed"].tolist() == pytest.approx([0], abs=2e-4)
    assert least_m(tmp_path, 1) >= 0


def test_with_no_time_left_the_closest_design_still_gets_its_waivers(tmp_path):
    path = problem_file(tmp_path, pumped(), price_list({50: 10}), loadings=[DAY], waive="unreachable")
    found = pipega.optimize(pipega.load_problem(path), seconds=1e-6)
    assert found.feasible
    assert "min_pressure" in set(found.waivers["limit"])


def test_a_period_that_fails_is_run_at_the_finer_accuracy_too_for_its_waivers(tmp_path):
    keys = {"decisions": [], "loadings": [DAY], "limits": {"min_pressure": "60 m"}}
    problem = make_problem(tmp_path, pumped(), verify="as_written", **keys)
    results = problem.reference.results(np.zeros(0, np.int64), problem.system.scenarios)
    assert [in_metres(each.slacks).min() < 0 for each in (results, *results.other_runs)] == [True, True]


@pytest.mark.parametrize("accuracy", [0.001, 0.1])
def test_an_accuracy_that_shows_other_pressures_is_a_caution(tmp_path, accuracy):
    town = looped_town(np.random.default_rng(7), (80, 100, 300))
    path = write(tmp_path, "town.inp", town.text().replace("[END]", f"Accuracy {accuracy}\n[END]"))
    found = pipega.evaluate(pipega.Problem(network=path))
    gap_m = np.abs(run(path).pressure[0, :5] - found.node["pressure"].to_numpy()[0, :5]).max()
    assert (gap_m > 0.05) == (accuracy == 0.1) == any("so coarse" in line for line in found.cautions)
