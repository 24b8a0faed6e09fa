"""Tables from CSV files and Excel workbooks, with their header found and their line numbers kept."""

import csv
import io
import logging
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from itertools import count, islice, pairwise

from pipega.errors import Place, suggestion
from pipega.io.numbers import LARGEST, decimal_mark_of, parse_number
from pipega.io.output import GUARD
from pipega.io.sources import Source
from pipega.io.text import MAX_LINES, MEGABYTE, read_bytes, unfenced_lines

log = logging.getLogger(__name__)

LIMIT_MB = 20
MAX_ROWS = 200_000
_MAX_COLUMNS = 200
_HEADER_WITHIN_ROWS = 50
_HEADING_WORDS = 7  # at most, as in `Price per metre ( EUR )`
_ALIGNED = "  "  # columns set apart by two spaces or more, so that a cell may hold single ones
_CURRENCY_CODES = "usd|eur|gbp|chf|aud|cad|nzd|inr|cny|jpy|brl|mxn|zar|egp|sek|nok|dkk|pln|kr|zł|rs"
_CURRENCY = re.compile(rf"[a-z]{{0,2}}\$|[€£¥₹₩₺₽]|(?<![a-z])(?:{_CURRENCY_CODES})(?![a-z])", re.IGNORECASE)
_TEXT_COLUMNS = (
    "node", "start_node", "end_node", "pipe", "tank", "design", "name", "product", "action", "limit", "element",
    "loading", "cause", "stage", "kind",
)  # fmt: skip
_SYNONYMS = {
    "price": "cost", "inch": "in", "inches": "in", "metre": "m", "meter": "m", "metres": "m", "meters": "m",
    "foot": "ft", "feet": "ft", "junction": "node", "link": "pipe", "minimum": "min", "maximum": "max",
}  # fmt: skip

Cell = str | float  # a float where a workbook holds a true number
RawRows = list[tuple[int, list[Cell]]]


@dataclass(frozen=True)
class Row:
    place: Place
    cells: dict[str, Cell]
    decimal_mark: str | None

    def text(self, column: str) -> str:
        cell = self.cells[column]
        if cell == "":
            raise self.place.error(f"{column} is empty")
        return cell if isinstance(cell, str) else f"{cell:.15g}"

    def optional_number(self, column: str) -> float | None:
        return None if self.cells.get(column, "") == "" else self.number(column)

    def number(self, column: str) -> float:
        cell = self.cells[column]
        if isinstance(cell, float) and abs(cell) <= LARGEST:
            return cell
        digits = _bare_number(self.text(column), column)
        try:
            return parse_number(digits, self.decimal_mark)
        except ValueError as error:
            raise self.place.error(f"{column}: {error}") from None


@dataclass(frozen=True)
class Table:
    header: Place
    columns: list[str]
    rows: list[Row]

    def one_of(self, names: Collection[str]) -> str | None:
        """The column that gives a quantity, where there is a name for each of its units."""
        found = [name for name in self.columns if name in names]
        if len(found) > 1:
            raise self.header.error(f"{' and '.join(found)} give the same thing twice; keep one")
        return found[0] if found else None

    def needs(self, names: Collection[str]) -> str:
        if column := self.one_of(names):
            return column
        raise self.header.error(f"needs a column named {' or '.join(names)}")


def read_table(
    path: Source, known: Collection[str], unused: Collection[str] = (), strict: bool = False, may_be_empty: bool = False
) -> Table:
    """Read the `known` columns. Others draw a warning, unless `unused` lists them.

    If `strict`, another column of numbers is an error: it may be a limit that the user relies on.
    """
    data = read_bytes(path, LIMIT_MB)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise Place(path).error("this is an old or password-protected Excel file; save it as .xlsx or CSV")
    if data.startswith(b"PK\x03\x04"):
        raw, separator = _best_sheet(data, path, known), ""
    else:
        raw, separator = _split_text(unfenced_lines(data, path), path, known)
    if len(raw) > MAX_ROWS:
        raise Place(path).error(f"has more rows than the limit of {MAX_ROWS:,}")
    score, start = _find_header(raw, known)
    if not score:
        raise Place(path, raw[0][0] if raw else 1).error(f"no header row found; expected {', '.join(known)}")
    header = Place(path, raw[start][0])
    names = [column_name(cell) for cell in raw[start][1]]
    if raw[start + 1 :] and (with_units := _with_units(names, raw[start + 1][1], known)):
        names, start = with_units, start + 1
    _check_header(names, header, known, unused)
    for position, name in enumerate(names if strict else []):
        cells = [str(row[position]) for _, row in raw[start + 1 :] if row[position:] and row[position] != ""]
        if name and name not in known and cells and all(re.fullmatch(r"[-+\d.,]+", cell) for cell in cells):
            raise header.error(f"unknown column '{name}'{suggestion(name, known)}")
    records = [
        (Place(path, line), _by_column(cells, names, known, Place(path, line), separator))
        for line, cells in raw[start + 1 :]
        if not _is_remark(cells) and [column_name(cell) for cell in cells[:2]] != names[:2]
    ]
    if not (records or may_be_empty):
        raise header.error("there are no rows below the header")
    _check_one_currency(records)
    mark = decimal_mark_of(
        _bare_number(cell, name)
        for _, cells in records
        for name, cell in cells.items()
        if isinstance(cell, str) and name not in _TEXT_COLUMNS
    )
    # Semicolons come from regions where 1.250 often means 1250.
    mark = mark or ("?" if separator == ";" else None)
    return Table(header, [n for n in names if n in known], [Row(*record, mark) for record in records])


def column_name(cell: Cell) -> str:
    """`Price (€/m)`, `COST PER M` and `cost_per_m` all give cost_per_m."""
    text = unicodedata.normalize("NFKC", str(cell)).lower().replace("l/s", "lps").replace("m3/h", "cmh")
    words = re.findall(r"[^\W_]+", _CURRENCY.sub(" ", text).replace("/", " per ").replace("%", " percent "))
    name = "_".join(_SYNONYMS.get(word, word) for word in words)
    return re.sub(r"^(node|pipe|tank)_id$", r"\1", name).replace("cost_per_kwh", "price_per_kwh")


def _bare_number(text: str, column: str) -> str:
    """Drop a currency sign from a price, and a unit that repeats the column's own."""
    if column.startswith("cost"):
        text = _CURRENCY.sub("", text)
    if column.endswith("percent"):
        text = text.strip().removesuffix("%")
    return re.sub(rf"(?i)(?<=[\d\s])/?{re.escape(column.rpartition('_')[2])}$", "", text.strip()).strip()


def _is_remark(cells: list[Cell]) -> bool:
    return str(cells[0]).startswith("#") and all(cell == "" for cell in cells[1:])


def _find_header(raw: RawRows, known: Collection[str]) -> tuple[int, int]:
    """How much the likeliest header row looks like one, and its position."""
    stems = {name.partition("_")[0] for name in known}
    scores = [
        sum(3 * (name in known) + (name.partition("_")[0] in stems) for name in map(column_name, cells))
        for _, cells in raw[:_HEADER_WITHIN_ROWS]
    ]
    return (max(scores), scores.index(max(scores))) if scores else (0, 0)


def _with_units(names: list[str], cells: list[Cell], known: Collection[str]) -> list[str] | None:
    """The names of the columns, if these cells below them are units that complete or repeat them."""
    units = [column_name(cell) for cell in cells] + [""] * len(names)
    full = [f"{name}_{unit}" if f"{name}_{unit}" in known else name for name, unit in zip(names, units, strict=False)]
    agree = [name.endswith(f"_{unit}") for name, unit in zip(full, units, strict=False) if unit and name in known]
    return full if agree and all(agree) else None


def _check_header(names: list[str], place: Place, known: Collection[str], unused: Collection[str]) -> None:
    for name in filter(None, names):
        if name in known:
            if names.count(name) > 1:
                raise place.error(f"there are two columns named {name}")
        elif name not in unused:
            if with_units := [full for full in known if full.startswith(name + "_")]:
                if any(full in names for full in with_units):
                    log.warning("%s: column '%s' is not used.", place, name)
                    continue
                raise place.error(f"column '{name}' needs its unit: {' or '.join(with_units)}")
            if hint := suggestion(name, [full for full in known if full not in names]):
                raise place.error(f"unknown column '{name}'{hint}")
            log.warning("%s: column '%s' is not used.", place, name)


def _by_column(
    cells: list[Cell], names: list[str], known: Collection[str], place: Place, separator: str
) -> dict[str, Cell]:
    """A workbook has no separator."""
    width = max(position for position, name in enumerate(names) if name) + 1
    # An unknown heading of two words, or a name of two, would move the values after it into the wrong columns.
    may_shift = separator == " " and any(a not in known and b in known for a, b in pairwise(names))
    if (separator == " " and len(cells) > width) or (may_shift and len(cells) < width):
        raise place.error(
            f"has {len(cells)} values between spaces, and the header has {width} columns; "
            "put commas, or two spaces, between the columns"
        )
    if separator and any(cell != "" for cell in cells[width:]):
        raise place.error("has more values than the header has columns; is there an unquoted decimal comma?")
    if separator and any(name in known for name in names[len(cells) :]):
        raise place.error(f"has {len(cells)} of the header's {width} values; is the row cut short?")
    padded = cells + [""] * (width - len(cells))
    return {name: cell for name, cell in zip(names, padded, strict=False) if name in known}


def _check_one_currency(records: list[tuple[Place, dict[str, Cell]]]) -> None:
    first = ""
    for place, cells in records:
        for name, cell in cells.items():
            if name.startswith("cost") and (sign := _CURRENCY.search(str(cell))):
                first = first or sign[0]
                if sign[0].lower() != first.lower():
                    raise place.error(f"prices are in both {first} and {sign[0]}")


def _split_text(lines: list[str], path: Source, known: Collection[str]) -> tuple[RawRows, str]:
    def rows(separator: str, strict: bool) -> Iterator[tuple[int, list[Cell]]]:
        source = ((re.sub(" {2,}", "\t", line.strip()) if separator == _ALIGNED else line) + "\n" for line in lines)
        reader = csv.reader(source, delimiter=separator.replace(_ALIGNED, "\t"), skipinitialspace=True, strict=False)
        try:
            for cells in reader:
                if strict and reader.line_num == len(lines) and cells and cells[-1].endswith("\n"):
                    raise Place(path, reader.line_num).error("the file ends inside a quoted value")
                if any(cell.strip() for cell in cells):
                    yield reader.line_num, [GUARD.sub("", cell.strip()) for cell in cells[:_MAX_COLUMNS]]
        except csv.Error as error:
            raise Place(path, reader.line_num).error(f"cannot be read as CSV ({error})") from None

    def table(separator: str, most: int, strict: bool) -> RawRows:
        raw = list(islice(rows(separator, strict), most))
        if separator == " " and raw:
            joined = [(line, _headings(cells, known)) for line, cells in raw[:_HEADER_WITHIN_ROWS]]
            start = _find_header(joined, known)[1]
            raw[start] = joined[start]
        return raw

    def fit(separator: str) -> int:
        raw = table(separator, _HEADER_WITHIN_ROWS, False)
        score, start = _find_header(raw, known)
        is_ragged = len({len(cells) for _, cells in raw[start:] if not _is_remark(cells)}) > 1
        return 0 if separator == _ALIGNED and is_ragged else score

    separator = max([*",;\t|", _ALIGNED, " "], key=fit)
    return table(separator, MAX_ROWS + 1, True), separator


def _headings(words: list[Cell], known: Collection[str]) -> list[Cell]:
    """A row that was split at every space, with the words of each heading and its unit joined again."""
    headings: list[Cell] = []
    start = 0
    while start < len(words):
        phrases = [" ".join(map(str, words[start:end])) for end in range(start + 1, len(words) + 1)[:_HEADING_WORDS]]
        fitting = [
            length
            for length, phrase in enumerate(phrases, 1)
            if column_name(phrase) in known or re.fullmatch(r"\S+ (\([^()]*\)|\[[^][]*\])", phrase)
        ]
        length = max(fitting, default=1)
        headings.append(phrases[length - 1])
        start += length
    return headings


def _best_sheet(data: bytes, path: Source, known: Collection[str]) -> RawRows:
    import openpyxl

    place = Place(path)
    try:
        unpacked = sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(data)).infolist())
        if unpacked > 5 * LIMIT_MB * MEGABYTE:
            raise ValueError(f"it unpacks to more than the limit of {5 * LIMIT_MB} MB")
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which do not matter
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheets = {}
            passed = count()
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some writers state a wrong size, which would drop rows
                sheets[sheet.title] = _sheet_rows(sheet.iter_rows(values_only=True), passed)
            if not sheets:
                raise ValueError("it has no worksheet")
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise place.error(f"cannot be read as an Excel workbook ({error})") from None
    scores = {title: _find_header(rows, known)[0] for title, rows in sheets.items()}
    best = [title for title, score in scores.items() if score >= min(8, max(scores.values()))]
    if len(best) > 1 and scores[best[0]]:
        raise place.error(f"sheets {' and '.join(best)} each hold such a table; keep one")
    return sheets[best[0]]


def _sheet_rows(values: Iterable[tuple[object, ...]], passed: Iterator[int]) -> RawRows:
    """`passed` counts the workbook's rows, since a tiny file can place a cell below any number of empty ones."""

    def cell(value: object) -> Cell:
        if isinstance(value, int | float) and not isinstance(value, bool):
            return float(value)
        # A workbook holds a control character as the likes of _x0001_.
        text = re.sub(r"_x(00[01][0-9A-F]|005F|FFF[EF])_", lambda code: chr(int(code[1], 16)), str(value))
        return "" if value is None else text.strip()

    rows: RawRows = []
    for line, row in enumerate(values, 1):
        if next(passed) > MAX_LINES:
            raise ValueError(f"it has more rows, empty ones included, than the limit of {MAX_LINES:,}")
        cells = [cell(value) for value in row[:_MAX_COLUMNS]]
        if cells.count("") < len(cells):
            rows.append((line, cells))
            if len(rows) > MAX_ROWS:
                break
    return rows
