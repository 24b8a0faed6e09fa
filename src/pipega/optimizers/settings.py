"""The settings of the default optimiser, and of the methods that it composes. Their modules describe them."""

from typing import Annotated

from pydantic import Field, model_validator

from pipega.io.documents import Number, Schema

Positive = Annotated[Number, Field(gt=0)]
Count = Annotated[int, Field(ge=1)]


class GradientSettings(Schema):
    iterations: Annotated[int, Field(ge=32)] = 400  # in one run, of which the second half rounds
    move: Positive = 0.37  # the most that a capacity's logarithm changes at once: about 15% of a diameter
    damping: Positive = 0.5  # the step in capacity, as a power of benefit over cost
    leaps: bool = True


class AnnealingSettings(Schema):
    population: Annotated[int, Field(ge=2, le=10_000)] = 16
    hot: Positive = 0.5  # the first temperature and the last, in typical steps of the objective
    cold: Positive = 0.02


class LocalSearchSettings(Schema):
    radius: Count = 48  # the most changes in one step
    doubtful: Count = 100  # how many of a step's changes are decided by annealing
    penalty: Positive = 5.0  # for a metre of violation, in multiples of what a metre of head is worth


class MemeticSettings(Schema):
    """Each stage can be left out, to measure what it adds."""

    gradient: bool = True
    leaps: bool = True
    annealing: bool = True
    recombination: bool = True
    local_search: bool = True
    repair: bool = True
    trimming: bool = True
    kicks: bool = True

    @model_validator(mode="after")
    def _has_a_start(self) -> "MemeticSettings":
        if not (self.gradient or self.annealing):
            raise ValueError("needs gradient or annealing")
        return self
