"""The best plan of a small problem, by trying every design in every stage and then dynamic programming."""

from collections.abc import Iterator, Sequence

import numpy as np

from pipega.optimizers.evaluator import Budget
from pipega.optimizers.plans.scoring import Scorer
from pipega.spec.compiled import Stage
from pipega.spec.stages import ROUNDING

_MOST_CHOICES, _MOST_PAIRS = 20_000_000, 20_000_000  # designs times decisions; and designs that follow each other
_EFFORT_S = 30.0


def is_enumerable(scorers: Sequence[Scorer], effort: Budget, share: float = 1.0) -> bool:
    """Within this effort; or if it has no limit, within a `share` of the usual."""
    counts = scorers[0].problem.system.is_allowed.sum(axis=1)
    if np.log(counts).sum() > np.log(_MOST_CHOICES / len(counts)) or (
        scorers[1:] and (2 * counts - 1).prod() > _MOST_PAIRS
    ):
        return False
    each_s = sum(scorer.evaluation_s(scorer.problem.system.all_scenarios) for scorer in scorers)
    is_quick = counts.prod() * each_s <= (effort.seconds or share * _EFFORT_S)
    return bool(is_quick and counts.prod() * len(scorers) <= (effort.evaluations or np.inf))


class Enumeration:
    def __init__(self, stages: Sequence[Stage], scorers: Sequence[Scorer]) -> None:
        self._stages, self._system = stages, stages[0].problem.system
        self._choices = [np.flatnonzero(row).astype(np.int16) for row in self._system.is_allowed]
        self._designs = np.zeros((1, 0), np.int16)
        for choices in self._choices:
            earlier = np.repeat(self._designs, len(choices), axis=0)
            self._designs = np.column_stack([earlier, np.tile(choices, len(self._designs))])
        self._cost = self._system.costs(self._designs)
        # By [stage, design]; infinite for one that is ruled out.
        self._shortfall_m, most = np.full((len(stages), len(self._cost)), np.inf), ROUNDING
        for stage, scorer, row in zip(stages, scorers, self._shortfall_m, strict=True):
            most += np.inf if stage.budget is None else stage.budget
            tried = np.flatnonzero(self._cost <= most)
            harm_m, shortfall_m = scorer.score(self._designs[tried], scorer.problem.system.all_scenarios)
            row[tried] = np.where(harm_m > 0, np.inf, shortfall_m)

    def rule_out(self, stage: int, design: np.ndarray) -> None:
        self._shortfall_m[stage, (self._designs == design).all(axis=1)] = np.inf

    def best_first(self) -> Iterator[np.ndarray]:
        """The designs that do no harm, where there is one stage."""
        order = np.lexsort((self._cost, self._shortfall_m[0]))[: np.isfinite(self._shortfall_m[0]).sum()]
        return (self._designs[place].astype(np.int64) for place in order)

    def best(self) -> list[np.ndarray] | None:
        """A design for each stage, with the least shortfall and then the least present cost. None if there is none."""
        first, links = self._stages[0], []
        shortfall_m = np.where(_fits(self._cost, first), self._shortfall_m[0], np.inf)
        present = first.discount * self._cost
        for stage, own_m in zip(self._stages[1:], self._shortfall_m[1:], strict=True):
            before, after = self._pairs(np.flatnonzero(shortfall_m < np.inf))
            spent = self._cost[after] - self._cost[before]
            kept = np.flatnonzero(_fits(spent, stage) & (own_m[after] < np.inf))
            before, after = before[kept], after[kept]
            totals = shortfall_m[before] + own_m[after], present[before] + stage.discount * spent[kept]
            order = np.lexsort((totals[1], totals[0].round(5), after))
            leading = order[np.diff(after[order], prepend=-1) > 0]
            shortfall_m, present = np.full((2, len(self._cost)), np.inf)
            shortfall_m[after[leading]], present[after[leading]] = totals[0][leading], totals[1][leading]
            links.append(np.zeros(len(self._cost), np.int64))
            links[-1][after[leading]] = before[leading]
        if shortfall_m[last := np.lexsort((present, shortfall_m.round(5)))[0]] == np.inf:
            return None
        plan = [last]
        for link in reversed(links):
            plan.insert(0, link[plan[0]])
        return list(self._designs[plan].astype(np.int64))

    def _pairs(self, before: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each of these designs with each that adds works to it, or is the same."""
        after = before
        for decision, idle, offsets in self._additions():
            grows = self._designs[before, decision] == idle
            after = np.concatenate([after, *(after[grows] + offset for offset in offsets)])
            before = np.concatenate([before, np.tile(before[grows], len(offsets))])
        return before, after

    def _additions(self) -> Iterator[tuple[int, int, list[int]]]:
        """Each decision that may do no work, that choice, and how far off in the list its works lie."""
        stride = len(self._cost)
        for decision, choices in enumerate(each.tolist() for each in self._choices):
            stride //= len(choices)
            if (idle := int(self._system.idle[decision])) in choices:
                yield decision, idle, [(k - choices.index(idle)) * stride for k, c in enumerate(choices) if c != idle]


def _fits(spent: np.ndarray, stage: Stage) -> np.ndarray:
    return spent <= (np.inf if stage.budget is None else stage.budget + ROUNDING)
