"""What a search makes least."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pipega.model import measures as m
from pipega.network.model import Network
from pipega.network.units import DAY_S


class Operating(NamedTuple):
    """How a network runs in one scenario, by design. The kernels keep these as they go, and they also follow from any
    engine's results. A steady state counts as lasting all day."""

    pressure_m: np.ndarray  # the mean over time, and over junctions by `System.junction_weights`
    outflow_m3s: np.ndarray  # through emitters and leaks, on average
    peak_kw: np.ndarray  # of all pumps together
    billed_kw: np.ndarray  # [design, pump]: the mean of its power times its tariff


class Objective(NamedTuple):
    name: str  # its key in a problem file and in outputs
    title: str
    row: int  # among the measures
    unit: str = ""  # none for money. Metres are of head, and are reported in the network's length unit
    of_operating: Callable[[Network, Operating], np.ndarray] | None = None  # if its row is OPERATING

    @property
    def is_cost(self) -> bool:
        """Whether it is the price of the works, with or without that of pumping."""
        return self.row in (m.COST, m.TOTAL_COST)


def _average_pressure_m(network: Network, operating: Operating) -> np.ndarray:
    return operating.pressure_m


def _leakage_m3(network: Network, operating: Operating) -> np.ndarray:
    return operating.outflow_m3s * DAY_S


def _energy_bill(network: Network, operating: Operating) -> np.ndarray:
    """For 24 hours, as EPANET's energy report has it."""
    prices = [pump.price_per_kwh for pump in network.operation.pumps]
    return 24 * operating.billed_kw @ prices + network.operation.demand_charge * operating.peak_kw


COST = Objective("cost", "cost", m.COST)
TOTAL_COST = Objective("total_cost", "cost", m.TOTAL_COST)  # with pumping, at `System.energy_price`
EXCESS_PRESSURE = Objective("excess_pressure", "excess pressure", m.EXCESS_PRESSURE, "m")
AVERAGE_PRESSURE = Objective("average_pressure", "average pressure", m.OPERATING, "m", _average_pressure_m)
LEAKAGE = Objective("leakage", "leakage", m.OPERATING, "m³/d", _leakage_m3)
ENERGY_BILL = Objective("energy_bill", "energy bill", m.OPERATING, "", _energy_bill)

# Those that a problem may name.
OBJECTIVES = {each.name: each for each in (COST, EXCESS_PRESSURE, AVERAGE_PRESSURE, LEAKAGE, ENERGY_BILL)}


def junction_weights(network: Network) -> np.ndarray:
    """Each junction's share of the length of the file's pipes, half of each going to either end."""
    length_m = network.length_m * [link.is_pipe and link.is_in_file for link in network.links]
    weights = np.bincount(network.ends.ravel(), np.tile(length_m, 2), len(network.nodes))[: network.junction_count]
    return weights / (weights.sum() or 1.0)
