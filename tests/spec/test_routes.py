"""New routes, and works that are already decided."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from oracle import Pipe, cheapest, looped_town, run, run_text, sized
from support import PUMPED, VILLAGE, problem_file, result, rows, run_cli, write

import pipega

PRICES = {100: 40, 150: 65, 200: 100}
PRICE_LIST = "diameter_mm,cost_per_m,roughness\n" + "".join(f"{size},{price},130\n" for size, price in PRICES.items())
HEADER = "pipe,start_node,end_node,length_m\n"
CONNECT = {"action": "connect", "routes": "routes.csv"}
RENEW = {"pipes": ["p1", "p2"], "action": "renew", "options": ["replace"], "allow_smaller": True}
ROUTES = (Pipe("n1", "R", "E", 700, 0, 130), Pipe("n2", "A", "D", 500, 0, 130))


@pytest.mark.parametrize("committed", [False, True])
def test_routes_and_committed_works_cost_what_enumeration_finds(tmp_path, committed):
    town = looped_town(np.random.default_rng(1), diameters=(100,))
    write(tmp_path, "routes.csv", HEADER + "".join(f"{k.id},{k.start},{k.end},{k.length}\n" for k in ROUTES))
    menus = [[(0, {k.id: []}), *sized(k, PRICES)] for k in ROUTES]
    menus += [[(0, {}), *sized(k, PRICES, roughness=130)] for k in town.pipes[1:3]]
    keys = {"decisions": [CONNECT, RENEW], "limits": {"min_pressure": "33 m"}}
    if committed:
        write(tmp_path, "works.csv", "pipe,action,diameter_mm\np1,replace,150\nn1,omit,0\np2,keep,100\n")
        menus[2], keys["committed"] = menus[2][2:3], "works.csv"
    path, out = problem_file(tmp_path, town.text(), PRICE_LIST, **keys), tmp_path / "out"
    assert run_cli("optimize", path, "--out", out).status == 0

    def holds(variant):
        return run_text(tmp_path, variant.text()).pressure[0, :5].min() >= 33

    assert result(out)["cost"] == cheapest(replace(town, pipes=town.pipes + ROUTES), menus, holds)
    laid = [row["pipe"] for row in rows(out / "design.csv") if row["action"] == "connect"]
    handed_over = run(out / "design.inp")
    assert laid or committed
    assert handed_over.velocity.shape[1] == len(town.pipes) + len(laid)
    assert handed_over.pressure[0, :5].min() >= 33
    problem = pipega.load_problem(path)
    assert pipega.evaluate(problem, out / "design.csv").cost == result(out)["cost"]
    assert pipega.evaluate(problem).cost == 0


@pytest.mark.parametrize("network", [VILLAGE, PUMPED.replace("[END]\n", "")], ids=["gravity", "pumped"])
def test_a_route_is_measured_on_the_map_and_solved_as_epanet_does(tmp_path, network):
    network = network.replace("[OPTIONS]", "[COORDINATES]\nA 0 0\n007 300 400\n[OPTIONS]")
    routes = pd.DataFrame({"pipe": ["new"], "start_node": ["A"], "end_node": ["007"]})
    problem = pipega.Problem(
        network=write(tmp_path, "network.inp", network),
        catalogue=write(tmp_path, "prices.csv", PRICE_LIST),
        decisions=[pipega.Connect(routes=routes, coordinates="ft")],
        limits={"min_pressure": "70 m"},
    )
    checked = pipega.evaluate(problem, {"new": 150})
    checked.write_inp(tmp_path / "design.inp")
    stock = run(tmp_path / "design.inp", accuracy=1e-8)
    lowest = min(stock.pressure[0, stock.nodes.index(name)] for name in ("A", "B", "007", "U") if name in stock.nodes)
    assert checked.cost == pytest.approx(500 * 0.3048 * 65)
    assert problem.evaluate([2]).max_deficit[0] == pytest.approx(70 - lowest, abs=1e-3)
    assert abs(checked.link["flowrate"]["new"].item()) > 1e-3


@pytest.mark.parametrize(
    ("routes", "works", "message"),
    [
        ("n,A,Z,10", "", r"routes.csv.*3.*no node 'Z'"),
        ("n,A,A,10", "", r"routes.csv.*3.*starts and ends"),
        ("n,A,B,-1", "", r"routes.csv.*3.*above zero"),
        ("n,A,B,", "", r"routes.csv.*3.*coordinates: m"),
        ("P1,A,B,10", "", r"routes.csv.*3.*already a link 'P1'"),
        ("a b,A,B,10", "", r"routes.csv.*3.*cannot be an id"),
        ("", "n0,175", r"works.csv.*2.*cannot be 175 mm"),
        ("", "P1,150", r"works.csv.*2.*not among the problem's decisions"),
    ],
)
def test_a_bad_route_or_work_is_named(tmp_path, routes, works, message):
    write(tmp_path, "routes.csv", f"{HEADER}n0,R,B,100\n{routes}\n")
    write(tmp_path, "works.csv", f"pipe,diameter_mm\n{works or 'n0,100'}\n")
    with pytest.raises(pipega.InputError, match=message):
        pipega.load_problem(problem_file(tmp_path, VILLAGE, PRICE_LIST, decisions=[CONNECT], committed="works.csv"))
