"""A problem that is ready to evaluate, and the scores of a batch of designs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pipega.engines.base import Engine
from pipega.engines.choosing import choose_engine
from pipega.engines.epanet.engine import EpanetEngine
from pipega.engines.equipped import EquippedEngine
from pipega.errors import Place
from pipega.io.sources import Source
from pipega.model import measures as m
from pipega.model.loadings import Loading, Scenario
from pipega.model.objectives import COST, Objective
from pipega.model.results import State
from pipega.model.system import HazenWilliams, System
from pipega.network.display import Row
from pipega.network.units import DIAMETER_M, Quantity
from pipega.spec.equipping import equipped, unequipped, without_installations


class Scores:
    """One value for each design of a batch. Pressures are heads, in the network's length unit."""

    __slots__ = ("_length_m", "_measures", "_objective")

    def __init__(self, measures: np.ndarray, length_m: float, objective: Objective = COST) -> None:
        self._measures, self._length_m, self._objective = measures, length_m, objective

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
    def objective(self) -> np.ndarray:
        """What a search makes least, in the unit of result.json."""
        return self._measures[self._objective.row] / (self._length_m if self._objective.unit == "m" else 1.0)

    @property
    def solved(self) -> np.ndarray:
        """False where a design cuts a junction off or its solution did not converge."""
        return self._measures[m.STATUS] == m.SOLVED


@dataclass(frozen=True, eq=False)
class Day:
    """The period that a result is also run through, when the search follows none."""

    period_s: int
    loadings: list[Loading]  # it, and any further ones; none if it cannot be run
    why_not: str = ""
    unchecked: tuple[str, ...] = ()


class Stage(NamedTuple):
    """One stage of a plan. A budget alone is one stage, with no name."""

    problem: "CompiledProblem"  # under this stage's demands
    budget: float | None = None
    name: str = ""
    year: float = 0.0
    discount_rate: float = 0.0
    discount: float = 1.0  # the present cost of 1 spent then
    demand_multiplier: float = 1.0
    set_demand_m3s: dict[int, float] = {}  # noqa: RUF012


@dataclass(frozen=True, eq=False, repr=False)
class CompiledProblem:
    """A system with its engines."""

    system: System
    subject: str  # begins the title of a report
    diameter_unit: str

    files: list[Source]
    period_s: int = 0  # the longest that was asked for
    day: Day | None = None
    hides_diameters: bool = False
    waive: str | Source | None = None  # as the problem gave it. All but `unreachable` are in the system already
    waiver_tolerance_m: float = 0.5
    verify: str = "as_written"
    units: str | None = None  # the system that was asked for, for every output
    given: dict[str, Any] = field(default_factory=dict)  # the keys of the problem, as they were written
    stages: tuple[Stage, ...] = ()  # if it asks for a plan; it is then itself under the demands of the last

    @cached_property
    def pipes(self) -> list[str]:
        """The id that names each decision: that of its first pipe. One on equipment has a name, such as `pump P1`."""
        first = {each.decision: each.pipe for each in reversed(self.system.interventions)}
        ids = [self.system.network.links[first[decision]].id for decision in range(len(first))]
        return ids + [each.name for each in self.system.equipment]

    def equipped(self, design: np.ndarray) -> "CompiledProblem":
        """The same problem, on the network that has this design's valves, pumps, tanks and controls."""
        return self if (system := equipped(self.system, design)) is self.system else replace(self, system=system)

    def with_equipment_fixed(self, design: np.ndarray) -> "CompiledProblem":
        """Its pipes' decisions alone, on that network. Costs leave the equipment out."""
        return replace(self, system=without_installations(equipped(self.system, design)), day=None)

    def without_equipment(self) -> "CompiledProblem":
        """Its pipes' decisions alone, on the existing network."""
        return replace(self, system=unequipped(self.system)) if self.system.installations else self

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
        return Scores(self.measure(designs), self.length_m, self.objective)

    @property
    def option_counts(self) -> np.ndarray:
        """How many options each decision has."""
        return self.system.option_counts.copy()

    def diameters(self, choices: Sequence[int] | np.ndarray) -> dict[str, float]:
        """One design as {pipe: diameter in the price list's unit, or 0 if unbuilt or closed}."""
        if len(choices) != len(self.pipes):
            raise ValueError(f"choices must have {len(self.pipes)} values, not {len(choices)}")
        links, unit_m = self.system.network.links, DIAMETER_M[self.diameter_unit]
        return {links[k.pipe].id: round(k.chosen(choices).size_m / unit_m, 9) for k in self.system.interventions}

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

    def for_files(self, rows: list[Row]) -> list[Row]:
        """Programs read these, so they stay in the network's units unless others were asked for."""
        return self.system.network.display.in_system(self.units).rows(rows) if self.units else rows

    @property
    def objective(self) -> Objective:
        return self.system.objective

    @property
    def objective_unit(self) -> float:
        """What the objective is divided by when it is reported."""
        return self.length_m if self.objective.unit == "m" else 1.0

    def objective_told(self, value: float) -> Quantity:
        """For a reader, from the reported unit."""
        network, unit = self.system.network, self.objective.unit
        return network.display.told(value, network.units.length) if unit == "m" else Quantity(value, unit)

    def objective_of(self, choices: np.ndarray) -> float:
        """Of one design, in the reported unit."""
        return float(self.measure(np.ascontiguousarray(choices[None]))[self.objective.row, 0]) / self.objective_unit

    @cached_property
    def solver(self) -> Engine:
        return _with_equipment(self.system, self._quickest_engine)

    def _quickest_engine(self, system: System) -> Engine:
        engine, cause = choose_engine(system)
        if not engine:
            raise Place(self.files[0]).error(f"hazen_williams cannot be set: {cause} needs EPANET, which has its own")
        return engine

    @cached_property
    def reference(self) -> Engine:
        """EPANET at its best accuracy, with its own head-loss constants."""
        return _with_equipment(
            replace(self.system, hazen_williams=HazenWilliams()), partial(EpanetEngine, thorough=True)
        )

    def measure(self, choices: np.ndarray, scenarios: Sequence[Scenario] | None = None) -> np.ndarray:
        """The search's view: measures by [row, design], for C-contiguous int64 choices."""
        return self.with_cap(choices, self.solver.measure(choices, scenarios))

    def simulate(self, choices: np.ndarray, scenarios: Sequence[Scenario] | None = None) -> tuple[np.ndarray, State]:
        measures, state = self.solver.simulate(choices, scenarios)
        return self.with_cap(choices, measures), state

    def confirm(self, choices: np.ndarray, scenarios: Sequence[Scenario] | None = None) -> tuple[np.ndarray, State]:
        """The same from the reference engine."""
        measures, state = self.reference.simulate(choices, scenarios)
        return self.with_cap(choices, measures), state

    def with_cap(self, choices: np.ndarray, measures: np.ndarray) -> np.ndarray:
        """Each pipe beyond a cap counts as a violation of one metre."""
        if self.system.caps:
            measures[m.WORST_VIOLATIONS : m.VIOLATION_COUNT + 1] += self.system.over_caps(choices).sum(axis=0)
        return measures


def _with_equipment(system: System, engine_of: Callable[[System], Engine]) -> Engine:
    if not system.installations:
        return engine_of(system)
    return EquippedEngine(system, lambda design, is_final: engine_of(equipped(system, design, is_final)))
