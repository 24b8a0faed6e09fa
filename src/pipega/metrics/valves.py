"""Valves that EPANET lets act as pumps: a pressure breaker keeps its drop whichever way the water flows."""

import numpy as np

from pipega.model.constraints import Limit, Metric, Slopes
from pipega.model.results import OPEN, SimulationResults
from pipega.network.codes import LEAST_DROP_M
from pipega.network.model import Network
from pipega.network.units import FLOW_M3S

_HEAD_PER_M3S = 1000.0  # so that 1 L/s counts as 1 m
STILL_M3S = 1e-6  # a smaller flow is rounding


def can_add_head(network: Network) -> np.ndarray:
    """By link. A general purpose valve does so where its curve, or the line that extends it, is below zero."""
    return np.array([link.valve_type in ("PBV", "GPV") for link in network.links])


def _downhill_m3s(results: SimulationResults) -> np.ndarray:
    """The flow from the higher head to the lower."""
    acts = (results.link_state >= OPEN) & (np.abs(results.drop_m) > LEAST_DROP_M)
    return np.where(acts, results.flow_m3s * np.sign(results.drop_m), np.nan)


def _slopes(results: SimulationResults, moment: np.ndarray, link: np.ndarray, weight: np.ndarray) -> Slopes:
    return [(len(results.system.network.nodes) + link, weight * np.sign(results.drop_m[moment, link]))]


def _as_a_pump(network: Network, link: int, flow_m3s: float, words: str) -> str:
    flow = DOWNHILL_FLOW.told(network, -DOWNHILL_FLOW.shown(network, link, flow_m3s))
    return f"passes {flow:.3g} towards the higher head, as only a pump could"


_UNITS = {"L/s": FLOW_M3S["lps"], "gpm": FLOW_M3S["gpm"]}
DOWNHILL_FLOW = Metric("flow", "link", _downhill_m3s, _UNITS, ("L/s", "gpm"), _HEAD_PER_M3S, slopes=_slopes)

VALVE_DIRECTION = Limit("valve_direction", DOWNHILL_FLOW, 1, "no valve adds head", "the least flow", _as_a_pump)
