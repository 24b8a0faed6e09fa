"""Each lane's hydraulic step, by the gradient method (Todini and Pilati 1988), trial for trial as in EPANET."""

import math

from pipega.engines.extended.kernels.controls import apply_pressure_controls
from pipega.engines.extended.kernels.devices import leaks_agree, linearise_devices, update_devices
from pipega.engines.extended.kernels.heads import eliminate, substitute
from pipega.engines.extended.kernels.layout import (
    DAMPING,
    FLOW_CHANGE,
    HEAD_ERROR,
    MOST_CHANGE,
    SOLVING,
    TOTAL_FLOW,
    Model,
    Work,
)
from pipega.engines.extended.kernels.pipes import finish_heads, linearise_chains, update_chains
from pipega.engines.extended.kernels.states import check_links, check_pressure_valves, switch_pipes
from pipega.engines.native.kernels.lanes import load, store
from pipega.network.units import CFS_M3S
from pipega.numerics.jit import inlined

_DAMPED = 0.4  # the share of a change that is held back
# The share of lanes that the rest do not wait for. Against 0, it saves an eighth of the work on Net3 and ky3.
_LEFT_BEHIND = 1 / 3


@inlined
def _goes_on(model: Model, work: Work, lane: int) -> bool:
    """End a lane's trial, with the checks that are due."""
    options, own = model.options, work.lanes[lane]
    own.trial = trial = own.trial + 1
    change, total = work.trial[FLOW_CHANGE, lane], work.trial[TOTAL_FLOW, lane]
    error = change / (total if total > options.accuracy * CFS_M3S else CFS_M3S)
    own.is_solved = error <= options.accuracy
    has_converged = (
        own.is_solved
        and work.trial[HEAD_ERROR, lane] <= options.head_error_m
        and work.trial[MOST_CHANGE, lane] <= options.flow_change_m3s
        and leaks_agree(model, work, lane)
    )
    is_damped = options.damp_limit > 0.0 and error <= options.damp_limit
    work.trial[DAMPING, lane] = _DAMPED if is_damped else 0.0
    changed = (is_damped or options.damp_limit == 0.0) and check_pressure_valves(model, work, lane)
    if has_converged and trial > options.trials:
        return False
    if has_converged or (trial == own.next_check and trial <= options.max_check):
        changed |= check_links(work, lane)
        own.next_check = trial + options.check_frequency
    if has_converged:
        changed |= apply_pressure_controls(work, lane)
    if (has_converged and not changed) or trial >= options.trials + options.extra_trials or not math.isfinite(error):
        return False
    if changed:
        switch_pipes(model, work, lane)
    return True


@inlined
def begin_trials(model: Model, work: Work, lane: int) -> None:
    work.trial[SOLVING, lane], work.trial[DAMPING, lane] = 1.0, 0.0
    own = work.lanes[lane]
    own.trial, own.next_check, own.has_tank_at_limit = 0, model.options.check_frequency, False
    for source in work.sources[lane]:
        own.has_tank_at_limit |= not (source.takes and source.gives)
    switch_pipes(model, work, lane)


@inlined
def run_trials(model: Model, work: Work, running: int) -> None:
    """Until most of the running lanes have stopped SOLVING, and know whether their step `is_solved`."""
    graph, solving = model.graph, running
    for node in range(graph.junctions, graph.core_nodes):
        store(work.level, node, load(work.head, node))
    while solving > _LEFT_BEHIND * running:
        linearise_devices(model, work)
        if model.is_darcy:
            linearise_chains(model.darcy_law, graph, work)
        else:
            linearise_chains(model.power_law, graph, work)
        eliminate(graph, work)
        substitute(graph.elimination, work)
        update_chains(graph, work, min(model.options.head_error_m, model.options.flow_change_m3s) < math.inf)
        update_devices(graph, work)
        for lane in range(len(work.lanes)):
            if work.trial[SOLVING, lane]:
                work.trial[SOLVING, lane] = goes_on = _goes_on(model, work, lane)
                solving -= not goes_on
    if model.is_darcy:
        finish_heads(model.darcy_law, graph, work)
    else:
        finish_heads(model.power_law, graph, work)
