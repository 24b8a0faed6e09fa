"""Solving a model that has been set: one steady state, or a run through a period."""

import ctypes
from collections.abc import Sequence

import numpy as np

from pipega import progress
from pipega.engines.epanet.model import Model
from pipega.model import measures as m
from pipega.model.loadings import Scenario
from pipega.model.options import Pipes
from pipega.model.results import NO_HEAD_M, SimulationResults
from pipega.network.codes import CLOSED
from pipega.network.toolkit import EN, FIRST_ERROR_CODE, LIBRARY

UNBALANCED, TOO_MANY_STEPS = 1, 99  # the first is EPANET's code
_TRIALS = 200
_HEAD_ERROR = 0.003  # in the file's length unit; EPANET can call a solve converged with far larger errors


class Recorder:
    """Rows of results, which the library writes straight into place."""

    def __init__(self, model: Model, rows: int) -> None:
        self._model, self._handle, self.count = model, model.project.handle, 0
        network, project = model.system.network, model.project
        self._pumps = model.index[network.pump_links].tolist()
        self._has_outflow = bool(network.outflow_exponent)
        # A row is: heads, outflows, flows and states (each after a spare place, for an absent link), then the pumps.
        nodes, links, pumps = project.node_count, project.link_count + 1, len(self._pumps)
        self._starts = np.cumsum([0, nodes, 2 * nodes * self._has_outflow, links, links, pumps, pumps]).tolist()
        self._rows = np.zeros((rows, self._starts[-1]))
        self._address = self._rows.ctypes.data

    def record(self) -> None:
        if self.count == len(self._rows):
            self._rows = np.vstack([self._rows, np.zeros_like(self._rows)])
            self._address = self._rows.ctypes.data
        handle, (_, demand, flow, state, power, speed, width) = self._handle, self._starts
        row = self._address + 8 * width * self.count
        LIBRARY.EN_getnodevalues(handle, EN.EN_HEAD, row)
        if self._has_outflow:
            LIBRARY.EN_getnodevalues(handle, EN.EN_EMITTERFLOW, row + 8 * demand)
            LIBRARY.EN_getnodevalues(handle, EN.EN_LEAKAGEFLOW, row + 16 * demand)
        LIBRARY.EN_getlinkvalues(handle, EN.EN_FLOW, row + 8 * flow + 8)
        LIBRARY.EN_getlinkvalues(handle, EN.EN_PUMP_STATE, row + 8 * state + 8)
        for column, pump in enumerate(self._pumps):
            LIBRARY.EN_getlinkvalue(handle, pump, EN.EN_ENERGY, row + 8 * (power + column))
            LIBRARY.EN_getlinkvalue(handle, pump, EN.EN_SETTING, row + 8 * (speed + column))
        self.count += 1

    def results(
        self, scenarios: Sequence[Scenario], pipes: Pipes, status: list[int], warnings: list[int]
    ) -> SimulationResults:
        model, rows, (_, demand, flow, state, power, speed, _) = self._model, self._rows[: self.count], self._starts
        network, units = model.system.network, model.system.network.units
        statuses = np.array(status)
        if not np.isfinite(rows.sum()):
            broken = ~np.isfinite(rows).all(axis=1)
            statuses[broken if len(status) == len(rows) else 0] = m.UNCONVERGED
            rows[broken], rows[broken, :demand] = 0.0, NO_HEAD_M
        rows[:, state] = CLOSED
        outflow = (rows[:, demand : 2 * demand] + rows[:, 2 * demand : flow]) if self._has_outflow else None
        return SimulationResults(
            model.system,
            scenarios,
            pipes,
            head_m=rows[:, :demand] * units.length_m,
            flow_m3s=rows[:, flow + model.index] * units.flow_m3s,
            link_state=rows[:, state + model.index].astype(np.int8),
            status=statuses,
            speed=rows[:, speed:].copy(),
            power_kw=rows[:, power:speed].copy(),
            outflow_m3s=None if outflow is None else outflow[:, : network.junction_count] * units.flow_m3s,
            warning=np.array(warnings),
        )


def solve_as_written(model: Model) -> int:
    """Solve with the file's own options, as pressing Run does, and give EPANET's code."""
    model.set_options(model.own_options)
    return _solve(model)


def _solve(model: Model) -> int:
    model.start()
    return LIBRARY.EN_runH(model.project.handle, ctypes.byref(ctypes.c_long()))


def solve_closely(model: Model, accuracies: Sequence[float]) -> int:
    """Try each accuracy until one truly converges, and give EPANET's code."""
    project, trials = model.project, max(_TRIALS, model.own_options[EN.EN_TRIALS])
    for accuracy in accuracies:
        # Convergence is judged on flows, so a hair-thin pipe can keep a huge head error unless that is limited too.
        for head_error in (0.0, _HEAD_ERROR):
            model.set_options(
                {EN.EN_TRIALS: trials, EN.EN_UNBALANCED: -1, EN.EN_ACCURACY: accuracy, EN.EN_HEADERROR: head_error}
            )
            code = _solve(model)
            if code >= FIRST_ERROR_CODE or project.statistic(EN.EN_ITERATIONS) > trials:
                break
            error = project.statistic(EN.EN_MAXHEADERROR)
            if error <= _HEAD_ERROR or error <= 1e-9 * np.ptp(project.node_values(EN.EN_HEAD)):
                return code
    return code if code >= FIRST_ERROR_CODE else UNBALANCED


def is_fatal(code: int) -> bool:
    return code == UNBALANCED or code >= TOO_MANY_STEPS


def run_period(
    model: Model, scenario: Scenario, pipes: Pipes, most_steps: int, accuracy: float | None = None
) -> SimulationResults:
    """Every hydraulic step, with the file's own options but for `accuracy`. It ends at a step that is not solved."""
    options = model.own_options
    if accuracy:
        options = options | {EN.EN_ACCURACY: accuracy, EN.EN_TRIALS: max(_TRIALS, options[EN.EN_TRIALS])}
    model.set_options(options)
    model.set_pipes(pipes, scenario.outage)
    model.start()
    steps, handle, seconds = model.system.steps(scenario), model.project.handle, ctypes.c_long()
    recorder, pointer = Recorder(model, steps + steps // 2), ctypes.addressof(seconds)
    times: list[int] = []
    codes: list[int] = []
    while True:
        progress.checkpoint()
        code = LIBRARY.EN_runH(handle, pointer)
        codes.append(TOO_MANY_STEPS if len(codes) > most_steps else code)
        times.append(seconds.value)
        recorder.record()
        if is_fatal(codes[-1]) or LIBRARY.EN_nextH(handle, pointer) or not seconds.value:
            break
    ended = times[-1] >= model.system.loadings[scenario.loading].period_s and not is_fatal(codes[-1])
    results = recorder.results([scenario], pipes, [m.SOLVED if ended else m.UNCONVERGED], codes)
    results.time_s = np.array(times, dtype=float)
    return results
