"""Pressure at junctions. Bounds are heads, so that a slack takes one subtraction."""

import math

import numpy as np

from pipega.model.constraints import Limit, Metric, Slopes
from pipega.model.results import SimulationResults
from pipega.network.model import Network
from pipega.network.units import LENGTH_M

NO_WATER_M = -1000.0  # EPANET's pressures fall far below this where every way in has shut


def _head_m(results: SimulationResults) -> np.ndarray:
    return results.junction_head_m


def _elevation_m(network: Network) -> np.ndarray:
    return network.elevation_m


def _slopes(results: SimulationResults, moment: np.ndarray, junction: np.ndarray, weight: np.ndarray) -> Slopes:
    return [(junction, weight)]


def _too_low(network: Network, junction: int, head_m: float, words: str) -> str:
    return "next to no water reaches it" if head_m - network.elevation_m[junction] < NO_WATER_M else words


def _short_of_demand(network: Network, junction: int, head_m: float, words: str) -> str:
    law, pressure_m = network.pressure_driven, head_m - network.elevation_m[junction]
    assert law
    share = (
        np.clip((pressure_m - law.min_pressure_m) / (law.full_pressure_m - law.min_pressure_m), 0, 1) ** law.exponent
    )
    words = f"only {math.floor(1000 * share) / 10:g}% of its demand is delivered, as its {words}"
    return _too_low(network, junction, head_m, words)


PRESSURE = Metric("pressure", "junction", _head_m, LENGTH_M, ("m", "ft"), datum=_elevation_m, slopes=_slopes)

MIN_PRESSURE = Limit("min_pressure", PRESSURE, 1, "minimum pressure", "the minimum", _too_low)
MAX_PRESSURE = Limit("max_pressure", PRESSURE, -1, "maximum pressure", "the maximum")
NEGATIVE_PRESSURE = Limit("negative_pressure", PRESSURE, 1, "floor on pressure", "the floor", _too_low)
FULL_DEMAND = Limit("full_demand", PRESSURE, 1, "full demand delivered", "the required pressure", _short_of_demand)
