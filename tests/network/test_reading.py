"""Network files as people save them: the same heads as a clean one, or a message with the line and cause."""

import json

import numpy as np
import pytest
from support import SAVED_AS, VILLAGE, make_problem, run_cli, stock, write

from pipega.network import inp
from pipega.report.handover import design_inp

NETWORKS = {name: save(VILLAGE) for name, save in SAVED_AS.items()} | {
    "options first, after a mark": ("[OPTIONS]\nUnits LPS\n" + VILLAGE.replace(" Units LPS\n", "")).encode("utf-8-sig"),
    "decimal commas": VILLAGE.replace(".", ",").replace("[END]", "[ENERGY]\nGlobal Price 0,1\n[END]").encode(),
    "lower case keywords": VILLAGE.replace("PIPES", "Pipes").replace("Units LPS", "UNITS lps").encode(),
    "tabs and hard spaces": VILLAGE.replace("  ", "\t").replace("P2\t", "P2\u00a0").encode(),
    "a title row": ("Exported from the model\n" + VILLAGE).encode(),
    "a windows comment": VILLAGE.replace("church", "église").encode("cp1252"),
}


@pytest.mark.parametrize("kind", NETWORKS)
def test_a_network_reads_the_same_however_it_is_saved(tmp_path, kind):
    expected = stock(write(tmp_path, "clean.inp", VILLAGE))
    outcome = run_cli("evaluate", write(tmp_path, "saved.inp", NETWORKS[kind]), "--json")
    assert json.loads(outcome.out)["heads"] == pytest.approx(expected, abs=1e-5)
    handed_over = design_inp(make_problem(tmp_path, NETWORKS[kind]), np.array([3, 2, 2, 1]))
    assert stock(write(tmp_path, "design.inp", handed_over)) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        (" 7   B", " P2  B", 14, "'P2' is already used on line 12"),
        ("410.5  100  125  0  Open", "410.5", 12, "has no diameter"),
        ("23.5", "nan", 6, "elevation of 'B': 'nan' is not a number"),
        ("640.5", "1,640", 11, "could be 1640 or a decimal"),
        ("640.5", "1e999", 11, "too large"),
        ("640.5", "-3", 11, "length of 'P1': must be above zero"),
        ("P2  A  B", "P2  A  C", 12, "there is no node 'C'"),
        ("P2  A  B", "P2  A  A", 12, "starts and ends at the same node"),
        ("6.25", "6.25 summer", 6, "there is no pattern 'summer'"),
        ("6.25", "6 25 1", 6, "at most 4 values"),
        ("[PIPES]", "[PIPE]", 10, "did you mean '[PIPES]'"),
        ("LPS", "litres", 16, "EPANET refuses this"),
        ("80   125  0  Open", "80 125 0 Ajar", 14, "EPANET refuses this"),
        ("[RESERVOIRS]", " Z 1 1\n[RESERVOIRS]", 8, "unsupplied zone"),
        ("0  Open  ;the", "0 Closed ;the", 5, "unsupplied zone"),
        ("[OPTIONS]\n Units LPS\n Headloss H-W\n[END]\n", "", 14, "cut short"),
        ("A village", "A vil\0lage", 2, "NUL bytes"),
        (" 7   B", f" {'x' * 32} B", 14, "limit of 31"),
        ("[OPTIONS]", "[PUMPS]\n U R A 100 50\n[OPTIONS]", 16, "a pump takes pairs"),
        ("[OPTIONS]", "[TANKS]\n T 60 9 0 5 10\n[PIPES]\n P9 T A 9 90 99\n[OPTIONS]", 16, "tank"),
    ],
)
def test_a_bad_network_is_refused_with_its_line(tmp_path, old, new, line, cause):
    outcome = run_cli("evaluate", write(tmp_path, "bad.inp", VILLAGE.replace(old, new)))
    assert outcome.status == 2
    assert f"bad.inp, line {line}: " in outcome.err
    assert cause in outcome.err


def test_missing_units_mean_gpm_with_a_warning(tmp_path):
    path = write(tmp_path, "bare.inp", VILLAGE.replace(" Units LPS\n", ""))
    outcome = run_cli("evaluate", path, "--json")
    assert json.loads(outcome.out)["heads"] == pytest.approx(stock(path))
    assert "read in GPM" in outcome.err


def test_size_limits_are_refused(tmp_path, monkeypatch):
    with (tmp_path / "huge.inp").open("wb") as stream:
        stream.truncate(51_000_000)
    assert "larger than the limit of 50 MB" in run_cli("evaluate", tmp_path / "huge.inp").err
    monkeypatch.setattr(inp, "MAX_LINKS", 3)
    assert "more nodes than the limit of 3" in run_cli("evaluate", write(tmp_path, "many.inp", VILLAGE)).err
