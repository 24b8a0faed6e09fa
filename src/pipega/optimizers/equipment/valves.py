"""Placing and setting pressure-reducing valves, with any closures.

It keeps the best layouts for each number of new valves. Those for one number come from layouts with fewer, by adding
a valve or closing off a zone; and from its own best, by moving valves. Each round tries more of these than the last.
"""

from collections.abc import Iterator
from functools import partial
from itertools import combinations, count, islice, product
from typing import NamedTuple

import numpy as np

from pipega.model import measures as m
from pipega.model.objectives import AVERAGE_PRESSURE, COST, EXCESS_PRESSURE, LEAKAGE
from pipega.model.pressure_valves import NewValves, Site, pressure_valves
from pipega.model.system import System
from pipega.optimizers import tightening
from pipega.optimizers.equipment.valve_settings import Tuned, Tuner
from pipega.optimizers.equipment.valve_sites import Survey, Zone
from pipega.optimizers.evaluator import Evaluator
from pipega.optimizers.screening import Screen, slow_loadings

_FIRST_WIDTH, _IDLE_ROUNDS, _OPEN_EFFORT_S = 2, 3, 70.0  # moves of each sort; and with no budget, when to stop
_ROUNDS_ALL_OPEN = 2
_FINISHING_SHARE = 0.2  # of a budget, which is kept for the last settings
_NEARLY = 1.02  # times the best value, under which a layout is worth tuning to the end
_WORTHWHILE = 1e-4  # the share of the value that a valve or a closure must gain
_MARGINS_M = (2e-4, 2e-3, 0.02, 0.2)  # kept from each limit, in turn, until EPANET agrees
_SURVEY_LINK_S, _OPENING_LINK_S, _IDLE_LANES = 1e-4, 1.2e-4, 2.0  # of effort, as measured on L-Town and Pescara

Move = tuple[list[Site], list[int]]  # valves to add, and pipes to close


class Layout(NamedTuple):
    sites: frozenset[Site]
    closed: frozenset[int]  # decisions


def is_for(system: System) -> bool:
    is_alone = len(pressure_valves(system)) == len(system.installations) > 0
    has_sizes = system.interventions and not system.closes_valves
    return is_alone and not has_sizes and system.objective in (AVERAGE_PRESSURE, LEAKAGE, EXCESS_PRESSURE, COST)


def run(evaluator: Evaluator, start: np.ndarray | None) -> None:
    if slow_loadings(evaluator.problem):
        tightening.run(evaluator, partial(_search, evaluator), _repair, start, _existing(evaluator.problem.system))
    else:
        _search(evaluator, evaluator, start)


def _existing(system: System) -> np.ndarray:
    return system.with_default_equipment(np.ones(system.pipe_decisions, np.int64))


def _repair(evaluator: Evaluator, design: np.ndarray | None) -> None:
    assert design is not None
    evaluator.evaluate(design[None])
    _Search(evaluator).finished(design)


def _search(outer: Evaluator, evaluator: Evaluator, start: np.ndarray | None) -> None:
    search, existing = _Search(evaluator), _existing(evaluator.problem.system)
    for design in (existing, *([] if start is None else [start])):
        evaluator.evaluate(design[None])
        search.tune(design)
    if evaluator.problem.system.closes_valves and start is None:
        # Closures use up the pressure that valves could take more of, so valves are first placed without them.
        for number, most in product(range(_ROUNDS_ALL_OPEN), range(search.most + 1)):
            search.improve(most, number)
    search.allow_closures()
    gained = 0
    for number in count():
        before, tried = search.best(search.most), len(search.tried)
        for most in range(search.most + 1):
            search.improve(most, number)
        gained = number if search.best(search.most) is not before else gained
        is_idle = evaluator.budget.is_open and number >= gained + _IDLE_ROUNDS and search.effort_s > 1
        if search.is_over or is_idle or (len(search.tried) == tried and search.has_tried_all(number)):
            break
    designs = {search.layout_of(k.design): k.design for k in map(search.best, range(search.most, -1, -1))}
    outer.milestones = list(designs.values())
    for place, design in enumerate(outer.milestones):
        outer.milestones[place] = search.finished(design)


class _Search:
    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator, self._system = evaluator, (system := evaluator.problem.system)
        self.screen, self.tried = Screen(evaluator), dict[Layout, Tuned]()
        new = [(k, first) for k, first in pressure_valves(system).items() if isinstance(k, NewValves)]
        self._new, self._first = new[0][0] if new else None, new[0][1] if new else 0
        self.most, self._sites = self._new.count if self._new else 0, self._new.sites if self._new else []
        self._choices = {site: choice for choice, site in enumerate(self._sites, 1)}
        self._closable, self._ways = dict[int, int](), list[Site]()  # decisions by pipe; and the ways that they shut
        self._surveys: dict[Layout, tuple[Survey, list[Site], list[Zone]]] = {}
        self._ranks: dict[Layout, tuple[float, ...]] = {}

    def allow_closures(self) -> None:
        network = self._system.network
        self._closable = {each.pipe: each.decision for each in self._system.interventions}
        ways = (Site(pipe, end) for pipe in self._closable for end in network.ends[:, pipe].tolist())
        self._ways = [way for way in ways if way.outlet < network.junction_count]
        self._surveys.clear()

    @property
    def effort_s(self) -> float:
        """The engine's own account takes every call for a full block of lanes."""
        runs_s = _IDLE_LANES * self._evaluator.evaluations * self.screen.evaluation_s
        return self.screen.effort_s - self._evaluator.problem.solver.extra_s + runs_s

    @property
    def is_over(self) -> bool:
        if self._evaluator.budget.is_open:
            return self.effort_s > _OPEN_EFFORT_S
        return self._evaluator.progress > 1 - _FINISHING_SHARE

    def has_tried_all(self, number: int) -> bool:
        return _FIRST_WIDTH << number > max(len(self._sites), len(self._closable), len(self.tried))

    def layout_of(self, design: np.ndarray) -> Layout:
        sites = self._new.placed(design[self._first :]).values() if self._new else ()
        return Layout(frozenset(sites), frozenset(np.flatnonzero(design[: self._system.pipe_decisions] == 0).tolist()))

    def _leaders(self, most: int) -> list[Layout]:
        return sorted((each for each in self.tried if len(each.sites) <= most), key=self._ranks.__getitem__)

    def best(self, most: int) -> Tuned:
        return self.tried[min((k for k in self.tried if len(k.sites) <= most), key=self._ranks.__getitem__)]

    def _keep(self, layout: Layout, tuned: Tuned) -> None:
        value = tuned.value + _WORTHWHILE * abs(tuned.value) * (len(layout.sites) + len(layout.closed))
        cost = self._system.objective.is_cost * sum(
            k.cost[c] for k, c in zip(self._system.decisions, tuned.design, strict=True)
        )
        self.tried[layout], self._ranks[layout] = tuned, (round(tuned.violation_m, 3), cost, value)

    def tune(self, design: np.ndarray) -> None:
        """A new leader is checked in every scenario. If it fails one, the other layouts are evaluated anew."""
        layout = self.layout_of(design)
        self.screen.charge(_OPENING_LINK_S * (len(self._system.network.links) + 70))
        leader = self.best(len(layout.sites)) if self.tried else None
        has_bar = leader and not leader.violation_m and not self._system.objective.is_cost
        to_beat = _NEARLY * leader.value if leader and has_bar else np.inf
        self._keep(layout, tuned := Tuner(self.screen, design, True, _MARGINS_M[0]).tuned(to_beat))
        if self.best(len(layout.sites)) is not tuned:
            return
        if not tuned.violation_m and self.screen.widen(tuned.design, below_m=0.0):
            leaders = {self._leaders(most)[0]: self.best(most).design for most in range(self.most + 1)}
            self.tried.clear()
            self._surveys.clear()
            for each in leaders.values():
                self.tune(each)
        elif self.best(self.most) is tuned:
            self._evaluator.evaluate(tuned.design[None])

    def finished(self, design: np.ndarray) -> np.ndarray:
        """With a setting for each band, and on record if it holds in every scenario and in EPANET."""
        margins_m = list(_MARGINS_M)
        while margins_m:
            tuned = Tuner(self.screen, design, False, margins_m[0]).tuned(is_polished=True)
            design = tuned.design
            if not tuned.violation_m and self.screen.widen(design, below_m=0.0):
                continue
            if not self._evaluator.evaluate(design[None])[0][m.TOTAL_VIOLATION, 0] or tuned.violation_m:
                break
            margins_m.pop(0)
        return design

    def _try(self, layout: Layout, parent: Layout, is_due: bool = False) -> None:
        """The valves that stay start from their settings, and one that is added starts wide open."""
        if layout in self.tried or parent not in self.tried or (self.is_over and not is_due):
            return
        design, system = self.tried[parent].design.copy(), self._system
        design[: system.pipe_decisions] = 1
        design[list(layout.closed)] = 0
        if new := self._new:
            own, added = design[self._first : self._first + len(new.decisions)], sorted(layout.sites - parent.sites)
            placed = new.placed(own)
            for valve in (valve for valve in range(new.count) if placed.get(valve) not in layout.sites):
                own[valve] = self._choices[added.pop()] if added else 0
                own[new.first_setting(valve) : new.first_setting(valve + 1)] = new.scale.count - 1
        if not system.over_caps(design).any():
            self.tune(design)

    def _join(self, most: int) -> None:
        """The best layouts with fewer valves, two together. This is done however late it is."""
        for fewer in range(1, most // 2 + 1):
            one = self._leaders(most - fewer)[0]
            for other in islice((k for k in self._leaders(fewer) if k.sites and k.sites.isdisjoint(one.sites)), 1):
                if not any(a.clashes_with(b) for a in one.sites for b in other.sites):
                    self._try(Layout(one.sites | other.sites, one.closed | other.closed), one, is_due=True)

    def improve(self, most: int, number: int) -> None:
        """Until the best layout with at most so many new valves stays the same."""
        width, beam, before = _FIRST_WIDTH << number, max(1, (1 << number) // 4), None
        self._join(most)
        while before is not (before := self.best(most)) and not self.is_over:
            bases = [k for fewer in reversed(range(most)) for k in self._leaders(fewer)[:beam]]
            for base in dict.fromkeys(bases):
                self._add_to(base, most, width)
            for leader in self._leaders(most)[:beam]:
                for layout in self._near(leader, width):
                    self._try(layout, leader)
                for gone in (
                    *combinations(sorted(leader.sites), 1),
                    *islice(combinations(sorted(leader.sites), 2), width),
                ):
                    self._try(base := leader._replace(sites=leader.sites.difference(gone)), leader)
                    self._add_to(base, most, width)

    def _survey(self, layout: Layout) -> tuple[Survey, list[Site], list[Zone]]:
        """With the sites, best first, and the zones."""
        if layout not in self._surveys:
            design, ends = self.tried[layout].design, self._system.network.ends
            survey = Survey(self._system, design, list(self.screen.results(design)))
            sites = [self._sites[k] for k in np.argsort(-np.array(survey.gains(self._sites)), kind="stable")]
            self.screen.charge(_SURVEY_LINK_S * (len(ends[0]) + 1000))
            self._surveys[layout] = survey, sites, survey.zones({*sites, *self._ways})
        return self._surveys[layout]

    def _add_to(self, base: Layout, most: int, width: int) -> None:
        if base not in self.tried or self.is_over or len(base.sites) >= most:
            return
        survey, sites, zones = self._survey(base)

        def sound(moves: list[Move]) -> Iterator[Layout]:
            for added, closed in moves:
                together = [*base.sites, *added]
                if not (any(a.clashes_with(b) for a, b in combinations(together, 2)) or survey.cuts_off(added, closed)):
                    yield Layout(frozenset(together), base.closed | {self._closable[pipe] for pipe in closed})

        ranked = sorted((k for zone in zones for k in self._closing_off(zone, most - len(base.sites))), reverse=True)
        whole, leaky = ([move for is_whole, _, move in ranked if is_whole == wanted] for wanted in (True, False))
        lone: list[Move] = [([site], []) for site in sites]
        for moves in (whole, leaky, lone):
            for layout in islice(sound(moves), width):
                self._try(layout, base)

    def _closing_off(self, zone: Zone, spare: int) -> Iterator[tuple[bool, float, Move]]:
        """Whether no way in is left open, a guess at the gain, and valves on the main ways with the rest closed."""
        possible = [site for site in zone.ways_in if site in self._choices]
        for valves in range(1, min(spare, len(possible)) + 1):
            added = possible[:valves]
            closed = [site.pipe for site in zone.ways_in if site not in added and site.pipe in self._closable]
            is_held = np.array([site in added or site.pipe in closed for site in zone.ways_in])
            share = zone.inflow_m3s[is_held].sum() / zone.inflow_m3s.sum()
            yield bool(is_held.all()), zone.gain * share**4, (added, closed)

    def _near(self, layout: Layout, width: int) -> Iterator[Layout]:
        """With one valve moved to a pipe that meets its own, or one pipe closed or opened, or both at one junction."""
        if layout not in self.tried or self.is_over:
            return
        network, (survey, sites, _) = self._system.network, self._survey(layout)
        for site in sorted(layout.sites):
            others, ends = layout.sites - {site}, {site.outlet, site.inlet(network)}
            near = (k for k in sites if k != site and not ends.isdisjoint((k.outlet, k.inlet(network))))
            for other in islice((k for k in near if not any(map(k.clashes_with, others))), width):
                yield layout._replace(sites=others | {other})
        pipe_of = {decision: pipe for pipe, decision in self._closable.items()}
        for decision in sorted(layout.closed):
            yield layout._replace(closed=layout.closed - {decision})
            ends = set(network.ends[:, pipe_of[decision]].tolist())
            for pipe in (pipe for pipe in self._closable if not ends.isdisjoint(network.ends[:, pipe].tolist())):
                yield layout._replace(closed=layout.closed - {decision} | {self._closable[pipe]})
        ways = [way for _, way in sorted(zip(survey.gains(self._ways), self._ways, strict=True), reverse=True)]
        pipes = (k for k in dict.fromkeys(way.pipe for way in ways) if not survey.cuts_off([], [k]))
        for pipe in islice(pipes, 4 * width):
            yield layout._replace(closed=layout.closed | {self._closable[pipe]})
