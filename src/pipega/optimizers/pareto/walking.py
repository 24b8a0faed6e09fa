"""A population of annealed walks. Each sets out from the front, and is drawn back to it."""

import numpy as np

from pipega.numerics.chance import stream_from
from pipega.optimizers.evaluator import head_scale_m
from pipega.optimizers.pareto import moves
from pipega.optimizers.pareto.edges import Edges
from pipega.optimizers.pareto.scoring import Points, Scorer

_MOST_WALKERS, _TURN_S = 256, 0.02
_HEAT = (0.01, 0.5)  # the range of starting temperatures, in mean costs of a decision
_COOLING = 0.05
_PRICE = (0.3, 5.0)  # of a metre of violation, in multiples of what a metre of head is worth
_MOVE_S, _DECISION_S = 3e-7, 2e-9  # on the clock that counts work


class Walker:
    def __init__(self, scorer: Scorer, edges: Edges, generator: np.random.Generator) -> None:
        self._scorer, self._generator, self._stream = scorer, generator, stream_from(generator)
        self._graph = moves.Graph(edges.decision, edges.ends, *edges.at_node, edges.ranks, edges.by_rank, edges.rank)
        self._overhead_s = _MOVE_S + _DECISION_S * len(edges.ranks)
        self._most = int(np.clip(_TURN_S / scorer.evaluation_s, 8, _MOST_WALKERS))

    def fill(self, effort_s: float) -> None:
        """Try single moves from all along the front."""
        scorer, archive = self._scorer, self._scorer.archive
        for turn in range(self._turns(effort_s, self._most)):
            if turn % 16 == 0:
                archive.merge()
            places = self._generator.integers(len(archive.cost), size=self._most)
            scorer.score(self.trials(archive.designs[places], archive.designs, places))

    def anneal(self, effort_s: float, sweeps: float) -> None:
        """As many walks as can each make this many moves a decision."""
        scorer, archive, generator = self._scorer, self._scorer.archive, self._generator
        archive.merge()
        donors, outline = archive.designs, scorer.outline()
        count = int(np.clip(self._turns(effort_s, 1) / (sweeps * donors.shape[1]), self._most // 4, self._most))
        places = scorer.spread(generator, count)
        designs, cost = donors[places], archive.cost[places]
        price = (cost + scorer.weights(places)) / head_scale_m(scorer.problem) * self._between(*_PRICE, count)
        heat = cost / donors.shape[1] * self._between(*_HEAT, count)

        def behind(points: Points) -> np.ndarray:
            """What each costs beyond the front's design of the same resilience."""
            return points.cost - np.interp(points.resilience, *outline) + price * points.violation_m

        current = behind(Points(cost, archive.resilience[places], np.zeros(count)))
        for cooled in np.geomspace(1, _COOLING, self._turns(effort_s, count)):
            trials = self.trials(designs, donors, places)
            totals = behind(scorer.score(trials))
            taken = totals <= current + cooled * heat * generator.standard_exponential(count)
            designs[taken], current[taken] = trials[taken], totals[taken]

    def _between(self, low: float, high: float, count: int) -> np.ndarray:
        return low * (high / low) ** self._generator.random(count)

    def _turns(self, effort_s: float, walkers: int) -> int:
        return 1 + int(effort_s / (walkers * (self._scorer.evaluation_s + self._overhead_s)))

    def trials(self, designs: np.ndarray, donors: np.ndarray, places: np.ndarray) -> np.ndarray:
        trials = np.empty_like(designs)
        moves.propose(self._stream, self._graph, designs, donors, places, trials, moves.new_queue())
        self._scorer.effort_s += len(designs) * self._overhead_s
        return trials
