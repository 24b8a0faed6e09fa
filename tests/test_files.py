"""Files as people save them: the same result as a clean one, or a message with the file, line and cause."""

import codecs
import csv
import io
import json

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import PRICES, VILLAGE, make_problem, problem_file, run_cli, stock, write

import pipega
from pipega.files import output
from pipega.files.numbers import parse_number
from pipega.files.tables import read_table
from pipega.network import inp
from pipega.problems.catalogue import read_catalogue
from pipega.report.handover import design_inp

SAVED_AS = {
    "utf-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16 with no mark": lambda text: text.encode("utf-16-le"),
    "utf-32": lambda text: text.encode("utf-32"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "doubled cr": lambda text: text.replace("\n", "\r\r\n").encode(),
    "nul padding": lambda text: text.encode() + bytes(500),
    "empty rows": lambda text: ("\n" + text.replace("\n", "\n\n")).encode(),
    "no last newline": lambda text: text.rstrip().encode(),
}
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


def workbook(*sheets):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(stream)
    return stream.getvalue()


PRICE_ROWS = [["Diameter (mm)", "Price (€/m)"], [50, 21.5], [80, "33,25"], [100, 41.5], [150, 1063.75]]
PRICE_LISTS = {name: save(PRICES) for name, save in SAVED_AS.items()} | {
    "semicolons": "diameter_mm;cost_per_m\n50;21,5\n80;33,25\n100;41,5\n150;1.063,75\n",
    "tabs": PRICES.replace(",", "\t").upper(),
    "a separator line": "sep=;\n" + PRICES.replace(",", ";"),
    "dollars": 'diameter_mm,cost_per_m\n50,$21.50\n80,$33.25\n100, $ 41.50\n150,"$1,063.75"\n',
    "euros in a code page": "diameter_mm;cost_per_m\n50 mm;21,5 €\n80 mm;33,25 €\n100;41,5\n150;1 063,75 €\n".encode(
        "cp1252"
    ),
    "a title and a note": "Pipe prices, by diameter\n,,\n" + PRICES + "# from the 2024 tender\n",
    "unsorted, with more columns": (
        "material,cost per m,Diameter mm\nPE,41.5,100\nPE,21.5,50\nDI,1063.75,150\nPE,33.25,80\n"
    ),
    "xlsx": workbook([["Read me"]], [["Prices"], [], *PRICE_ROWS]),
}


@pytest.mark.parametrize("kind", PRICE_LISTS)
def test_a_price_list_reads_the_same_however_it_is_saved(tmp_path, kind):
    catalogue = read_catalogue(write(tmp_path, "prices", PRICE_LISTS[kind]))
    assert catalogue.diameter.tolist() == [50, 80, 100, 150]
    assert catalogue.cost_per_m.tolist() == [21.5, 33.25, 41.5, 1063.75]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("diameter,cost_per_m\n100,5\n", "line 1: column 'diameter' needs its unit"),
        ("diameter_mm,cost_per_m,rougness\n100,5,130\n", "line 1: .* did you mean 'roughness'"),
        ("diameter_mm,diameter_in,cost_per_m\n100,4,5\n", "line 1: .* twice"),
        ("diameter_mm,cost_per_m\n100,5,25\n", "line 2: .* decimal comma"),
        ("diameter_mm,cost_per_m\n100,5\n150", "line 3: .* cut short"),
        ("diameter_mm,cost_per_m\n100,\n", "line 2: cost_per_m is empty"),
        ('diameter_mm,cost_per_m\n100,"5\n', "ends inside a quoted value"),
        ("diameter_mm;cost_per_m\n100;1,250\n", "line 2: .* could be 1250"),
        ("diameter_mm;cost_per_m\n100;1.250\n", "line 2: .* could be 1250"),
        ("diameter_mm,cost_per_m\n100,$5\n150,€6\n", "line 3: prices are in both"),
        ("diameter_mm,cost_per_m\n100,5\n100,6\n", "line 3: .* already listed on line 2"),
        ("diameter_mm,cost_per_m\n0.15,5\n", "line 2: .* is the unit right"),
        ("diameter_mm,cost_per_m\n4 in,5\n", "line 2: .* not a number"),
        ("diameter_mm,cost_per_m\n100,-5\n", "line 2: the price is negative"),
        ("100,5\n150,6\n", "no header row"),
        ("diameter_mm,cost_per_m\n", "no rows"),
        ("", "empty"),
        (workbook(PRICE_ROWS, PRICE_ROWS), "each hold such a table"),
        (workbook(PRICE_ROWS)[:900], "cannot be read as an Excel workbook"),
    ],
    ids=lambda value: value if isinstance(value, str) else "xlsx",
)
def test_a_bad_price_list_is_refused(tmp_path, content, message):
    with pytest.raises(pipega.InputError, match=f"prices.csv.*{message}"):
        read_catalogue(write(tmp_path, "prices.csv", content))


PROBLEM = (
    "network: network.inp\ncatalogue: prices.csv\ndecisions:\n  - {pipes: [7, P1], action: size}\nlimits:\n "
    " min_pressure: 20.5 m\n"
)
PROBLEMS = {name: save(PROBLEM) for name, save in SAVED_AS.items()} | {
    "letter case": (
        PROBLEM.replace("limits", "Limits").replace("size", "SIZE").replace(" m\n", " M\n").replace("P1", "p1")
    ),
    "a decimal comma and a tab": PROBLEM.replace(" 20.5 m", "\t20,5m").replace("network.inp", ".\\network.inp"),
}


@pytest.mark.parametrize("kind", PROBLEMS)
def test_a_problem_file_reads_the_same_however_it_is_saved(tmp_path, kind):
    problem_file(tmp_path)
    problem = pipega.load_problem(write(tmp_path, "saved.yaml", PROBLEMS[kind]))
    assert problem.pipes == ["7", "P1"]
    assert problem.system.loadings[0].min_head_m == pytest.approx([41, 44, 39])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("min_pressure", "min_presure", "line 6: unknown key 'min_presure' in limits; did you mean 'min_pressure'"),
        ("20.5 m", "20.5", "line 6: .* has no unit"),
        ("20.5 m", "20.5 atm", "line 6: .* unknown unit"),
        ("[7, P1]", "[007, P1]", "line 4: the network has no pipe '007'; did you mean '7'"),
        ("[7, P1]", "[7, 7]", "line 4: pipe '7' is named twice"),
        ("size}", "size, min_diameter: 2 m}", "line 4: no size"),
        ("limits:", "network: other.inp\nlimits:", "line 5: the key 'network' is given twice"),
        ("  min_pressure", "\tmin_pressure", "line 6: not valid YAML"),
        ("prices.csv", "lost.csv", "line 2: there is no file"),
        ("limits:", "bursts: [P1]\nlimits:", "line 5: pipe 'P1' .* no loop"),
        ("limits:", "hazen_williams: {coefficient: 10.67}\nlimits:", "line 5: hazen_williams.coefficient"),
        ("min_pressure: 20.5 m", "max_pressure: 90 m", "line 5: no minimum pressure"),
        ("limits:", "loop: &a [*a]\nlimits:", "nested too deeply"),
    ],
)
def test_a_bad_problem_file_is_refused(tmp_path, old, new, message):
    problem_file(tmp_path)
    with pytest.raises(pipega.InputError, match=f"bad.yaml.*{message}"):
        pipega.load_problem(write(tmp_path, "bad.yaml", PROBLEM.replace(old, new)))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("node,min_pressure_m\n7,30\n", "line 2: the network has no junction '7'; did you mean '007'"),
        ("node,min_pressure_m\nR,30\n", "line 2: 'R' is a reservoir"),
        ("node,min_pressure_m\nA,30\nA,31\n", "line 3: .* already listed"),
        ("node,min_pressure\nA,30\n", "line 1: .* needs its unit"),
        ("node,min_pressure_m,fire\nA,30,12\n", "line 1: unknown column 'fire'"),
    ],
)
def test_a_bad_node_table_is_refused(tmp_path, content, message):
    write(tmp_path, "nodes.csv", content)
    with pytest.raises(pipega.InputError, match=f"nodes.csv, {message}"):
        make_problem(tmp_path, limits={"min_pressure": "20 m", "nodes": "nodes.csv"})


@given(st.floats(-1e9, 1e9).map(lambda value: round(value, 2)), st.sampled_from([",.", ".,", " ,", "'."]))
def test_grouped_numbers_read_back(value, marks):
    assert parse_number(f"{value:,.2f}".translate(str.maketrans(",.", marks))) == value


@given(st.text("'=+-@,;\"aé<1", min_size=1, max_size=6))
def test_ids_survive_a_spreadsheet_and_never_run_in_one(tmp_path_factory, name):
    content = output.csv_bytes(["pipe", "diameter_mm"], [[name, 1.0]])
    assert list(csv.reader(io.StringIO(content.decode("utf-8-sig"))))[1][0][0] not in "=+-@"
    path = write(tmp_path_factory.mktemp("ids"), "design.csv", content)
    assert read_table(path, ["pipe", "diameter_mm"]).rows[0].text("pipe") == name


def test_a_full_disk_leaves_the_earlier_outputs_whole(tmp_path, monkeypatch):
    first, second = write(tmp_path, "first", "old"), write(tmp_path, "second", "old")
    outcomes = iter([None])

    def fsync(_):
        if next(outcomes, "full"):
            raise OSError(28, "No space left on device")

    monkeypatch.setattr(output.os, "fsync", fsync)
    with pytest.raises(OSError, match=r"No space left on device: '.*second'"):
        output.write_together({first: b"new", second: b"new"})
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"first": "old", "second": "old"}


def test_a_result_of_another_format_is_refused(tmp_path):
    with pytest.raises(pipega.InputError, match="has format 2"):
        output.read_json(write(tmp_path, "result.json", '{"format": 2}'))
