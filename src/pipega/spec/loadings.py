"""The demands and limits of each loading, from the problem file and its tables."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from pipega.errors import Place
from pipega.io.documents import Document
from pipega.io.sources import Source
from pipega.metrics.pressure import MAX_PRESSURE, MIN_PRESSURE
from pipega.metrics.tanks import TANK_LEVEL, TANK_REFILL
from pipega.model.constraints import Constraint, Limit
from pipega.model.loadings import HOUR_S, Loading
from pipega.network.model import Network
from pipega.network.units import DAY_S, FLOW_M3S, Quantity, pressure_head_m
from pipega.spec.ids import junction_ids
from pipega.spec.schema import LoadingEntry, LoadingLimits, ProblemFile, StageEntry
from pipega.spec.tables import Overrides, read_demands, read_hydrants, read_nodes, read_tanks

MAX_STEPS = 20_000
MAX_STEP_LINKS = 20_000_000  # steps times links: what one run through a period must hold
Locate = Callable[..., Place]


def asked_period_s(entry: LoadingEntry, network: Network) -> int:
    return network.operation.duration_s if entry.period == "file" else int(entry.period)


def timing(spec: ProblemFile, entry: LoadingEntry, network: Network) -> tuple[int, int]:
    """The period to run, and the moment of the patterns. A period over which nothing varies is one steady state."""
    operation = network.operation
    varies = operation.varies or bool(spec.energy and (operation.pumps or any(k.adds_pumps for k in spec.decisions)))
    varies |= spec.is_of_pumping
    at_s = operation.peak_time_s(max(operation.duration_s, DAY_S)) if entry.at == "peak" else int(entry.at)
    return asked_period_s(entry, network) * varies, at_s


def why_too_long(period_s: int, network: Network) -> str | None:
    steps = period_s // network.operation.step_s
    if steps > MAX_STEPS:
        return f"a period of {period_s / HOUR_S:,.6g} h has {steps:,} hydraulic steps, and the limit is {MAX_STEPS:,}"
    if steps * len(network.links) > MAX_STEP_LINKS:
        return f"over {period_s / HOUR_S:,.6g} h, steps times links is above the limit of {MAX_STEP_LINKS:,}"
    return None


class LoadingBuilder:
    def __init__(
        self, spec: ProblemFile, document: Document, folder: Path, network: Network, stage: StageEntry
    ) -> None:
        self._spec, self._document, self._folder, self._network = spec, document, folder, network
        self._tables: dict[tuple[object, Source], Overrides] = {}
        self._growth, self._grown_m3s = stage.demand_multiplier, read_demands(folder, stage.nodes, network)

    def every_loading(self) -> list[Loading]:
        loadings: dict[str, Loading] = {}
        for index, entry in enumerate(self._spec.entries):
            at = partial(self._document.place, "loadings", index)
            if entry.name in loadings:
                raise at().error(f"two loadings are named '{entry.name}'")
            loadings[entry.name] = self.loading(entry, at)
        return list(loadings.values())

    def loading(
        self, entry: LoadingEntry, at: Locate, always_run: bool = False, moved_to_s: int | None = None
    ) -> Loading:
        """With `always_run`, even a period over which nothing varies is run. One that is moved to another moment has
        its limits wherever there is demand at any time."""
        network, operation, count = self._network, self._network.operation, self._network.junction_count
        limits = self._limits(entry)
        period_s, at_s = timing(self._spec, entry, network)
        if cause := why_too_long(asked_period_s(entry, network), network):
            raise at("period").error(f"{cause}; choose a shorter one")
        period_s = asked_period_s(entry, network) if always_run else period_s
        if at_s > 3650 * DAY_S:
            raise at("at").error("the moment is more than the limit of ten years in")
        at_s, span_s = (at_s, period_s) if moved_to_s is None else (moved_to_s, operation.longest_pattern_s)
        common, own = self._table(read_nodes, limits.nodes), self._table(read_nodes, entry.nodes)
        levels = self._table(read_tanks, limits.tanks)
        multiplier = round(entry.demand_multiplier * self._growth, 12)
        set_demand = {j: value * multiplier for j, value in common.get("demand_m3s", {}).items()}
        set_demand |= {j: value * entry.demand_multiplier for j, value in self._grown_m3s.items()}
        set_demand |= own.get("demand_m3s", {})

        def demand_at(time_s: int) -> np.ndarray:
            patterned = operation.demands_m3s(time_s, count) if time_s else network.demand_m3s
            return _overridden(patterned * multiplier, set_demand)

        draws = demand_at(at_s) > 0
        for time_s in operation.pattern_times_s(span_s)[1:]:
            draws |= demand_at(time_s) > 0
        limited = draws if limits.junctions == "with_demand" else np.ones(count, dtype=bool)
        lowest, highest = (
            _overridden(_head_limit(network, pressure, limited, absent), common.get(field, {}) | own.get(field, {}))
            for pressure, absent, field in (
                (limits.min_pressure, -np.inf, "min_head_m"),
                (limits.max_pressure, np.inf, "max_head_m"),
            )
        )
        where = at if entry.limits.model_fields_set else self._document.place
        for junction in np.flatnonzero(lowest > highest)[:1]:
            raise where("limits").error(
                f"at junction '{network.junction_ids[junction]}' the minimum pressure is above the maximum"
            )
        fires = self._fires(entry, np.flatnonzero(limited | np.isfinite(lowest)).tolist(), at)
        fire_head_m = pressure_head_m(limits.min_pressure, network.specific_gravity) if limits.min_pressure else 0.0
        at_hydrant = {j: network.elevation_m[j] + fire_head_m for j in fires if np.isinf(lowest[j])}
        constraints = [Constraint(MIN_PRESSURE, lowest, at_hydrant=at_hydrant)]
        constraints += [Constraint(MAX_PRESSURE, highest)] if np.isfinite(highest).any() else []
        constraints += _uniform_constraints(limits, network, partial(where, "limits"))
        for limit, field in ((TANK_LEVEL, "lowest_head_m"), (TANK_REFILL, "end_head_m")):
            if field in levels:
                constraints.append(
                    Constraint(limit, _overridden(np.full(len(operation.tanks), -np.inf), levels[field]))
                )
        return Loading(
            name=entry.name,
            demand_m3s=demand_at(at_s),
            draws=draws,
            constraints={constraint.limit: constraint for constraint in constraints},
            at_s=at_s,
            period_s=period_s,
            multiplier=multiplier,
            set_demand_m3s=set_demand,
            fires_m3s=fires,
            is_any_time=entry.is_any_time,
        )

    def rebuilds(self, entries: list[LoadingEntry]) -> list[Callable[[int], Loading]]:
        """For each, a function that gives its loading from another moment."""
        return [partial(self.loading, entry, self._document.place, False) for entry in entries]

    def _limits(self, entry: LoadingEntry) -> LoadingLimits:
        return self._spec.limits.model_copy(update={k: getattr(entry.limits, k) for k in entry.limits.model_fields_set})

    def _table(self, read: Callable[[Source, Network], Overrides], name: Source | None) -> Overrides:
        if name and (read, name) not in self._tables:
            self._tables[read, name] = read(self._folder / name, self._network)
        return self._tables[read, name] if name else {}

    def _fires(self, entry: LoadingEntry, limited: list[int], at: Locate) -> dict[int, float]:
        flow_m3s = entry.fire_flow.value * FLOW_M3S[entry.fire_flow.unit] if entry.fire_flow else None
        if entry.hydrant_table:
            return read_hydrants(self._folder / entry.hydrant_table, self._network, flow_m3s)
        if flow_m3s is None:
            return {}
        if isinstance(entry.hydrants, list):
            ids = junction_ids(self._network)
            return {ids.find(name, at("hydrants", index)): flow_m3s for index, name in enumerate(entry.hydrants)}
        if not limited:
            raise at("fire_flow").error("no junction has demand, so there is no hydrant; list them")
        return dict.fromkeys(limited, flow_m3s)


def _uniform_constraints(limits: LoadingLimits, network: Network, at: Locate) -> list[Constraint]:
    bounds: dict[Limit, float] = {}
    for key, field in type(limits).model_fields.items():
        for limit in (mark for mark in field.metadata if isinstance(mark, Limit)):
            if given := getattr(limits, key):
                bounds[limit] = given.value * limit.metric.units[given.unit]
    for limit, bound in bounds.items():
        least = [other for other in bounds if other.sign > 0 and other.metric is limit.metric]
        if limit.sign < 0 and bound <= max([0.0, *map(bounds.__getitem__, least)]):
            raise at(limit.name).error(f"{limit.name} must be above {''.join(f'{k.name}, and above ' for k in least)}0")
    return [
        Constraint(
            limit,
            np.broadcast_to(bound, len(limit.metric.indices(network))),
            new_pipes_only=limits.pipes == "new" and limit.metric.element == "pipe",
        )
        for limit, bound in bounds.items()
        if bound
    ]


def _head_limit(network: Network, pressure: Quantity | None, limited: np.ndarray, absent: float) -> np.ndarray:
    head_m = absent if pressure is None else pressure_head_m(pressure, network.specific_gravity)
    return np.where(limited, network.elevation_m + head_m, absent)


def _overridden(values: np.ndarray, changes: dict[int, float]) -> np.ndarray:
    values = values.copy()
    values[list(changes)] = list(changes.values())
    return values
