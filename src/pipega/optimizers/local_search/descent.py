"""Improving one design by repeated linearised steps, each checked by simulation."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pipega.model import measures as m
from pipega.numerics.chance import stream_from
from pipega.optimizers.effort import MILP_STEP_S
from pipega.optimizers.evaluator import head_price
from pipega.optimizers.local_search.annealed_step import pick
from pipega.optimizers.local_search.linearise import Neighbourhood
from pipega.optimizers.local_search.milp_step import Step
from pipega.optimizers.screening import Screen

_MOST_CHANGED = 500
_RELAXED_STEPS = 25
_CORES = (50, 50, 100, 200)  # how many changes a MILP decides: the first, or any for a kick
_NODES_A_CHANGE, _PICKED_CORE = 4, 2
_PRICE = 5.0  # of a metre of violation, in multiples of what a metre of head is worth
_KICK_RADII = (8, 16, 32, 64)
_KEPT_NEIGHBOURHOODS = 6
_PRICE_RISES = 4
_MISSES = 3
_MODEST_SHARE = 0.02
_PICKING_S, _COLUMN_S = 0.006, 3.5e-5


@dataclass(frozen=True, eq=False)
class Candidate:
    design: np.ndarray
    cost: float
    violation_m: float

    def total(self, price: float) -> float:
        return self.cost + price * self.violation_m

    @property
    def rank(self) -> tuple[float, float]:
        return self.violation_m, self.cost


class Descent:
    def __init__(
        self,
        screen: Screen,
        model: Callable[[np.ndarray], Neighbourhood | None],
        generator: np.random.Generator,
        typical_cost: float,
        is_gradient_based: bool = False,
    ) -> None:
        """Behind the gradient method, it picks changes by annealing, and persists down to steps of two changes."""
        self._is_gradient_based, self._stream = is_gradient_based, stream_from(generator) if is_gradient_based else None
        self._screen, self._evaluator, self._model, self._generator = screen, screen.evaluator, model, generator
        self._price = _PRICE * head_price(screen.evaluator.problem, typical_cost)
        self._known: dict[bytes, Neighbourhood | None] = {}
        self._known_for, self._core, self._most_extra_cost = screen.active, _CORES[0], np.inf

    def evaluate(self, design: np.ndarray) -> Candidate:
        measures = self._evaluator.evaluate(design[None])[0][:, 0]
        return Candidate(design, measures[self._evaluator.problem.objective.row], measures[m.WORST_VIOLATIONS])

    def finish(self, design: np.ndarray) -> Candidate:
        """Relax and then descend; but descend from the design itself if relaxing has made it no better."""
        self._core = _CORES[0]
        before, after = self.evaluate(design), self.descend(self._relax(design))
        if after.total(self._price) <= before.total(self._price):
            return after
        return min(after, self.descend(design, radius=8), key=lambda candidate: candidate.rank)

    def _relax(self, design: np.ndarray) -> np.ndarray:
        """Rounded LP steps in a shrinking radius, which shift flows further than integer steps can."""
        seen = set()
        for step in range(_RELAXED_STEPS):
            seen.add(design.tobytes())
            around = self._around(design)
            relaxed = (
                Step(around, 3 + min(len(design), _MOST_CHANGED) * 0.85**step, self._price).relax() if around else None
            )
            if around is None or relaxed is None:
                break
            design = around.apply(np.flatnonzero(relaxed.share > 0.5 + 1e-9))
            if design.tobytes() in seen:
                break
        return design

    def settle(self, design: np.ndarray) -> Candidate:
        """Descend from a design that is near a good one: at first without any one change that would dwarf the rest,
        since that is a quick cure for a small violation, and is not undone."""
        start = self.evaluate(design)
        self._core, self._most_extra_cost = _CORES[0], _MODEST_SHARE * start.cost
        try:
            modest = self.descend(design)
        finally:
            self._most_extra_cost = np.inf
        settled = self.descend(modest.design, radius=8) if modest.violation_m else modest
        if settled.violation_m <= start.violation_m:
            return settled
        # The price was too low, as for a few small works, and no step leads back. So hold to the limits throughout.
        return self._descend_at(start, 8, self._price * 10 ** (_PRICE_RISES - 1))

    def descend(self, design: np.ndarray, radius: float = 48) -> Candidate:
        """A moderate price lets steps follow the limits closely; a rising one then clears what violation is left."""
        best = self.evaluate(design)
        for raised in range(_PRICE_RISES):
            best = self._descend_at(best, radius, self._price * 10**raised)
            if not best.violation_m:
                break
            radius = min(radius, 8)
        return best

    def _descend_at(self, best: Candidate, radius: float, price: float) -> Candidate:
        """Step until the programme finds nothing, or misjudges a few times running."""
        current, misses, seen = best, 0, {best.design.tobytes()}
        while (misses < _MISSES or (self._is_gradient_based and radius > 2)) and (
            around := self._around(current.design)
        ):
            active = self._screen.active
            proposal = self._solve(Step(around, radius, price))
            if proposal is None or np.array_equal(proposal, current.design):
                break
            fresh = proposal.tobytes() not in seen
            seen.add(proposal.tobytes())
            trial = self.evaluate(proposal)
            if self._screen.active is not active:  # more scenarios count now, so this was no miss
                best, misses = self.evaluate(best.design), misses - 1
            if trial.total(price) < best.total(price):
                best, current, misses = trial, trial, 0
            else:
                # A near miss is worth repairing from where it stands, in a radius that the model gets right.
                misses += 1
                radius = max(2, min(radius, int((proposal != current.design).sum())) // 2 + 1)
                current = trial if fresh and trial.violation_m and trial.cost < best.total(price) else best
        return best

    def kick(self, design: np.ndarray) -> Candidate:
        """Force one change that the programme would not make, let it adjust the rest, and descend from there."""
        self._core, radius = int(self._generator.choice(_CORES)), self._generator.choice(_KICK_RADII)
        around = self._around(design)
        relaxed = Step(around, radius, self._price).relax() if around else None
        if around is None or relaxed is None:
            return self.evaluate(design)
        by_promise = np.argsort(relaxed.reduced_cost, kind="stable")
        forced = by_promise[int(len(by_promise) * self._generator.random() ** 2)]  # mostly a promising one
        proposal = self._solve(Step(around, radius, self._price, forced))
        return self.descend(design if proposal is None else proposal, radius)

    def _solve(self, step: Step) -> np.ndarray | None:
        if self._stream is not None:
            return pick(step, _PICKED_CORE * self._core, self._stream)
        return step.solve(self._core, _NODES_A_CHANGE * self._core, self._evaluator.seconds_left)

    def _around(self, design: np.ndarray) -> Neighbourhood | None:
        """The linear model for one more step. The latest few are kept, since steps return to the same designs."""
        self._evaluator.checkpoint()
        self._screen.charge((_PICKING_S if self._is_gradient_based else MILP_STEP_S) * self._core / _CORES[0])
        if self._known_for is not self._screen.active:
            self._known, self._known_for = {}, self._screen.active
        key = design.tobytes()
        around = self._known.pop(key) if key in self._known else self._model(design)
        self._known[key] = around
        if len(self._known) > _KEPT_NEIGHBOURHOODS:
            del self._known[next(iter(self._known))]
        if around and self._is_gradient_based:
            self._screen.charge(_COLUMN_S * len(around.decision))
            around = around.only(around.extra_cost <= self._most_extra_cost)
        return around
