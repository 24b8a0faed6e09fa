"""The states that a design's period passes through, from which steady scenarios start."""

import ctypes
from collections.abc import Iterator

import numpy as np

from pipega.engines.epanet.model import Model
from pipega.engines.epanet.running import is_fatal
from pipega.model.loadings import Loading
from pipega.model.moments import MOST_STEPS_EACH, Moment, moments_among
from pipega.model.options import Pipes
from pipega.model.results import CLOSED
from pipega.network.toolkit import EN, LIBRARY


def _steps(model: Model, pipes: Pipes, period_s: int) -> Iterator[tuple[int, np.ndarray, np.ndarray, np.ndarray]]:
    """The time, the heads, and each switched link's status and setting; until a step is not solved."""
    project, network, seconds = model.project, model.system.network, ctypes.c_long()
    switched, pointer = model.index[model.switched], ctypes.addressof(seconds)
    model.set_pipes(pipes, None)
    model.start()
    for _ in range(500 + MOST_STEPS_EACH * period_s // network.operation.step_s):
        if is_fatal(LIBRARY.EN_runH(project.handle, pointer)):
            return
        state, setting = (project.link_values(key)[switched - 1] for key in (EN.EN_PUMP_STATE, EN.EN_SETTING))
        head_m = project.node_values(EN.EN_HEAD) * network.units.length_m
        yield seconds.value, head_m, state != CLOSED, np.where(network.is_pipe[model.switched], 0.0, setting)
        if LIBRARY.EN_nextH(project.handle, pointer) or not seconds.value:
            return


def reached_moments(model: Model, loading: Loading, pipes: Pipes) -> list[Moment]:
    """Of the period that the loading follows, which `model` serves."""
    assert loading.follows
    steps = list(_steps(model, pipes, loading.follows.period_s))
    return moments_among(model.system, loading, *map(np.array, zip(*steps, strict=True))) if steps else []
