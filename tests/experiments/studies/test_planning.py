"""What the config asks for, and what is refused before any job starts."""

import re
import shutil
import tomllib

import pytest
import yaml
from support import DATA, EPYT, PRICES, PUMPED, ROOT, problem_file, write

import pipega
from pipega.experiments.studies.planning import plan_run
from pipega.experiments.studies.resources import batch_need, search_need
from pipega.experiments.studies.sources import check_unchanged
from pipega.studies.config import plan_studies

CONFIG = """
run: [one]
studies:
  one:
    problems:
      loop: {file: data/two_loop/problem.yaml, target: 419000}
    seeds: 3
    block: 2
    configurations:
      first: {algorithm: improved_ga, evaluations: 900, settings: {population: 30}}
      sweep: {algorithm: pseudo_genetic, seeds: 2, grid: {population: [20]}}
"""
MINE = {"problems": {"mine": {"file": "problem.yaml"}}, "configurations": {"ga": {"algorithm": "simple_ga"}}}


@pytest.fixture(autouse=True)
def a_users_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    problem_file(tmp_path)


def plan(name="town", study=None, **overrides):
    """One study, planned from outside the checkout."""
    return plan_run(ROOT, {"run": name, "studies": {name: study or {}}} | overrides).studies[name]


def pairs(study):
    return {(point["family"], study.problems[point["problem"]]["file"]) for point in study.description["points"]}


@pytest.mark.parametrize(
    ("old", "new", "overrides", "message"),
    [
        ("block: 2", "blocks: 2", {}, "line 8: unknown key 'blocks'"),
        ("[20]", "[20, 1]", {}, "line 11: .*population"),
        ("[20]", "[20, 20]", {}, "line 11: .*listed twice"),
        ("improved_ga", "improved", {}, "line 10: .*did you mean 'improved_ga'"),
        ("  one:", "  ../one:", {"run": "../one"}, "may hold only letters"),
        ("two_loop/problem", "two_loop/lost", {}, "line 6: there is no file"),
        ("pseudo_genetic", "evolution_program", {}, "line 11: .*cannot size pipes"),
        ("pseudo_genetic", "lost.py:search", {}, "line 11: there is no file lost.py"),
        ("pseudo_genetic", "lost.py", {}, "line 11: .*written file.py:function"),
        ("", "", {"scal": "smoke"}, "--config or --configfile: unknown key 'scal'"),
        ("", "", {"run": ["on"]}, "--config or --configfile: there is no study 'on'; did you mean 'one'"),
        ("", "", {"results": "{out}"}, "should name a folder"),
        ("", "", {"seeds": 0}, "--config or --configfile: seeds"),
    ],
)
def test_a_bad_config_is_named(tmp_path, old, new, overrides, message):
    shutil.copytree(DATA / "two_loop", "data/two_loop")
    (tmp_path / "config").mkdir()
    write(tmp_path, "config/config.yaml", CONFIG.replace(old, new))
    with pytest.raises(pipega.InputError, match=message):
        plan_run(ROOT, overrides)


@pytest.mark.parametrize("name", ["town", "dandy"])
@pytest.mark.parametrize("problem", ["mine", "town"])
def test_a_whole_study_takes_nothing_from_its_namesake(name, problem):
    mine = MINE | {"title": "Mine", "problems": {problem: {"file": "problem.yaml"}}}
    study = plan(name, mine)
    assert pairs(study) == {("ga", "problem.yaml")}
    assert study.description == plan("new", mine).description | {"name": name}


def test_a_part_of_a_study_changes_its_namesake():
    ours = (DATA / "town/problem.yaml").as_posix()
    assert {point["seeds"] for point in plan(study={"seeds": 7}).description["points"]} == {7}
    assert pairs(plan(study={"problems": {"town": {"file": "problem.yaml"}}})) == {
        ("default", "problem.yaml"),
        ("genetic", "problem.yaml"),
    }
    assert ("ga", ours) in pairs(plan(study={"configurations": MINE["configurations"]}))
    aimed = MINE | {"configurations": {"default": {"problem": "mine"}}}
    assert pairs(plan(study=aimed)) == {("default", "problem.yaml"), ("genetic", ours)}


@pytest.mark.parametrize("configurations", [{}, {"default": {"seeds": 2}, "ga": {"algorithm": "simple_ga"}}])
def test_a_new_problem_is_never_passed_over_for_ours(configurations):
    with pytest.raises(pipega.InputError, match="'town' already exists, and this adds the problem mine"):
        plan(study=MINE | {"configurations": configurations})


def test_paths_lead_to_the_folder_of_whoever_wrote_them(tmp_path, caplog):
    shutil.copytree(DATA / "town", "data/town")
    assert plan().problems["town"]["file"] == (DATA / "town/problem.yaml").as_posix()
    problems = {name: {"file": f"data/{name}/problem.yaml"} for name in ("town", "hanoi")}
    found = plan("new", MINE | {"problems": problems}).problems
    assert found["town"]["file"] == "data/town/problem.yaml"
    assert found["hanoi"]["file"] == (DATA / "hanoi/problem.yaml").as_posix()
    assert "there is no data/hanoi/problem.yaml in the working folder" in caplog.text
    with pytest.raises(pipega.InputError, match="where results go"):
        plan("town", MINE | {"problems": problems}, results="data")


def test_a_module_leaves_its_parents_config_file_alone(tmp_path):
    (tmp_path / "config").mkdir()
    write(tmp_path, "config/config.yaml", "samples: [a, b]")
    assert list(plan_run(ROOT, {"run": "town"}, is_module=True).studies) == ["town"]


@pytest.mark.parametrize("scale", ["smoke", "default", "paper"])
def test_seeds_and_evaluations_at_the_top_override_every_configuration(scale):
    points = plan("iglesias", scale=scale, seeds=5, evaluations=3000).description["points"]
    assert {(point["seeds"], point["evaluations"]) for point in points} == {(5, 3000)}


@pytest.mark.parametrize(
    ("problem", "configuration", "message"),
    [
        ({"file": "data/stand_in_17/problem.yaml"}, {"algorithm": "memetic"}, "cannot close valves"),
        ({"file": "data/stand_in_47/problem.yaml", "target": "proved"}, {"algorithm": "annealing"}, "limited to 24"),
        ({"file": "pumped/problem.yaml", "target": "proved"}, {"algorithm": "memetic"}, "cannot allow for"),
        ({"file": "fixed/problem.yaml"}, {"algorithm": "memetic"}, "no decisions to make"),
        (
            {"file": "burst/problem.yaml"},
            {"algorithm": "evolution_program", "grid": {"solver": ["newton", "linear_theory"]}},
            "linear theory needs",
        ),
    ],
)
def test_what_cannot_take_its_problem_is_refused_at_planning(tmp_path, problem, configuration, message):
    valves = {"decisions": [{"pipes": "all", "action": "close"}], "bursts": "loops"}
    for name, keys in {"pumped": {"network": PUMPED}, "fixed": {"decisions": []}, "burst": valves}.items():
        (tmp_path / name).mkdir()
        problem_file(tmp_path / name, **keys)
    with pytest.raises(pipega.InputError, match=message):
        plan("new", {"problems": {"p": problem}, "configurations": {"c": configuration}})


def test_a_users_function_gets_its_settings_as_numbers_and_text(tmp_path):
    write(tmp_path, "Mine.py", "def Search(problem, rng, F, code='1', *, rates=(), on=False, size=1): pass")

    def own(**keys):
        return plan("new", MINE | {"configurations": {"c": {"algorithm": "Mine.py:Search"} | keys}})

    study = own(settings={"code": "007", "rates": ["1e-3", "2", "inf"], "on": "true"}, grid={"F": ["0.5"]})
    job = next(iter(study.searches.values()))
    assert repr(job["settings"]) == "{'code': '007', 'rates': [0.001, 2, 'inf'], 'on': True, 'F': 0.5}"
    with pytest.raises(pipega.InputError, match="has no setting 'sise'; did you mean 'size'"):
        own(settings={"F": 1, "sise": 2})
    with pytest.raises(pipega.InputError, match="cannot vary 'seed'"):
        own(grid={"seed": [1]})


def test_resources_follow_the_problem_the_budget_and_the_block(tmp_path):
    def need(algorithm, **effort):
        study = plan("new", MINE | {"configurations": {"c": {"algorithm": algorithm} | effort}})
        return search_need(next(iter(study.searches.values())), study.sizes["mine"])

    assert need("simple_ga").minutes_at(1) < 10
    problem_file(tmp_path, (EPYT / "asce-tf-wdst/KL.inp").read_bytes(), PRICES)
    # A block of 25 seeds on this network has been seen to take from 12 to 37 minutes.
    assert 12 < need("simple_ga").minutes_at(1) < 60
    assert 37 < need("memetic", evaluations=200_000).minutes_at(1) < 300
    assert need("simple_ga", block=1, evaluations=1000).minutes_at(1) < 10
    crowded = need("simple_ga", settings={"population": 10_000})
    assert crowded.megabytes_at(2) == 2 * crowded.megabytes_at(1) > 2 * need("simple_ga").megabytes_at(1)


@pytest.mark.parametrize(("scale", "sizes"), [("default", [4, 2, 3, 3]), ("smoke", [9, 3])])
def test_a_job_runs_blocks_of_one_configuration_and_a_smoke_job_all_but_a_users(tmp_path, scale, sizes):
    write(tmp_path, "mine.py", "def search(problem, rng): pass")
    configurations = {
        "grid": {"algorithm": "simple_ga", "grid": {"population": [10, 20]}},
        "plain": {"algorithm": "simple_ga"},
        "own": {"algorithm": "mine.py:search"},
    }
    study = plan(
        "new", MINE | {"seeds": 3, "block": 1, "blocks_per_job": 4, "configurations": configurations}, scale=scale
    )
    batches = [task["blocks"] for task in study.batches.values()]
    assert list(map(len, batches)) == sizes
    assert [block for blocks in batches for block in blocks] == list(study.searches.values())
    assert batch_need(batches[-1], study.sizes).seconds == pytest.approx(
        3 * batch_need(batches[-1][:1], study.sizes).seconds
    )


@pytest.mark.parametrize("name", ["problem.yaml", "network.inp", "prices.csv", "mine.py", "helper.py"])
def test_an_edited_file_renames_the_results_that_read_it_and_fails_a_job_planned_before(tmp_path, name):
    write(tmp_path, "helper.py", "")
    write(tmp_path, "mine.py", "import helper\ndef search(problem, rng): pass")
    study = {
        "problems": {"mine": {"file": "problem.yaml", "target": "proved"}},
        "configurations": {"own": {"algorithm": "mine.py:search", "seeds": 1}},
    }
    before = plan("new", study)
    (task,) = before.batches.values()
    check_unchanged(task)
    with pytest.raises(pipega.InputError, match=r"errors\.py: was edited"):
        check_unchanged(task | {"code": {"errors.py": "another hash"}})
    write(tmp_path, name, (tmp_path / name).read_text() + "\n")
    after = plan("new", study)
    assert after.batches.keys() != before.batches.keys()
    assert (after.proofs.keys() == before.proofs.keys()) == name.endswith(".py")
    with pytest.raises(pipega.InputError, match=f"{name}: was edited during the run"):
        check_unchanged(task)


def test_the_papers_scale_has_the_75000_runs_and_the_default_30_seeds_a_point():
    paper, default = (plan_run(ROOT, {"scale": scale}).studies for scale in ("paper", "default"))

    def main_grids(*studies):
        points = (point for study in studies for point in study.description["points"])
        return [point["seeds"] for point in points if point["axes"] and "[" not in point["family"]]

    assert sum(main_grids(paper["iglesias"])) == 75_000
    assert min(main_grids(*default.values())) >= 30


def test_the_first_releases_config_plans_the_same_runs(monkeypatch):
    monkeypatch.chdir(ROOT)
    config = ROOT / "tests/stored/init_0_1/config/config.yaml"
    assert sum(job["seeds"] for study in plan_studies(config, {}).values() for job in study.searches.values()) == 9403
    with pytest.raises(pipega.InputError, match="too old for `results`"):
        plan_studies(config, {"results": "elsewhere"})


def test_the_conda_environment_pins_every_library_and_names_no_folder():
    def name_of(requirement):
        return re.match(r"[\w-]+", requirement)[0].lower().replace("_", "-")

    needed = set(map(name_of, tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]))
    pins = (line.lower().replace("_", "-") for line in (ROOT / "constraints.txt").read_text().splitlines())
    listed = yaml.safe_load((ROOT / "workflow/envs/pipega.yaml").read_text())["dependencies"][-1]["pip"]
    assert set(listed) == {pin for pin in pins if "==" in pin and name_of(pin) in needed - {"snakemake"}}
