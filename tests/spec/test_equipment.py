"""Equipment as edits to the network file, with a kind of decision that exists only here."""

import pickle
from typing import Literal

import numpy as np
import pytest
from oracle import price_list, run
from support import problem_file, result, rows, run_cli

import pipega
from pipega.model import measures as m
from pipega.model.decisions import Option, Options
from pipega.model.installations import EquipmentDecision, Installation
from pipega.network.editing import Decided, Editor, Order
from pipega.network.reading import read_network
from pipega.spec.building import load_problem
from pipega.spec.decisions import KINDS
from pipega.spec.decisions.entry import EquipmentEntry

TOWN = """[JUNCTIONS]
A 10 4 day
B 12 6 day
C -25 5 day
[RESERVOIRS]
R 5
[TANKS]
T 45 3 0 6 14 0
[PIPES]
p1 A T 300 200 120
p2 A B 900 80 120
p3 B C 400 150 120
[PUMPS]
P R A HEAD lift
[CURVES]
lift 30 50
[PATTERNS]
day 0.6 1.3 1.1 1
[CONTROLS]
LINK P CLOSED IF NODE T ABOVE 5.5
LINK P OPEN IF NODE T BELOW 3.5
[TIMES]
Duration 24
Pattern Timestep 6
Start ClockTime 11 PM
[COORDINATES]
A 0 0
B 100 0
C 100 100
R -50 0
T 0 50
[OPTIONS]
Units LPS
[END]
"""
SETTINGS_M, SPEEDS, LEVELS_M = np.arange(20.0, 60.0), np.array([0, 0.95, 1]), np.array([3.5, 4.5, 5.5])


def labelled(values, default):
    return Options(tuple(Option("set", 0, product=f"{value:g}") for value in values), default)


class Gadgets(Installation):
    decisions = (
        EquipmentDecision("valve", "p3", Options((Option("omit", 0), Option("add", 0, cost=500)), 0)),
        EquipmentDecision("setting", "p3", labelled(SETTINGS_M, 0), True, True),
        EquipmentDecision("setting", "p3", labelled(SETTINGS_M, 0), True, True, 3600),
        EquipmentDecision("speed", "P", labelled(SPEEDS, 2), True, time_s=0),
        EquipmentDecision("level", "P", labelled(LEVELS_M, 2), True),
    )

    def install(self, editor, choices):
        editor.release(editor.network.links[3])
        editor.order(Order("P", Decided(3, SPEEDS), time_s=0))
        editor.order(Order("P", 0.0, tank="T", level_m=Decided(4, LEVELS_M), is_above=True))
        editor.order(Order("P", 1.0, tank="T", level_m=3.2))
        if choices[0]:
            name = editor.new_id("V")
            editor.add("VALVES", name, *editor.split(2, 2, "V_in"), 150, "PRV", 0, 0)
            editor.order(Order(name, Decided(1, SETTINGS_M)))
            editor.order(Order(name, Decided(2, SETTINGS_M), time_s=3600))


class Gadget(EquipmentEntry):
    action: Literal["gadget"] = "gadget"

    def installations(self, inputs):
        return [Gadgets()]


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.setitem(KINDS, "gadget", Gadget)
    return problem_file(
        tmp_path,
        TOWN,
        price_list({80: 20, 100: 30, 150: 45}),
        decisions=[{"action": "gadget"}, {"action": "duplicate", "pipes": ["p2", "p3"]}],
        limits={"min_pressure": "25 m", "max_pressure": "55 m"},
        loadings=[{"name": "day", "period": "24 h"}],
    )


def test_the_engines_agree_on_any_structure_and_settings(path):
    problem = pickle.loads(pickle.dumps(load_problem(path)))
    designs = np.random.default_rng(0).integers(problem.option_counts, size=(12, len(problem.pipes)))
    own, reference = problem.measure(designs), problem.confirm(designs)[0]
    assert len(np.unique(own[m.EXCESS_PRESSURE])) > 8
    np.testing.assert_allclose(own, reference, atol=0.02)
    np.testing.assert_allclose(problem.simulate(designs)[0], own, atol=1e-6)


def test_equipment_and_pipes_are_chosen_together_and_handed_over(path, tmp_path):
    outcome = run_cli("optimize", path, "--evaluations", 3000, "--out", out := tmp_path / "out")
    assert "EPANET confirms the design." in outcome.out
    assert result(out)["costs"] == {"pipe": 900 * 45, "valve": 500}  # a duplicate of 100 mm would lose 16 m
    pressure_m = run(out / "design.inp").pressure[:, :3].round(6)
    assert 25 <= pressure_m.min() < pressure_m.max() <= 55
    assert [row["kind"] for row in rows(out / "design.csv")][:3] == ["pipe", "pipe", "valve"]
    again = run_cli("evaluate", path, "--design", out / "design.csv", "--out", tmp_path / "again")
    assert "Cost: 41,000.00" in again.out
    assert (tmp_path / "again/design.inp").read_bytes() == (out / "design.inp").read_bytes()
    assert pipega.compare([out, pipega.evaluate(pipega.load_problem(path))]).works.tolist() == [2, 0]


@pytest.mark.parametrize(("budget", "cost"), [(400, 0), (41_000, 41_000)])
def test_a_plan_buys_equipment_like_any_work(path, budget, cost):
    """The duplicate raises C further above its maximum, so it is harmless only with the valve."""
    stages = [{"name": "now", "year": 0, "budget": budget}, {"name": "later", "year": 10}]
    problem = pipega.load_problem(path).replace(stages=stages, discount_rate=0.05, verify="as_written")
    found = pipega.optimize(problem, evaluations=2500)
    assert found.stages.cost.tolist() == [cost, 41_000 - cost]
    assert found.decisions.set_index("kind").stage["valve"] == ("now" if cost else "later")
    assert pipega.evaluate(problem, found.decisions).stages.equals(found.stages)


def test_a_rule_keeps_its_other_actions(tmp_path):
    rules = "RULE 1\nIF TANK T LEVEL > 5\nTHEN PUMP P STATUS IS CLOSED\nAND PIPE p3 STATUS IS CLOSED\nPRIORITY 2\n"
    rules += "RULE 2\nIF TANK T LEVEL < 1\nTHEN PUMP P STATUS IS OPEN\n"
    (inp := tmp_path / "town.inp").write_text(TOWN.replace("[TIMES]", f"[RULES]\n{rules}[TIMES]"))
    editor = Editor(read_network(inp))
    editor.release(editor.network.links[3])
    kept = [" ".join(record.tokens) for record in editor.edited([], True).inp.records("RULES", "CONTROLS")]
    assert kept == ["RULE 1", "IF TANK T LEVEL > 5", "THEN PIPE p3 STATUS IS CLOSED", "PRIORITY 2"]
