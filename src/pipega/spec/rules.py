"""The constraints that hold whether or not a problem names them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pipega.metrics.pipes import PRESSURE_RATING
from pipega.metrics.pressure import FULL_DEMAND, MAX_PRESSURE, MIN_PRESSURE, NEGATIVE_PRESSURE
from pipega.metrics.pumps import LINK_FAULT, MAX_STARTS, PUMP_CURVE
from pipega.metrics.tanks import TANK_LEVEL, TANK_OVERFLOW, TANK_REFILL
from pipega.metrics.valves import STILL_M3S, VALVE_DIRECTION, can_add_head
from pipega.model.constraints import Constraint, Limit
from pipega.model.loadings import Loading
from pipega.model.system import System
from pipega.network.model import Network
from pipega.network.units import DAY_S

DRY_MARGIN_M = 0.01  # above a tank's minimum level, where EPANET shuts its outlets
STEP_ERROR_M = 0.05  # how much lower a tank may end at a fine step; a full one falls about so far between steps


def at_rest(network: Network) -> Loading:
    """Nothing is drawn and tanks are full, so pressures are at their highest, and only the pipes' ratings apply."""
    zero = np.zeros(network.junction_count)
    no_minimum = {MIN_PRESSURE: Constraint(MIN_PRESSURE, zero - np.inf)}
    return Loading("at rest", zero, zero > 0, no_minimum, at_rest=True, has_outages=False)


def with_rules(loading: Loading, system: System) -> Loading:
    """No limit applies to a junction that no design can supply, and it has no hydrant."""
    supplied, asked = system.supplied, dict(loading.constraints)
    for limit in asked.keys() & {MIN_PRESSURE, MAX_PRESSURE}:
        asked[limit] = replace(asked[limit], required=np.where(supplied, asked[limit].required, limit.no_bound))
    levels = {limit: asked.pop(limit) for limit in (TANK_LEVEL, TANK_REFILL) if limit in asked}
    fires_m3s = {junction: flow for junction, flow in loading.fires_m3s.items() if supplied[junction]}
    loading = replace(loading, constraints=asked, fires_m3s=fires_m3s)
    return loading.with_constraints(standing_rules(loading, system, levels))


def _rule(limit: Limit, network: Network, bound: float) -> Constraint:
    return Constraint(limit, np.broadcast_to(bound, len(limit.metric.indices(network))), is_asked=False)


def standing_rules(loading: Loading, system: System, levels: dict[Limit, Constraint]) -> Iterator[Constraint]:
    network = system.network
    if system.has_ratings:
        yield _rule(PRESSURE_RATING, network, 0.0)
    if loading.at_rest:
        return
    if (unlimited := np.isinf(loading.min_head_m) & system.supplied).any():
        yield Constraint(NEGATIVE_PRESSURE, np.where(unlimited, network.elevation_m, -np.inf), is_asked=False)
    if law := network.pressure_driven:
        full_m = network.elevation_m + law.full_pressure_m
        at_hydrant = {junction: full_m[junction] for junction in loading.fires_m3s if not loading.draws[junction]}
        yield Constraint(FULL_DEMAND, np.where(loading.draws, full_m, -np.inf), is_asked=False, at_hydrant=at_hydrant)
    if loading.period_s and (tanks := network.operation.tanks):
        start_m = np.array([tank.initial_head_m for tank in tanks])
        lowest_m = np.minimum([tank.min_head_m + DRY_MARGIN_M for tank in tanks], start_m)
        # Where a tank stands at the end of a longer run is only where its pump's cycle has come to.
        refills = loading.derived_from is None or system.loadings[loading.derived_from].period_s == loading.period_s
        for limit, usual_m in [(TANK_LEVEL, lowest_m)] + [(TANK_REFILL, start_m)] * (refills and not loading.at_s):
            given_m = levels[limit].required if limit in levels else np.full(len(tanks), -np.inf)
            required_m = np.where(np.isfinite(given_m), given_m, usual_m)
            required_m -= STEP_ERROR_M if loading.step_s and limit == TANK_REFILL else 0.0
            yield Constraint(limit, required_m, is_asked=np.isfinite(given_m))
        if any(tank.can_overflow for tank in tanks):
            yield _rule(TANK_OVERFLOW, network, 0.0)
    daily = {each.place: each.max_starts for each in system.pump_controls if each.max_starts is not None}
    if daily and loading.period_s and not loading.is_further:
        most = np.array([daily.get(place, np.inf) for place in range(len(network.operation.pumps))])
        yield Constraint(MAX_STARTS, most * np.ceil(loading.period_s / DAY_S))
    if network.operation.pumps:
        yield _rule(PUMP_CURVE, network, 1.0)
    if not network.is_pipe.all():
        yield _rule(LINK_FAULT, network, 0.0)
    if loading.is_further:
        yield from valve_rule(network)


def valve_rule(network: Network) -> Iterator[Constraint]:
    if (valves := can_add_head(network)).any():
        yield Constraint(VALVE_DIRECTION, np.where(valves, -STILL_M3S, -np.inf), is_asked=False)
