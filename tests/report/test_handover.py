"""The workbook and the GIS layer."""

import json
import time
import zipfile
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pytest
from openpyxl.utils.escape import unescape
from report_pages import HILL, HILL_SIZES, evaluated, sizes_table
from support import VILLAGE, make_problem, run_cli, stock, write

from pipega.io.output import csv_bytes
from pipega.spec.designs import read_design

PRODUCTS = "name,diameter_mm,cost_per_m\n=PE,80,30\n#N/A,80,35\n_x0041_\x01b,150,60\n"
RENEW = [{"pipes": "all", "action": "renew", "allow_smaller": True}]
WORKS = "pipe,action,diameter_mm,product\n=1+1,duplicate,80,=PE\nP3,replace,80,=PE\n7,replace,80,#N/A\n"


def sheets(folder):
    book = openpyxl.load_workbook(folder / "design.xlsx")
    assert {cell.data_type for sheet in book for row in sheet for cell in row} <= set("snb")
    return {sheet.title: list(sheet.values) for sheet in book}


def test_the_workbook_adds_up_and_is_read_back(tmp_path, monkeypatch):
    loadings = [{"name": "usual"}, {"name": "fire", "fire_flow": "5 L/s", "hydrants": ["007"]}]
    arguments = {"network": VILLAGE.replace("P2", "=1+1"), "prices": PRODUCTS, "decisions": RENEW, "loadings": loadings}
    out = evaluated(tmp_path, WORKS, **arguments)
    book, first = sheets(out), (out / "design.xlsx").read_bytes()
    assert [row[0] for row in book["Schedule"]] == ["pipe", "=1+1", "P3", "7", "P1"]
    assert book["Bill of quantities"][1:] == [
        ("duplicate", 80, "=PE", 1, 410.5, 410.5 * 30),
        ("replace", 80, "#N/A", 1, 290.5, 290.5 * 35),
        ("replace", 80, "=PE", 1, 380.5, 380.5 * 30),
        ("total", None, None, 3, 1081.5, 791 * 30 + 290.5 * 35),
    ]
    head, *junctions = book["Junction pressures"]
    usual = {row[0]: row[head.index("in usual (m)")] for row in junctions}
    assert usual == pytest.approx(stock(out / "design.inp", quantity=11), abs=0.001)
    assert book["Hydrants"][1][0] == "007"
    assert book["Verdict"][1] == ("EPANET confirms the design.",)
    later = time.time() + 4000
    monkeypatch.setattr(time, "time", lambda: later)
    again = run_cli("evaluate", tmp_path / "problem.yaml", "--design", out / "design.xlsx", "--out", tmp_path / "again")
    assert (again.status, "not used" in again.err) == (0, False)
    assert (tmp_path / "again/design.inp").read_bytes() == (out / "design.inp").read_bytes()
    assert (tmp_path / "again/design.xlsx").read_bytes() == first


def test_any_id_reads_back_from_both_tables(tmp_path):
    names = [
        "'=x",
        "''=x",
        "=x",
        "'x",
        "'",
        "-1",
        "'-1",
        "@a",
        "#N/A",
        "#",
        "1e5",
        "1,5",
        "TRUE",
        "pipe",
        "_x000D_",
        "é",
    ]
    rows = "".join(f" {name} A B 900 50 125\n" for name in names)
    network = VILLAGE.replace("[OPTIONS]", f"{rows}[OPTIONS]")
    problem = make_problem(tmp_path, network)
    design = np.arange(len(problem.pipes))[::-1] % 4
    sizes = [[pipe, (50, 80, 100, 150)[choice]] for pipe, choice in zip(problem.pipes, design, strict=True)]
    table = write(tmp_path, "sizes.csv", csv_bytes(["pipe", "diameter_mm"], sizes))
    run_cli("evaluate", tmp_path / "problem.yaml", "--design", table, "--out", tmp_path / "out")
    assert {unescape(row[0]) for row in sheets(tmp_path / "out")["Schedule"]} >= set(names)
    for name in ("design.csv", "design.xlsx"):
        assert read_design(tmp_path / "out" / name, problem).tolist() == design.tolist()


def test_control_characters_are_kept_in_well_formed_xml(tmp_path):
    out = evaluated(tmp_path, "pipe,action,diameter_mm\nP2,replace,150\n", VILLAGE, PRODUCTS, decisions=RENEW)
    with zipfile.ZipFile(out / "design.xlsx") as parts:
        for name in parts.namelist():
            ElementTree.fromstring(parts.read(name))
    assert unescape(sheets(out)["Bill of quantities"][1][2]) == "_x0041_\x01b"


def test_the_gis_layer_has_the_files_own_coordinates_and_claims_no_system(tmp_path):
    out = evaluated(tmp_path, sizes_table(HILL_SIZES), HILL.replace(" D 1350 -250\n", ""))
    layer = json.loads((out / "design.geojson").read_text())
    features = {feature["properties"]["id"]: feature for feature in layer["features"]}
    assert "crs" not in layer
    assert features["P2"]["geometry"] == {"type": "LineString", "coordinates": [[500, 100], [600, 350], [900, 400]]}
    assert features["D"]["geometry"] is features["prv"]["geometry"] is None
    assert {pipe: features[pipe]["properties"]["diameter_mm"] for pipe in HILL_SIZES} == HILL_SIZES
    assert [features[name]["properties"]["kind"] for name in ("R", "T", "lift", "prv")] == [
        "reservoir",
        "tank",
        "pump",
        "valve",
    ]
    pressure = stock(out / "design.inp", quantity=11)["B"]
    assert features["B"]["properties"]["lowest_pressure_m"] == pytest.approx(pressure, abs=0.001)


def test_a_duplicate_is_a_feature_beside_a_kept_pipe_and_no_coordinates_give_no_layer(tmp_path):
    out = evaluated(tmp_path, "pipe,action,diameter_mm\nP2,duplicate,80\n", decisions=RENEW)
    found = {
        k["properties"]["id"]: k["properties"] for k in json.loads((out / "design.geojson").read_text())["features"]
    }
    assert [(found[k]["action"], found[k]["diameter_mm"], found[k]["cost"]) for k in ("P2", "P2_dup")] == [
        ("keep", 150, 0),
        ("duplicate", 80, 16_000),
    ]
    assert not (evaluated(tmp_path, network=VILLAGE) / "design.geojson").exists()
