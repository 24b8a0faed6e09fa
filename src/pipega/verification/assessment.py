"""Where one design stands against its limits, in the network's own units.

Scenarios are solved a few at a time, and only the worst of each element is kept, so any number will do.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pipega.engines.base import Engine
from pipega.metrics.limits import LIMITS, slacks_of
from pipega.model import measures as m
from pipega.model.loadings import Scenario
from pipega.model.results import SimulationResults, Slacks
from pipega.spec.compiled import CompiledProblem
from pipega.verification.margins import Margin, element_names, moment_name, standing, values_of
from pipega.verification.warnings import Warnings, why_unsolved


@dataclass(eq=False)
class Worst:
    """By element: its least margin so far, its value then, and when that was."""

    slack: np.ndarray
    value: np.ndarray
    scenario: np.ndarray  # a place in `System.scenarios`
    time_s: np.ndarray  # NaN in a steady state


class Fire(NamedTuple):
    """One hydrant drawing, with every pipe in service."""

    scenario: Scenario
    residual_m: float  # the pressure at the hydrant
    critical: int  # the junction with the least margin
    margin_m: float
    holds: bool


@dataclass(eq=False)
class Assessment:
    problem: CompiledProblem
    design: np.ndarray
    engine: Engine
    worst: dict[tuple[int, str], Worst] = field(default_factory=dict)  # by loading, and kind of limit or "head"
    lowest_head_m: dict[int, np.ndarray] = field(default_factory=dict)  # by loading, with no burst
    periods: dict[int, SimulationResults] = field(default_factory=dict)  # likewise
    fires: list[Fire] = field(default_factory=list)
    failing: list[Scenario] = field(default_factory=list)
    unsolved: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.system, self._seen = self.engine.system, 0
        self.warnings = Warnings(self.system)
        self.least_head_m = np.full(self.system.network.junction_count, np.inf)  # in any scenario
        for results in self.engine.each_group(self.design):
            if not self._seen:
                self.first_head_m = results.junction_head_m[0].copy()
            self._add(results, slacks_of(results))
            self._seen += len(results.scenarios)

    def _add(self, results: SimulationResults, slacks: Slacks) -> None:
        scenarios, loading = results.scenarios, results.scenarios[0].loading
        is_period = results.time_s is not None
        breaks = (
            np.min([slack.min(axis=1) * LIMITS[kind].weight for kind, slack in slacks.items()], axis=0) < -m.TOLERANCE_M
        )
        fails = (breaks.any(keepdims=True) if is_period else breaks) | (results.status != m.SOLVED)
        self.failing += [scenarios[row] for row in np.flatnonzero(fails).tolist()]
        for row in np.flatnonzero(results.status != m.SOLVED).tolist():
            self.unsolved.append(why_unsolved(results, row) if len(self.unsolved) < 3 else "")
        self.warnings.add(results)
        for kind, slack in slacks.items():
            self._keep_worst(results, kind, slack)
        heads = results.junction_head_m
        self._keep_worst(results, "head", heads)
        self.least_head_m = np.minimum(self.least_head_m, heads.min(axis=0))
        whole = [row for row, scenario in enumerate(scenarios) if scenario.outage is None]
        if whole:
            lowest = (heads if is_period else heads[whole]).min(axis=0)
            self.lowest_head_m[loading] = np.minimum(self.lowest_head_m.get(loading, lowest), lowest)
            if is_period:
                self.periods[loading] = results
        for row in whole:
            if (hydrant := scenarios[row].hydrant) is not None:
                residual_m, margins = (
                    heads[row, hydrant] - self.system.network.elevation_m[hydrant],
                    slacks["min_pressure"][row],
                )
                self.fires.append(
                    Fire(scenarios[row], residual_m, int(margins.argmin()), margins.min(), not fails[row])
                )

    def _keep_worst(self, results: SimulationResults, kind: str, slack: np.ndarray) -> None:
        if results.time_s is None:  # the heads of an unsolved state mean nothing
            slack = np.where(results.status[:, None] == m.SOLVED, slack, np.inf)
        elif not results.solved:
            slack = np.vstack([slack[:-1], np.full_like(slack[:1], np.inf)])
        rows, elements = slack.argmin(axis=0), np.arange(slack.shape[1])
        found = Worst(
            slack[rows, elements],
            (values_of(results, kind) if kind in LIMITS else slack)[rows, elements].astype(float),
            self._seen + rows * (results.time_s is None),
            np.full(len(rows), np.nan) if results.time_s is None else results.time_s[rows],
        )
        kept = self.worst.setdefault((results.scenarios[0].loading, kind), found)
        worse = found.slack < kept.slack
        for name, values in vars(found).items():
            getattr(kept, name)[worse] = values[worse]

    @property
    def solved(self) -> bool:
        return not self.unsolved

    @property
    def feasible(self) -> bool:
        return not self.failing and not self._over_cap()

    def _over_cap(self) -> list[str]:
        closed, cap = int((self.design == 0).sum()), self.problem.max_closed
        return [f"{closed} valves are closed, and the cap is {cap}"] * (cap is not None and closed > cap)

    @property
    def energy_kwh(self) -> float | None:
        """Through the first period, if it ran to its end."""
        first = self.system.first_period
        return self.periods[first.loading].energy_kwh if first and self.periods[first.loading].solved else None

    def least(self, kind: str, loading: int | None = None) -> Worst | None:
        """Over all loadings, unless one is named."""
        found = [worst for (index, name), worst in self.worst.items() if name == kind and loading in (None, index)]
        if not found:
            return None
        pick = np.argmin([worst.slack for worst in found], axis=0), np.arange(len(found[0].slack))
        return Worst(
            *(np.array(values)[pick] for values in zip(*(vars(worst).values() for worst in found), strict=True))
        )

    def tightest(self, kind: str, count: int, loading: int | None = None) -> list[Margin]:
        """The elements nearest to a limit, or furthest past it, each at its worst."""
        if not (worst := self.least(kind, loading)):
            return []
        names, found = element_names(self.system, kind), []
        for element in np.argsort(worst.slack, kind="stable")[:count].tolist():
            if np.isfinite(worst.slack[element]):
                when = moment_name(self.system, self.system.scenarios[worst.scenario[element]], worst.time_s[element])
                found.append(
                    standing(
                        self.system, kind, when, element, names[element], worst.value[element], worst.slack[element]
                    )
                )
        return found

    def when_lowest(self, junction: int) -> str:
        worst = self.least("head")
        assert worst
        return moment_name(self.system, self.system.scenarios[worst.scenario[junction]], worst.time_s[junction])

    def violations(self) -> list[Margin]:
        """Each broken limit at each element, worst first within each kind."""
        broken = []
        for kind, limit in LIMITS.items():
            if worst := self.least(kind):
                broken += self.tightest(kind, int((worst.slack * limit.weight < -m.TOLERANCE_M).sum()))
        return broken

    def failures(self, most: int = 10) -> list[str]:
        """Why the design is infeasible, in words. Tanks and pumps come first, as they cause the rest."""
        lines = [cause for cause in self.unsolved if cause]
        lines += [f"and {len(self.unsolved) - len(lines):,} more scenarios are unsolved"] * (
            len(self.unsolved) > len(lines)
        )
        violations = self.violations()
        for kind in sorted(LIMITS, key=lambda kind: LIMITS[kind].element in ("junction", "pipe")):
            broken = [standing.words for standing in violations if standing.limit == kind]
            lines += broken[:most] + [f"and {len(broken) - most:,} more like these"] * (len(broken) > most)
        return lines + self._over_cap()
