"""The algorithms by name. A new one needs a module with a function `run`, and a row here."""

from collections.abc import Callable
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any

from pipega.errors import suggestion
from pipega.io.documents import Schema
from pipega.model.system import System
from pipega.optimizers.genetic.settings import PRESETS, EvolutionSettings, GeneticSettings
from pipega.optimizers.settings import AnnealingSettings, GradientSettings, LocalSearchSettings, MemeticSettings


@dataclass(frozen=True)
class Algorithm:
    """`module` has `run(evaluator, settings, generator, start)`. It may also have `check(problem, settings)`, which
    raises InputError for a problem that it cannot take. It is named, not imported, so that a search depends on
    no other algorithm's source.
    """

    module: str
    schema: type[Schema] = Schema  # of its settings
    preset: dict[str, Any] = field(default_factory=dict)

    # For a cluster's time limits: the time of a run over that of its evaluations, and its seconds with no budget.
    overhead: float = 1.0
    open_effort_s: float | None = None

    def function(self, name: str) -> Callable[..., None] | None:
        return getattr(import_module(self.module), name, None)


ALGORITHMS = {
    "memetic": Algorithm("pipega.optimizers.auto", MemeticSettings, overhead=8, open_effort_s=120),
    "gradient": Algorithm("pipega.optimizers.gradient.sizing", GradientSettings, overhead=400, open_effort_s=120),
    "local_search": Algorithm(
        "pipega.optimizers.local_search.search", LocalSearchSettings, overhead=8, open_effort_s=120
    ),
    **{
        name: Algorithm("pipega.optimizers.genetic.sizing", GeneticSettings, preset) for name, preset in PRESETS.items()
    },
    "annealing": Algorithm("pipega.optimizers.annealing.population", AnnealingSettings, overhead=2, open_effort_s=40),
    "evolution_program": Algorithm("pipega.optimizers.genetic.evolution", EvolutionSettings, overhead=4),
}


def no_such_algorithm(name: str) -> str:
    hint = suggestion(name, ALGORITHMS) or f"; choose from {', '.join(ALGORITHMS)}, or give file.py:function"
    return f"there is no algorithm '{name}'{hint}"


def preset_settings(algorithm: str, **changes: Any) -> Schema:
    entry = ALGORITHMS[algorithm]
    return entry.schema.model_validate(entry.preset | changes)


def default_algorithm(system: System) -> str:
    return "memetic" if system.objective.is_cost or system.installations else "annealing"
