"""The arrays that the kernels read and work in, all in SI units.

A *run* is one design in one scenario, and takes one lane. A *device* is a link with a state of its own: a pump, a
valve, a pipe that can be switched, or the outflow of an emitter or a leak. A *chain* is a row of pipes in series, and
has one unknown flow. Chains and devices are the *edges* of the core, and only the core's junctions have unknown heads.
The other pipes hang from these in trees, where the demands give the flows.

Nodes are numbered: the core's junctions, the fixed heads, then the rest. Pipes are numbered chain by chain, and then
from the roots of the trees outwards, and each points that way. `x_start` arrays delimit rows, as in a CSR matrix.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from pipega.network.codes import Options
from pipega.network.units import CFS_M3S, FOOT_M

FOOT_PER_CFS = FOOT_M / CFS_M3S  # the unit of EPANET's slopes of head loss
SHUT_SLOPE, OPEN_SLOPE, LEAST_SLOPE = 1e8 * FOOT_PER_CFS, 1e-6 * FOOT_PER_CFS, 1e-7 * FOOT_PER_CFS
HEAD_TOLERANCE_M, FLOW_TOLERANCE_M3S, NO_FLOW_M3S = 0.0005 * FOOT_M, 0.0001 * CFS_M3S, 1e-6 * CFS_M3S

Kind = IntEnum(
    "Kind", "PIPE CHECK_VALVE POWER_LAW_PUMP CURVE_PUMP CONSTANT_POWER PRV PSV FCV PBV TCV GPV PCV EMITTER LEAK"
)


def _fields(reals: str, integers: str = "", flags: str = "") -> np.dtype:
    kinds = ((reals, np.float64), (integers, np.int64), (flags, np.bool_))
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)


# A run starts from its own copy of the devices, sources, controls and premises, so any field may differ by lane.
# A curve is a range of `Model.curves`. Fields from `base` on, and from `inflow` on, are the kernels' to write.
DEVICE = _fields(
    "setting opening minor_loss loss_per_coefficient elevation shutoff_head coefficient exponent max_flow efficiency "
    "start_flow base conductance power_kw least_downhill_flow most_of_curve billed_kwh",
    "kind state link edge pipe start end start_source end_source pattern tariff curve curve_end efficiency_curve "
    "efficiency_curve_end switchings",
    "is_one_way is_out has_failed is_on",
)
SOURCE = _fields(  # a tank, or with no area a reservoir
    "head min_head max_head area inflow volume min_volume max_volume held lowest_head last_head end_head net_inflow_m3 "
    "peak_head drawdown",
    "node pattern curve curve_end",
    "can_overflow shuts_when_full shuts_when_empty takes gives has_overflowed",
)
CONTROL = _fields("setting head", "device state trigger node source time_s", "is_enabled")
PREMISE = _fields("value tolerance", "rule variable node source device relation status", "is_alternative")
ACTION = _fields("setting tolerance", "rule device status", "is_else")
OPTION = _fields("resistance minor_loss reynolds_per_flow relative_roughness start_flow", flags="is_open is_in_service")
RUN = _fields("fire_m3s", "design outage hydrant")
LANE = _fields(
    "mean_head mean_outflow peak_kw", "run design outage time_s steps trial next_check", "is_running is_solved"
)


class Law(NamedTuple):
    """What the friction kernels of the steady solver read."""

    darcy: bool
    has_minor_losses: bool
    has_shut: bool
    flow_exponent: float
    power: float
    power_series: tuple[float, ...]


Law.COMPILED_IN = ("darcy",)  # type: ignore[attr-defined]


class Elimination(NamedTuple):
    """The factor of the core's equations. Its columns, entries and fills are numbered round by round.

    A column with no entry has one of no conductance, whose row is the first fixed head.
    """

    column_start: np.ndarray  # by round
    entry_start: np.ndarray
    fill_start: np.ndarray
    column: np.ndarray  # by entry
    row: np.ndarray
    continues_column: np.ndarray  # 0 for the first of its column, and else 1
    backwards: np.ndarray  # the entries from the last column to the first
    fill_first: np.ndarray  # by pair of entries in a column: these two,
    fill_second: np.ndarray
    fill_entry: np.ndarray  # and the entry that joins their rows


class Graph(NamedTuple):
    junctions: int  # of the core
    chains: int
    pipe_chain: np.ndarray  # for the pipes of chains
    continues_chain: np.ndarray  # 0 for the first of its chain, and else 1
    pipe_link: np.ndarray
    pipe_sign: np.ndarray  # -1 where it points against its link
    pipe_from: np.ndarray
    pipe_to: np.ndarray  # a spare node, for the last of a chain
    edge_from: np.ndarray  # the chains come first
    edge_to: np.ndarray
    edge_entry: np.ndarray  # of the matrix, or a spare one
    fixed_edge: np.ndarray  # those that join a junction to a fixed head, each with these two
    fixed_junction: np.ndarray
    fixed_node: np.ndarray
    meeting_start: np.ndarray  # by junction of the core: the edges that meet it
    meeting_edge: np.ndarray
    elimination: Elimination
    node_row: np.ndarray  # the number here of each of the network's nodes


class Clock(NamedTuple):
    duration_s: int
    step_s: int
    pattern_step_s: int
    pattern_start_s: int
    report_step_s: int
    rule_step_s: int
    clock_start_s: int
    most_steps: int


class Demands(NamedTuple):
    pattern_start: np.ndarray
    factor: np.ndarray
    node: np.ndarray  # by category of demand
    pattern: np.ndarray
    base_m3s: np.ndarray


class Model(NamedTuple):
    """One network under one loading."""

    is_darcy: bool
    darcy_law: Law
    power_law: Law
    graph: Graph
    clock: Clock
    options: Options
    demands: Demands
    curves: np.ndarray  # two rows, x and y
    edge_devices: int  # those that are edges of their own, and come first; the rest are pipes
    outlet_head_m: np.ndarray  # the fixed heads after the sources: the ground under each emitter and leak
    weighed_node: np.ndarray  # those whose mean head is kept
    node_weight: np.ndarray
    actions: np.ndarray  # by device, and then from the highest priority down


class Work(NamedTuple):
    """One thread's memory. Arrays of numbers are by [element, lane], and those of records by [lane, element]."""

    resistance: np.ndarray  # by pipe; negative while it is shut
    minor_loss: np.ndarray
    reynolds_per_flow: np.ndarray
    relative_roughness: np.ndarray
    offset: np.ndarray  # its flow, less that of its chain
    pipe_flow: np.ndarray  # at which it was last linearised, with these two
    loss: np.ndarray
    slope: np.ndarray
    least_flow: np.ndarray  # in size, while it is open
    greatest_flow: np.ndarray
    greatest_loss: np.ndarray
    flow: np.ndarray  # by edge. The next is base + conductance * the drop in head
    undamped_flow: np.ndarray
    base: np.ndarray
    conductance: np.ndarray
    demand: np.ndarray  # by node, with that of the trees that hang from it
    head: np.ndarray
    least_head: np.ndarray
    greatest_head: np.ndarray
    entry: np.ndarray  # the equations of the heads
    grounding: np.ndarray
    inflow: np.ndarray
    pivot: np.ndarray  # inverted
    factor: np.ndarray  # by pattern
    trial: np.ndarray  # the rows below
    rule_holds: np.ndarray
    lanes: np.ndarray
    devices: np.ndarray
    sources: np.ndarray
    controls: np.ndarray
    premises: np.ndarray


Work.COMPILED_IN = Work._fields[: Work._fields.index("rule_holds")]  # type: ignore[attr-defined]
SOLVING, RETRYING, DAMPING, FLOW_CHANGE, TOTAL_FLOW, TREE_FLOW, MOST_CHANGE, HEAD_ERROR = range(TRIAL_ROWS := 8)


class Designs(NamedTuple):
    """A link's option is `first_option` plus the design's choice in the link's decision, if that is not -1."""

    choices: np.ndarray
    options: np.ndarray
    first_option: np.ndarray
    decision: np.ndarray
    devices: np.ndarray  # by [design, element], or one row for all designs
    sources: np.ndarray
    controls: np.ndarray
    premises: np.ndarray


class Summary(NamedTuple):
    """By run, and then by the network's node or link. Those of pipes are left out if they have no columns."""

    is_solved: np.ndarray
    steps: np.ndarray
    least_head_m: np.ndarray
    greatest_head_m: np.ndarray
    least_flow_m3s: np.ndarray  # in size, while a pipe is open
    greatest_flow_m3s: np.ndarray
    greatest_loss_m: np.ndarray
    lanes: np.ndarray  # as they end
    devices: np.ndarray
    sources: np.ndarray


class Steps(NamedTuple):
    """By [run, step], and then by node, link or device, for as many steps as they can hold."""

    time_s: np.ndarray
    head_m: np.ndarray
    pipe_flow_m3s: np.ndarray
    device_flow_m3s: np.ndarray
    state: np.ndarray
    setting: np.ndarray
    power_kw: np.ndarray
