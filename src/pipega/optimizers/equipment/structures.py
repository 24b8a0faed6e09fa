"""Choosing equipment and pipes together.

A structure is worth what its pipes cost once they are sized for it, which takes a search. So each is taken only as far
as it has earned: it is probed with pipes that suited others, then sized briefly, and only the best are held to the slow
loadings of strict verification and sized in full.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from pipega.model import measures as m
from pipega.optimizers.evaluator import Budget, BudgetSpent, Evaluator, head_price
from pipega.optimizers.local_search.greedy import plain_designs
from pipega.optimizers.screening import Screen
from pipega.optimizers.tightening import without_slow_loadings
from pipega.spec.waivers import largest_design

_PROBES, _PROBES_S = 12, 0.1  # designs for a structure; or every design, if that takes no more than this
_ROUND_S, _ROUND_SHARE = 4.0, 0.15  # the most effort on probing in one round, and the most of what is left of a budget
_SIZED_A_ROUND = 4
_EARLY_CHECKS = 3  # of probes that seem feasible, since a search with nothing to show is given up for waivers
_BRIEF_EACH, _BRIEF_LEAST, _BRIEF_SHARE = 20, 300, 0.08  # evaluations a pipe and in all; the most of a budget
_EXPLORING = (0.25, 0.7)  # of a budget: the least where brief sizings would be too brief to tell anything
_RIVALS, _RIVALS_WITHIN = 2, 1.03  # that are sized again at the end: how many, and times the best cost
_IDLE_SIZINGS, _OPEN_EFFORT_S = 20, 30.0  # with no budget
_STEP_S = 4e-3  # of effort in a sizing, for each evaluation: on a town of 18 pipes, 300 take 1.5 s

# Runs on an evaluator of a problem with pipes alone, from a design or from none.
Sizer = Callable[[Evaluator, np.ndarray | None], None]
# From a design: the one with the best settings that it finds for the same structure and pipes.
Tuner = Callable[[np.ndarray], np.ndarray]


class Depth(IntEnum):
    PROBED, SIZED, CHECKED = range(3)


@dataclass
class Structure:
    design: np.ndarray  # the best so far
    rank: tuple[float, float]  # its violation, and then its objective
    promise: float  # the least objective that was seen, with violations at about the price of curing them
    depth: Depth


class StructureSearch:
    def __init__(self, screen: Screen, generator: np.random.Generator, size_pipes: Sizer, tune: Tuner) -> None:
        self._screen, self._generator, self._size_pipes, self._tune = screen, generator, size_pipes, tune
        self._evaluator, self._problem = screen.evaluator, screen.evaluator.problem
        self._system = system = self._problem.system
        self._quick, self._pipes = without_slow_loadings(self._problem), system.pipe_decisions
        counts = system.option_counts[: self._pipes]
        most = min(_PROBES_S / screen.evaluation_s, _ROUND_SHARE**2 * self._evaluator.evaluations_left)
        self._has_settings = any(each.is_setting for each in system.equipment)
        self._probes_all = np.log(counts).sum() <= np.log(max(most, 1)) and not self._has_settings
        plain = list(np.ndindex(*counts)) if self._probes_all else plain_designs(self._problem)[:, : self._pipes]
        self._plain = np.array(plain, dtype=np.int64).reshape(len(plain), self._pipes)
        self._least_pipes = float(system.cost_table[: self._pipes].min(axis=1).sum()) * system.objective.is_cost
        self._known: dict[bytes, Structure] = {}
        self._sizings, self._early_checks = 0, _EARLY_CHECKS

    def run(self, start: np.ndarray) -> None:
        self._probe(start, self._plain)
        try:
            self._explore()
            self._finish()
        finally:  # a budget may end before the best has been checked
            if (best := self._ranked()[0]).depth < Depth.CHECKED:
                self._evaluator.adopt(best.design)

    def _ranked(self) -> list[Structure]:
        return sorted(self._known.values(), key=lambda each: each.rank)

    def _explore(self) -> None:
        """Round the best structure; and when nothing is left to try there, round the next."""
        spent, gained, is_open = set[int](), 0, self._evaluator.budget.is_open
        while not self._is_late() and not (is_open and self._sizings > 2 * gained + _IDLE_SIZINGS):
            ranked = self._ranked()
            before, centre = ranked[0].rank, next((each for each in ranked if id(each) not in spent), None)
            if not centre:
                return
            if not self._try_round(centre):
                spent.add(id(centre))
            while (best := self._ranked()[0]).depth < Depth.CHECKED and not (best.rank[0] and best.depth):
                self._size(best, Depth(best.depth + 1), self._brief())
            gained = self._sizings if best.rank < before else gained

    def _is_late(self) -> bool:
        if self._evaluator.budget.is_open:
            return self._screen.effort_s > _OPEN_EFFORT_S
        share = 1.0 if self._probes_all else np.clip((self._brief().evaluations or 0) / _BRIEF_LEAST, *_EXPLORING)
        return bool(self._evaluator.progress >= share)

    def _try_round(self, centre: Structure) -> bool:
        """Probe its neighbours, and size the most promising at each site. Returns whether there was anything to do."""
        evaluator, known, until_s = self._evaluator, len(self._known), self._screen.effort_s + _ROUND_S
        until, neighbours = evaluator.progress + _ROUND_SHARE * (1 - evaluator.progress), list(self._around(centre))
        sized = [each.design[: self._pipes] for each in self._ranked() if each.depth]
        probes = self._plain if self._probes_all else np.array([centre.design[: self._pipes], *sized[:4], *self._plain])
        if not self._probes_all:
            most = int(np.clip(_ROUND_SHARE * evaluator.evaluations_left / (len(neighbours) + 1), 1, _PROBES))
            probes = np.array(list({row.tobytes(): row for row in probes}.values())[:most])
        waiting: dict[int, list[Structure]] = {-1: [centre] * (not centre.depth)}
        for place in self._generator.permutation(len(neighbours)).tolist():
            decision, design = neighbours[place]
            if self._key(design) not in self._known and self._screen.effort_s < until_s and evaluator.progress <= until:
                self._probe(design, probes)
            if (found := self._known.get(self._key(design))) and not found.depth:
                waiting.setdefault(decision, []).append(found)
        leading = [min(each, key=lambda k: k.promise) for each in waiting.values() if each]
        for each in sorted(leading, key=lambda k: k.promise)[:_SIZED_A_ROUND]:
            if not self._is_late():
                self._size(each, Depth.SIZED, self._brief())
        return bool(leading) or len(self._known) > known

    def _around(self, centre: Structure) -> Iterator[tuple[int, np.ndarray]]:
        """Each decision with each other option, alone or in place of one that is built. Of those, the ones that keep
        to the caps, and whose price leaves room for a gain."""
        system, (violation, objective) = self._system, self._ranked()[0].rank
        sites = [index for index, each in enumerate(system.equipment, self._pipes) if not each.is_setting]
        defaults = system.with_default_equipment(centre.design[: self._pipes])
        built = [index for index in sites if centre.design[index] != defaults[index]]
        for index in sites:
            for dropped in (index, *(k for k in built if index not in built)):
                choices = np.flatnonzero(system.is_allowed[index])
                designs = np.tile(centre.design, (len(choices) - 1, 1))
                designs[:, dropped], designs[:, index] = defaults[dropped], choices[choices != centre.design[index]]
                has_room = np.full(len(designs), bool(violation) or not system.objective.is_cost)
                has_room |= self._equipment_cost(designs) + self._least_pipes < objective
                is_within = system.over_caps(designs).sum(axis=0) <= system.over_caps(centre.design).sum()
                yield from ((index, design) for design in designs[has_room & is_within])

    def _equipment_cost(self, designs: np.ndarray) -> np.ndarray:
        decisions = np.arange(self._pipes, designs.shape[-1])
        return self._system.cost_table[decisions, designs[..., self._pipes :]].sum(axis=-1)

    def _key(self, design: np.ndarray) -> bytes:
        return self._system.structure_of(design)[self._pipes :].tobytes()

    def _probe(self, design: np.ndarray, pipes: np.ndarray) -> None:
        designs = np.tile(design, (len(pipes) + 1, 1))
        designs[1:, : self._pipes] = pipes
        designs = np.unique(designs, axis=0)
        self._evaluator.spend(len(designs))
        measures = self._problem.measure(designs, self._screen.active)
        violation, objective = measures[m.TOTAL_VIOLATION], measures[self._system.objective.row]
        first = np.lexsort((objective, violation))[0]
        promise = objective + head_price(self._problem, objective.min()) * measures[m.WORST_VIOLATIONS]
        rank, depth = (violation[first], objective[first]), Depth.SIZED if self._probes_all else Depth.PROBED
        self._known[self._key(design)] = Structure(designs[first], rank, promise.min(), depth)
        if not rank[0] and self._early_checks and self._evaluator.best_objective == np.inf:
            self._early_checks -= 1
            self._evaluator.adopt(designs[first])

    def _brief(self) -> Budget:
        budget, evaluations = self._evaluator.budget, max(_BRIEF_EACH * self._pipes, _BRIEF_LEAST)
        most = _BRIEF_SHARE * (budget.evaluations or np.inf)
        return Budget(int(np.clip(most, 1, evaluations)), budget.seconds and _BRIEF_SHARE * budget.seconds)

    def _size(self, structure: Structure, depth: Depth, budget: Budget) -> None:
        outer, design = self._evaluator, structure.design
        if self._has_settings and structure.rank[0]:  # narrow pipes would hide what settings can do
            largest = largest_design(self._system)[: self._pipes]
            design = np.concatenate([largest, design[self._pipes :]])
        design = self._tune(design)
        outer.spend()
        if self._pipes:
            problem = (self._problem if depth == Depth.CHECKED else self._quick).with_equipment_fixed(design)
            evaluations = budget.evaluations and max(1, min(budget.evaluations, outer.evaluations_left))
            seconds = budget.seconds and max(min(budget.seconds, outer.seconds_left), 1e-3)
            inner = Evaluator(problem, Budget(evaluations, seconds), self._watch)
            try:
                with suppress(BudgetSpent):
                    self._size_pipes(inner, design[: self._pipes])
            finally:
                self._screen.charge(_STEP_S * min(inner.evaluations, _BRIEF_LEAST) + problem.solver.extra_s)
                outer.evaluations += min(inner.evaluations, outer.evaluations_left)
            design = self._tune(np.concatenate([inner.best_design, design[self._pipes :]]))
        if depth == Depth.CHECKED:
            measures = outer.adopt(design)
        else:
            self._screen.widen(design, below_m=-m.TOLERANCE_M)
            measures = outer.measure(design[None])
        structure.design, structure.depth, self._sizings = design, depth, self._sizings + 1
        structure.rank = measures[m.TOTAL_VIOLATION, 0], measures[self._system.objective.row, 0]

    def _watch(self, evaluations: int, best: float) -> bool:
        outer = self._evaluator
        if outer.best_objective < np.inf:  # until then, the sizing's own best shows that there is hope
            best = outer.best_objective / self._problem.objective_unit
        return bool(outer.watcher and outer.watcher(outer.evaluations + evaluations, best))

    def _finish(self) -> None:
        """Brief sizings are rough, so near rivals have another. The winner has the rest."""
        outer, (best, *others) = self._evaluator, self._ranked()
        if self._probes_all:
            return
        for each in (k for k in others[:_RIVALS] if k.rank <= (best.rank[0], _RIVALS_WITHIN * best.rank[1])):
            self._size(each, Depth.CHECKED, self._brief())
        self._size(self._ranked()[0], Depth.CHECKED, outer.budget)
