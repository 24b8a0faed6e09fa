"""What an engine may be able to do, beyond steady states of pipes between fixed heads."""

from enum import Enum, auto


class Capability(Enum):
    PERIODS = auto()
    OWN_CLOCK = auto()  # a period at another step than the file's, or from a later moment of its patterns
    REACHED_STATES = auto()  # steady states that start from where a period has brought tanks, pumps and valves
    OPERATION = auto()  # pumps, valves, emitters and leaks; and controls, tanks or reservoirs that act on a moment
    PRESSURE_DRIVEN_DEMAND = auto()
    ISLANDS = auto()  # junctions that no pipe joins to a source
    OWN_CONSTANTS = auto()  # for Hazen-Williams, other than EPANET's
