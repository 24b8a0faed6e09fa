"""The pipes that the network file already has, and other sizes that are not in the price list."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pipega.model.options import PLACEHOLDER_DIAMETER_M
from pipega.spec.compiled import CompiledProblem
from pipega.spec.decisions import decisions_of
from pipega.spec.works import Laid, Menu, Option, Work

SAME_SIZE = 5e-4  # relative: allows for a size rounded after a change of unit


def _file_size_m(problem: CompiledProblem, work: Work) -> float:
    """0 for a duplicate, a placeholder or an unbuilt pipe."""
    link, states = problem.system.network.links[work.pipe], work.menu.pipe
    if not states or link.diameter_m < PLACEHOLDER_DIAMETER_M or (not link.is_open and True in states.is_open):
        return 0.0
    return link.diameter_m


def _bores_m(menu: Menu) -> np.ndarray:
    return menu.pipe.diameter_m * (menu.size_m > 0) if menu.pipe else menu.size_m


def unsized(problem: CompiledProblem) -> list[Work]:
    """The pipes that must be built, and for which the file has only a placeholder."""
    return [w for w in problem.works if not w.menu.renews and w.menu.size_m[0] and not _file_size_m(problem, w)]


def rounded_to_list(problem: CompiledProblem, upwards: bool = False) -> np.ndarray:
    """The choices nearest to the file's own pipes. A group takes the size of its widest."""
    choices = np.zeros(len(problem.pipes), dtype=np.int64)
    for work in (work for work in problem.works if not work.menu.renews):
        excess_m = _bores_m(work.menu) - (size_m := _file_size_m(problem, work))
        nearest = (np.abs(excess_m) + upwards * 100 * (excess_m < -SAME_SIZE * size_m)).argmin()
        choices[work.decision] = max(choices[work.decision], nearest)
    return choices


def as_existing(problem: CompiledProblem) -> tuple[CompiledProblem, np.ndarray, bool]:
    """A problem and choices that stand for the network as its file has it, and whether its sizes are all listed."""
    network = problem.system.network
    for work in unsized(problem)[:1]:
        link = network.links[work.pipe]
        raise network.inp.place(link.record).error(f"pipe '{link.id}' has only a placeholder diameter; give a --design")

    def as_laid(work: Work, laid: Laid) -> Laid:
        link = network.links[work.pipe]
        return laid._replace(diameter_m=link.diameter_m, roughness=link.roughness, rating_m=np.inf)

    sizes_m = np.array([_file_size_m(problem, work) for work in problem.works])
    return with_diameters(problem, sizes_m, as_laid)


def with_diameters(
    problem: CompiledProblem, diameters_m: np.ndarray, as_laid: Callable[[Work, Laid], Laid] | None = None
) -> tuple[CompiledProblem, np.ndarray, bool]:
    """A problem and choices that stand for these exact diameters, and whether all are in the price list.

    A size outside the list takes the roughness of the nearest, and a price from the line through its
    neighbours on logarithmic axes. Each pipe becomes a decision of its own.
    """
    works: list[Work] = []
    choices, listed = [], True
    changed: dict[object, tuple[int, Menu, bool]] = {}
    for work, size_m in zip(problem.works, diameters_m.tolist(), strict=True):
        key = (work.menu, size_m, problem.system.network.links[work.pipe].roughness)
        if key not in changed:
            changed[key] = _at_size(problem, work, size_m, as_laid)
        choice, menu, is_listed = changed[key]
        works.append(replace(work, decision=len(works), menu=menu))
        choices.append(choice)
        listed &= is_listed
    if any(
        new.menu is not old.menu or new.decision != old.decision for new, old in zip(works, problem.works, strict=True)
    ):
        system = replace(problem.system, decisions=decisions_of(works, problem.system.network))
        problem = replace(problem, system=system, works=works)
    return problem, np.array(choices, dtype=np.int64), listed


def _at_size(
    problem: CompiledProblem, work: Work, size_m: float, as_laid: Callable[[Work, Laid], Laid] | None
) -> tuple[int, Menu, bool]:
    menu = work.menu
    if problem.closes_valves or menu.renews:
        return int(problem.closes_valves and size_m > 0), menu, True
    sizes_m = _bores_m(menu) if as_laid else menu.size_m
    choice = int(np.abs(sizes_m - size_m).argmin())
    is_listed = abs(sizes_m[choice] - size_m) <= SAME_SIZE * size_m
    if not size_m or (is_listed and not as_laid):
        return choice, menu, True
    built = menu.size_m > 0
    choice = max(choice, int(built.argmax()))
    option: Option = menu.options[choice]
    if not is_listed:
        pipe, parallel = (laid and laid._replace(diameter_m=size_m) for laid in (option.pipe, option.parallel))
        price = _price(size_m, sizes_m[built], menu.cost_per_m[built])
        option = option._replace(size_m=size_m, cost_per_m=price, pipe=pipe, parallel=parallel)
    if as_laid and option.pipe:
        option = option._replace(pipe=as_laid(work, option.pipe))
    return choice, Menu((*menu.options[:choice], option, *menu.options[choice + 1 :])), is_listed


def _price(diameter: float, sizes: np.ndarray, costs: np.ndarray) -> float:
    """Where products share a size, the cheapest counts."""
    distinct = np.unique(sizes)
    sizes, costs = distinct, np.array([costs[sizes == size].min() for size in distinct])
    upper = int(np.clip(np.searchsorted(sizes, diameter), 1, len(sizes) - 1))
    if len(sizes) < 2 or costs[upper - 1] <= 0 or costs[upper] <= 0:
        return float(np.interp(diameter, sizes, costs))
    slope = np.log(costs[upper] / costs[upper - 1]) / np.log(sizes[upper] / sizes[upper - 1])
    return float(costs[upper] * (diameter / sizes[upper]) ** slope)
