"""Annealing steps for a population of designs, each on a walk of its own."""

import math

import numpy as np

from pipega.numerics.chance import Stream, below, uniform
from pipega.numerics.jit import inlined, kernel
from pipega.numerics.rows import copy

_TRIES = 200
_FURTHER_CHANGE = 0.5
_NEARBY = 0.6
_SAME_WAY = 0.5
_LEAP = 0.15


@inlined
def _change(stream: Stream, design: np.ndarray, counts: np.ndarray, decision: int, way: int) -> int:
    """Move one decision a step this way, or now and then further. Returns the way that it went."""
    choice, last = design[decision], counts[decision] - 1
    if not 0 <= choice + way <= last:
        way = -way
    steps_left = last - choice if way > 0 else choice
    if steps_left:
        design[decision] += way * (1 + below(stream, steps_left) if uniform(stream) < _LEAP else 1)
    return way


@kernel
def propose(
    stream: Stream,
    priced: bool,
    costs: np.ndarray,
    counts: np.ndarray,
    neighbour_start: np.ndarray,
    neighbour: np.ndarray,
    designs: np.ndarray,
    held: np.ndarray,
    penalty: float,
    temperature: float,
    trials: np.ndarray,
    thresholds: np.ndarray,
) -> None:
    """A trial for each design, and the total that it must not exceed. `held` is (objective, violation) by design.

    The threshold is drawn first, so where the objective is `priced`, a trial whose cost alone exceeds it is
    redrawn without being simulated.
    """
    for member in range(len(designs)):
        design, trial = designs[member], trials[member]
        copy(design, trial)
        total, current_cost = held[0, member] + penalty * held[1, member], held[0, member] if priced else 0.0
        for attempt in range(_TRIES):
            thresholds[member] = total - temperature * math.log(1.0 - uniform(stream))
            first = second = third = below(stream, len(design))
            way = _change(stream, trial, counts, first, 2 * below(stream, 2) - 1)
            for _ in range(2):
                if uniform(stream) >= _FURTHER_CHANGE:
                    break
                second = third
                nearby = neighbour_start[second + 1] - neighbour_start[second]
                if nearby and uniform(stream) < _NEARBY:
                    third = neighbour[neighbour_start[second] + below(stream, nearby)]
                    way = way if uniform(stream) < _SAME_WAY else -way
                else:
                    third, way = below(stream, len(design)), -way
                way = _change(stream, trial, counts, third, way)
            cost, moved = current_cost, False
            for decision, repeated in ((first, False), (second, second == first), (third, third in (first, second))):
                if not repeated:
                    cost += costs[decision, trial[decision]] - costs[decision, design[decision]]
                    moved |= trial[decision] != design[decision]
            if (moved and cost <= thresholds[member]) or attempt == _TRIES - 1:
                break
            for decision in (first, second, third):
                trial[decision] = design[decision]


@kernel
def accept(
    designs: np.ndarray,
    held: np.ndarray,
    trials: np.ndarray,
    measures: np.ndarray,
    rows: np.ndarray,
    penalty: float,
    thresholds: np.ndarray,
) -> None:
    """Take each trial that is within its threshold. `held` keeps the measures that `rows` names:
    objective, then violation."""
    for member in range(len(designs)):
        objective, violation = measures[rows[0], member], measures[rows[1], member]
        if objective + penalty * violation <= thresholds[member]:
            copy(trials[member], designs[member])
            held[0, member], held[1, member] = objective, violation
