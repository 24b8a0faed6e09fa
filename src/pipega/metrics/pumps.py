"""How often pumps start, whether they stay on their curves, and whether pumps and valves deliver."""

import numpy as np

from pipega.model.constraints import Limit, Metric, Slopes
from pipega.model.results import CANNOT_LIFT, CANNOT_PASS, CLOSED, OFF_CURVE, OPEN, SimulationResults
from pipega.network.model import Network

_HEAD_PER_CURVE = 30.0  # for a flow of twice the pump's largest


def _largest_m3s(results: SimulationResults) -> np.ndarray:
    """The last flow on each pump's curve, at its speed."""
    assert results.speed is not None
    return np.maximum(results.speed, 1e-6) * [pump.max_flow_m3s for pump in results.system.network.operation.pumps]


def _share_of_curve(results: SimulationResults) -> np.ndarray:
    links, largest = results.system.network.pump_links, _largest_m3s(results)
    share, state = results.flow_m3s[..., links] / largest, results.link_state[..., links]
    share = np.where(state == OFF_CURVE, np.maximum(share, 1 + 1e-6), np.minimum(share, 1))  # EPANET has the last word
    return np.where((state >= OPEN) & (largest < np.inf), share, np.nan)


def _slopes(results: SimulationResults, moment: np.ndarray, pump: np.ndarray, weight: np.ndarray) -> Slopes:
    network = results.system.network
    return [(len(network.nodes) + network.pump_links[pump], weight / _largest_m3s(results)[moment, pump])]


def _off_curve(network: Network, pump: int, share: float, words: str) -> str:
    return f"runs off its curve, at {share:.1%} of the curve's last flow"


def failing(results: SimulationResults) -> np.ndarray:
    """Where a pump cannot deliver its head, or a valve its setting."""
    return (results.link_state == CANNOT_LIFT) | (results.link_state >= CANNOT_PASS)


def _fault(results: SimulationResults) -> np.ndarray:
    return np.where(failing(results), 1.0, np.nan)


def fault_words(network: Network, link: int, *_: object) -> str:
    if not (valve_type := network.links[link].valve_type):
        return "cannot deliver its head"
    return f"({valve_type}) cannot deliver its {'flow' if valve_type == 'FCV' else 'pressure'}"


def starts_of(switchings: np.ndarray) -> np.ndarray:
    """The period is taken to come round, so a run over midnight is one run."""
    return np.ceil(switchings / 2)


def _starts(results: SimulationResults) -> np.ndarray:
    """At the period's end."""
    is_on = results.link_state[:, results.system.network.pump_links] != CLOSED
    starts = np.full(is_on.shape, np.nan)
    starts[-1] = starts_of(np.diff(is_on[:-1], axis=0).sum(axis=0))
    return starts


def _too_many_starts(network: Network, pump: int, starts: float, words: str) -> str:
    return f"starts too often: {starts:.0f} times"


STARTS = Metric("starts", "pump", _starts, {"starts": 1.0}, ("starts", "starts"))
MAX_STARTS = Limit("max_starts", STARTS, -1, "most starts", "the most allowed", _too_many_starts)

PUMP_FLOW = Metric("flow", "pump", _share_of_curve, {"%": 0.01}, ("%", "%"), _HEAD_PER_CURVE, slopes=_slopes)

PUMP_CURVE = Limit("pump_curve", PUMP_FLOW, -1, "pump on its curve", "its curve's last flow", _off_curve)
LINK_FAULT = Limit("link_fault", Metric("fault", "link", _fault), -1, "pumps and valves deliver", "", fault_words)
