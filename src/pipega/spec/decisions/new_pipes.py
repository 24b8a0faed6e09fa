"""What the kinds of decision that lay new pipes share: a price list, and groups of one size."""

from collections.abc import Hashable
from typing import Annotated

import numpy as np
from pydantic import Field

from pipega.errors import Place
from pipega.io.documents import Number
from pipega.io.sources import Source
from pipega.model.decisions import PIPE, Effect, Option
from pipega.network.model import Link, Network
from pipega.network.units import DIAMETER_M, Quantity
from pipega.spec.catalogue import Catalogue
from pipega.spec.decisions.entry import DecisionEntry, Inputs
from pipega.spec.fields import Diameter, FileName, SameSize
from pipega.spec.selection import unbranched_runs


class NewPipes(DecisionEntry):
    min_diameter: Diameter | None = None
    max_diameter: Diameter | None = None
    catalogue: FileName | None = None
    cost_factor: Annotated[Number, Field(ge=0)] = 1.0
    same_size: SameSize = False

    @property
    def price_list(self) -> Source | None:
        return self.catalogue

    def missing_table(self, catalogue: Source | None, relining: Source | None) -> str | None:
        if catalogue or self.catalogue:
            return None
        return "sizing pipes needs a price list: the key 'catalogue', or --catalogue"

    def likeness(self, pipe: Link) -> Hashable:
        return pipe.is_open, bool(pipe.operators)

    def groups(self, pipes: list[int], network: Network) -> list[list[int]]:
        if self.same_size == "runs":
            return unbranched_runs(network, pipes)
        return [pipes] if self.same_size else super().groups(pipes, network)

    def products(self, action: str, inputs: Inputs, element: int = PIPE, *more: Effect) -> list[Option]:
        """An option for each allowed product, which lays it as this element."""
        catalogue = inputs.catalogue
        assert catalogue
        is_new = Effect("is_new", True, element), Effect("is_built", True, element)
        return [
            Option(
                action,
                float(catalogue.diameter_m[row]),
                float(catalogue.cost_per_m[row] * self.cost_factor),
                (*effects_of(catalogue, row, inputs.network, element), *is_new, *more),
                str(catalogue.name[row]),
            )
            for row in sizes_between(catalogue, self.min_diameter, self.max_diameter, inputs.at("pipes"))
        ]


def sizes_between(catalogue: Catalogue, least: Quantity | None, most: Quantity | None, place: Place) -> list[int]:
    allowed = np.ones(len(catalogue.diameter), dtype=bool)
    for bound, side in ((least, 1), (most, -1)):
        if bound:
            allowed &= side * (catalogue.diameter_m - bound.value * DIAMETER_M[bound.unit]) > -1e-9
    if not allowed.any():
        raise place.error("no size in the price list lies between min_diameter and max_diameter")
    return np.flatnonzero(allowed).tolist()


def effects_of(catalogue: Catalogue, row: int, network: Network, element: int = PIPE) -> list[Effect]:
    """A product's bore and rating, and its roughness if the price list gives one."""
    values = {
        "diameter_m": catalogue.bore_m[row],
        "roughness": catalogue.roughness[row] * network.roughness_unit,
        "rating_m": catalogue.rating_m[row],
    }
    return [Effect(attribute, float(value), element) for attribute, value in values.items() if not np.isnan(value)]


def unbuilt(smallest: Option, element: int) -> Option:
    """No pipe. It borrows a size, which nothing flows through, so that its resistance is a number."""
    size = (effect for effect in smallest.effects if effect.attribute in ("diameter_m", "roughness"))
    return Option(smallest.action, 0.0, effects=(*size, Effect("is_built", False, element)))
