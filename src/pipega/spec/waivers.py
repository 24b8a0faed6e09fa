"""What is asked of tanks, pumps, valves and junctions with no demand, given how the file's own pipes do.

A design must not make these worse, but it cannot be asked to cure what may be no fault of the pipes.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from pipega.engines.epanet.engine import EpanetEngine
from pipega.metrics.limits import failing, overflowing
from pipega.model.loadings import Allowance, Loading, Scenario
from pipega.model.options import PLACEHOLDER_DIAMETER_M, Pipes
from pipega.model.results import SimulationResults
from pipega.model.system import System
from pipega.spec.tables import Overrides

DRY_MARGIN_M = 0.01  # above its minimum level, where EPANET shuts a tank's outlets
_ROUNDING_M = 2e-4  # the same pipes must pass again, whatever closed links lie beside them
_SUCTION_M = 1.0  # how much lower than with the file's own pipes a junction with no demand may go
_VACUUM_M = 10.0
_SHUT_OFF_M = 1000.0  # below this, a head is that of a zone that no water reaches, and means nothing


def with_allowances(system: System, tank_levels: list[Overrides]) -> System:
    engine = EpanetEngine(system, thorough=True)
    loadings = [
        _allowed(engine, index, tank_levels[index] if tank_levels[index:] else {})
        for index in range(len(system.loadings))
    ]
    return replace(system, loadings=loadings)


def _allowed(engine: EpanetEngine, index: int, levels: Overrides) -> Loading:
    system, network = engine.system, engine.system.network
    loading = system.loadings[index]
    spared = np.isfinite(loading.floor_head_m) & ~loading.draws
    if loading.at_rest or not (loading.period_s or spared.any() or not network.is_pipe.all()):
        return loading
    own, is_real = _reference(system)

    def allowed(outage: int | None, floor_m: np.ndarray) -> tuple[Allowance, int]:
        runs = _runs(engine, own, Scenario(index, outage))
        lowest_m = _lowest_m(runs)
        if (starved := spared & (lowest_m < network.elevation_m - _VACUUM_M)).any():  # so they tell nothing there
            widest_m = _lowest_m(_runs(engine, _largest(system), Scenario(index, outage)))
            lowest_m = np.where(starved, np.maximum(lowest_m, widest_m), lowest_m)
        floor_m = np.where(spared, np.minimum(floor_m, lowest_m - _SUCTION_M), floor_m)
        floor_m[floor_m < network.elevation_m - _SHUT_OFF_M] = -np.inf
        return _allowance(system, runs if is_real else [], levels, floor_m), len(runs[0].head_m)

    intact, steps = allowed(None, loading.floor_head_m)
    allowances: dict[int | None, Allowance] = {None: intact}
    for outage in system.outages if loading.period_s or not network.is_pipe.all() else ():
        allowances[outage] = allowed(outage, intact.floor_head_m)[0]
    return replace(loading, floor_head_m=intact.floor_head_m, own_steps=steps, allowances=allowances)


def _largest(system: System) -> Pipes:
    def widest(parts: Iterable[Pipes]) -> int:
        return int(sum(part.is_open * part.diameter_m**2.6 for part in parts).argmax())  # type: ignore[union-attr]

    return system.pipes_of(np.array([widest(decision.parts.values()) for decision in system.decisions], dtype=np.int64))


def _reference(system: System) -> tuple[Pipes, bool]:
    """The file's own pipes, with the largest size for any that must be built and has none; and whether none is so."""
    own = system.existing
    thin = np.flatnonzero(own.diameter_m < PLACEHOLDER_DIAMETER_M).tolist()
    unsized = [link for link in thin if link in system.decision_of and system.options(link).is_open[0]]
    if not unsized:
        return own, True
    takes = np.isin(np.arange(len(own.is_open)), unsized)
    return Pipes(*(np.where(takes, new, old) for new, old in zip(_largest(system), own, strict=True))), False


def _runs(engine: EpanetEngine, pipes: Pipes, scenario: Scenario) -> list[SimulationResults]:
    is_period = engine.system.loadings[scenario.loading].period_s
    return list(engine.runs(pipes, scenario)) if is_period else [engine.solve(pipes, [scenario])]


def _lowest_m(runs: list[SimulationResults]) -> np.ndarray:
    return np.min(
        [run.junction_head_m[: None if run.solved else -1].min(axis=0, initial=np.inf) for run in runs], axis=0
    )


def _allowance(system: System, runs: list[SimulationResults], levels: Overrides, floor_m: np.ndarray) -> Allowance:
    tanks = system.network.operation.tanks
    lowest_m, end_m = np.array([(t.min_head_m + DRY_MARGIN_M, t.initial_head_m) for t in tanks]).reshape(-1, 2).T.copy()
    lowest_m = np.minimum(lowest_m, end_m)
    usual_m = np.array([lowest_m, end_m])
    may_overflow, may_fail = np.zeros(len(tanks), dtype=bool), np.zeros(len(system.network.links), dtype=bool)
    for run in (run for run in runs if run.solved):
        may_fail |= failing(run).any(axis=0)
        if run.time_s is not None and tanks:
            for asked, own in ((lowest_m, run.tank_low_m.min(axis=0)), (end_m, run.tank_head_m[-1])):
                asked[:] = np.where(own < asked - 1e-9, own - _ROUNDING_M, asked)
            may_overflow |= overflowing(run).any(axis=0)
    eased = np.array([lowest_m, end_m]) < usual_m
    for row, (asked, field) in enumerate(((lowest_m, "lowest_head_m"), (end_m, "end_head_m"))):
        given = levels.get(field, {})
        asked[list(given)], eased[row, list(given)] = list(given.values()), False
    return Allowance(floor_m, lowest_m, end_m, eased[0], eased[1], may_overflow, may_fail)
