"""EPANET's codes and options. Kernels are compiled again whenever what they import changes, so this imports nothing."""

from enum import IntEnum
from typing import NamedTuple

# The states of a link.
CANNOT_LIFT, SHUT_FOR_NOW, CLOSED, OPEN, ACTIVE, OFF_CURVE, CANNOT_PASS, CANNOT_HOLD = range(8)
NO_SETTING = -1e10  # of a valve that is fixed open or closed
LEAST_DROP_M = 0.01  # across a valve that counts as acting on the water

# The parts of controls and rules.
Trigger = IntEnum("Trigger", "BELOW ABOVE TIME CLOCK_TIME", start=0)
Status = IntEnum("Status", "NONE OPEN CLOSED ACTIVE", start=0)
Relation = IntEnum("Relation", "EQUAL UNEQUAL AT_MOST AT_LEAST BELOW ABOVE", start=0)
Variable = IntEnum(
    "Variable",
    "DEMAND HEAD GRADE LEVEL PRESSURE FLOW STATUS SETTING POWER TIME CLOCK_TIME FILL_TIME DRAIN_TIME",
    start=0,
)


class Options(NamedTuple):
    """EPANET's options of these names. A limit that is not set is infinite."""

    accuracy: float
    trials: int
    extra_trials: int
    check_frequency: int
    max_check: int
    damp_limit: float
    head_error_m: float
    flow_change_m3s: float
