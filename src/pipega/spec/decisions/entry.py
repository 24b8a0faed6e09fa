"""What every kind of decision has, and may override."""

from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Annotated, Any, ClassVar, NamedTuple

from pydantic import BeforeValidator, Field

from pipega.errors import Place
from pipega.io.documents import Schema
from pipega.io.sources import Source
from pipega.model.constraints import Cap
from pipega.model.decisions import Options
from pipega.model.installations import Installation
from pipega.network.model import Link, Network
from pipega.spec.catalogue import Catalogue
from pipega.spec.fields import Selection, as_selection


class Inputs(NamedTuple):
    """What options are made from."""

    network: Network
    catalogue: Catalogue | None  # the entry's own price list, or else the problem's
    relining: Catalogue | None
    at: Callable[..., Place]  # where a key of the entry stands, for a message
    folder: Path  # that names of files are relative to
    has_period: bool
    prices_energy: bool


class DecisionEntry(Schema):
    """One entry of a problem's `decisions`."""

    pipes: Annotated[Selection, BeforeValidator(as_selection)]
    action: str

    subject: ClassVar[str] = "Works on"  # begins the report's title
    ignored_keys: ClassVar[tuple[str, ...]] = ()  # accepted, though they mean nothing here
    names_pipes: ClassVar[bool] = True
    adds_memory: ClassVar[bool] = False  # a tank or a control, so that strict verification must run on in time
    adds_pumps: ClassVar[bool] = False

    def options_of(self, pipe: Link, inputs: Inputs) -> Options:
        raise NotImplementedError

    def with_links(self, network: Network, folder: Path) -> Network:
        """The network with any links that this entry adds. It then decides those, and not its `pipes`."""
        return network

    def likeness(self, pipe: Link) -> Hashable:
        """All that `options_of` reads of a pipe. It is called once for pipes that are alike."""
        return pipe.diameter_m, pipe.roughness, pipe.is_open, bool(pipe.operators)

    def candidates(self, pipes: list[int], network: Network) -> list[int]:
        """Which of these `all` stands for."""
        return pipes

    def refusal(self, pipe: Link, network: Network) -> str | None:
        """Why this pipe cannot be decided so, as the end of a sentence about it."""
        return None

    def groups(self, pipes: list[int], network: Network) -> list[list[int]]:
        """The pipes that must take the same option."""
        return [[pipe] for pipe in pipes]

    def check(self, options: dict[int, Options], inputs: Inputs) -> None:
        """Refuse, or warn of, what shows only once every pipe has its options."""

    def caps(self, limits: Any) -> dict[str, Cap]:
        """The constraints on whole designs that go with it, given the problem's `limits`."""
        return {}

    @property
    def price_list(self) -> Source | None:
        """Its own."""
        return None

    @property
    def tables(self) -> list[Source | None]:
        """All that it reads."""
        return [self.price_list, self.pipes.table]

    def missing_table(self, catalogue: Source | None, relining: Source | None) -> str | None:
        """What to say if it needs one of the problem's tables, and that is not given."""
        return None


class EquipmentEntry(DecisionEntry):
    """An entry that decides valves, pumps, tanks or controls. It may name pipes as their sites."""

    pipes: Annotated[Selection, BeforeValidator(as_selection)] = Field(default_factory=lambda: Selection())

    def installations(self, inputs: Inputs) -> list[Installation]:
        raise NotImplementedError
