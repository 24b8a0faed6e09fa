"""Tanks through a period. Bounds on levels are heads."""

from dataclasses import replace

import numpy as np

from pipega.model.constraints import Limit, Metric, Slopes
from pipega.model.results import SimulationResults
from pipega.network.model import Network
from pipega.network.units import DAY_S, LENGTH_M

_HEAD_PER_LEVEL = 10.0  # a tank's level moves far less than a junction's pressure
_HEAD_PER_TURNOVER = 50.0  # which weighs a fall as a level is weighed, in a tank 5 m high


def _low_m(results: SimulationResults) -> np.ndarray:
    return results.tank_low_m


def _end_m(results: SimulationResults) -> np.ndarray:
    """At the period's end, which EPANET's last step may overrun."""
    head_m = np.full_like(results.tank_head_m, np.nan)
    head_m[-1] = [np.interp(results.loading.period_s, results.when_s, column) for column in results.tank_head_m.T]
    return head_m


def _bottom_m(network: Network) -> np.ndarray:
    return network.ground_level_m[network.tank_nodes]


def _slopes(results: SimulationResults, moment: np.ndarray, tank: np.ndarray, weight: np.ndarray) -> Slopes:
    return [(results.system.network.tank_nodes[tank], weight)]


def heights_m(network: Network) -> np.ndarray:
    return np.maximum([tank.max_head_m for tank in network.operation.tanks] - _bottom_m(network), 1e-6)


def _turnover(results: SimulationResults) -> np.ndarray:
    """The greatest fall in the last day, over the height, at the step where it ends.

    Summing the outflow would count the chatter of a full tank, and the range of levels would count its first filling.
    """
    first = max(int(np.searchsorted(results.when_s, results.loading.period_s - DAY_S, side="right")) - 1, 0)
    head_m, share = results.tank_head_m[first:], np.full_like(results.tank_head_m, np.nan)
    fall = (np.maximum.accumulate(head_m) - head_m) / heights_m(results.system.network)
    share[first + fall.argmax(axis=0), np.arange(fall.shape[1])] = fall.max(axis=0)
    return share


def _turnover_slopes(results: SimulationResults, moment: np.ndarray, tank: np.ndarray, weight: np.ndarray) -> Slopes:
    """The level that it falls from is held still, as the brim or a control mostly holds it."""
    return _slopes(results, moment, tank, -weight / heights_m(results.system.network)[tank])


def overflowing(results: SimulationResults) -> np.ndarray:
    """By [step, tank]."""
    tanks = results.system.network.operation.tanks
    brim_m = np.array([tank.max_head_m - 1e-9 if tank.can_overflow else np.inf for tank in tanks])
    return (results.tank_head_m >= brim_m) & (results.tank_inflow_m3s > 1e-7)


def _overflow(results: SimulationResults) -> np.ndarray:
    return np.where(overflowing(results), 1.0, np.nan)


def _too_low(network: Network, tank: int, head_m: float, words: str) -> str:
    return "runs dry" if head_m <= network.operation.tanks[tank].min_head_m + 1e-6 else words


def _not_refilled(network: Network, tank: int, head_m: float, words: str) -> str:
    return f"does not refill: its {words}"


def _overflows(network: Network, tank: int, value: float, words: str) -> str:
    return "overflows"


LEVEL = Metric("level", "tank", _low_m, LENGTH_M, ("m", "ft"), _HEAD_PER_LEVEL, _bottom_m, _slopes)
END_LEVEL = replace(LEVEL, values=_end_m)
TURNOVER = Metric("turnover", "tank", _turnover, {"%": 0.01}, ("%", "%"), _HEAD_PER_TURNOVER, slopes=_turnover_slopes)

TANK_LEVEL = Limit("tank_level", LEVEL, 1, "lowest tank level", "the lowest allowed level", _too_low)
TANK_REFILL = Limit("tank_refill", END_LEVEL, 1, "tank refills", "the required end level", _not_refilled)
TANK_TURNOVER = Limit("tank_turnover", TURNOVER, 1, "tank turns over", "the least daily turnover")
TANK_OVERFLOW = Limit("tank_overflow", Metric("overflow", "tank", _overflow), -1, "no tank overflows", "", _overflows)
