"""Improving one design by repeated linearised steps, each checked by simulation."""

from dataclasses import dataclass

import numpy as np

from pipega.hydraulics import measures as m
from pipega.search.ledger import Ledger, head_price
from pipega.search.memetic.effort import MILP_STEP_S, evaluation_s
from pipega.search.memetic.linearise import Neighbourhood, linearise
from pipega.search.memetic.milp_step import Step

MOST_FREE = 500  # decisions in one programme, whose rows are dense
_ODDS_IF_IT_CAN_SHRINK = 20.0  # of being among them; most pipes of a large network stay at the least size
_RELAXED_STEPS = 25
_CORES = (50, 50, 100, 200)  # how many changes a MILP decides: the first, or any for a kick
_NODES_A_CHANGE = 4
_PRICE = 5.0  # of a metre of violation, in multiples of what a metre of head is worth
_KICK_RADII = (8, 16, 32, 64)
_KEPT_NEIGHBOURHOODS = 6
_PRICE_RISES = 4
_MISSES = 3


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


class Finisher:
    def __init__(self, ledger: Ledger, generator: np.random.Generator, typical_cost: float) -> None:
        self._ledger, self._generator = ledger, generator
        self._price = _PRICE * head_price(ledger.problem, typical_cost)
        self._decisions = np.flatnonzero(ledger.problem.option_counts > 1)
        self._known: dict[bytes, Neighbourhood | None] = {}
        self._steps, self._core = 0.0, _CORES[0]

    @property
    def effort_s(self) -> float:
        """All the run's work so far, on the clock that repeats."""
        return self._ledger.evaluations * evaluation_s(self._ledger.problem) + self._steps * MILP_STEP_S

    def judge(self, design: np.ndarray) -> Candidate:
        measures = self._ledger.evaluate(design[None])[0][:, 0]
        return Candidate(design, measures[m.COST], measures[m.WORST_VIOLATIONS])

    def finish(self, design: np.ndarray) -> Candidate:
        """Relax and then descend; but descend from the design itself if relaxing has made it no better."""
        self._core = _CORES[0]
        before, after = self.judge(design), self.descend(self._relax(design))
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
                Step(around, 3 + min(len(design), MOST_FREE) * 0.85**step, self._price).relax() if around else None
            )
            if around is None or relaxed is None:
                break
            design = around.apply(np.flatnonzero(relaxed.share > 0.5 + 1e-9))
            if design.tobytes() in seen:
                break
        return design

    def descend(self, design: np.ndarray, radius: float = 48) -> Candidate:
        """A moderate price lets steps follow the limits closely; a rising one then clears what violation is left."""
        best = self.judge(design)
        for raised in range(_PRICE_RISES):
            best = self._descend_at(best, radius, self._price * 10**raised)
            if not best.violation_m:
                break
            radius = min(radius, 8)
        return best

    def _descend_at(self, best: Candidate, radius: float, price: float) -> Candidate:
        """Step until the programme finds nothing, or misjudges a few times running."""
        current, misses, seen = best, 0, {best.design.tobytes()}
        while misses < _MISSES and (around := self._around(current.design)):
            proposal = self._solve(Step(around, radius, price))
            if proposal is None or np.array_equal(proposal, current.design):
                break
            fresh = proposal.tobytes() not in seen
            seen.add(proposal.tobytes())
            trial = self.judge(proposal)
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
            return self.judge(design)
        by_promise = np.argsort(relaxed.reduced_cost, kind="stable")
        forced = by_promise[int(len(by_promise) * self._generator.random() ** 2)]  # mostly a promising one
        proposal = self._solve(Step(around, radius, self._price, forced))
        return self.descend(design if proposal is None else proposal, radius)

    def _solve(self, step: Step) -> np.ndarray | None:
        return step.solve(self._core, _NODES_A_CHANGE * self._core, self._ledger.seconds_left)

    def _around(self, design: np.ndarray) -> Neighbourhood | None:
        """The linear model for one more step. The latest few are kept, since steps return to the same designs."""
        self._ledger.checkpoint()
        self._steps += self._core / _CORES[0]
        if len(self._decisions) > MOST_FREE:
            odds = np.where(design[self._decisions] > 0, _ODDS_IF_IT_CAN_SHRINK, 1.0)
            free = self._generator.choice(self._decisions, MOST_FREE, replace=False, p=odds / odds.sum())
            return linearise(self._ledger, design, free)
        key = design.tobytes()
        around = self._known.pop(key) if key in self._known else linearise(self._ledger, design, self._decisions)
        self._known[key] = around
        if len(self._known) > _KEPT_NEIGHBOURHOODS:
            del self._known[next(iter(self._known))]
        return around
