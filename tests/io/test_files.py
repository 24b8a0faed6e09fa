"""Numbers and ids in tables, and outputs that are whole or absent."""

import csv
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import write

import pipega
from pipega.io import output
from pipega.io.numbers import parse_number
from pipega.io.tables import read_table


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


def test_names_that_look_like_numbers_do_not_settle_the_decimal_mark(tmp_path):
    path = write(tmp_path, "tanks.csv", "Tank ID;product;min_level_m\n1,5;2,5;1.250\n")
    row = read_table(path, ["tank", "product", "min_level_m"]).rows[0]
    assert (row.text("tank"), row.text("product")) == ("1,5", "2,5")
    with pytest.raises(pipega.InputError, match="could be 1250"):
        row.number("min_level_m")
