"""The files of an output folder."""

from pathlib import Path

from pipega.io.folders import Inputs
from pipega.io.output import check_destination, csv_bytes, json_bytes, write_together
from pipega.report.handover import table_bytes
from pipega.report.outcome import Outcome
from pipega.report.record import result_record
from pipega.spec.waiver_table import COLUMNS

# The names that each kind of run may write. The first is its record.
Names = tuple[str, ...]
_OF_A_DESIGN = (
    "result.json",
    "design.csv",
    "design.inp",
    "alternatives.csv",
    "fire.csv",
    "waivers.csv",
    "design.xlsx",
    "design.geojson",
)
DESIGN, PICK = (*_OF_A_DESIGN, "report.html"), (*_OF_A_DESIGN, "design.html")
FRONT = ("front.json", "front.csv", "front_designs.csv", "report.html")
PROOF = ("proof.json", "proof_design.csv", "proof_design.inp")


def check_folder(out: Path, names: Names, inputs: Inputs) -> None:
    check_destination(out, names, inputs.paths)


def write_folder(out: Path, names: Names, files: dict[str, bytes], inputs: Inputs) -> None:
    check_folder(out, names, inputs)
    write_together({out / name: content for name, content in files.items()})
    for name in set(names) - set(files):  # left by an earlier run
        (out / name).unlink(missing_ok=True)


def write_design(out: Path, outcome: Outcome) -> None:
    check_folder(out, names := PICK if outcome.on_front else DESIGN, outcome.inputs)
    write_folder(out, names, design_files(outcome), outcome.inputs)


def page_name(outcome: Outcome) -> str:
    return "design.html" if outcome.on_front else "report.html"


def design_files(outcome: Outcome) -> dict[str, bytes]:
    # Slow to import, so not before the input is checked.
    from pipega.report.design_page import design_page
    from pipega.report.geojson import geojson_bytes
    from pipega.report.workbook import workbook_bytes

    tables = {"design.csv": outcome.schedule, "alternatives.csv": outcome.alternatives, "fire.csv": outcome.fires}
    files = {name: table_bytes(rows) for name, rows in tables.items() if rows}
    if outcome.waivers or outcome.verification.problem.waive:
        files["waivers.csv"] = csv_bytes(COLUMNS, (row.values() for row in outcome.waivers))
    files |= {"design.inp": outcome.verification.inp, page_name(outcome): design_page(outcome)}
    files |= {"design.xlsx": workbook_bytes(outcome), "result.json": json_bytes(result_record(outcome))}
    return files | ({"design.geojson": geojson} if (geojson := geojson_bytes(outcome)) else {})
