"""Waivers, against enumeration of files opened in stock EPANET."""

import shlex
from dataclasses import replace

import numpy as np
import pytest
from oracle import Pipe, cheapest, looped_town, price_list, run, run_text, sized
from support import make_problem, problem_file, result, rows, run_cli, tank_village, write

import pipega
from pipega.spec.waiving import slacks_of

PRICES = {80: 22, 110: 31, 160: 47}
FLAT = looped_town(np.random.default_rng(3))


def hill_town(elevation):
    """The reservoir stands at 60 m, so above 40 m no pipe gives H its 20 m."""
    pipes = (*FLAT.pipes, Pipe("up", "E", "H", 200, 100))
    return replace(FLAT, junctions=FLAT.junctions | {"H": (elevation, 0.5)}, pipes=pipes)


def files(folder, town, **keys):
    decisions = [{"pipes": ["p1", "p2", "p5", "up"]}]
    return problem_file(folder, town.text(), price_list(PRICES), decisions=decisions, **keys)


def optimum(folder, town, least_m):
    menus = [sized(town.pipes[index], PRICES) for index in (1, 2, 5, 7)]
    return cheapest(town, menus, lambda variant: (run_text(folder, variant.text()).pressure[0, :6] >= least_m).all())


def test_with_nothing_feasible_the_folder_holds_the_cheapest_that_meets_the_rest(tmp_path):
    town, out = hill_town(45), tmp_path / "out dir"
    outcome = run_cli("optimize", files(tmp_path, town), "--out", out)
    assert (outcome.status, result(out)["feasible"], result(out)["waivers"]) == (1, False, 1)
    assert "confirms" not in outcome.out + (out / "report.html").read_text()
    (row,) = rows(out / "waivers.csv")
    assert (row["limit"], row["element"], row["required"], row["unit"]) == ("min_pressure", "H", "20", "m")
    assert "reservoir R" in row["cause"]
    widest = replace(town, pipes=tuple(p._replace(diameter=160) if p.id in "p1 p2 p5 up" else p for p in town.pipes))
    assert float(row["allowed"]) == pytest.approx(run_text(tmp_path, widest.text()).pressure[0, 5] - 0.5, abs=0.01)
    assert float(row["existing"]) == pytest.approx(run_text(tmp_path, town.text()).pressure[0, 5], abs=0.01)
    assert float(row["achieved"]) == pytest.approx(run(out / "design.inp").pressure[0, 5], abs=0.01)
    assert result(out)["cost"] == optimum(tmp_path, town, [20] * 5 + [float(row["allowed"])])

    accepted = run_cli(*shlex.split(result(out)["accept_with"])[1:])
    assert (accepted.status, result(out / "accepted")["cost"]) == (0, result(out)["cost"])
    assert "EPANET confirms the design, with 1 waiver." in accepted.out
    assert rows(out / "accepted/waivers.csv") == [row]
    assert run_cli("optimize", tmp_path / "problem.yaml", "--waive", "unreachable", "--out", out).status == 0
    assert rows(out / "waivers.csv") == [row]


@pytest.mark.parametrize(("elevation", "tolerance_m"), [(39.9, 0.5), (39.9, 2), (70, 0.5)])
def test_a_design_is_held_no_worse_than_the_existing_network(tmp_path, elevation, tolerance_m):
    town = hill_town(elevation)
    town = replace(town, pipes=tuple(pipe._replace(diameter=pipe.diameter + 40) for pipe in town.pipes))
    existing_m = run_text(tmp_path, town.text()).pressure[0, :6]
    least_m = np.where(existing_m < 0, -np.inf, np.minimum(20, existing_m - tolerance_m))
    problem = pipega.load_problem(files(tmp_path, town, waive="existing", waiver_tolerance=f"{tolerance_m} m"))
    found = pipega.optimize(problem)
    assert (found.feasible, found.cost) == (True, optimum(tmp_path, town, least_m))
    pressure = found.node["pressure"].iloc[0][list(town.junctions)]
    assert set(found.waivers["element"]) == set(pressure.index[pressure < 20])
    assert found.waivers.set_index("element")["allowed"].isna().get("H") == (existing_m[5] < 0)
    again = pipega.optimize(problem.replace(waive=found.waivers))
    assert (again.feasible, again.cost) == (True, found.cost)


def test_limits_that_conflict_are_waived_and_no_others(tmp_path):
    """Only a main that throttles keeps A under its maximum, and that starves B."""
    write(tmp_path, "nodes.csv", "node,max_pressure_m,min_pressure_m\nA,42,\nB,,45")
    found = pipega.optimize(make_problem(tmp_path, limits={"min_pressure": "10 m", "nodes": "nodes.csv"}))
    assert not found.feasible
    assert len(found.waivers)
    assert sorted(found.waivers["element"]) == sorted(found.violations["element"])
    signs = np.where(found.waivers["limit"] == "min_pressure", 1, -1)
    assert (signs * (found.waivers["achieved"] - found.waivers["allowed"])).between(0, 0.501).all()


def test_what_a_tank_is_spared_is_in_the_table_and_on_the_map(tmp_path):
    network = tank_village(switched=False).replace("c 15 50", "c 9 50")
    keys = {"loadings": [{"name": "day", "period": "24 h"}], "decisions": [{"pipes": ["P2"], "action": "renew"}]}
    path = problem_file(tmp_path, network, limits={"min_pressure": "20 m", "junctions": "with_demand"}, **keys)
    assert run_cli("evaluate", path, "--out", tmp_path / "out").status == 0
    row = next(
        row for row in rows(tmp_path / "out/waivers.csv") if (row["limit"], row["loading"]) == ("tank_refill", "day")
    )
    assert float(row["achieved"]) == pytest.approx(run(tmp_path / "network.inp").pressure[-1, -1], abs=1e-3)
    assert (row["element"], row["required"], row["time_h"]) == ("T", "3", "24")
    assert "waived: tank refills" in (tmp_path / "out/report.html").read_text()


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("min_presure,H,,9,m", "no limit 'min_presure'; did you mean 'min_pressure'"),
        ("max_velocity,p1,,9,m/s", "no limit 'max_velocity'"),
        ("min_pressure,Z,,9,m", "no junction 'Z'"),
        ("min_pressure,H,night,9,m", "no loading 'night'"),
        ("min_pressure,H,,nine,m", "allowed: "),
        ("min_pressure,H,,9,m/s", "not a unit of min_pressure"),
        ("min_pressure,A,time 0,9,m", "already on line 2"),
    ],
)
def test_a_bad_row_gets_its_file_line_and_cause(tmp_path, row, cause):
    table = write(tmp_path, "mine.csv", f"limit,element,loading,allowed,unit\nmin_pressure,A,,19,m\n{row}")
    outcome = run_cli("evaluate", files(tmp_path, hill_town(45)), "--waive", table)
    assert outcome.status == 2
    assert "mine.csv, line 3: " in outcome.err
    assert cause in outcome.err


@pytest.mark.parametrize(
    "text", ["Limit;Element;Allowed;Unit\nMin pressure;h;0,9;bar", "limit,element,allowed\nmin_pressure,H,9.177"]
)
def test_a_table_is_read_as_people_write_it(tmp_path, text):
    problem = pipega.load_problem(files(tmp_path, hill_town(45))).replace(waive=write(tmp_path, "mine.csv", text))
    assert pipega.evaluate(problem, [2] * 4).waivers["allowed"].tolist() == pytest.approx([9.18], abs=0.01)


def test_a_rule_that_drives_the_cost_is_priced_and_told(tmp_path):
    """The crest has no demand, so no minimum; yet the main before it must keep it from negative pressure."""
    pipes = (Pipe("main", "R", "crest", 3000, 200), Pipe("down", "crest", "A", 100, 200))
    town = replace(FLAT, junctions={"crest": (58, 0), "A": (5, 6)}, pipes=pipes)
    limits = {"min_pressure": "20 m", "junctions": "with_demand"}
    path = problem_file(tmp_path, town.text().replace("crest 58 0", "crest 57 0"), price_list(PRICES), limits=limits)
    outcome = run_cli("optimize", path, "--out", tmp_path / "out")

    def least_cost(floor_m):
        def holds(variant):
            return (run_text(tmp_path, variant.text()).pressure[0, :2] >= [floor_m - 1, 20]).all()

        return cheapest(town, [sized(pipe, PRICES) for pipe in pipes], holds)

    price = result(tmp_path / "out")["limit_prices"][0]
    assert (price["limit"], price["where"], price["set_by_user"]) == ("negative_pressure", "junction crest", False)
    assert price["saving"] == pytest.approx(least_cost(0) - least_cost(-np.inf), rel=0.01)
    assert "A rule that you did not set adds to the cost: relaxing negative_pressure at junction crest" in outcome.out


@pytest.mark.parametrize(
    ("limits", "binding"), [({}, "min pressure at junction "), ({"max_velocity": "0.9 m/s"}, "max velocity at pipe P1")]
)
def test_a_hydrant_is_limited_by_what_really_binds(tmp_path, limits, binding):
    fire = {"name": "fire", "fire_flow": "1 L/s", "hydrants": ["A"], "limits": limits}
    run_cli("evaluate", problem_file(tmp_path, loadings=[fire]), "--out", tmp_path / "out")
    assert rows(tmp_path / "out/fire.csv")[0]["limited_by"].startswith(binding)


def test_waivers_that_the_written_file_outruns_are_widened_to_it(tmp_path, monkeypatch):
    """As where a network is so touchy that the search's run of a design and the verification's differ."""

    def too_hopeful(problem, design):
        return {case: each._replace(slack=each.slack + 2) for case, each in slacks_of(problem, design).items()}

    monkeypatch.setattr("pipega.api.unreachable.slacks_of", too_hopeful)
    outcome = run_cli("optimize", files(tmp_path, hill_town(45)), "--out", out := tmp_path / "out")
    (row,) = rows(out / "waivers.csv")
    assert "with 1 waiver to accept" in outcome.out
    assert float(row["allowed"]) == pytest.approx(run(out / "design.inp").pressure[0, 5] - 0.5, abs=0.01)
