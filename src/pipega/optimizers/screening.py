"""Searching on the few scenarios that bind. A design that seems the best yet is checked in all of them, and those
that it fails are added. The further loadings of strict verification are screened in the same way."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pipega.metrics.totals import combined
from pipega.model import measures as m
from pipega.model.loadings import Loading, Scenario
from pipega.model.results import SimulationResults, State
from pipega.model.violations import in_metres
from pipega.optimizers.evaluator import BudgetSpent, Evaluator
from pipega.spec.compiled import CompiledProblem

_FEW = 8  # scenarios, which are not worth screening
_LEAST_ADDED = 8
_NEARLY_M = 0.25
_SLOW_S, _SLOW_RATIO = 0.02, 8.0  # a further period that takes longer, and so many times as long as the written one
_SLOW_BESIDE_FIRES_S = 0.05  # for one run through a period, where a fire takes a thousandth of that


class Failure(NamedTuple):
    scenarios: Sequence[Scenario]
    state: State  # of one design in those


def slow_loadings(problem: CompiledProblem) -> set[int]:
    """Those that a design is checked in last, and that are never searched on as they stand."""
    system = problem.system

    def effort_s(index: int) -> float:
        return problem.reference.evaluation_s([Scenario(index)])

    # A renewal for fires seldom harms a period, unless that is what it pays for.
    is_led_by_fires = system.has_defaults and any(each.fires_m3s for each in system.written)
    is_led_by_fires &= problem.objective.is_cost and not (system.energy_price or system.installations)

    def is_slow(index: int, loading: Loading) -> bool:
        is_beside_fires = loading.follows or (loading.period_s and is_led_by_fires)
        if is_beside_fires and problem.solver.evaluation_s([Scenario(index)]) > _SLOW_BESIDE_FIRES_S:
            return True
        if loading.derived_from is None or not loading.period_s:
            return False
        return effort_s(index) > max(_SLOW_S, _SLOW_RATIO * effort_s(loading.derived_from))

    return {index for index, loading in enumerate(system.loadings) if is_slow(index, loading)}


class Screen:
    """It also keeps the run's clock of effort, since it knows what an evaluation costs."""

    def __init__(self, evaluator: Evaluator) -> None:
        self.evaluator, self._problem = evaluator, evaluator.problem
        system, slow = self._problem.system, slow_loadings(self._problem)
        self._every = every = tuple(s for s in system.all_scenarios if s.loading not in slow)
        written = [s for s in system.scenarios if s.loading not in slow]
        self._plain = {s for s in written if len(written) <= _FEW or (s.outage is None and s.hydrant is None)}
        self._plain = self._plain or {written[0]}
        self.slow = tuple(s for s in system.all_scenarios if s.loading in slow)
        periods = [s for s in self.slow if system.loadings[s.loading].period_s]
        # The quicker engine rules out most designs. Rounding can part the two only in a period.
        self._slow_checks = [(self._problem.solver, self.slow)] * bool(slow)
        if periods and not self._problem.solver.is_reference:
            self._slow_checks.append((self._problem.reference, tuple(periods)))
        self.slow_check_s = sum(engine.evaluation_s(scenarios) for engine, scenarios in self._slow_checks)
        self.slow_effort_s, self.most_slow_effort_s = 0.0, np.inf
        self._rejected: dict[bytes, tuple[np.ndarray, Failure]] = {}  # by a slow loading
        self._full_s, self._effort_s, self._counted = (
            self._problem.solver.evaluation_s(every),
            -self._problem.solver.extra_s,
            0,
        )
        self.active: Sequence[Scenario] = every
        self.evaluation_s = self._full_s
        self.screens = len(self._plain) < len(every)
        # With pumps or tanks the reference is stricter than any search, so it must see a design that is to be the best.
        self._reference = None if self._problem.system.is_steady_gravity else self._problem.reference
        if self.screens or self._reference or slow:
            evaluator.vet = self._vet
        if self.screens or slow:
            self._activate(self._plain if self.screens else set(every))
            evaluator.measure = lambda designs: self._problem.measure(designs, self.active)

    @property
    def effort_s(self) -> float:
        """All the run's work so far."""
        return (
            self._effort_s
            + (self.evaluator.evaluations - self._counted) * self.evaluation_s
            + self._problem.solver.extra_s
        )

    def charge(self, effort_s: float) -> None:
        """For work other than evaluations."""
        self._effort_s += effort_s

    def _activate(self, scenarios: set[Scenario]) -> None:
        self._effort_s, self._counted = self.effort_s - self._problem.solver.extra_s, self.evaluator.evaluations
        self.active = tuple(s for s in self._every if s in scenarios)
        self.evaluation_s = self._problem.solver.evaluation_s(self.active)

    def results(self, design: np.ndarray) -> Iterator[SimulationResults]:
        """One design in the active scenarios, as one evaluation that is not recorded."""
        self.evaluator.spend()
        return self._problem.solver.each_group(design, self.active)

    def _vet(self, designs: np.ndarray, measures: np.ndarray) -> None:
        objective, best, seen = measures[self._problem.objective.row], self.evaluator.best_objective, self.active
        for index in np.flatnonzero((measures[m.TOTAL_VIOLATION] == 0) & (objective < best)).tolist():
            if objective[index] >= best:
                continue
            design = designs[index : index + 1]
            found = measures[:, [index]] if self.active is seen else self._problem.measure(design, self.active)
            if self.screens and not found[m.TOTAL_VIOLATION, 0] and self.widen(design[0], below_m=-m.TOLERANCE_M):
                found = self._problem.measure(design, self.active)
            if self._reference and not found[m.TOTAL_VIOLATION, 0]:
                in_epanet = self._problem.with_cap(design, self._reference.measure(design, self.active))
                found = in_epanet if in_epanet[m.TOTAL_VIOLATION, 0] else found
                self.charge(2 * self.evaluation_s)
            if self.slow and not found[m.TOTAL_VIOLATION, 0]:
                found = self._with_slow(design, found)
            measures[:, index] = found[:, 0]
            best = best if found[m.TOTAL_VIOLATION, 0] else objective[index]

    def _with_slow(self, design: np.ndarray, found: np.ndarray) -> np.ndarray:
        self.check_slow(design[0])
        return combined([found, self._rejected[key][0]]) if (key := design.tobytes()) in self._rejected else found

    def check_slow(self, design: np.ndarray) -> None:
        for engine, scenarios in self._slow_checks:
            if design.tobytes() in self._rejected:
                return
            if self.slow_effort_s > self.most_slow_effort_s:
                raise BudgetSpent
            self.slow_effort_s += (effort_s := engine.evaluation_s(scenarios))
            self.charge(effort_s)
            measures, state = engine.simulate(design[None], scenarios)
            if measures[m.TOTAL_VIOLATION, 0]:
                self._rejected[design.tobytes()] = measures, Failure(scenarios, state)

    def slow_failure(self, design: np.ndarray) -> Failure | None:
        """If it was the slow scenarios that ruled it out."""
        return self._rejected.get(design.tobytes(), (None, None))[1]

    def _survey(self, design: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """By scenario: its least margin, and a number for the limit that has it."""
        least, which = [], []
        for results in self._problem.solver.each_group(design, self._every):
            slack = in_metres(results.slacks)
            slack = slack if results.time_s is None else slack.min(axis=0, keepdims=True)
            least.append(np.where(results.status == m.SOLVED, slack.min(axis=1), -np.inf))
            which.append(slack.argmin(axis=1))
        self.charge(1.5 * self._full_s)
        return np.concatenate(least), np.concatenate(which)

    def widen(self, design: np.ndarray, below_m: float = _NEARLY_M, keeping: set[Scenario] | None = None) -> bool:
        """Add scenarios in which the design has less margin than this: the worst for each limit, and the worst of
        those first. Of the others, only `keeping` stay, if it is given. Returns whether any was added."""
        if not self.screens:
            return False
        (least, which), kept = self._survey(design), set(self.active) if keeping is None else self._plain | keeping
        tight = [
            k for k in np.argsort(least, kind="stable").tolist() if least[k] < below_m and self._every[k] not in kept
        ]
        worst_for: dict[int, Scenario] = {}
        for index in tight:
            worst_for.setdefault(int(which[index]), self._every[index])
        added = list(worst_for.values())[: max(_LEAST_ADDED, len(self.active))]
        if added or keeping is not None:
            self._activate(kept | set(added))
        return bool(added)

    def narrow(self, design: np.ndarray) -> None:
        """Keep to the scenarios that bind this design."""
        self.widen(design, 4 * _NEARLY_M, keeping=set())
