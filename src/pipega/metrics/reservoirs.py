"""Water that the network passes on to a reservoir."""

import numpy as np

from pipega.model.constraints import Limit, Metric, Slopes
from pipega.model.results import SimulationResults
from pipega.network.model import Network
from pipega.network.units import FLOW_M3S

_HEAD_PER_M3S = 1000.0  # so that 1 L/s counts as 1 m


def _signs(network: Network) -> tuple[np.ndarray, np.ndarray]:
    """The links that meet a reservoir, and by [link, reservoir] 1 where one ends there and -1 where it starts."""
    links = np.flatnonzero(np.isin(network.ends, network.reservoir_nodes).any(axis=0))
    starts, ends = network.ends[:, links, None] == network.reservoir_nodes
    return links, ends.astype(float) - starts


def _inflow_m3s(results: SimulationResults) -> np.ndarray:
    """Net; and through a period, at every step the mean over all of it."""
    links, signs = _signs(results.system.network)
    inflow = results.flow_m3s[..., links] @ signs
    if results.time_s is None or not results.within_s.any():
        return inflow
    return np.broadcast_to(np.average(inflow, axis=0, weights=results.within_s), inflow.shape)


def _slopes(results: SimulationResults, moment: np.ndarray, reservoir: np.ndarray, weight: np.ndarray) -> Slopes:
    network = results.system.network
    return [
        (np.full(len(moment), len(network.nodes) + link), weight * sign[reservoir])
        for link, sign in zip(*_signs(network), strict=True)
    ]


_UNITS = {"L/s": FLOW_M3S["lps"], "gpm": FLOW_M3S["gpm"]}
INFLOW = Metric("net inflow", "reservoir", _inflow_m3s, _UNITS, ("L/s", "gpm"), _HEAD_PER_M3S, slopes=_slopes)

RESERVOIR_INFLOW = Limit("reservoir_inflow", INFLOW, 1, "transfer to a reservoir", "the required transfer")
