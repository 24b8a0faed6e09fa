"""What can be done to a pipe. Each kind of decision is a way to list its options, and nothing later asks which."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pipega.errors import Place
from pipega.model.options import PLACEHOLDER_DIAMETER_M, Pipes
from pipega.network.model import Link, Network
from pipega.network.units import DIAMETER_M
from pipega.spec.catalogue import Catalogue
from pipega.spec.schema import DecisionEntry
from pipega.spec.selection import SAME_DIAMETER

# A roughness outside its formula's range was meant for another formula.
_REAL_ROUGHNESS = {"H-W": (20.0, 200.0), "D-W": (0.0, 50.0), "C-M": (0.003, 0.1)}


class Laid(NamedTuple):
    """One link under one option, in the order of `Pipes`."""

    diameter_m: float
    roughness: float
    is_open: bool
    is_built: bool = True
    is_new: bool = False
    rating_m: float = np.inf


class Option(NamedTuple):
    action: str  # size, duplicate, keep, replace or reline; for a valve, open or closed
    product: str
    size_m: float  # nominal; 0 for no pipe
    cost_per_m: float
    pipe: Laid | None  # None where it is not decided
    parallel: Laid | None = None  # the duplicate beside it


@dataclass(frozen=True, eq=False)
class Menu:
    """The options of a pipe, by choice. Pipes that are alike but for their length share one."""

    options: tuple[Option, ...]

    @cached_property
    def cost_per_m(self) -> np.ndarray:
        return np.array([option.cost_per_m for option in self.options])

    @cached_property
    def size_m(self) -> np.ndarray:
        return np.array([option.size_m for option in self.options])

    @cached_property
    def pipe(self) -> Pipes | None:
        return _columns([option.pipe for option in self.options])

    @cached_property
    def parallel(self) -> Pipes | None:
        return _columns([option.parallel for option in self.options])

    @property
    def renews(self) -> bool:
        return self.options[0].action == "keep"


def _columns(states: list[Laid | None]) -> Pipes | None:
    return Pipes(*map(np.array, zip(*states, strict=True))) if states[0] else None


@dataclass(frozen=True, eq=False)
class Work:
    """One pipe of a decision."""

    pipe: int
    parallel: int | None
    decision: int
    menu: Menu


class Offer:
    """What one entry of `decisions` has for its pipes."""

    def __init__(
        self, entry: DecisionEntry, network: Network, catalogue: Catalogue | None, relining: Catalogue | None, at: Place
    ) -> None:
        self._entry, self._network, self._catalogue, self._relining = entry, network, catalogue, relining
        self._menus: dict[object, Menu] = {}
        self._products: list[int] = []
        if entry.buys_pipes and catalogue:
            allowed = np.ones(len(catalogue.diameter), dtype=bool)
            for bound, side in ((entry.min_diameter, 1), (entry.max_diameter, -1)):
                if bound:
                    allowed &= side * (catalogue.diameter_m - bound.value * DIAMETER_M[bound.unit]) > -1e-9
            if not allowed.any():
                raise at.error("no size in the price list lies between min_diameter and max_diameter")
            self._products = np.flatnonzero(allowed).tolist()

    @property
    def duplicates(self) -> bool:
        entry = self._entry
        return entry.action == "duplicate" or (entry.action == "renew" and "duplicate" in entry.options)

    def menus(self, group: list[Link]) -> list[Menu]:
        """For pipes that all take the same choice. They can be relined only in a way that each of them can."""
        linings = set.intersection(*(set(self._linings(link)) for link in group))
        return [self._menu(link, tuple(sorted(linings))) for link in group]

    def _menu(self, link: Link, linings: tuple[str, ...]) -> Menu:
        keeps = self._entry.action in ("renew", "close")
        key = (link.diameter_m * keeps, link.roughness, link.is_open, bool(link.operators), linings)
        if key not in self._menus:
            options = getattr(self, f"_to_{self._entry.action}")(link) + [self._linings(link)[name] for name in linings]
            self._menus[key] = Menu(tuple(options))
        return self._menus[key]

    def _to_close(self, link: Link) -> list[Option]:
        return [
            Option(action, "", link.diameter_m * is_open, 0.0, Laid(link.diameter_m, link.roughness, is_open))
            for action, is_open in (("closed", False), ("open", True))
        ]

    def _to_size(self, link: Link) -> list[Option]:
        optional = self._entry.optional
        sizes = self._new("size", link, optional or link.is_open)
        return [Option("size", "", 0.0, 0.0, _unbuilt(sizes[0]))] * optional + sizes

    def _to_duplicate(self, link: Link) -> list[Option]:
        # A renewal must not lay an open main past a pipe that is closed on purpose.
        sizes = self._new("duplicate", link, link.is_open or (self._entry.action != "renew" and not link.operators))
        unbuilt = Option("duplicate", "", 0.0, 0.0, None, _unbuilt(sizes[0]))
        return [unbuilt, *(option._replace(pipe=None, parallel=option.pipe) for option in sizes)]

    def _to_renew(self, link: Link) -> list[Option]:
        kept, wanted = _kept(link), self._entry.options
        options = [Option("keep", "", link.diameter_m, 0.0, kept)]
        options += self._new("replace", link, link.is_open) if "replace" in wanted else []
        if self.duplicates:
            unbuilt, *doubled = self._to_duplicate(link)
            options = [option._replace(parallel=unbuilt.parallel) for option in options]
            options += [option._replace(pipe=kept) for option in doubled]
        return options

    def _linings(self, link: Link) -> dict[str, Option]:
        relining, entry = self._relining, self._entry
        if not relining or entry.action != "renew" or "reline" not in entry.options:
            return {}
        parallel = self._to_duplicate(link)[0].parallel if self.duplicates else None
        linings = {}
        for row in np.flatnonzero(np.abs(relining.diameter_m / link.diameter_m - 1) <= SAME_DIAMETER).tolist():
            bore_m = link.diameter_m if relining.bore_m[row] == relining.diameter_m[row] else relining.bore_m[row]
            lined = Laid(bore_m, relining.roughness[row] * self._network.roughness_unit, link.is_open)
            name, cost_per_m = str(relining.name[row]), relining.cost_per_m[row] * entry.cost_factor
            linings[name] = Option("reline", name, link.diameter_m, cost_per_m, lined, parallel)
        return linings

    def _new(self, action: str, link: Link, is_open: bool) -> list[Option]:
        catalogue = self._catalogue
        assert catalogue
        roughness = catalogue.roughness * self._network.roughness_unit
        roughness = np.where(np.isnan(roughness), link.roughness, roughness).tolist()
        sizes_m, bores_m, ratings_m = (v.tolist() for v in (catalogue.diameter_m, catalogue.bore_m, catalogue.rating_m))
        names, prices = catalogue.name.tolist(), (catalogue.cost_per_m * self._entry.cost_factor).tolist()
        return [
            Option(
                action,
                names[k],
                sizes_m[k],
                prices[k],
                Laid(bores_m[k], roughness[k], is_open, True, True, ratings_m[k]),
            )
            for k in self._products
        ]


def _kept(link: Link) -> Laid:
    return Laid(link.diameter_m, link.roughness, link.is_open and link.diameter_m >= PLACEHOLDER_DIAMETER_M)


def _unbuilt(smallest: Option) -> Laid:
    """It borrows a size, which nothing flows through."""
    assert smallest.pipe
    return Laid(smallest.pipe.diameter_m, smallest.pipe.roughness, False, False)


def check_roughness(catalogue: Catalogue, network: Network, place: Place) -> None:
    lowest, highest = _REAL_ROUGHNESS[network.formula]
    for value in catalogue.roughness[(catalogue.roughness < lowest) | (catalogue.roughness > highest)][:1]:
        raise place.error(
            f"the price list's roughness of {value:g} does not suit the network's {network.formula} formula, "
            f"which takes {lowest:g} to {highest:g}"
        )
