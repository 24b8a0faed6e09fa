"""Links that are not simply open pipes, against enumeration of files opened in stock EPANET."""

from dataclasses import replace

import numpy as np
import pytest
from oracle import Pipe, cheapest, doubled, looped_town, price_list, run_text, sized
from support import PUMPED, VILLAGE, make_problem, problem_file, result, run_cli, stock, write

import pipega
from pipega.spec.designs import design_inp

PRICES = {60: 17, 100: 28, 160: 47}
VALVES = ["PRV 25", "PSV 20", "PBV 4", "FCV 2", "TCV 30", "GPV loss", "PCV 40 2"]


def awkward_town(seed):
    rng = np.random.default_rng(seed)
    town = looped_town(rng)
    pipes = [*town.pipes, Pipe("far", "R", "E", 1500, 100), Pipe("tail", "F", "E", 50, 100)]
    checked = rng.choice([1, 3, 7])
    pipes[checked] = pipes[checked]._replace(status="CV")
    rest = f"[VALVES]\nV B F 100 {VALVES[seed % 7]}\n[CURVES]\nloss 0 0\nloss 10 6\n[PATTERNS]\n1 0.7 1.2 1"
    rest += "\n[STATUS]\nV Closed" * (seed % 5 == 4)
    controls = {"p4": ["LINK {} CLOSED AT TIME 1", "LINK {} OPEN AT TIME 2"]} if seed % 2 else {}
    rules = (
        {} if seed % 2 else {"p4": "IF SYSTEM TIME >= 1\nTHEN PIPE {0} STATUS IS CLOSED\nELSE PIPE {0} STATUS IS OPEN"}
    )
    junctions, leaks = town.junctions | {"F": (5, 0.5)}, {"far": "3 0", "p1": "2 0"}
    return replace(
        town, junctions=junctions, pipes=tuple(pipes), rest=rest, controls=controls, rules=rules, leaks=leaks, hours=2
    )


@pytest.mark.parametrize("seed", range(21))
def test_the_optimum_is_that_of_enumeration_in_stock_epanet(tmp_path, seed):
    town, least_m = awkward_town(seed), 14 + seed % 4 * 4
    pipe = {pipe.id: pipe for pipe in town.pipes}
    bursts = [["p4"], [pipe.id for pipe in town.pipes if pipe.status == "CV"], []][seed % 3]
    menus = [
        sized(pipe["p1"], PRICES),
        sized(pipe["p2"], PRICES),
        [(0, {"far": []}), *sized(pipe["far"], PRICES)],
        [(0, {}), *doubled(pipe["p4"], PRICES)],
    ]
    # A valve that cannot deliver with the file's own pipes need not do so with a design's.
    may_warn = {outage: {0, run_text(tmp_path, town.text(outage)).warning} & {0, 5} for outage in (None, *bursts)}

    def holds(variant):
        runs = ((outage, run_text(tmp_path, variant.text(outage))) for outage in may_warn)
        return all(run.warning in may_warn[outage] and run.pressure[:, :6].min() >= least_m for outage, run in runs)

    decisions = [
        {"pipes": ["p1", "p2"]},
        {"pipes": ["far"], "optional": True},
        {"pipes": ["p4"], "action": "duplicate"},
    ]
    keys = {"limits": {"min_pressure": f"{least_m} m"}, "loadings": [{"name": "day", "period": "file"}]}
    keys["verify"] = "as_written"
    problem = make_problem(
        tmp_path, town.text(), price_list(PRICES), decisions=decisions, bursts=bursts or None, **keys
    )
    found = pipega.optimize(problem)
    assert (found.cost if found.feasible else None) == cheapest(town, menus, holds)


def with_extra(text):
    return VILLAGE.replace("[OPTIONS]", f"{text}\n[OPTIONS]")


@pytest.mark.parametrize(
    ("extra", "decided"),
    [
        ("[PIPES]\n X R B 3000 150 130 0 CV", True),
        ("[PIPES]\n X R B 3000 150 130\n[LEAKAGE]\n X 30 0", True),
        ("[PIPES]\n X R B 900 0.0001 130", False),
        ("[JUNCTIONS]\n Z 69 0\n[VALVES]\n V B Z 100 TCV 0\n[STATUS]\n V Closed", False),
        ("[JUNCTIONS]\n Z 69 0\n[VALVES]\n V Z B 100 PRV 90", False),
        ("[JUNCTIONS]\n Y 9 0\n Z 9 0\n[PIPES]\n X Y Z 50 100 130", False),
    ],
    ids=["optional check valve", "optional leaky pipe", "placeholder", "closed valve", "valve facing away", "island"],
)
def test_what_carries_nothing_changes_no_steady_optimum(tmp_path, extra, decided):
    plain = pipega.optimize(make_problem(tmp_path))
    decisions = [{"pipes": ["P1", "P2", "P3", "7"]}] + [{"pipes": ["X"], "optional": True}] * decided
    found = pipega.optimize(make_problem(tmp_path, with_extra(extra), decisions=decisions))
    assert (found.feasible, found.cost) == (True, plain.cost)


def test_the_only_feed_beside_a_closed_or_opposed_valve_is_not_burst(tmp_path):
    for valve in ("V B Z 100 TCV 0\n[STATUS]\n V Closed", "V Z B 100 PRV 30"):
        network = with_extra(f"[JUNCTIONS]\n Z 10 1\n[PIPES]\n X A Z 90 80 120\n[VALVES]\n {valve}")
        system = make_problem(tmp_path, network, bursts="loops").system
        assert "X" not in [system.network.links[link].id for link in system.outages]


@pytest.mark.parametrize(
    ("extra", "cause"),
    [
        ("[CONTROLS]\n LINK 7 OPEN AT TIME 3", r"\[CONTROLS\] operates it, on line 16"),
        ("[RULES]\nRULE night\nIF SYSTEM TIME > 2\nTHEN PIPE 7 STATUS IS OPEN", "rule night .* on line 18"),
    ],
)
def test_a_pipe_that_is_operated_cannot_be_left_unbuilt(tmp_path, extra, cause):
    with pytest.raises(pipega.InputError, match=cause):
        make_problem(tmp_path, with_extra(extra), decisions=[{"pipes": ["7"], "optional": True}])


def test_a_duplicate_is_closed_by_the_control_of_its_original_and_by_no_range(tmp_path):
    network = with_extra("[PIPES]\n 5 A B 400 80 120\n[STATUS]\n 4 6 Closed\n[CONTROLS]\n LINK P2 CLOSED AT TIME 0")
    problem = make_problem(tmp_path, network, decisions=[{"pipes": ["P2", "5"], "action": "duplicate"}])
    heads = [stock(write(tmp_path, "design.inp", design_inp(problem, np.array(d)))) for d in ([0, 0], [4, 0], [0, 4])]
    assert heads[1] == pytest.approx(heads[0], abs=1e-3)
    assert heads[2]["B"] > heads[0]["B"] + 1
    assert problem.simulate(np.array([[0, 4]]))[1].head_m[0, 0] == pytest.approx(list(heads[2].values()), abs=1e-3)


def test_pressure_driven_demand_is_delivered_in_full(tmp_path):
    network = VILLAGE.replace(" Units", " Demand Model PDA\n Required Pressure 35\n Units")
    path = problem_file(tmp_path, network, limits={"min_pressure": "5 m"})
    assert run_cli("optimize", path, "--out", tmp_path).status == 0
    assert sum(stock(tmp_path / "design.inp", quantity=9).values()) == pytest.approx(14.25, abs=1e-4)
    small = write(tmp_path, "small.csv", "pipe,diameter_mm\nP1,100\nP2,80\nP3,80\n7,50\n")
    assert "% of its demand is delivered" in run_cli("evaluate", path, "--design", small).out


def test_a_junction_with_no_limit_is_not_drawn_below_zero(tmp_path):
    network = VILLAGE.replace("20.5  4.5", "65 0")
    limits = {"min_pressure": "5 m", "junctions": "with_demand"}
    assert run_cli("optimize", problem_file(tmp_path, network, limits=limits), "--out", tmp_path / "out").status == 0
    assert stock(tmp_path / "out/design.inp", quantity=11)["A"] >= 0


def test_a_pump_off_its_curve_is_not_confirmed(tmp_path):
    network = PUMPED.replace(" c 15 45", " c 0 60\n c 4 59\n c 8 57\n c 10 56")
    limits = {"min_pressure": "20 m", "junctions": "with_demand"}
    outcome = run_cli("optimize", problem_file(tmp_path, network, limits=limits), "--out", tmp_path)
    assert (outcome.status, "confirms" in outcome.out) == (1, False)
    assert "pump pump (time 0): runs off its curve" in outcome.err
    assert result(tmp_path)["epanet_warnings"] == ["Pump pump runs off its curve (time 0)"]


@pytest.mark.parametrize(("setting", "confirmed"), [(6, True), (500, False)])
def test_a_flow_control_valve_must_deliver_if_it_can_and_is_named_if_not(tmp_path, setting, confirmed):
    extra = "[JUNCTIONS]\n Y 5 0\n Z 5 0\n[RESERVOIRS]\n S 50\n[PIPES]\n X A Y 300 100 120\n W Z S 10 100 120"
    extra += f"\n[VALVES]\n V Y Z 100 FCV {setting}"
    path = problem_file(tmp_path, with_extra(extra), decisions=[{"pipes": ["X"]}], verify="as_written")
    outcome = run_cli("optimize", path, "--out", tmp_path)
    assert (outcome.status, "EPANET confirms" in outcome.out) == (0, confirmed)
    assert result(tmp_path)["design"] == {"X": 80 if confirmed else 50}
    assert ("Valve V (FCV) cannot deliver its flow" in outcome.out) != confirmed
