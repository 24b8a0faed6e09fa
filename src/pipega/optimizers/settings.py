"""The settings of the default optimiser, and of the methods that it composes. Their modules describe them."""

from typing import Annotated, Literal

from pydantic import Field

from pipega.io.documents import Number, Schema

Positive = Annotated[Number, Field(gt=0)]
Count = Annotated[int, Field(ge=1)]


class GradientSettings(Schema):
    iterations: Annotated[int, Field(ge=32)] = 200  # to relax from a fresh start, and again to round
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
    penalty: Positive = 2.0  # for a metre of violation, in multiples of what a metre of head is worth


class MemeticSettings(Schema):
    """A part can be left out, to measure what it adds."""

    without: Literal[
        "nothing", "gradient", "leaps", "hops", "districts", "annealing", "recombination", "kicks", "steps", "repair",
    ] = "nothing"  # fmt: skip
