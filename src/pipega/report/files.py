"""The files of an output folder, which holds one run."""

import logging
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from pipega import progress
from pipega.engines.epanet.exporting import is_exported
from pipega.io.output import Inputs, check_destination, csv_bytes, json_bytes, write_together
from pipega.report.handover import table_bytes
from pipega.report.outcome import FULL_REPORT, Outcome
from pipega.report.record import result_record
from pipega.report.schedules import schedule_files
from pipega.report.summary import figure_of_merit
from pipega.spec.waiver_table import COLUMNS
from pipega.verification.loading_files import FOLDERS
from pipega.verification.valves import setting_rows

log = logging.getLogger(__name__)

# The names that each kind of run may write. The first is its record.
Names = tuple[str, ...]
_OF_A_DESIGN = (
    "result.json", "design.csv", "design.inp", "alternatives.csv", "fire.csv", "waivers.csv", "design.xlsx",
    "design.geojson", "schedule.csv", "triggers.csv", "settings.csv",
)  # fmt: skip
DESIGN, PICK = (*_OF_A_DESIGN, "report.html"), (*_OF_A_DESIGN, "design.html")
FRONT = ("front.json", "front.csv", "front_designs.csv", "report.html")
PROOF = ("proof.json", "proof_design.csv", "proof_design.inp")


@dataclass
class Folder:
    """Made before a long run, so that it fails at once if the outputs cannot be written or would replace an input."""

    path: Path
    names: Names
    inputs: Inputs
    has_moved: bool = False

    def __post_init__(self) -> None:
        check_destination(self.path, self.names, self.inputs.paths)
        if "design.inp" in self.names:
            for folder in (self.path / name for name in FOLDERS):
                check_destination(folder, [path.name for path in folder.glob("*.inp")], self.inputs.paths)

    def replace_run(self, files: dict[str, bytes]) -> None:
        """Another command's files are removed only if its record is there; without it, they may be the user's own."""
        others = [PROOF] if self.names == PICK else [DESIGN + PICK, FRONT, PROOF]
        earlier = {*self.names, *(name for names in others if (self.path / names[0]).exists() for name in names)}
        earlier |= self._loading_files()
        outdated = [path for name in earlier - set(files) if (path := self.path / name).is_file()]
        removed = [path for path in outdated if not self.inputs.include(path)]
        write_together({self.path / name: content for name, content in files.items()}, removed)

    def _loading_files(self) -> set[str]:
        """Those that pipega wrote. Any other file there is the user's own."""
        found = (path for folder in FOLDERS for path in (self.path / folder).glob("*.inp") if path.is_file())
        return {path.relative_to(self.path).as_posix() for path in found if is_exported(path)}

    def write(self, files: dict[str, bytes]) -> None:
        """If another program holds a file open, as Excel does on Windows, the run moves to a new folder within."""
        try:
            self.replace_run(files)
        except PermissionError as error:
            self.path = next(path for number in count(2) if not (path := self.path / f"run-{number}").exists())
            self.replace_run(files)
            self.has_moved = True
            log.error("%s cannot be replaced; is it open in Excel? This run is in %s.", error.filename, self.path)


def page_name(outcome: Outcome) -> str:
    return "design.html" if outcome.on_front else "report.html"


def brief_files(outcome: Outcome) -> dict[str, bytes]:
    """The design and how far it was checked, with nothing that takes a further simulation."""
    from pipega.report.pages import fill

    verification, record = outcome.verification, result_record(outcome, brief=True) | {"left_out": [FULL_REPORT]}
    page = fill("brief.html", outcome=outcome, record=record, merit=list(figure_of_merit(outcome, brief=True)))
    files = {"result.json": json_bytes(record), "design.inp": verification.inp, page_name(outcome): page.encode()}
    files |= {"settings.csv": table_bytes(verification.problem, rows)} if (rows := setting_rows(verification)) else {}
    rows, files = outcome.brief_decisions, files | outcome.stage_files | schedule_files(outcome)
    return files | _waivers(outcome) | ({"design.csv": table_bytes(verification.problem, rows)} if rows else {})


def _waivers(outcome: Outcome) -> dict[str, bytes]:
    if outcome.unverified or not (outcome.waivers or outcome.verification.problem.waive):
        return {}
    rows = outcome.verification.problem.for_files(outcome.waivers)
    return {"waivers.csv": csv_bytes(COLUMNS, (row.values() for row in rows))}


def design_files(outcome: Outcome) -> dict[str, bytes]:
    # Slow to import, so not before the input is checked.
    from pipega.report.design_page import design_page
    from pipega.report.geojson import geojson_bytes
    from pipega.report.workbook import workbook_bytes

    outcome.work_out_extras()
    tables = {"design.csv": outcome.decisions, "alternatives.csv": outcome.alternatives, "fire.csv": outcome.fires}
    tables["settings.csv"] = setting_rows(outcome.verification)
    files = {name: table_bytes(outcome.verification.problem, rows) for name, rows in tables.items() if rows} | _waivers(
        outcome
    )
    files |= (
        {file.path: file.content for file in outcome.runnable_files} | outcome.stage_files | schedule_files(outcome)
    )
    makers = {page_name(outcome): design_page, "design.xlsx": workbook_bytes, "design.geojson": geojson_bytes}
    for name, make in makers.items():
        progress.report(name)
        progress.checkpoint()
        files |= {name: content} if (content := make(outcome)) else {}
    return files | {"design.inp": outcome.verification.inp, "result.json": json_bytes(result_record(outcome))}
