"""What report.html says, against stock EPANET and sums made by hand."""

import json
import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from period_runs import period_run
from report_pages import DAY, HILL, HILL_JUNCTIONS, HILL_PRICES, HILL_SIZES, Page, evaluated, sizes_table, value
from support import PRICES, PUMPED, VILLAGE, make_problem, problem_file, run_cli, stock, write

from pipega.bounds.proof import Proof
from pipega.metrics.resilience import TITLES
from pipega.report.costs import cost_sentences
from pipega.report.outcome import Outcome
from pipega.spec.building import load_problem
from pipega.verification.check import Verification

RENEW = [{"pipes": "all", "action": "renew", "options": ["replace", "duplicate"]}]


def pressures(run):
    return run[:, 1:7] - list(HILL_JUNCTIONS.values())


def test_a_period_is_told_as_stock_epanet_runs_it(tmp_path):
    energy = {"price_per_kwh": 0.1, "years": 10}
    out = evaluated(tmp_path, sizes_table(HILL_SIZES), loadings=DAY, energy=energy)
    page, ours, theirs = Page(out), period_run(out / "design.inp"), period_run(tmp_path / "network.inp")
    step, junction = np.unravel_index(pressures(ours).argmin(), pressures(ours).shape)
    assert "EPANET confirms the design. Checked: day (every step of 24 h)." in page.text("verdict")
    assert (
        f"The critical hour is {ours[step, 0] / 3600:.0f}:00, when junction {list(HILL_JUNCTIONS)[junction]} has a"
        f" pressure of {pressures(ours).min():.2f} m, against a minimum of 20 m."
    ) in page.text("period-1")
    (tank,) = page.table("period-1")
    shown = [value(tank[key]) for key in ("lowest", "end", "lowest, existing", "end, existing")]
    levels = [level for run in (ours, theirs) for level in (run[:, 8].min() - 60, run[-1, 8] - 60)]
    assert shown == pytest.approx(levels, abs=0.006)
    figures = {row[""]: row for row in page.table("figures")}
    for column, run in (("this design", ours), ("existing network", theirs)):
        kwh = run[:-1, -2] @ np.diff(run[:, 0]) / 3600
        assert value(figures["Pumping in 24 h (kWh)"][column]) == pytest.approx(kwh, abs=0.06)
        assert value(figures["Present value of pumping"][column]) == pytest.approx(kwh * 365, abs=1)


def test_the_saving_is_against_interpolated_prices(tmp_path):
    text = Page(evaluated(tmp_path, sizes_table(HILL_SIZES), loadings=DAY)).text()
    # Prices are 0.4 a millimetre, so the unlisted 100 mm costs 40.
    ours, theirs = 1300 * 60 + 850 * 32 + 300 * 20, 1300 * 60 + 850 * 40 + 300 * 32
    assert f"The pipes cost {ours:,}," in text
    assert f"saves {theirs - ours:,} ({1 - ours / theirs:.1%}) against the existing network, which meets the" in text


def test_a_design_that_drains_its_tank_is_not_confirmed(tmp_path):
    page = Page(evaluated(tmp_path, sizes_table(HILL_SIZES | {"P1": 50})))
    assert "is NOT feasible through 24 h" in page.text("verdict")
    assert re.search(r"tank T \(24 h, at \d+:\d\d\): runs dry", page.text("verdict"))
    assert not re.search("confirms|saves|banner good", page.text() + page.source[page.source.index("<body") :])
    assert re.search(r"Some pressure is below its minimum from \d+:\d\d to", page.text("period-1"))


def test_a_tank_that_lasts_one_day_but_not_three(tmp_path):
    network = HILL.replace("lift 17 58", "lift 12 58")
    out = evaluated(tmp_path, network=network, loadings=DAY)
    page, one, three = Page(out), period_run(out / "design.inp"), period_run(out / "design.inp", 72)
    assert one[:, 8].min() > 60.6 > 60.501 > three[:, 8].min()
    assert "Lowest tank level (day, run on to 72 h; " in page.text("caveats")
    assert f"tank T to {one[-1, 8] - 60:.2f} m" in page.text("caveats")
    assert "Run on to 72 h" in page.text("run-on")
    write(tmp_path, "tanks.csv", "tank,end_level_m\nT,0.6\n")
    told = evaluated(tmp_path, network=network, loadings=DAY, limits={"min_pressure": "20 m", "tanks": "tanks.csv"})
    assert "only asked" not in Page(told).text()


def test_repairs_a_pump_in_kw_and_a_low_junction_are_owned_up_to(tmp_path):
    network = PUMPED.replace("HEAD c", "POWER 7").replace("[END]", "[QUALITY]\n gone 1\n[END]")
    network = network.replace(" U 20 0", " U 20 0\n H 90 0").replace("[PIPES]", "[PIPES]\n P9 A H 10 50 125")
    limits = {"min_pressure": "20 m", "junctions": "with_demand"}
    text = Page(evaluated(tmp_path, network=network, prices=PRICES, limits=limits)).text("caveats")
    assert "Pump pump is rated in kW. EPANET 2.3" in text
    assert "EPANET refuses this [QUALITY] row" in text
    assert re.search(r"Floor on pressure .*: junction H to -\d", text)


def test_a_plain_network_needs_no_caveat_decisions_or_limits(tmp_path):
    assert run_cli("evaluate", path := write(tmp_path, "v.inp", VILLAGE), "--out", tmp_path / "out").status == 0
    page = Page(tmp_path / "out")
    assert "Check of v.inp" in page.text()
    assert "No limit was set" in page.text("verdict")
    assert not re.search("cost|Pumping", page.text())
    assert 'id="caveats"' not in page.source
    shown = {row["junction"]: value(row["lowest pressure (m)"]) for row in page.table("details")}
    assert shown == pytest.approx(stock(path, quantity=11), abs=0.006)


def test_an_unsolved_design_shows_no_pressure(tmp_path):
    decisions = [{"pipes": ["P1"], "optional": True}]
    page = Page(evaluated(tmp_path, "pipe,diameter_mm\nP1,0\n", VILLAGE, decisions=decisions))
    assert "no open path supplies junction A" in page.text("verdict")
    assert "lowest pressure (m)" not in page.table("details")[0]


def test_critical_points_cover_every_kind_of_limit(tmp_path):
    network = HILL.replace("0.5 6 14", "0.5 6 14 0 * Yes").replace(
        " Units LPS", " Units LPS\n Demand Model PDA\n Required Pressure 10"
    )
    limits = {"min_pressure": "20 m", "max_pressure": "50 m", "junctions": "with_demand"}
    limits |= {"min_velocity": "0.01 m/s", "max_velocity": "3 m/s", "max_headloss": "90 m/km"}
    prices = "diameter_mm,cost_per_m,max_pressure_m\n50,20,99\n80,32,99\n150,60,99\n"
    out = evaluated(tmp_path, sizes_table(HILL_SIZES), network, prices, limits=limits, loadings=DAY)
    rows = Page(out).table("critical")
    assert len({row["limit"] for row in rows}) == 13
    titles = {limit.name: limit.title for limit in load_problem(tmp_path / "problem.yaml").system.limits}
    broken = {titles[found["limit"]] for found in json.loads((out / "result.json").read_text())["violations"]}
    assert {row["limit"] for row in rows if row["met"] == "no"} == broken


def test_with_nothing_feasible_it_gives_the_cause(tmp_path):
    path = problem_file(tmp_path, limits={"min_pressure": "49 m"})
    assert run_cli("optimize", path, "--evaluations", 50, "--out", tmp_path / "out").status == 1
    page = Page(tmp_path / "out")
    assert "This one meets the rest, with 2 waivers to accept. junction B (time 0)" in page.text("verdict")
    assert "Junction B needs a head of 72.5 m, but reservoir R" in page.text("advice")


def test_hydrants_are_listed_weakest_first_and_drawn(tmp_path):
    loadings = [{"name": "fire", "fire_flow": "12 L/s"}]
    page = Page(evaluated(tmp_path, network=VILLAGE, prices=PRICES, loadings=loadings, limits={"min_pressure": "30 m"}))
    rows, holding = page.table("fire"), 0
    for row in rows:
        line = re.search(rf"(?m)^ {row['node']} +(\S+) +(\S+)", VILLAGE)
        burning = VILLAGE.replace(line[0], f" {row['node']} {line[1]} {float(line[2]) + 12}")
        found = stock(write(tmp_path, "fire.inp", burning), quantity=11)
        holding += min(found.values()) >= 30
        assert value(row["residual pressure (m)"]) == pytest.approx(found[row["node"]], abs=0.006)
        assert row["critical node"] == min(found, key=found.get)
        colour = re.search(rf'fill="(#\w+)"><title>{row["node"]}: {row["available flow (L/s)"]} L/s', page.part("fire"))
        assert (colour[1] == "#d7191c") == (min(found.values()) < 30)
    assert 0 < holding < 3
    assert f"{holding} of 3 hydrants" in page.text("fire")
    assert (flows := [value(row["available flow (L/s)"]) for row in rows]) == sorted(flows)


def test_a_renewal_shows_its_works_and_pressures_before_and_after(tmp_path):
    design = "pipe,action,diameter_mm\nP1,duplicate,150\nP2,replace,150\n"
    out = evaluated(tmp_path, design, VILLAGE, decisions=RENEW, limits={"min_pressure": "46 m"})
    page, before, after = Page(out), *(stock(p, quantity=11) for p in (tmp_path / "network.inp", out / "design.inp"))
    assert min(before.values()) < 46 < min(after.values())
    assert "Without these works, the existing network does not meet the limits." in page.text()
    works = page.table("works")
    assert [(row["pipe"], row["action"], row["cost"]) for row in works] == [
        ("P1", "duplicate", "38,430"),
        ("P2", "replace", "24,630"),
    ]
    assert works[0]["needed for"] == "min pressure at junction B (time 0)"
    assert "could each be dropped" not in page.text("works")
    lavish = evaluated(tmp_path, design + "7,replace,80\n", VILLAGE, decisions=RENEW, limits={"min_pressure": "46 m"})
    assert "1 of these could each be dropped" in Page(lavish).text("works")
    drawn_after, drawn_before = page.text("map").split("Pressures before the works")
    assert all(tip in drawn_after for tip in ("P1: kept", "P1_dup: duplicate, 150", "P2: replaced, 150", "P3: kept"))
    assert "P2: kept, 100" in drawn_before
    for drawn, found in ((drawn_before, before), (drawn_after, after)):
        assert f"B: pressure {found['B']:.2f} m" in drawn


def test_a_proof_is_claimed_only_for_the_design_that_it_covers(tmp_path):
    verification = Verification(make_problem(tmp_path), np.array([3, 2, 2, 2]))
    proof = Proof(verification.cost, verification.cost, True, {}, 1, 0.0, None)
    assert "It is proved that no feasible design is cheaper." in cost_sentences(Outcome(verification, proof=proof))
    of_another = replace(proof, lower_bound=0.9 * verification.cost, cost=0.9 * verification.cost)
    assert cost_sentences(Outcome(verification, proof=of_another))[-1].endswith("a gap of 10.00%.")
    assert "(25.0%) to the best" in cost_sentences(Outcome(verification, ungrouped_cost=0.8 * verification.cost))[-1]


def test_the_page_needs_no_plotting_library(tmp_path):
    path = problem_file(tmp_path, HILL, HILL_PRICES, loadings=DAY)
    script = (
        "import sys, numpy\n"
        "from pipega.spec.building import load_problem\n"
        "from pipega.report.files import design_files\n"
        "from pipega.report.outcome import Outcome\n"
        "from pipega.verification.check import Verification\n"
        "verification = Verification(load_problem(sys.argv[1]), numpy.full(6, 2))\n"
        "loaded = set(sys.modules)\n"
        "design_files(Outcome(verification))\n"
        "print({'matplotlib', 'seaborn', 'pandas'} & set(sys.modules), 'scipy.sparse' in set(sys.modules) - loaded)"
    )
    assert subprocess.check_output([sys.executable, "-c", script, path], text=True) == "set() False\n"


def test_todinis_index_is_that_of_stock_epanets_heads(tmp_path):
    figures = {row[""]: row["this design"] for row in Page(evaluated(tmp_path, None, VILLAGE, PRICES)).table("figures")}
    heads, demands = stock(tmp_path / "network.inp"), {"A": (4.5, 40.5), "B": (6.25, 43.5), "007": (3.5, 38.5)}
    spare = sum(flow * (heads[name] - least) for name, (flow, least) in demands.items())
    offered = sum(flow * (71.5 - least) for flow, least in demands.values())
    assert value(figures[TITLES["todini"]]) == pytest.approx(spare / offered, abs=0.001)


def test_a_pump_choked_by_its_main_is_pointed_out(tmp_path):
    vast_tank = HILL.replace("0.5 6 14", "0.5 6 60")
    out = evaluated(tmp_path, sizes_table(HILL_SIZES | {"P1": 25}), vast_tank, HILL_PRICES + "25,10\n", loadings=DAY)
    assert re.search(r"Pump lift gives \d+% of its usual flow", Page(out).text("caveats"))
