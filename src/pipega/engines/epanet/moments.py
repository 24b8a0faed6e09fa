"""The states that a design's period passes through, from which steady scenarios start."""

import ctypes
from collections.abc import Iterator

import numpy as np

from pipega.engines.epanet.model import Model, Moment
from pipega.engines.epanet.running import is_fatal
from pipega.model.loadings import Loading
from pipega.model.moments import pattern_strain, worst_moments
from pipega.model.options import Pipes
from pipega.model.results import CLOSED
from pipega.network.toolkit import EN, LIBRARY

_MOST_STEPS_EACH = 10  # for each that the clock calls for; past this, controls chatter
_NEARLY_M = 1e-3  # from full or empty: a tank's inlet is then still open, and so is its outlet


def _steps(model: Model, pipes: Pipes, period_s: int) -> Iterator[tuple[int, np.ndarray, np.ndarray, np.ndarray]]:
    """The time, the heads, and each switched link's status and setting; until a step is not solved."""
    project, network, seconds = model.project, model.system.network, ctypes.c_long()
    switched, pointer = model.index[model.switched], ctypes.addressof(seconds)
    model.set_pipes(pipes, None)
    model.start()
    for _ in range(500 + _MOST_STEPS_EACH * period_s // network.operation.step_s):
        if is_fatal(LIBRARY.EN_runH(project.handle, pointer)):
            return
        state, setting = (project.link_values(key)[switched - 1] for key in (EN.EN_PUMP_STATE, EN.EN_SETTING))
        head_m = project.node_values(EN.EN_HEAD) * network.units.length_m
        yield seconds.value, head_m, state != CLOSED, np.where(network.is_pipe[model.switched], 0.0, setting)
        if LIBRARY.EN_nextH(project.handle, pointer) or not seconds.value:
            return


def reached_moments(model: Model, loading: Loading, pipes: Pipes) -> list[Moment]:
    """The loading's one moment, or the worst of any. None if the period, which `model` serves, stops before it."""
    assert loading.follows
    network, steps = model.system.network, list(_steps(model, pipes, loading.follows.period_s))
    if not steps:
        return []
    time_s, head_m, is_open, setting = map(np.array, zip(*steps, strict=True))
    tank_m, tanks = head_m[:, network.tank_nodes], network.operation.tanks
    if not loading.most_moments:
        step = int(np.searchsorted(time_s, loading.at_s, side="right")) - 1
        level_m = np.array([np.interp(loading.at_s, time_s, column) for column in tank_m.T])
        return [Moment(loading.at_s, level_m, is_open[step], setting[step])] * bool(time_s[-1] >= loading.at_s)

    # A fire may start anywhere within a step, so each tank is taken at its lowest in it.
    empty_m, full_m = np.array([(tank.min_head_m, tank.max_head_m) for tank in tanks]).reshape(-1, 2).T
    is_empty, lowest_m = tank_m <= empty_m + 1e-6, np.minimum(tank_m, np.vstack([tank_m[1:], tank_m[-1:]]))
    lowest_m = np.where(is_empty, empty_m, np.clip(lowest_m, empty_m + _NEARLY_M, full_m - _NEARLY_M))
    pressure_m = (head_m[:, : network.junction_count] - network.elevation_m)[:, model.system.supplied]
    # Once a tank has run dry and left a zone without water, it is the period that has failed, and not a fire.
    is_starved = is_empty.any(axis=1) & (pressure_m[:, loading.draws[model.system.supplied]] < 0).any(axis=1)
    rows = np.flatnonzero(~is_starved | is_starved.all())
    states = np.hstack([is_open, setting, is_empty])[rows]
    strain = np.hstack([pattern_strain(network.operation, time_s[rows].tolist()), -lowest_m[rows].round(3)])
    chosen = rows[worst_moments(states, strain, -pressure_m[rows].mean(axis=1), loading.most_moments)]
    return [Moment(int(time_s[step]), lowest_m[step], is_open[step], setting[step]) for step in chosen]
