"""Why EPANET cannot balance a state, found by watching it try again."""

import ctypes

import numpy as np

from pipega.engines.epanet.model import Model
from pipega.engines.epanet.running import TOO_MANY_STEPS, run_period
from pipega.errors import some
from pipega.model import measures as m
from pipega.model.results import SimulationResults
from pipega.network.toolkit import EN, LIBRARY
from pipega.verification.findings import link_name
from pipega.verification.warnings import why_unsolved

_WATCHED_TRIALS = range(2, 22)  # EPANET looks at the links' states every second trial
_MANY_TRIALS = 1000
_MOST_NAMED = 3


def halt(run: SimulationResults, pipes: str) -> tuple[str, str]:
    """The element at fault, and the advice. `pipes` says whose run it is."""
    network, row = run.system.network, int((run.status == m.UNCONVERGED).argmax())
    assert run.warning is not None
    if run.warning[-1] == TOO_MANY_STEPS:
        states, flows, cure = run.link_state, run.flow_m3s, "Set the levels at which it starts and stops further apart"
    else:
        states, flows, cure = _tried_again(run, row)
    switches = (np.diff(states, axis=0) != 0).sum(axis=0)
    unrest, what = (switches, "state") if switches.any() else (np.ptp(flows, axis=0), "flow")
    restless = [k for k in np.argsort(-unrest, kind="stable")[:_MOST_NAMED].tolist() if unrest[k] > unrest.max() / 2]
    names = [link_name(network, link) for link in restless]
    seen = [f"It finds no settled {what} for {some(names)}"] * bool(names)
    return "".join(names[:1]), ". ".join([f"With {pipes}, {why_unsolved(run, row)}", *seen, cure]) + "."


def _tried_again(run: SimulationResults, row: int) -> tuple[np.ndarray, np.ndarray, str]:
    """The states and flows of the links after each of some more attempts, and what would help."""
    scenario, is_period = run.scenarios[row], run.time_s is not None
    model = Model(run.system, run.loading if is_period else None)
    project = model.project

    def attempt(trials: int) -> int:
        model.set_options({EN.EN_TRIALS: trials, EN.EN_UNBALANCED: -1})
        return LIBRARY.EN_runH(project.handle, ctypes.byref(ctypes.c_long()))

    if is_period:
        run_period(model, scenario, run.pipes, len(run.head_m))
    else:
        model.set_pipes(run.pipes, scenario.outage)
        model.set_moment(scenario, run.loading.at_s, run.loading.demand_m3s)
        project.run()
    seen = []
    for trials in _WATCHED_TRIALS:
        seen.append([project.link_values(key)[model.index - 1] for key in (EN.EN_PUMP_STATE, EN.EN_FLOW)])
        attempt(trials)
    states, flows = np.nan_to_num(np.array(seen)).transpose(1, 0, 2)
    if is_period:
        model.own_options[EN.EN_TRIALS] = _MANY_TRIALS
        if run_period(model, scenario, run.pipes, 5 * run.system.steps(scenario) + 500).solved:
            return states, flows, f"With 'Trials {_MANY_TRIALS}' under [OPTIONS], it runs to the end"
    return states, flows, "Check the settings and controls there; other pipe sizes may also get past it"
