"""Other readings of a point that a paper leaves open. Each repeats some configurations with changed settings."""

from collections.abc import Callable
from typing import Annotated, Any, TypeVar

from pydantic import Field

from pipega.errors import Place, suggestion
from pipega.io.documents import Schema

Count = Annotated[int, Field(ge=1)]
Configuration = TypeVar("Configuration", bound=Schema)


class Reading(Schema):
    point: str  # what the paper leaves open
    main: str  # how the study's own configurations read it
    configurations: list[str] = Field(default_factory=list)
    settings: dict[str, Any] = Field(default_factory=dict)
    seeds: Count | None = None
    grid_seeds: Count | None = None  # in place of `seeds`, for each point of a grid
    grid: dict[str, Annotated[list[Any], Field(min_length=1)]] = Field(default_factory=dict)  # coarser axes
    rule: dict[str, str] = Field(default_factory=dict)  # options of the rule that judges a claim


def with_readings(
    configurations: dict[str, Configuration], readings: dict[str, Reading], scale: str, place: Callable[..., Place]
) -> dict[str, Configuration]:
    """The configurations, then a copy named `configuration [reading]` for each reading of each.

    `place` gives the line of a key under `readings`. A smoke run judges no search, so it makes no copies.
    """
    copies = {}
    for name, reading in readings.items():
        if not (reading.configurations or reading.rule):
            raise place(name).error(f"the reading '{name}' needs configurations to repeat, or a rule")
        if bool(reading.configurations) != bool(reading.settings):
            raise place(name).error(f"the reading '{name}' needs both configurations and settings, or neither")
        for family in reading.configurations:
            if family not in configurations:
                hint = suggestion(family, configurations)
                raise place(name, "configurations").error(f"the study has no configuration '{family}'{hint}")
            if f"{family} [{name}]" in configurations:
                raise place(name).error(f"'{family} [{name}]' is listed twice")
            copies[f"{family} [{name}]"] = _read_as(configurations[family], reading, place(name, "settings"))
        axes = {axis.lower() for family in reading.configurations for axis in dict(configurations[family])["grid"]}
        for axis in {axis.lower() for axis in reading.grid} - axes:
            raise place(name, "grid").error(f"none of its configurations varies '{axis}'{suggestion(axis, axes)}")
    return configurations if scale == "smoke" else configurations | copies


def _read_as(entry: Configuration, reading: Reading, place: Place) -> Configuration:
    fields = entry.model_dump(exclude_none=True)
    settings, grid, changes, coarser = (
        {key.lower(): value for key, value in given.items()}
        for given in (fields["settings"], fields["grid"], reading.settings, reading.grid)
    )
    for axis in changes.keys() & grid.keys():
        raise place.error(f"a reading cannot set '{axis}', which the configuration's grid varies")
    fields |= {"settings": settings | changes, "grid": {axis: coarser.get(axis, grid[axis]) for axis in grid}}
    if seeds := (grid and reading.grid_seeds) or reading.seeds:
        fields["seeds"] = seeds
    return entry.model_validate(fields)


def described(readings: dict[str, Reading]) -> dict[str, dict[str, Any]]:
    """What aggregation needs to know of them."""
    keys = {"point", "main", "configurations", "settings", "rule"}
    return {name: reading.model_dump(include=keys) for name, reading in readings.items()}
