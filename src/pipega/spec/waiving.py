"""The waivers that `waive` asks for: to what the existing network does, or to what some design has reached."""

import logging
from dataclasses import replace
from functools import partial

import numpy as np

from pipega.metrics.pressure import MIN_PRESSURE, NEGATIVE_PRESSURE, NO_WATER_M, PRESSURE
from pipega.metrics.tanks import TANK_LEVEL
from pipega.metrics.worst import Case, Least, LeastSlacks, least_slacks
from pipega.model import measures as m
from pipega.model.constraints import Constraint
from pipega.model.system import System
from pipega.network.model import Network
from pipega.spec.compiled import CompiledProblem
from pipega.spec.existing import as_existing, unsized
from pipega.spec.waivers import AS_EXISTING, with_waivers

log = logging.getLogger(__name__)

UNREACHABLE = "no design was found to meet it"
_CUT_OFF_M = 1e4  # so far below a limit, a head comes from the resistance that EPANET gives a closed link


def slacks_of(problem: CompiledProblem, design: np.ndarray) -> LeastSlacks:
    """In every scenario; and in EPANET, wherever the engines could differ by more than rounding."""
    engine = problem.solver if problem.system.is_steady_gravity else problem.reference
    return waivable(problem, least_slacks(engine.each_group(design)))


def waivable(problem: CompiledProblem, least: LeastSlacks) -> LeastSlacks:
    """What a design's own equipment misses cannot be waived."""
    network = problem.system.existing_network
    return {
        case: Least(*(values[: len(case.limit.metric.indices(network))] for values in each))
        for case, each in least.items()
        if case.limit in problem.system.loadings[case.loading].constraints
    }


def existing_slacks(problem: CompiledProblem) -> LeastSlacks:
    """Empty if the file has placeholders for sizes."""
    return {} if unsized(problem) else slacks_of(*as_existing(problem)[:2])


def waived_to_existing(problem: CompiledProblem) -> CompiledProblem:
    """Where the existing network misses a limit or barely meets it, a design need only come near to that network."""
    if unsized(problem):
        log.warning("The file has placeholders for sizes, so there is no existing network to waive limits to.")
    existing, network = existing_slacks(problem), problem.system.network

    def leeway(case: Case, constraint: Constraint, slack: np.ndarray) -> np.ndarray:
        past = _leeway(network, problem.waiver_tolerance_m, constraint, slack)
        if case.limit in (MIN_PRESSURE, NEGATIVE_PRESSURE):  # a negative pressure means nothing in EPANET
            past[_pressure_m(network, constraint, slack) < 0] = np.inf
        return past

    return replace(problem, system=with_waivers(problem.system, existing, leeway, AS_EXISTING, existing))


def harming_no_one(problem: CompiledProblem, existing: LeastSlacks) -> System:
    """What a design under a budget must keep to. A junction may lose the tolerance; other limits stay met.

    Where the existing network tells nothing, having no sizes, no solution or no supply, any pressure will do.
    """
    system = problem.system
    unknown = Least(np.full(system.network.junction_count, np.inf), np.empty(0))
    every = {Case(each.loading, each.outage, MIN_PRESSURE): unknown for each in system.all_scenarios}

    def leeway(case: Case, constraint: Constraint, slack: np.ndarray) -> np.ndarray:
        if case.limit == MIN_PRESSURE:
            is_unknown = (np.abs(slack) > _CUT_OFF_M) & np.isfinite(constraint.required_anywhere)
            return np.where(is_unknown, np.inf, np.maximum(problem.waiver_tolerance_m - slack, 0.0))
        past = _leeway(system.network, problem.waiver_tolerance_m, constraint, slack)
        return np.where(slack < -constraint.leeway(case.outage) - m.TOLERANCE_M / case.limit.weight, past, 0.0)

    return with_waivers(system, every | existing, leeway, AS_EXISTING, existing)


def waived_to_reached(problem: CompiledProblem, reached: LeastSlacks, existing: LeastSlacks) -> CompiledProblem:
    """Relax each limit, and each earlier waiver, that these slacks miss."""
    past_limit = partial(_leeway, problem.system.network, problem.waiver_tolerance_m)

    def leeway(case: Case, constraint: Constraint, slack: np.ndarray) -> np.ndarray:
        misses = slack < -constraint.leeway(case.outage) - m.TOLERANCE_M / case.limit.weight
        return np.where(misses, past_limit(constraint, slack), 0.0)

    return replace(problem, system=with_waivers(problem.system, reached, leeway, UNREACHABLE, existing))


def _leeway(network: Network, tolerance_m: float, constraint: Constraint, slack: np.ndarray) -> np.ndarray:
    """The tolerance beyond these slacks; or no end of it, where how far a limit is missed means nothing."""
    limit = constraint.limit
    past = np.maximum(tolerance_m / limit.weight - slack, 0.0)
    if limit.metric.is_fault:
        past[slack < 0] = np.inf
    elif limit == TANK_LEVEL:
        empty_m = np.array([tank.min_head_m for tank in network.operation.tanks])
        past[(slack < 0) & (constraint.required + slack <= empty_m + m.TOLERANCE_M)] = np.inf
    elif limit.metric.values is PRESSURE.values and limit.sign > 0:
        pressure_m = _pressure_m(network, constraint, slack)
        if limit == MIN_PRESSURE:  # the tolerance takes no pressure below 0, which EPANET would warn of
            past = np.maximum(np.where(pressure_m < 0, tolerance_m, pressure_m).clip(max=tolerance_m) - slack, 0.0)
        past[pressure_m < NO_WATER_M] = np.inf
    return past


def _pressure_m(network: Network, constraint: Constraint, slack: np.ndarray) -> np.ndarray:
    required_m = np.where(np.isfinite(slack), constraint.required_anywhere, 0.0)
    return required_m + slack - network.elevation_m
