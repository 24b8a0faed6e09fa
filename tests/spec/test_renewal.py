"""Renewals, real price lists and groups, against enumeration of files opened in stock EPANET."""

import json
from dataclasses import replace

import numpy as np
import pytest
from oracle import Pipe, cheapest, doubled, looped_town, price_list, run_text, sized
from support import DATA, EPYT, VILLAGE, make_problem, problem_file, result, rows, run_cli, write

import pipega

PRODUCTS = """name,diameter_mm,bore_mm,cost_per_m,roughness,max_pressure_m
PE,110,97,20,145,{0}
PE,160,141,33,145,{0}
DI,160,,49,130,
"""
RELINING = "diameter_mm,cost_per_m,roughness\n100,9,135\n"
KINDS = ["plain", "reline", "rating", "group", "headloss", "new pipes", "factor", "mix", "smaller"]


@pytest.mark.parametrize("engine", ["gravity", "extended"])
@pytest.mark.parametrize("kind", KINDS)
def test_the_optimum_is_that_of_enumeration(tmp_path, monkeypatch, kind, engine):
    has = {kind} if kind != "mix" else set(KINDS)
    town = looped_town(np.random.default_rng(KINDS.index(kind)), (100,))
    town = replace(
        town, pipes=(town.pipes[0]._replace(status="CV" if engine == "extended" else "Open"), *town.pipes[1:])
    )
    rating_m, factor = 47 if "rating" in has else 900, 1.7 if "factor" in has else 1
    steepest, fastest = 9 if "headloss" in has else np.inf, 0.9 if "new pipes" in has else np.inf

    def menu(pipe, factor=1):
        options = [(0, {})] + [(9 * pipe.length, {pipe.id: [pipe._replace(roughness=135)]})] * ("reline" in has)
        for prices, roughness, rating in (({97: 20, 141: 33}, 145, rating_m), ({160: 49}, 130, np.inf)):
            no_smaller = {bore: price for bore, price in prices.items() if bore >= pipe.diameter or "smaller" in has}
            options += sized(pipe, no_smaller, roughness=roughness, rating_m=rating)
            options += doubled(pipe, prices, roughness=roughness, rating_m=rating)
        return [(cost * factor, change) for cost, change in options]

    def holds(variant):
        day = run_text(tmp_path, variant.text(multiplier=1.2), accuracy=1e-8)
        if day.pressure[0, :5].min() < 28:
            return False
        rest = run_text(tmp_path, variant.text(multiplier=0), accuracy=1e-8)
        highest = dict(zip(day.nodes, np.maximum(day.pressure[0], rest.pressure[0]), strict=True))
        return all(
            max(highest[pipe.start], highest[pipe.end]) <= pipe.rating_m
            and (
                ("new pipes" in has and not pipe.is_new)
                or (velocity <= fastest and 1000 * loss / pipe.length <= steepest)
            )
            for pipe, velocity, loss in zip(variant.pipes, day.velocity[0], day.headloss[0], strict=True)
        )

    menus = [menu(town.pipes[1], factor), menu(town.pipes[2]), menu(town.pipes[5])]
    entry = {"action": "renew", "options": ["replace", "duplicate"] + ["reline"] * ("reline" in has)}
    entry |= {"allow_smaller": "smaller" in has}
    decisions = [
        entry | {"pipes": ["p1"], "cost_factor": factor},
        entry | {"pipes": ["p2", "p5"], "same_size": "group" in has},
    ]
    if "group" in has:
        menus[1:] = [[(a[0] + b[0], a[1] | b[1]) for a, b in zip(*menus[1:], strict=True)]]
    limits = {"min_pressure": "28 m"} | ({"max_headloss": "9 m/km"} if "headloss" in has else {})
    limits |= {"max_velocity": "0.9 m/s", "pipes": "new"} if "new pipes" in has else {}
    write(tmp_path, "relining.csv", RELINING)
    keys = {"decisions": decisions, "limits": limits, "loadings": [{"name": "growth", "demand_multiplier": 1.2}]}
    problem = make_problem(tmp_path, town.text(), PRODUCTS.format(rating_m), relining="relining.csv", **keys)
    expected = cheapest(town, menus, holds)
    assert expected
    assert pipega.optimize(problem).cost == pytest.approx(expected)
    monkeypatch.setattr("pipega.optimizers.local_search.greedy.exhaust", lambda *_: False)
    found = pipega.optimize(problem, evaluations=3000)
    assert (found.engine, found.feasible, found.cost) == ("native", True, pytest.approx(expected))


def test_a_renewal_is_handed_over_and_read_back(tmp_path):
    path, source = DATA / "hill_town/renewal.yaml", DATA / "hill_town/hill_town.inp"
    assert run_cli("optimize", path, "--evaluations", 700, "--out", tmp_path).status == 0
    schedule = rows(tmp_path / "design.csv")
    works = [row for row in schedule if row["action"] != "keep"]
    assert works
    assert all(row["needed_for"] and float(row["cost"]) for row in works)
    report = json.loads(run_cli("evaluate", path, "--design", tmp_path / "design.csv", "--json").out)
    assert (report["feasible"], report["cost"]) == (True, result(tmp_path)["cost"])
    changed = set(source.read_text().splitlines()) - set((tmp_path / "design.inp").read_text().splitlines())
    assert {line.split()[0] for line in changed} == {row["pipe"] for row in works if row["action"] != "duplicate"}


def test_no_work_can_be_dropped_or_made_smaller(tmp_path):
    prices = {size: round(0.06 * size**1.3, 1) for size in (50, 80, 100, 150, 200, 300, 400)}
    keys = {"limits": {"min_pressure": "40 m"}, "loadings": [{"name": "growth", "demand_multiplier": 2.5}]}
    network = (EPYT / "asce-tf-wdst/foss_poly_1.inp").read_bytes()
    problem = make_problem(
        tmp_path, network, price_list(prices), decisions=[{"pipes": "all", "action": "renew"}], **keys
    )
    found = pipega.optimize(problem, evaluations=6000)
    assert found.feasible
    assert found.cost > 0
    for decision in np.flatnonzero(found.choices):
        trials = np.tile(found.choices, (2, 1))
        trials[:, decision] = 0, found.choices[decision] - 1 if (found.choices[decision] - 1) % len(prices) else 0
        assert not problem.evaluate(trials).feasible.any()


def test_a_network_that_meets_its_limits_costs_nothing_at_once(tmp_path):
    problem_file(tmp_path)
    options = ["--catalogue", tmp_path / "prices.csv", "--min-pressure", "20 m", "--renew", "--out", tmp_path / "out"]
    run_cli("optimize", tmp_path / "network.inp", *options)
    assert (result(tmp_path / "out")["cost"], result(tmp_path / "out")["runs"][0]["evaluations"]) == (0, 1)
    assert (tmp_path / "out/design.inp").read_text() == VILLAGE


def test_each_unbranched_run_has_one_size_and_its_price_is_told(tmp_path):
    town = looped_town(np.random.default_rng(2))
    town = replace(town, junctions=town.junctions | {"F": (9, 1)}, pipes=(*town.pipes, Pipe("p7", "E", "F", 300, 80)))
    problem_file(tmp_path, town.text(), price_list({50: 14, 80: 22, 110: 31, 150: 45}))
    options = ["--catalogue", tmp_path / "prices.csv", "--min-pressure", "25 m", "--out"]
    run_cli("optimize", tmp_path / "network.inp", *options, tmp_path / "free")
    outcome = run_cli("optimize", tmp_path / "network.inp", "--same-size", "runs", *options, tmp_path / "runs")
    free, runs = result(tmp_path / "free"), result(tmp_path / "runs")
    assert free["design"]["p1"] != free["design"]["p3"]
    assert runs["design"]["p1"] == runs["design"]["p3"]
    assert f"adds {runs['cost'] - free['cost']:,.2f}" in outcome.out


TAGGED = VILLAGE.replace("[END]", "[TAGS]\n LINK P1 iron\n LINK P2 Iron\n LINK 7 PVC\n NODE A clay\n[END]")


@pytest.mark.parametrize(
    ("pipes", "expected"),
    [
        ({"tag": "IRON"}, ["P1", "P2"]),
        ({"tag": ["iron", "pvc"], "except": ["P1"]}, ["P2", "7"]),
        ({"diameter_below": "100 mm"}, ["7"]),
        ({"diameter": "10 cm", "tag": "iron"}, ["P2"]),
        ({"diameter_above": "4 in"}, ["P1"]),
        ({"table": "mains.csv", "except": 7}, ["P3"]),
        ({"except": ["P2", "P3"]}, ["P1", "7"]),
        ({"tag": "clay"}, "no pipe has the tag 'clay'; the tags of pipes are Iron, PVC, iron"),
        ({"diameter_below": "80 mm"}, "the diameters are 80, 100, 150 mm"),
        ({"tag": "pvc", "except": ["7"]}, "no pipe meets all"),
        ({"except": ["P9"]}, "no pipe 'P9'"),
        ({"tags": "iron"}, "did you mean 'tag'"),
    ],
)
def test_choosing_pipes(tmp_path, pipes, expected):
    write(tmp_path, "mains.csv", "Pipe ID\n7\nP3\n")
    if isinstance(expected, list):
        assert make_problem(tmp_path, TAGGED, decisions=[{"pipes": pipes}]).pipes == expected
    else:
        with pytest.raises(pipega.InputError, match=f"line \\d+: .*{expected}"):
            make_problem(tmp_path, TAGGED, decisions=[{"pipes": pipes}])


def test_a_decision_may_have_its_own_price_list_in_other_units(tmp_path):
    write(tmp_path, "us.csv", "diameter_in,cost_per_ft\n4,10\n")
    problem = make_problem(
        tmp_path, decisions=[{"pipes": ["P1"]}, {"pipes": ["P2"], "catalogue": "us.csv", "cost_factor": 2}]
    )
    assert problem.diameters([0, 0]) == {"P1": 50, "P2": 101.6}
    assert problem.evaluate([0, 0]).cost[0] == pytest.approx(640.5 * 21.5 + 410.5 / 0.3048 * 20)


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("P1,160,replace,", "needs its product; at this size there are PE, DI"),
        ("P1,160,replace,PVC", "has no product 'PVC'"),
        ("P1,160,reline,", "its actions are keep, replace, duplicate"),
        ("P1,120,duplicate,PE", "cannot be 120 mm"),
        ("P1,999,keep,", "needs an action other than 'keep'"),
    ],
)
def test_a_bad_schedule_is_refused(tmp_path, row, cause):
    path = problem_file(tmp_path, prices=PRODUCTS.format(90), decisions=[{"pipes": "all", "action": "renew"}])
    outcome = run_cli(
        "evaluate", path, "--design", write(tmp_path, "design.csv", f"pipe,diameter_mm,action,product\n{row}")
    )
    assert outcome.status == 2
    assert "design.csv, line 2: pipe 'P1'" in outcome.err
    assert cause in outcome.err


def test_a_renewals_schedule_is_not_read_as_plain_sizes(tmp_path):
    path = problem_file(tmp_path, prices=price_list({100: 10, 150: 20}), decisions=[{"pipes": ["P1"]}])
    schedule = write(tmp_path, "design.csv", "pipe,diameter_mm,action\nP1,100,duplicate")
    outcome = run_cli("evaluate", path, "--design", schedule)
    assert (outcome.status, "give --renew" in outcome.err) == (2, True)


def test_a_row_of_sums_is_not_a_product(tmp_path):
    with pytest.raises(pipega.InputError, match="line 5: 'Total' looks like a row of sums"):
        make_problem(tmp_path, prices=PRODUCTS.format(90) + "Total,430,,102,,\n")


def test_a_renewal_lays_no_open_main_past_a_closed_pipe(tmp_path):
    """A stub that nothing feeds needs no work, and a closed valve to a higher zone is not there to be bypassed."""
    network = """[JUNCTIONS]\nA 10 5\nS 10 0\n[RESERVOIRS]\nLow 40\nHigh 120\n[PIPES]\nmain Low A 500 150 120
        valve High A 5 150 120 0 Closed\nstub A S 900 100 90 0 Closed\n[OPTIONS]\nUnits LPS\n"""
    renew = [{"pipes": "all", "action": "renew"}]
    met, unmet = (
        pipega.optimize(make_problem(tmp_path, network, decisions=renew, limits={"min_pressure": least}))
        for least in ("20 m", "40 m")
    )
    assert (met.feasible, met.cost, unmet.feasible) == (True, 0, False)


@pytest.mark.parametrize(("rating_m", "holds"), [(69.9, False), (70.1, True)])
def test_a_rating_must_bear_a_full_tank(tmp_path, rating_m, holds):
    network = "[JUNCTIONS]\nA 5 2\n[TANKS]\nT 55 2 0.5 20 15 0\n[PIPES]\np T A 500 150 90\n[OPTIONS]\nUnits LPS\n"
    problem = make_problem(tmp_path, network, f"diameter_mm,cost_per_m,max_pressure_m\n150,10,{rating_m}\n")
    assert pipega.optimize(problem).feasible == holds


def test_a_pipe_is_made_smaller_only_if_that_is_allowed(tmp_path):
    """A thin main is the only cure here, as it throttles the pressure."""
    limits = {"min_pressure": "5 m", "max_pressure": "40 m"}
    entry = {"pipes": ["P1"], "action": "renew", "options": ["replace"]}
    barred, allowed = (
        make_problem(tmp_path, decisions=[entry | {"allow_smaller": allow}], limits=limits) for allow in (False, True)
    )
    assert barred.option_counts.tolist() == allowed.option_counts.tolist() == [5]
    assert pipega.optimize(allowed).design == {"P1": 100}
    assert not barred.evaluate([[choice] for choice in range(5)]).feasible.any()
    assert pipega.prove(barred).lower_bound is None


def test_the_duplicate_of_a_closed_pipe_is_closed_in_the_file_too(tmp_path):
    network = VILLAGE.replace("80   125  0  Open", "80   125  0  Closed")
    entry = {"pipes": ["P1", "7"], "action": "renew", "options": ["duplicate"], "same_size": True}
    path = problem_file(tmp_path, network, decisions=[entry], limits={"min_pressure": "43 m"})
    assert run_cli("optimize", path, "--out", tmp_path / "out").status == 0
    lines = [line.split() for line in (tmp_path / "out/design.inp").read_text().splitlines()]
    assert {line[0]: line[-1] for line in lines if line and "_dup" in line[0]} == {"P1_dup": "Open", "7_dup": "Closed"}


@pytest.mark.parametrize(("rating_bar", "feasible"), [(1, False), (6, True)])
def test_a_linings_rating_is_enforced(tmp_path, caplog, rating_bar, feasible):
    write(
        tmp_path, "lining.csv", f"diameter_mm,cost_per_m,roughness,max_pressure_bar,colour\n150,9,140,{rating_bar},red"
    )
    entry = {"pipes": ["P1"], "action": "renew", "options": ["reline"]}
    problem = make_problem(tmp_path, decisions=[entry], relining="lining.csv")
    assert problem.evaluate([[0], [1]]).feasible.tolist() == [True, feasible]
    assert "column 'colour' is not used" in caplog.text
