"""What an engine may be able to do, beyond steady states of pipes between fixed heads."""

from enum import Enum, auto


class Capability(Enum):
    PERIODS = auto()
    OPERATION = auto()  # pumps, valves, emitters and leaks; and controls, tanks or reservoirs that act on a moment
    PRESSURE_DRIVEN_DEMAND = auto()
    ISLANDS = auto()  # junctions that no pipe joins to a source
    OWN_CONSTANTS = auto()  # for Hazen-Williams, other than EPANET's
