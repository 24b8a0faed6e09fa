"""The constraints that hold whether or not a problem names them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pipega.metrics.pipes import PRESSURE_RATING
from pipega.metrics.pressure import FULL_DEMAND, MAX_PRESSURE, MIN_PRESSURE, NEGATIVE_PRESSURE
from pipega.metrics.pumps import LINK_FAULT, PUMP_CURVE
from pipega.metrics.tanks import TANK_LEVEL, TANK_OVERFLOW, TANK_REFILL
from pipega.model.constraints import Constraint, Limit
from pipega.model.loadings import Loading
from pipega.model.system import System
from pipega.network.model import Network

DRY_MARGIN_M = 0.01  # above a tank's minimum level, where EPANET shuts its outlets


def at_rest(network: Network) -> Loading:
    """Nothing is drawn and tanks are full, so pressures are at their highest, and only the pipes' ratings apply."""
    zero = np.zeros(network.junction_count)
    return Loading("at rest", zero, zero > 0, {MIN_PRESSURE: Constraint(MIN_PRESSURE, zero - np.inf)}, at_rest=True)


def with_rules(loading: Loading, system: System) -> Loading:
    """No limit applies to a junction that no design can supply, and it has no hydrant."""
    supplied, asked = system.supplied, dict(loading.constraints)
    for limit in asked.keys() & {MIN_PRESSURE, MAX_PRESSURE}:
        asked[limit] = replace(asked[limit], required=np.where(supplied, asked[limit].required, limit.no_bound))
    levels = {limit: asked.pop(limit) for limit in (TANK_LEVEL, TANK_REFILL) if limit in asked}
    fires_m3s = {junction: flow for junction, flow in loading.fires_m3s.items() if supplied[junction]}
    loading = replace(loading, constraints=asked, fires_m3s=fires_m3s)
    return loading.with_constraints(_rules(loading, system, levels))


def _rule(limit: Limit, network: Network, bound: float) -> Constraint:
    return Constraint(limit, np.broadcast_to(bound, len(limit.metric.indices(network))), is_asked=False)


def _rules(loading: Loading, system: System, levels: dict[Limit, Constraint]) -> Iterator[Constraint]:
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
        for limit, usual_m in ((TANK_LEVEL, lowest_m), (TANK_REFILL, start_m)):
            given_m = levels[limit].required if limit in levels else np.full(len(tanks), -np.inf)
            yield Constraint(limit, np.where(np.isfinite(given_m), given_m, usual_m), is_asked=np.isfinite(given_m))
        if any(tank.can_overflow for tank in tanks):
            yield _rule(TANK_OVERFLOW, network, 0.0)
    if network.operation.pumps:
        yield _rule(PUMP_CURVE, network, 1.0)
    if not network.is_pipe.all():
        yield _rule(LINK_FAULT, network, 0.0)
