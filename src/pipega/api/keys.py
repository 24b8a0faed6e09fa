"""The parts of a problem as typed classes.

The schemas in `spec` do all the checking. The annotations here tell editors and type checkers what a user may write,
which differs from what a schema holds once it has read it: "20 m" and not a quantity. A test keeps their keys in step.
"""

import inspect
from collections.abc import Iterable, Mapping
from copy import deepcopy
from os import PathLike
from typing import TYPE_CHECKING, Any, ClassVar, Literal, TypeAlias, dataclass_transform

from pipega.api.conversion import plain
from pipega.io.documents import Document, Schema
from pipega.spec import decisions, schema

if TYPE_CHECKING:
    from pandas import DataFrame

Table: TypeAlias = "str | PathLike[str] | DataFrame"
Ids: TypeAlias = Iterable[str | int]
Pipes: TypeAlias = Literal["all"] | Ids | Mapping[str, Any]


@dataclass_transform(kw_only_default=True, frozen_default=True, eq_default=False)
class Keys:
    """Keywords that are checked at once, and kept as they were given."""

    _schema: ClassVar[type[Schema]]

    def __init_subclass__(cls) -> None:
        """Give `help` and a notebook's completion the keywords."""
        keys = {name: hint for base in cls.__mro__[-3::-1] for name, hint in inspect.get_annotations(base).items()}
        empty, kind = inspect.Parameter.empty, inspect.Parameter.KEYWORD_ONLY
        cls.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
            [inspect.Parameter(name, kind, default=getattr(cls, name, empty), annotation=keys[name]) for name in keys]
        )

    def __init__(self, **keys: Any) -> None:
        document = Document(type(self).__name__, plain(keys))
        checked = document.validate(self._schema, document.data)
        self._keep(document.data | checked.model_dump(include={"action"}))  # which the class of a decision implies

    def _keep(self, data: dict[str, Any]) -> None:
        vars(self).update(deepcopy(data), _data=data)

    def as_dict(self) -> dict[str, Any]:
        """The keys that were given, as a problem file has them."""
        return deepcopy(vars(self)["_data"])

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"a {type(self).__name__} cannot be changed; make another, or use Problem.replace")

    def __repr__(self) -> str:
        keys = (f"{key}={value!r}" for key, value in self.as_dict().items() if key != "action")
        return f"{type(self).__name__}({', '.join(keys)})"


class Limits(Keys):
    """What a design must meet. Each quantity has its unit: "20 m", "2 m/s", "10 m/km"."""

    _schema = schema.Limits

    min_pressure: str | None = None
    max_pressure: str | None = None
    min_velocity: str | None = None
    max_velocity: str | None = None
    max_headloss: str | None = None
    junctions: Literal["all", "with_demand"] = "all"
    pipes: Literal["all", "new"] = "all"
    nodes: "Table | None" = None
    tanks: "Table | None" = None
    max_closed: int | None = None


class Loading(Keys):
    """Demands to design for: a steady state `at` one time, a `period` such as "24 h", or a fire at each hydrant."""

    _schema = schema.LoadingEntry

    name: str
    demand_multiplier: float = 1.0
    nodes: "Table | None" = None
    period: str = "0"
    at: str = "0"
    fire_flow: str | None = None
    hydrants: "Ids | Table | None" = None
    limits: Limits | Mapping[str, Any] | None = None


class Stage(Keys):
    """One stage of a plan: its demands, and the `year` in which its works are paid for."""

    _schema = schema.StageEntry

    name: str
    year: float
    demand_multiplier: float = 1.0
    nodes: "Table | None" = None
    budget: float | None = None


class Decision(Keys):
    """One entry of a problem's `decisions`."""


class _NewPipes(Decision):
    min_diameter: str | None = None
    max_diameter: str | None = None
    catalogue: "Table | None" = None
    cost_factor: float = 1.0
    same_size: bool | Literal["runs"] = False


class Size(_NewPipes):
    """Choose each pipe's size from the price list. An `optional` pipe may be left unbuilt."""

    _schema = decisions.Size

    pipes: Pipes
    optional: bool = False


class Duplicate(_NewPipes):
    """Lay a parallel pipe beside each pipe, or none."""

    _schema = decisions.Duplicate

    pipes: Pipes


class Renew(_NewPipes):
    """Keep each pipe, or take one of the `options`."""

    _schema = decisions.Renew

    pipes: Pipes
    options: Iterable[Literal["replace", "duplicate", "reline"]] = ("replace", "duplicate")
    allow_smaller: bool = False


class Connect(_NewPipes):
    """Lay a pipe along each of the `routes`, or none. With the unit of the `coordinates`, lengths may be left out."""

    _schema = decisions.Connect

    routes: Table
    coordinates: Literal["m", "ft"] | None = None


class _PumpControls(Decision):
    pumps: Literal["all"] | Ids = "all"
    max_starts: int | None = None


class Schedule(_PumpControls):
    """Run each pump to a timetable, which may switch it `every` so often, between off and any of its `speeds`."""

    _schema = decisions.Schedule

    every: str = "1 h"
    speeds: Iterable[float] | None = None


class Trigger(_PumpControls):
    """Start and stop each pump at levels of a `tank`, which may differ in each band of the tariff."""

    _schema = decisions.Trigger

    tank: str | int | None = None


class _ValveSettings(Decision):
    settings: Literal["fixed", "day-night", "hourly"] = "fixed"


class Prv(_ValveSettings):
    """Put up to `count` pressure-reducing valves on these pipes, at a `cost` each, and choose their settings."""

    _schema = decisions.Prv

    count: int
    pipes: Pipes = "all"
    cost: float = 0.0


class Set(_ValveSettings):
    """Choose the settings of pressure-reducing valves that the file has."""

    _schema = decisions.Set

    valves: Literal["all"] | Ids = "all"


class Close(Decision):
    """Close a valve on each pipe, or leave it open."""

    _schema = decisions.Close

    pipes: Pipes


class Pump(Decision):
    """Keep each pump, or take one of the `options` with a pump from the `catalogue`."""

    _schema = decisions.Pump

    pumps: Literal["all"] | Ids
    catalogue: Table
    options: Iterable[Literal["replace", "parallel"]] = ("replace", "parallel")


class Booster(Decision):
    """Set a pump from the `catalogue`, with a bypass, at the upstream end of up to `count` of these pipes."""

    _schema = decisions.Booster

    pipes: Pipes
    catalogue: Table
    count: int | None = None


class Tank(Decision):
    """Keep or replace each of `tanks`; or build one, with its riser, at up to `count` of `nodes`."""

    _schema = decisions.Tank

    catalogue: Table
    tanks: Literal["all"] | Ids | None = None
    nodes: Literal["all"] | Ids | None = None
    turnover: str = "20 %"
    count: int | None = None
    initial_level: str = "50 %"
    min_diameter: str | None = None
    max_diameter: str | None = None
