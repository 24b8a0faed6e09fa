"""Templates, which escape everything that they are given, and the way numbers read in them."""

import base64
import math
import re
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from pipega import __version__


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
_ENVIRONMENT.filters["values"] = lambda row: list(row.values())


def fill(template: str, **values: Any) -> str:
    text = _ENVIRONMENT.get_template(template).render(version=__version__, **values)
    return re.sub(r"[\x00-\x08\x0b-\x1f]", "\ufffd", text)  # XML allows no control character, even escaped
