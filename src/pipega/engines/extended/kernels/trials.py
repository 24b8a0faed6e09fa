"""Each lane's hydraulic step, by the gradient method (Todini and Pilati 1988), trial for trial as in EPANET."""

import math

from pipega.engines.extended.kernels.controls import apply_pressure_controls
from pipega.engines.extended.kernels.devices import linearise_devices, pin_heads, update_devices
from pipega.engines.extended.kernels.heads import assemble, eliminate, substitute
from pipega.engines.extended.kernels.layout import (
    DAMPING,
    FLOW_CHANGE,
    HEAD_ERROR,
    MOST_CHANGE,
    RETRYING,
    SOLVING,
    TOTAL_FLOW,
    Model,
    Work,
)
from pipega.engines.extended.kernels.pipes import (
    find_largest_changes,
    finish_pipes,
    linearise_chains,
    linearise_pipes,
    update_chains,
)
from pipega.engines.extended.kernels.states import check_links, check_pressure_valves
from pipega.network.units import CFS_M3S
from pipega.numerics.jit import inlined

_DAMPED = 0.4  # the share of a change that is held back
# The share of lanes that the rest do not wait for. Against 0, it saves an eighth of the work on Net3 and ky3.
_LEFT_BEHIND = 1 / 3


@inlined
def _goes_on(model: Model, work: Work, lane: int) -> bool:
    """End a lane's trial: move its devices' flows, and check what is due."""
    options, own, leaks_agree = model.options, work.lanes[lane], update_devices(model, work, lane)
    own.trial = trial = own.trial + 1
    change, total = work.trial[FLOW_CHANGE, lane], work.trial[TOTAL_FLOW, lane]
    error = change / (total if total > options.accuracy * CFS_M3S else CFS_M3S)
    own.is_solved = error <= options.accuracy
    has_converged = (
        own.is_solved
        and leaks_agree
        and work.trial[HEAD_ERROR, lane] <= options.head_error_m
        and work.trial[MOST_CHANGE, lane] <= options.flow_change_m3s
    )
    is_damped = options.damp_limit > 0.0 and error <= options.damp_limit
    work.trial[DAMPING, lane] = _DAMPED if is_damped else 0.0
    changed = (is_damped or options.damp_limit == 0.0) and check_pressure_valves(model, work, lane)
    if has_converged and trial > options.trials:
        return False
    if has_converged or (trial == own.next_check and trial <= options.max_check):
        changed |= check_links(work, lane)
        own.next_check = trial + options.check_frequency
    if has_converged and not (apply_pressure_controls(work, lane) or changed):
        return False
    return trial < options.trials + options.extra_trials and math.isfinite(error)


@inlined
def begin_trials(model: Model, work: Work, lane: int) -> None:
    work.trial[SOLVING, lane], work.trial[DAMPING, lane] = 1.0, 0.0
    work.lanes[lane].trial, work.lanes[lane].next_check = 0, model.options.check_frequency


@inlined
def run_trials(model: Model, work: Work, running: int) -> None:
    """Until most of the running lanes have stopped SOLVING, and know whether their step `is_solved`."""
    width, solving, has_new_demands = len(work.lanes), running, True
    while solving > _LEFT_BEHIND * running:
        for lane in range(width):
            if work.trial[SOLVING, lane]:
                linearise_devices(model, work, lane)
        if model.is_darcy:
            linearise_pipes(model.darcy_law, model.graph, work, has_new_demands)
        else:
            linearise_pipes(model.power_law, model.graph, work, has_new_demands)
        linearise_chains(model.graph, work)
        assemble(model.graph, work)
        for lane in range(width):
            if work.trial[SOLVING, lane]:
                pin_heads(model, work, lane)
        eliminate(model.graph.elimination, work)
        substitute(model.graph.elimination, work)
        update_chains(model.graph, work, has_new_demands)
        if min(model.options.head_error_m, model.options.flow_change_m3s) < math.inf:
            find_largest_changes(model.graph, work)
        for lane in range(width):
            if work.trial[SOLVING, lane]:
                work.trial[SOLVING, lane] = work.trial[RETRYING, lane] = goes_on = _goes_on(model, work, lane)
                solving -= not goes_on
        has_new_demands = False
    finish_pipes(model.graph, work)
