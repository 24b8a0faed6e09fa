"""Finding the limits that both the existing pipes and the largest miss, and those that a bound puts out of reach."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from pipega.engines.epanet.engine import EpanetEngine
from pipega.metrics.pressure import MIN_PRESSURE, PRESSURE
from pipega.model import measures as m
from pipega.model.constraints import Constraint
from pipega.model.loadings import Scenario
from pipega.model.options import Pipes
from pipega.model.results import CLOSED, SimulationResults
from pipega.model.system import System
from pipega.spec.compiled import CompiledProblem
from pipega.spec.waivers import existing_pipes, largest_design
from pipega.verification.diagnosis.ceilings import Ceilings
from pipega.verification.diagnosis.equipment import equipment_fault
from pipega.verification.diagnosis.halts import halt
from pipega.verification.diagnosis.sentences import shortfall_advice
from pipega.verification.diagnosis.tracing import Supply
from pipega.verification.findings import Cause, Finding, Shortfall

_EFFORT_S = 3.0  # on the runs of one design, by the engine's own estimate; past it, a loading has only its bounds
_STEADY_EFFORT_S = 0.4  # of that, on the fires or outages of one loading
_MOST_STATES = 100  # of one steady loading
_FRICTION = (Cause.KEPT_PIPE, Cause.LARGEST_SIZE)
_FEEDERS = (Cause.TOO_HIGH, Cause.LOW_TANK, Cause.WEAK_PUMP, Cause.LOW_SETTING)


def diagnose(problem: CompiledProblem, scenarios: Sequence[Scenario] | None = None) -> list[Finding]:
    """The causes of missing a limit as it was required, before any waiver, with the most basic first.

    The bounds cover every loading. The runs cover as many of `scenarios` as are quick: by default, of those with
    every link in service.
    """
    system, ceilings = problem.system, Ceilings(problem.system)
    engine, by_loading = EpanetEngine(system), defaultdict(list)
    for scenario in (s for s in system.scenarios if s.outage is None) if scenarios is None else scenarios:
        by_loading[scenario.loading].append(scenario)
    findings: list[Finding] = []
    effort_s = 0.0
    for index, loading in enumerate(system.loadings):
        if loading.at_rest or (loading.is_further and index not in by_loading):
            continue
        group = _sample(engine, by_loading[index]) if effort_s < _EFFORT_S else []
        effort_s += engine.evaluation_s(group) if group else 0.0
        findings += _Examination(engine, ceilings, index, group).findings()
    if system.installations and not system.installed:  # the runs were without equipment, so only bounds tell anything
        findings = [each for each in findings if each.cause == Cause.HALTS or np.isfinite(each.best).any()]
    order = list(Cause)
    return sorted(
        findings, key=lambda each: (order.index(each.cause), each.limit != MIN_PRESSURE.name, -len(each.elements))
    )


def _sample(engine: EpanetEngine, scenarios: list[Scenario]) -> list[Scenario]:
    """One period, or steady states spread evenly among these."""
    if not scenarios or engine.system.loadings[scenarios[0].loading].period_s:
        return scenarios[:1]
    count = int(np.clip(_STEADY_EFFORT_S / engine.evaluation_s(scenarios[:1]), 1, _MOST_STATES))
    return scenarios[:: -(-len(scenarios) // count)]


class _Examination:
    """Of one loading. Its runs are those of the existing pipes, if they are real, and then of the largest."""

    def __init__(self, engine: EpanetEngine, ceilings: Ceilings, index: int, group: list[Scenario]) -> None:
        self._system, self._ceilings, self._index = engine.system, ceilings, index
        self._runs = {name: engine.solve(pipes, group) for name, pipes in _designs(self._system).items() if group}
        self._supply = cache(lambda name, row: Supply(self._runs[name], row))

    def findings(self) -> Iterator[Finding]:
        for name, run in list(self._runs.items())[:1]:
            if (run.status == m.UNCONVERGED).any():
                yield Finding(Cause.HALTS, *halt(run, name), limit="", loading=self._index)
        for constraint in self._system.loadings[self._index].constraints.values():
            if constraint.limit.metric.element in ("tank", "pump", "link"):
                yield from self._of_equipment(constraint)
            elif constraint.limit.metric.name == PRESSURE.name and constraint.limit.sign > 0:
                yield from self._of_junctions(constraint)

    def _worst(self, constraint: Constraint) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        """For each run that was solved, by element: its least slack, and the row of that."""
        found = {}
        for name, run in self._runs.items():
            is_solved = run.status != m.UNCONVERGED
            if is_solved.any():
                slack = np.where(is_solved[:, None], replace(constraint, waivers=()).slack(run, run.scenarios), np.inf)
                found[name] = slack.min(axis=0) * constraint.limit.weight + m.TOLERANCE_M, slack.argmin(axis=0)
        return found

    def _of_equipment(self, constraint: Constraint) -> Iterator[Finding]:
        worst = self._worst(constraint)
        for element in np.flatnonzero(np.all([slack < 0 for slack, _ in worst.values()], axis=0)) if worst else ():
            name = next(iter(worst))
            row = int(worst[name][1][element])
            if fault := equipment_fault(self._runs[name], row, constraint.limit, int(element), _tried(list(worst))):
                yield self._finding(constraint, *fault, {int(element): constraint.limit.sign * np.inf})

    def _of_junctions(self, constraint: Constraint) -> Iterator[Finding]:
        worst = self._worst(constraint)
        shortfalls = self._ceilings.shortfalls(self._index, constraint, self._off_at_start())
        last = list(worst)[-1:]
        for junction in np.flatnonzero(worst[last[0]][0] < 0).tolist() if last else ():
            seen, bound = self._trace(worst, junction, constraint.required_at(junction)), shortfalls.get(junction)
            if seen and (not bound or seen.cause in (*_FEEDERS, Cause.BACKWARDS, Cause.PUMP_OFF)):
                shortfalls[junction] = seen._replace(best_m=bound.best_m if bound else np.inf)

        def lack_m(junction: int) -> tuple[bool, float]:
            each = shortfalls[junction]
            reached_m = each.supply_m if each.cause in _FEEDERS else self._system.network.elevation_m[junction]
            return each.best_m < np.inf, constraint.required_at(junction) - reached_m

        groups: dict[tuple[Cause, str], dict[int, Shortfall]] = defaultdict(dict)
        for junction in sorted(shortfalls, key=lack_m, reverse=True):
            groups[shortfalls[junction][:2]][junction] = shortfalls[junction]
        for (cause, culprit), members in groups.items():
            words = shortfall_advice(self._system.network, constraint, members, _tried(list(worst)))
            yield self._finding(constraint, cause, culprit, words, {k: each.best_m for k, each in members.items()})

    def _trace(
        self, worst: dict[str, tuple[np.ndarray, np.ndarray]], junction: int, required_m: float
    ) -> Shortfall | None:
        """In the run that serves the junction better. Only the largest pipes can show that a pipe is too narrow."""

        def in_run(name: str) -> Shortfall | None:
            supply = self._supply(name, int(worst[name][1][junction]))
            return supply.backward_valve(junction, required_m) or supply.shortfall(junction, required_m)

        last, better = list(worst)[-1], max(worst, key=lambda name: worst[name][0][junction])
        found = in_run(last)
        if found and found.cause == Cause.LARGEST_SIZE:
            return found
        if worst[better][0][junction] >= 0:
            return None
        if found and found.cause == Cause.KEPT_PIPE:
            return found if last == list(self._runs)[-1] else None
        other = found if better == last else in_run(better)
        return other if other and other.cause not in _FRICTION else found

    def _off_at_start(self) -> set[int]:
        """The pumps and pipes that their status, a clock or a tank's level shuts at time 0, whatever the design."""
        network, junctions = self._system.network, set(self._system.network.junction_ids)
        run: SimulationResults | None = next(iter(self._runs.values()), None)
        if not run or run.loading.at_s or run.scenarios[0].outage is not None:
            return set()
        return {
            index
            for index in np.flatnonzero(run.link_state[0] == CLOSED).tolist()
            if (link := network.links[index]).kind in ("pump", "pipe")
            and index not in self._system.decision_of
            and not any(order.tokens[6:] and order.tokens[5] in junctions for order in link.operators)
        }

    def _finding(
        self, constraint: Constraint, cause: Cause, culprit: str, words: str, best: dict[int, float]
    ) -> Finding:
        is_waived = best.keys() <= {waiver.element for waiver in constraint.waivers}
        limit = constraint.limit.name
        return Finding(cause, culprit, words, limit, self._index, tuple(best), tuple(best.values()), is_waived)


def _designs(system: System) -> dict[str, Pipes]:
    (existing, is_real), largest = existing_pipes(system), system.pipes_of(largest_design(system))
    designs = {"the existing pipes": existing} if is_real else {}
    return designs | ({"the largest pipes": largest} if largest.is_new.any() or not is_real else {})


def _tried(names: list[str]) -> str:
    return f"with {names[0]} and {names[1].removesuffix(' pipes')} alike" if names[1:] else f"with {''.join(names)}"
