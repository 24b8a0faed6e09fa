"""The keys of a problem file."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from pipega.files.documents import Document, Keyword, Number, Schema, read_document
from pipega.network.units import DIAMETER_M, PRESSURE_M, VELOCITY_MS, Quantity, parse_quantity

MAX_LOADINGS = 1000


def _measured(units: dict[str, float], signed: bool = False) -> PlainValidator:
    def read(value: Any) -> Quantity:
        quantity = parse_quantity(value, units)
        if quantity.value < 0 and not signed:
            raise ValueError(f"'{value}' is negative")
        return quantity

    return PlainValidator(read)


def _ids_or(keyword: str) -> PlainValidator:
    def read(value: Any) -> list[str] | str:
        if isinstance(value, str) and value.strip().lower() == keyword:
            return keyword
        if isinstance(value, list) and value and all(isinstance(item, str | int) for item in value):
            return [str(item) for item in value]
        raise ValueError(f"should be '{keyword}' or a list of pipe ids in brackets")

    return PlainValidator(read)


Pressure = Annotated[Quantity, _measured(PRESSURE_M, signed=True)]
Velocity = Annotated[Quantity, _measured(VELOCITY_MS)]
Diameter = Annotated[Quantity, _measured(DIAMETER_M)]
FileName = Annotated[str, BeforeValidator(lambda name: name.replace("\\", "/") if isinstance(name, str) else name)]


class DecisionEntry(Schema):
    pipes: Annotated[list[str] | str, _ids_or("all")]
    action: Annotated[Literal["size", "duplicate", "close"], Keyword] = "size"
    optional: bool = False
    min_diameter: Diameter | None = None
    max_diameter: Diameter | None = None


class Limits(Schema):
    min_pressure: Pressure | None = None
    max_pressure: Pressure | None = None
    min_velocity: Velocity | None = None
    max_velocity: Velocity | None = None
    junctions: Annotated[Literal["all", "with_demand"], Keyword] = "all"
    nodes: FileName | None = None
    max_closed: Annotated[int, Field(ge=0)] | None = None


class LoadingEntry(Schema):
    name: str
    demand_multiplier: Annotated[Number, Field(ge=0)] = 1.0
    nodes: FileName | None = None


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

    @property
    def closes_valves(self) -> bool:
        return any(entry.action == "close" for entry in self.decisions)

    @model_validator(mode="after")
    def _check_kind(self) -> "ProblemFile":
        if self.closes_valves and any(entry.action != "close" for entry in self.decisions):
            raise ValueError("decisions either size pipes or close valves, not both")
        if self.decisions and not self.closes_valves and not self.catalogue:
            raise ValueError("sizing pipes needs a price list: the key 'catalogue', or --catalogue")
        if self.limits.max_closed is not None and not self.closes_valves:
            raise ValueError("max_closed applies only to decisions whose action is close")
        return self

    def files(self, folder: Path) -> list[Path]:
        names = [self.network, self.catalogue, self.limits.nodes, *(entry.nodes for entry in self.loadings)]
        return [folder / name for name in dict.fromkeys(names) if name]


def read_problem_file(path: Path) -> tuple[ProblemFile, Document]:
    document = read_document(path)
    return document.validate(ProblemFile, document.data), document
