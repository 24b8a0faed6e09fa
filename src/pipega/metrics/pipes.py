"""Velocity, head loss and pressure in pipes."""

import numpy as np

from pipega.model import measures as m
from pipega.model.constraints import Limit, Metric, Slopes
from pipega.model.loadings import Loading
from pipega.model.results import PipeResults, SimulationResults
from pipega.network.units import HEADLOSS, LENGTH_M, VELOCITY_MS

_HEAD_PER_HEADLOSS = 1000.0  # so that 1 m/km counts as 1 m


def _velocity_ms(results: PipeResults) -> np.ndarray:
    return results.velocity_ms


def _velocity_slopes(results: SimulationResults, moment: np.ndarray, pipe: np.ndarray, weight: np.ndarray) -> Slopes:
    area_m2 = np.pi / 4 * results.pipes.diameter_m[pipe] ** 2
    return [(len(results.system.network.nodes) + pipe, weight * np.sign(results.flow_m3s[moment, pipe]) / area_m2)]


def _headloss(results: PipeResults) -> np.ndarray:
    return results.headloss


def _headloss_slopes(results: SimulationResults, moment: np.ndarray, pipe: np.ndarray, weight: np.ndarray) -> Slopes:
    network = results.system.network
    slope = weight * np.sign(results.drop_m[moment, pipe]) / network.length_m[pipe]
    return [(network.ends[0, pipe], slope), (network.ends[1, pipe], -slope)]


def _pressure_m(results: PipeResults) -> np.ndarray:
    return results.pipe_pressure_m


def _pressure_slopes(results: SimulationResults, moment: np.ndarray, pipe: np.ndarray, weight: np.ndarray) -> Slopes:
    network = results.system.network
    ends = network.ends[:, pipe]
    higher = (results.head_m[moment, ends] - network.ground_level_m[ends]).argmax(axis=0)
    return [(ends[higher, np.arange(len(pipe))], weight)]


def _rating_m(results: PipeResults) -> np.ndarray:
    return results.pipes.rating_m[..., None, :]


VELOCITY = Metric(
    "velocity", "pipe", _velocity_ms, VELOCITY_MS, ("m/s", "ft/s"), m.HEAD_PER_VELOCITY, slopes=_velocity_slopes
)
HEAD_LOSS = Metric(
    "head loss", "pipe", _headloss, HEADLOSS, ("m/km", "ft/kft"), _HEAD_PER_HEADLOSS, slopes=_headloss_slopes
)
PIPE_PRESSURE = Metric("pressure", "pipe", _pressure_m, LENGTH_M, ("m", "ft"), slopes=_pressure_slopes)

MIN_VELOCITY = Limit("min_velocity", VELOCITY, 1, "minimum velocity", "the minimum")
MAX_VELOCITY = Limit("max_velocity", VELOCITY, -1, "maximum velocity", "the maximum")
MAX_HEADLOSS = Limit("max_headloss", HEAD_LOSS, -1, "maximum head loss", "the maximum")
PRESSURE_RATING = Limit("pressure_rating", PIPE_PRESSURE, -1, "pressure rating", "its rating", base=_rating_m)


def caps_flow(loading: Loading) -> bool:
    """Whether there is a most that a pipe of a given size may carry."""
    return MAX_VELOCITY in loading.constraints or MAX_HEADLOSS in loading.constraints
