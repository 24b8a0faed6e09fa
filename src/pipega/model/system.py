"""What an engine needs to judge designs: a network, its decisions and its loadings."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pipega.model.loadings import Loading, Scenario
from pipega.model.options import PLACEHOLDER_DIAMETER_M, Decision, Pipes
from pipega.network.graph import Adjacency, adjacency, breadth_first, loop_edges
from pipega.network.model import Network


@dataclass(frozen=True)
class HazenWilliams:
    """h = coefficient L Q^flow_exponent / (C^flow_exponent D^diameter_exponent), in feet and cfs."""

    coefficient: float = 4.727
    flow_exponent: float = 1.852
    diameter_exponent: float = 4.871


@dataclass(frozen=True, eq=False)
class System:
    network: Network
    decisions: list[Decision]
    loadings: list[Loading]
    outages: tuple[int, ...] = ()
    hazen_williams: HazenWilliams = HazenWilliams()
    energy_price: float = 0.0  # the present value of one kWh used in each run of the first period

    @cached_property
    def scenarios(self) -> Sequence[Scenario]:
        return tuple(s for index, loading in enumerate(self.loadings) for s in loading.scenarios(index, self.outages))

    def scenario_name(self, scenario: Scenario) -> str:
        name = self.loadings[scenario.loading].name
        if scenario.hydrant is not None:
            name += f" at {self.network.junction_ids[scenario.hydrant]}"
        return name if scenario.outage is None else f"{name}, pipe {self.network.links[scenario.outage].id} burst"

    @cached_property
    def first_period(self) -> Scenario | None:
        """The scenario whose pumping is reported and priced."""
        return next((Scenario(index) for index, loading in enumerate(self.loadings) if loading.period_s), None)

    def steps(self, scenario: Scenario) -> int:
        """About how many states a scenario has."""
        loading = self.loadings[scenario.loading]
        return max(loading.own_steps, 1 + loading.period_s // self.network.operation.step_s)

    @property
    def limits_velocity(self) -> bool:
        return any(loading.limits_velocity for loading in self.loadings)

    @cached_property
    def has_ratings(self) -> bool:
        return bool(np.isfinite(self._tables[0].rating_m).any())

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

    def costs(self, choices: np.ndarray) -> np.ndarray:
        return self.cost_table[np.arange(len(self.decisions)), choices].sum(axis=-1)

    @cached_property
    def decision_of(self) -> dict[int, int]:
        return {link: index for index, decision in enumerate(self.decisions) for link in decision.parts}

    @cached_property
    def existing(self) -> Pipes:
        """The links as the file has them: a placeholder carries nothing, and no duplicate is built."""
        links = self.network.links
        diameter_m, is_built = np.array([k.diameter_m for k in links]), np.array([not k.is_duplicate for k in links])
        is_real = ~self.network.is_pipe | (diameter_m >= PLACEHOLDER_DIAMETER_M)
        is_open = np.array([link.is_open for link in links]) & is_built & is_real
        roughness = np.array([link.roughness for link in links])
        return Pipes(diameter_m, roughness, is_open, is_built, np.zeros(len(links), bool), np.full(len(links), np.inf))

    def options(self, link: int) -> Pipes:
        """The state of any link by choice: one alone if it is not decided."""
        if link in self.decision_of:
            return self.decisions[self.decision_of[link]].parts[link]
        return self.existing.at(slice(link, link + 1))

    @cached_property
    def _tables(self) -> tuple[Pipes, np.ndarray, np.ndarray]:
        """Every link's options end to end; and by link, where they start and its decision, or -1."""
        parts = [part for decision in self.decisions for part in decision.parts.values()]
        start, decision = np.arange(len(self.network.links)), np.full(len(self.network.links), -1)
        counts = np.array([len(part.is_open) for part in parts], dtype=np.int64)
        start[list(self.decision_of)] = len(start) + np.cumsum(counts) - counts
        decision[list(self.decision_of)] = list(self.decision_of.values())
        return (
            Pipes(*(np.concatenate(columns) for columns in zip(self.existing, *parts, strict=True))),
            start,
            decision,
        )

    def pipes_of(self, choices: np.ndarray) -> Pipes:
        """The state of every link under one design, or under each of several."""
        tables, start, decision = self._tables
        padded = np.concatenate([choices, np.zeros((*choices.shape[:-1], 1), dtype=np.int64)], axis=-1)
        return tables.at(start + padded[..., decision])

    def option_of(self, links: np.ndarray, choices: np.ndarray) -> Pipes:
        """The state of each of these links under the choice beside it."""
        tables, start, decision = self._tables
        return tables.at(start[links] + np.where(decision[links] < 0, 0, choices))

    @cached_property
    def placeholders(self) -> set[int]:
        """Undecided pipes too thin to be real."""
        thin = self.network.is_pipe & (self.existing.diameter_m < PLACEHOLDER_DIAMETER_M)
        return set(np.flatnonzero(thin).tolist()) - self.decision_of.keys()

    @cached_property
    def can_open(self) -> np.ndarray:
        """By link: whether it carries water in some design."""
        can_open = self.existing.is_open.copy()
        can_open[list(self.decision_of)] = [True in part.is_open for d in self.decisions for part in d.parts.values()]
        return can_open

    def reached(self, links: Sequence[int], either_way: bool = False) -> np.ndarray:
        """By junction: whether water can come to it along these links, from a source or from an inflow."""
        network, ground = self.network, self.network.junction_count
        neighbours: Adjacency = adjacency(ground + 1, network.grounded_ends, links)
        found = breadth_first(neighbours, ground)
        if not either_way and (one_way := [link for link in links if network.links[link].one_way]):
            for link in one_way:
                start, end = network.grounded_ends[link]
                neighbours[end].remove((start, link))
            neighbours[ground] += [(junction, -1) for junction in self._inflows if junction in found]
            found = breadth_first(neighbours, ground)
        reached = np.zeros(ground + 1, dtype=bool)
        reached[list(found)] = True
        return reached[:ground]

    @cached_property
    def _inflows(self) -> list[int]:
        operation = self.network.operation
        inflows = [np.flatnonzero(loading.demand_m3s < 0) for loading in self.loadings]
        return np.unique(np.concatenate([operation.demand_junction[operation.demand_base_m3s < 0], *inflows])).tolist()

    @cached_property
    def supplied(self) -> np.ndarray:
        """By junction: whether some design supplies it. A design that cuts one of these off is infeasible."""
        return self.reached(np.flatnonzero(self.can_open).tolist())

    @cached_property
    def dispensable(self) -> list[int]:
        """The links that can carry water, and whose loss cuts no junction off."""
        network, ground, usable = self.network, self.network.junction_count, np.flatnonzero(self.can_open).tolist()
        on_loops, on_plain_loops = (
            loop_edges(adjacency(ground + 1, network.grounded_ends, links), ground)
            for links in (usable, [link for link in usable if not network.links[link].one_way])
        )
        return [
            link
            for link in sorted(on_loops)
            if link in on_plain_loops or (self.reached([k for k in usable if k != link]) == self.supplied).all()
        ]

    @cached_property
    def beyond_native(self) -> str | None:
        """What keeps the native solver from this system, if anything."""
        network, operation = self.network, self.network.operation
        if network.beyond_gravity:
            return network.beyond_gravity
        for loading in self.loadings:
            if loading.period_s:
                return f"the period of loading '{loading.name}'"
            if (operation.multipliers(loading.at_s) != operation.multipliers(0))[operation.source_pattern].any():
                return f"the reservoir heads of loading '{loading.name}'"
            if loading.at_rest and operation.tanks:
                return "pressure ratings with its tanks full"
            if operation.is_switched_by(loading.at_s):
                return f"the timed controls of loading '{loading.name}'"
        joined = self.reached([link for link in range(len(network.links)) if link not in self.placeholders])
        if not joined.all():
            return f"junction '{network.junction_ids[joined.argmin()]}', which no real pipe joins to a source"
        return None

    def check_range(self, choices: np.ndarray) -> None:
        for design, decision in np.argwhere((choices < 0) | (choices >= self.option_counts))[:1]:
            raise ValueError(
                f"design {design} has choice {choices[design, decision]} for decision {decision}, "
                f"whose options are 0 to {self.option_counts[decision] - 1}"
            )
