"""What needs no cunning: the designs that an engineer would try first, trimming one pipe at a time, and trying all."""

import numpy as np

from pipega.hydraulics import measures as m
from pipega.problems.baseline import rounded_to_list, unsized
from pipega.problems.problem import Problem
from pipega.problems.works import Menu
from pipega.search import archive
from pipega.search.memetic.ladder import Ladder
from pipega.search.memetic.screening import Screen

_BATCH_S = 0.05
_MOST_LISTED = 1_000_000
_FAR_CHEAPER = 0.8


def files_own(problem: Problem) -> list[np.ndarray]:
    """The file's pipes rounded to the nearest listed sizes, and upwards, if they are real and may be seen."""
    if problem.hides_diameters or unsized(problem):
        return []
    return [rounded_to_list(problem, upwards) for upwards in (False, True)]


def one_size_designs(problem: Problem) -> np.ndarray:
    """For each product on offer, the design that takes it wherever it can, or the nearest. Cheapest first."""
    menus = {work.decision: work.menu for work in problem.works}
    distinct = {menu: index for index, menu in enumerate(dict.fromkeys(menus.values()))}
    wanted = dict.fromkeys(
        (option.size_m, option.product)
        for menu in distinct
        for option in menu.options
        if option.size_m and option.action not in ("keep", "reline")
    )

    def nearest(menu: Menu, size_m: float, product: str) -> int:
        return min(
            range(menu.renews and len(menu.options) > 1, len(menu.options)),
            key=lambda k: (not menu.size_m[k], abs(menu.size_m[k] - size_m), menu.options[k].product != product),
        )

    kinds = [distinct[menu] for menu in menus.values()]
    designs = np.array([[nearest(menu, *key) for menu in distinct] for key in wanted], dtype=np.int64)
    designs = np.ascontiguousarray(designs.reshape(len(wanted), len(distinct))[:, kinds])
    return designs[np.argsort(problem.system.costs(designs), kind="stable")]


def cheapest_first(screen: Screen, designs: np.ndarray) -> None:
    """Evaluate designs in this order, until their pipes alone cost more than the best found."""
    ledger, first = screen.ledger, 0
    while first < len(designs):
        batch = designs[first : first + int(np.clip(_BATCH_S / screen.evaluation_s, 1, 4096))].astype(np.int64)
        if ledger.problem.system.costs(batch[0]) > ledger.best_objective:
            return
        ledger.evaluate(batch)
        first += len(batch)


def exhaust(screen: Screen, effort_s: float) -> bool:
    """Try every design that is cheaper than the best, if that takes no more than this. Returns whether it did."""
    ledger, system = screen.ledger, screen.ledger.problem.system
    if np.log(system.option_counts).sum() > np.log(_MOST_LISTED):
        return False
    free = np.flatnonzero(system.option_counts > 1)
    costs = system.cost_table[system.option_counts == 1, 0].sum(keepdims=True)
    for decision in free:
        costs = np.add.outer(costs, system.decisions[decision].cost).ravel()
    cheaper = np.flatnonzero(costs < ledger.best_objective)
    if len(cheaper) * screen.evaluation_s > effort_s or len(cheaper) > ledger.evaluations_left:
        return False
    designs = np.zeros((len(cheaper), len(system.decisions)), dtype=np.int16)
    if len(free):
        designs[:, free] = np.column_stack(
            np.unravel_index(cheaper[np.argsort(costs[cheaper], kind="stable")], system.option_counts[free])
        )
    cheapest_first(screen, designs)
    return True


def _reductions(problem: Problem, ladder: Ladder, design: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each cheaper option: for a plain list of sizes, only the next; the largest saving first."""
    choice, costs = np.arange(ladder.costs.shape[1]), ladder.costs
    saving = costs[np.arange(len(design)), design, None] - costs
    near = choice == design[:, None] - 1
    near[ladder.changes(design)] = True
    for work in problem.works if not ladder.is_regular.all() else ():
        options, now = work.menu.options, design[work.decision]
        if now:
            smaller = [
                k for k, o in enumerate(options) if o.action == options[now].action and o.size_m < options[now].size_m
            ]
            near[work.decision, [0, *(k for k in smaller if options[k].size_m == options[smaller[-1]].size_m)]] = True
    decision, choice = np.nonzero(near & (saving > 0))
    order = np.argsort(-saving[decision, choice], kind="stable")
    return decision[order], choice[order]


def rescue(screen: Screen, ladder: Ladder) -> None:
    """If effort ran out just short of the limits, with only a far dearer design to show, enlarge the near miss.

    The pipes that waste most power for the price of the next size go first: one, then two, then four.
    """
    ledger, system = screen.ledger, ladder.system
    misses, before = ledger.shelf(archive.NEAR_MISSES), ledger.best_objective
    if not len(misses) or system.costs(misses[0]) > _FAR_CHEAPER * before:
        return
    design, state = misses[0], ledger.simulate(misses[:1], screen.active)[1]
    growing = np.flatnonzero(ladder.is_regular & (design + 1 < ladder.counts))
    links = np.array([decision.link for decision in system.decisions])[growing]
    start, end = system.network.ends[:, links]
    power = np.abs(state.flow_m3s[0][:, links] * (state.head_m[0][:, start] - state.head_m[0][:, end])).max(axis=0)
    extra = ladder.costs[growing, design[growing] + 1] - ladder.costs[growing, design[growing]]
    order = growing[np.argsort(-power / np.maximum(extra, 1e-9), kind="stable")]
    for doubling in range(len(order).bit_length() + 1):
        trial = design.copy()
        trial[order[: 1 << doubling]] += 1
        ledger.evaluate(trial[None])
        if ledger.best_objective < before:
            return


def trim(screen: Screen, ladder: Ladder, effort_s: float) -> None:
    """Take single savings from the best design until none is left, unless one round of them takes more than this."""
    ledger = screen.ledger
    while len(shelf := ledger.shelf(archive.FEASIBLE)):
        design, objective = shelf[0].copy(), ledger.best_objective
        decision, choice = _reductions(ledger.problem, ladder, design)
        if len(decision) * screen.evaluation_s > effort_s:
            return
        size = int(np.clip(_BATCH_S / screen.evaluation_s, 2, 64))
        for first in range(0, len(decision), size):
            part = slice(first, first + size)
            trials = np.tile(design, (len(decision[part]), 1))
            trials[np.arange(len(trials)), decision[part]] = choice[part]
            passes = ledger.evaluate(trials)[0][m.TOTAL_VIOLATION] == 0
            design = ledger.shelf(archive.FEASIBLE)[0].copy()
            for at, to in zip(decision[part][passes][1:], choice[part][passes][1:], strict=True):
                design[at] = to
                ledger.evaluate(design[None])
                design = ledger.shelf(archive.FEASIBLE)[0].copy()
        if ledger.best_objective >= objective:
            return
