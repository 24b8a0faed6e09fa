"""Rows that EPANET 2.3 refuses or misreads, though their meaning is plain."""

import tempfile

import epanet
import numpy as np
import pytest
from epanet_2_2 import NEW, OLD, heads
from support import PUMPED, VILLAGE, make_problem, run_cli, stock, tank_village, write

from pipega import InputError
from pipega.network.patching import patched
from pipega.network.reading import read_network
from pipega.network.toolkit import Project
from pipega.spec.designs import design_inp


def handed_over(folder, text):
    network = read_network(write(folder, "own.inp", text))
    return network, write(folder, "design.inp", patched(network, {}))


@pytest.mark.parametrize("units", ["LPS", "GPM"])
@pytest.mark.parametrize("numbers", ["7", "45 15", "60 45 15 20 26", "60 45 15 20 26 31", "60 45 15 -5 40 ;old"])
@pytest.mark.parametrize("end", ["[END]\n", ""])
def test_a_pump_given_by_numbers_works_as_in_epanet_2_2(tmp_path, caplog, units, numbers, end):
    text = PUMPED.replace("HEAD c", f"{numbers}\n spare R U 44 3").replace("LPS", units).replace("[END]\n", end)
    network, design = handed_over(tmp_path, text.replace(" c 15", " pump_18 15"))
    expected = heads(OLD, tmp_path / "own.inp")
    assert heads(OLD, design) == pytest.approx(expected, abs=1e-6)
    assert heads(NEW, write(tmp_path, "copy.inp", network.clean_text)) == pytest.approx(expected, rel=1e-4)
    assert "refuses a pump given by numbers alone" in caplog.text


@pytest.mark.parametrize(
    ("numbers", "cause"),
    [
        ("60 45 15", "by 3 numbers"),
        ("45 15 SPEED 1", "'SPEED' is not a number"),
        ("45 0", "make no curve"),
        ("40 45 15 20 26", "make no curve"),
        ("0", "must be above zero"),
    ],
)
def test_numbers_that_epanet_2_2_refuses_are_refused(tmp_path, numbers, cause):
    with pytest.raises(InputError, match=f"line 18: .*{cause}"):
        handed_over(tmp_path, PUMPED.replace("HEAD c", numbers))
    assert heads(OLD, tmp_path / "own.inp") is None


def with_tank(diameter, curve="bowl 0 0\n bowl 2 60\n bowl 6 400"):
    return tank_village().replace("6 14 0", f"6 {diameter} 0 bowl").replace("[PATTERNS]", f" {curve}\n[PATTERNS]")


@pytest.mark.parametrize("section", ["[TANKS]", "[RESERVOIRS]"])
@pytest.mark.parametrize("zero", ["0", "0,0"])
def test_a_tank_with_only_a_volume_curve_fills_and_empties(tmp_path, caplog, zero, section):
    network, design = handed_over(tmp_path, with_tank(zero).replace("[TANKS]", section))
    expected = heads(NEW, write(tmp_path, "meant.inp", with_tank(1)), 24)
    assert np.ptp(expected[:, -1]) > 0.5
    assert heads(NEW, design, 24) == pytest.approx(expected)
    assert len(network.operation.tanks) == 1
    assert "EPANET makes tank 'T' a reservoir" in caplog.text


def test_a_tank_with_no_volume_is_named(tmp_path, caplog):
    with pytest.raises(InputError, match="line 8: tank 'T' has no diameter, and its volume curve 'bowl' does not rise"):
        handed_over(tmp_path, with_tank(0, "bowl 3 50"))
    handed_over(tmp_path, tank_village().replace("6 14 0", "6 0 0"))
    assert "line 8: tank 'T' has no diameter and no volume curve" in caplog.text


@pytest.mark.parametrize("zero", ["0", "0.00", "0,0"])
def test_only_a_pipe_that_is_sized_needs_no_diameter(tmp_path, zero):
    text = VILLAGE.replace("410.5  100", f"410.5 {zero}")
    design = design_inp(make_problem(tmp_path, text), np.array([3, 2, 2, 1]))
    assert stock(write(tmp_path, "design.inp", design)) == stock(write(tmp_path, "meant.inp", VILLAGE))
    message = "line 12: pipe 'P2' has a diameter of 0, and is not among the pipes to size"
    for decision in ({"pipes": ["P1"], "action": "size"}, {"pipes": "all", "action": "duplicate"}):
        with pytest.raises(InputError, match=message):
            make_problem(tmp_path, text, decisions=[decision])
    assert message in run_cli("evaluate", tmp_path / "network.inp").err


def test_epanet_is_given_no_accented_path(tmp_path, monkeypatch):
    """On Windows it takes the bytes of a path for the local code page, and so finds no such file."""

    def narrow(opener):
        def opened(handle, source, *paths):
            source = source if "\n" in source else source.encode().decode("cp1252")
            return opener(handle, source, *(path.encode().decode("cp1252") for path in paths))

        return opened

    (home := tmp_path / "José").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(home))
    monkeypatch.chdir(home)
    for name in ("EN_open", "EN_openfrombuffer"):
        monkeypatch.setattr(epanet, name, narrow(getattr(epanet, name)))
    assert "EPANET agrees" in run_cli("evaluate", write(home, "é.inp", VILLAGE), "--min-pressure", "20 m").out
    with pytest.raises(InputError, match="undefined node"):
        Project(VILLAGE.replace("P2  A", "P2  Z").encode(), home / "é.inp")
