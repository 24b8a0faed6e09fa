"""The arrays that the batch solver reads and works in.

A *conduit* is a pipe, or two parallel pipes merged into one resistance. A *segment* is a set of conduits that
lie on the same loops, and so share every flow correction. Conduits are numbered segment by segment, and
those on no loop come last. `x_start` arrays delimit the entries of each row, as in a CSR matrix.
"""

from typing import NamedTuple

import numpy as np

from pipega.model.measures import MEASURE_COUNT

RESILIENCE = MEASURE_COUNT  # a further row of measures, filled in only where it is there
SHUT = -1.0  # in place of a resistance
SHUT_RESISTANCE = 1e8 * 0.3048 / 0.3048**3  # linear, in m per m³/s: EPANET's 1e8 ft per cfs

# A large factor outgrows the processor's cache, so each entry loaded must do all that it can. Adjacent columns of
# one pattern form a run, and a run's tail is subtracted from a whole panel of later columns in one go.
RUN, PANEL = 4, 8


class Law(NamedTuple):
    darcy: bool
    has_minor_losses: bool
    has_shut: bool
    has_parallels: bool
    uses_chords: bool  # see `newton._chord_slope`
    mixed_precision: bool  # see `newton._solve_in_mixed_precision`
    flow_exponent: float
    power: float  # the exponent of the one `pow` in the law
    power_series: tuple[float, ...]  # (m - 1.5) -> m**power on [1, 2], in each precision


Law.COMPILED_IN = ("darcy",)  # type: ignore[attr-defined]


class Options(NamedTuple):
    """Tables with an entry for each option of each decided conduit."""

    conduit: np.ndarray  # the decided conduits, each with its decision and the start of its options
    decision: np.ndarray
    start: np.ndarray
    last: np.ndarray  # by decision: its last choice
    cost_and_resistance: np.ndarray  # two columns, which one load fetches
    first_guess_and_speed: np.ndarray
    minor_loss: np.ndarray
    relative_roughness: np.ndarray  # Darcy-Weisbach: height / (3.7 diameter)
    reynolds_per_flow: np.ndarray
    parallel_speed: np.ndarray


class Fixed(NamedTuple):
    """What no design changes: the same by conduit, for those that are not decided, and the sources' heads."""

    resistance: np.ndarray
    first_guess: np.ndarray  # a linear resistance that shares flow much as the true law does
    minor_loss: np.ndarray
    relative_roughness: np.ndarray
    reynolds_per_flow: np.ndarray
    speed: np.ndarray  # the velocity at unit flow in the conduit's first pipe; NaN if it is shut
    parallel_speed: np.ndarray  # the same in its second pipe, if any
    source_head_m: np.ndarray


class Loops(NamedTuple):
    segment_start: np.ndarray  # conduits of each segment
    segment: np.ndarray  # by conduit, for those on loops
    loop_start: np.ndarray  # segments of each loop
    loop_segment: np.ndarray
    loop_sign: np.ndarray
    loop_head_m: np.ndarray  # the drop between the sources at the two ends of a path; zero on a true loop
    member_start: np.ndarray  # loops of each segment
    member_loop: np.ndarray
    member_sign: np.ndarray


class Factor(NamedTuple):
    """The pattern of LDLᵀ for the loop Jacobian, whose loops are numbered in elimination order."""

    column_start: np.ndarray
    row: np.ndarray  # of each entry below the diagonal
    term_start: np.ndarray  # by column: the segment gradients that make up the Jacobian's own entries
    term_row: np.ndarray
    term_segment: np.ndarray
    term_sign: np.ndarray
    update_start: np.ndarray  # by column: the earlier columns to subtract on reaching it
    update_column: np.ndarray  # the first of a run of adjacent columns, or a single one
    update_width: np.ndarray
    update_targets: np.ndarray  # how many columns it is subtracted from: that of its row, and perhaps the next
    update_tail: np.ndarray  # how many entries each of them has below the row of its first target


class Tree(NamedTuple):
    """Junctions from the sources outwards, each with the node and conduit that feed it."""

    junction: np.ndarray
    parent: np.ndarray
    conduit: np.ndarray
    sign: np.ndarray


# A scenario. The outage is a conduit and the hydrant a junction, or each is -1.
SCENARIO = np.dtype([("loading", "i8"), ("outage", "i8"), ("hydrant", "i8"), ("fire_m3s", "f8")])


class Cases(NamedTuple):
    base_flow: np.ndarray  # [loading, conduit]: flows along the tree, which meet every demand
    min_head_m: np.ndarray  # [loading, junction]
    max_head_m: np.ndarray
    floor_head_m: np.ndarray
    min_velocity_ms: np.ndarray  # by loading
    max_velocity_ms: np.ndarray
    limits_velocity: bool
    feed: np.ndarray  # by node: its place in the tree, or -1 for a source


class Zones(NamedTuple):
    """The network with every conduit that never shuts contracted, to tell when a design cuts a node off."""

    conduit: np.ndarray  # those that join two zones
    first: np.ndarray
    second: np.ndarray
    zone_count: int


class Resilience(NamedTuple):
    """What an index of resilience needs. For Todini's, the junctions have no pipes."""

    demand_m3s: np.ndarray  # [loading, junction]
    least_head_m: np.ndarray
    hydrant_head_m: np.ndarray  # the least head for a fire's flow
    draws: np.ndarray  # by loading: whether it has any demand
    fixed_count: np.ndarray  # by junction: its open pipes that no decision sets, and their diameters
    fixed_total_m: np.ndarray
    fixed_largest_m: np.ndarray
    pipe_start: np.ndarray  # its decided pipes, each with its decision and the start of its options
    decision: np.ndarray
    start: np.ndarray
    diameter_m: np.ndarray  # by option: zero if the pipe is unbuilt or shut


class Pipes(NamedTuple):
    """The part of `Work` that the head-loss law reads."""

    resistance: np.ndarray
    minor_loss: np.ndarray
    relative_roughness: np.ndarray
    reynolds_per_flow: np.ndarray


class Work(NamedTuple):
    """[row, lane] arrays for the block in hand. Each thread has its own."""

    resistance: np.ndarray  # by conduit
    first_guess: np.ndarray
    minor_loss: np.ndarray
    relative_roughness: np.ndarray
    reynolds_per_flow: np.ndarray
    speed: np.ndarray
    parallel_speed: np.ndarray
    flow: np.ndarray
    half: np.ndarray  # see `friction.first_half`
    loss: np.ndarray
    gradient: np.ndarray
    segment_change: np.ndarray
    segment_loss: np.ndarray
    segment_gradient: np.ndarray
    step: np.ndarray  # by loop: the residual, then the correction
    diagonal: np.ndarray
    moved: np.ndarray  # in single precision: the sum of the corrections
    least_pivot: np.ndarray
    pivot: np.ndarray
    column: np.ndarray  # the columns of the panel in hand, interleaved
    factor: np.ndarray  # by entry
    head: np.ndarray  # by node; the sources' rows are constant
    uniformity: np.ndarray  # by junction
    powers: np.ndarray  # above and below the line, in an index of resilience
    before_outage: np.ndarray  # the resistance and first guess of the conduit that is out of service
    measures: np.ndarray
    last_block: np.ndarray  # by [lane, decision]: the choices of a block that the batch does not fill
    exponent_powers: np.ndarray  # see `friction.tabulate_once`
    leader: np.ndarray  # by zone
    single: "Work | None"  # the same in single precision, if the law is `mixed_precision`


Work.COMPILED_IN = Work._fields[:-4]  # type: ignore[attr-defined]


class Plan(NamedTuple):
    law: Law
    options: Options
    fixed: Fixed
    loops: Loops
    factor: Factor
    tree: Tree
    cases: Cases
    zones: Zones


class SolverData(NamedTuple):
    """Everything that one call of the kernel reads and works in."""

    plan: Plan
    work: Work
    resilience: Resilience
