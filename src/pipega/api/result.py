"""One design, with EPANET's check of it."""

import os
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pipega.api import limit_prices
from pipega.api.simulation import Simulation, simulate
from pipega.io.output import check_destination, write_bytes
from pipega.report.files import DESIGN, Folder, design_files
from pipega.report.outcome import Outcome
from pipega.report.plans import plan_record
from pipega.report.summary import figure_of_merit
from pipega.spec.waiver_table import COLUMNS

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

_VIOLATION_COLUMNS = ("scenario", "limit", "element", "value", "required", "margin", "unit")


class Result:
    """What `optimize` and `evaluate` give. If a search finds nothing feasible, it is the design that comes closest."""

    def __init__(self, outcome: Outcome) -> None:
        verification, problem = outcome.verification, outcome.verification.problem
        self._outcome = outcome
        self.cost: float = verification.cost
        self.total_cost: float = verification.total_cost  # with the present value of pumping, if that is priced
        self.present_cost: float = outcome.plan.present_cost if outcome.plan else self.cost
        self.feasible: bool = outcome.feasible
        self.holds_through_period: bool | None = verification.holds_through_period  # None if none was run
        self.choices: np.ndarray = verification.design
        self.design: dict[str, float] = problem.diameters(verification.design)
        self.engine: str = problem.engine
        self.algorithm: str | None = outcome.algorithm
        self.runs: list[dict[str, Any]] = problem.for_files(outcome.run_rows)

    @property
    def excess_pressure(self) -> float:
        """Head above the minimum, summed over junctions and scenarios, in the unit of result.json."""
        record = {"excess_pressure": self._outcome.excess_pressure}
        return self._outcome.verification.problem.for_files([record])[0]["excess_pressure"]

    @property
    def objective(self) -> float:
        """What the search made least, in the unit of result.json."""
        problem = self._outcome.verification.problem
        return problem.for_files([{problem.objective.name: self._outcome.verification.objective}])[0].popitem()[1]

    @property
    def cautions(self) -> list[str]:
        """What one who signs the design must know beside whether it is feasible."""
        return self._outcome.cautions()

    @property
    def decisions(self) -> "DataFrame":
        """The rows of design.csv."""
        return self._frame(self._outcome.decisions)

    @property
    def stages(self) -> "DataFrame":
        """A row for each stage, if the problem has any."""
        return self._frame(self._outcome.stages)

    @property
    def priorities(self) -> "DataFrame":
        """Under a budget: each package of works in order, with what it cures and what still fails."""
        return self._frame(self._outcome.priorities)

    @property
    def shortfall(self) -> float | None:
        """Of a plan, as in result.json."""
        plan = self._outcome.plan
        return plan.problem.for_files([plan_record(plan)])[0]["shortfall"] if plan else None

    @property
    def violations(self) -> "DataFrame":
        """Each limit that is broken at each element, at its worst."""
        return self._frame(
            [margin.record() for margin in self._outcome.verification.own.violations()], _VIOLATION_COLUMNS
        )

    @property
    def waivers(self) -> "DataFrame":
        """The rows of waivers.csv. `problem.replace(waive=result.waivers)` accepts them."""
        return self._frame(self._outcome.waivers, COLUMNS)

    @cached_property
    def _priced(self) -> Outcome:
        return limit_prices.with_limit_prices(self._outcome)

    @property
    def limit_prices(self) -> "DataFrame":
        """The limits that drive most of the cost, and about what relaxing each saves. It takes a few short searches."""
        return self._frame(self._priced.limit_prices, limit_prices.COLUMNS)

    def simulation(self, loading: str | None = None, *, hydrant: str | int | None = None) -> Simulation:
        """EPANET's results for a loading, by default the first. In a fire, the worst hydrant is the default."""
        return simulate(self._outcome.verification.in_epanet, loading, hydrant)

    @cached_property
    def _first(self) -> Simulation:
        return self.simulation()

    @property
    def node(self) -> "dict[str, DataFrame]":
        """`pressure`, `head` and `demand` in the first loading: seconds × node, in SI units."""
        return self._first.node

    @property
    def link(self) -> "dict[str, DataFrame]":
        """`flowrate`, `velocity` and `headloss` in the first loading: seconds × link, in SI units."""
        return self._first.link

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the design, and each junction at its worst, with matplotlib."""
        from pipega.report.axes_map import plot_map

        return plot_map(self._outcome.drawing, ax)

    def write_inp(self, path: str | os.PathLike[str]) -> None:
        """Write the network file with only the design changed: the file that EPANET checked."""
        check_destination(Path(path).parent, [Path(path).name], self._outcome.inputs.paths)
        write_bytes(Path(path), self._outcome.verification.inp)

    def write(self, folder: str | os.PathLike[str]) -> None:
        """Write the folder that the commands write, in place of any earlier run's files."""
        Folder(Path(folder), DESIGN, self._outcome.inputs).replace_run(
            design_files(self._priced if self.runs else self._outcome)
        )

    def __repr__(self) -> str:
        return f"<Result: {' '.join([*figure_of_merit(self._outcome), self._outcome.verification.headline()])}>"

    def _repr_html_(self) -> str:
        from pipega.report.maps import draw_map
        from pipega.report.pages import data_uri, fill

        picture = data_uri(draw_map(self._outcome.drawing).encode(), "image/svg+xml")
        merit = figure_of_merit(self._outcome)
        return fill(
            "notebook.html",
            verification=self._outcome.verification,
            cautions=self.cautions,
            merit=merit,
            picture=picture,
        )

    def _frame(self, rows: list[dict[str, Any]], columns_if_empty: tuple[str, ...] = ()) -> "DataFrame":
        from pandas import DataFrame

        return DataFrame(self._outcome.verification.problem.for_files(rows), columns=None if rows else columns_if_empty)


def outcome_of(result: Result) -> Outcome:
    return vars(result)["_outcome"]
