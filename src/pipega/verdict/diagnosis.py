"""Where one design stands against its limits, in the network's own units."""

from dataclasses import dataclass

import numpy as np

from pipega.errors import some
from pipega.hydraulics import measures as m
from pipega.hydraulics.system import State
from pipega.hydraulics.violations import margins
from pipega.problems.problem import Problem

_WORDS = {"min": ("minimum", "below"), "max": ("maximum", "above")}


@dataclass(frozen=True)
class Standing:
    """One junction or pipe against one limit."""

    scenario: str
    limit: str  # min_pressure, max_pressure, min_velocity or max_velocity
    element: str
    value: float
    required: float
    margin: float
    unit: str

    def __str__(self) -> str:
        side, quantity = self.limit.split("_")
        return (
            f"{'junction' if quantity == 'pressure' else 'pipe'} {self.element} ({self.scenario}): {quantity}"
            f" {self.value:.6g} {self.unit} is {abs(self.margin):.3g} {self.unit} {_WORDS[side][1]} the"
            f" {_WORDS[side][0]} of {self.required:.6g} {self.unit}"
        )


class Diagnosis:
    def __init__(self, problem: Problem, design: np.ndarray, solution: tuple[np.ndarray, State]) -> None:
        self.problem, self.design, (measures, self.state) = problem, design, solution
        self.feasible = bool(measures[m.TOTAL_VIOLATION, 0] == 0)
        self.solved = bool(self.state.status[0] == m.SOLVED)
        self._room = {limit: room[0] for limit, room in margins(problem.system, self.state).items()}

    def tightest(self, limit: str, scenarios: list[int], count: int) -> list[Standing]:
        """The elements nearest to a limit, or furthest past it, each in the worst of these scenarios."""
        if limit not in self._room or not self.solved:
            return []
        room = self._room[limit][scenarios]
        least = room.min(axis=0)
        elements = [element for element in np.argsort(least, kind="stable")[:count] if np.isfinite(least[element])]
        return [self._standing(limit, scenarios[room[:, element].argmin()], element) for element in elements]

    def violations(self) -> list[Standing]:
        """Each broken limit at each element, in its worst scenario, worst first within each kind."""
        scenarios, broken = list(range(len(self.problem.system.scenarios))), []
        for limit, room in self._room.items():
            weight = m.HEAD_PER_VELOCITY if limit.endswith("velocity") else 1.0
            broken += self.tightest(limit, scenarios, int((room.min(axis=0) * weight < -m.TOLERANCE_M).sum()))
        return broken

    def failures(self, most: int = 10) -> list[str]:
        """Why the design is infeasible, in words."""
        if not self.solved:
            return [self._why_unsolved()]
        lines = []
        violations = self.violations()
        for limit in self._room:
            broken = [str(standing) for standing in violations if standing.limit == limit]
            lines += broken[:most] + [f"and {len(broken) - most:,} more like these"] * (len(broken) > most)
        closed, cap = int((self.design == 0).sum()), self.problem.max_closed
        return lines + [f"{closed} valves are closed, and the cap is {cap}"] * (cap is not None and closed > cap)

    def _why_unsolved(self) -> str:
        system, network = self.problem.system, self.problem.system.network
        if self.state.status[0] == m.UNCONVERGED:
            return "the hydraulic solution did not converge, so its heads cannot be trusted"
        for index, scenario in enumerate(system.scenarios):
            carries = np.isfinite(self.state.velocity_ms[0, index]) | (self.state.flow_m3s[0, index] != 0)
            dry = ~system.reached(np.flatnonzero(carries).tolist())
            drawn = dry & (system.loadings[scenario.loading].demand_m3s != 0)
            if (lost := drawn if drawn.any() else dry & system.supplied).any():
                names = some(network.junction_ids[junction] for junction in np.flatnonzero(lost))
                return f"no open path supplies junction {names} ({system.scenario_name(scenario)})"
        return "a junction is cut off from every source"

    def _standing(self, limit: str, scenario: int, element: int) -> Standing:
        system, network = self.problem.system, self.problem.system.network
        if limit.endswith("pressure"):
            name, unit = network.junction_ids[element], network.units.length
            value = self.state.head_m[0, scenario, element] - network.elevation_m[element]
        else:
            name, unit = network.links[element].id, f"{network.units.length}/s"
            value = self.state.velocity_ms[0, scenario, element]
        margin = self._room[limit][scenario, element]
        required = value - margin if limit.startswith("min") else value + margin
        value, required, margin = (float(number) / self.problem.length_m for number in (value, required, margin))
        return Standing(
            system.scenario_name(system.scenarios[scenario]), limit, name, value, round(required, 6), margin, unit
        )
