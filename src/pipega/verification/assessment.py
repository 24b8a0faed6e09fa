"""Where one design stands against its limits, in the network's own units.

Scenarios are solved a few at a time, and only the worst of each element is kept, so any number will do.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pipega import progress
from pipega.engines.base import Engine
from pipega.metrics.pressure import MIN_PRESSURE, PRESSURE
from pipega.metrics.worst import LeastSlacks, least_slacks
from pipega.model import measures as m
from pipega.model.constraints import Limit
from pipega.model.loadings import Scenario
from pipega.model.results import SimulationResults, Slacks
from pipega.spec.compiled import CompiledProblem
from pipega.spec.equipping import equipped
from pipega.verification.margins import Margin, margin_of, moment_name
from pipega.verification.warnings import Warnings, why_unsolved

HEAD = Limit("head", PRESSURE, 1, "head")  # its slack is the head itself, which finds each junction's lowest


@dataclass(eq=False)
class Worst:
    """By element: its least slack so far, its value then, and when that was."""

    slack: np.ndarray
    value: np.ndarray
    scenario: np.ndarray  # a place in `System.all_scenarios`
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
    worst: dict[tuple[int, Limit], Worst] = field(default_factory=dict)  # by loading and limit
    least_slacks: LeastSlacks = field(default_factory=dict)  # before any waiver
    lowest_head_m: dict[int, np.ndarray] = field(default_factory=dict)  # by loading, with no outage
    periods: dict[int, SimulationResults] = field(default_factory=dict)  # likewise; at the file's step
    fires: list[Fire] = field(default_factory=list)
    failing: list[Scenario] = field(default_factory=list)
    unsolved: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.system, self._seen = equipped(self.engine.system, self.design), 0
        self.warnings = Warnings(self.system)
        self.least_head_m = np.full(self.system.network.junction_count, np.inf)  # in any scenario
        progress.report(f"0 of {(total := len(self.system.all_scenarios)):,} scenarios", 0)
        self.highest_head_m = -self.least_head_m
        for results in self.engine.each_group(self.design):
            if not self._seen:
                self.first_head_m = results.junction_head_m[0].copy()
            self._add(results, results.slacks)
            least_slacks([results], self.least_slacks)
            self._seen += len(results.scenarios)
            progress.report(f"{self._seen:,} of {total:,} scenarios", self._seen / total)

    def _add(self, results: SimulationResults, slacks: Slacks) -> None:
        scenarios, loading = results.scenarios, results.scenarios[0].loading
        is_period = results.time_s is not None
        breaks = np.min([slack.min(axis=1) * limit.weight for limit, slack in slacks.items()], axis=0) < -m.TOLERANCE_M
        fails = (breaks.any(keepdims=True) if is_period else breaks) | (results.status != m.SOLVED)
        self.failing += [scenarios[row] for row in np.flatnonzero(fails).tolist()]
        for row in np.flatnonzero(results.status != m.SOLVED).tolist():
            self.unsolved.append(why_unsolved(results, row) if len(self.unsolved) < 3 else "")
        self.warnings.add(results)
        for limit, slack in slacks.items():
            self._keep_worst(results, limit, slack)
        heads = results.junction_head_m
        self._keep_worst(results, HEAD, heads)
        self.least_head_m = np.minimum(self.least_head_m, heads.min(axis=0))
        self.highest_head_m = np.maximum(self.highest_head_m, heads.max(axis=0))
        whole = [row for row, scenario in enumerate(scenarios) if scenario.outage is None]
        if whole:
            lowest = (heads if is_period else heads[whole]).min(axis=0)
            self.lowest_head_m[loading] = np.minimum(self.lowest_head_m.get(loading, lowest), lowest)
            if is_period and not results.loading.step_s:
                self.periods[loading] = results
        for row in whole:
            if (hydrant := scenarios[row].hydrant) is not None:
                residual_m, margins = (
                    heads[row, hydrant] - self.system.network.elevation_m[hydrant],
                    slacks[MIN_PRESSURE][row],
                )
                self.fires.append(
                    Fire(scenarios[row], residual_m, int(margins.argmin()), margins.min(), not fails[row])
                )

    def _keep_worst(self, results: SimulationResults, limit: Limit, slack: np.ndarray) -> None:
        if results.time_s is None:  # the heads of an unsolved state mean nothing
            slack = np.where(results.status[:, None] == m.SOLVED, slack, np.inf)
        elif not results.solved:
            slack = np.vstack([slack[:-1], np.full_like(slack[:1], np.inf)])
        rows, elements = slack.argmin(axis=0), np.arange(slack.shape[1])
        found = Worst(
            slack[rows, elements],
            limit.metric.values(results)[rows, elements].astype(float),
            self._seen + rows * (results.time_s is None),
            results.when_s[rows],
        )
        kept = self.worst.setdefault((results.scenarios[0].loading, limit), found)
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
        caps = zip(self.system.caps.values(), self.system.over_caps(self.design).tolist(), strict=True)
        return [cap.failure.format(cap.most + over) for cap, over in caps if over]

    @property
    def energy_kwh(self) -> float | None:
        """Through the first period, if it ran to its end."""
        first = self.system.first_period
        return self.periods[first.loading].energy_kwh if first and self.periods[first.loading].solved else None

    def least(self, limit: Limit, loading: int | None = None) -> Worst | None:
        """Over all loadings, unless one is named."""
        found = [worst for (index, name), worst in self.worst.items() if name == limit and loading in (None, index)]
        if not found:
            return None
        pick = np.argmin([worst.slack for worst in found], axis=0), np.arange(len(found[0].slack))
        return Worst(
            *(np.array(values)[pick] for values in zip(*(vars(worst).values() for worst in found), strict=True))
        )

    def tightest(self, limit: Limit, count: int, loading: int | None = None) -> list[Margin]:
        """The elements nearest to a limit, or furthest past it, each at its worst."""
        if not (worst := self.least(limit, loading)):
            return []
        network, found = self.system.network, []
        for element in np.argsort(worst.slack, kind="stable")[:count].tolist():
            if np.isfinite(worst.slack[element]):
                when = moment_name(
                    self.system, self.system.all_scenarios[worst.scenario[element]], worst.time_s[element]
                )
                found.append(margin_of(network, limit, when, element, worst.value[element], worst.slack[element]))
        return found

    def when_lowest(self, junction: int) -> str:
        worst = self.least(HEAD)
        assert worst
        return moment_name(self.system, self.system.all_scenarios[worst.scenario[junction]], worst.time_s[junction])

    def violations(self) -> list[Margin]:
        """Each broken limit at each element, worst first within each limit."""
        broken = []
        for limit in self.system.limits:
            if worst := self.least(limit):
                broken += self.tightest(limit, int((worst.slack * limit.weight < -m.TOLERANCE_M).sum()))
        return broken

    def failures(self, most: int = 10) -> list[str]:
        """Why the design is infeasible, in words. Tanks and pumps come first, as they cause the rest."""
        lines = [cause for cause in self.unsolved if cause]
        lines += [f"and {len(self.unsolved) - len(lines):,} more scenarios are unsolved"] * (
            len(self.unsolved) > len(lines)
        )
        violations = self.violations()
        for limit in sorted(self.system.limits, key=lambda limit: limit.metric.element in ("junction", "pipe")):
            broken = [margin.words for margin in violations if margin.limit == limit]
            lines += broken[:most] + [f"and {len(broken) - most:,} more like these"] * (len(broken) > most)
        return lines + self._over_cap()
