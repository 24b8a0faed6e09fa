"""A linear model of a design's neighbourhood, measured by simulating each one-pipe change."""

from dataclasses import dataclass

import numpy as np

from pipega.hydraulics import measures as m
from pipega.hydraulics.violations import in_metres
from pipega.search.ledger import Ledger

_VALUES_AT_ONCE = 200_000
_MAX_ROWS = 3000
_WORST_EFFECT_M = 1e4  # keeps the programme well scaled when a change starves the network


@dataclass(frozen=True, eq=False)
class Neighbourhood:
    """Changes are taken to add up: exact for any one, and for any number on pipes outside loops."""

    design: np.ndarray
    decision: np.ndarray  # by change
    choice: np.ndarray
    extra_cost: np.ndarray
    room_m: np.ndarray  # by limit: the design's margin
    effect_m: np.ndarray  # [limit, change]

    def apply(self, taken: np.ndarray) -> np.ndarray:
        design = self.design.copy()
        design[self.decision[taken]] = self.choice[taken]
        return design


def _room(ledger: Ledger, designs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    measures, state = ledger.simulate(designs)
    return measures, in_metres(state.rooms).reshape(len(designs), -1)


def linearise(ledger: Ledger, design: np.ndarray, free: np.ndarray) -> Neighbourhood | None:
    """Try each `free` decision one option up and one down. None if nothing can be learnt."""
    system = ledger.problem.system
    measures, room = _room(ledger, design[None])
    if measures[m.STATUS, 0] != m.SOLVED:
        return None
    at_once = max(1, min(_VALUES_AT_ONCE // room.size, ledger.batch_limit))
    limits = np.flatnonzero(np.isfinite(room[0]))
    limits = np.sort(limits[np.argsort(room[0, limits], kind="stable")[:_MAX_ROWS]])
    steps = np.array([-1, 1])
    decision, choice = np.repeat(free, len(steps)), (design[free, None] + steps).ravel()
    exists = (choice >= 0) & (choice < system.option_counts[decision])
    decision, choice = decision[exists], choice[exists]
    effect, solved = np.empty((len(limits), len(decision))), np.empty(len(decision), dtype=bool)
    for first in range(0, len(decision), at_once):
        part = slice(first, first + at_once)
        trials = np.tile(design, (len(decision[part]), 1))
        trials[np.arange(len(trials)), decision[part]] = choice[part]
        measures, trial_room = _room(ledger, trials)
        effect[:, part], solved[part] = ((trial_room[:, limits] - room[0, limits]).T, measures[m.STATUS] == m.SOLVED)
    if not solved.any():
        return None
    decision, choice = decision[solved], choice[solved]
    effect = np.clip(effect[:, solved], -_WORST_EFFECT_M, _WORST_EFFECT_M)
    extra_cost = system.cost_table[decision, choice] - system.cost_table[decision, design[decision]]
    return Neighbourhood(design, decision, choice, extra_cost, room[0, limits], effect)
