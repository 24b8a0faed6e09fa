"""Price lists, problem files and node tables as people save them."""

import io

import openpyxl
import pytest
from support import PRICES, SAVED_AS, make_problem, problem_file, write

import pipega
from pipega.spec.building import load_problem
from pipega.spec.catalogue import read_catalogue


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
    **{
        header: f"Prices of 2024\n{header}\n50 21.5\n80  33.25\n100 41.5\n150 1063.75\n"
        for header in (
            "Diameter (mm) Cost (EUR/m)",
            "Diameter [mm]   Price [ € / m ]",
            "diameter mm cost per metre",
            '"Diameter (mm)" "Cost ($/m)"',
            "Diameter Cost\n(mm) (EUR/m)",
        )
    },
    "spaces, and an unused column": "Wall (mm) Diameter (mm) Cost/m\n3 50 21.5\n4 80 33.25\n5 100 41.5\n6 150 1063.75",
    "aligned columns": (
        "Pipe material   Diameter (mm)  Price (€/m)\nPE 100          50 mm          21,5\n"
        "PE 100          80 mm          33,25\nPE 100  100  41,5\nductile iron    150          1 063,75 €\n"
    ),
    "a code fence": f"```csv\n{PRICES}```\n",
    "full-width digits": PRICES.replace("80,33.25", "\uff18\uff10,\uff13\uff13\uff0e25"),
    "units repeated below the header": PRICES.replace("\n", "\nmm,$/m\n", 1),
    "units only below the header": workbook([["Diameter", "Price"], ["(mm)", "€/m"], *PRICE_ROWS[1:]]),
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
        ("diameter_mm,cost_per_m\nin,$/m\n4,5\n", "line 2: .* not a number"),
        (workbook([*PRICE_ROWS, [200, 1e300]]), "line 6: .* too large"),
        ("Diameter (mm) Wall thickness Cost/m Year\n100 6 40 1990\n", "line 2: has 4 values between spaces"),
        ("Diameter (mm) Cost/m\n100 1 250\n", "line 2: has 3 values between spaces"),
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
    "a code fence": f"```yaml\n{PROBLEM}```\n",
    "a decimal comma and a tab": PROBLEM.replace(" 20.5 m", "\t20,5m").replace("network.inp", ".\\network.inp"),
}


@pytest.mark.parametrize("kind", PROBLEMS)
def test_a_problem_file_reads_the_same_however_it_is_saved(tmp_path, kind):
    problem_file(tmp_path)
    problem = load_problem(write(tmp_path, "saved.yaml", PROBLEMS[kind]))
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
        ("  min_pressure", "\tmin_pressure", "line 6: not valid YAML: indent with spaces"),
        ("limits:", "min_pressure: 9 m\nlimits:", "line 5: unknown key 'min_pressure'; it belongs under 'limits'"),
        ("prices.csv", r'"C:\Users\prices.csv"', "line 2: not valid YAML"),
        ("prices.csv", r'"\U99999999"', "use single quotes"),
        ("prices.csv", r'"\ud800"', "line 2: .* use single quotes"),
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
        load_problem(write(tmp_path, "bad.yaml", PROBLEM.replace(old, new)))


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


def test_a_key_with_no_value_draws_a_warning(tmp_path, caplog):
    problem_file(tmp_path)
    load_problem(write(tmp_path, "saved.yaml", PROBLEM + "  max_velocity:\n  min_velocity: null\n"))
    assert "line 7: 'max_velocity' has no value" in caplog.text
    assert "min_velocity" not in caplog.text
