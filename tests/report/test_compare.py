"""Results side by side."""

import re
import shutil

import pytest
from pandas.testing import assert_frame_equal
from report_pages import HILL_PRICES, Page
from support import ROOT, VILLAGE, problem_file, result, rows, run_cli, write

import pipega

RELEASED = ROOT / "tests/stored/folders_0_1"
RENEW = [{"pipes": "all", "action": "renew"}]


def renewal(folder, works, network=VILLAGE, **keys):
    folder.mkdir(exist_ok=True)
    problem = pipega.load_problem(problem_file(folder, network, HILL_PRICES, decisions=RENEW, **keys))
    return pipega.evaluate(problem, write(folder, "works.csv", "pipe,action,diameter_mm\n" + works))


def test_folders_of_the_release_are_compared(tmp_path):
    outcome = run_cli("compare", RELEASED / "small", RELEASED / "large", "--out", tmp_path)
    assert outcome.status == 0
    limits = "The limits differ: small has min pressure 20 m in '24 h'; large has min pressure 25 m in '24 h'."
    page, (small, large) = Page(tmp_path, "compare.html"), rows(tmp_path / "compare.csv")
    assert limits in outcome.err
    assert limits in page.text("differences")
    assert re.search("fire flows of 5 L/s; large has .* fire flows of 12 L/s", page.text("differences"))
    assert (small["differs_from_first"], large["differs_from_first"]) == ("", "limits; loadings")
    expected = {"cost": "22400", "lowest_pressure_m": "25.52", "network_resilience": "0.358", "confirmed": "True"}
    expected |= {"hydrants_within_limits": "4", "works": "2", "shared_works": "1", "length_of_works_m": "700"}
    assert {key: small[key] for key in expected} == expected
    assert float(large["energy_kwh"]) == pytest.approx(result(RELEASED / "large")["energy_kwh"])
    assert [list(row.values()) for row in page.table("works")] == [
        ["P3", "differs", "duplicate 80 mm", "duplicate 150 mm"],
        ["P6", "the same in all", "duplicate 80 mm", "duplicate 80 mm"],
    ]


def test_results_and_their_folders_compare_alike_in_any_units(tmp_path, caplog):
    first = renewal(tmp_path / "a", "P1,replace,200\nP2,duplicate,80\n")
    second = renewal(tmp_path / "b", "P1,replace,200\nP3,duplicate,80\n", units="us")
    first.write(tmp_path / "a/out")
    second.write(tmp_path / "b/out")
    caplog.clear()
    frame = pipega.compare({"a/out": first, "b/out": second}, out=tmp_path)
    assert_frame_equal(frame, pipega.compare([tmp_path / "a/out", str(tmp_path / "b/out")]))
    assert frame["cost"].tolist() == [first.cost, second.cost]
    lowest_m = [each.node["pressure"].iloc[0, :3].min() for each in (first, second)]
    assert frame["lowest_pressure_m"].tolist() == pytest.approx(lowest_m, abs=0.001)
    in_feet = pipega.compare([first, second], units="us")["lowest_pressure_ft"]
    assert (in_feet * 0.3048).tolist() == pytest.approx(lowest_m, abs=0.001)
    page = Page(tmp_path, "compare.html")
    assert (caplog.text, page.text("differences")[:26]) == ("", "They have the same network")
    strokes = dict(map(reversed, re.findall(r'stroke="(#\w+)"[^>]*><title>(P\d: [^<]*)', page.source)))
    assert set(strokes) == {"P1: the same in all", "P2: only in a/out", "P3: only in b/out"}
    assert len(set(strokes.values())) == 3


@pytest.mark.parametrize(
    ("changes", "differs"),
    [
        ({"network": VILLAGE.replace("71.5", "75")}, "networks"),
        ({"limits": {"min_pressure": "20 m", "max_velocity": "3 m/s"}}, "limits"),
        ({"loadings": [{"name": "time 0", "demand_multiplier": 1.3}]}, "loadings"),
        ({"budget": 900_000}, "plans"),
        ({"verify": "as_written"}, "verifications"),
    ],
)
def test_it_says_what_differs(tmp_path, caplog, changes, differs):
    results = [renewal(tmp_path / name, "P1,replace,200\n", **keys) for name, keys in (("a", {}), ("b", changes))]
    assert pipega.compare(results)["differs_from_first"].to_dict() == {"result 1": "", "result 2": differs}
    assert f"The {differs} differ: result 1 has" in caplog.text


def test_what_is_no_result_is_named(tmp_path):
    damaged = shutil.copytree(RELEASED / "small", tmp_path / "damaged")
    write(damaged, "design.csv", "pipe,cost\nP1,3\n")
    for folders, words in (
        ([], "two or more"),
        ([tmp_path], f"{tmp_path}: holds no result.json"),
        ([tmp_path / "absent"], "absent: is not a folder"),
        ([damaged], "damaged: its files are not as pipega wrote them"),
    ):
        outcome = run_cli("compare", RELEASED / "large", *folders, "--out", tmp_path / "out")
        assert (outcome.status, words in outcome.err, (tmp_path / "out").exists()) == (2, True, False)


def test_folders_with_equipment_that_release_1_0_wrote_are_compared(tmp_path):
    folders = [ROOT / "tests/stored/folders_1_0" / name for name in ("renewal", "equipment", "schedule")]
    assert run_cli("compare", *folders, "--out", tmp_path).status == 0
    renewal, equipment, schedule = rows(tmp_path / "compare.csv")
    assert (renewal["cost"], equipment["cost"], schedule["confirmed"]) == ("244680", "128040", "True")
