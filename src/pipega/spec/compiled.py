"""A design problem, and the scores of a batch of designs."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pipega.engines.base import Engine
from pipega.engines.epanet.engine import EpanetEngine
from pipega.engines.native.engine import NativeEngine
from pipega.engines.native.sparsity import TooDenseError
from pipega.errors import Place
from pipega.io.sources import Source
from pipega.model import measures as m
from pipega.model.loadings import Loading, Scenario
from pipega.model.results import State
from pipega.model.system import HazenWilliams, System
from pipega.network.units import DIAMETER_M
from pipega.spec.tables import Overrides
from pipega.spec.works import Work

log = logging.getLogger(__name__)


class Scores:
    """One value for each design of a batch. Pressures are heads, in the network's length unit."""

    __slots__ = ("_length_m", "_measures")

    def __init__(self, measures: np.ndarray, length_m: float) -> None:
        self._measures, self._length_m = measures, length_m

    @property
    def cost(self) -> np.ndarray:
        return self._measures[m.COST]

    @property
    def total_cost(self) -> np.ndarray:
        """That of the pipes, and the present value of pumping if the problem prices it."""
        return self._measures[m.TOTAL_COST]

    @property
    def feasible(self) -> np.ndarray:
        return self._measures[m.TOTAL_VIOLATION] == 0

    @property
    def max_deficit(self) -> np.ndarray:
        """The largest shortfall of pressure in any scenario: 0 if none, and huge if the design is unsolved."""
        return self._measures[m.MAX_DEFICIT] / self._length_m

    @property
    def excess_pressure(self) -> np.ndarray:
        """Pressure above the minimum, summed over junctions and scenarios."""
        return self._measures[m.EXCESS_PRESSURE] / self._length_m

    @property
    def solved(self) -> np.ndarray:
        """False where a design cuts a junction off or its solution did not converge."""
        return self._measures[m.STATUS] == m.SOLVED


@dataclass(frozen=True, eq=False)
class Day:
    """The period that a result is also run through, when the search follows none."""

    period_s: int
    loading: Loading | None
    tank_levels: Overrides
    why_not: str = ""  # if it cannot be run


@dataclass(frozen=True, eq=False, repr=False)
class CompiledProblem:
    """`evaluate`, `pipes`, `option_counts`, `diameters` and `engine` are public; the rest is internal."""

    system: System
    works: list[Work]
    diameter_unit: str
    closes_valves: bool
    max_closed: int | None
    files: list[Source]
    period_s: int = 0  # the longest that was asked for
    day: Day | None = None
    hides_diameters: bool = False

    @cached_property
    def pipes(self) -> list[str]:
        """The id that names each decision: that of its first pipe."""
        first = {work.decision: work.pipe for work in reversed(self.works)}
        return [self.system.network.links[first[decision]].id for decision in range(len(first))]

    def evaluate(self, choices: ArrayLike) -> Scores:
        """Score designs, given as integers by [design, decision], or one design as a single row."""
        given = np.asarray(choices)
        if given.ndim == 1:
            given = given[None, :]
        if given.ndim != 2 or given.shape[1] != len(self.pipes):
            raise ValueError(f"choices must have shape (designs, {len(self.pipes)}), not {given.shape}")
        if given.dtype.kind not in "iub" and given.size:
            raise ValueError(f"choices must be integers, not {given.dtype}")
        # A read-only array would have numba compile the solver a second time.
        designs = np.ascontiguousarray(given, dtype=np.int64) if given.flags.writeable else given.astype(np.int64, "C")
        return Scores(self.measure(designs), self.length_m)

    @property
    def option_counts(self) -> np.ndarray:
        """How many options each decision has."""
        return self.system.option_counts.copy()

    def diameters(self, choices: Sequence[int] | np.ndarray) -> dict[str, float]:
        """One design as {pipe: diameter in the price list's unit, or 0 if unbuilt or closed}."""
        if len(choices) != len(self.pipes):
            raise ValueError(f"choices must have {len(self.pipes)} values, not {len(choices)}")
        links, unit_m = self.system.network.links, DIAMETER_M[self.diameter_unit]
        return {links[w.pipe].id: round(w.menu.options[choices[w.decision]].size_m / unit_m, 9) for w in self.works}

    @property
    def engine(self) -> str:
        """`native` or `epanet`."""
        return self.solver.name

    def __repr__(self) -> str:
        return f"<Problem {self.files[0]}: {len(self.pipes)} decisions>"

    def __getstate__(self) -> dict[str, Any]:
        """Engines hold memory of their own, so a copy for another process builds them anew."""
        return {name: value for name, value in vars(self).items() if name not in ("solver", "reference")}

    @cached_property
    def length_m(self) -> float:
        return self.system.network.units.length_m

    @property
    def objective_row(self) -> int:
        return m.EXCESS_PRESSURE if self.closes_valves else m.TOTAL_COST if self.system.energy_price else m.COST

    @property
    def objective_unit(self) -> float:
        """What the objective is divided by when it is reported."""
        return self.length_m if self.closes_valves else 1.0

    @cached_property
    def sizes(self) -> list[list[float]]:
        """By [decision][choice]: what `diameters` reports for its first pipe."""
        menus, unit_m = {work.decision: work.menu for work in reversed(self.works)}, DIAMETER_M[self.diameter_unit]
        return [np.round(menus[decision].size_m / unit_m, 9).tolist() for decision in range(len(menus))]

    @cached_property
    def renews(self) -> bool:
        return any(work.menu.renews for work in self.works)

    @cached_property
    def solver(self) -> Engine:
        system, cause = self.system, self.system.beyond_native
        if not cause:
            try:
                return NativeEngine(system)
            except TooDenseError:
                cause = "its densely overlapping loops"
        if system.hazen_williams != HazenWilliams():
            raise Place(self.files[0]).error(f"hazen_williams cannot be set: {cause} needs EPANET, which has its own")
        log.info("EPANET solves this network, because of %s.", cause)
        return EpanetEngine(system)

    @cached_property
    def reference(self) -> EpanetEngine:
        """EPANET at its best accuracy, with its own head-loss constants."""
        return EpanetEngine(replace(self.system, hazen_williams=HazenWilliams()), thorough=True)

    def measure(self, choices: np.ndarray, scenarios: Sequence[Scenario] | None = None) -> np.ndarray:
        """The search's view: measures by [row, design], for C-contiguous int64 choices."""
        measures = self.solver.measure(choices, scenarios)
        return measures if self.max_closed is None else self.with_cap(choices, measures)

    def simulate(self, choices: np.ndarray, scenarios: Sequence[Scenario] | None = None) -> tuple[np.ndarray, State]:
        measures, state = self.solver.simulate(choices, scenarios)
        return self.with_cap(choices, measures), state

    def confirm(self, choices: np.ndarray, scenarios: Sequence[Scenario] | None = None) -> tuple[np.ndarray, State]:
        """The same from the judge."""
        measures, state = self.reference.simulate(choices, scenarios)
        return self.with_cap(choices, measures), state

    def with_cap(self, choices: np.ndarray, measures: np.ndarray) -> np.ndarray:
        """Each valve closed beyond the cap counts as a violation of one metre."""
        if self.max_closed is not None:
            over = np.maximum((choices == 0).sum(axis=1) - self.max_closed, 0)
            measures[m.WORST_VIOLATIONS : m.VIOLATION_COUNT + 1] += over
        return measures
