"""The further loadings of strict verification: what a checking engineer would also try, derived from those written."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from pipega.engines.epanet.engine import EpanetEngine
from pipega.metrics.reservoirs import INFLOW, RESERVOIR_INFLOW
from pipega.model.constraints import Constraint
from pipega.model.loadings import Loading, Scenario, clock, hours
from pipega.model.moments import pattern_strain, worst_moments
from pipega.model.pressure_valves import pressure_valves
from pipega.model.system import HazenWilliams, System
from pipega.network.model import Network
from pipega.network.units import DAY_S
from pipega.spec.rules import at_rest, valve_rule, with_rules
from pipega.spec.waivers import existing_pipes, most_steps

REPEATS = 3
LONGEST_S = 21 * DAY_S
FINE_STEPS_S = (60, 120, 180, 300, 600, 900, 1800)
FEWEST_MOMENTS, MOST_MOMENTS, MOMENT_LINKS = 6, 200, 400_000  # of a fire; and moments times scenarios times links
TRANSFER_KEPT = 0.9
_LEAST_TRANSFER_M3S = 1e-5

# The written loading at another moment, with its limits wherever there is demand at any time.
Rebuild = Callable[[int], Loading]


def with_further_loadings(system: System, rebuilds: list[Rebuild], day: Loading) -> System:
    """`system` has the written loadings, before any rules. Moments follow its first period, or else `day`."""
    followed = system.loadings[system.first_period.loading] if system.first_period else day
    further: list[Loading] = []
    unchecked: list[str] = []
    for index, (written, rebuild) in enumerate(zip(system.loadings, rebuilds, strict=False)):
        found = (_periods if written.period_s else partial(_moments, followed=followed))(system, written, rebuild)
        derived = [with_rules(replace(loading, derived_from=index), system) for loading in found]
        unchecked += _left_out(system.network, written)
        for loading in (*derived, *_free_gains(system, index)):
            loading = replace(loading, name=f"{written.name}, {loading.name}", derived_from=index)
            if cause := _why_not(system, loading):
                unchecked.append(f"'{loading.name}' was NOT checked, since {cause}.")
            else:
                further.append(loading)
    return replace(system, loadings=system.loadings + further, unchecked=tuple(unchecked))


def _why_not(system: System, loading: Loading) -> str:
    if loading.follows and system.network.inp.falling_curves:
        return "a volume curve falls with depth"
    if system.hazen_williams != HazenWilliams() and not replace(system, loadings=[loading]).is_steady_gravity:
        return "it needs EPANET, which cannot use the problem's Hazen-Williams constants"
    return ""


def _left_out(network: Network, written: Loading) -> Iterator[str]:
    operation, name = network.operation, written.name
    if written.period_s:
        length_s = longer_run_s(network, written.period_s)
        if length_s < (whole_s := max(operation.cycle_s, REPEATS * written.period_s * operation.has_memory)):
            window = ", and round the patterns' peak" * (operation.peak_time_s(operation.cycle_s) > length_s)
            yield (
                f"'{name}' was run for {hours(length_s)}{window}. Three repeats, or the patterns' whole cycle, would"
                f" take {hours(whole_s)}, which is past the limit of length or work."
            )
        if operation.has_memory and operation.step_s > FINE_STEPS_S[0] and not fine_step_s(network, length_s):
            yield f"'{name}' was NOT run for {hours(length_s)} at a finer step, which is past the limit of work."
    elif operation.has_memory and not written.is_any_time and written.at_s > longest_s(network):
        yield f"'{name}' has its tanks and pumps as at time 0, since no run may last until {clock(written.at_s)}."


def longest_s(network: Network) -> int:
    return min(LONGEST_S, most_steps(network) * network.operation.step_s)


def longer_run_s(network: Network, period_s: int) -> int:
    """Three repeats or the patterns' cycle, whichever is longer, within the limits of length and work."""
    operation, most_s = network.operation, longest_s(network)
    cycle_s = next((each for each in (operation.cycle_s, operation.longest_pattern_s) if each <= most_s), 0)
    repeats = REPEATS if operation.has_memory else 1
    return max(period_s, cycle_s, min(repeats * period_s, most_s))


def _periods(system: System, written: Loading, rebuild: Rebuild) -> Iterator[Loading]:
    network, operation = system.network, system.network.operation
    yield from _at_a_fine_step(network, written, "", 1 + len(system.outages))
    length_s = longer_run_s(network, written.period_s)
    if length_s > written.period_s:
        longer = replace(rebuild(0), name=f"run on to {hours(length_s)}", period_s=length_s, has_outages=False)
        yield longer
        yield from _at_a_fine_step(network, longer, f"{longer.name} ")
    if (peak_s := operation.peak_time_s(operation.cycle_s)) > length_s:
        window_s = min(REPEATS * DAY_S, max(written.period_s, most_steps(network) * operation.step_s))
        # From the same hour of the day where it can, so that controls by the clock keep their place.
        start_s = max(0, peak_s - window_s // 2)
        start_s -= start_s % DAY_S if start_s % DAY_S < window_s // 2 else 0
        name = f"{hours(window_s)} round the peak from {clock(start_s)}"
        window = replace(rebuild(start_s), name=name, period_s=window_s, has_outages=False)
        yield window
        yield from _at_a_fine_step(network, window, f"{name} ")


def fine_step_s(network: Network, period_s: int, runs: int = 1) -> int:
    """0 if there can be none; or if nothing is carried from one step to the next, so that it would show nothing."""
    operation, most = network.operation, most_steps(network, runs)
    return next((k for k in FINE_STEPS_S if period_s <= most * k and k < operation.step_s and operation.has_memory), 0)


def _at_a_fine_step(network: Network, period: Loading, name: str, runs: int = 1) -> Iterator[Loading]:
    if step_s := fine_step_s(network, period.period_s, runs):
        yield replace(period, name=f"{name}in steps of {step_s // 60} min", step_s=step_s)
    elif runs > 1:
        yield from _at_a_fine_step(network, replace(period, has_outages=False), name)


def _moments(system: System, written: Loading, rebuild: Rebuild, followed: Loading) -> Iterator[Loading]:
    network, operation = system.network, system.network.operation
    scenarios = (1 + len(system.outages)) * max(1, len(written.fires_m3s))
    most = int(np.clip(MOMENT_LINKS // (scenarios * len(network.links)), FEWEST_MOMENTS, MOST_MOMENTS))
    if written.is_any_time and operation.has_memory:
        period = replace(followed, period_s=longer_run_s(network, max(followed.period_s, DAY_S)))
        yield replace(rebuild(written.at_s), name="whenever it starts", follows=period, most_moments=most)
    elif written.is_any_time and operation.varies:
        # Equipment that is set by the clock is in another state in each of its bands.
        bands_s = sorted({each.time_s for each in system.equipment if each.time_s is not None})
        changes_s = (day_s + start_s for day_s in range(0, operation.cycle_s, DAY_S) for start_s in bands_s)
        times_s = [written.at_s, *sorted({*operation.pattern_times_s(operation.cycle_s), *changes_s})]
        bands = np.searchsorted(bands_s, np.mod(times_s, DAY_S), "right") % max(1, len(bands_s))
        speeds = np.array([operation.multipliers(time_s) for time_s in times_s])[:, [0, *operation.speed_patterns]]
        states = np.column_stack([speeds, bands])
        totals = np.array([operation.total_demand_m3s(time_s) for time_s in times_s])
        for row in worst_moments(states, pattern_strain(operation, times_s), totals, max(most, len(bands_s))):
            if row:
                yield replace(rebuild(times_s[row]), name=f"starting at {clock(times_s[row])}")
    elif operation.has_memory and 0 < written.at_s <= longest_s(network):
        yield replace(written, name="as the period reaches it", follows=replace(followed, period_s=written.at_s))


def _free_gains(system: System, index: int) -> Iterator[Loading]:
    """The written loading again, with nothing but a rule against free energy or free water."""
    written = system.loadings[index]
    bare = replace(written, constraints=at_rest(system.network).constraints)
    if rule := list(valve_rule(system.network)):
        yield replace(bare, name="with no valve as a pump").with_constraints(rule)
    if not written.fires_m3s and np.isfinite(required_m3s := _transfers_m3s(system, index)).any():
        kept = Constraint(RESERVOIR_INFLOW, required_m3s, is_asked=False)
        yield replace(bare, name="with its transfers kept", has_outages=False).with_constraints([kept])


def _transfers_m3s(system: System, index: int) -> np.ndarray:
    """By reservoir: the least that it must get, if the existing network feeds it."""
    network, (pipes, is_real) = system.network, existing_pipes(system)
    has_other_source = len(network.source_head_m) > 1 or (network.operation.demand_base_m3s < 0).any()
    may_cut = system.interventions or pressure_valves(system)
    if not (is_real and has_other_source and may_cut and len(network.reservoir_nodes)):
        return np.empty(0)
    results = EpanetEngine(system).solve(pipes, [Scenario(index)])
    inflow_m3s = INFLOW.values(results)[0]
    return np.where((inflow_m3s > _LEAST_TRANSFER_M3S) & results.solved, TRANSFER_KEPT * inflow_m3s, -np.inf)
