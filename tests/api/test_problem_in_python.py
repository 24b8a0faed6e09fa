"""`pipega.Problem` and its typed parts."""

import doctest
import inspect
import pickle
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import wntr
from support import DATA, PRICES, ROOT, VILLAGE, problem_file, write

import pipega
from pipega import api
from pipega.api import keys

LIMITS = {"min_pressure": "20 m"}
SIZE_ALL = [{"pipes": "all", "action": "size"}]


@pytest.fixture
def village(tmp_path):
    network, prices = write(tmp_path, "village.inp", VILLAGE), write(tmp_path, "list.csv", PRICES)
    return {"network": network, "catalogue": pd.read_csv(prices), "decisions": SIZE_ALL, "limits": LIMITS}


def test_yaml_python_and_wntr_give_the_same_design(tmp_path):
    town = DATA / "town"
    in_python = pipega.Problem(
        network=town / "town.inp",
        catalogue=pd.read_csv(town / "prices.csv"),
        decisions=[pipega.Size(pipes="all")],
        limits=pipega.Limits(min_pressure="20 m", max_velocity="2 m/s"),
        loadings=(
            pipega.Loading(name="peak", demand_multiplier=np.float64(1.2)),
            pipega.Loading(name="fire", nodes=pd.read_csv(town / "fire.csv", index_col=0)),
        ),
    )
    from_wntr = in_python.replace(network=wntr.network.WaterNetworkModel(str(town / "town.inp")))
    from_wntr.to_yaml(tmp_path / "saved/town.yaml")
    problems = [in_python, from_wntr, pickle.loads(pickle.dumps(from_wntr))]
    problems += [pipega.load_problem(path) for path in (town / "problem.yaml", tmp_path / "saved/town.yaml")]
    first, *others = (pipega.optimize(problem, seed=3, evaluations=600) for problem in problems)
    assert first.feasible and all((other.design, other.runs) == (first.design, first.runs) for other in others)


def test_replace_keeps_the_rest_wherever_it_is_called(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a").mkdir()
    problem_file(tmp_path / "a", limits={"MIN_PRESSURE": "20 m", "max_velocity": "2 m/s", "max_pressure": "90 m"})
    problem = pipega.load_problem("a/problem.yaml")
    (tmp_path / "b").mkdir()
    monkeypatch.chdir(tmp_path / "b")
    write(tmp_path / "b", "prices.csv", "diameter_mm,cost_per_m\n200,1\n300,2\n")
    other = problem.replace(limits={"min_pressure": "25 m", "max_pressure": None}, catalogue="prices.csv")
    assert other.limits == {"min_pressure": "25 m", "max_velocity": "2 m/s"}
    assert (other.option_counts[0], problem.option_counts[0], problem.limits["min_pressure"]) == (2, 4, "20 m")
    other.to_yaml("other.yaml")
    assert "network: ../a/network.inp\n" in (tmp_path / "b/other.yaml").read_text()
    with pytest.raises(AttributeError, match="replace"):
        problem.limits = LIMITS
    with pytest.raises(pipega.InputError, match="is an input"):
        other.to_yaml("prices.csv")


def test_each_table_may_be_a_data_frame(village, tmp_path):
    problem = pipega.Problem(
        **village
        | {
            "decisions": [pipega.Renew(pipes={"table": pd.DataFrame({"pipe": [7.0]})}, options=["reline"])],
            "relining": pd.DataFrame({"diameter_mm": [80], "cost_per_m": [10], "roughness": [140]}),
            "limits": LIMITS | {"nodes": pd.DataFrame({"node": ["007", "B"], "min_pressure_m": [70, pd.NA]})},
            "loadings": [{"name": "fire", "fire_flow": "1 L/s", "hydrants": pd.DataFrame({"node": ["A"]})}],
        }
    )
    problem.to_yaml(tmp_path / "saved.yaml")
    for each in (problem, pipega.load_problem(tmp_path / "saved.yaml")):
        result = pipega.evaluate(each, [1])
        assert (result.cost, result.simulation().hydrant) == (2905, "A")
        assert result.violations[["element", "required"]].to_numpy().tolist() == [["007", pytest.approx(70)]]


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda keys: pipega.Problem(**keys, catalog="x"), "Problem: unknown key 'catalog'; did you mean 'catalogue'"),
        (lambda keys: pipega.Problem(**keys, min_pressure="20 m"), "belongs under 'limits'"),
        (lambda keys: pipega.Problem(), "'network' is missing"),
        (lambda keys: pipega.Problem(**keys | {"catalogue": 3}), "catalogue: should be"),
        (lambda keys: pipega.Problem(**keys | {"catalogue": pd.DataFrame()}), "catalogue: the DataFrame"),
        (lambda keys: pipega.Problem(**keys | {"catalogue": keys["catalogue"].iloc[:, :1]}), "catalogue .*cost_per_m"),
        (lambda keys: pipega.Problem(**keys | {"catalogue": -keys["catalogue"]}), "catalogue .*, line 2"),
        (lambda keys: pipega.Problem(**keys).replace(limits={"min_presure": None}), "unknown key 'min_presure'"),
        (lambda keys: pipega.Limits(min_presure="20 m"), "Limits: unknown key 'min_presure'; did you mean"),
        (lambda keys: pipega.Limits(min_pressure=20), "min_pressure: '20' has no unit"),
        (lambda keys: pipega.Loading(period="24 h"), "Loading: the key 'name' is missing"),
        (lambda keys: pipega.Size(pipes="all", action="close"), "Size: action: .*not 'close'"),
        (lambda keys: pipega.Close(pipes="all", cost_factor=2), "Close: .*'cost_factor'"),
        (lambda keys: pipega.optimize("problem.yaml"), "load_problem"),
        (lambda keys: pipega.evaluate(pipega.Problem(**keys), [0, 1, 2, 4]), "pipe '7' must be from 0 to 3"),
        (lambda keys: pipega.evaluate(pipega.Problem(**keys), {"P1": 150}), "design: gives no diameter for pipe P2"),
        (lambda keys: pipega.evaluate(pipega.Problem(**keys)).simulation("fire"), "no loading 'fire'"),
    ],
)
def test_a_mistake_is_named(village, make, words):
    with pytest.raises(pipega.InputError, match=words):
        make(village)


def test_the_typed_classes_have_the_keys_of_the_schemas():
    for each in (getattr(pipega, name) for name in api.__all__):
        if inspect.isclass(each) and issubclass(each, keys.Keys):
            implied = (
                {"action", "pipes"}
                if each is pipega.Connect or not getattr(each._schema, "names_pipes", True)
                else {"action"}
            )
            assert set(inspect.signature(each).parameters) == set(each._schema.model_fields) - implied
    assert set(pipega.__all__) == {*api.__all__, "InputError", "__version__"}


def test_a_command_imports_neither_pandas_nor_wntr(tmp_path):
    script = (
        "import sys, pipega.cli\n"
        "try: pipega.cli.main()\n"
        "finally: print({'matplotlib', 'pandas', 'wntr'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", script, "evaluate", problem_file(tmp_path), "--out", tmp_path / "out"]
    assert subprocess.check_output(command, text=True).endswith("report.html\nset()\n")


def test_the_manual_does_what_it_says(tmp_path, monkeypatch):
    shutil.copytree(DATA, tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    page = str(ROOT / "docs/python.md")
    outcome = doctest.testfile(page, module_relative=False, optionflags=doctest.NORMALIZE_WHITESPACE, encoding="utf-8")
    assert outcome.attempted > 15 and not outcome.failed
    assert pipega.evaluate(pipega.load_problem("renewal/problem.yaml"), "renewal/design.csv").feasible
