"""What a diagnosis finds."""

from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from pipega.network.model import Network

STALLING = "EPANET 2.3 can stall a pump of constant power: give it a head curve"


class Cause(StrEnum):
    """In the order in which they are told: the first ones make the rest."""

    HALTS = "EPANET halts"
    BACKWARDS = "valve may be drawn backwards"
    STALLS = "pump stalls in EPANET"
    TANK_DRY = "tank runs dry"
    CUT_OFF = "supply is shut off"
    PUMP_OFF = "pump is off"
    WEAK_PUMP = "pump too weak"
    LOW_SETTING = "valve set too low"
    TOO_HIGH = "above the head that feeds it"
    LOW_TANK = "tank level too low"
    VALVE_LOSS = "valve holds the flow back"
    KEPT_PIPE = "kept pipe too narrow"
    LARGEST_SIZE = "largest size too narrow"
    TANK_FALLS = "tank does not refill"
    TANK_SPILLS = "tank overflows"
    OFF_CURVE = "pump runs off its curve"
    VALVE_FAILS = "valve cannot hold its setting"


@dataclass(frozen=True)
class Finding:
    """One cause, at one element, of missing one limit in one loading."""

    cause: Cause
    culprit: str  # the element at fault, such as "pump P1"; empty if none can be named
    advice: str
    limit: str  # its name, such as min_pressure; empty if EPANET halts
    loading: int
    elements: tuple[int, ...] = ()  # those that suffer, worst first, numbered as the limit's metric numbers them
    best: tuple[float, ...] = ()  # by element, in the metric's SI unit: what no design can pass; infinite if unknown
    is_waived: bool = False  # at every one of these elements


class Shortfall(NamedTuple):
    """Why one junction has too little head."""

    cause: Cause
    culprit: str
    supply_m: float  # the head that the culprit gives; for a pipe or valve that loses too much, that loss
    when: str
    best_m: float = np.inf  # a bound on the junction's head, under any design
    remark: str = ""  # a sentence about the culprit


def link_name(network: Network, link: int) -> str:
    return f"{network.links[link].valve_type or network.links[link].kind} {network.links[link].id}"


def source_name(network: Network, node: int) -> str:
    return f"{'tank' if node in network.tank_nodes else 'reservoir'} {network.node_ids[node]}"
