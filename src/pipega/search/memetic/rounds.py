"""The default sizing algorithm: an annealed population finds flow patterns, and MILP steps finish them.

It works in rounds of growing length, so that a short run and a long one both spend their budget well.
"""

from itertools import count

import numpy as np

from pipega.hydraulics import measures as m
from pipega.search import archive
from pipega.search.algorithms import NoSettings
from pipega.search.ledger import Budget, Ledger
from pipega.search.memetic.annealing import HOT, POPULATION, WARM, Annealer
from pipega.search.memetic.effort import MILP_STEP_S, evaluation_s
from pipega.search.memetic.finishing import Candidate, Finisher
from pipega.search.memetic.flow_sizing import sized_to_flows

_ENUMERATE_UP_TO = 2000
_GENEROSITY_M = (0.45, 2.6)  # the diameters tried for 1 m³/s: from about 6 m/s down to 0.2 m/s
_FIRST_SWEEPS, _FIRST_EFFORT_S = 15, 0.5  # the first round: evaluations a decision, and the most effort
_GROWTH, _LONGEST_ROUND = 1.5, 1e9
_LEAST_HOT_SWEEPS = 10  # with fewer, a population started hot cannot settle
_KICK_SHARES = (0.25, 4.0)  # the least and most effort on kicks, for each unit on annealing
_WANDER = 0.0005  # how far above the best a kicked design may be, and still be kicked on from
# With no budget, stop after this many rounds with no worthwhile gain, or after this much effort.
_IDLE_ROUNDS, _WORTHWHILE, _OPEN_EFFORT_S = 12, 1e-4, 90.0


def run(ledger: Ledger, settings: NoSettings, generator: np.random.Generator, start: np.ndarray | None) -> None:
    counts = ledger.problem.option_counts
    ledger.evaluate(np.array([counts - 1] if start is None else [start, counts - 1]))
    if np.log(counts).sum() <= np.log(_ENUMERATE_UP_TO):
        designs = np.zeros((counts.prod(), len(counts)), dtype=np.int64)
        designs[:, counts > 1] = list(np.ndindex(*counts[counts > 1]))
        ledger.evaluate(designs)
        return
    if is_open := ledger.budget.is_open:  # on a very large network, even one round can outlast the effort allowed
        ledger.budget = Budget(ledger.evaluations + int(2 * _OPEN_EFFORT_S / evaluation_s(ledger.problem)) + 1)
    search = _Search(ledger, generator, start)
    length = min(_FIRST_SWEEPS * len(counts), _FIRST_EFFORT_S / evaluation_s(ledger.problem))
    idle, kick_share = 0, 1.0
    for number in count():
        before = search.best
        search.explore(number, int(min(length, 0.7 * ledger.evaluations_left)))
        explored = search.best
        search.kick(kick_share * length * evaluation_s(ledger.problem))
        # Effort goes to whichever half has been paying.
        kick_share *= (2.0 if search.best is not explored else 1.0) * (0.7 if explored is not before else 1.0)
        kick_share = float(np.clip(kick_share, *_KICK_SHARES))
        idle = 0 if search.best.rank < tuple(value * (1 - _WORTHWHILE) for value in before.rank) else idle + 1
        if is_open and (idle >= _IDLE_ROUNDS or search.finisher.effort_s > _OPEN_EFFORT_S):
            return
        length = min(length * _GROWTH, _LONGEST_ROUND)


class _Search:
    def __init__(self, ledger: Ledger, generator: np.random.Generator, start: np.ndarray | None) -> None:
        self._ledger, self._generator, self._counts = ledger, generator, ledger.problem.option_counts
        generosities = np.geomspace(*_GENEROSITY_M, POPULATION)
        designs = sized_to_flows(ledger, np.tile(self._counts - 1, (POPULATION, 1)), generosities)
        measures, totals = ledger.evaluate(designs)
        self._generosity = generosities[totals.argmin()]
        self._annealer = Annealer(ledger, generator)
        self.finisher = Finisher(ledger, generator, measures[m.COST, totals.argmin()])
        self.best = self._current = self.finisher.finish(designs[totals.argmin()] if start is None else start)
        self._kick_allowance_s = 0.0

    def explore(self, number: int, evaluations: int) -> None:
        """Anneal, from each of three kinds of start in turn, and finish the winner."""
        generator, counts, ledger = self._generator, self._counts, self._ledger
        population, heat = np.tile(self.best.design, (POPULATION, 1)), HOT
        if number % 3 == 2 or evaluations < _LEAST_HOT_SWEEPS * len(counts):
            heat = WARM
        elif number % 3 == 0:  # the best design's mix of sizes, in other places
            population = np.minimum(generator.permuted(population, axis=1), counts - 1)
        else:  # random flow patterns
            generosity = self._generosity * generator.uniform(0.9, 1.15, POPULATION)
            population = sized_to_flows(ledger, generator.integers(0, counts, population.shape), generosity)
        population = self._annealer.anneal(population, evaluations, heat, 0.5 * ledger.seconds_left)
        self._current = self.finisher.finish(population[0])
        met_in_passing = (*ledger.shelf(archive.FEASIBLE), *ledger.shelf(archive.CLOSEST))[0]
        self._consider(self._current, self.finisher.judge(met_in_passing))

    def kick(self, effort_s: float) -> None:
        """Walk among near-best designs by forced changes. Effort that is unused or overspent carries over."""
        until_s = self.finisher.effort_s + self._kick_allowance_s + effort_s
        while self.finisher.effort_s + 4 * MILP_STEP_S < until_s:
            kicked = self.finisher.kick((self._current if self._is_near_best(self._current) else self.best).design)
            self._consider(kicked)
            if self._is_near_best(kicked):
                self._current = kicked
        self._kick_allowance_s = until_s - self.finisher.effort_s

    def _consider(self, *candidates: Candidate) -> None:
        self.best = min(self.best, *candidates, key=lambda candidate: candidate.rank)

    def _is_near_best(self, candidate: Candidate) -> bool:
        return candidate.rank <= (self.best.violation_m, self.best.cost * (1 + _WANDER))
