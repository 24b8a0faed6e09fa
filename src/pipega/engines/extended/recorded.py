"""The steps that the kernels recorded, as simulation results."""

from collections.abc import Sequence

import numpy as np

from pipega.engines.extended.kernels.layout import Steps
from pipega.engines.extended.simulator import Batch, open_links
from pipega.model.loadings import Scenario
from pipega.model.options import Pipes
from pipega.model.results import NO_HEAD_M, SimulationResults
from pipega.network.codes import CLOSED, OPEN


def period_results(batch: Batch, run: int, pipes: Pipes) -> SimulationResults:
    steps = Steps(*(values[run, : batch.summary.steps[run]] for values in batch.steps))
    scenario = batch.scenarios[run % len(batch.scenarios)]
    results = _results(batch, [scenario], pipes, steps, batch.status[run : run + 1])
    results.time_s = steps.time_s
    return results


def steady_results(batch: Batch, pipes: Pipes) -> SimulationResults:
    """By [design, scenario], or by scenario alone if `pipes` are those of one design."""
    shape = (*pipes.is_open.shape[:-1], len(batch.scenarios))
    steps = Steps(*(values.reshape(*shape, *values.shape[2:]) for values in batch.steps))
    return _results(batch, batch.scenarios, pipes, steps, batch.status.reshape(shape))


def _results(
    batch: Batch, scenarios: Sequence[Scenario], pipes: Pipes, steps: Steps, status: np.ndarray
) -> SimulationResults:
    network, devices, pumps = batch.system.network, batch.tables.devices, batch.tables.pumps
    head_m, flow_m3s, is_link = steps.head_m, steps.pipe_flow_m3s, devices["link"] >= 0
    state = np.where(open_links(pipes, scenarios), np.int8(OPEN), np.int8(CLOSED))
    state = np.broadcast_to(state, flow_m3s.shape).copy()
    state[..., devices["link"][is_link]] = steps.state[..., is_link]
    flow_m3s[..., devices["link"][is_link]] = steps.device_flow_m3s[..., is_link]
    flow_m3s[state <= CLOSED] = 0.0
    power_kw, outflow_m3s = network.specific_gravity * steps.power_kw[..., pumps], None
    if network.outflow_exponent:
        outflow_m3s = np.zeros((*head_m.shape[:-1], network.junction_count))
        np.add.at(outflow_m3s.T, batch.tables.outflow_junction, steps.device_flow_m3s[..., ~is_link].T)
    if status.any():
        broken = ~(np.isfinite(head_m).all(axis=-1) & np.isfinite(flow_m3s).all(axis=-1))
        head_m[broken], flow_m3s[broken], power_kw[broken] = NO_HEAD_M, 0.0, 0.0
    speed = steps.setting[..., pumps]
    return SimulationResults(
        batch.system, scenarios, pipes, head_m, flow_m3s, state, status, speed, power_kw, outflow_m3s
    )
