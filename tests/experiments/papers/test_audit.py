"""From readings in a config to verdicts in claims.csv and on the page, with runs made up to suit."""

import csv
from pathlib import Path

import numpy as np
import pytest
import yaml
from support import DATA, planned_studies

from pipega.errors import InputError
from pipega.experiments.papers.analyses import ANALYSES
from pipega.experiments.papers.audit import STAND_IN, Audit, verdict_of
from pipega.experiments.papers.common import beats
from pipega.experiments.statistics.evidence import Evidence, exact
from pipega.experiments.statistics.findings import Findings
from pipega.experiments.statistics.overview import anytime
from pipega.experiments.statistics.study import Study
from pipega.experiments.studies.aggregate import collect_claims
from pipega.experiments.studies.render import render_index
from pipega.io.output import write_json

FOR, OPEN, DOUBTFUL, AGAINST = Evidence
ROOT = Path(__file__).parents[3]
ELITISM = {"point": "Elitism", "main": "None", "configurations": ["new"], "settings": {"elitism": True}, "seeds": 20}


def planned(folder, readings, scale="default"):
    study = {"problems": {"net": {"file": str(DATA / "two_loop/problem.yaml"), "target": 100}}, "seeds": 30}
    study |= {"evaluations": 5000, "readings": readings}
    study["configurations"] = {
        "new": {"algorithm": "simple_ga"},
        "old": {"algorithm": "simple_ga"},
        "grid": {"algorithm": "simple_ga", "grid": {"population": [10, 20, 30]}},
    }
    path = folder / "config.yaml"
    path.write_text(yaml.safe_dump({"run": ["paper"], "scale": scale, "studies": {"paper": study}}))
    return planned_studies(path)["paper"].description


def studied(description, costs):
    """Each run finds its family's cost, plus a hundredth of its seed, at evaluation 1,000."""
    blocks = []
    for point in description["points"]:
        runs = []
        for seed in range(point["seeds"]):
            cost = costs.get(point["family"], 150) + seed / 100
            runs.append(
                {"seed": seed, "objective": cost, "feasible": True, "evaluations": 5000, "best_at_evaluation": 1000}
                | {"unsolved": 0, "seconds": 0, "improvements": [(1000, cost)], "design": [0] * 8}
            )
        blocks.append({"job": point, "runs": runs})
    return Study(description, blocks, {}, {})


def judged(study, evaluations=5000, cannot_refute=""):
    audit, findings = Audit(evaluations), Findings("paper")
    audit.claim("New beats old", "Table 1", "it does", "Lower costs", cannot_refute)(
        lambda read: beats(read.of("new")["score"], read.of("old")["score"])
    )
    audit.claim("A sum", "Table 2", "3", "Equal")(lambda read: ("3", exact(read.option("sum", "a", "b") == "a")))
    audit.claim("Absent", "Table 3", "1", "Equal")(lambda read: read.of("absent"))
    audit.advice(lambda read: f"New gives {read.median('new'):.0f} <now>.")
    audit.judge(study, findings)
    return findings


@pytest.mark.parametrize(
    ("evidence", "verdict"),
    [
        ([FOR], "reproduced"),
        ([FOR, OPEN], "reproduced"),
        ([FOR, AGAINST], "depends on reading"),
        ([DOUBTFUL, OPEN, FOR], "depends on reading"),
        ([OPEN, FOR], "inconclusive"),
        ([AGAINST, OPEN], "inconclusive"),
        ([AGAINST, DOUBTFUL], "inconclusive"),
        ([AGAINST, AGAINST], "not reproduced"),
    ],
)
def test_a_verdict_follows_from_every_reading(evidence, verdict):
    assert verdict_of(evidence) == verdict


@pytest.mark.parametrize(
    ("main", "other", "verdict", "reading"),
    [
        (110, 110, "reproduced", "Holds under all 2 readings"),
        (190, 110, "depends on reading", "Holds under: elitism. Fails under: main"),
        (190, 150.05, "inconclusive", "Open under: elitism. Fails under: main"),
        (190, 190, "not reproduced", "Fails under all 2 readings"),
    ],
)
def test_a_claim_is_judged_on_the_runs_of_each_reading(tmp_path, main, other, verdict, reading):
    study = studied(planned(tmp_path, {"elitism": ELITISM}), {"new": main, "new [elitism]": other})
    searched, summed, absent = judged(study).claims
    assert (searched["verdict"], searched["reading"]) == (verdict, reading)
    assert (summed["verdict"], summed["reading"]) == ("reproduced", "")
    assert absent["verdict"] == "not checkable"
    assert "runs of 'absent'" in absent["rule"]


def test_a_reading_can_change_a_rule(tmp_path):
    reading = {"point": "The sum", "main": "a", "rule": {"sum": "b"}}
    searched, summed, _ = judged(studied(planned(tmp_path, {"b": reading}), {})).claims
    assert (searched["reading"], summed["reading"]) == ("", "Holds under: main. Fails under: b")
    with pytest.raises(InputError, match="choose from a, b"):
        judged(studied(planned(tmp_path, {"c": reading | {"rule": {"sum": "c"}}}), {}))


@pytest.mark.parametrize(("cost", "verdict"), [(110, "reproduced"), (190, "inconclusive")])
def test_a_stand_in_can_support_but_never_refute(tmp_path, cost, verdict):
    assert judged(studied(planned(tmp_path, {}), {"new": cost}), cannot_refute=STAND_IN).claims[0]["verdict"] == verdict


@pytest.mark.parametrize("cost", [110, 190])
def test_runs_without_the_papers_budget_settle_nothing_and_advise_nothing(tmp_path, cost):
    findings = judged(studied(planned(tmp_path, {}), {"new": cost}), evaluations=200_000)
    assert [claim["verdict"] for claim in findings.claims[:2]] == ["inconclusive", "reproduced"]
    assert not findings.summary


def test_a_handful_of_runs_gives_no_advice(tmp_path):
    description = planned(tmp_path, {})
    assert judged(studied(description, {})).summary
    next(point for point in description["points"] if point["family"] == "new")["seeds"] = 3
    assert not judged(studied(description, {})).summary


def test_a_reading_repeats_its_configurations_except_in_a_smoke_run(tmp_path):
    reading = ELITISM | {"configurations": ["new", "grid"], "grid_seeds": 7, "grid": {"population": [20]}}
    points = planned(tmp_path, {"e": reading})["points"]
    repeats = {point["configuration"]: point["seeds"] for point in points if point["settings"]["elitism"]}
    assert repeats == {"new [e]": 20, "grid [e] population=20": 7}
    assert not any(point["settings"]["elitism"] for point in planned(tmp_path, {"e": reading}, "smoke")["points"])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"configurations": ["neww"]}, "no configuration 'neww'; did you mean 'new'"),
        ({"settings": {}}, "both configurations and settings"),
        ({"settings": {}, "configurations": []}, "or a rule"),
        ({"settings": {"elitsm": True}}, "unknown key 'elitsm'"),
        ({"settings": {"population": 5}, "configurations": ["grid"]}, "grid varies"),
        ({"grid": {"populaton": [5]}, "configurations": ["grid"]}, "did you mean 'population'"),
    ],
)
def test_a_faulty_reading_is_refused(tmp_path, change, message):
    with pytest.raises(InputError, match=message):
        planned(tmp_path, {"e": ELITISM | change})


def test_every_claim_has_its_place_and_every_built_in_reading_changes_the_runs(monkeypatch):
    monkeypatch.chdir(ROOT)
    for name, plan in planned_studies(Path("config/config.yaml")).items():
        points = {point["configuration"]: point for point in plan.description["points"]}
        for reading in plan.description["readings"]:
            for label in (label for label in points if f" [{reading}]" in label):
                assert points[label]["settings"] != points[label.replace(f" [{reading}]", "")]["settings"]
        claims = [claim for part in ANALYSES[name] if hasattr(part, "__self__") for claim in part.__self__.claims]
        assert bool(claims) == bool(plan.description["readings"])
        assert all(claim.where for claim in claims)
        assert all(claim.cannot_refute for claim in claims if "stand-in" in claim.claim)


def test_findings_of_this_release_and_the_first_are_collected_and_shown(tmp_path):
    new = vars(judged(studied(planned(tmp_path, {"elitism": ELITISM}), {"new": 190, "new [elitism]": 110})))
    claim = {"study": "first", "claim": "Old", "published": "1", "measured": "2", "rule": "Equal"}
    old = {"study": "first", "tables": [], "figures": [], "claims": [claim | {"verdict": "not reproduced"}]}
    paths = [tmp_path / "new.json", tmp_path / "old.json"]
    for path, findings in zip(paths, (new, old), strict=True):
        write_json(path, findings | {"title": path.stem, "scale": "default", "runs": 9})
    collect_claims(paths, tmp_path / "claims.csv")
    rows = list(csv.DictReader((tmp_path / "claims.csv").read_text().splitlines()))
    assert list(rows[0]) == [*claim, "verdict", "where", "reading"]
    assert (rows[0]["where"], rows[0]["reading"]) == ("Table 1", "Holds under: elitism. Fails under: main")
    assert (rows[3]["verdict"], rows[3]["where"]) == ("not reproduced", "")
    render_index(paths, [tmp_path, tmp_path], tmp_path / "index.html")
    opening = (tmp_path / "index.html").read_text(encoding="utf-8").partition("<h2>Claims")[0]
    for text in (
        "New gives 190 &lt;now&gt;.",
        "1 reproduced, 1 depends on reading, 1 not checkable",
        "Not reproduced: Old.",
    ):
        assert text in opening


def test_the_anytime_plot_counts_pairs_of_run_and_target(tmp_path):
    study = studied(planned(tmp_path, {}), {"new": 104, "old": 100})
    curves = anytime(study, study.runs, "family")
    assert not curves.query("x < 1000")["y"].any()
    final = curves.query("x >= 1000").groupby("line")["y"].agg(["min", "max"]).loc[["new", "old", "grid"]]
    # Within 5, 10 and 20%; then six targets for every run and the seventh for seed 0; then none.
    assert final.to_numpy() == pytest.approx(np.array([[3 / 7] * 2, [(6 + 1 / 30) / 7] * 2, [0, 0]]) * 100)
