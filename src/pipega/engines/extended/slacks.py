"""A batch of runs as the `State` that searches read: from its extremes where they serve, and else from every step."""

from dataclasses import replace

import numpy as np

from pipega.engines.extended.extremes import KEPT, Extremes
from pipega.engines.extended.recorded import period_results, steady_results
from pipega.engines.extended.simulator import Batch
from pipega.model.loadings import Loading
from pipega.model.results import State
from pipega.model.violations import WORST_M, joined, operating_objective, state_of


def needs_steps(loading: Loading) -> bool:
    return bool(loading.follows) or any((limit.metric, limit.sign) not in KEPT for limit in loading.constraints)


def full_state(batch: Batch, choices: np.ndarray) -> State:
    """The batch has each run's first step, or all of them if its loading `needs_steps`."""
    pipes, count = batch.system.pipes_of(choices), len(batch.scenarios)
    loading = batch.system.loadings[batch.scenarios[0].loading]
    if not loading.period_s:
        return state_of(steady_results(batch, pipes))
    if needs_steps(loading):
        runs = [state_of(period_results(batch, run, pipes.at(run // count))) for run in range(len(batch.status))]
        return joined((joined(runs[first : first + count], 1) for first in range(0, len(runs), count)), 0)
    state, first = extreme_state(batch, choices), steady_results(batch, pipes)
    for limit in [limit for limit in state.slacks if limit.metric.element == "link"]:
        by_link = np.full(first.flow_m3s.shape, np.inf)
        by_link[..., batch.tables.pumps_and_valves] = state.slacks[limit]
        state.slacks[limit] = by_link
    return replace(state, head_m=first.junction_head_m, flow_m3s=first.flow_m3s, velocity_ms=first.velocity_ms)


def extreme_state(batch: Batch, choices: np.ndarray) -> State:
    """It has slacks, as `Extremes` gives them, and no heads or flows."""
    system, group, shape = batch.system, batch.scenarios, (len(choices), len(batch.scenarios))
    loading = system.loadings[group[0].loading]
    extremes = Extremes(system, batch.tables, choices, loading.period_s, batch.summary)
    slacks = {limit: extremes.slack(constraint, group) for limit, constraint in loading.constraints.items()}
    if loading.period_s:
        slacks = {limit: np.maximum(slack, -WORST_M) for limit, slack in slacks.items()}
    billed_kwh, nothing = np.zeros(len(choices)), np.empty((*shape, 0))
    if system.first_period in group:
        by_device = batch.summary.devices["billed_kwh"][group.index(system.first_period) :: len(group)]
        billed_kwh = system.network.specific_gravity * by_device.sum(axis=1)
    objective = operating_objective(system, group, len(choices), extremes.operating)
    return State(nothing, nothing, nothing, batch.status.reshape(shape), slacks, billed_kwh, objective)
