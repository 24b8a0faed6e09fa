"""design.xlsx: the schedule, a bill of quantities, pressures, hydrants, the verification and the basis of design."""

import io
import re
from datetime import datetime
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter
from openpyxl.writer.excel import ExcelWriter

from pipega import progress
from pipega.report.basis import given_rows, limit_rows, loading_rows, price_rows
from pipega.report.handover import Rows, sizes_together
from pipega.report.outcome import Outcome
from pipega.verification.valves import setting_rows

_NO_DATE = (1980, 1, 1, 0, 0, 0)  # the first that a zip file can hold
# What XML cannot hold is written _xHHHH_ (ECMA-376, ST_Xstring), and so is an underscore that would begin such a code.
_ESCAPED = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4})")
_WIDEST, _ROWS_MEASURED = 110, 200


def workbook_bytes(outcome: Outcome) -> bytes:
    sheets = {
        "Schedule": sorted(sizes_together(outcome.schedule), key=lambda row: row.get("action") == "keep"),
        "Equipment": outcome.equipment,
        "Valve settings": setting_rows(outcome.verification),
        "Stages": outcome.stages,
        "Priorities": outcome.priorities,
        "Bill of quantities": outcome.quantities,
        "Junction pressures": outcome.junctions,
        "Hydrants": outcome.fires,
        "Waivers": outcome.waivers,
        "Verdict": [{"verdict": line} for line in _verification_lines(outcome)],
        "Pipes": outcome.pipes,
        "Basis of design": given_rows(problem := outcome.verification.problem),
        "Loadings": loading_rows(problem.system),
        "Limits": limit_rows(problem.system),
        "Prices": price_rows(problem),
    }
    book = Workbook(write_only=True)
    book.properties.creator = "pipega"
    book.properties.created = book.properties.modified = datetime(*_NO_DATE)
    for title, rows in sheets.items():
        if rows:
            _fill(book.create_sheet(title), problem.for_files(rows))
    # `Workbook.save` would stamp the time on the book and on each of its parts.
    stamped, plain = io.BytesIO(), io.BytesIO()
    ExcelWriter(book, ZipFile(stamped, "w")).save()
    with ZipFile(stamped) as parts, ZipFile(plain, "w") as packed:
        for name in parts.namelist():
            packed.writestr(ZipInfo(name, _NO_DATE), parts.read(name), ZIP_DEFLATED, 3)
    return plain.getvalue()


def _verification_lines(outcome: Outcome) -> list[str]:
    """A workbook travels without its report, and must not pass for a sound design if it is not."""
    verification = outcome.verification
    lines = [verification.headline(), verification.checked(), *verification.in_epanet.failures()]
    lines += verification.day.failures() if verification.day else []
    lines += [f"EPANET warns: {line}" for line in verification.warnings]
    waived = verification.waiver_lines()
    return lines + outcome.cautions() + outcome.left_out() + [verification.waivers_heading()] * bool(waived) + waived


def _fill(sheet: Any, rows: Rows) -> None:
    names = list(rows[0])
    for column, name in enumerate(names, 1):
        widest = max(len(name), *(len(str(row[name])) for row in rows[:_ROWS_MEASURED]))
        sheet.column_dimensions[get_column_letter(column)].width = min(widest + 4, _WIDEST)
    sheet.freeze_panes = "A2"
    header = [_text(sheet, name) for name in names]
    for cell in header:
        cell.font = Font(name="Calibri", size=11, bold=True)
    sheet.append(header)
    for row in rows:
        progress.checkpoint()
        sheet.append([_value(sheet, value) for value in row.values()])


def _value(sheet: Any, value: Any) -> Any:
    if not isinstance(value, str):
        return value
    # openpyxl takes =1+1 for a formula and #N/A for an error. A cell object is slow, so only such text gets one.
    return _text(sheet, value) if value.startswith(("=", "#")) or _ESCAPED.search(value) else value or None


def _text(sheet: Any, text: str) -> Any:
    cell = WriteOnlyCell(sheet, _ESCAPED.sub(lambda found: f"_x{ord(found[0]):04X}_", text))
    cell.data_type = "s"
    return cell
