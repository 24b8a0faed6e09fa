"""Local search: sequential integer programming in a trust region, with each step checked by simulation.

A *change* gives one decision a neighbouring option. A step from a design:

1. finds what each change does to every slack: by simulating them all if that is quick, or else by the adjoint;
2. takes those effects to add up, and chooses at most `radius` changes for the least cost plus `penalty` on the worst
   violation. A linear programme settles most changes, and the most `doubtful` are decided by annealing on that model;
3. simulates the result. It is taken if it is better by that measure, and otherwise the radius is halved.

Each descent draws its radius, and its penalty, within a factor of four of the settings. A step that would pay by
straying far past the limits shows that the penalty is too low. It is not taken, and the penalty doubles from then on.
When no step is left and a limit is still missed, the penalty rises tenfold, and at last the design is repaired.
*Repair* spends nothing on saving money. It lists changes by the violation that they remove for their price, simulates
the first few alone and together, and takes the best.

As an algorithm of its own, it improves the given start, or else the cheapest plain design, and stops.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pipega.model import measures as m
from pipega.numerics.chance import stream_from
from pipega.optimizers.effort import most_effort_s
from pipega.optimizers.evaluator import Evaluator, check_sizes_pipes, head_price, head_scale_m
from pipega.optimizers.local_search import greedy
from pipega.optimizers.local_search.estimate import Estimator
from pipega.optimizers.local_search.linearise import Neighbourhood, linearise
from pipega.optimizers.local_search.picking import pick
from pipega.optimizers.local_search.step import Step
from pipega.optimizers.ranked_options import RankedOptions
from pipega.optimizers.screening import Screen
from pipega.optimizers.settings import LocalSearchSettings

check = check_sizes_pipes

_SIMULATED_UP_TO_S, _SIMULATED_SHARE = 0.03, 0.01  # the effort on simulating all changes, and of the evaluations left
_PENALTY_RISES, _CLOSING_RADIUS = 4, 8
# As a share of the head to spend. Without this rule, descents on Exeter ended 2.7 m short, at a third of the cost.
_FAR, _MOST_DOUBLED = 0.01, 16.0
_MISSES = 3
_SPREAD = 4.0  # no one radius or penalty suits every network, so each descent draws its own within this factor
_REPAIRS_ALONE, _MOST_REPAIRS = 8, 1024  # the changes that are tried one by one, and together
_KEPT_NEIGHBOURHOODS = 6
_STEP_S, _PICK_S, _COLUMN_S = 2e-3, 4e-5, 1.5e-5  # the effort on a step, on each doubtful change, and on each of all
_MODEST_SHARE = 0.02  # of the cost: a larger change is a quick cure for a small violation, and is never undone
_KICK_RADII = (8, 16, 32, 64)


def run(
    evaluator: Evaluator, settings: LocalSearchSettings, generator: np.random.Generator, start: np.ndarray | None
) -> None:
    screen, ranked = Screen(evaluator), RankedOptions(evaluator.problem)
    if start is None:
        evaluator.evaluate(greedy.plain_designs(evaluator.problem))
        start = evaluator.best_design
    LocalSearch(screen, ranked, generator, settings).improve(start, most_effort_s(screen))


class Candidate(NamedTuple):
    design: np.ndarray
    cost: float
    violation_m: float

    def total(self, price: float) -> float:
        return self.cost + price * self.violation_m

    @property
    def rank(self) -> tuple[float, float]:
        return self.violation_m, self.cost


class LocalSearch:
    """Its methods stop once the run's effort reaches `until_s`."""

    def __init__(
        self,
        screen: Screen,
        ranked: RankedOptions,
        generator: np.random.Generator,
        settings: LocalSearchSettings | None = None,
    ) -> None:
        self._screen, self._ranked, self._evaluator = screen, ranked, screen.evaluator
        self._settings, self._stream = settings or LocalSearchSettings(), stream_from(generator)
        self._generator, self._doubled = generator, 1.0
        self._estimator = Estimator(screen, ranked)
        self._known: dict[bytes, Neighbourhood | None] = {}
        self._known_for = screen.active

    def evaluate(self, design: np.ndarray) -> Candidate:
        measures = self._evaluator.evaluate(design[None])[0][:, 0]
        return Candidate(design, measures[self._evaluator.problem.objective.row], measures[m.WORST_VIOLATIONS])

    def improve(self, design: np.ndarray, until_s: float = np.inf) -> Candidate:
        """A moderate penalty lets steps follow the limits closely; a rising one then clears what violation is left."""
        best = start = self.evaluate(design)
        radius = max(1, int(self._settings.radius / _SPREAD ** self._generator.random()))
        price = self._price(start.cost) * _SPREAD ** (self._generator.random() - 0.5)
        for raised in range(_PENALTY_RISES):
            most = _MODEST_SHARE * start.cost if raised < _PENALTY_RISES / 2 else np.inf
            best, radius = self._descend(best, radius, price * 10**raised, until_s, most), _CLOSING_RADIUS
            if not best.violation_m:
                break
        if best.violation_m > start.violation_m:  # as where a few small works cost less than the first penalty
            return self._descend(start, radius, price * 10**raised, until_s, np.inf)
        return best

    def kick(self, design: np.ndarray) -> np.ndarray | None:
        """Force one change that a step would not make, mostly a promising one, and let the rest adjust to it."""
        if not (around := self._around(design)):
            return None
        step = Step(around, self._generator.choice(_KICK_RADII), self._price(self._ranked.system.costs(design)))
        if (relaxed := step.relax()) is None:
            return None
        by_promise = np.argsort(relaxed.reduced_cost, kind="stable")
        return self._pick(replace(step, forced=by_promise[int(len(by_promise) * self._generator.random() ** 2)]))

    def _price(self, cost: float | np.ndarray) -> float:
        return self._doubled * self._settings.penalty * head_price(self._evaluator.problem, float(cost))

    def _pick(self, step: Step) -> np.ndarray | None:
        changes = len(step.around.decision)
        self._screen.charge(_STEP_S + _PICK_S * min(changes, self._settings.doubtful) + _COLUMN_S * changes)
        return pick(step, self._settings.doubtful, self._stream)

    def _descend(self, best: Candidate, radius: int, price: float, until_s: float, most_extra: float) -> Candidate:
        """Step until the model offers nothing, or misjudges a few times running and down to steps of two changes."""
        current, misses, seen = best, 0, {best.design.tobytes()}
        far_m = best.violation_m + _FAR * head_scale_m(self._evaluator.problem)
        while (misses < _MISSES or radius > 2) and self._screen.effort_s < until_s:
            around, active = self._around(current.design), self._screen.active
            proposal = self._pick(Step(around.only(around.extra_cost <= most_extra), radius, price)) if around else None
            if proposal is None or np.array_equal(proposal, current.design):
                break
            is_new, trial = proposal.tobytes() not in seen, self.evaluate(proposal)
            seen.add(proposal.tobytes())
            if self._screen.active is not active:  # more scenarios count now, so this was no miss
                best, misses = self.evaluate(best.design), misses - 1
            if trial.total(price) < best.total(price) and trial.violation_m > max(far_m, best.violation_m):
                price, self._doubled, misses = price * 2, min(self._doubled * 2, _MOST_DOUBLED), misses + 1
            elif trial.total(price) < best.total(price):
                best, current, misses = trial, trial, 0
            else:
                # A near miss is worth correcting from where it stands, in a radius that the model gets right.
                misses += 1
                radius = max(2, min(radius, int((proposal != current.design).sum())) // 2 + 1)
                current = trial if is_new and trial.violation_m and trial.cost < best.total(price) else best
        return best

    def repair(self, design: np.ndarray, until_s: float = np.inf) -> Candidate:
        """Reduce the total violation in cheap steps, until there is none or no step helps."""
        evaluator, screen, rows = (
            self._evaluator,
            self._screen,
            [self._evaluator.problem.objective.row, m.TOTAL_VIOLATION],
        )
        misses = 0
        while screen.effort_s < until_s and misses < _MISSES:
            cost, violation_m = evaluator.evaluate(design[None])[0][rows, 0]
            if not violation_m or not (around := self._around(design)):
                break
            trials = _repairs(around, skipped=misses * _REPAIRS_ALONE)
            screen.charge(_COLUMN_S * len(around.decision))
            if not len(trials):
                break
            active, (costs, left_m) = screen.active, evaluator.evaluate(trials)[0][rows]
            # Half of the best gain is enough, if it comes cheaper.
            gain_m = violation_m - left_m
            if gain_m.max() > 0:
                enough = np.flatnonzero(gain_m >= gain_m.max() / 2)
                design, misses = trials[enough[((costs - cost)[enough] / gain_m[enough]).argmin()]], 0
            else:
                misses += screen.active is active
        return self.evaluate(design)

    def _around(self, design: np.ndarray) -> Neighbourhood | None:
        """The linear model. The latest few are kept, since steps return to the same designs."""
        self._evaluator.checkpoint()
        if self._known_for is not self._screen.active:
            self._known, self._known_for = {}, self._screen.active
        key = design.tobytes()
        self._known[key] = around = self._known.pop(key) if key in self._known else self._model(design)
        if len(self._known) > _KEPT_NEIGHBOURHOODS:
            del self._known[next(iter(self._known))]
        return around

    def _model(self, design: np.ndarray) -> Neighbourhood | None:
        screen, (decision, choice) = self._screen, self._ranked.changes(design)
        if len(decision) <= min(
            _SIMULATED_UP_TO_S / screen.evaluation_s, _SIMULATED_SHARE * self._evaluator.evaluations_left
        ):
            screen.charge(len(decision) * screen.evaluation_s)  # since states take as long again to gather
            return linearise(self._evaluator, design, decision, choice, screen.active)
        return self._estimator.around(design)


def _repairs(around: Neighbourhood, skipped: int) -> np.ndarray:
    """Designs to try: each of the changes that remove most violation for their price, and growing sets of them."""
    near = np.flatnonzero(around.slack_m + around.effect_m.min(axis=1) < 0)
    slack_m, effect_m = around.slack_m[near], around.effect_m[near]
    price = np.maximum(around.extra_cost, 0) + 0.05 * np.median(np.abs(around.extra_cost)) + 1e-12

    def gain_m(changes: np.ndarray | slice) -> np.ndarray:
        return np.minimum(slack_m[:, None] + effect_m[:, changes], 0).sum(axis=0) - np.minimum(slack_m, 0).sum()

    rate = gain_m(slice(None)) / price
    order = np.argsort(-rate, kind="stable")[: np.count_nonzero(rate > 0)][skipped:]
    sets, taken = [[change] for change in order[:_REPAIRS_ALONE]], []
    for change in order[:_MOST_REPAIRS]:
        if gain_m(change[None])[0] / price[change] > rate[change] / 2:
            slack_m = slack_m + effect_m[:, change]
            taken.append(change)
    sets += [taken[: 1 << doubling] for doubling in range(1, max(len(taken) - 1, 0).bit_length() + 1)]
    return np.array([around.apply(np.array(changes)) for changes in sets], dtype=np.int64)
