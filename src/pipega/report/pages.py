"""Templates, which escape everything that they are given, and the way numbers read in them."""

import base64
import math
import re
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from pipega import __version__
from pipega.network.display import label
from pipega.network.units import DIAMETER_M, FLOW_M3S, HEADLOSS, PRESSURE_M, VELOCITY_MS

_UNITS = (*DIAMETER_M, *FLOW_M3S, *PRESSURE_M, *VELOCITY_MS, *HEADLOSS, "h")
_UNIT_SUFFIX = re.compile(f"(?:(?<!_per)_| \\()({'|'.join(_UNITS)})\\)?$")


def number(value: Any) -> str:
    """Enough digits to compare by, and no more."""
    if value is None or (isinstance(value, float) and not math.isfinite(value)):
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, int | float):
        return str(value)
    if abs(value) >= 1e15 or 0 < abs(value) < 0.001:
        return f"{value:.1e}"
    if value == round(value) or abs(value) >= 10_000:
        return f"{value:,.0f}"
    return f"{value:,.2f}" if abs(value) >= 1 else f"{value:.3f}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def for_reading(rows: list[dict[str, Any]]) -> tuple[list[str], list[list[Any]]]:
    """Headings with their units in brackets, and cells. Empty columns go, and so do the fractions of large sums."""
    names = [name for name in rows[0] if any(row[name] not in ("", None) for row in rows)]
    sums = [name for name in names if name.endswith("cost") or name.startswith("length_")]
    whole = {name for name in sums if max(row[name] or 0 for row in rows) >= 10_000}
    cells = [[row[name] and round(row[name]) if name in whole else row[name] for name in names] for row in rows]
    return [_UNIT_SUFFIX.sub(lambda unit: f" ({label(unit[1])})", name) for name in names], cells


def data_uri(content: bytes, media_type: str) -> str:
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"


_ENVIRONMENT = Environment(
    loader=PackageLoader("pipega.report"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_ENVIRONMENT.filters["number"] = number
_ENVIRONMENT.filters["counted"] = counted
_ENVIRONMENT.filters["for_reading"] = for_reading
_ENVIRONMENT.filters["values"] = lambda row: list(row.values())


def fill(template: str, **values: Any) -> str:
    text = _ENVIRONMENT.get_template(template).render(version=__version__, **values)
    return re.sub(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]", "\ufffd", text)  # XML has none, even escaped
