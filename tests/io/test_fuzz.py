"""Damaged and outsize files end in a message, never in a traceback."""

import io
import random
import zipfile

import openpyxl
import pytest
from support import PRICES, VILLAGE, write

from pipega import InputError
from pipega.io.documents import read_document
from pipega.io.tables import read_table
from pipega.network.reading import read_network

SCRAPS = [
    *(sign.encode() for sign in "\"',;\n\t\r -0[]{}#~"),
    b"\xff", b"\xa0", b"\xef\xbb\xbf", b"1e999", b"nan", b": ", b"&a ", b"*a", b"<<: ", b"!!set ", b"9" * 400,
]  # fmt: skip


def read_prices(path):
    table = read_table(path, ["diameter_mm", "cost_per_m"])
    return [row.number(column) for row in table.rows for column in table.columns]


def damaged(data, rng):
    for _ in range(rng.randint(1, 3)):
        start = rng.randrange(len(data))
        data = (
            data[:start]
            + rng.choice([b"", rng.randbytes(1), *rng.sample(SCRAPS, 3)])
            + data[start + rng.randrange(6) :]
        )
    return data


def workbook_with(change):
    """A price list, with the XML of its sheet changed."""
    book, saved, changed = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    for row in (["diameter_mm", "cost_per_m"], [50, 21.5], [80, 33.25]):
        book.active.append(row)
    book.save(saved)
    with zipfile.ZipFile(saved) as source, zipfile.ZipFile(changed, "w") as target:
        for name in source.namelist():
            target.writestr(name, change(source.read(name)) if "sheet1" in name else source.read(name))
    return changed.getvalue()


@pytest.mark.parametrize(
    ("read", "make", "cases"),
    [
        (read_network, lambda rng: damaged(VILLAGE.encode(), rng), 200),
        (read_prices, lambda rng: damaged(PRICES.encode(), rng), 200),
        (read_prices, lambda rng: workbook_with(lambda sheet: damaged(sheet, rng)), 40),
        (read_document, lambda rng: damaged(b"a: &b {c: [1, 2]}\nd:\n  - <<: *b\n    e: 'f g'\n", rng), 200),
    ],
    ids=["inp", "csv", "xlsx", "yaml"],
)
def test_damage_is_read_past_or_named(tmp_path, read, make, cases):
    refused = 0
    for seed in range(cases):
        try:
            read(write(tmp_path, "damaged", make(random.Random(seed))))
        except InputError as error:
            assert str(error).startswith(str(tmp_path / "damaged"))
            refused += 1
    assert 0 < refused < cases


@pytest.mark.parametrize(
    ("read", "make", "limit"),
    [
        (read_prices, lambda: PRICES + "1" * 130_000 + "x,5", "too long for a number"),
        (read_prices, lambda: PRICES + "\n" * 2_000_001, "more lines than"),
        (read_prices, lambda: workbook_with(lambda xml: xml.replace(b'row r="3"', b'row r="9999999999"')), "more rows"),
        (read_document, lambda: "a:\n" * 400_000, "more values than"),
        (read_network, lambda: VILLAGE.replace("6.25", '"' * 200_000), "line 6: the line is longer than"),
        (read_network, lambda: VILLAGE.replace("[END]", "[DEMANDS]" + "\nA 1" * 1001), "more demands than"),
    ],
)
def test_an_outsize_file_is_refused(tmp_path, read, make, limit):
    with pytest.raises(InputError, match=limit):
        read(write(tmp_path, "outsize", make()))
