"""Loadings, and the scenarios that they expand to."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from pipega.model.constraints import Constraint, Limit
from pipega.model.scenarios import Scenario
from pipega.network.model import Network

__all__ = ["HOUR_S", "Loading", "Scenario", "clock", "hours"]

HOUR_S = 3600


@dataclass(frozen=True, eq=False)
class Loading:
    """Demands, and the constraints that hold under them. Arrays are by junction."""

    name: str
    demand_m3s: np.ndarray  # of a period: at its start
    draws: np.ndarray  # whether it has demand at any time
    constraints: dict[Limit, Constraint]  # the first is always the minimum pressure
    at_s: int = 0  # the moment of the patterns; of a period, at its start
    period_s: int = 0
    existing_steps: int = 0  # that the period takes in the existing network
    most_steps: int = 0  # past which a search gives up on a design, if not the usual number
    multiplier: float = 1.0  # of a period: on the file's demands
    set_demand_m3s: dict[int, float] = field(default_factory=dict)  # and the constant ones that replace some
    fires_m3s: dict[int, float] = field(default_factory=dict)  # by hydrant
    at_rest: bool = False  # there only to test pressure ratings
    is_any_time: bool = False  # a fire with no hour of its own
    has_outages: bool = True
    # These are for the further loadings of strict verification, which come after all those that were written.
    derived_from: int | None = None
    step_s: int = 0  # of a period, in place of the file's
    follows: "Loading | None" = None  # the period that brings tanks, pumps and valves to their state at `at_s`
    most_moments: int = 0  # or, if this is set, to that at whichever of up to so many of its moments is worst
    # What stood in place of the constraints that a design's equipment has set, or None where nothing did.
    displaced: dict[Limit, Constraint | None] = field(default_factory=dict)

    @property
    def is_further(self) -> bool:
        return self.derived_from is not None

    def scenarios(self, index: int, outages: tuple[int, ...]) -> Iterator[Scenario]:
        """Each hydrant in turn if it is a fire, with all pipes in service and then with each outage."""
        for outage in (None, *outages) if self.has_outages else (None,):
            for hydrant, fire_m3s in self.fires_m3s.items() or [(None, 0.0)]:
                yield Scenario(index, outage, hydrant, fire_m3s)

    def demand_at(self, network: Network, time_s: int) -> np.ndarray:
        """What its demands would be at another moment of the patterns."""
        demand_m3s = network.operation.demands_m3s(time_s, network.junction_count) * self.multiplier
        demand_m3s[list(self.set_demand_m3s)] = list(self.set_demand_m3s.values())
        return demand_m3s

    def peak_m3s(self, network: Network) -> np.ndarray:
        """What is drawn at its busiest moment, without any fire."""
        peak_s = network.operation.peak_time_s(self.period_s)
        return np.maximum(self.demand_at(network, peak_s) if peak_s else self.demand_m3s, 0)

    def with_constraints(self, constraints: Iterable[Constraint]) -> "Loading":
        """These replace any of the same limit."""
        return replace(self, constraints=self.constraints | {each.limit: each for each in constraints})

    @property
    def min_pressure(self) -> Constraint:
        return next(iter(self.constraints.values()))

    @property
    def min_head_m(self) -> np.ndarray:
        """Minus infinity where there is no minimum."""
        return self.min_pressure.bound


def hours(time_s: float) -> str:
    return f"{time_s / HOUR_S:.4g} h"


def clock(time_s: float) -> str:
    """The time since the start, as EPANET shows it."""
    minutes = round(time_s / 60)
    return f"{minutes // 60}:{minutes % 60:02d}"
