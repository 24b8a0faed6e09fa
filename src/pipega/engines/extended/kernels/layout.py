"""The arrays that the kernels read and work in, all in SI units.

A *run* is one design in one scenario, and takes one lane. A *device* is a link with a state of its own: a pump, a
valve, a pipe that can be switched, or the outflow of an emitter or a leak. A *chain* is a row of pipes in series, and
has one unknown flow. Chains and devices are the *edges* of the core, and only the core's junctions have unknown heads.
The other pipes hang from these in trees, where the demands give the flows.

Nodes are numbered: the core's junctions, the fixed heads, then the rest. Links are numbered: the devices that are no
pipes; the last pipe of each chain, which stands for it; the *inner* pipes, chain by chain; and the trees, from their
roots outwards. Each pipe points that way.

Most lists by junction or by chain have one or two terms. Each term names its owner, and a kernel walks on while that is
the same, since the compiler would unroll a counted loop at a loss. Such an array of owners ends in one that is nobody.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from pipega.network.codes import Options
from pipega.network.units import CFS_M3S, FOOT_M

ONE = np.uint64(1)  # a step that keeps an index unsigned
FOOT_PER_CFS = FOOT_M / CFS_M3S  # the unit of EPANET's slopes of head loss
SHUT_SLOPE, OPEN_SLOPE, LEAST_SLOPE = 1e8 * FOOT_PER_CFS, 1e-6 * FOOT_PER_CFS, 1e-7 * FOOT_PER_CFS
HEAD_TOLERANCE_M, FLOW_TOLERANCE_M3S, NO_FLOW_M3S = 0.0005 * FOOT_M, 0.0001 * CFS_M3S, 1e-6 * CFS_M3S

Kind = IntEnum(
    "Kind", "PIPE CHECK_VALVE POWER_LAW_PUMP CURVE_PUMP CONSTANT_POWER PRV PSV FCV PBV TCV GPV PCV EMITTER LEAK"
)


def _fields(reals: str, integers: str = "", flags: str = "", indices: str = "") -> np.dtype:
    """Indices are unsigned, so that numba need not check for negative ones."""
    kinds = ((reals, np.float64), (integers, np.int64), (indices, np.uint32), (flags, np.bool_))
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)


# A run starts from its own copy of the devices, sources, controls and premises, so any field may differ by lane.
# A curve is a range of `Model.curves`. Reals from `resistance` on, and from `inflow` on, are the kernels' to write.
DEVICE = _fields(
    "setting opening minor_loss loss_per_coefficient elevation shutoff_head coefficient exponent max_flow efficiency "
    "start_flow resistance power_kw least_downhill_flow most_of_curve billed_kwh",
    "kind state link start_source end_source switchings",
    "is_one_way is_out has_failed is_on",
    "edge start end pattern tariff curve curve_end efficiency_curve efficiency_curve_end",
)
SOURCE = _fields(  # a tank, or with no area a reservoir
    "head min_head max_head area inflow volume min_volume max_volume held lowest_head last_head end_head net_inflow_m3 "
    "peak_head drawdown",
    flags="can_overflow shuts_when_full shuts_when_empty takes gives has_overflowed",
    indices="node pattern curve curve_end",
)
CONTROL = _fields("setting head", "state trigger node source time_s", "is_enabled", "device")
PREMISE = _fields("value tolerance", "rule variable node source device relation status", "is_alternative")
ACTION = _fields("setting tolerance", "rule device status", "is_else")
OPTION = _fields("resistance minor_loss reynolds_per_flow relative_roughness start_flow", flags="is_open is_in_service")
RUN = _fields("fire_m3s", "outage", indices="design hydrant")
LANE = _fields(
    "mean_head mean_outflow peak_kw",
    "time_s period steps trial next_check",
    "is_running is_solved has_tank_at_limit",
    "run",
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
    """The factor of the core's equations, whose *entries* join each junction to later ones.

    `Work.conductance` has a row for each edge; one for each device's *pin*, by which a valve holds a junction to a
    fixed head; one for each entry; and a last of zeros. Entries are known by these rows.
    """

    parallel_first: np.ndarray  # where two edges join the same junctions: their rows,
    parallel_second: np.ndarray
    parallel_entry: np.ndarray  # and the entry that takes their sum
    feed_junction: np.ndarray  # the fixed heads and earlier junctions that each is joined to
    feed_node: np.ndarray
    feed_entry: np.ndarray
    first_entry: np.uint32
    column: np.ndarray  # by entry: its junction,
    row: np.ndarray  # its later junction,
    direct: np.ndarray  # and the row that has the conductance of its own edges
    fill_entry: np.ndarray  # each entry's ways round by an earlier junction,
    fill_node: np.ndarray
    fill_first: np.ndarray  # along these two entries
    fill_second: np.ndarray


class Graph(NamedTuple):
    """Its counts are unsigned, as indices are."""

    junctions: np.uint32  # of the core
    core_nodes: np.uint32
    first_pin: np.uint32  # the number of the first device's pinned head, after all the nodes
    devices: np.uint32  # those that are no pipes
    edges: np.uint32
    first_in_tree: np.uint32
    links: np.uint32
    start: np.ndarray  # by link; for the last pipe of a chain, that of the chain
    end: np.ndarray
    upstream: np.ndarray  # its own start
    link: np.ndarray  # a pipe's number in the network
    sign: np.ndarray  # -1 where it points the other way there
    chain: np.ndarray  # that of an inner pipe
    meeting_start: np.ndarray  # by junction of the core: the first of the edges that meet it
    meeting_junction: np.ndarray
    meeting_edge: np.ndarray
    meeting_sign: np.ndarray  # 1 where the edge ends there, and else -1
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
    node: np.ndarray  # by category of demand, in order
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
    pressure_valves: np.ndarray  # the PRVs and PSVs among the devices
    outlet_head_m: np.ndarray  # the fixed heads after the sources: the ground under each emitter and leak
    weighed_node: np.ndarray  # those whose mean head is kept
    node_weight: np.ndarray
    actions: np.ndarray  # by device, and then from the highest priority down


class Work(NamedTuple):
    """One thread's memory. Arrays of numbers are by [element, lane], and those of records by [lane, element]."""

    resistance: np.ndarray  # by link; negative while a pipe is shut
    minor_loss: np.ndarray
    reynolds_per_flow: np.ndarray
    relative_roughness: np.ndarray
    flow: np.ndarray
    power: np.ndarray  # of the size of its flow, as its law needs
    last_flow: np.ndarray  # of an inner pipe, before the last trial
    least_flow: np.ndarray  # in size, while a pipe is open
    greatest_flow: np.ndarray
    greatest_loss: np.ndarray
    base: np.ndarray  # by edge. Its next flow is base + conductance * the drop in head
    conductance: np.ndarray
    exponent: np.ndarray  # by device: that of its power
    held_flow: np.ndarray  # its next, while it pins a head
    halves_below: np.ndarray  # a next flow under this is half of the last instead
    demand: np.ndarray  # by node, with all that is drawn beyond it in its tree or chain
    head: np.ndarray
    least_head: np.ndarray
    greatest_head: np.ndarray
    level: np.ndarray  # by node of the core, and by pin: its head, if later junctions had none,
    grounded: np.ndarray  # and the share of its conductance that leads to fixed heads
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
TRIAL_ROWS = 9
SOLVING, DAMPING, LAST_DAMPING, FLOW_CHANGE, TOTAL_FLOW, TREE_CHANGE, TREE_FLOW, MOST_CHANGE, HEAD_ERROR = range(9)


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
