"""`pipega.Result`, against WNTR's own run of the file that it writes."""

import pickle

import numpy as np
import pandas as pd
import pytest
import wntr
from support import DATA, EPYT, VILLAGE, problem_file, result, run_cli, write

import pipega

NETWORKS = {"hill town": DATA / "hill_town/hill_town.inp", "Net3": EPYT / "asce-tf-wdst/Net3.inp"}


def in_wntr(found, folder, change=lambda model: None):
    found.write_inp(folder / "design.inp")
    model = wntr.network.WaterNetworkModel(str(folder / "design.inp"))
    change(model)
    return wntr.sim.EpanetSimulator(model).run_sim(str(folder / "wntr"))


def assert_alike(ours, theirs):
    close = {"pressure": 0.01, "head": 0.01, "demand": 1e-4, "flowrate": 1e-4, "velocity": 5e-3, "headloss": 1e-4}
    for name, frame in (ours.node | ours.link).items():
        expected = (theirs.node | theirs.link)[name].astype(float)
        pd.testing.assert_frame_equal(
            frame, expected, check_like=True, check_names=False, atol=close.pop(name), rtol=1e-3, obj=name
        )
    assert not close


@pytest.mark.parametrize("name", NETWORKS)
def test_a_period_is_as_wntr_gives_it(tmp_path, name):
    problem = pipega.Problem(
        network=NETWORKS[name],
        catalogue=pd.DataFrame({"diameter_mm": [100, 200], "cost_per_m": [1, 2], "roughness": 130}),
        decisions=[pipega.Duplicate(pipes="all")],
        limits={"min_pressure": "1 m"},
        loadings=[{"name": "day", "period": "24 h"}],
    )
    found = pipega.evaluate(problem, np.arange(len(problem.pipes)) % 5 == 4)
    assert_alike(found, in_wntr(found, tmp_path, lambda model: setattr(model.options.time, "duration", 24 * 3600)))


def test_a_fire_is_at_the_hydrant_with_the_least_pressure(tmp_path):
    loadings = [{"name": "usual"}, {"name": "fire", "fire_flow": "8 L/s"}]
    found = pipega.evaluate(pipega.load_problem(problem_file(tmp_path, loadings=loadings)))
    assert_alike(found, in_wntr(found, tmp_path))
    lowest = {}
    for hydrant in ("A", "B", "007"):
        theirs = in_wntr(found, tmp_path, lambda model, at=hydrant: model.get_node(at).add_demand(0.008, None))
        assert_alike(found.simulation("fire", hydrant=hydrant), theirs)
        lowest[hydrant] = theirs.node["pressure"].loc[0, ["A", "B", "007"]].min()
    assert found.simulation("fire").hydrant == min(lowest, key=lowest.get)


def test_a_state_with_no_solution_has_no_numbers(tmp_path):
    found = pipega.evaluate(
        pipega.load_problem(problem_file(tmp_path, decisions=[{"pipes": "all", "action": "close"}])), {"P2": 0, "7": 0}
    )
    assert not found.feasible and found.node["pressure"].shape == (1, 4) and found.node["pressure"].isna().all().all()


def test_python_writes_the_folder_that_the_command_does(tmp_path):
    path = problem_file(tmp_path, VILLAGE.replace("P3", "<b>"))
    found = pickle.loads(pickle.dumps(pipega.optimize(pipega.load_problem(path), evaluations=300)))
    assert run_cli("optimize", path, "--evaluations", 300, "--out", tmp_path / "command").status == 0
    write(tmp_path, "prices.csv", "edited since")
    found.write(tmp_path / "python")
    assert result(tmp_path / "python") == result(tmp_path / "command")
    assert {file.name for file in (tmp_path / "python").iterdir()} == {f.name for f in (tmp_path / "command").iterdir()}
    pd.testing.assert_frame_equal(found.decisions, pd.read_csv(tmp_path / "python/design.csv"), check_dtype=False)
    assert found.violations.empty and "margin" in found.violations
    assert f"{found.cost:,.2f}" in repr(found) and "EPANET confirms" in found._repr_html_()
    with pytest.raises(pipega.InputError, match="is an input"):
        found.write_inp(tmp_path / "network.inp")


def test_a_front_as_a_frame_is_front_csv(tmp_path):
    path = problem_file(tmp_path)
    assert run_cli("front", path, "--out", tmp_path / "out").status == 0
    frame = pipega.front(pipega.load_problem(path)).to_frame()
    pd.testing.assert_frame_equal(frame, pd.read_csv(tmp_path / "out/front.csv"), check_dtype=False)
