"""Waivers that every problem has: a design must not make tanks, pumps, valves and junctions with no demand worse, but
it is not asked to cure what they already suffer in the existing network."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial

import numpy as np

from pipega.engines.epanet.engine import EpanetEngine
from pipega.metrics.pressure import MIN_PRESSURE, NEGATIVE_PRESSURE, NO_WATER_M
from pipega.metrics.pumps import LINK_FAULT
from pipega.metrics.tanks import TANK_LEVEL, TANK_OVERFLOW, TANK_REFILL
from pipega.metrics.worst import Case, LeastSlacks, least_slacks
from pipega.model import measures as m
from pipega.model.constraints import Constraint, Limit, Waiver
from pipega.model.loadings import Scenario
from pipega.model.options import PLACEHOLDER_DIAMETER_M, Pipes
from pipega.model.results import SimulationResults
from pipega.model.system import System
from pipega.network.graph import adjacency, components
from pipega.network.model import Network

AS_EXISTING = "about as in the existing network"
FAILS_AS_EXISTING = (
    "the existing network fails it too"  # in its place for an outright waiver, under which all may be worse
)
BESIDE_SUCTION = "its pipe is under suction in the existing network too"
_ROUNDING_M = 2e-4  # the same pipes must pass again, whatever closed links lie beside them
_FURTHER_ROUNDING_M = 0.01  # the same through thousands of steps
_SUCTION_M = 1.0  # how much lower than in the existing network a junction with no demand may go
_VACUUM_M = 10.0
_MOST_STEPS, _MOST_STEP_LINKS = 10_080, 6_000_000
_SPARE_STEPS = 1000  # for those that controls and full tanks add

# From a case, its constraint and its least slacks: by element, how far past the limit a design may go.
Leeway = Callable[[Case, Constraint, np.ndarray], np.ndarray]
SlacksIn = Callable[[Scenario], LeastSlacks]


def most_steps(network: Network, runs: int = 1) -> int:
    """The limit of work on each of so many runs in one further loading."""
    return min(_MOST_STEPS, _MOST_STEP_LINKS // len(network.links)) // runs


def with_waivers(system: System, least: LeastSlacks, leeway: Leeway, cause: str, existing: LeastSlacks) -> System:
    """Waive each limit where `leeway` is above 0, and more than is waived already."""
    loadings = list(system.loadings)
    for case in sorted(least, key=lambda case: case.outage is not None):
        limit, constraint = case.limit, loadings[case.loading].constraints[case.limit]
        past, waivers = leeway(case, constraint, least[case].slack), []
        for element in np.flatnonzero(past > 0).tolist():
            allowed = constraint.required_at(element) - limit.sign * float(past[element])
            if limit.sign * allowed < limit.sign * constraint.allowed_at(element, case.outage):
                why = FAILS_AS_EXISTING if cause == AS_EXISTING and np.isinf(allowed) else cause
                waivers.append(
                    Waiver(element, allowed, why, case.outage, value_in(existing, case, constraint, element))
                )
        if waivers:
            loadings[case.loading] = loadings[case.loading].with_constraints([constraint.waived(waivers)])
    return replace(system, loadings=loadings)


def value_in(least: LeastSlacks, case: Case, constraint: Constraint, element: int) -> float:
    """The metric's worst value at an element, or NaN if that is not known."""
    slack = least[case].slack[element] if case in least else np.nan
    return float(constraint.required_at(element) + case.limit.sign * slack)


def with_standing_waivers(system: System) -> System:
    engine, (existing, is_real) = EpanetEngine(system, thorough=True), existing_pipes(system)
    loadings, scenarios = list(system.loadings), []
    for index, loading in enumerate(loadings):
        is_operated = loading.period_s or not system.network.is_pipe.all()
        if not loading.at_rest and (is_operated or _spared(system, index).any()):
            outages = system.outages if is_operated and loading.has_outages else ()
            scenarios += [Scenario(index, outage) for outage in (None, *outages)]
    least: LeastSlacks = {}
    unsolved: set[tuple[int, int | None]] = set()
    is_starved = np.zeros(len(system.network.tank_nodes), dtype=bool)

    @cache
    def of_largest(scenario: Scenario) -> LeastSlacks:
        """A further run is not tried if the written one came to nothing."""
        written = loadings[scenario.loading].derived_from
        if written is not None and not of_largest(scenario._replace(loading=written)):
            return {}
        return _of_largest(replace(system, loadings=loadings), scenario)

    for scenario in scenarios:
        most = _SPARE_STEPS + most_steps(system.network) if loadings[scenario.loading].is_further else 0
        runs = list(runs_of(engine, existing, scenario, most))
        if system.fed_nodes and scenario.outage is None and runs[0].loading.period_s and runs[0].solved:
            is_starved |= _starved_tanks(runs[0])
        unsolved |= set() if runs[0].solved else {scenario[:2]}
        if scenario.outage is None:
            loadings[scenario.loading] = replace(runs[0].loading, existing_steps=len(runs[0].head_m))
        least |= _unless_starved(system, scenario, least_slacks(runs), of_largest)

    to_cure = _to_cure(system, is_starved)

    def leeway(case: Case, constraint: Constraint, slack: np.ndarray) -> np.ndarray:
        if case.limit == NEGATIVE_PRESSURE:
            past = np.where(_spared(system, case.loading), _SUCTION_M - slack, 0.0)
            # A junction that stands above the water would otherwise hold new controls to the old levels of its tank.
            most_m = 2 * _SUCTION_M if system.pump_controls else -NO_WATER_M
            return np.where(past > most_m, np.inf, past)
        misses = (slack < -1e-9) & ~np.asarray(constraint.is_asked) & is_real & (case[:2] not in unsolved)
        misses &= ~to_cure.get(case.limit, np.False_)
        if system.pump_controls:  # new controls must keep their own pumps and the tanks, whatever the old ones did
            names = [each.pump.id for each in system.pump_controls]
            misses &= case.limit == LINK_FAULT and ~np.isin([link.id for link in system.network.links], names)
        if case.limit == TANK_REFILL or (case.limit == TANK_LEVEL and not _is_further_run(system, case)):
            return np.where(misses, _ROUNDING_M - slack, 0.0)
        return np.where(misses & (case.limit in (TANK_OVERFLOW, LINK_FAULT)), np.inf, 0.0)

    system = with_waivers(replace(system, loadings=loadings), least, leeway, AS_EXISTING, least if is_real else {})
    if system.pump_controls:
        return with_waivers(system, least, partial(_beside_suction, system), BESIDE_SUCTION, least)
    return _as_existing_in_further_runs(system, least, unsolved, of_largest, to_cure[TANK_LEVEL]) if is_real else system


def _beside_suction(system: System, case: Case, constraint: Constraint, slack: np.ndarray) -> np.ndarray:
    """Pumps that never ran together before draw the main to them lower. Where it is under a vacuum at one end already,
    the model's levels say nothing of the other."""
    network, past = system.network, np.zeros(len(slack))
    if case.limit == NEGATIVE_PRESSURE:
        is_drawn = np.isin(network.ends, np.flatnonzero(slack < -_VACUUM_M)).any(axis=0) & network.is_pipe
        past[np.isin(np.arange(len(slack)), network.ends[:, is_drawn]) & _spared(system, case.loading)] = _VACUUM_M
    return past


def _starved_tanks(run: SimulationResults) -> np.ndarray:
    """Those that run dry; or that do not refill, and not merely because a control has stopped their filling."""
    network, slacks = run.system.network, run.slacks
    tanks, starved = network.operation.tanks, np.zeros(len(network.tank_nodes), dtype=bool)
    if TANK_REFILL in slacks:
        top_m = np.array([max(network.awaited_heads_m(tank), default=tank.max_head_m) for tank in tanks])
        starved = (slacks[TANK_REFILL][-1] < -_ROUNDING_M) & (run.tank_head_m.max(axis=0) < top_m - _FURTHER_ROUNDING_M)
    return starved | (slacks[TANK_LEVEL].min(axis=0) < -_ROUNDING_M) if tanks else starved


def _to_cure(system: System, is_starved: np.ndarray) -> dict[Limit, np.ndarray]:
    """By element, what is not waived since the problem's own equipment feeds it, or feeds the pipes that it joins."""
    network, fed = system.network, system.fed_nodes
    zone = (
        np.array(components(adjacency(len(network.nodes), network.ends.T.tolist(), np.flatnonzero(network.is_pipe))))
        if fed
        else np.zeros(len(network.nodes))
    )
    tanks = is_starved & np.isin(zone[network.tank_nodes], zone[fed])
    return {TANK_LEVEL: tanks, TANK_REFILL: tanks, LINK_FAULT: np.isin(network.ends[1], fed)}


def _as_existing_in_further_runs(
    system: System,
    least: LeastSlacks,
    unsolved: set[tuple[int, int | None]],
    of_largest: SlacksIn,
    tanks_to_cure: np.ndarray,
) -> System:
    """A limit that the existing network meets as written, but misses in a longer or finer run, is waived in that run.

    Sizes in a file may be no more than a guess. So, unless they are a sound network's and may be kept, what the
    largest pipes would cure is not waived.
    """

    def misses(case: Case, slacks: LeastSlacks) -> np.ndarray:
        constraint = system.loadings[case.loading].constraints[case.limit]
        return slacks[case].slack < -constraint.leeway(case.outage) - m.TOLERANCE_M / case.limit.weight

    written = [case for case in least if not system.loadings[case.loading].is_further]
    is_sound = not any(misses(case, least).any() for case in written)

    def leeway(case: Case, constraint: Constraint, slack: np.ndarray) -> np.ndarray:
        as_written = case._replace(loading=system.loadings[case.loading].derived_from or 0)
        if not (_is_further_run(system, case) and as_written in least):
            return np.zeros(len(slack))
        waived = misses(case, least)
        is_rule = ~np.asarray(constraint.is_asked) & (case.limit == TANK_LEVEL)
        waived &= is_rule | (~misses(as_written, least) & bool(system.interventions))
        if tanks_to_cure.any():  # then the rest may follow from those
            waived &= ~tanks_to_cure if case.limit == TANK_LEVEL else False
        in_doubt = waived & ~(is_sound & (is_rule | system.has_defaults))
        if in_doubt.any() and (largest := of_largest(Scenario(case.loading, case.outage))):
            waived &= ~in_doubt | misses(case, largest)
        past = np.where(waived, _FURTHER_ROUNDING_M / case.limit.weight - slack, 0.0)
        # Once a tank is dry, or a pressure negative, how far a limit is missed means nothing in EPANET.
        if (level := case._replace(limit=TANK_LEVEL)) in least and _is_dry(system, level, least):
            is_drained = case.limit == NEGATIVE_PRESSURE and not tanks_to_cure.any()
            past[waived | (is_drained & (slack < -_VACUUM_M))] = np.inf
        if case.limit in (MIN_PRESSURE, NEGATIVE_PRESSURE):
            past[waived & (constraint.required - past < system.network.elevation_m)] = np.inf
        return past

    system = with_waivers(system, least, leeway, AS_EXISTING, least)
    halted = [
        loading
        for index, loading in enumerate(system.loadings)
        if loading.period_s and loading.is_further and system.interventions
        if (index, None) in unsolved and (loading.derived_from, None) not in unsolved
    ]
    notes = (
        f"'{each.name}' was NOT checked, since the existing network is unbalanced in it, or past the limit of work."
        for each in halted
    )
    return replace(
        system, loadings=[k for k in system.loadings if k not in halted], unchecked=(*system.unchecked, *notes)
    )


def _is_further_run(system: System, case: Case) -> bool:
    return system.loadings[case.loading].is_further and bool(system.loadings[case.loading].period_s)


def _is_dry(system: System, case: Case, least: LeastSlacks) -> bool:
    """Whether some tank runs dry, in a case of the limit on levels."""
    empty_m = np.array([tank.min_head_m for tank in system.network.operation.tanks])
    lowest_m = system.loadings[case.loading].constraints[TANK_LEVEL].required + least[case].slack
    return bool(((least[case].slack < 0) & (lowest_m <= empty_m + m.TOLERANCE_M)).any())


def _spared(system: System, loading: int) -> np.ndarray:
    """By junction: it has neither demand nor a minimum pressure."""
    return np.isfinite(system.bound(NEGATIVE_PRESSURE, system.loadings[loading])) & ~system.loadings[loading].draws


def _unless_starved(system: System, scenario: Scenario, least: LeastSlacks, of_largest: SlacksIn) -> LeastSlacks:
    """A pressure below a vacuum tells nothing of what is to be expected there, so the largest pipes are tried too."""
    case = Case(scenario.loading, scenario.outage, NEGATIVE_PRESSURE)
    starved = _spared(system, case.loading) & (case in least and least[case].slack < -_VACUUM_M)
    if starved.any() and (widest := of_largest(scenario)):
        least[case].slack[starved] = np.maximum(least[case].slack, widest[case].slack)[starved]
    return least


def _of_largest(system: System, scenario: Scenario) -> LeastSlacks:
    """Empty if they cannot be solved in about as many steps as the existing pipes: tanks often chatter behind them."""
    engine, pipes = EpanetEngine(system), system.pipes_of(largest_design(system))
    run = next(runs_of(engine, pipes, scenario, _SPARE_STEPS + system.steps(scenario)))
    return least_slacks([run]) if run.solved else {}


def runs_of(engine: EpanetEngine, pipes: Pipes, scenario: Scenario, most: int = 0) -> Iterator[SimulationResults]:
    if engine.system.loadings[scenario.loading].period_s:
        yield from engine.runs(pipes, scenario, most)
    else:
        yield engine.solve(pipes, [scenario])


def largest_design(system: System) -> np.ndarray:
    def capacity(link: int) -> np.ndarray:
        pipes = system.options(link)
        return pipes.is_open * pipes.diameter_m**2.6

    largest = [np.argmax(sum(map(capacity, decision.links))) for decision in system.decisions if decision.links]
    return system.with_default_equipment(np.array(largest, dtype=np.int64))


def existing_pipes(system: System) -> tuple[Pipes, bool]:
    """With the largest size for any pipe that must be built and has none; and whether every size is real."""
    existing = system.existing
    thin = np.flatnonzero(existing.diameter_m < PLACEHOLDER_DIAMETER_M).tolist()
    unsized = [link for link in thin if link in system.decision_of and system.options(link).is_open[0]]
    if not unsized:
        return existing, True
    takes, largest = np.isin(np.arange(len(existing.is_open)), unsized), system.pipes_of(largest_design(system))
    return Pipes(*(np.where(takes, new, old) for new, old in zip(largest, existing, strict=True))), False
