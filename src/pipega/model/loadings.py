"""Loadings, and the scenarios that they expand to."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from pipega.model.constraints import Constraint, Limit
from pipega.model.scenarios import Scenario

__all__ = ["HOUR_S", "Loading", "Scenario", "clock"]

HOUR_S = 3600


@dataclass(frozen=True, eq=False)
class Loading:
    """Demands, and the constraints that hold under them. Arrays are by junction."""

    name: str
    demand_m3s: np.ndarray  # of a period: at its start
    draws: np.ndarray  # whether it has demand at any time
    constraints: dict[Limit, Constraint]  # the first is always the minimum pressure
    at_s: int = 0  # the moment of the patterns
    period_s: int = 0
    existing_steps: int = 0  # that the period takes in the existing network
    multiplier: float = 1.0  # of a period: on the file's demands
    set_demand_m3s: dict[int, float] = field(default_factory=dict)  # and the constant ones that replace some
    fires_m3s: dict[int, float] = field(default_factory=dict)  # by hydrant
    at_rest: bool = False  # there only to test pressure ratings

    def scenarios(self, index: int, outages: tuple[int, ...]) -> Iterator[Scenario]:
        """Each hydrant in turn if it is a fire, with all pipes in service and then with each outage."""
        for outage in (None,) if self.at_rest else (None, *outages):
            for hydrant, fire_m3s in self.fires_m3s.items() or [(None, 0.0)]:
                yield Scenario(index, outage, hydrant, fire_m3s)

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


def clock(time_s: float) -> str:
    """The time since the start, as EPANET shows it."""
    minutes = round(time_s / 60)
    return f"{minutes // 60}:{minutes % 60:02d}"
