"""The command line, as an engineer uses it."""

import json
import re
import shlex
import shutil
from xml.etree import ElementTree

import numpy as np
import pytest
from support import DATA, EPYT, PRICES, ROOT, VILLAGE, problem_file, result, rows, run_cli, stock, write

from pipega.spec.building import load_problem
from pipega.spec.designs import design_inp

# One is broken on purpose. The others await their sizes, and EPANET's own heads for them are around -1e20.
NOT_SOLVABLE = {"Net1broken.inp", "anytown-exeter.inp", "gessler1985.inp", "hanoi-exeter.inp"}
NETWORKS = sorted(path for path in EPYT.rglob("*.inp") if path.name not in NOT_SOLVABLE)


@pytest.mark.parametrize("path", NETWORKS, ids=lambda path: path.stem)
def test_evaluate_gives_epanets_heads_on_public_networks(path):
    report = json.loads(run_cli("evaluate", path, "--json", "--period", "1 min", "--verify", "as-written").out)
    assert report["heads"] == pytest.approx(stock(path), abs=0.001 if report["unit"] == "m" else 0.00328)


def test_a_network_of_placeholders_is_infeasible_and_says_why():
    outcome = run_cli("evaluate", EPYT / "exeter-benchmarks/hanoi-exeter.inp", "--json")
    assert (outcome.status, json.loads(outcome.out)["feasible"]) == (0, False)
    assert "placeholder diameter" in outcome.err


def test_evaluate_without_a_design_takes_the_file_as_it_is(tmp_path):
    path = problem_file(
        tmp_path, VILLAGE.replace("80   125", "90 125"), "diameter_mm,cost_per_m,roughness\n50,5,150\n200,20,150\n"
    )
    outcome = run_cli("evaluate", path, "--json")
    assert json.loads(outcome.out)["heads"] == pytest.approx(stock(tmp_path / "network.inp"), abs=1e-5)
    assert json.loads(outcome.out)["cost"] == pytest.approx(640.5 * 15 + 410.5 * 10 + 380.5 * 10 + 290.5 * 9)
    assert "interpolated" in outcome.err


@pytest.mark.parametrize(
    ("design", "cause"),
    [
        ("P1,150\nP2,100\nP3,100\n", "no diameter for pipe 7"),
        ("P1,150\nP2,100\nP3,90\n7,80\n", "line 4: pipe 'P3' cannot be 90 mm"),
        ("P9,150\n", "line 2: the network has no pipe 'P9'"),
    ],
)
def test_a_bad_design_is_refused(tmp_path, design, cause):
    outcome = run_cli(
        "evaluate", problem_file(tmp_path), "--design", write(tmp_path, "design.csv", "pipe,diameter_mm\n" + design)
    )
    assert outcome.status == 2
    assert cause in outcome.err


def test_design_inp_changes_only_the_design(tmp_path):
    network = VILLAGE.replace("[OPTIONS]", "[STATUS]\n 7 Open ;checked\n[OPTIONS]").replace("\n", "\r\n")
    decisions = [{"pipes": ["P2"]}, {"pipes": ["7"], "optional": True}, {"pipes": ["P1"], "action": "duplicate"}]
    path, out = (
        problem_file(tmp_path, network, decisions=decisions, limits={"min_pressure": "43 m"}),
        tmp_path / "out",
    )
    patched = design_inp(load_problem(path), np.array([1, 0, 2]))
    expected = network.replace("80   125  0  Open", "80   125  0  Closed").replace("7 Open", "7 Closed")
    expected = expected.replace("main\r\n", "main\r\n P1_dup\tR\tA\t640.5\t80\t125\t0\tOpen\r\n")
    assert patched == expected.replace("410.5  100", "410.5  80").encode()
    assert run_cli("optimize", path, "--out", out).status == 0
    report = json.loads(run_cli("evaluate", path, "--design", out / "design.csv", "--json").out)
    assert report["heads"] == pytest.approx(stock(out / "design.inp"), abs=1e-4)
    assert report["cost"] == result(out)["cost"] == sum(float(row["cost"]) for row in rows(out / "design.csv"))


def test_a_pumped_network_gets_a_design_that_stock_epanet_confirms(tmp_path):
    prices = write(tmp_path, "prices.csv", "diameter_in,cost_per_ft\n4,9\n6,13\n8,18\n12,30\n18,55\n")
    arguments = [
        "--catalogue",
        prices,
        "--min-pressure",
        "100 psi",
        "--period",
        0,
        "--evaluations",
        3000,
        "--out",
        tmp_path,
    ]
    outcome = run_cli("optimize", EPYT / "asce-tf-wdst/Net1.inp", *arguments)
    assert (outcome.status, result(tmp_path)["engine"]) == (0, "native")
    assert 100 <= min(stock(tmp_path / "design.inp", quantity=11).values()) < 105
    alternatives = rows(tmp_path / "alternatives.csv")
    assert len({row["changes_in"] for row in alternatives}) == len(alternatives) == 20
    assert float(alternatives[0]["cost"]) == result(tmp_path)["cost"] == min(float(row["cost"]) for row in alternatives)


def test_valves_keeps_to_the_list_and_the_cap(tmp_path):
    network, listed = DATA / "stand_in_47/network.inp", [str(pipe) for pipe in range(1, 30)]
    table = write(tmp_path, "valves.csv", "Pipe ID\n" + "\n".join(listed))
    arguments = [
        "--min-pressure",
        "15 m",
        "--valves",
        table,
        "--max-closed",
        4,
        "--evaluations",
        8000,
        "--out",
        tmp_path,
    ]
    assert run_cli("valves", network, *arguments).status == 0
    found, pressures = result(tmp_path), np.array(list(stock(tmp_path / "design.inp", quantity=11).values()))
    assert set(found["closed"]) < set(listed)
    assert 0 < len(found["closed"]) <= 4
    assert pressures.min() >= 15
    assert found["excess_pressure"] == pytest.approx((pressures - 15).sum(), abs=0.01)
    assert found["excess_pressure"] < 0.8 * found["excess_pressure_before"]


def test_with_no_feasible_design_it_says_where_and_by_how_much(tmp_path):
    outcome = run_cli("optimize", problem_file(tmp_path, limits={"min_pressure": "47 m"}), "--out", tmp_path / "out")
    shortfall = 47 - stock(tmp_path / "out/design.inp", quantity=11)["B"]
    assert (outcome.status, result(tmp_path / "out")["feasible"]) == (1, False)
    assert re.search(rf"junction B \(time 0\): pressure .* is {shortfall:.3g} m below the minimum of 47 m", outcome.err)
    assert run_cli("prove", tmp_path / "problem.yaml", "--out", tmp_path / "out").status == 1
    assert result(tmp_path / "out", "proof.json")["infeasible"]


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_ids_stay_text(tmp_path, encoding):
    network = (
        VILLAGE.replace("P1", "<b>x</b>")
        .replace("P2", "=1+1")
        .replace("P3", "Nó1")
        .replace(" B ", " $a^$ ")
        .replace("007", "<i>y")
    )
    assert run_cli("optimize", problem_file(tmp_path, network.encode(encoding)), "--out", tmp_path / "out").status == 0
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "<b>x" not in page
    assert "<i>" not in page
    assert not re.search(r"(src|href)=\"(?!data:|#)", page)
    drawn = "".join(ElementTree.fromstring(page[page.index("<svg") : page.rindex("</svg>") + 6]).itertext())
    assert all(name in drawn for name in ("<b>x</b>", "=1+1", "Nó1", "$a^$"))
    assert [row["pipe"] for row in rows(tmp_path / "out/design.csv")] == ["<b>x</b>", "'=1+1", "Nó1", "7"]
    assert list(result(tmp_path / "out")["design"]) == ["<b>x</b>", "=1+1", "Nó1", "7"]
    assert "Nó1".encode(encoding) in (tmp_path / "out/design.inp").read_bytes()
    assert run_cli("evaluate", tmp_path / "problem.yaml", "--design", tmp_path / "out/design.csv").status == 0


def test_an_input_is_never_overwritten(tmp_path):
    network, prices = write(tmp_path, "design.inp", VILLAGE), write(tmp_path, "prices.csv", PRICES)
    outcome = run_cli("optimize", network, "--catalogue", prices, "--min-pressure", "20 m", "--out", tmp_path)
    assert (outcome.status, network.read_text()) == (2, VILLAGE)
    assert "would be overwritten" in outcome.err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["network.inp", "--min-pressure", "20 m"], "needs a price list"),
        (["network.inp", "--catalogue", "prices.csv"], "no minimum pressure"),
        (
            ["network.inp", "--catalogue", "prices.csv", "--min-pressure", "20"],
            "--min-pressure: limits.min_pressure: '20' has no unit",
        ),
        (["problem.yaml", "--min-pressure", "20 m"], "goes with an .inp file"),
        (["problem.yaml", "--algorithm", "evolution_program"], "cannot size pipes"),
        (["lost.yaml"], "no such file"),
    ],
)
def test_bad_options_exit_2_and_write_nothing(tmp_path, monkeypatch, arguments, cause):
    monkeypatch.chdir(problem_file(tmp_path).parent)
    outcome = run_cli("optimize", *arguments, "--out", "out")
    assert (outcome.status, (tmp_path / "out").exists()) == (2, False)
    assert cause in outcome.err


def test_parallel_runs_equal_single_ones(tmp_path):
    common = ["optimize", DATA / "hanoi/problem.yaml", "--algorithm", "pseudo_genetic", "--evaluations", 20_000]
    run_cli(*common, "--seed", 4, "--runs", 3, "--out", tmp_path / "many")
    run_cli(*common, "--seed", 6, "--out", tmp_path / "one")
    assert result(tmp_path / "many")["runs"][2:] == result(tmp_path / "one")["runs"]
    assert result(tmp_path / "many")["cost"] == min(run["cost"] for run in result(tmp_path / "many")["runs"])


def test_init_leaves_a_users_edits_alone(tmp_path):
    assert run_cli("init", tmp_path).status == 0
    config = write(tmp_path / "config", "config.yaml", "mine")
    assert (run_cli("init", tmp_path).status, config.read_text()) == (2, "mine")


NUMBER = re.compile(r"-?\d[\d,.]*\d|\d")


def whatever_the_path(printed):
    """Without the numbers, or the lines that list a design's own works and failures."""
    details = ("  ", "Pipes: ", "A rule that you did not set", "With 10%")
    return [NUMBER.sub("#", line) for line in printed.splitlines() if not line.startswith(details)]


def test_the_walk_through_does_what_it_says(tmp_path, monkeypatch):
    shutil.copytree(DATA, tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    page = (ROOT / "docs/walkthrough.md").read_text(encoding="utf-8").replace("\\\n", "")
    steps = re.findall(r"^\$ pipega (.*)\n((?:[^$`].*\n)*)", page, re.MULTILINE)
    assert len(steps) >= 4
    for command, shown in steps:
        outcome = run_cli(*shlex.split(command))
        # Rounding differs between processors, and with it the path of a search.
        assert (outcome.status, whatever_the_path(outcome.out)) == ("to accept" in shown, whatever_the_path(shown))
        found, expected = (float(NUMBER.search(text)[0].replace(",", "")) for text in (outcome.out, shown))
        assert found == pytest.approx(expected, rel=0.03)
