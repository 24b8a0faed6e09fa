"""Loadings, and the scenarios that they expand to."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

HOUR_S = 3600


class Scenario(NamedTuple):
    """One steady state, or one run through a period."""

    loading: int
    outage: int | None = None  # the link that is out of service
    hydrant: int | None = None  # the junction that draws the fire flow
    fire_m3s: float = 0.0


@dataclass(frozen=True, eq=False)
class Allowance:
    """What is asked of tanks, pumps, valves and junctions with no demand, given how the file's own pipes do."""

    floor_head_m: np.ndarray  # by junction
    lowest_head_m: np.ndarray  # by tank
    end_head_m: np.ndarray
    eased_lowest: np.ndarray  # whether each is only what the file's own pipes achieve
    eased_end: np.ndarray
    may_overflow: np.ndarray
    may_fail: np.ndarray  # by link: a pump that cannot deliver its head, or a valve its setting


@dataclass(frozen=True, eq=False)
class Loading:
    """Demands, and the limits that hold under them. Arrays are by junction, and a missing limit is infinite."""

    name: str
    demand_m3s: np.ndarray  # of a period: at its start
    min_head_m: np.ndarray
    max_head_m: np.ndarray
    floor_head_m: np.ndarray  # what keeps the pressure from being negative where there is no minimum
    draws: np.ndarray  # whether it has demand at any time
    min_velocity_ms: float = 0.0
    max_velocity_ms: float = np.inf
    bounds: dict[str, float] = field(default_factory=dict)  # any other limit of one number, by its key, in SI units
    new_pipes_only: bool = False  # limits on velocity and head loss spare the pipes that are already there
    at_s: int = 0  # the moment of the patterns
    period_s: int = 0
    own_steps: int = 0  # that the period takes with the file's own pipes
    multiplier: float = 1.0  # of a period: on the file's demands
    set_demand_m3s: dict[int, float] = field(default_factory=dict)  # and the constant ones that replace some
    fires_m3s: dict[int, float] = field(default_factory=dict)  # by hydrant
    hydrant_head_m: dict[int, float] = field(default_factory=dict)  # the minimum of one that has none until it draws
    at_rest: bool = False  # there only to test pressure ratings
    allowances: dict[int | None, Allowance] = field(default_factory=dict)  # by burst

    def scenarios(self, index: int, outages: tuple[int, ...]) -> Iterator[Scenario]:
        """Each hydrant in turn if it is a fire, with all pipes in service and then with each burst."""
        for outage in (None,) if self.at_rest else (None, *outages):
            for hydrant, fire_m3s in self.fires_m3s.items() or [(None, 0.0)]:
                yield Scenario(index, outage, hydrant, fire_m3s)

    def allowance(self, outage: int | None) -> Allowance:
        return self.allowances.get(outage) or self.allowances[None]

    @property
    def max_headloss(self) -> float:
        """For each unit of length."""
        return self.bounds.get("max_headloss", np.inf)

    @property
    def limits_velocity(self) -> bool:
        return self.min_velocity_ms > 0 or self.max_velocity_ms < np.inf


def clock(time_s: float) -> str:
    """The time since the start, as EPANET shows it."""
    minutes = round(time_s / 60)
    return f"{minutes // 60}:{minutes % 60:02d}"
