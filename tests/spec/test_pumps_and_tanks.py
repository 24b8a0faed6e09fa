"""Pumps, boosters and tanks as decisions, against every design written out by hand and run in stock EPANET."""

import re
from dataclasses import replace
from itertools import product

import numpy as np
import oracle
import pytest
import yaml
from oracle import Pipe, Town
from support import problem_file, result, run_cli, tank_village, write

import pipega
from pipega.metrics.tanks import TANK_TURNOVER
from pipega.model import measures as m
from pipega.spec.building import load_problem
from pipega.spec.equipment_catalogues import read_pumps

PRICES = {80: 30, 100: 42, 150: 70, 200: 110}
DAY = [{"name": "day", "period": "24 h"}]
PUMPS = "name,cost,flow_lps,head_m,efficiency_percent\n"
TANKS = "name,cost,diameter_m,height_m,tower_m\n"
BOOSTER = {"action": "booster", "pipes": ["up"], "catalogue": "pumps.csv"}
NEW_TANK = {"action": "tank", "nodes": ["B"], "catalogue": "tanks.csv"}
SIZE = {"pipes": "all", "action": "size"}
# The second pipe is drawn against its flow.
HILL = Town({"A": (10, 6), "B": (33, 5)}, (Pipe("main", "R", "A", 1500, 100), Pipe("up", "B", "A", 900, 100)), "")
PEAKY = Town(
    {"A": (10, 2), "B": (12, 6)},
    (Pipe("main", "R", "A", 4000, 150), Pipe("on", "A", "B", 300, 150)),
    "[PATTERNS]\n1 0.3 0.3 0.7 2.8 0.8 0.4\n[TIMES]\nPattern Timestep 4",
    hours=24,
)


def problem(folder, network, decisions, pumps="", tanks="", **keys):
    write(folder, "pumps.csv", PUMPS + pumps)
    write(folder, "tanks.csv", TANKS + tanks)
    text = network if isinstance(network, str) else network.text()
    return problem_file(folder, text, oracle.price_list(PRICES), decisions=decisions, **keys)


def optimized(path, evaluations=20_000):
    found = pipega.optimize(pipega.load_problem(path), evaluations=evaluations)
    found.write_inp(path.with_name("design.inp"))
    return found, oracle.run(path.with_name("design.inp"))


def chosen(found):
    return {row.element: row.product for row in found.decisions.itertuples() if row.kind != "pipe" and row.cost}


def holds(run, junctions="AB"):
    return bool(not run.warning and run.pressure[:, [run.nodes.index(name) for name in junctions]].min() >= 20)


@pytest.mark.parametrize(("price", "is_bought"), [(9_000, True), (90_000, False)])
def test_a_booster_against_larger_pipes(tmp_path, price, is_bought):
    models, costs = {"tiny": (price / 3, 2, 30), "fair": (price, 5, 14), "big": (2 * price, 9, 25)}, []
    for cost, town in oracle.every_variant(HILL, [oracle.sized(pipe, PRICES) for pipe in HILL.pipes]):
        costs += [cost] * holds(oracle.run_text(tmp_path, town.text()))
        for extra, flow, head in models.values():
            boosted = replace(
                town,
                junctions=town.junctions | {"out": (10, 0)},
                pipes=(town.pipes[0], town.pipes[1]._replace(end="out")),
                rest=f"[PUMPS]\nb A out HEAD c\n[CURVES]\nc {flow} {head}",
            )
            costs += [cost + extra] * holds(oracle.run_text(tmp_path, boosted.text()))
    pumps = "".join(f"{name},{cost},{flow},{head},\n" for name, (cost, flow, head) in models.items())
    found, run = optimized(problem(tmp_path, HILL, [SIZE, BOOSTER], pumps))
    assert (found.cost, bool(chosen(found)), holds(run)) == (pytest.approx(min(costs)), is_bought, True)


def test_a_pump_from_a_catalogue_with_priced_energy(tmp_path):
    """The old pump is too weak to refill the tank, which would be waived if the problem could not cure it."""
    text = tank_village().replace("c 15 50", "c 8 44")
    models = {"cheap": (4000, 14, 50, 45), "thrifty": (9000, 14, 50, 82), "helper": (2500, 4, 44, 40)}
    totals = {}
    for action, (name, (cost, flow, head, percent)) in product(("replace", "parallel"), models.items()):
        pump = "pump" if action == "replace" else "twin"
        line = " pump R U HEAD n" if action == "replace" else " pump R U HEAD c\n twin R U HEAD n"
        edited = text.replace(" pump R U HEAD c", line).replace(" c 8 44", f" c 8 44\n n {flow} {head}\n e 1 {percent}")
        edited = edited.replace("[TIMES]", f"[ENERGY]\nPUMP {pump} EFFIC e\n[TIMES]")
        edited = re.sub(r" LINK pump( .*\n)", rf"\g<0> LINK {pump}\1", edited)
        run = oracle.run_text(tmp_path, edited)
        if holds(run) and run.pressure[-1, -1] >= 3:
            totals[action, name] = cost + 0.1 * 365 * 10 * run.energy_kwh
    best, pumps = min(totals, key=totals.get), "".join(f"{k},{','.join(map(str, v))}\n" for k, v in models.items())
    decision = {"action": "pump", "pumps": ["pump"], "catalogue": "pumps.csv"}
    keys = {"loadings": DAY, "energy": {"price_per_kwh": 0.1, "years": 10}, "verify": "as_written"}
    found, _ = optimized(problem(tmp_path, text, [decision], pumps, **keys))
    assert len(totals) > 2
    assert (*found.decisions.loc[0, ["action", "product"]],) == best == ("replace", "thrifty")
    assert found.total_cost == pytest.approx(totals[best], rel=1e-4)


def keeps_its_tank(run, height):
    level = run.pressure[:, -1]
    fall = (np.maximum.accumulate(level) - level).max()
    return level.min() > 0.01 and level[-1] >= level[0] and fall >= 0.2 * height


@pytest.mark.parametrize(("price", "is_bought"), [(30_000, True), (300_000, False)])
def test_a_new_tank_against_a_larger_main(tmp_path, price, is_bought):
    """The cheap ones would each serve if a tank could run down, run dry or stand still."""
    models = {"high": (1000, 20, 4, 60), "small": (1000, 3, 4, 24), "vast": (2000, 40, 4, 24), "fit": (price, 9, 4, 24)}
    costs = []
    for cost, town in oracle.every_variant(PEAKY, [oracle.sized(PEAKY.pipes[0], PRICES)]):
        costs += [cost] * holds(oracle.run_text(tmp_path, town.text()))
        for (extra, diameter, height, tower), size in product(models.values(), (80, 100)):
            sources = f"{town.sources}\n[TANKS]\nT {12 + tower} {height / 2} 0 {height} {diameter} 0"
            built = replace(town, sources=sources, pipes=(*town.pipes, Pipe("riser", "B", "T", tower, size)))
            run = oracle.run_text(tmp_path, built.text())
            costs += [cost + extra + tower * PRICES[size]] * bool(holds(run) and keeps_its_tank(run, height))
    tanks = "".join(f"{name},{','.join(map(str, values))}\n" for name, values in models.items())
    decisions = [SIZE | {"pipes": ["main"]}, NEW_TANK | {"max_diameter": "100 mm"}]
    found, run = optimized(problem(tmp_path, PEAKY, decisions, tanks=tanks, loadings=DAY, verify="as_written"))
    assert (found.cost, holds(run)) == (pytest.approx(min(costs)), True)
    assert chosen(found) == ({"B": "fit, riser 80 mm"} if is_bought else {})


@pytest.fixture(scope="module")
def towers(tmp_path_factory):
    """The existing network has no tank, pump or control."""
    tanks = "fit,1,9,4,24\nvast,2,40,4,24\nlow,3,6,4,12\n"
    decisions = [NEW_TANK | {"min_diameter": "200 mm"}]
    return load_problem(problem(tmp_path_factory.mktemp("towers"), PEAKY, decisions, tanks=tanks, loadings=DAY))


def test_a_new_tank_is_run_for_three_days_and_at_a_fine_step(towers):
    runs = {(k.period_s // 3600, k.step_s): k for k in towers.equipped(np.array([1])).system.loadings}
    assert runs.keys() == {(24, 0), (24, 60), (72, 0), (72, 60)}
    assert all(TANK_TURNOVER in loading.constraints for loading in runs.values())


def test_both_engines_measure_turnover_alike(towers):
    designs, scenarios = np.arange(4)[:, None], [k for k in towers.system.all_scenarios if k.loading in (0, 2)]
    ours, theirs = towers.measure(designs, scenarios), towers.confirm(designs, scenarios)[0]
    assert (ours[m.TOTAL_VIOLATION] > 0).tolist() == [True, False, True, True]
    np.testing.assert_allclose(ours[m.TOTAL_VIOLATION], theirs[m.TOTAL_VIOLATION], rtol=1e-3)


def test_a_replaced_tank_is_not_excused_as_the_old_one_is(tmp_path):
    """The old one ends lower than it began, since its pump is stopped then."""
    text = tank_village().replace("T 52 3 ", "T 52 3.5 ").replace("0.4 0.5 1.6 1.2 1.7 0.6", "0.4 0.5 0.6 1.2 1.7 1.6")
    decision = {"action": "tank", "tanks": "all", "catalogue": "tanks.csv", "turnover": "1 %"}
    path = problem(tmp_path, text, [decision], tanks="wide,1,30,6,\nsquat,1,30,3,\n", loadings=DAY, verify="as_written")
    model = load_problem(path)
    assert model.evaluate([[0], [1]]).feasible.tolist() == [True, False]
    assert model.equipped(np.array([1])).evaluate([[0], [1]]).feasible.tolist() == [True, False]
    assert model.option_counts.tolist() == [2]  # the squat one would never stop the pump


@pytest.mark.parametrize(
    ("pump", "limits", "broken"),
    [
        ("p,1,2,30,", {}, "pump_curve"),  # its bypass carries the flow
        ("p,1,6,60,", {"max_pressure": "70 m", "min_pressure": "1 m"}, "max_pressure"),  # at its outlet alone
    ],
)
def test_a_booster_keeps_to_its_curve_and_to_the_maximum_pressure(tmp_path, pump, limits, broken):
    path = problem(tmp_path, HILL, [BOOSTER], pump, limits={"min_pressure": "-100 m"} | limits)
    found = pipega.evaluate(pipega.load_problem(path), [1])
    assert found.violations["limit"].tolist() == [broken]


def test_a_booster_is_no_check_valve(tmp_path):
    """Water would run back to the lower reservoir in the night, and a pump that cannot lift would stop that."""
    sources = "[RESERVOIRS]\nR 60\nS 58 tide"
    pipes = (*HILL.pipes, Pipe("back", "B", "S", 100, 100))
    town = replace(HILL, sources=sources, pipes=pipes, rest="[PATTERNS]\ntide 0.9 1.5", hours=1)
    decision, keys = BOOSTER | {"pipes": ["main"]}, {"loadings": [{"name": "day", "period": "1 h"}]}
    path = problem(tmp_path, town, [decision], "p,1,20,2,", limits={"min_pressure": "1 m"}, **keys)
    assert pipega.evaluate(pipega.load_problem(path), [1]).violations["limit"].tolist() == ["link_fault"]


def test_equipment_that_no_waiver_can_excuse_is_left_out_of_the_closest_design(tmp_path):
    """The tank helps the pressure most, but never refills."""
    path = problem(tmp_path, PEAKY, [NEW_TANK], tanks="high,1,20,4,60", loadings=DAY, verify="as_written")
    found, _ = optimized(path)
    assert (found.feasible, chosen(found), set(found.waivers["limit"])) == (False, {}, {"min_pressure"})


def test_a_tank_with_a_fire_and_an_outage(tmp_path):
    """The fire needs it, and soon empties it."""
    town = replace(PEAKY, pipes=(*PEAKY.pipes, PEAKY.pipes[1]._replace(id="twin")))
    fire = {"name": "fire", "fire_flow": "30 L/s", "hydrants": ["B"]}
    keys = {"loadings": [*DAY, fire], "bursts": ["twin"], "verify": "as_written"}
    found, _ = optimized(problem(tmp_path, town, [NEW_TANK], tanks="fit,1,9,4,24", **keys))
    assert found.feasible and chosen(found)
    assert any(re.search(r"tank B_tank would be empty after about \d+ min \(fire at B\)", k) for k in found.cautions)


def test_a_budget_buys_a_booster_only_if_it_reaches(tmp_path):
    town = replace(HILL, junctions={"A": (10, 2), "B": (45, 2)})
    for budget, bought in ((4000, {}), (6000, {"up": "p"})):
        path = problem(tmp_path, town, [{"pipes": "all", "action": "renew"}, BOOSTER], "p,5000,3,15,", budget=budget)
        assert chosen(optimized(path)[0]) == bought


def test_a_parallel_pump_obeys_the_rules_speed_status_and_tariff_of_the_other(tmp_path):
    rules = "[RULES]\nRULE r\nIF TANK T LEVEL BELOW 2.8\nTHEN PUMP pump STATUS IS OPEN\n[STATUS]\npump Closed\n[ENERGY]"
    text = tank_village(switched=False).replace("[TIMES]", f"{rules}\nPUMP pump PATTERN day\n[TIMES]")
    decision = {"action": "pump", "pumps": "all", "catalogue": "pumps.csv", "options": "parallel"}
    path = problem(tmp_path, text, [decision], "same,1,15,50,", loadings=DAY, verify="as_written")
    flows = pipega.evaluate(pipega.load_problem(path), [1]).link["flowrate"]
    np.testing.assert_allclose(flows["pump_new"], flows["pump"], atol=1e-7)
    assert flows["pump"].iloc[0] == 0 < flows["pump"].max()
    assert [pump.tariff for pump in load_problem(path).equipped(np.array([1])).system.network.operation.pumps] == [1, 1]


@pytest.mark.parametrize(("action", "second_way_in"), [("renew", ()), ("size", (Pipe("round", "A", "B", 2500, 80),))])
def test_the_booster_that_a_diagnosis_offers_cures_the_zone(tmp_path, action, second_way_in):
    town = replace(HILL, junctions={"A": (10, 6), "B": (48, 5)}, pipes=HILL.pipes + second_way_in)
    path = problem(tmp_path, town, [pipes := SIZE | {"action": action}])
    told = run_cli("optimize", path, "--evaluations", 100, "--out", tmp_path / "first").err
    offered, catalogue = re.search(r"(- \{action: booster.*)\n.*\n((?:    .*\n?)+)", told).groups()
    path = problem(tmp_path, town, [pipes, *yaml.safe_load(offered)])
    write(tmp_path, "pumps.csv", catalogue)
    done = run_cli("optimize", path, "--evaluations", 5000, "--out", tmp_path / "out")
    record, page = result(tmp_path / "out"), (tmp_path / "out" / "report.html").read_text()
    assert (done.status, record["waivers"], "No pipe can cure" in done.err) == (0, 0, False)
    assert holds(oracle.run(tmp_path / "out" / "design.inp"))
    assert "Duty of the new pumps" in page
    assert any("Energy is not priced" in line for line in record["cautions"])


@pytest.mark.parametrize(
    ("decision", "rows", "message"),
    [
        (BOOSTER, "p,1,5,20,\np,1,10,22,", r"pumps.csv, line 3: the curve of pump 'p' rises from line 2"),
        (BOOSTER, "p,1,5,20,\np,2,10,10,", r"pumps.csv, line 3: 'p' costs 1 on line 2"),
        (BOOSTER, "p,1,5,20,\np,1,5,10,", r"line 3: pump 'p' already has a head at this flow"),
        (BOOSTER, "p,1,0,20,", r"line 2: pump 'p' has one point"),
        (BOOSTER, "p,1,5,20,0.75", r"line 2: efficiency_percent .* write 75 % as 75"),
        (BOOSTER, "p,1,0,20,\np,,10,19.999,\np,,10.1,1,", r"line 4: EPANET can fit no curve"),
        (BOOSTER | {"pipes": ["upp"]}, "p,1,5,20,", r"problem.yaml, line \d+: the network has no pipe 'upp'"),
        ({"action": "pump", "pumps": ["P"], "catalogue": "pumps.csv"}, "p,1,5,20,", r"line \d+: .* has no pump"),
        (NEW_TANK, "t,1,0,4,20", r"tanks.csv, line 2: tank 't' has no volume"),
        (NEW_TANK, "t,1,5,4,9\nTotal,1,5,4,9", r"line 3: 'Total' looks like a row of sums"),
        (NEW_TANK, "t,1,5,4,", r"tanks.csv, line 2: tank 't' needs tower_m"),
        (NEW_TANK, "t,1,5,4,9\nT,1,5,4,9", r"line 3: tank 't' is already listed on line 2"),
        (NEW_TANK | {"nodes": ["R"]}, "t,1,5,4,9", r"problem.yaml, line \d+: 'R' is a reservoir"),
        (NEW_TANK | {"tanks": ["T"]}, "t,1,5,4,9", r"either `tanks`"),
    ],
)
def test_bad_input_is_told_with_its_file_line_and_cause(tmp_path, decision, rows, message):
    with pytest.raises(pipega.InputError, match=message):
        load_problem(problem(tmp_path, HILL, [decision], rows, rows, loadings=DAY))


def test_a_curve_as_a_spreadsheet_has_it(tmp_path):
    text = "Name;Price (€);Flow (m3/h);Head (ft);Efficiency (%)\nBig\xa0one;900;72;50;70%\n;;36;100;62,5\n"
    ((name, cost, curve, efficiency),) = read_pumps(write(tmp_path, "pumps.csv", text))
    assert (name, cost, [percent for _, percent in efficiency]) == ("Big one", 900, [62.5, 70])
    np.testing.assert_allclose(curve, [(0.01, 30.48), (0.02, 15.24)], rtol=1e-4)


def test_a_tank_needs_a_period(tmp_path):
    with pytest.raises(pipega.InputError, match="needs a loading with a period"):
        load_problem(problem(tmp_path, HILL, [NEW_TANK], tanks="t,1,5,4,9"))
