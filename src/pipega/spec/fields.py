"""The kinds of value that keys of a problem file take."""

import re
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator

from pipega.io.documents import Number, Schema
from pipega.io.numbers import parse_number
from pipega.io.sources import MemoryFile, Source
from pipega.model.constraints import Limit
from pipega.network.units import (
    DIAMETER_M,
    DURATION_S,
    PRESSURE_M,
    Quantity,
    parse_quantity,
)


def _quantity(value: Any, units: dict[str, float], signed: bool = False) -> Quantity:
    quantity = parse_quantity(value, units)
    if quantity.value < 0 and not signed:
        raise ValueError(f"'{value}' is negative")
    return quantity


def measured(units: dict[str, float], signed: bool = False) -> PlainValidator:
    return PlainValidator(lambda value: _quantity(value, units, signed))


def bound_on(limit: Limit) -> tuple[PlainValidator, Limit]:
    """Marks a key of `limits` as the bound of this limit, in any of its metric's units."""
    return PlainValidator(lambda value: value if value is None else _quantity(value, limit.metric.units)), limit


def _is_ids(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(item, str | int) for item in value)


def ids_or(keyword: str, kind: str = "pipe", or_table: bool = False) -> PlainValidator:
    def read(value: Any) -> list[str] | str | Source:
        if isinstance(value, str) and value.strip().lower() == keyword:
            return keyword
        if _is_ids(value):
            return [str(item) for item in value]
        if or_table and (isinstance(value, MemoryFile) or (isinstance(value, str) and is_table(value))):
            return _file_name(value)
        raise ValueError(f"should be '{keyword}'{', a table' * or_table} or a list of {kind} ids in brackets")

    return PlainValidator(read)


def is_table(name: str) -> bool:
    return Path(name).suffix.lower() in (".csv", ".txt", ".tsv", ".xlsx")


def _file_name(name: Any) -> Source:
    if isinstance(name, MemoryFile):
        return name
    if not isinstance(name, str) or not name:
        raise ValueError("should be the name of a file, or in Python a DataFrame (for the network, a WNTR model)")
    return Path(name.replace("\\", "/"))


def as_waive(value: Any) -> str | Source | None:
    if isinstance(value, str) and value.strip().lower() in ("existing", "unreachable"):
        return value.strip().lower()
    if isinstance(value, MemoryFile) or (isinstance(value, str) and is_table(value)):
        return _file_name(value)
    if value is not None:
        raise ValueError(f"should be existing, unreachable or a table such as waivers.csv, not '{value}'")
    return None


def as_seconds(value: Any) -> int:
    if clock := re.fullmatch(r"(\d{1,9}):([0-5]\d)", str(value).strip()):
        return 3600 * int(clock[1]) + 60 * int(clock[2])
    duration = parse_quantity("0 h" if str(value).strip() == "0" else value, DURATION_S)
    if duration.value < 0:
        raise ValueError(f"'{value}' is negative")
    return round(duration.value * DURATION_S[duration.unit])


def as_period(value: Any) -> int | str:
    if str(value).strip().lower() == "file":
        return "file"
    if not re.search(r"\d", str(value)):
        raise ValueError(f"'{value}' is neither 'file' nor a duration such as 24 h")
    return as_seconds(value)


def as_rate(value: Any) -> float:
    text = str(value).strip()
    rate = parse_number(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    if not 0 <= rate < 1:
        raise ValueError(f"'{value}' is not a rate from 0 to 100 %; write four per cent as 4 % or 0.04")
    return rate


def _not_negative(money: float) -> float:
    if money < 0:
        raise ValueError(f"{money:,.2f} is negative")
    return money


def as_selection(value: Any) -> Any:
    """`all` and a list of ids are short for selections."""
    if isinstance(value, str) and value.strip().lower() == "all":
        return {}
    if _is_ids(value):
        return {"ids": value}
    if not isinstance(value, dict) or not value:
        raise ValueError("should be 'all', a list of pipe ids in brackets, or a choice such as {tag: cast_iron}")
    return value


def _same_size(value: Any) -> bool | str:
    word = str(value).strip().lower()
    if word not in ("true", "yes", "false", "no", "runs"):
        raise ValueError(f"should be true, false or runs, not '{value}'")
    return "runs" if word == "runs" else word in ("true", "yes")


Pressure = Annotated[Quantity, measured(PRESSURE_M, signed=True)]

Money = Annotated[Number, AfterValidator(_not_negative)]
Diameter = Annotated[Quantity, measured(DIAMETER_M)]
FileName = Annotated[Source, PlainValidator(_file_name)]
Listed = BeforeValidator(
    lambda value: [str(item) for item in value] if _is_ids(value) else [value] if isinstance(value, str) else value
)
Names = Annotated[list[str], Listed, Field(min_length=1)]
SameSize = Annotated[bool | str, PlainValidator(_same_size)]


class Selection(Schema):
    """The pipes that meet every condition given."""

    ids: Names | None = None
    tag: Names | None = None
    diameter: Diameter | None = None
    diameter_below: Diameter | None = None
    diameter_above: Diameter | None = None
    table: FileName | None = None
    but: Annotated[Names | None, Field(alias="except")] = None
