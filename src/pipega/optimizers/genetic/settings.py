"""The settings of the papers' algorithms. A paper's algorithm is a set of values for them."""

from typing import Annotated, Any, Literal

from pydantic import Field, model_validator

from pipega.io.documents import Keyword, Number, Schema

Chance = Annotated[Number, Field(ge=0, le=1)]
Positive = Annotated[Number, Field(gt=0)]
Population = Annotated[int, Field(ge=2, le=10_000)]
Count = Annotated[int, Field(ge=1)]


class GeneticSettings(Schema):
    """The defaults are the simple GA of Dandy, Simpson and Murphy (1996)."""

    population: Population = 100
    generations: Count | None = None
    stall_generations: Count | None = None  # stop after so many without a fitter member
    coding: Annotated[Literal["binary", "gray", "integer"], Keyword] = "binary"
    selection: Annotated[Literal["roulette", "tournament", "rank"], Keyword] = "roulette"
    fitness_exponents: list[Positive] = Field(default=[1.0], min_length=1)
    beta: Annotated[Number, Field(ge=1, le=2)] = 2.0
    crossover: Annotated[Literal["one_point", "two_point", "uniform"], Keyword] = "one_point"
    crossover_probability: Chance = 1.0
    crossover_chance_of: Annotated[Literal["pair", "gene"], Keyword] = "pair"  # matters for uniform crossover alone
    children: Annotated[int, Field(ge=1, le=2)] = 2
    mutation: Annotated[Literal["bit", "uniform", "step"], Keyword] = "bit"
    mutation_probability: Chance | None = None
    mutations_per_string: Positive = 0.42  # sets the probability when that is not given
    mutate: Annotated[Literal["crossed", "all"], Keyword] = "crossed"
    step_off_end: Annotated[Literal["stay", "turn_back"], Keyword] = "stay"
    adjacency_probability: Chance = 0.0
    downward_probability: Chance = 0.5
    replacement: Annotated[Literal["generational", "tournament", "tournament_if_better"], Keyword] = "generational"
    elitism: bool = False
    penalty: Annotated[Literal["largest_violation", "summed_violations", "per_violation"], Keyword] = (
        "largest_violation"
    )
    penalty_factor: Positive | None = None
    count: Annotated[Literal["changed", "all"], Keyword] = "changed"

    @model_validator(mode="after")
    def _check(self) -> "GeneticSettings":
        if self.mutation == "bit" and self.coding == "integer":
            raise ValueError("bit mutation needs binary or gray coding")
        mutates_uncrossed = self.mutate == "all" and self.mutation_probability != 0
        if not (self.crossover_probability or self.adjacency_probability or mutates_uncrossed):
            raise ValueError("with these probabilities no string ever changes")
        return self


class EvolutionSettings(Schema):
    """The evolution program of Savic and Walters (1994)."""

    population: Population = 20
    generations: Count | None = None
    mutation_probability: Chance = 0.1
    positive_mutation: Chance | None = None  # each is `mutation_probability` unless given
    negative_mutation: Chance | None = None
    root: Annotated[Literal["source", "random"], Keyword] = "random"
    penalty_factor: Positive | None = None
    solver: Annotated[Literal["newton", "linear_theory"], Keyword] = "newton"
    rough_generations: Annotated[int, Field(ge=0)] = 150
    rough_iterations: Count = 3
    forgiven_m: Annotated[Number, Field(ge=0)] = 0.5
    accuracy: Positive = 0.005


_INTEGER = {"coding": "integer", "mutation": "step", "mutate": "all", "count": "all"}
PRESETS: dict[str, dict[str, Any]] = {
    "simple_ga": {},
    "improved_ga": {
        "coding": "gray",
        "fitness_exponents": [1, 2, 3, 4],
        "adjacency_probability": 0.5,
        "downward_probability": 0.6,
    },
    "abdel_gawad": _INTEGER
    | {
        "selection": "tournament",
        "crossover": "uniform",
        "crossover_probability": 0.5,
        "children": 1,
        "mutations_per_string": 2.94,
        "replacement": "tournament",
        "penalty": "per_violation",
    },
    "pseudo_genetic": _INTEGER
    | {
        "selection": "rank",
        "crossover_probability": 0.9,
        "mutations_per_string": 1.02,
        "penalty": "summed_violations",
    },
}
