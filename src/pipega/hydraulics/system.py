"""What an engine needs to judge designs: a network, its decisions, its loadings and its limits."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pipega.network.graph import adjacency, breadth_first
from pipega.network.model import Network

PLACEHOLDER_DIAMETER_M = 1e-4  # files write 0.0001 mm or inches for a pipe that is not there yet


@dataclass(frozen=True)
class HazenWilliams:
    """h = coefficient L Q^flow_exponent / (C^flow_exponent D^diameter_exponent), in feet and cfs."""

    coefficient: float = 4.727
    flow_exponent: float = 1.852
    diameter_exponent: float = 4.871


@dataclass(frozen=True, eq=False)
class Decision:
    """The options for one link, by choice."""

    link: int
    diameter_m: np.ndarray
    roughness: np.ndarray
    is_open: np.ndarray  # False where the pipe is unbuilt or its valve is shut
    cost: np.ndarray


@dataclass(frozen=True, eq=False)
class Loading:
    """Demands and head limits by junction. A missing limit is infinite."""

    name: str
    demand_m3s: np.ndarray
    min_head_m: np.ndarray
    max_head_m: np.ndarray


@dataclass(frozen=True)
class Scenario:
    loading: int
    burst: int | None  # the link that is out of service


@dataclass(frozen=True, eq=False)
class State:
    """Solved designs. Arrays are [design, scenario, junction or link]."""

    head_m: np.ndarray
    flow_m3s: np.ndarray
    velocity_ms: np.ndarray  # NaN where the link is shut or is not a pipe
    status: np.ndarray  # by design: SOLVED, CUT_OFF or UNCONVERGED


@dataclass(frozen=True, eq=False)
class System:
    network: Network
    decisions: list[Decision]
    loadings: list[Loading]
    bursts: tuple[int, ...] = ()
    min_velocity_ms: float = 0.0
    max_velocity_ms: float = np.inf
    hazen_williams: HazenWilliams = HazenWilliams()

    @cached_property
    def scenarios(self) -> list[Scenario]:
        """Every loading with all pipes in service, each followed by its bursts."""
        return [Scenario(loading, burst) for loading in range(len(self.loadings)) for burst in (None, *self.bursts)]

    def scenario_name(self, scenario: Scenario) -> str:
        name = self.loadings[scenario.loading].name
        return name if scenario.burst is None else f"{name}, pipe {self.network.links[scenario.burst].id} burst"

    @property
    def limits_velocity(self) -> bool:
        return self.min_velocity_ms > 0 or self.max_velocity_ms < np.inf

    @cached_property
    def option_counts(self) -> np.ndarray:
        return np.array([len(decision.cost) for decision in self.decisions], dtype=np.int64)

    @cached_property
    def cost_table(self) -> np.ndarray:
        """Cost by [decision, choice], infinite past a decision's last option."""
        table = np.full((len(self.decisions), self.option_counts.max(initial=1)), np.inf)
        for row, decision in zip(table, self.decisions, strict=True):
            row[: len(decision.cost)] = decision.cost
        return table

    @cached_property
    def decision_of(self) -> dict[int, int]:
        return {decision.link: index for index, decision in enumerate(self.decisions)}

    def options(self, link: int) -> Decision:
        """The options of any link: one alone if it is not decided."""
        if link in self.decision_of:
            return self.decisions[self.decision_of[link]]
        fixed = self.network.links[link]
        return Decision(link, *(np.array([v]) for v in (fixed.diameter_m, fixed.roughness, fixed.is_open, 0.0)))

    @cached_property
    def placeholders(self) -> set[int]:
        """Undecided pipes too thin to be real."""
        return {
            index
            for index, link in enumerate(self.network.links)
            if link.is_pipe and link.diameter_m < PLACEHOLDER_DIAMETER_M and index not in self.decision_of
        }

    @cached_property
    def can_open(self) -> np.ndarray:
        """By link: whether it carries water in some design."""
        links = range(len(self.network.links))
        return np.array([link not in self.placeholders and self.options(link).is_open.any() for link in links])

    @cached_property
    def optional_decisions(self) -> list[int]:
        return [index for index, decision in enumerate(self.decisions) if not decision.is_open.all()]

    def reached(self, links: list[int]) -> np.ndarray:
        """By junction: whether these links join it to a source."""
        ground = self.network.junction_count
        reached = np.zeros(ground + 1, dtype=bool)
        reached[list(breadth_first(adjacency(ground + 1, self.network.grounded_ends, links), ground))] = True
        return reached[:ground]

    @cached_property
    def supplied(self) -> np.ndarray:
        """By junction: whether some design supplies it. A design that cuts one of these off is infeasible."""
        return self.reached(np.flatnonzero(self.can_open).tolist())

    @cached_property
    def beyond_native(self) -> str | None:
        """What keeps the native solver from this system, if anything."""
        links = self.network.links
        if self.network.beyond_gravity:
            return self.network.beyond_gravity
        if not self.reached([link for link in range(len(links)) if link not in self.placeholders]).all():
            return f"the placeholder diameter of pipe '{links[min(self.placeholders)].id}'"
        return None

    def check_range(self, choices: np.ndarray) -> None:
        for design, decision in np.argwhere((choices < 0) | (choices >= self.option_counts))[:1]:
            raise ValueError(
                f"design {design} has choice {choices[design, decision]} for decision {decision}, "
                f"whose options are 0 to {self.option_counts[decision] - 1}"
            )
