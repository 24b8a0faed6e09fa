"""Pressure-reducing valves, against enumeration in stock EPANET."""

import os
from dataclasses import replace
from itertools import combinations

import epanet
import numpy as np
import oracle
import pytest
from support import problem_file, result, rows, run_cli

import pipega
from pipega.model import measures as m
from pipega.spec.building import load_problem

MINIMUM_M, PATTERN = 20, "[PATTERNS]\n1 0.3 1.3 1 0.6\n[TIMES]\nPattern Timestep 6"
LIMITS, OBJECTIVE = {"min_pressure": f"{MINIMUM_M} m"}, "average_pressure"


def town_of(seed, **changes):
    town = oracle.looped_town(np.random.default_rng(seed), (150, 200))
    second = oracle.Pipe("q", "S", "E", 900, 150, 90)
    return replace(town, pipes=(*town.pipes, second), sources="[RESERVOIRS]\nR 70\nS 70", **changes)


def weights_of(town):
    return np.array([sum(pipe.length for pipe in town.pipes if name in pipe[1:3]) for name in town.junctions])


def average_m(town, run):
    return np.average(run.pressure[:, :5], axis=1, weights=weights_of(town))[: len(run.time_s) - 1 or 1].mean()


def least_with(folder, town, sites):
    """Over each setting of the first valve on a grid, with the last as low as the limit lets it be."""
    pipes, inlets = {pipe.id: pipe for pipe in town.pipes}, {}
    for pipe, outlet in sites:
        pipes[pipe.id] = pipe._replace(**{"end" if pipe.end == outlet else "start": f"in{outlet}"})
        inlets[f"in{outlet}"] = (town.junctions[outlet][0], 0)
    valves = "[VALVES]\n" + "\n".join(f"v{k} in{k} {k} 200 PRV 99" for _, k in sites)
    text = replace(town, junctions=town.junctions | inlets, pipes=tuple(pipes.values()), rest=valves).text()
    (folder / "each.inp").write_text(text)
    handle, weights, least = epanet.EN_createproject()[1], weights_of(town), np.inf
    assert epanet.EN_open(handle, str(folder / "each.inp"), os.devnull, "")[0] == 0
    epanet.EN_openH(handle)

    def pressures(*settings):
        for link, setting in enumerate(settings, len(pipes) + 1):
            epanet.EN_setlinkvalue(handle, link, 5, setting)
        epanet.EN_initH(handle, 10)
        epanet.EN_runH(handle)
        return np.array(epanet.EN_getnodevalues(handle, 11)[1][:5])

    for first in [()] if len(sites) == 1 else [(k,) for k in (0, *range(MINIMUM_M, 60))]:
        low, high = 0.0, 70.0
        if pressures(*first, high).min() >= MINIMUM_M - 1e-6:
            for _ in range(12):
                middle = (low + high) / 2
                low, high = (low, middle) if pressures(*first, middle).min() >= MINIMUM_M - 1e-6 else (middle, high)
            least = min(least, np.average(pressures(*first, high), weights=weights))
    epanet.EN_closeH(handle)
    epanet.EN_close(handle)
    epanet.EN_deleteproject(handle)
    return least


def least_of_all(folder, town, count):
    sites = [(pipe, end) for pipe in town.pipes for end in pipe[1:3] if end in town.junctions]
    apart = (k for k in combinations(sites, count) if len({a for a, _ in k}) == len({b for _, b in k}) == count)
    return min(least_with(folder, town, each) for each in apart)


def optimised(folder, town, *decisions, evaluations=250, **keys):
    keys = {"limits": LIMITS, "objective": OBJECTIVE} | keys
    problem = pipega.load_problem(problem_file(folder, town.text(), decisions=list(decisions), **keys))
    (found := pipega.optimize(problem, evaluations=evaluations)).write_inp(folder / "design.inp")
    assert found.feasible
    return found, oracle.run(folder / "design.inp")


@pytest.mark.parametrize(("seed", "count"), [(0, 1), (2, 2)])
def test_it_finds_what_enumeration_finds(tmp_path, seed, count):
    town = town_of(seed)
    found, run = optimised(tmp_path, town, {"action": "prv", "count": count})
    assert run.pressure[:, :5].min() >= MINIMUM_M - 1e-4
    assert found.objective == pytest.approx(average_m(town, run), abs=1e-3)
    assert found.objective <= least_of_all(tmp_path, town, count) + 0.011  # a step of the setting


def test_the_command_hands_over_timed_valves_that_hold_a_fire_at_any_hour(tmp_path):
    town, out = town_of(1, rest=PATTERN, hours=24), tmp_path / "out"
    (network := tmp_path / "town.inp").write_text(town.text())
    limits = ["--min-pressure", f"{MINIMUM_M} m", "--fire-flow", "25 L/s", "--hydrants", "D"]
    told = run_cli(
        "valves", network, *limits, "--prvs", 2, "--prv-sites", "p0,q", "--settings", "day-night", "--out", out
    )
    assert "EPANET confirms the design." in told.out
    record, settings = result(out), rows(out / "settings.csv")
    assert sorted(record["prvs"]) == ["p0", "q"]
    assert record["average_pressure"] == pytest.approx(average_m(town, oracle.run(out / "design.inp")), abs=1e-3)
    assert record["average_pressure_before"] == pytest.approx(average_m(town, oracle.run(network)), abs=1e-3)
    gains = [row["average_pressure"] for row in record["best_by_valves"]]
    assert gains == sorted({record["average_pressure_before"], gains[1], record["average_pressure"]}, reverse=True)
    main = [(float(row["time_h"]), float(row["setting_m"])) for row in settings if row["pipe"] == "p0"]
    assert len({setting for _, setting in main}) == 2
    run = oracle.run(out / "design.inp")
    for hour, setting in main:
        assert run.pressure[run.time_s == 3600 * hour, 0] == pytest.approx(setting, abs=1e-3)
    fire = (out / "design.inp").read_text().replace("[END]", "[PATTERNS]\nflat 1\n[DEMANDS]\nD {} 1\nD 25 flat\n[END]")
    burning = oracle.run_text(tmp_path, fire.format(town.junctions["D"][1])).pressure[:, :5]
    assert MINIMUM_M - 1e-3 <= burning.min() < MINIMUM_M + 0.05
    assert "What each further valve gains" in (out / "report.html").read_text()


def test_one_valve_and_a_closure_do_the_work_of_two(tmp_path):
    town, valve = town_of(1), {"action": "prv", "count": 1}
    alone, both = (optimised(tmp_path, town, valve, *more) for more in ([], [{"action": "close", "pipes": "all"}]))
    closed = replace(town, pipes=(*town.pipes[:-1], town.pipes[-1]._replace(status="Closed")))
    assert average_m(town, both[1]) <= least_of_all(tmp_path, closed, 1) + 0.011 < alone[0].objective


def test_a_valve_in_the_file_is_set_for_least_leakage_while_the_tank_refills(tmp_path):
    rest = PATTERN + "\n[EMITTERS]\nB 0.1\nD 0.1\n[VALVES]\nV F A 200 PRV 55\n[CONTROLS]\nLINK V 58 AT TIME 3"
    town = oracle.looped_town(np.random.default_rng(1), (150, 200))
    pipes = (town.pipes[0]._replace(end="F"), *town.pipes[1:], oracle.Pipe("riser", "E", "T", 2000, 80))
    sources = "[RESERVOIRS]\nR 80\n[TANKS]\nT 48 3 0 9 20"
    town = oracle.Town(town.junctions | {"F": (10, 0)}, pipes, rest, sources=sources, hours=24)
    found, run = optimised(tmp_path, town, {"action": "set"}, objective="leakage")
    assert 3 <= run.pressure[-1, -1] < 3.01
    lost_lps = 0.1 * np.sqrt(run.pressure[:-1, [1, 3]]).sum(axis=1)
    assert found.objective == pytest.approx(lost_lps @ np.diff(run.time_s) / 1000, rel=1e-4)


def test_every_choice_of_sites_is_a_file_that_epanet_takes(tmp_path):
    town = oracle.looped_town(np.random.default_rng(0))
    town = replace(town, pipes=town.pipes[:-2], rest="[VALVES]\nV D E 100 PRV 30")
    decisions = [{"action": "prv", "count": 2, "pipes": ["p0", "p1", "p3"]}]
    problem = load_problem(problem_file(tmp_path, town.text(), decisions=decisions, limits=LIMITS))
    sites = [option.product for option in problem.system.decisions[0].options.listed]
    assert sites == ["", "pipe p0 to A", "pipe p1 to B", "pipe p1 to A", "pipe p3 to B"]
    designs = np.array([[*pair, 3000, 3000] for pair in combinations(range(1, 5), 2)])
    assert (problem.confirm(designs)[0][m.STATUS] == m.SOLVED).all()
    assert problem.system.over_caps(designs)[0].tolist() == [0, 1, 0, 1, 1, 0]


@pytest.mark.parametrize(
    ("decision", "keys", "cause"),
    [
        ({"action": "prv", "count": 1, "pipes": ["p9"]}, {}, "no pipe 'p9'"),
        ({"action": "set"}, {}, "no pressure-reducing valve"),
        ({"action": "set", "valves": ["p1"]}, {}, "'p1' is a pipe, not a PRV"),
        ({"action": "prv", "count": 1, "settings": "hourly"}, {"loadings": [{"name": "now"}]}, "need a loading with"),
    ],
)
def test_valves_that_cannot_be_set_are_refused(tmp_path, decision, keys, cause):
    with pytest.raises(pipega.InputError, match=cause):
        pipega.load_problem(problem_file(tmp_path, town_of(0).text(), decisions=[decision], limits=LIMITS, **keys))
