"""What a checker is given: the basis of design, each loading's file, the table of pipes, and the units."""

import re
import shlex

import epanet_2_2
import numpy as np
import openpyxl
import oracle
import pytest
from operated_towns import operated_town
from report_pages import HILL, HILL_JUNCTIONS, Page, evaluated, value
from support import problem_file, result, rows, run_cli, write

import pipega
from pipega.api.result import outcome_of
from pipega.report.callouts import placed_callouts
from pipega.report.handover import alternative_rows

RENEW = [{"pipes": "all", "action": "renew"}]
WORKS = "pipe,action,diameter_mm\nP3,replace,150\nP6,duplicate,80\n"
GROWTH = [
    {"name": "day", "period": "24 h", "demand_multiplier": 1.3},
    {"name": "fire", "fire_flow": "9 L/s", "limits": {"min_pressure": "14 m"}},
]
IN_FEET = """[JUNCTIONS]
 A 30 90
 B 45 120
[RESERVOIRS]
 R 160
[PIPES]
 P1 R A 2000 8 120
 P2 A B 1500 6 120
 P3 R B 4000 4 120
[OPTIONS]
 Units GPM
[END]
"""


def sheet(folder, title):
    head, *body = openpyxl.load_workbook(folder / "design.xlsx")[title].values
    return [dict(zip(head, row, strict=True)) for row in body]


@pytest.fixture(scope="module")
def grown(tmp_path_factory):
    return evaluated(tmp_path_factory.mktemp("grown"), WORKS, decisions=RENEW, loadings=GROWTH)


def test_the_basis_lists_what_was_given_and_its_command_repeats_the_run(grown, tmp_path, monkeypatch):
    page = Page(grown)
    day, fire = page.table("basis")
    assert (value(day["demand multiplier"]), value(day["peak demand (L/s)"])) == (1.3, round(15 * 1.7 * 1.3, 2))
    assert value(fire["largest fire flow (L/s)"]) == 9
    assert "with 1.3 times the demand" in page.text("verdict")
    limits = [(row["loading"], row["limit"], row["required"]) for row in result(grown)["limits"]]
    assert limits == [("day", "min_pressure", 20), ("fire", "min_pressure", 14)]
    assert [row["cost_per_m"] for row in sheet(grown, "Prices")] == [20, 32, 60, 80]
    for words in ("action: renew; pipes: all", "waiver_tolerance 0.5 m", f"pipega {pipega.__version__}, EPANET 2."):
        assert words in page.text("basis")
    assert all(digest in page.text("basis") for digest in result(grown)["inputs"].values())
    monkeypatch.chdir(tmp_path)
    assert run_cli(*shlex.split(re.search("<code>pipega (.*?)</code>", page.part("basis"))[1])).status == 0
    assert result(tmp_path / "repeated") == result(grown)


def test_pressing_run_gives_the_reported_pressures_and_flows(grown):
    day, fire = (oracle.run(grown / f"loadings/{name}.inp") for name in ("day", "fire"))
    reported = {row["junction"]: row["in day (m)"] for row in sheet(grown, "Junction pressures")}
    assert reported == pytest.approx(dict(zip(HILL_JUNCTIONS, day.pressure.min(axis=0), strict=False)), abs=0.002)
    shows = re.search(r"loadings/fire.inp .*? at (\w+),", Page(grown).text("basis"))[1]
    worst = next(row for row in rows(grown / "fire.csv") if row["node"] == shows)
    assert fire.pressure[0, fire.nodes.index(shows)] == pytest.approx(float(worst["residual_pressure_m"]), abs=0.002)
    in_fires = [k for row in sheet(grown, "Junction pressures") for key, k in row.items() if key.startswith("in fire")]
    assert fire.pressure[0, :6].min() == pytest.approx(min(in_fires), abs=0.002)
    table = sheet(grown, "Pipes")
    for run, listed in ((day, table[:7]), (fire, table[7:])):
        assert [row["pipe"] for row in listed] == ["P1", "P2", "P3", "P4", "P5", "P6", "P6_dup"]
        assert [row["velocity_m/s"] for row in listed] == pytest.approx(run.velocity[:, :7].max(axis=0), abs=0.001)
        assert listed[0]["head_loss_m/km"] == pytest.approx(run.headloss[:, 0].max() / 0.6, abs=0.001)
        assert listed[0]["flow_lps"] == pytest.approx(run.velocity[:, 0].max() * np.pi * 75**2 / 1000, abs=0.01)


@pytest.mark.parametrize(("seed", "verify"), [(1, "strict"), (2, "as_written"), (5, "strict"), (8, "as_written")])
def test_each_file_is_its_loading_in_either_version_of_epanet(tmp_path, seed, verify):
    nodes = str(write(tmp_path, "nodes.csv", "node,demand_lps\nJ7,3\n"))
    loadings = [
        {"name": "day", "period": "5 h", "demand_multiplier": 1.2, "nodes": nodes},
        {"name": "noon", "at": "7 h", "demand_multiplier": 0.7},
        {"name": "idle", "demand_multiplier": 0},
        {"name": "fire", "at": "9 h", "fire_flow": "6 L/s", "hydrants": ["J7"]},
    ]
    problem = pipega.Problem(network=write(tmp_path, "town.inp", operated_town(seed)), loadings=loadings, verify=verify)
    outcome = outcome_of(pipega.evaluate(problem))
    assessment = outcome.verification.in_epanet
    network, names = assessment.system.network, [loading.name for loading in assessment.system.loadings]
    assert [file.path for file in outcome.loading_files[:4]] == [f"loadings/{each['name']}.inp" for each in loadings]
    for file in outcome.loading_files:
        (path := tmp_path / "run.inp").write_bytes(file.content)
        loading = max((name for name in names if file.shows.startswith(name)), key=len)
        expected = (assessment.lowest_head_m[names.index(loading)] - network.elevation_m) / network.units.length_m
        assert oracle.run(path).pressure.min(axis=0)[: len(expected)] == pytest.approx(expected, abs=0.02), file.shows
        if epanet_2_2.heads(epanet_2_2.OLD, tmp_path / "town.inp") is not None:
            assert epanet_2_2.heads(epanet_2_2.OLD, path) is not None


def test_any_name_makes_a_file_and_only_ours_are_removed(tmp_path):
    names = ["../up", "Peak", "peak", "con", "a\n[END]"]
    out = evaluated(tmp_path, loadings=[{"name": name} for name in names], verify="as_written")
    written = {path.name for path in (out / "loadings").glob("*.inp")}
    assert written == {"_up.inp", "Peak.inp", "peak 2.inp", "con_.inp", "a__END_.inp"}
    assert oracle.run(out / "loadings/a__END_.inp").nodes[0] == "U"
    refused = run_cli("evaluate", out / "loadings/Peak.inp", "--out", out)
    assert (refused.status, "is an input of this run" in refused.err) == (2, True)
    write(out / "loadings", "mine.inp", HILL)
    evaluated(tmp_path, verify="as_written")
    assert {path.name for path in (out / "loadings").glob("*.inp")} == {"mine.inp", "time 0.inp"}


def test_the_schedule_and_the_map_name_each_work(grown):
    page = Page(grown)
    assert list(page.table("works")[0].items())[:3] == [
        ("pipe", "P3"), ("existing diameter (mm)", "100"), ("diameter (mm)", "150")
    ]  # fmt: skip
    assert [row["existing_diameter_mm"] for row in rows(grown / "design.csv")][2:] == ["100", "100", "150", "80"]
    assert re.findall(r'class="work"[^>]*>(.*?)<', page.source) == ["P3: 150 mm", "P6: 80 mm"]


def test_labels_stay_on_the_map_and_clear_of_each_other():
    places = np.random.default_rng(0).uniform(0, 300, (60, 2)).tolist()
    callouts = placed_callouts([(x, y, "P10: 150 mm", "") for x, y in places], [], (300, 300))
    centres = np.array([(each.x, each.y) for each in callouts]) + [each.centre for each in callouts]
    apart = np.abs(centres[:, None] - centres)
    assert len(callouts) > 10
    assert ((apart[..., 0] < 70) & (apart[..., 1] < 13)).sum() == len(callouts)
    assert ((centres >= (35, 6)) & (centres <= (265, 294))).all()


@pytest.mark.parametrize(
    ("typed", "units", "on_page", "in_files"),
    [
        ("40 m", None, "40 m", ("ft", "gpm", "mm")),
        ("60 psi", None, "60 psi", ("ft", "gpm", "mm")),
        ("60 psi", "si", "42.2063 m", ("m", "lps", "mm")),
        ("40 m", "us", "131.234 ft", ("ft", "gpm", "in")),
    ],
)
def test_the_page_is_in_the_units_typed_and_files_in_those_asked_for(tmp_path, typed, units, on_page, in_files):
    loadings = [{"name": "fire", "fire_flow": "25 L/s", "hydrants": ["B"]}]
    keys = {"limits": {"min_pressure": typed}, "loadings": loadings, "decisions": RENEW, "waive": "existing"}
    problem, out = problem_file(tmp_path, IN_FEET, **keys), tmp_path / "out"
    assert run_cli("evaluate", problem, *["--units", units] * bool(units), "--out", out).status == 0
    page, (length, flow, diameter), (required, unit) = Page(out), in_files, on_page.split()
    residual_m = oracle.run(out / "loadings/fire.inp").pressure[0, 1] * 0.3048
    unit_m = {"m": 1, "ft": 0.3048, "psi": 0.70344}
    assert value(page.table("fire")[0][f"residual pressure ({unit})"]) == pytest.approx(residual_m / unit_m[unit], 1e-3)
    waiver = page.table("waivers")[0]
    assert (value(waiver["required"]), waiver["unit"], waiver["time (h)"]) == (round(float(required), 2), unit, "0")
    assert set(re.findall(r"\d (m|ft|psi)\b(?!/)", page.text().partition("Basis of design")[0])) == {unit}
    (fire,), record = rows(out / "fire.csv"), result(out)
    assert float(fire[f"residual_pressure_{length}"]) == pytest.approx(residual_m / unit_m[length], abs=0.002)
    assert float(fire[f"fire_flow_{flow}"]) == pytest.approx({"lps": 25, "gpm": 396.25}[flow], abs=0.02)
    assert (record["unit"], record["heads"]["B"] * unit_m[length]) == (length, pytest.approx(residual_m + 13.716, 1e-4))
    first = rows(out / "design.csv")[0]
    assert float(first[f"length_{length}"]) == pytest.approx(609.6 / unit_m[length])
    assert float(first[f"diameter_{diameter}"]) == {"mm": 203.2, "in": 8}[diameter]
    again = run_cli("evaluate", problem, "--design", out / "design.csv", "--waive", out / "waivers.csv")
    assert "Feasible: yes" in again.out
    strictly = pipega.evaluate(pipega.load_problem(problem).replace(waive=None, units=units))
    assert strictly.violations["unit"][0] == length
    assert f"the minimum of {on_page}" in outcome_of(strictly).verification.own.failures()[0]


def test_an_alternative_that_epanet_rejects_is_left_out(tmp_path):
    problem = pipega.load_problem(problem_file(tmp_path))
    verification = outcome_of(pipega.evaluate(problem, [3, 3, 3, 3])).verification
    listed = alternative_rows(verification, np.array([[0, 0, 0, 0], [3, 3, 3, 2]]), np.empty((0, 4), int))
    assert [(row["rank"], row["epanet_feasible"]) for row in listed] == [(1, True), (2, True)]
