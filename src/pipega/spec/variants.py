"""Other problems made from one, which take the same choices or the same options."""

from dataclasses import replace
from functools import cache, partial

import numpy as np

from pipega.model.constraints import Cap
from pipega.model.decisions import Intervention, Options
from pipega.model.system import System
from pipega.spec.compiled import CompiledProblem
from pipega.spec.waivers import with_standing_waivers
from pipega.spec.waiving import waived_to_existing


def through_the_day(problem: CompiledProblem) -> CompiledProblem | None:
    """The problem's decisions under its `day` alone, if it has one that can be run."""
    if not problem.day or not problem.day.loadings:
        return None
    system = System(problem.system.existing_network.over_time(), problem.system.interventions, problem.day.loadings)
    system = replace(system, unchecked=problem.day.unchecked, installations=problem.system.installations)
    day = replace(problem, system=with_standing_waivers(system), day=None)
    return waived_to_existing(day) if problem.waive == "existing" else _with_waivers_of(problem.system, day)


def _with_waivers_of(system: System, day: CompiledProblem) -> CompiledProblem:
    """What the engineer has waived in any loading is waived through the day too."""
    asked = [each for loading in system.written for each in loading.constraints.values() if np.any(each.is_asked)]
    waivers = {limit: [k for each in asked if each.limit == limit for k in each.waivers] for limit in day.system.limits}
    loadings = [
        loading.with_constraints(each.waived(waivers[limit]) for limit, each in loading.constraints.items())
        for loading in day.system.loadings
    ]
    return replace(day, system=replace(day.system, loadings=loadings))


def as_written(problem: CompiledProblem) -> CompiledProblem:
    """Without the further loadings of strict verification."""
    if len(problem.system.written) == len(problem.system.loadings):
        return problem
    return replace(problem, system=replace(problem.system, loadings=problem.system.written))


class Narrowed:
    """A problem with only some of its options, by [decision, choice], and with a factor on each decision's costs.

    A pipe loses its other options. Those of equipment are barred, since an installation knows them by number.
    """

    def __init__(self, whole: CompiledProblem, is_kept: np.ndarray, cost_factors: np.ndarray | None = None) -> None:
        system, pipes, self._is_kept = whole.system, whole.system.pipe_decisions, is_kept
        factors = [1.0] * len(is_kept) if cost_factors is None else cost_factors.tolist()
        is_listed = is_kept | (np.arange(len(is_kept)) >= pipes)[:, None]
        self._whole, self._place = np.argsort(~is_listed, axis=1, kind="stable"), np.cumsum(is_listed, axis=1) - 1

        @cache
        def only(options: Options, choices: tuple[int, ...], factor: float) -> Options:
            listed = tuple(options[k]._replace(cost_per_m=factor * options[k].cost_per_m) for k in choices)
            default = choices.index(options.default) if options.default in choices else None
            return replace(options, listed=listed, default=default)

        def barred(options: Options, decision: int) -> Options:
            pairs = zip(options.listed, is_kept[decision], strict=False)
            listed = tuple(k._replace(cost=factors[decision] * k.cost, is_barred=not kept) for k, kept in pairs)
            return replace(options, listed=listed)

        def fewer(each: Intervention) -> Intervention:
            options = only(each.options, tuple(np.flatnonzero(is_kept[each.decision]).tolist()), factors[each.decision])
            return replace(each, options=options, uncommitted=each.uncommitted or each.options)

        cap = Cap(None, 0, "{} options are barred", partial(_barred, ~is_kept[pipes:]))
        system = replace(
            system,
            interventions=list(map(fewer, system.interventions)),
            narrowed=tuple(k._replace(options=barred(k.options, at)) for at, k in enumerate(system.equipment, pipes)),
            caps=system.caps | ({"barred": cap} if system.equipment else {}),
        )
        self.problem = replace(whole, system=system, stages=())

    def widened(self, design: np.ndarray) -> np.ndarray:
        """As a design of the whole problem. An infeasible one may have had a barred option."""
        choices = self._whole[every := np.arange(len(design)), design]
        return np.where(self._is_kept[every, choices], choices, self._is_kept.argmax(axis=1))

    def nearest(self, design: np.ndarray) -> np.ndarray:
        """From a design of the whole problem."""
        return np.maximum(self._place[np.arange(len(design)), design], 0)


def _barred(is_barred: np.ndarray, choices: np.ndarray) -> np.ndarray:
    """The table is of the last decisions."""
    return is_barred[np.arange(len(is_barred)), choices[..., -len(is_barred) :]].sum(axis=-1)


def ungrouped(problem: CompiledProblem) -> CompiledProblem:
    """Each pipe free to have a size of its own."""
    free = [replace(each, decision=index) for index, each in enumerate(problem.system.interventions)]
    return replace(problem, system=replace(problem.system, interventions=free))
