"""A linear model of a design's neighbourhood from one simulation, by the adjoint.

What a change pushes through its own branch reaches every limit through the adjoint.
"""

from typing import NamedTuple

import numpy as np

from pipega.engines.adjoint import Adjoint, Terms
from pipega.engines.friction import area_m2
from pipega.metrics.pipes import caps_flow
from pipega.model import measures as m
from pipega.model.constraints import Limit
from pipega.model.results import PipeResults, SimulationResults, Slacks
from pipega.optimizers.local_search.linearise import WORST_EFFECT_M, Neighbourhood
from pipega.optimizers.pushes import pushes
from pipega.optimizers.ranked_options import RankedOptions
from pipega.optimizers.screening import Screen

_MOST_CHANGES = 1500
_ROW_LINKS = 6_000_000  # rows times steps times links
_LEAST_ROWS, _MOST_ROWS = 60, 700
_CHANGES_AN_EVALUATION = 100  # so that a budget of evaluations still bounds the time
_TIGHTEST = 40
_ROW_LINK_S, _PUSH_S, _GROUP_S = 6e-9, 2.5e-7, 1e-3


class _Rows(NamedTuple):
    """Slacks of one limit in one group of scenarios."""

    limit: Limit
    moment: np.ndarray
    element: np.ndarray
    slack_m: np.ndarray


class Estimator:
    def __init__(self, screen: Screen, ranked: RankedOptions) -> None:
        self._screen, self._ranked, self._system = screen, ranked, ranked.system
        self._was_broken: dict[tuple[int, Limit], np.ndarray] = {}  # by element

    def around(self, design: np.ndarray) -> Neighbourhood | None:
        """None if the design is unsolved, or nothing can change."""
        groups = list(self._screen.results(design))
        if not all(results.solved for results in groups):
            return None
        decision, choice = self._ranked.changes(design, *self._usable(groups))
        self._screen.evaluator.spend(len(decision) // _CHANGES_AN_EVALUATION)
        slacks = [results.slacks for results in groups]
        change, branch = self._ranked.branches_of(decision)  # by push
        costs = self._system.cost_table
        extra_cost, possible = costs[decision, choice] - costs[decision, design[decision]], np.ones(len(decision), bool)
        effects, slacks_m = [], []
        for results, slack, rows in zip(groups, slacks, self._rows(groups, slacks), strict=True):
            effect, allowed = self._effects(
                Adjoint(self._ranked.layout, results), slack, rows, design, branch, choice[change]
            )
            if len(change) > len(decision):
                effect = np.add.reduceat(effect, np.searchsorted(change, np.arange(len(decision))))
            possible[change[~allowed]] = False
            extra_cost += effect[:, -1]
            effects.append(effect[:, :-1])
            slacks_m += [part.slack_m for part in rows]
        if not possible.any() or not slacks_m:
            return None
        effect, slack_m = np.hstack(effects), np.concatenate(slacks_m)
        kept = _promising(np.flatnonzero(possible), effect, slack_m, extra_cost)
        effect_m = np.clip(np.nan_to_num(effect[kept].T), -WORST_EFFECT_M, WORST_EFFECT_M)
        return Neighbourhood(
            design, decision[kept], choice[kept], extra_cost[kept], slack_m, np.ascontiguousarray(effect_m)
        )

    def _usable(self, groups: list[SimulationResults]) -> list[np.ndarray]:
        """The options that would keep to their own limits, if pressures and flows stayed as they are."""
        ranked = self._ranked
        if ranked.is_regular.all():
            return []
        usable = np.ones(ranked.costs.shape, dtype=bool)
        if self._system.has_ratings:
            usable = ranked.bears(np.max([results.pipe_pressure_m.max(axis=0) for results in groups], axis=0))
        found = [usable.copy()] * self._system.has_ratings
        for results in (k for k in groups if caps_flow(k.loading)):
            flow = np.abs(ranked.branch_flow_m3s(results)).max(axis=0)
            np.logical_and.at(usable, ranked.decision, ranked.most_flow_m3s(results.loading) >= flow[:, None])
            found[self._system.has_ratings :] = [usable]
        return found

    def _rows(self, groups: list[SimulationResults], slacks: list[Slacks]) -> list[list[_Rows]]:
        """The slacks_m worth watching: the tightest, those that were ever broken, and a spread of the others."""
        steps = max(1 if results.time_s is None else len(results.time_s) for results in groups)
        most = int(np.clip(_ROW_LINKS // (steps * len(self._system.network.links)), _LEAST_ROWS, _MOST_ROWS))
        found, keys = [], []
        for index, (results, slack) in enumerate(zip(groups, slacks, strict=True)):
            for limit, slacks_m in slack.items():
                if not limit.metric.slopes:
                    continue
                slacks_m = slacks_m * limit.weight
                watched = np.zeros(slacks_m.shape, dtype=bool)
                watched[slacks_m.argmin(axis=0), np.arange(slacks_m.shape[1])] = True  # each element at its worst
                if results.time_s is None:  # and each scenario at its worst
                    watched[np.arange(len(slacks_m)), slacks_m.argmin(axis=1)] = True
                else:  # and the tightest at its other low points
                    tight = slacks_m.min(axis=0).argsort(kind="stable")[:6]
                    watched[slacks_m[:, tight].argsort(axis=0, kind="stable")[:4], tight] = True
                moment, element = np.nonzero(watched & (slacks_m < np.inf))
                slack_m = np.maximum(slacks_m[moment, element], -WORST_EFFECT_M)
                broken = self._was_broken.setdefault((results.scenarios[0].loading, limit), np.zeros(slacks_m.shape[1]))
                broken *= 0.9
                broken[element[slack_m < 0]] = 1.0
                urgency = 1 + 30 * broken[element] + 30 * (limit.metric.element != "junction")
                spread = np.where(element % 8 == 0, 8.0, 1.0)
                found.append((index, _Rows(limit, moment, element, slack_m)))
                keys.append(np.where(slack_m < 0, slack_m, slack_m / (urgency * spread)))
        chosen = np.zeros(sum(map(len, keys)), dtype=bool)
        chosen[np.argsort(np.concatenate(keys), kind="stable")[:most]] = True
        rows: list[list[_Rows]] = [[] for _ in groups]
        for (index, part), keep in zip(found, np.split(chosen, np.cumsum(list(map(len, keys)))[:-1]), strict=True):
            rows[index] += [_Rows(part.limit, part.moment[keep], part.element[keep], part.slack_m[keep])] * bool(
                keep.any()
            )
        return rows

    def _effects(
        self,
        adjoint: Adjoint,
        slacks: Slacks,
        rows: list[_Rows],
        design: np.ndarray,
        branch: np.ndarray,
        choice: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        """By push: its effect on each row and, last, on the cost of pumping; and whether its own pipes allow it."""
        results, ranked = adjoint.results, self._ranked
        starts = np.cumsum([0, *(len(part.moment) for part in rows)])
        old, new = (ranked.branch_capacity[branch, each] for each in (design[ranked.decision[branch]], choice))
        pushed, flow, allowed = pushes(adjoint, ranked, branch, old, new)
        links, effect = ranked.links[0, branch], np.zeros((len(branch), starts[-1] + 1))
        terms = [
            term
            for part, first in zip(rows, starts, strict=False)
            for term in adjoint.slack_terms(
                part.limit, part.moment, part.element, first + np.arange(len(part.moment)), np.ones(len(part.moment))
            )
        ]
        if results.time_s is not None:
            if self._system.energy_price and results.scenarios[0] == self._system.first_period:
                terms += adjoint.energy_terms(int(starts[-1]), self._system.energy_price)
            effect = adjoint.effects(terms, effect.shape[1], links, pushed)
        elif terms:  # each scenario has rows of its own
            joined = Terms(*map(np.concatenate, zip(*terms, strict=True)))
            for moment in np.unique(joined.moment).tolist():
                own = Terms(*(values[joined.moment == moment] for values in joined))
                columns, quantity = np.unique(own.quantity, return_inverse=True)
                effect[:, columns] = adjoint.effects(
                    [own._replace(quantity=quantity)], len(columns), links, pushed[moment : moment + 1], moment
                )
        steps = 1 if results.time_s is None else len(results.time_s)
        work = steps * effect.shape[1] * (results.flow_m3s.shape[1] + len(branch) / 3)
        self._screen.charge(
            _GROUP_S * (1 + len(results.scenarios) / 5)
            + _ROW_LINK_S * work
            + _PUSH_S * (pushed.size + results.flow_m3s.size)
        )
        if any(limit.metric.element == "pipe" for limit in slacks):
            allowed &= self._own_limits(results, slacks, rows, branch, choice, flow, effect)
        return effect, allowed

    def _own_limits(
        self,
        results: SimulationResults,
        slacks: Slacks,
        rows: list[_Rows],
        branch: np.ndarray,
        choice: np.ndarray,
        flow: np.ndarray,
        effect: np.ndarray,
    ) -> np.ndarray:
        """Put right each push's effect on the limits of its own pipes, and say which break no more of those."""
        ranked, network = self._ranked, self._system.network
        capacity = np.maximum(ranked.branch_capacity[branch, choice], 1e-30)
        before, after = np.zeros(len(branch)), np.zeros(len(branch))
        for side, links in enumerate(ranked.links[:, branch]):
            counts = (side == 0) | ranked.has_parallel[branch]
            pipes, share = self._system.option_of(links, choice), ranked.link_capacity[side, branch, choice] / capacity
            velocity = np.where(share > 0, np.abs(flow) * share / area_m2(pipes.diameter_m), np.nan)
            headloss = (np.abs(flow) / capacity) ** ranked.exponent / network.length_m[links] + 0 * velocity
            pressure_m = results.pipe_pressure_m[:, links] if self._system.has_ratings else np.zeros(1)
            estimated = PipeResults(pipes, velocity, headloss, pressure_m)
            first = 0
            new_slacks = {
                limit: constraint.slack(estimated, results.scenarios, links) * limit.weight
                for limit, constraint in results.loading.constraints.items()
                if limit.metric.element == "pipe"
            }
            for limit, slack in new_slacks.items():
                after = np.minimum(after, np.where(counts, slack.min(axis=0), 0.0))
                before = np.minimum(before, slacks[limit][:, links].min(axis=0) * limit.weight)
            for part in rows:
                if part.limit in new_slacks:
                    push, row = np.nonzero((links[:, None] == part.element) & counts[:, None])
                    slack = new_slacks[part.limit][part.moment[row], push]
                    effect[push, first + row] = (
                        np.minimum(slack, np.maximum(part.slack_m[row], 0) + 10) - part.slack_m[row]
                    )
                first += len(part.moment)
        return after >= before - m.TOLERANCE_M


def _promising(changes: np.ndarray, effect: np.ndarray, slack_m: np.ndarray, extra_cost: np.ndarray) -> np.ndarray:
    """Those that trade head for money at the best rates, on the tightest limits."""
    if len(changes) <= _MOST_CHANGES:
        return changes
    tightest = np.argsort(slack_m, kind="stable")[: max(_TIGHTEST, min(400, int((slack_m < 0).sum())))]
    rate = effect[:, tightest][changes] / np.maximum(np.abs(extra_cost[changes]), 1e-9)[:, None]
    saves = extra_cost[changes] < 0
    gains = np.maximum(rate[~saves], 0)
    buying = changes[~saves][np.argsort(-(gains / (gains.max(axis=0, initial=0) + 1e-300)).max(axis=1), kind="stable")]
    selling = changes[saves][np.argsort(-rate[saves].min(axis=1), kind="stable")][: 2 * _MOST_CHANGES // 3]
    return np.sort(np.concatenate([selling, buying[: _MOST_CHANGES - len(selling)]]))
