"""`pipega front`, its files, and its page in Chromium."""

import csv
import json
import shutil
import signal

import pytest
from playwright.sync_api import sync_playwright
from report_pages import HILL, HILL_PRICES
from support import DATA, VILLAGE, problem_file, run_cli, stock

from pipega.api import fronts
from pipega.optimizers.pareto import rounds

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
_QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
PRICES = "diameter_mm,cost_per_m\n50,21.5\n80,33.25\n100,41.5\n150,63.75\n"
GROUND = {"A": 20.5, "B": 23.5, "007": 18.5}


def rows(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8-sig").splitlines()))


def test_a_pick_is_handed_over_from_the_front_in_the_folder(tmp_path, monkeypatch):
    path, out = problem_file(tmp_path, prices=PRICES), tmp_path / "out"
    command = ("front", path, "--out", out)
    first = run_cli(*command, "--resilience", "Todini")
    assert first.status == 0 and "EPANET confirms every design" in first.out
    front, page = rows(out / "front.csv"), (out / "report.html").read_bytes()
    assert list(front[0]) == ["design", "cost", "resilience"] and not (out / "design.csv").exists()
    with monkeypatch.context() as patch:
        patch.delattr(fronts, "search_front")
        assert run_cli(*command, "--pick", 3).status == 0
        assert f"designs 1 to {len(front)}" in run_cli(*command, "--pick", 999).err
        assert "other inputs or options" in run_cli(*command, "--pick", 3, "--resilience", "network").err
    listed = {row["pipe"]: row["diameter_mm"] for row in rows(out / "front_designs.csv") if row["design"] == "3"}
    assert {row["pipe"]: row["diameter_mm"] for row in rows(out / "design.csv")} == listed
    assert (out / "report.html").read_bytes() == page and (out / "design.html").exists()
    evaluated = json.loads(run_cli("evaluate", path, "--design", out / "design.csv", "--json").out)
    assert [evaluated["cost"], evaluated["todini_index"]] == pytest.approx(
        [float(front[2]["cost"]), float(front[2]["resilience"])]
    )
    problem_file(tmp_path, prices=PRICES.replace("21.5", "22"))
    assert run_cli(*command, "--pick", 3).status == 2
    assert run_cli(*command).status == 0 and not (out / "design.inp").exists()


@pytest.mark.parametrize(
    ("keys", "options", "status", "words"),
    [
        ({"limits": {"max_velocity": "2 m/s"}}, [], 2, "resilience is measured from a minimum pressure"),
        ({"decisions": [{"pipes": "all", "action": "close"}]}, [], 2, "cannot take valve decisions"),
        ({"loadings": [{"name": "night", "demand_multiplier": 0}]}, [], 2, "no junction draws water"),
        ({}, ["--resilience", "entropy"], 2, "network or todini"),
        ({}, ["--pick", "0"], 2, "counts from 1"),
        ({"limits": {"min_pressure": "90 m"}}, [], 1, "No feasible design"),
    ],
)
def test_refusals(tmp_path, keys, options, status, words):
    outcome = run_cli("front", problem_file(tmp_path, **keys), "--out", tmp_path / "out", *options)
    assert outcome.status == status and words in " ".join(outcome.err.replace("│", " ").split())
    assert not (tmp_path / "out").exists()


def test_a_front_for_time_0_does_not_claim_the_day(tmp_path):
    outcome = run_cli("front", problem_file(tmp_path, HILL, HILL_PRICES), "--out", tmp_path, "--evaluations", 100)
    assert outcome.status == 0 and "is NOT feasible through 24 h" in outcome.out
    assert "confirms every design" not in outcome.out + (tmp_path / "report.html").read_text()


def test_ctrl_c_writes_a_front_even_before_the_cheap_end_is_found(tmp_path, monkeypatch):
    monkeypatch.setattr(rounds, "_LEAST_EFFORT_S", 0.2)
    search = rounds.run_search
    monkeypatch.setattr(
        rounds, "run_search", lambda *args, **keys: signal.raise_signal(signal.SIGINT) or search(*args, **keys)
    )
    outcome = run_cli("front", DATA / "two_loop/problem.yaml", "--out", tmp_path, "--evaluations", 10**9)
    record = json.loads((tmp_path / "front.json").read_text())
    assert outcome.status == 0 and record["interrupted"] and len(rows(tmp_path / "front.csv")) > 20
    assert "The search was interrupted" in (tmp_path / "report.html").read_text()


@pytest.mark.skipif(not CHROMIUM, reason="needs Chromium")
def test_choosing_a_point_shows_what_epanet_finds_for_that_design(tmp_path):
    awkward = "</script><b>&"
    path, out = problem_file(tmp_path, VILLAGE.replace("P3", awkward), PRICES), tmp_path / "out"
    assert run_cli("front", path, "--out", out).status == 0
    front, shares = rows(out / "front.csv"), set()
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=CHROMIUM, args=_QUIET).new_page(offline=True)
        faults = []
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda message: faults.append(message.text))
        page.on("request", lambda request: request.url.endswith("report.html") or faults.append(request.url))
        page.goto((out / "report.html").as_uri())
        knee = json.loads((out / "front.json").read_text())["knee"]
        assert page.inner_text("#number") == f"{knee}, the knee" and page.is_visible("#knee-mark")
        assert page.locator("#plot .design").count() == len(front)
        for number in (1, len(front) - 1):
            page.locator("#plot .design").nth(number - 1).click(force=True)
            assert run_cli("front", path, "--out", out, *page.inner_text("#pick").split()).status == 0
            assert page.inner_text("#cost") == f"{float(front[number - 1]['cost']):,.0f}"

            def margin(*closed):
                return min(head - GROUND[name] - 20 for name, head in stock(out / "design.inp", closed).items())

            shares.add(share := sum(margin(pipe) >= 0 for pipe in ("P1", "P2", awkward, "7")) / 4)
            assert page.inner_text("#survives") == f"{share:.1%}"
            assert page.inner_text("#margin") == f"{margin():.2f} m"
            tips = page.locator("#map polyline title").all_text_contents()
            assert tips == [f"{row['pipe']}: {row['diameter_mm']} mm" for row in rows(out / "design.csv")]
        page.check("#logarithmic")
        page.press("#slider", "ArrowRight")
        assert page.inner_text("#pick") == f"--pick {len(front)}"
    assert len(shares) == 2 and not faults
