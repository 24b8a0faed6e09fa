"""Dividing designs and scenarios between lanes and threads."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import pairwise

import numpy as np

from pipega.engines.native.kernels import layout
from pipega.engines.native.kernels.batch import evaluate_batch
from pipega.engines.native.kernels.direct import DirectCall
from pipega.engines.native.kernels.lanes import WIDTH, empty_rows
from pipega.model import measures as m
from pipega.numerics.jit import address_of
from pipega.numerics.records import Record
from pipega.numerics.threads import in_threads, thread_count

_NOTHING = np.empty((0, 0, 0))
_NO_WORK = (np.empty((0, 0), np.int64), np.empty(0, layout.SCENARIO), 0, 0, 0, 0, *[_NOTHING] * 3, True)

# Effort is counted in conduits solved.
_ONE_LANE_FROM = 100  # under this the call outweighs the block, and a kernel of one lane is not worth compiling
_ONE_LANE_UNTIL = 2  # solves, up to which one lane is quicker than a block
_SINGLE_WIDTH = 16  # two registers of single precision
_WORTH_A_THREAD = 40_000  # the effort that repays handing a task over
_PARTS_A_THREAD = 4  # so that one on a busy core does not hold up the rest
_WORKSPACES_BYTES = 300e6  # beyond two, no more threads are used than fit in this

_NO_RESILIENCE = layout.Resilience._make(
    [*[np.empty((0, 0))] * 3, np.empty(0, bool), *[np.empty(0)] * 3, *[np.empty(0, np.uint32)] * 3, np.empty(0)]
)
Part = tuple[int, int, int, int]  # a range of designs, and one of scenarios


class Dispatcher:
    """Any number of threads may call it at once."""

    def __init__(
        self, plan: layout.Plan, check_range: Callable[[np.ndarray], None], resilience: layout.Resilience | None = None
    ) -> None:
        """`check_range` raises the error for a choice that the kernel has found to be out of range."""
        self._check_range = check_range
        self._plan, self._resilience = plan, resilience or _NO_RESILIENCE
        self._rows = m.MEASURE_COUNT + (resilience is not None)
        effort = len(plan.fixed.resistance) + len(plan.factor.row)
        self._solves_a_task = _WORTH_A_THREAD // effort + 1
        self._width = _SINGLE_WIDTH if plan.law.mixed_precision else WIDTH
        self._one_lane_until = _ONE_LANE_UNTIL if effort >= _ONE_LANE_FROM else 0
        numbers = len(plan.factor.row) + layout.PANEL * len(plan.loops.loop_head_m) + 12 * len(plan.fixed.resistance)
        self._most_threads = max(2, int(_WORKSPACES_BYTES / (8 * self._width * numbers)))
        self._idle_wide: list[Record] = []
        self._idle_one_lane: list[Record] = []
        self._address = 0

    def evaluate(
        self,
        choices: np.ndarray,
        scenarios: np.ndarray,
        heads: np.ndarray = _NOTHING,
        flows: np.ndarray = _NOTHING,
        apart: bool = False,
    ) -> np.ndarray:
        """The measures by [row, design], or if `apart` by [scenario, row, design]."""
        designs, count = len(choices), len(scenarios)
        if self._one_lane_until < designs * count < 2 * self._solves_a_task and not apart:  # the usual call, kept short
            data = self._idle_or_new(self._idle_wide, self._width)
            layers: np.ndarray = np.empty((1, self._rows, designs))
            if not evaluate_batch(data, choices, scenarios, 0, designs, 0, count, layers, heads, flows, True):
                self._check_range(choices)
            self._idle_wide.append(data)
            return layers[0]
        parts = self._parts(designs, count) if designs * count >= 2 * self._solves_a_task else None
        in_layers = apart or (parts is not None and parts[0][3] < count)
        measures = np.empty((count, self._rows, designs) if in_layers else (self._rows, designs))
        layers = measures if in_layers else measures[None]
        if parts is None:
            in_range = self._run(choices, scenarios, layers, heads, flows, (0, designs, 0, count))
        else:
            in_range = all(in_threads(partial(self._run, choices, scenarios, layers, heads, flows), parts))
        if not in_range:
            self._check_range(choices)
        return summed(measures) if in_layers and not apart else measures

    @contextmanager
    def direct_call(self, designs: int, scenarios: np.ndarray) -> Iterator[DirectCall]:
        """The solver, for another kernel to call on batches of this size; or none, if these are worth threads."""
        if designs * len(scenarios) >= 2 * self._solves_a_task:
            yield DirectCall()
            return
        data = self._idle_or_new(self._idle_wide, self._width)
        try:
            self._address = self._address or address_of(evaluate_batch, data, *_NO_WORK)
            yield DirectCall(self._address, data.address, scenarios)
        finally:
            self._idle_wide.append(data)

    def compile(self) -> None:
        """Have ready each kernel that `evaluate` may call."""
        for width in (self._width, 1) if self._one_lane_until else (self._width,):
            evaluate_batch(self._new_data(width), *_NO_WORK)

    def _idle_or_new(self, idle: list[Record], width: int) -> Record:
        try:
            return idle.pop()
        except IndexError:
            return self._new_data(width)

    def _new_data(self, width: int) -> Record:
        return Record(layout.SolverData(self._plan, workspace(self._plan, width), self._resilience))

    def _parts(self, designs: int, scenarios: int) -> list[Part] | None:
        if (threads := thread_count()) == 1:
            return None
        wanted = min(designs * scenarios // self._solves_a_task, threads * _PARTS_A_THREAD)
        if threads > self._most_threads:
            threads, wanted = self._most_threads, min(wanted, self._most_threads)
        wanted -= wanted % threads if wanted > threads else 0
        width = 1 if designs * scenarios <= self._one_lane_until * threads else self._width
        along = _ranges(designs, width, wanted)
        across = _ranges(scenarios, max(1, width // designs), wanted // len(along))
        return [(*one, *other) for one in along for other in across]

    def _run(
        self,
        choices: np.ndarray,
        scenarios: np.ndarray,
        layers: np.ndarray,
        heads: np.ndarray,
        flows: np.ndarray,
        part: Part,
    ) -> bool:
        first, end, first_scenario, end_scenario = part
        in_one_lane = 0 < (end - first) * (end_scenario - first_scenario) <= self._one_lane_until
        idle = self._idle_one_lane if in_one_lane else self._idle_wide
        data = self._idle_or_new(idle, 1 if in_one_lane else self._width)
        in_range = evaluate_batch(
            data, choices, scenarios, first, end, first_scenario, end_scenario, layers, heads, flows, True
        )
        idle.append(data)
        return in_range


def workspace(plan: layout.Plan, width: int, is_single: bool = False) -> layout.Work:
    """Rows that a plan never uses are never touched, and so take no memory."""
    fixed, junctions, loops = plan.fixed._asdict(), len(plan.tree.junction), len(plan.loops.loop_head_m)
    source_head_m = fixed.pop("source_head_m")
    sizes = dict.fromkeys([*fixed, "flow", "half", "loss", "gradient"], len(plan.fixed.resistance))
    sizes |= dict.fromkeys(["segment_change", "segment_loss", "segment_gradient"], len(plan.loops.segment_start) - 1)
    sizes |= dict.fromkeys(["step", "diagonal", "moved", "least_pivot", "pivot"], loops)
    sizes |= {"column": layout.PANEL * loops, "factor": len(plan.factor.row), "measures": layout.RESILIENCE + 1}
    sizes |= {"head": junctions + len(source_head_m), "uniformity": junctions, "powers": 2, "before_outage": 2}
    rows = {name: empty_rows(size, width, np.float32 if is_single else np.float64) for name, size in sizes.items()}
    if not is_single:
        undecided = np.ones(len(rows["flow"]), bool)
        undecided[plan.options.conduit] = False
        for name, values in fixed.items():
            rows[name][undecided] = values[undecided, None]
        rows["head"][junctions:] = source_head_m[:, None]
    return layout.Work(
        **rows,
        last_block=np.zeros((width, len(plan.options.last)), np.int64),
        exponent_powers=np.zeros(0 if is_single else 4096),
        leader=np.zeros(plan.zones.zone_count, np.uint32),
        single=workspace(plan, width, True) if plan.law.mixed_precision and not is_single else None,
    )


def _ranges(count: int, step: int, wanted: int) -> list[tuple[int, int]]:
    """At most `wanted` even ranges, which start at multiples of `step`."""
    steps = -(-count // step)
    parts = min(wanted, steps)
    return list(pairwise(min(steps * part // parts * step, count) for part in range(parts + 1)))


def summed(layers: np.ndarray) -> np.ndarray:
    """The measures over all scenarios, to the bit as the kernel adds them up."""
    measures, statuses = layers[0].copy(), layers[:, m.STATUS]
    added = slice(m.WORST_VIOLATIONS, m.EXCESS_PRESSURE + 1)
    measures[added] = layers[:, added].cumsum(axis=0)[-1]  # `sum` may take them in another order
    measures[m.MAX_DEFICIT] = layers[:, m.MAX_DEFICIT].max(axis=0)
    measures[m.STATUS] = np.where((statuses == m.CUT_OFF).any(axis=0), m.CUT_OFF, statuses.max(axis=0))
    measures[layout.RESILIENCE :] = layers[:, layout.RESILIENCE :].min(axis=0)
    unsolved = measures[m.STATUS] != m.SOLVED
    measures[m.MAX_DEFICIT : m.VIOLATION_COUNT + 1, unsolved] = m.UNSOLVED_M
    measures[m.EXCESS_PRESSURE, unsolved] = 0.0
    return measures
