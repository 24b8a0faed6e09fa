"""A design problem as data: a network, its decisions, its loadings and an objective."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from pipega.model.capabilities import Capability
from pipega.model.constraints import Cap, Limit
from pipega.model.decisions import Decision, Intervention, OptionTable, compile_effects, decisions_of
from pipega.model.installations import EquipmentDecision, Installation
from pipega.model.loadings import Loading, Scenario
from pipega.model.objectives import COST, Objective
from pipega.model.options import PLACEHOLDER_DIAMETER_M, Pipes
from pipega.model.pump_controls import PumpControl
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
    interventions: list[Intervention]
    loadings: list[Loading]
    outages: tuple[int, ...] = ()
    hazen_williams: HazenWilliams = HazenWilliams()
    energy_price: float = 0.0  # the present value of one kWh used in each run of the first period
    objective: Objective = COST
    caps: dict[str, Cap] = field(default_factory=dict)  # by the key that sets or lifts each
    unchecked: tuple[str, ...] = ()  # what strict verification must leave out, and why, in sentences
    junction_weights: np.ndarray = field(default_factory=lambda: np.empty(0))  # of the file's own, in average pressure
    installations: tuple[Installation, ...] = ()
    # Once a design's equipment is in `network`: the network without it; and its choices, and whether all are final.
    unedited: Network | None = None
    installed: tuple[tuple[int, ...], bool] | None = None
    narrowed: tuple[
        EquipmentDecision, ...
    ] = ()  # in place of the installations' own, with options barred or discounted

    @cached_property
    def decisions(self) -> list[Decision]:
        """Those of pipes, and then those of equipment."""
        of_equipment = [Decision([], each.options.cost, each.options) for each in self.equipment]
        return decisions_of(self.interventions, self.network.length_m) + of_equipment

    @cached_property
    def equipment(self) -> list[EquipmentDecision]:
        own = [decision for each in self.installations for decision in each.decisions]
        return own and list(self.narrowed or own)

    @cached_property
    def idle(self) -> np.ndarray:
        """By decision: the choice that does no work, or -1 if every choice is a work."""
        return np.array([-1 if each.options.idle is None else each.options.idle for each in self.decisions], np.int64)

    @cached_property
    def cheapest(self) -> np.ndarray:
        """The design with the least work."""
        is_idle = np.arange(self.cost_table.shape[1]) == self.idle[:, None]
        return np.where(self.is_allowed, self.cost_table - is_idle, np.inf).argmin(axis=1)

    @cached_property
    def fed_nodes(self) -> list[int]:
        """Those to which some design's equipment may bring more head or more water."""
        names = {name for each in self.installations for name in each.feeds or ()}
        return [node for node, name in enumerate(self.network.node_ids) if name in names]

    @cached_property
    def pump_controls(self) -> dict[PumpControl, slice]:
        """The installations that replace a pump's controls, each with its part of a design."""
        found, first = dict[PumpControl, slice](), self.pipe_decisions
        for each in self.installations:
            own = slice(first, first := first + len(each.decisions))
            found |= {each: own} if isinstance(each, PumpControl) else {}
        return found

    @property
    def only_controls_pumps(self) -> bool:
        return not self.interventions and len(self.pump_controls) == len(self.installations) > 0

    @property
    def pipe_decisions(self) -> int:
        return self.interventions[-1].decision + 1 if self.interventions else 0

    @property
    def existing_network(self) -> Network:
        return self.unedited or self.network

    def with_default_equipment(self, pipe_choices: np.ndarray) -> np.ndarray:
        """Whole designs, from the choices of their pipes by [..., decision]."""
        defaults = np.array([each.options.default or 0 for each in self.equipment], dtype=np.int64)
        return np.concatenate([pipe_choices, np.tile(defaults, (*pipe_choices.shape[:-1], 1))], axis=-1)

    @cached_property
    def is_setting(self) -> np.ndarray:
        return np.array([False] * self.pipe_decisions + [each.is_setting for each in self.equipment], dtype=bool)

    def structure_of(self, choices: np.ndarray) -> np.ndarray:
        """The same designs with every setting at its default."""
        return np.where(self.is_setting, self.with_default_equipment(np.zeros(self.pipe_decisions, np.int64)), choices)

    @cached_property
    def has_defaults(self) -> bool:
        """Whether some pipes stay as they are unless a design says otherwise, as in a renewal."""
        defaults = [(each.uncommitted or each.options).default is not None for each in self.interventions]
        return any(defaults or self.installations)

    @cached_property
    def closes_valves(self) -> bool:
        """Whether its pipes are opened or closed. They are then not sized."""
        return any(each.options.heading == "status" for each in self.interventions)

    @cached_property
    def limits(self) -> list[Limit]:
        """Those of any loading."""
        return list(dict.fromkeys(limit for loading in self.loadings for limit in loading.constraints))

    def bound(self, limit: Limit, loading: Loading) -> np.ndarray:
        """By element, and infinite where the limit does not apply."""
        if limit in loading.constraints:
            return loading.constraints[limit].bound
        return np.broadcast_to(limit.no_bound, len(limit.metric.indices(self.network)))

    def bounds(self, limit: Limit) -> np.ndarray:
        """The same by [scenario, element]."""
        loadings = (self.loadings[scenario.loading] for scenario in self.scenarios)
        return np.array(
            [
                loading.constraints[limit].bound_in(scenario)
                if limit in loading.constraints
                else self.bound(limit, loading)
                for scenario, loading in zip(self.scenarios, loadings, strict=True)
            ]
        )

    @cached_property
    def scenarios(self) -> Sequence[Scenario]:
        """Those of the loadings as written, which are what an evaluation scores."""
        return tuple(s for s in self.all_scenarios if not self.loadings[s.loading].is_further)

    @cached_property
    def all_scenarios(self) -> Sequence[Scenario]:
        """And after them those of the further loadings. A verification covers them all."""
        return tuple(s for index, loading in enumerate(self.loadings) for s in loading.scenarios(index, self.outages))

    @cached_property
    def written(self) -> list[Loading]:
        return [loading for loading in self.loadings if not loading.is_further]

    def scenario_name(self, scenario: Scenario) -> str:
        name = self.loadings[scenario.loading].name
        if scenario.hydrant is not None:
            name += f" at {self.network.junction_ids[scenario.hydrant]}"
        return name if scenario.outage is None else f"{name}, pipe {self.network.links[scenario.outage].id} burst"

    @cached_property
    def first_period(self) -> Scenario | None:
        """The scenario whose pumping is reported and priced."""
        return next((Scenario(index) for index, loading in enumerate(self.loadings) if loading.period_s), None)

    @property
    def operating_scenario(self) -> Scenario:
        """The one in which average pressure and its like are measured: the first period, or else the first of all."""
        return self.first_period or self.scenarios[0]

    def steps(self, scenario: Scenario) -> int:
        """About how many states a scenario has."""
        return self.steps_in(self.loadings[scenario.loading])

    def steps_in(self, loading: Loading) -> int:
        return max(loading.existing_steps, 1 + loading.period_s // (loading.step_s or self.network.operation.step_s))

    def most_steps(self, scenario: Scenario) -> int:
        """Past this, a search gives up on a design. Controls that chatter make steps of a second."""
        return self.loadings[scenario.loading].most_steps or 5 * self.steps(scenario) + 500

    @cached_property
    def has_ratings(self) -> bool:
        return bool(np.isfinite(self.option_table.rows.rating_m).any())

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
        return self.cost_table.take(choices + self.cost_table.shape[1] * np.arange(len(self.decisions))).sum(axis=-1)

    @cached_property
    def decision_of(self) -> dict[int, int]:
        return {link: index for index, decision in enumerate(self.decisions) for link in decision.links}

    @cached_property
    def existing(self) -> Pipes:
        """The links of the existing network."""
        return self.option_table.rows.at(slice(len(self.network.links)))

    @cached_property
    def option_table(self) -> OptionTable:
        links = self.network.links
        as_written = Pipes(
            diameter_m=np.array([link.diameter_m for link in links]),
            roughness=np.array([link.roughness for link in links]),
            is_open=np.array([link.is_open for link in links]),
            is_built=np.array([link.is_in_file for link in links]),
            is_new=np.array([link.is_added and link.is_pipe for link in links]),
            rating_m=np.full(len(links), np.inf),
        )
        table = compile_effects(self.interventions, as_written)
        is_real = ~self.network.is_pipe[table.link] | (table.rows.diameter_m >= PLACEHOLDER_DIAMETER_M)
        table.rows.is_open[:] &= table.rows.is_built & is_real
        return table

    def options(self, link: int) -> Pipes:
        """The attributes of any link by choice: one alone if it is not decided."""
        rows, _, start, decision = self.option_table
        count = self.option_counts[decision[link]] if decision[link] >= 0 else 1
        return rows.at(slice(start[link], start[link] + count))

    def pipes_of(self, choices: np.ndarray) -> Pipes:
        """The attributes of every link under one design, or under each of several."""
        rows, _, start, decision = self.option_table
        padded = np.concatenate([choices, np.zeros((*choices.shape[:-1], 1), dtype=np.int64)], axis=-1)
        return rows.at(start + padded[..., decision])

    def option_of(self, links: np.ndarray, choices: np.ndarray) -> Pipes:
        """The attributes of each of these links under the choice beside it."""
        rows, _, start, decision = self.option_table
        return rows.at(start[links] + np.where(decision[links] < 0, 0, choices))

    def closed_pipes(self, design: np.ndarray) -> list[str]:
        """Those that are open in the existing network, and that the design keeps but closes."""
        pipes, links = self.pipes_of(design), self.network.links
        closes = self.existing.is_open & pipes.is_built & ~pipes.is_open
        return [links[each.pipe].id for each in self.interventions if closes[each.pipe]]

    def over_caps(self, choices: np.ndarray) -> np.ndarray:
        """By [cap, design]: how many more pipes than it allows take what it counts."""
        every = np.arange(len(self.decisions))
        counts = [
            (cap.total(choices) if cap.total else self._counted[cap][every, choices].sum(axis=-1)) - cap.most
            for cap in self.caps.values()
        ]
        return np.maximum(counts, 0).reshape(len(counts), *choices.shape[:-1])

    @cached_property
    def _counted(self) -> dict[Cap, np.ndarray]:
        """By [decision, choice]."""
        tables = {}
        for cap in self.caps.values():
            if not cap.counts:
                continue
            table = tables[cap] = np.zeros(self.cost_table.shape, dtype=np.int64)
            counted = {each: list(map(cap.counts, each.listed)) for each in {k.options for k in self.interventions}}
            for each in self.interventions:
                table[each.decision, : len(each.options)] += counted[each.options]
        return tables

    @cached_property
    def is_allowed(self) -> np.ndarray:
        """By [decision, choice]: the options that break no cap by themselves."""
        allowed: np.ndarray = np.all(
            [np.isfinite(self.cost_table), *(t <= cap.most for cap, t in self._counted.items())], axis=0
        )
        for row, each in zip(allowed[self.pipe_decisions :], self.equipment, strict=True):
            row[: len(each.options)] &= [not option.is_barred for option in each.options.listed]
        return allowed

    @cached_property
    def placeholders(self) -> set[int]:
        """Undecided pipes too thin to be real."""
        thin = self.network.is_pipe & (self.existing.diameter_m < PLACEHOLDER_DIAMETER_M)
        return set(np.flatnonzero(thin).tolist()) - self.decision_of.keys()

    @cached_property
    def can_open(self) -> np.ndarray:
        """By link: whether it carries water in some design."""
        rows, link, _, decision = self.option_table
        is_option = (np.arange(len(link)) >= len(decision)) | (decision[link] < 0)
        return np.bincount(link, rows.is_open & is_option) > 0

    def reached(self, links: Sequence[int], either_way: bool = False) -> np.ndarray:
        """By junction: whether water can come to it along these links, from a source or from an inflow."""
        network, ground = self.network, self.network.junction_count
        neighbours: Adjacency = adjacency(ground + 1, network.grounded_ends, links)
        found = breadth_first(neighbours, ground)
        if not either_way and (one_way := [link for link in links if network.links[link].one_way]):
            for link in one_way:
                start, end = network.grounded_ends[link]
                neighbours[end].remove((start, link))
            neighbours[ground] += [(junction, -1) for junction in self.inflows if junction in found]
            found = breadth_first(neighbours, ground)
        reached = np.zeros(ground + 1, dtype=bool)
        reached[list(found)] = True
        return reached[:ground]

    @cached_property
    def inflows(self) -> list[int]:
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
        return self.dispensable_among(np.flatnonzero(self.can_open).tolist())

    def dispensable_among(self, usable: list[int]) -> list[int]:
        network, ground = self.network, self.network.junction_count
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
    def needs(self) -> dict[Capability, str]:
        """What an engine must be capable of, each with its first cause."""
        network, operation, needs = self.network, self.network.operation, {}
        if network.beyond_gravity:
            needs[Capability.OPERATION] = network.beyond_gravity
        if self.installations:
            needs.setdefault(Capability.OPERATION, "its decisions on equipment")
        if self.objective.of_operating:
            needs.setdefault(Capability.OPERATION, f"the objective {self.objective.name}")
        if network.pressure_driven:
            needs[Capability.PRESSURE_DRIVEN_DEMAND] = "pressure-driven demand"
        for loading in self.loadings:
            if loading.period_s:
                needs.setdefault(Capability.PERIODS, f"the period of loading '{loading.name}'")
                if loading.step_s or loading.at_s:
                    needs.setdefault(Capability.OWN_CLOCK, f"the clock of loading '{loading.name}'")
            elif loading.follows:
                needs.setdefault(Capability.REACHED_STATES, f"the period behind loading '{loading.name}'")
            elif (operation.multipliers(loading.at_s) != operation.multipliers(0))[operation.source_pattern].any():
                needs.setdefault(Capability.OPERATION, f"the reservoir heads of loading '{loading.name}'")
            elif loading.at_rest and operation.tanks:
                needs.setdefault(Capability.OPERATION, "pressure ratings with its tanks full")
            elif operation.is_switched_by(loading.at_s):
                needs.setdefault(Capability.OPERATION, f"the timed controls of loading '{loading.name}'")
        joined = self.reached([link for link in range(len(network.links)) if link not in self.placeholders])
        if not joined.all():
            junction = network.junction_ids[joined.argmin()]
            needs[Capability.ISLANDS] = f"junction '{junction}', which no real pipe joins to a source"
        if self.hazen_williams != HazenWilliams():
            needs[Capability.OWN_CONSTANTS] = "its own Hazen-Williams constants"
        return needs

    @property
    def is_steady_gravity(self) -> bool:
        """Only pipes lie between fixed heads, so a design has one solution, and a larger pipe is a safer one."""
        return self.needs.keys() <= {Capability.OWN_CONSTANTS}

    def check_range(self, choices: np.ndarray) -> None:
        if (is_wrong := (choices < 0) | (choices >= self.option_counts)).any():
            design, decision = np.argwhere(is_wrong)[0]
            raise ValueError(
                f"design {design} has choice {choices[design, decision]} for decision {decision}, "
                f"whose options are 0 to {self.option_counts[decision] - 1}"
            )
