"""The algorithms by name, each with its kind of settings and its preset."""

from typing import Any

from pipega.files.documents import Schema
from pipega.search.genetic.settings import PRESETS, EvolutionSettings, GeneticSettings


class NoSettings(Schema):
    """An algorithm with one setting for all networks."""


Settings = GeneticSettings | EvolutionSettings | NoSettings

ALGORITHMS: dict[str, tuple[type[Settings], dict[str, Any]]] = {
    "memetic": (NoSettings, {}),
    **{name: (GeneticSettings, preset) for name, preset in PRESETS.items()},
    "annealing": (NoSettings, {}),
    "evolution_program": (EvolutionSettings, {}),
}
SIZING_ONLY, VALVES_ONLY = ("memetic",), ("evolution_program",)


def preset_settings(algorithm: str, **changes: Any) -> Settings:
    schema, preset = ALGORITHMS[algorithm]
    return schema.model_validate(preset | changes)


def default_algorithm(closes_valves: bool) -> str:
    return "annealing" if closes_valves else "memetic"
