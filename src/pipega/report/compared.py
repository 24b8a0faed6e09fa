"""One result, as a comparison knows it: from the files of its folder, which any release may have written."""

import html
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from pipega.errors import Place
from pipega.io.output import read_csv, read_json
from pipega.network.display import SYSTEMS, Display
from pipega.network.inp import InpFile, edited_copy, read_inp
from pipega.network.units import DIAMETER_M, FLOW_M3S, LENGTH_M
from pipega.report.handover import Rows
from pipega.report.outcome import Outcome
from pipega.report.record import result_record
from pipega.spec.equipment_table import PIPE_KIND

_OF_THE_RELEASE = {
    "Lowest pressure where": "lowest_pressure", "Network resilience": "network_resilience", "Todini": "todini_index",
    "minimum pressure": "min_pressure", "maximum pressure": "max_pressure", "minimum velocity": "min_velocity",
    "maximum velocity": "max_velocity", "maximum head loss": "max_headloss",
}  # fmt: skip
_SAME_SIZE_M = 1e-5
_NO_WORK = ("keep", "open", "omit", "set")


class Work(NamedTuple):
    action: str
    size_m: float
    product: str
    length_m: float
    stage: str

    def is_like(self, other: "Work | None") -> bool:
        if not other or (self.action, self.product) != (other.action, other.product):
            return False
        return abs(other.size_m - self.size_m) < _SAME_SIZE_M


@dataclass(frozen=True)
class Compared:
    name: str
    record: dict[str, Any]  # result.json
    inp: InpFile  # design.inp
    works: dict[str, Work]  # by pipe, or by a name such as `pump P1`
    fires: Rows  # in SI units, as are the next two
    loadings: Rows | None  # None if they were not recorded
    limits: Rows

    @property
    def inputs(self) -> list[tuple[str, str]]:
        """The name and SHA-256 of the network, and then of each of the problem's tables."""
        digests = self.record["inputs"]
        files = ((name.rpartition("/")[2], digests[name]) for name in self.record.get("problem_files", digests))
        return [file for file in files if not file[0].lower().endswith((".yaml", ".yml", ".json", ".py"))]


def from_outcome(name: str, outcome: Outcome) -> Compared:
    inp = edited_copy(outcome.verification.problem.system.network.inp, outcome.verification.inp)
    return _compared(name, result_record(outcome), inp, outcome.decisions, outcome.fires)


def from_folder(name: str, folder: Path) -> Compared:
    if not (folder / "result.json").is_file():
        cause = "holds no result.json" if folder.is_dir() else "is not a folder"
        raise Place(folder).error(f"{cause}; give the --out folder of optimize, valves, evaluate or front --pick")
    record, inp = read_json(folder / "result.json"), read_inp(folder / "design.inp")
    try:
        design, fires = (read_csv(k) if k.exists() else [] for k in (folder / "design.csv", folder / "fire.csv"))
        if "limits" not in record:
            record = _from_the_report(folder) | record
        found = _compared(name, {"unit": "m" if inp.is_metric else "ft"} | record, inp, design, fires)
        if not (found.inputs and record["checked"]):
            raise KeyError("inputs")
    except (LookupError, ValueError, TypeError, AttributeError) as error:
        raise Place(folder).error(f"its files are not as pipega wrote them ({error!r})") from None
    return found


def _in_si(row: dict[str, Any], stem: str, units: dict[str, float]) -> float:
    (unit,) = (unit for unit in units if f"{stem}_{unit}" in row)
    return float(row[f"{stem}_{unit}"]) * units[unit]


def _compared(name: str, record: dict[str, Any], inp: InpFile, design: Rows, fires: Rows) -> Compared:
    works = {}
    for row in design:
        action, product, stage = row.get("action") or row["status"], row.get("product") or "", row.get("stage") or ""
        if action in _NO_WORK or row.get("time_h") not in (None, ""):
            continue
        if row.get("kind", PIPE_KIND) != PIPE_KIND:
            works[f"{row['kind']} {row['element']}"] = Work(action, 0.0, product, 0.0, stage)
        elif size_m := _in_si(row, "diameter", DIAMETER_M):
            works[row["pipe"]] = Work(action, size_m, product, _in_si(row, "length", LENGTH_M), stage)
    fires = [
        {"holds": str(row["holds"]).lower() == "true", "flow_m3s": _in_si(row, "fire_flow", FLOW_M3S)}
        | {"residual_m": _in_si(row, "residual_pressure", LENGTH_M)}
        for row in fires
    ]
    si = Display.of(SYSTEMS["si"])
    loadings = si.rows(record["loadings"]) if "loadings" in record else None
    return Compared(name, record, inp, works, fires, loadings, si.rows(record["limits"]))


def _from_the_report(folder: Path) -> dict[str, Any]:
    """The first release gave its limits, its lowest pressure and its resilience only on its page."""
    pages = [path for name in ("design.html", "report.html") if (path := folder / name).exists()]
    page, record = pages[0].read_text(encoding="utf-8") if pages else "", {}
    for title, value, *_ in _cells(page, r'id="figures".*?</table>'):
        for key in (key for start, key in _OF_THE_RELEASE.items() if title.startswith(start) and value):
            record[key] = float(value.replace(",", ""))
    bounds: dict[tuple[str, str, str], list[float]] = {}
    for cells in _cells(page, r'id="critical".*?(?:Through the day|</section>)'):
        if cells[0] in _OF_THE_RELEASE:
            loading = re.split(",? at |, pipe ", cells[2])[0]
            bounds.setdefault((loading, _OF_THE_RELEASE[cells[0]], cells[6]), []).append(
                float(cells[4].replace(",", ""))
            )
    limits = [
        {
            "loading": loading,
            "limit": limit,
            "required": min(k),
            "up_to": max(k) if max(k) > min(k) else None,
            "unit": unit,
        }
        for (loading, limit, unit), k in bounds.items()
    ]
    return record | {"limits": limits}


def _cells(page: str, pattern: str) -> list[list[str]]:
    rows = re.findall(r"(?s)<tr>(<td.*?)</tr>", "".join(re.findall(f"(?s){pattern}", page)[:1]))
    return [list(map(html.unescape, re.findall(r"(?s)<td[^>]*>(.*?)</td>", row))) for row in rows]
