"""The files of an output folder."""

from pipega.report.handover import table_bytes
from pipega.report.outcome import Outcome

NAMES = ("design.csv", "design.inp", "alternatives.csv", "fire.csv", "report.html", "design.xlsx", "design.geojson")


def handover_files(outcome: Outcome) -> dict[str, bytes]:
    """Those of `NAMES` that this outcome has."""
    # Slow to import, so not before the input is checked.
    from pipega.report.design_page import design_page
    from pipega.report.geojson import geojson_bytes
    from pipega.report.workbook import workbook_bytes

    tables = {"design.csv": outcome.schedule, "alternatives.csv": outcome.alternatives, "fire.csv": outcome.fires}
    files = {name: table_bytes(rows) for name, rows in tables.items() if rows}
    files |= {"design.inp": outcome.verification.inp, "report.html": design_page(outcome)}
    files |= {"design.xlsx": workbook_bytes(outcome)}
    return files | ({"design.geojson": geojson} if (geojson := geojson_bytes(outcome)) else {})
