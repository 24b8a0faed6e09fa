"""The keys of a problem file."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from pipega.io.documents import Document, Keyword, Number, Schema, read_document
from pipega.io.numbers import parse_number
from pipega.io.sources import MemoryFile, Source
from pipega.network.units import (
    DIAMETER_M,
    DURATION_S,
    FLOW_M3S,
    HEADLOSS,
    PRESSURE_M,
    VELOCITY_MS,
    Quantity,
    parse_quantity,
)

MAX_LOADINGS = 1000


def _measured(units: dict[str, float], signed: bool = False) -> PlainValidator:
    def read(value: Any) -> Quantity:
        quantity = parse_quantity(value, units)
        if quantity.value < 0 and not signed:
            raise ValueError(f"'{value}' is negative")
        return quantity

    return PlainValidator(read)


def _is_ids(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(item, str | int) for item in value)


def _ids_or(keyword: str, kind: str = "pipe", or_table: bool = False) -> PlainValidator:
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
        raise ValueError("should be the name of a file")
    return Path(name.replace("\\", "/"))


def _seconds(value: Any) -> int:
    if clock := re.fullmatch(r"(\d{1,9}):([0-5]\d)", str(value).strip()):
        return 3600 * int(clock[1]) + 60 * int(clock[2])
    duration = parse_quantity("0 h" if str(value).strip() == "0" else value, DURATION_S)
    if duration.value < 0:
        raise ValueError(f"'{value}' is negative")
    return round(duration.value * DURATION_S[duration.unit])


def _period(value: Any) -> int | str:
    if str(value).strip().lower() == "file":
        return "file"
    if not re.search(r"\d", str(value)):
        raise ValueError(f"'{value}' is neither 'file' nor a duration such as 24 h")
    return _seconds(value)


def _rate(value: Any) -> float:
    text = str(value).strip()
    rate = parse_number(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    if not 0 <= rate < 1:
        raise ValueError(f"'{value}' is not a rate from 0 to 100 %; write four per cent as 4 % or 0.04")
    return rate


def _selection(value: Any) -> Any:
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


Pressure = Annotated[Quantity, _measured(PRESSURE_M, signed=True)]
Velocity = Annotated[Quantity, _measured(VELOCITY_MS)]
Diameter = Annotated[Quantity, _measured(DIAMETER_M)]
FileName = Annotated[Source, PlainValidator(_file_name)]
_LISTED = BeforeValidator(
    lambda value: [str(item) for item in value] if _is_ids(value) else [value] if isinstance(value, str) else value
)
Names = Annotated[list[str], _LISTED, Field(min_length=1)]
Renewal = Annotated[Literal["replace", "duplicate", "reline"], Keyword]


class Selection(Schema):
    """The pipes that meet every condition given."""

    ids: Names | None = None
    tag: Names | None = None
    diameter: Diameter | None = None
    diameter_below: Diameter | None = None
    diameter_above: Diameter | None = None
    table: FileName | None = None
    but: Annotated[Names | None, Field(alias="except")] = None


class DecisionEntry(Schema):
    pipes: Annotated[Selection, BeforeValidator(_selection)]
    action: Annotated[Literal["size", "duplicate", "renew", "close"], Keyword] = "size"
    options: Annotated[list[Renewal], _LISTED, Field(min_length=1)] = ["replace", "duplicate"]  # noqa: RUF012
    optional: bool = False
    min_diameter: Diameter | None = None
    max_diameter: Diameter | None = None
    catalogue: FileName | None = None
    cost_factor: Annotated[Number, Field(ge=0)] = 1.0
    same_size: Annotated[bool | str, PlainValidator(_same_size)] = False

    @property
    def buys_pipes(self) -> bool:
        return self.action != "close" and (self.action != "renew" or set(self.options) != {"reline"})

    @model_validator(mode="after")
    def _check_action(self) -> "DecisionEntry":
        unfit = {"renew": ["optional"], "close": ["options", "catalogue", "cost_factor", "same_size"]}
        for key in unfit.get(self.action, ["options"]):
            if key in self.model_fields_set:
                raise ValueError(f"'{key}' does not go with the action {self.action}")
        return self


class LoadingLimits(Schema):
    min_pressure: Pressure | None = None
    max_pressure: Pressure | None = None
    min_velocity: Velocity | None = None
    max_velocity: Velocity | None = None
    max_headloss: Annotated[Quantity, _measured(HEADLOSS)] | None = None
    junctions: Annotated[Literal["all", "with_demand"], Keyword] = "all"
    pipes: Annotated[Literal["all", "new"], Keyword] = "all"
    nodes: FileName | None = None
    tanks: FileName | None = None


class Limits(LoadingLimits):
    max_closed: Annotated[int, Field(ge=0)] | None = None


class LoadingEntry(Schema):
    name: str
    demand_multiplier: Annotated[Number, Field(ge=0)] = 1.0
    nodes: FileName | None = None
    period: Annotated[int | str, PlainValidator(_period)] = 0
    at: Annotated[int | str, PlainValidator(lambda v: "peak" if str(v).strip().lower() == "peak" else _seconds(v))] = 0
    fire_flow: Annotated[Quantity, _measured(FLOW_M3S)] | None = None
    hydrants: Annotated[list[str] | str | Source, _ids_or("all", "junction", or_table=True)] | None = None
    limits: LoadingLimits = Field(default_factory=lambda: LoadingLimits())

    @property
    def hydrant_table(self) -> Source | None:
        return self.hydrants if isinstance(self.hydrants, Source) else None

    @property
    def is_fire(self) -> bool:
        return bool(self.fire_flow or self.hydrants)

    @model_validator(mode="after")
    def _check_kind(self) -> "LoadingEntry":
        if self.period and "at" in self.model_fields_set:
            raise ValueError("a loading has either a period or one moment (at), not both")
        if self.period and self.is_fire:
            raise ValueError("a fire is a steady state, so it has no period; give its hour with 'at'")
        if self.is_fire and not (self.hydrant_table or self.fire_flow):
            raise ValueError("hydrants need a fire_flow (--fire-flow)")
        if self.fire_flow and not self.fire_flow.value:
            raise ValueError("fire_flow must be above zero")
        return self


class Energy(Schema):
    price_per_kwh: Annotated[Number, Field(ge=0)]
    years: Annotated[Number, Field(gt=0, le=1000)]
    discount_rate: Annotated[float, PlainValidator(_rate)] = 0.0

    @property
    def annuity(self) -> float:
        """The present value of 1 paid at the end of each year."""
        rate = self.discount_rate
        return (1 - (1 + rate) ** -self.years) / rate if rate else self.years


class Constants(Schema):
    coefficient: Annotated[Number, Field(ge=4, le=6)] = 4.727  # the SI form's 10.67 is a likely slip
    flow_exponent: Annotated[Number, Field(ge=1.5, le=2)] = 1.852
    diameter_exponent: Annotated[Number, Field(ge=4, le=6)] = 4.871


class ProblemFile(Schema):
    network: FileName
    catalogue: FileName | None = None
    decisions: list[DecisionEntry] = Field(default_factory=list)
    limits: Limits = Field(default_factory=lambda: Limits())
    loadings: Annotated[list[LoadingEntry], Field(max_length=MAX_LOADINGS)] = Field(default_factory=list)
    bursts: Annotated[list[str] | str, _ids_or("loops")] | None = None
    hazen_williams: Constants | None = None
    relining: FileName | None = None
    energy: Energy | None = None

    @property
    def closes_valves(self) -> bool:
        return any(entry.action == "close" for entry in self.decisions)

    @model_validator(mode="after")
    def _check_kind(self) -> "ProblemFile":
        if self.closes_valves and any(entry.action != "close" for entry in self.decisions):
            raise ValueError("decisions either size pipes or close valves, not both")
        if not self.catalogue and any(entry.buys_pipes and not entry.catalogue for entry in self.decisions):
            raise ValueError("sizing pipes needs a price list: the key 'catalogue', or --catalogue")
        if not self.relining and any(e.action == "renew" and "reline" in e.options for e in self.decisions):
            raise ValueError("the option reline needs a table of its prices: the key 'relining'")
        if self.limits.max_closed is not None and not self.closes_valves:
            raise ValueError("max_closed applies only to decisions whose action is close")
        return self

    def files(self, folder: Path) -> list[Source]:
        names = [self.network, self.catalogue, self.limits.nodes, self.limits.tanks, self.relining]
        for loading in self.loadings:
            names += [loading.nodes, loading.hydrant_table, loading.limits.nodes, loading.limits.tanks]
        for entry in self.decisions:
            names += [entry.catalogue, entry.pipes.table]
        return [folder / name for name in dict.fromkeys(names) if name]


def read_problem_file(path: Path) -> tuple[ProblemFile, Document]:
    document = read_document(path)
    return document.validate(ProblemFile, document.data), document
