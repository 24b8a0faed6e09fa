"""Kernels on a network linearised at its junctions, for one design in several moments.

Each link passes dq = forward * dH(start) - backward * dH(end). For a pipe both are its conductance. An active
reducing valve has only the second, and a large one, which pins its outlet and charges the flow to its inlet.
"""

from typing import NamedTuple

import numpy as np

from pipega.numerics.jit import allocating_kernel, inlined
from pipega.numerics.sparse import Pattern, analyse, factorise, invert_on_pattern, solve, subtract


class Layout(NamedTuple):
    """Junctions are numbered in elimination order, and sources keep their numbers after them."""

    pattern: Pattern
    place: np.ndarray  # by node
    start: np.ndarray  # by link: the places of its ends, and its entry in the factors, or -1 if it meets a source
    end: np.ndarray
    entry: np.ndarray


class Linear(NamedTuple):
    """By [moment, link or junction]."""

    forward: np.ndarray
    backward: np.ndarray
    outflow: np.ndarray  # its slope against head; or with no columns, if it has none


class Factors(NamedTuple):
    """Of symmetric matrices, by [moment, entry or unknown]."""

    lower: np.ndarray
    pivot: np.ndarray


class Storage(NamedTuple):
    """How the steps of a period are coupled. Arrays are by step, or by [step, tank]; steady states have no tanks."""

    node: np.ndarray  # by tank
    step_s: np.ndarray
    ended_by: np.ndarray  # the tank whose level ends the step, or else BY_CLOCK or BY_LENGTH
    inflow_m3s: np.ndarray
    area_m2: np.ndarray
    spills: np.ndarray  # it is full at the step's end, whatever it held before


BY_CLOCK, BY_LENGTH = -1, -2


class Weights(NamedTuple):
    """The quantities to differentiate, as sums of terms. `first` delimits the terms of each moment."""

    first: np.ndarray
    quantity: np.ndarray
    on: np.ndarray  # a node's head; or, counting on past the nodes, a link's flow; or last, the step's length
    value: np.ndarray


def lay_out(junctions: int, nodes: int, ends: np.ndarray) -> Layout:
    inner = (ends < junctions).all(axis=0)
    pattern, place, entries = analyse(junctions, *ends[:, inner])
    place, entry = np.append(place, np.arange(junctions, nodes)), np.full(ends.shape[1], -1)
    entry[inner] = entries
    return Layout(pattern, place, place[ends[0]], place[ends[1]], entry)


@allocating_kernel
def _factorise(
    layout: Layout, linear: Linear, moment: int, lower: np.ndarray, pivot: np.ndarray, upper: np.ndarray
) -> None:
    """The transpose of the matrix of continuity."""
    count = len(pivot)
    lower[:], pivot[:], upper[:] = 0.0, 0.0, 0.0
    for junction in range(linear.outflow.shape[1]):
        pivot[layout.place[junction]] = linear.outflow[moment, junction]
    for link in range(len(layout.entry)):
        start, end, entry = layout.start[link], layout.end[link], layout.entry[link]
        forward, backward = linear.forward[moment, link], linear.backward[moment, link]
        if start < count:
            pivot[start] += forward
        if end < count:
            pivot[end] += backward
        if entry >= 0:
            lower[entry] -= forward if start > end else backward
            if len(upper):
                upper[entry] -= backward if start > end else forward
    factorise(layout.pattern, lower, pivot, upper, np.empty((2, count)))


@allocating_kernel
def _solve(layout: Layout, lower: np.ndarray, pivot: np.ndarray, upper: np.ndarray, sides: np.ndarray) -> None:
    solve(layout.pattern, lower, pivot, upper, sides)


@allocating_kernel
def balance(
    layout: Layout,
    linear: Linear,
    results: np.ndarray,
    demand: np.ndarray,
    flow: np.ndarray,
    head: np.ndarray,
    factors: Factors,
) -> None:
    """One step of Newton's method, for pipes alone. `flow` comes in as that with no drop of head, and `head` with
    that of the sources. The factors are kept for `pull_back`."""
    count = factors.pivot.shape[1]
    sides = np.empty((head.shape[1], 1))
    for moment in results:
        lower, pivot, conductance = factors.lower[moment], factors.pivot[moment], linear.forward[moment]
        _factorise(layout, linear, moment, lower, pivot, lower[:0])
        for junction in range(count):
            sides[layout.place[junction], 0] = -demand[moment, junction]
        for link in range(len(layout.entry)):
            start, end = layout.start[link], layout.end[link]
            sides[start, 0] -= flow[moment, link] - (conductance[link] * head[moment, end] if end >= count else 0.0)
            sides[end, 0] += flow[moment, link] + (conductance[link] * head[moment, start] if start >= count else 0.0)
        _solve(layout, lower, pivot, lower, sides)
        for node in range(head.shape[1]):
            if node < count:
                head[moment, node] = sides[layout.place[node], 0]
            else:
                sides[node, 0] = head[moment, node]
        for link in range(len(layout.entry)):
            flow[moment, link] += conductance[link] * (sides[layout.start[link], 0] - sides[layout.end[link], 0])


@allocating_kernel
def stiffness(layout: Layout, linear: Linear) -> np.ndarray:
    """By [moment, link]: how far the drop across it falls for each unit of flow that is pushed through beside it."""
    count, entries = len(layout.pattern.column_start) - 1, len(layout.pattern.row)
    lower, pivot, upper = np.empty(entries), np.empty(count), np.empty(entries)
    found = np.empty(linear.forward.shape)
    for moment in range(len(found)):
        _factorise(layout, linear, moment, lower, pivot, upper)
        invert_on_pattern(layout.pattern, lower, pivot, upper, np.zeros((4, count)))
        for link in range(len(layout.entry)):
            start, end, entry = layout.start[link], layout.end[link], layout.entry[link]
            total = (pivot[start] if start < count else 0.0) + (pivot[end] if end < count else 0.0)
            found[moment, link] = total - (lower[entry] + upper[entry] if entry >= 0 else 0.0)
    return found


@inlined
def _step_back(storage: Storage, step: int, side: int, on_length: float, held: np.ndarray, inflow: np.ndarray) -> None:
    """`held` has the worth of each tank's volume and, last, of the time: at the step's end, and then at its start."""
    tanks, cause, length_s = len(storage.node), storage.ended_by[step], storage.step_s[step]
    on_length += held[tanks, side]
    for tank in range(tanks):
        if storage.spills[step, tank]:
            held[tank, side] = 0.0
        on_length += held[tank, side] * storage.inflow_m3s[step, tank]
        inflow[storage.node[tank], side] = held[tank, side] * length_s
    if cause >= 0:  # the step lasts for as long as this tank takes to reach its level
        held[cause, side] -= on_length / storage.inflow_m3s[step, cause]
        inflow[storage.node[cause], side] -= on_length * length_s / storage.inflow_m3s[step, cause]
    elif cause == BY_CLOCK:
        held[tanks, side] -= on_length


@allocating_kernel
def pull_back(
    layout: Layout,
    linear: Linear,
    factors: Factors,
    storage: Storage,
    weights: Weights,
    links: np.ndarray,
    pushed: np.ndarray,
    effect: np.ndarray,
) -> None:
    """Add to `effect`, by [push, quantity], what comes of pushing flows by [moment, push] through these links.

    It takes one linear solve a moment, backwards in time, with `factors` if there are any.
    """
    count, entries, nodes = len(layout.pattern.column_start) - 1, len(layout.pattern.row), len(layout.place)
    width, tanks, link_count = effect.shape[1], len(storage.node), len(layout.entry)
    own_lower, own_pivot, own_upper = np.empty(entries), np.empty(count), np.empty(entries)
    held, on_length, inflow = np.zeros((tanks + 1, width)), np.empty(width), np.zeros((nodes, width))
    sides, on_flow, tank_of = np.empty((nodes, width)), np.zeros((link_count, width)), np.full(nodes, -1)
    has_weight = np.zeros(link_count, np.bool_)
    for tank in range(tanks):
        tank_of[storage.node[tank]] = tank
    for moment in range(len(pushed) - 1, -1, -1):
        if not tanks and weights.first[moment] == weights.first[moment + 1]:
            continue
        sides[:], on_length[:] = 0.0, 0.0
        for term in range(weights.first[moment], weights.first[moment + 1]):
            on, side, value = weights.on[term], weights.quantity[term], weights.value[term]
            if on < nodes:
                sides[layout.place[on], side] += value
            elif on < nodes + link_count:
                on_flow[on - nodes, side] += value
                has_weight[on - nodes] = True
            else:
                on_length[side] += value
        for side in range(width if tanks else 0):
            _step_back(storage, moment, side, on_length[side], held, inflow)
        for link in range(link_count):
            start, end = layout.start[link], layout.end[link]
            if tank_of[start] >= 0 or tank_of[end] >= 0:
                subtract(on_flow, link, 1.0, inflow, start, width)
                subtract(on_flow, link, -1.0, inflow, end, width)
                has_weight[link] = True
            if has_weight[link]:
                subtract(sides, start, -linear.forward[moment, link], on_flow, link, width)
                subtract(sides, end, linear.backward[moment, link], on_flow, link, width)
        for tank in range(tanks):
            subtract(held, tank, -1.0 / storage.area_m2[moment, tank], sides, storage.node[tank], width)
        sides[count:] = 0.0
        if len(factors.pivot):
            _solve(layout, factors.lower[moment], factors.pivot[moment], factors.lower[moment], sides)
        else:
            _factorise(layout, linear, moment, own_lower, own_pivot, own_upper)
            _solve(layout, own_lower, own_pivot, own_upper, sides)
        for push in range(len(links)):
            link, flow = links[push], pushed[moment, push]
            subtract(effect, push, flow, sides, layout.start[link], width)
            subtract(effect, push, -flow, sides, layout.end[link], width)
            if has_weight[link]:
                subtract(effect, push, -flow, on_flow, link, width)
        for link in range(link_count):
            if has_weight[link]:
                start, end = layout.start[link], layout.end[link]
                if tank_of[start] >= 0:
                    share = linear.forward[moment, link] / storage.area_m2[moment, tank_of[start]]
                    subtract(held, tank_of[start], -share, sides, end, width)
                if tank_of[end] >= 0:
                    share = linear.backward[moment, link] / storage.area_m2[moment, tank_of[end]]
                    subtract(held, tank_of[end], -share, sides, start, width)
                on_flow[link], has_weight[link] = 0.0, False
