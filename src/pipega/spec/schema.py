"""The keys of a problem file."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, PlainValidator, SerializeAsAny, model_validator

from pipega.io.documents import Document, Keyword, Number, Schema, read_document
from pipega.io.sources import Source
from pipega.metrics.pipes import MAX_HEADLOSS, MAX_VELOCITY, MIN_VELOCITY
from pipega.model.objectives import AVERAGE_PRESSURE, COST, ENERGY_BILL, EXCESS_PRESSURE, LEAKAGE, OBJECTIVES, Objective
from pipega.network.units import (
    FLOW_M3S,
    PRESSURE_M,
    Quantity,
)
from pipega.spec.decisions import Close, entry_of_its_kind
from pipega.spec.decisions.entry import DecisionEntry
from pipega.spec.decisions.new_pipes import NewPipes
from pipega.spec.decisions.prv import ValveSettings
from pipega.spec.decisions.schedule import PumpControls
from pipega.spec.fields import (
    FileName,
    Money,
    Pressure,
    as_period,
    as_rate,
    as_seconds,
    as_waive,
    bound_on,
    ids_or,
    measured,
)

MAX_LOADINGS, MAX_STAGES = 1000, 20


def _underscored(word: object) -> object:
    return word.replace("-", "_") if isinstance(word, str) else word


def _as_objective(word: object) -> str:
    if (name := str(word).strip().lower().replace("-", "_").replace(" ", "_")) not in OBJECTIVES:
        raise ValueError(f"should be one of {', '.join(OBJECTIVES)}, not '{word}'")
    return name


class LoadingLimits(Schema):
    min_pressure: Pressure | None = None
    max_pressure: Pressure | None = None
    # One value for every element. A new kind of limit is one more line here.
    min_velocity: Annotated[Quantity | None, *bound_on(MIN_VELOCITY)] = None
    max_velocity: Annotated[Quantity | None, *bound_on(MAX_VELOCITY)] = None
    max_headloss: Annotated[Quantity | None, *bound_on(MAX_HEADLOSS)] = None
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
    period: Annotated[int | str, PlainValidator(as_period)] = 0
    at: Annotated[
        int | str, PlainValidator(lambda v: "peak" if str(v).strip().lower() == "peak" else as_seconds(v))
    ] = 0
    fire_flow: Annotated[Quantity, measured(FLOW_M3S)] | None = None
    hydrants: Annotated[list[str] | str | Source, ids_or("all", "junction", or_table=True)] | None = None
    limits: LoadingLimits = Field(default_factory=lambda: LoadingLimits())

    @property
    def hydrant_table(self) -> Source | None:
        return self.hydrants if isinstance(self.hydrants, Source) else None

    @property
    def is_fire(self) -> bool:
        return bool(self.fire_flow or self.hydrants)

    @property
    def is_any_time(self) -> bool:
        return self.is_fire and (self.at == "peak" or "at" not in self.model_fields_set)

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


class StageEntry(Schema):
    name: Annotated[str, Field(min_length=1)]
    year: Annotated[Number, Field(ge=0, le=10_000)]
    demand_multiplier: Annotated[Number, Field(gt=0)] = 1.0
    nodes: FileName | None = None
    budget: Money | None = None


class Energy(Schema):
    price_per_kwh: Annotated[Number, Field(ge=0)] | None = None
    tariffs: FileName | None = None
    years: Annotated[Number, Field(gt=0, le=1000)] | None = None
    discount_rate: Annotated[float, PlainValidator(as_rate)] = 0.0

    @model_validator(mode="after")
    def _check_priced(self) -> "Energy":
        if (self.price_per_kwh is None) == (self.tariffs is None):
            raise ValueError("needs either price_per_kwh or tariffs, and not both")
        return self

    @property
    def annuity(self) -> float:
        """The present value of 1 paid at the end of each year."""
        rate, years = self.discount_rate, self.years or 0.0
        return (1 - (1 + rate) ** -years) / rate if rate else years


class Constants(Schema):
    coefficient: Annotated[Number, Field(ge=4, le=6)] = 4.727  # the SI form's 10.67 is a likely slip
    flow_exponent: Annotated[Number, Field(ge=1.5, le=2)] = 1.852
    diameter_exponent: Annotated[Number, Field(ge=4, le=6)] = 4.871


class ProblemFile(Schema):
    network: FileName
    catalogue: FileName | None = None
    decisions: list[Annotated[SerializeAsAny[DecisionEntry], BeforeValidator(entry_of_its_kind)]] = Field(
        default_factory=list
    )
    objective: Annotated[str | None, PlainValidator(_as_objective)] = None
    limits: Limits = Field(default_factory=lambda: Limits())
    loadings: Annotated[list[LoadingEntry], Field(max_length=MAX_LOADINGS)] = Field(default_factory=list)
    bursts: Annotated[list[str] | str, ids_or("loops")] | None = None
    hazen_williams: Constants | None = None
    relining: FileName | None = None
    energy: Energy | None = None
    waive: Annotated[str | Source | None, PlainValidator(as_waive)] = None
    waiver_tolerance: Annotated[Quantity, measured(PRESSURE_M)] = Quantity(0.5, "m")
    verify: Annotated[Literal["strict", "as_written"], BeforeValidator(_underscored), Keyword] = "strict"
    committed: FileName | None = None
    budget: Money | None = None
    stages: Annotated[list[StageEntry], Field(max_length=MAX_STAGES)] = Field(default_factory=list)
    discount_rate: Annotated[float, PlainValidator(as_rate)] = 0.0
    units: Annotated[Literal["si", "us"] | None, Keyword] = None

    @property
    def entries(self) -> list[LoadingEntry]:
        return self.loadings or [LoadingEntry(name="time 0")]

    @property
    def typed_units(self) -> list[str]:
        """Those of the limits and the fire flows, in order."""
        parts = [self.limits, *(part for entry in self.loadings for part in (entry, entry.limits))]
        return [value.unit for part in parts for _, value in part if isinstance(value, Quantity)]

    @property
    def closes_valves(self) -> bool:
        return any(isinstance(entry, Close) for entry in self.decisions)

    @property
    def controls_pumps(self) -> bool:
        return any(isinstance(entry, PumpControls) for entry in self.decisions)

    @property
    def is_of_pumping(self) -> bool:
        return self.controls_pumps or self.minimised == ENERGY_BILL

    @property
    def minimised(self) -> Objective:
        only_controls = self.controls_pumps and all(isinstance(entry, PumpControls) for entry in self.decisions)
        if only_controls and not self.objective and not (self.energy and self.energy.years):
            return ENERGY_BILL
        return OBJECTIVES[self.objective] if self.objective else EXCESS_PRESSURE if self.closes_valves else COST

    @model_validator(mode="after")
    def _check_kind(self) -> "ProblemFile":
        if self.closes_valves and any(isinstance(entry, NewPipes) for entry in self.decisions):
            raise ValueError("decisions either size pipes or close valves, not both")
        if self.closes_valves and self.minimised.is_cost:
            raise ValueError("closing a valve has no price, so the objective cannot be cost")
        if self.minimised in (AVERAGE_PRESSURE, LEAKAGE) or any(isinstance(k, ValveSettings) for k in self.decisions):
            self.loadings.extend(
                [] if self.loadings else [LoadingEntry.model_validate({"name": "24 h", "period": "24 h"})]
            )
        is_timed = any(isinstance(entry, ValveSettings) and entry.settings != "fixed" for entry in self.decisions)
        if is_timed and not any(loading.period for loading in self.loadings):
            raise ValueError("settings that change through the day need a loading with a period, such as 24 h")
        for entry in self.decisions:
            if missing := entry.missing_table(self.catalogue, self.relining):
                raise ValueError(missing)
        if self.limits.max_closed is not None and not self.closes_valves:
            raise ValueError("max_closed applies only to decisions whose action is close")
        if self.committed and (self.closes_valves or not self.decisions):
            raise ValueError("committed applies only to decisions that lay or renew pipes")
        return self

    def files(self, folder: Path) -> list[Source]:
        names = [self.network, self.catalogue, self.limits.nodes, self.limits.tanks, self.relining, self.committed]
        names += [self.waive] if isinstance(self.waive, Source) else []
        names += [self.energy.tariffs] if self.energy else []
        for loading in self.loadings:
            names += [loading.nodes, loading.hydrant_table, loading.limits.nodes, loading.limits.tanks]
        names += [stage.nodes for stage in self.stages]
        for entry in self.decisions:
            names += entry.tables
        return [folder / name for name in dict.fromkeys(names) if name]


def read_problem_file(path: Path) -> tuple[ProblemFile, Document]:
    document = read_document(path)
    return document.validate(ProblemFile, document.data), document
