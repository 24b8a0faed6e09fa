"""Network files as people save them: the same heads as a clean one, or a message with the line and cause."""

import json
import re

import numpy as np
import pytest
from support import SAVED_AS, VILLAGE, make_problem, run_cli, stock, write

from pipega import InputError
from pipega.network import inp
from pipega.network.clean import clean_copy
from pipega.spec.designs import design_inp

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
        ("71.5", "71.5 1 2", 9, "only a head and a pattern"),
        (
            "[OPTIONS]",
            "[RULES]\nRULE 1\nIF SYSTEM TIME > 5\nTHEN PIPE P9 STATUS IS OPEN\n[OPTIONS]",
            18,
            "EPANET refuses",
        ),
        ("[OPTIONS]", "[RULES]\nRULE 1\nTHEN PIPE P1 STATUS IS OPEN\n[OPTIONS]", 17, "THEN is out of place"),
        ("[OPTIONS]", "[RULES]\nRULE 1\nIF NODE A FILLTIME > 5\n[OPTIONS]", 17, "'FILLTIME' should be one of"),
        ("[OPTIONS]", "[RULES]\nRULE 1\n[TIMES]\nHydraulic Timestep 5 SEC\n[OPTIONS]", 18, "set a Rule Timestep"),
        ("[OPTIONS]", "[TIMES]\nPattern Start -3\n[OPTIONS]", 16, "not between 0 and"),
        ("[OPTIONS]", '[PATTERNS]\n"dry day" 1\n[OPTIONS]', 16, "EPANET refuses a space"),
        ("6.25", "6.25" + "0" * 1100, 6, "more than 1,023 bytes"),
        ("[PIPES]", "[PIPE]", 10, "did you mean '[PIPES]'"),
        ("LPS", "litres", 16, "EPANET refuses this"),
        ("80   125  0  Open", "80 125 0 Ajar", 14, "EPANET refuses this"),
        ("[RESERVOIRS]", " Z 1 1\n[RESERVOIRS]", 8, "unsupplied zone"),
        ("0  Open  ;the", "0 Closed ;the", 5, "unsupplied zone"),
        ("[OPTIONS]\n Units LPS\n Headloss H-W\n[END]\n", "", 14, "cut short"),
        ("A village", "A vil\0lage", 2, "NUL bytes"),
        (" 7   B", f" {'x' * 32} B", 14, "limit of 31"),
        ("[OPTIONS]", "[PUMPS]\n U R A LIFT 50\n[OPTIONS]", 16, "a pump takes pairs"),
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


def checked(folder, content):
    file = inp.read_inp(write(folder, "saved.inp", content))
    clean_copy(file)
    return file


def before_options(text):
    return VILLAGE.replace("[OPTIONS]", f"{text}\n[OPTIONS]")


@pytest.mark.parametrize(
    ("content", "line", "repair"),
    [
        (before_options("[QUALITY]\n gone 0.5"), 16, "[QUALITY] row, as it names a node"),
        (before_options("[SOURCES]\n A MASS"), 16, "[SOURCES] row, as a keyword or value"),
        (before_options("[TAGS]\n LINK gone old"), 16, "[TAGS] row, as it names a link"),
        (before_options("[REPORT]\n Nodes A gone"), 16, "[REPORT] row"),
        (before_options("[ENERGY]\n Pump gone Price 1"), 16, "no such pump"),
        (before_options("[REACTIONS]\n Global Bulk -0,5"), 16, "decimal comma"),
        (before_options("[RULES]\n RULE at night"), 16, "one word"),
        (before_options('[RULES]\n "RULE" 1  ;'), 16, "quotes around"),
        (before_options('[CURVES]\n "c" 1 2  ;'), 16, "quotes around"),
        (VILLAGE.replace("[END]", "Hydraulics USE old.hyd\n[END]"), 18, "saved results"),
        (VILLAGE.replace("[END]", "Hydraulics SAVE old.hyd\n[END]"), 18, "overwrite"),
        (VILLAGE.replace("[END]", "Quality Trace gone\n[END]"), 18, "trace a node"),
        (VILLAGE.replace("the main", "é long story " * 200), 11, "1,023 bytes"),
        (VILLAGE.replace(" B   23.5", ' "B" 23.5'), 6, "quoted text"),
        (VILLAGE.replace(" B   23.5", " B\u00a023.5"), 6, "plain spaces"),
        ("\ufeff" + VILLAGE.partition("village\n")[2], 1, "byte-order mark"),
    ],
    ids=lambda value: value if len(str(value)) < 50 else "",
)
def test_a_repair_is_told_and_touches_one_line(tmp_path, caplog, content, line, repair):
    file = checked(tmp_path, content)
    pairs = zip(file.text.lines, content.split("\n"), strict=True)
    assert [number for number, (new, old) in enumerate(pairs, 1) if new != old] == [line]
    assert all(told.startswith(f"Line {line}: ") for told in file.repairs)
    assert repair in file.repairs[-1]
    assert repair in caplog.text
    assert stock(write(tmp_path, "out.inp", "\n".join(file.text.lines))) == stock(write(tmp_path, "v.inp", VILLAGE))


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (VILLAGE.replace("80   125  0  Open", "80 125 0 Open PVC"), "line 14: EPANET ignores what follows the first 8"),
        (before_options("[PATTERNS]\n half" + " 1" * 48), "line 16: EPANET reads only 39 .* drops the last 9"),
        (before_options("[STATUS]\n P2 Active 0"), "line 16: .* sets no link"),
        (before_options("[DEMANDS]\n R 5"), "line 16: this is no junction"),
        (VILLAGE.replace("[END]", "Demand 1.5\n[END]"), "line 18: EPANET ignores an option"),
    ],
    ids=lambda value: value if len(value) < 70 else "",
)
def test_what_epanet_ignores_draws_a_warning(tmp_path, caplog, content, warning):
    assert not checked(tmp_path, content).repairs
    assert re.search(warning, caplog.text)


def test_a_point_is_not_trusted_among_decimal_commas(tmp_path):
    with pytest.raises(InputError, match=r"line 11: .* could be 1640"):
        checked(tmp_path, VILLAGE.replace(".", ",").replace("640,5", "1.640"))


def test_statuses_take_in_ranges_and_ids_keep_their_quotes(tmp_path):
    file = checked(tmp_path, before_options('[STATUS]\n P2 P3 Closed\n "P3" Open\n 5 9 Closed').replace("P1", 'P1"'))
    lines = {name: [record.line for record in file.statuses(name)] for name in ('P1"', "P2", "P3", "7")}
    assert lines == {'P1"': [], "P2": [16], "P3": [16, 17], "7": [18]}
    assert file.records("PIPES")[0].tokens[0] == 'P1"'
    assert file.written(file.statuses("P3")[1], 0) == '"P3"'


def test_a_volume_curve_that_falls_is_named(tmp_path, caplog):
    curves = "[CURVES]\n bowl 0 0\n bowl 2 90\n bowl 4 60\n bowl 6 50\n unused 0 9\n unused 1 5"
    file = checked(tmp_path, before_options(f"[TANKS]\n T 60 3 0 5 10 0 bowl\n{curves}"))
    assert [point.line for point in file.falling_curves] == [20]
    assert "line 20: the tank volume curve 'bowl' falls" in caplog.text


def test_a_binary_project_file_must_be_exported(tmp_path):
    outcome = run_cli("evaluate", write(tmp_path, "town.net", b"\x06\x09<EPANET2>\x03\xe9\x4e\x02\0\x02\0\x06"))
    assert outcome.status == 2
    assert "File > Export > Network" in outcome.err
