"""The existing network as a design, and other sizes that are not in the price list."""

from dataclasses import replace
from functools import cache

import numpy as np

from pipega.model.decisions import PIPE, Intervention, Options
from pipega.model.options import PLACEHOLDER_DIAMETER_M
from pipega.spec.compiled import CompiledProblem
from pipega.spec.selection import SAME_SIZE


def _existing_size_m(problem: CompiledProblem, each: Intervention) -> float:
    """0 for a parallel pipe, a placeholder or an unbuilt pipe."""
    link = problem.system.network.links[each.pipe]
    is_unbuilt = not link.is_open and each.options[-1].sets("is_open", PIPE)
    if PIPE not in each.options.elements or link.diameter_m < PLACEHOLDER_DIAMETER_M or is_unbuilt:
        return 0.0
    return link.diameter_m


def _bores_m(options: Options) -> np.ndarray:
    return np.array([option.size_m and (option.sets("diameter_m", PIPE) or option.size_m) for option in options.listed])


def _uncommitted(problem: CompiledProblem) -> CompiledProblem:
    """A work that is committed is not yet part of the existing network."""
    if not any(each.uncommitted for each in problem.system.interventions):
        return problem
    free = [replace(k, options=k.uncommitted or k.options, uncommitted=None) for k in problem.system.interventions]
    return replace(problem, system=replace(problem.system, interventions=free))


def unsized(problem: CompiledProblem) -> list[Intervention]:
    """The pipes that must be built, and for which the file has only a placeholder."""
    return [
        each
        for each in _uncommitted(problem).system.interventions
        if each.options.default is None and each.options[0].size_m and not _existing_size_m(problem, each)
    ]


def rounded_to_list(problem: CompiledProblem, upwards: bool = False) -> np.ndarray:
    """The choices nearest to the existing network. A group takes the size of its widest pipe."""
    choices, bores_m = np.zeros(problem.system.pipe_decisions, dtype=np.int64), cache(_bores_m)
    for each in problem.system.interventions:
        if (nearest := each.options.default) is None:
            excess_m = bores_m(each.options) - (size_m := _existing_size_m(problem, each))
            nearest = int((np.abs(excess_m) + upwards * 100 * (excess_m < -SAME_SIZE * size_m)).argmin())
        choices[each.decision] = max(choices[each.decision], nearest)
    return problem.system.with_default_equipment(choices)


def as_existing(problem: CompiledProblem) -> tuple[CompiledProblem, np.ndarray, bool]:
    """A problem and choices that stand for the network as its file has it, and whether its sizes are all listed."""
    problem, network = _uncommitted(problem.without_equipment()), problem.system.existing_network
    for each in unsized(problem)[:1]:
        link = network.links[each.pipe]
        raise network.inp.place(link.record).error(f"pipe '{link.id}' has only a placeholder diameter; give a --design")
    sizes_m = np.array([_existing_size_m(problem, each) for each in problem.system.interventions])
    return with_diameters(problem, sizes_m, is_existing=True)


def with_diameters(
    problem: CompiledProblem, diameters_m: np.ndarray, is_existing: bool = False
) -> tuple[CompiledProblem, np.ndarray, bool]:
    """A problem and choices that stand for these exact diameters, and whether all are in the price list.

    A size outside the list takes the roughness of the nearest, and a price from the line through its
    neighbours on logarithmic axes. Each pipe becomes a decision of its own.
    """
    old, at_size = problem.system.interventions, cache(_at_size)
    found = [at_size(k.options, size_m, is_existing) for k, size_m in zip(old, diameters_m.tolist(), strict=True)]
    new = [replace(old[index], decision=index, options=options) for index, (_, options, _) in enumerate(found)]
    if any((a.options, a.decision) != (b.options, b.decision) for a, b in zip(new, old, strict=True)):
        problem = replace(problem, system=replace(problem.system, interventions=new))
    choices = problem.system.with_default_equipment(np.array([choice for choice, *_ in found], dtype=np.int64))
    return problem, choices, all(listed for *_, listed in found)


def _at_size(options: Options, size_m: float, is_existing: bool) -> tuple[int, Options, bool]:
    """A choice, the options with that one changed to this size, and whether the size is listed."""
    if options.default is not None:
        return options.default if size_m or is_existing else int(options.size_m.argmin()), options, True
    sizes_m = _bores_m(options) if is_existing else options.size_m
    choice = int(np.abs(sizes_m - size_m).argmin())
    is_listed = bool(abs(sizes_m[choice] - size_m) <= SAME_SIZE * size_m)
    if not size_m or (is_listed and not is_existing):
        return choice, options, True
    built = options.size_m > 0
    choice = max(choice, int(built.argmax()))
    option = options[choice]
    if not is_listed:
        effects = tuple(k._replace(value=size_m) if k.attribute == "diameter_m" else k for k in option.effects)
        price = _price(size_m, sizes_m[built], options.cost_per_m[built])
        option = option._replace(size_m=size_m, cost_per_m=price, effects=effects)
    if is_existing:  # it is priced as new, but is the pipe that the file has
        effects = tuple(k for k in option.effects if k.attribute not in ("diameter_m", "roughness", "rating_m"))
        option = option._replace(effects=effects)
    return choice, replace(options, listed=(*options.listed[:choice], option, *options.listed[choice + 1 :])), is_listed


def _price(diameter: float, sizes: np.ndarray, costs: np.ndarray) -> float:
    """Where products share a size, the cheapest counts."""
    distinct = np.unique(sizes)
    sizes, costs = distinct, np.array([costs[sizes == size].min() for size in distinct])
    upper = int(np.clip(np.searchsorted(sizes, diameter), 1, len(sizes) - 1))
    if len(sizes) < 2 or costs[upper - 1] <= 0 or costs[upper] <= 0:
        return float(np.interp(diameter, sizes, costs))
    slope = np.log(costs[upper] / costs[upper - 1]) / np.log(sizes[upper] / sizes[upper - 1])
    return float(costs[upper] * (diameter / sizes[upper]) ** slope)
