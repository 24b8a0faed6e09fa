"""A linear model of a design's neighbourhood, measured by simulating each one-pipe change."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pipega.model import measures as m
from pipega.model.loadings import Scenario
from pipega.model.violations import in_metres
from pipega.optimizers.evaluator import Evaluator

_VALUES_AT_ONCE = 200_000
_MAX_ROWS = 3000
WORST_EFFECT_M = 1e4  # keeps the programme well scaled when a change starves the network


@dataclass(frozen=True, eq=False)
class Neighbourhood:
    """Changes are taken to add up: exact for any one, and for any number on pipes outside loops."""

    design: np.ndarray
    decision: np.ndarray  # by change
    choice: np.ndarray
    extra_cost: np.ndarray
    slack_m: np.ndarray  # by limit: the design's margin
    effect_m: np.ndarray  # [limit, change]

    def only(self, changes: np.ndarray) -> "Neighbourhood":
        """With these changes alone, unless that is all or none."""
        if changes.all() or not changes.any():
            return self
        parts = (self.decision[changes], self.choice[changes], self.extra_cost[changes])
        return Neighbourhood(self.design, *parts, self.slack_m, self.effect_m[:, changes])

    def apply(self, taken: np.ndarray) -> np.ndarray:
        design = self.design.copy()
        design[self.decision[taken]] = self.choice[taken]
        return design


def _slack(
    evaluator: Evaluator, designs: np.ndarray, scenarios: Sequence[Scenario] | None
) -> tuple[np.ndarray, np.ndarray]:
    measures, state = evaluator.simulate(designs, scenarios)
    return measures, in_metres(state.slacks).reshape(len(designs), -1)


def linearise(
    evaluator: Evaluator,
    design: np.ndarray,
    decision: np.ndarray,
    choice: np.ndarray,
    scenarios: Sequence[Scenario] | None = None,
) -> Neighbourhood | None:
    """Try each of these changes. None if nothing can be learnt."""
    system = evaluator.problem.system
    measures, slack = _slack(evaluator, design[None], scenarios)
    pumping = measures[m.ENERGY_COST, 0]
    if measures[m.STATUS, 0] != m.SOLVED:
        return None
    at_once = max(1, min(_VALUES_AT_ONCE // slack.size, evaluator.batch_limit))
    limits = np.flatnonzero(np.isfinite(slack[0]))
    limits = np.sort(limits[np.argsort(slack[0, limits], kind="stable")[:_MAX_ROWS]])
    effect, solved = np.empty((len(limits), len(decision))), np.empty(len(decision), dtype=bool)
    extra_cost = system.cost_table[decision, choice] - system.cost_table[decision, design[decision]]
    for first in range(0, len(decision), at_once):
        part = slice(first, first + at_once)
        trials = np.tile(design, (len(decision[part]), 1))
        trials[np.arange(len(trials)), decision[part]] = choice[part]
        measures, trial_slack = _slack(evaluator, trials, scenarios)
        effect[:, part], solved[part] = ((trial_slack[:, limits] - slack[0, limits]).T, measures[m.STATUS] == m.SOLVED)
        extra_cost[part] += measures[m.ENERGY_COST] - pumping
    if not solved.any():
        return None
    decision, choice = decision[solved], choice[solved]
    effect = np.clip(effect[:, solved], -WORST_EFFECT_M, WORST_EFFECT_M)
    return Neighbourhood(
        design, decision, choice, extra_cost[solved], np.maximum(slack[0, limits], -WORST_EFFECT_M), effect
    )
