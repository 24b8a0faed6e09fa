"""Timetables and trigger levels, against enumeration in stock EPANET and against its energy report."""

import re
from itertools import product

import epanet
import numpy as np
import pytest
from oracle import run, run_text
from support import VILLAGE, result, rows, run_cli, tank_village, write

import pipega
from pipega.api.problem import compiled
from pipega.model import measures as m
from pipega.optimizers.equipment.timetables import programmed
from pipega.optimizers.evaluator import Budget, Evaluator

ENERGY = "[PATTERNS]\n rate 1 1 3 2 4 2\n[ENERGY]\n Global Price 10\n Global Pattern rate\n Global Efficiency 70\n"
TARIFFS = "Hour,Price (€/kWh)\n6:30,20\n17,40\n22,8\n"
SLOTS = 8


def village(more=ENERGY, switched=True):
    return tank_village(switched).replace("[OPTIONS]", f"{more}[OPTIONS]")


def energy_report(path):
    """The cost of a day, and the first pump's peak in kW."""
    handle, report = epanet.EN_createproject()[1], path.with_suffix(".rpt")
    assert epanet.EN_open(handle, str(path), str(report), "")[0] == 0
    epanet.EN_setreport(handle, "ENERGY YES")
    for step in (epanet.EN_solveH, epanet.EN_saveH, epanet.EN_report, epanet.EN_close, epanet.EN_deleteproject):
        step(handle)
    pumps = [line.split() for line in re.findall(r"^ +pump\S* +[\d. ]+$", report.read_text(), re.MULTILINE)]
    return sum(float(pump[-1]) for pump in pumps), float(pumps[0][-2])


@pytest.fixture(scope="module")
def enumerated(tmp_path_factory):
    """The bill and the starts of each timetable that holds."""
    folder, found = tmp_path_factory.mktemp("every"), {}
    for slots in (each for each in product((0, 1), repeat=SLOTS) if sum(each) >= 4):
        controls = "".join(f" LINK pump {speed} AT TIME {3 * slot}\n" for slot, speed in enumerate(slots))
        pressure = run_text(folder, village(f"{ENERGY}[CONTROLS]\n{controls}", switched=False)).pressure
        if pressure[:, 1:3].min() >= 20 and pressure[-1, -1] >= 3 and pressure[:, -1].min() >= 0.51:
            starts = sum(now > slots[slot - 1] for slot, now in enumerate(slots))
            found[slots] = energy_report(folder / "oracle.inp")[0], starts
    return found


def timetabled(folder, most_starts):
    return pipega.Problem(
        network=write(folder, "village.inp", village()),
        decisions=[pipega.Schedule(every="3 h", max_starts=most_starts)],
        limits={"min_pressure": "20 m", "junctions": "with_demand"},
        verify="as_written",
    )


@pytest.mark.parametrize(("most_starts", "algorithm"), [(1, None), (3, None), (1, "simple_ga")])
def test_the_timetable_is_that_of_enumeration(tmp_path, enumerated, most_starts, algorithm):
    bill, slots = min((bill, slots) for slots, (bill, starts) in enumerated.items() if starts <= most_starts)
    assert (bill == min(enumerated.values())[0]) == (most_starts == 3)
    found = pipega.optimize(timetabled(tmp_path, most_starts), evaluations=2000, algorithm=algorithm)
    assert found.decisions["action"].tolist() == [("off", "on")[speed] for speed in slots]
    assert found.objective == pytest.approx(bill, rel=1e-5)


def test_a_day_that_is_run_slot_by_slot_costs_what_it_does_whole(tmp_path):
    problem = compiled(timetabled(tmp_path, 1))
    designs, (bills, short_m) = programmed(Evaluator(problem, Budget()), np.ones(SLOTS, np.int64), 200)
    measures = problem.measure(designs)
    assert len(designs) > 10
    np.testing.assert_allclose(bills, measures[m.OPERATING], rtol=1e-4)
    np.testing.assert_allclose(10 * short_m, measures[m.TOTAL_VIOLATION], atol=1e-3)


def test_a_timetable_refills_a_tank_that_the_old_controls_did_not_and_is_billed_as_epanet_does(tmp_path):
    more = "[CURVES]\n e 5 50\n e 15 78\n e 30 60\n[ENERGY]\n Pump pump Efficiency e\n Demand Charge 3\n"
    text = village(more + "[TIMES]\n Start ClockTime 5 AM\n Pattern Start 4\n").replace("ABOVE 3.6", "ABOVE 2.5")
    network, tariffs = write(tmp_path, "v.inp", text.replace("BELOW 2.9", "BELOW 2")), write(tmp_path, "t.csv", TARIFFS)
    options = "--every", "2h", "--speeds", "0.95,1", "--max-starts", 2, "--evaluations", 300
    outcome = run_cli("schedule", network, "--tariffs", tariffs, *options, "--out", out := tmp_path / "out")
    record, day = result(out), run(out / "design.inp", step_s=60)
    assert (outcome.status, record["confirmed"], record["waivers"]) == (0, True, 0)
    assert day.pressure[-1, -1] >= 3
    assert "The existing operation lets tank T end" in outcome.out
    bill, peak_kw = energy_report(out / "design.inp")
    assert record["energy_bill"] == pytest.approx(bill + 3 * peak_kw, rel=1e-4)
    assert record["runs"][0]["energy_bill"] == pytest.approx(record["energy_bill"], rel=1e-4)
    schedule = rows(out / "schedule.csv")
    assert [(row["time_h"], row["clock"]) for row in schedule[:2]] == [("0", "5:00"), ("2", "7:00")]
    for row in schedule:
        step = np.searchsorted(day.time_s, 3600 * float(row["time_h"]) + 1800)
        assert (day.headloss[step, -1] != 0) == (float(row["speed"]) > 0)
    more_demand = (out / "design.inp").read_text().replace("Units LPS", "Units LPS\n Demand Multiplier 1.1")
    bill, peak_kw = energy_report(write(tmp_path, "more.inp", more_demand))
    assert record["other_demands"][1]["energy_bill"] == pytest.approx(bill + 3 * peak_kw, rel=1e-4)
    assert "Pumps against the tariff" in (out / "report.html").read_text(encoding="utf-8")


def test_a_table_of_tariffs_follows_the_clock_and_leaves_demands_as_they_were(tmp_path):
    text = village("[TIMES]\n Start ClockTime 5 AM\n Pattern Start 4\n Hydraulic Timestep 0:30\n", switched=False)
    network = write(tmp_path, "v.inp", text.replace("0.5 6 14", "0.5 6 1000"))  # so that the power hardly varies
    problem = pipega.Problem(
        network=network, objective="energy_bill", energy={"tariffs": write(tmp_path, "t.csv", TARIFFS)}
    )
    (found := pipega.evaluate(problem)).write_inp(tmp_path / "priced.inp")
    before, after = run(network), run(tmp_path / "priced.inp")
    np.testing.assert_allclose(after.pressure, before.pressure, atol=1e-4)
    power_kw = before.velocity[:-1, [0, 2]] @ (np.pi / 4 * np.array([0.15, 0.1]) ** 2) * before.headloss[:-1, -1]
    clock_h = (before.time_s[:-1] / 3600 + 5) % 24
    prices = np.select([clock_h < 6.5, clock_h < 17, clock_h < 22], [8, 20, 40], 8)
    assert found.objective / before.energy_kwh == pytest.approx(np.average(prices, weights=abs(power_kw)), rel=1e-4)


@pytest.mark.parametrize("prices", [ENERGY, "[ENERGY]\n Global Price 10\n"], ids=["rules", "controls"])
def test_the_engines_agree_on_any_trigger_levels(tmp_path, prices):
    network = write(tmp_path, "v.inp", village(prices + "[TIMES]\n Start ClockTime 2 PM\n"))
    problem = compiled(pipega.Problem(network=network, decisions=[pipega.Trigger(max_starts=1)], verify="as_written"))
    designs = np.random.default_rng(0).integers(problem.option_counts, size=(10, len(problem.pipes)))
    designs = np.sort(designs.reshape(10, -1, 2)).reshape(10, -1)
    own, reference = problem.measure(designs), problem.confirm(designs)[0]
    assert len(np.unique(own[m.OPERATING])) > 5
    for row in (m.OPERATING, m.VIOLATION_COUNT):
        np.testing.assert_allclose(own[row], reference[row], rtol=1e-3)


def test_levels_switch_the_pump_in_stock_epanet_as_their_table_says(tmp_path):
    network, tariffs = write(tmp_path, "v.inp", village("")), write(tmp_path, "t.csv", TARIFFS)
    options = "--by", "level", "--tariffs", tariffs, "--max-starts", 2, "--evaluations", 400
    outcome = run_cli("schedule", network, *options, "--out", out := tmp_path / "out")
    assert outcome.status == 0
    day, bands = run(out / "design.inp"), {row["band"]: row for row in rows(out / "triggers.csv")}
    is_on, level_m, clock_h = day.headloss[:-1, -1] != 0, day.pressure[:-1, -1], day.time_s[:-1] / 3600
    assert 0 < (is_on & ~np.roll(is_on, 1)).sum() <= 2
    assert day.pressure[-1, -1] >= 3
    night = (clock_h < 6.5) | (clock_h >= 22)
    for band, within in ("22:00 to 6:30", night), ("17:00 to 22:00", ~night & (clock_h >= 17)):
        assert is_on[within & (level_m < float(bands[band]["start_level_m"]) - 0.01)].all()
        assert not is_on[within & (level_m > float(bands[band]["stop_level_m"]) + 0.01)].any()
    assert result(out)["energy_bill"] == pytest.approx(energy_report(out / "design.inp")[0], rel=1e-4)
    assert result(out)["energy_bill"] < result(out)["energy_bill_before"]
    problem = pipega.Problem(network=network, decisions=[pipega.Trigger()], energy={"tariffs": tariffs})
    assert pipega.evaluate(problem, out / "design.csv").objective == result(out)["energy_bill"]


def test_a_timetable_is_chosen_together_with_pipes(tmp_path):
    problem = pipega.Problem(
        network=write(tmp_path, "v.inp", village()),
        catalogue=write(tmp_path, "p.csv", "diameter_mm,cost_per_m\n80,20\n100,30\n150,45\n"),
        decisions=[pipega.Size(pipes=["P2", "P3"]), pipega.Schedule(every="4 h")],
        limits={"min_pressure": "20 m", "junctions": "with_demand"},
        energy={"price_per_kwh": 0.1, "years": 10},
        verify="as_written",
    )
    every = problem.evaluate(np.array(list(np.ndindex(*problem.option_counts))))
    assert pipega.optimize(problem, evaluations=1500).objective <= 1.01 * every.total_cost[every.feasible].min()


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (VILLAGE, (), "has no pump"),
        (village(""), (), "--price-per-kwh"),
        (village(), ("--pumps", "P1"), "'P1' is a pipe, not a pump"),
        (village(), ("--every", "7h"), "divide the day"),
        (village(), ("--by", "level", "--speeds", "0.9"), "'speeds' does not go with the action trigger"),
        (village(), ("--period", "0"), "needs a loading with a period"),
        (village(), ("--tariffs", "hour,price_per_kwh\n24,1\n"), "line 2: hour is when a price begins"),
        (village(), ("--tariffs", "hour,price_per_kwh\n7,1\n7:00,2\n"), "line 3: hour 7:00 is listed twice"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_bad_input_is_told_what_to_add(tmp_path, text, options, words):
    options = [write(tmp_path, "t.csv", option) if "\n" in option else option for option in options]
    outcome = run_cli("schedule", write(tmp_path, "v.inp", text), *options, "--out", tmp_path / "out")
    assert outcome.status == 2
    assert words in outcome.err
