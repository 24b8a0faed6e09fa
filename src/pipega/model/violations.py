"""Gathering the slacks of simulated designs."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np

from pipega.model.constraints import Limit
from pipega.model.loadings import Scenario
from pipega.model.measures import SOLVED
from pipega.model.objectives import Operating
from pipega.model.results import SimulationResults, Slacks, State
from pipega.model.system import System

VALUES_AT_ONCE = 500_000  # designs times scenarios times links, in one piece of work
WORST_M = 1e6  # a zone that is cut off for a while "solves" with absurd heads
_ARRAYS = ("head_m", "flow_m3s", "link_state", "status", "speed", "power_kw", "outflow_m3s", "warning", "moment_s")


def by_loading(system: System, scenarios: Sequence[Scenario], most: int = 1 << 60) -> Iterator[Sequence[Scenario]]:
    """The scenarios in order, in groups that are solved together: a period alone, or up to `most` steady ones."""
    for loading, members in groupby(scenarios, lambda scenario: scenario.loading):
        group, size = tuple(members), 1 if system.loadings[loading].period_s else most
        yield from (group[first : first + size] for first in range(0, len(group), size))


def operating_objective(
    system: System, group: Sequence[Scenario], designs: int, operating: Callable[[int], Operating]
) -> np.ndarray:
    """By design, given how they run at each place in the group. It is zero unless the group is where it is measured."""
    if not (system.objective.of_operating and system.operating_scenario in group):
        return np.zeros(designs)
    value = system.objective.of_operating(system.network, operating(group.index(system.operating_scenario)))
    return np.maximum(value, 0.0)  # or the absurd heads of a zone that runs dry would be a gain


def state_of(results: SimulationResults) -> State:
    """For steady states by [design, scenario], or for one design's run through a period."""
    slacks = results.slacks
    head_m, flow_m3s, velocity_ms = results.junction_head_m, results.flow_m3s, results.velocity_ms
    designs = len(head_m) if results.time_s is None else 1
    objective = operating_objective(results.system, results.scenarios, designs, results.operating)
    if results.time_s is None:
        return State(head_m, flow_m3s, velocity_ms, results.status, slacks, np.zeros(designs), objective)
    least = {limit: np.maximum(slack.min(axis=0), -WORST_M)[None, None] for limit, slack in slacks.items()}
    billed_kwh = np.array([results.billed_kwh if results.scenarios[0] == results.system.first_period else 0.0])
    at_start = head_m[None, :1], flow_m3s[None, :1], velocity_ms[None, :1]
    return State(*at_start, results.status[None], least, billed_kwh, objective)


def joined(states: Iterable[State], axis: int) -> State:
    """Along the axis of designs, which is 0, or of scenarios."""
    parts = list(states)
    if len(parts) == 1:
        return parts[0]
    widths = {limit: slack.shape[2] for part in parts for limit, slack in part.slacks.items()}

    def slack(part: State, limit: Limit) -> np.ndarray:
        return part.slacks[limit] if limit in part.slacks else np.full((*part.head_m.shape[:2], widths[limit]), np.inf)

    def by_design(values: list[np.ndarray]) -> np.ndarray:
        return np.sum(values, axis=0) if axis else np.concatenate(values)

    return State(
        head_m=np.concatenate([part.head_m for part in parts], axis),
        flow_m3s=np.concatenate([part.flow_m3s for part in parts], axis),
        velocity_ms=np.concatenate([part.velocity_ms for part in parts], axis),
        scenario_status=np.concatenate([part.scenario_status for part in parts], axis),
        slacks={limit: np.concatenate([slack(part, limit) for part in parts], axis) for limit in widths},
        billed_kwh=by_design([part.billed_kwh for part in parts]),
        objective=by_design([part.objective for part in parts]),
    )


def merged(
    parts: list[SimulationResults], join: Callable[[list[np.ndarray]], np.ndarray], **changes: Any
) -> SimulationResults:
    arrays = {
        name: join([getattr(part, name) for part in parts]) for name in _ARRAYS if getattr(parts[0], name) is not None
    }
    return replace(parts[0], **arrays, **changes)  # type: ignore[arg-type]


def at_worst(runs: list[SimulationResults]) -> SimulationResults:
    """Each steady scenario from whichever of these runs leaves it the least slack."""
    least = [np.where(run.status == SOLVED, in_metres(run.slacks).min(axis=1), -np.inf) for run in runs]
    worst = np.argmin(least, axis=0), np.arange(len(least[0]))
    return merged(runs, lambda arrays: np.stack(arrays)[worst])


def in_metres(slacks: Slacks) -> np.ndarray:
    """All slacks side by side, on one scale."""
    return np.concatenate([slack * limit.weight for limit, slack in slacks.items()], axis=-1)
