"""What a design must meet: a metric, a bound on it, where that applies, and where it is waived."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from pipega.model.decisions import Option
from pipega.model.scenarios import Scenario
from pipega.network.model import Network
from pipega.network.units import Quantity

Element = Literal["junction", "tank", "reservoir", "pipe", "pump", "link"]
# Parts of a derivative: each is what is varied, numbered as in `nodal.Weights`, and the rate against it.
Slopes = list[tuple[np.ndarray, np.ndarray]]


@dataclass(frozen=True, eq=False)
class Metric:
    """One quantity of every element of a kind. Its functions stand at module level, so that a problem pickles."""

    name: str
    element: Element
    # From `SimulationResults`, in SI units by [..., moment, element]; NaN where it has no meaning.
    # That of a pipe may use only the fields of `PipeResults`.
    values: Callable[[Any], np.ndarray]
    units: dict[str, float] = field(default_factory=lambda: {"": 1.0})
    shown_in: tuple[str, str] = ("", "")  # for a network in SI units, and in US customary ones
    weight: float = 1.0  # the metres of head that one unit of a violation counts as
    datum: Callable[[Network], np.ndarray] | None = None  # what readers measure it from, such as the ground
    # From (results, moments, elements, weights). With none, searches can only try designs against it.
    slopes: Callable[..., Slopes] | None = None

    @property
    def is_fault(self) -> bool:
        """It is 1 where something has gone wrong, and has no value elsewhere."""
        return not self.shown_in[0]

    @property
    def is_of_nodes(self) -> bool:
        return self.element in ("junction", "tank", "reservoir")

    def indices(self, network: Network) -> np.ndarray:
        """The node or link of each element."""
        if self.element == "reservoir":
            return network.reservoir_nodes
        if self.element in ("tank", "pump"):
            return network.tank_nodes if self.element == "tank" else network.pump_links
        return np.arange(network.junction_count if self.is_of_nodes else len(network.links))

    def element_id(self, network: Network, element: int) -> str:
        index = self.indices(network)[element] if self.element in ("tank", "reservoir", "pump") else element
        return network.node_ids[index] if self.is_of_nodes else network.links[index].id

    def unit(self, network: Network) -> str:
        return self.shown_in[network.units.customary]

    def shown(self, network: Network, element: int, value: float) -> float:
        """From its datum, in the network's unit."""
        return float(value - (self.datum(network)[element] if self.datum else 0.0)) / self.units[self.unit(network)]

    def told(self, network: Network, shown: float) -> Quantity:
        """For a sentence: a value in the network's unit, in the reader's."""
        return network.display.told(shown, self.unit(network), is_length=self.element == "tank")

    def in_si(self, network: Network, element: int, shown: float, unit: str) -> float:
        return float(shown * self.units[unit] + (self.datum(network)[element] if self.datum else 0.0))


@dataclass(frozen=True)
class Limit:
    """A kind of constraint. Its name is its key in problem files and outputs, and is all that tells it from others."""

    name: str
    metric: Metric = field(compare=False)
    sign: int = field(compare=False)  # 1 for a least value, and -1 for a greatest
    title: str = field(compare=False)
    bound_name: str = field(default="", compare=False)  # in a sentence, such as "the minimum"
    # From (network, element, value, the usual words), for a violation that is better put another way.
    explain: Callable[[Network, int, float, str], str] | None = field(default=None, compare=False)
    # For a bound that each design sets for itself: from the results, what a constraint's bound is added to.
    base: Callable[[Any], np.ndarray] | None = field(default=None, compare=False)

    @property
    def weight(self) -> float:
        return self.metric.weight

    @property
    def no_bound(self) -> float:
        return -self.sign * np.inf

    def looser(self, first: Any, second: Any) -> Any:
        return np.minimum(first, second) if self.sign > 0 else np.maximum(first, second)


class Waiver(NamedTuple):
    """A constraint relaxed at one element."""

    element: int
    allowed: float  # in the metric's SI unit; infinite if it is waived outright
    cause: str
    outage: int | None = None  # the link whose outage alone it is for
    existing: float = np.nan  # what the existing network has there


@dataclass(frozen=True, eq=False)
class Constraint:
    """A limit in one loading."""

    limit: Limit
    required: np.ndarray  # by element; infinite where it does not apply
    is_asked: np.ndarray | bool = True  # the user set it, where it is not one of the rules that always hold
    new_pipes_only: bool = False
    at_hydrant: dict[int, float] = field(default_factory=dict)  # for junctions that are limited only while they draw
    waivers: tuple[Waiver, ...] = ()
    holds_in_outages: bool = True

    def waived(self, waivers: Iterable[Waiver]) -> "Constraint":
        return replace(self, waivers=(*self.waivers, *waivers))

    def unwaived(self, element: int) -> "Constraint":
        return replace(self, waivers=tuple(waiver for waiver in self.waivers if waiver.element != element))

    def required_at(self, element: int) -> float:
        return self.at_hydrant.get(element, float(self.required[element]))

    @property
    def required_anywhere(self) -> np.ndarray:
        """By element, with each hydrant as it is while it draws."""
        required = self.required.copy()
        required[list(self.at_hydrant)] = list(self.at_hydrant.values())
        return required

    def leeway(self, outage: int | None) -> np.ndarray:
        """By element: how far past what is required its waivers let it go."""
        required = self.required_anywhere
        if not self.waivers:
            return np.zeros(len(required))
        applies = np.isfinite(required)
        past = self.limit.sign * (np.where(applies, required, 0.0) - self._waived_to(outage))
        return np.where(applies, np.maximum(past, 0.0), 0.0)

    def allowed_at(self, element: int, outage: int | None) -> float:
        required = self.required_at(element)
        return float(self.limit.looser(required, self._waived_to(outage)[element])) if self.waivers else required

    @cached_property
    def _by_outage(self) -> dict[int | None, np.ndarray]:
        """By element: the loosest waiver."""
        allowed: dict[int | None, np.ndarray] = {None: np.full(len(self.required), -self.limit.no_bound)}
        for element, value, _, outage, _ in sorted(self.waivers, key=lambda waiver: waiver.outage is not None):
            if outage not in allowed:
                allowed[outage] = allowed[None].copy()
            allowed[outage][element] = self.limit.looser(allowed[outage][element], value)
        return allowed

    def _waived_to(self, outage: int | None) -> np.ndarray:
        return self._by_outage.get(outage, self._by_outage[None])

    @cached_property
    def bound(self) -> np.ndarray:
        """By element, with its waivers and with every link in service."""
        return self.bound_in(Scenario(0))

    def bound_in(self, scenario: Scenario) -> np.ndarray:
        bound = self.required
        if scenario.outage is not None and not self.holds_in_outages:
            return np.full(len(bound), self.limit.no_bound)
        if scenario.hydrant in self.at_hydrant:
            bound = bound.copy()
            bound[scenario.hydrant] = self.at_hydrant[scenario.hydrant]
        return self.limit.looser(bound, self._waived_to(scenario.outage)) if self.waivers else bound

    @cached_property
    def varies_by_scenario(self) -> bool:
        return bool(self.at_hydrant) or not self.holds_in_outages or any(k.outage is not None for k in self.waivers)

    def slack(self, results: Any, scenarios: Sequence[Scenario], elements: np.ndarray | None = None) -> np.ndarray:
        """By [..., moment, element], negative where it is broken. `results` may be of these `elements` alone."""
        return self.slack_at(self.limit.metric.values(results), results, scenarios, elements)

    def slack_at(
        self, values: np.ndarray, results: Any, scenarios: Sequence[Scenario], elements: np.ndarray | None = None
    ) -> np.ndarray:
        """The same for these values of the metric. Of `results`, only the `pipes` are read."""
        limit = self.limit
        bound = np.array([self.bound_in(each) for each in scenarios]) if self.varies_by_scenario else self.bound
        bound = bound if elements is None else bound[..., elements]
        bound = bound + limit.base(results) if limit.base else bound
        slack = values - bound if limit.sign > 0 else bound - values
        if limit.metric.element != "junction":  # which always has a value
            slack = np.fmin(slack, np.inf)
        return np.where(results.pipes.is_new[..., None, :], slack, np.inf) if self.new_pipes_only else slack


class Cap(NamedTuple):
    """A constraint on the design as a whole: the most pipes that may take an option that it `counts`, or the most
    that a `total` of the choices by [..., decision] may be."""

    counts: Callable[[Option], bool] | None
    most: int
    failure: str  # a sentence, in which {} stands for how many there are
    total: Callable[[np.ndarray], np.ndarray] | None = None
