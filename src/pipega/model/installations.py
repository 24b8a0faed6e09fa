"""Decisions on equipment: valves, pumps, tanks and their controls. They follow the pipes' decisions in a design."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from pipega.model.constraints import Cap, Constraint
from pipega.model.decisions import Options
from pipega.model.loadings import Loading, clock
from pipega.network.editing import Editor
from pipega.network.model import Network


class EquipmentDecision(NamedTuple):
    """Its kind, element and time tell it from every other. Its options differ in their action or their product."""

    kind: str  # such as pump or setting
    element: str
    options: Options  # with a default, which is where a search starts, and which adds nothing to the network
    is_setting: bool = False  # it acts only through `Decided` values, so designs that differ in it share an engine
    is_ordered: bool = False  # neighbouring options have like effects
    time_s: int | None = None
    needs: int | None = None  # a decision of its installation, at whose default this one has no effect

    @property
    def name(self) -> str:
        return f"{self.kind} {self.element}" + ("" if self.time_s is None else f" at {clock(self.time_s)}")


class Installation(ABC):
    """Some decisions, and the edits to the network file that they make together. It must pickle."""

    decisions: Sequence[EquipmentDecision]
    feeds: Sequence[str] | None = None  # the nodes to which it may bring more head or water, if these are known

    @abstractmethod
    def install(self, editor: Editor, choices: Sequence[int]) -> None:
        """For its own choices, of which it must not read those of settings. EPANET must accept the result."""

    def caps(self) -> dict[str, Cap]:
        """Each has a `total`, which is given this installation's choices alone."""
        return {}

    def constraints(self, network: Network, loading: Loading, choices: Sequence[int]) -> Iterable[Constraint]:
        """On the edited network, beyond the standing rules. Each replaces any of the same limit."""
        return ()


def at_most(count: int | None, decisions: Sequence[EquipmentDecision], what: str) -> dict[str, Cap]:
    """On how many of an installation's decisions may take any option but their first."""
    failure = f"{what}: {{}}, where `count` allows {count}"
    cap = Cap(None, count or 0, failure, _built)
    return {f"count at {decisions[0].name}": cap} if count else {}


def _built(choices: np.ndarray) -> np.ndarray:
    return np.asarray((choices > 0).sum(axis=-1))
