"""Plain searches: the designs that an engineer would try first, trimming one pipe at a time, and trying all."""

import numpy as np

from pipega.model import measures as m
from pipega.model.decisions import Options
from pipega.optimizers import archive
from pipega.optimizers.ranked_options import RankedOptions
from pipega.optimizers.screening import Screen
from pipega.spec.compiled import CompiledProblem
from pipega.spec.existing import rounded_to_list, unsized

_BATCH_S = 0.05
_MOST_LISTED = 1_000_000


def existing_designs(problem: CompiledProblem) -> list[np.ndarray]:
    """The existing network rounded to the nearest listed sizes, and upwards, if they are real and may be seen."""
    if problem.hides_diameters or unsized(problem):
        return []
    return [rounded_to_list(problem, upwards) for upwards in (False, True)]


def one_size_designs(problem: CompiledProblem) -> np.ndarray:
    """For each product on offer, the design that takes it wherever it can, or the nearest. Cheapest first."""
    offered = {each.decision: each.options for each in problem.system.interventions}
    distinct = {options: index for index, options in enumerate(dict.fromkeys(offered.values()))}
    wanted = dict.fromkeys((k.size_m, k.product) for options in distinct for k in options.listed if k.lays_pipe)

    def nearest(options: Options, size_m: float, product: str) -> int:
        return min(
            [choice for choice in range(len(options)) if choice != options.default and not options[choice].is_barred]
            or [0],
            key=lambda k: (not options.size_m[k], abs(options.size_m[k] - size_m), options[k].product != product),
        )

    kinds = [distinct[options] for options in offered.values()]
    designs = np.array([[nearest(options, *key) for options in distinct] for key in wanted], dtype=np.int64)
    designs = np.ascontiguousarray(designs.reshape(len(wanted), len(distinct))[:, kinds])
    return designs[np.argsort(problem.system.costs(designs), kind="stable")]


def plain_designs(problem: CompiledProblem) -> np.ndarray:
    """The existing network, the largest sizes, and each size everywhere."""
    pipes, designs = problem.without_equipment(), [np.zeros(0)]
    if pipes.pipes:
        designs = [*existing_designs(pipes), RankedOptions(pipes).largest, *one_size_designs(pipes)]
    return problem.system.with_default_equipment(np.unique(np.array(designs, dtype=np.int64), axis=0))


def cheapest_first(screen: Screen, designs: np.ndarray) -> None:
    """Evaluate designs in this order, until their pipes alone cost more than the best found."""
    evaluator, first = screen.evaluator, 0
    while first < len(designs):
        batch = designs[first : first + int(np.clip(_BATCH_S / screen.evaluation_s, 1, 4096))].astype(np.int64)
        if evaluator.problem.system.costs(batch[0]) > evaluator.best_objective:
            return
        evaluator.evaluate(batch)
        first += len(batch)


def exhaust(screen: Screen, effort_s: float) -> bool:
    """Try every design that is cheaper than the best, if that takes no more than this. Returns whether it did."""
    evaluator, system = screen.evaluator, screen.evaluator.problem.system
    if np.log(system.option_counts).sum() > np.log(_MOST_LISTED):
        return False
    free = np.flatnonzero(system.option_counts > 1)
    costs = system.cost_table[system.option_counts == 1, 0].sum(keepdims=True)
    for decision in free:
        costs = np.add.outer(costs, system.decisions[decision].cost).ravel()
    cheaper = np.flatnonzero(costs < evaluator.best_objective)
    if len(cheaper) * screen.evaluation_s > effort_s or len(cheaper) > evaluator.evaluations_left:
        return False
    designs = np.zeros((len(cheaper), len(system.decisions)), dtype=np.int16)
    if len(free):
        designs[:, free] = np.column_stack(
            np.unravel_index(cheaper[np.argsort(costs[cheaper], kind="stable")], system.option_counts[free])
        )
    cheapest_first(screen, designs)
    return True


def _reductions(problem: CompiledProblem, ranked: RankedOptions, design: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each cheaper option: for a plain list of sizes, only the next; the largest saving first."""
    choice, costs = np.arange(ranked.costs.shape[1]), ranked.costs
    saving = costs[np.arange(len(design)), design, None] - costs
    near = choice == design[:, None] - 1
    near[ranked.changes(design)] = True
    for each in problem.system.interventions if not ranked.is_regular.all() else ():
        options, now = each.options.listed, design[each.decision]
        if now:
            smaller = [
                k for k, o in enumerate(options) if o.action == options[now].action and o.size_m < options[now].size_m
            ]
            near[each.decision, [0, *(k for k in smaller if options[k].size_m == options[smaller[-1]].size_m)]] = True
    decision, choice = np.nonzero(near & (saving > 0) & problem.system.is_allowed)
    order = np.argsort(-saving[decision, choice], kind="stable")
    return decision[order], choice[order]


def trim(screen: Screen, ranked: RankedOptions, effort_s: float) -> None:
    """Take single savings from the best design until none is left, unless one round of them takes more than this."""
    evaluator = screen.evaluator
    while len(feasible := evaluator.archived(archive.FEASIBLE)):
        design, objective = feasible[0].copy(), evaluator.best_objective
        decision, choice = _reductions(evaluator.problem, ranked, design)
        if len(decision) * screen.evaluation_s > effort_s:
            return
        size = int(np.clip(_BATCH_S / screen.evaluation_s, 2, 64))
        for first in range(0, len(decision), size):
            part = slice(first, first + size)
            trials = np.tile(design, (len(decision[part]), 1))
            trials[np.arange(len(trials)), decision[part]] = choice[part]
            passes = evaluator.evaluate(trials)[0][m.TOTAL_VIOLATION] == 0
            design = evaluator.archived(archive.FEASIBLE)[0].copy()
            for at, to in zip(decision[part][passes][1:], choice[part][passes][1:], strict=True):
                design[at] = to
                evaluator.evaluate(design[None])
                design = evaluator.archived(archive.FEASIBLE)[0].copy()
        if evaluator.best_objective >= objective:
            return
