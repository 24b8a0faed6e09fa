"""Keeping the best distinct designs that a run has met."""

from typing import NamedTuple

import numpy as np

from pipega.numerics.jit import inlined, kernel
from pipega.numerics.rows import copy

FEASIBLE, NEAR_MISSES, CLOSEST = range(3)  # ranked by objective, by penalised total, and by violation
SECTIONS = 3


class Arrays(NamedTuple):
    """An evaluator's archive, as `admit` takes it."""

    archived: np.ndarray
    keys: np.ndarray
    rows: np.ndarray
    factor: float


@inlined
def _same(first: np.ndarray, second: np.ndarray) -> bool:
    differing = 0
    for gene in range(len(first)):
        differing |= first[gene] ^ second[gene]
    return differing == 0


@inlined
def _insert(designs: np.ndarray, keys: np.ndarray, design: np.ndarray, key: float) -> None:
    position = len(keys)
    while position > 0 and key < keys[position - 1]:
        position -= 1
    for other in range(position - 1, -1, -1):
        if keys[other] < key:
            break
        if _same(designs[other], design):
            return
    for other in range(len(keys) - 1, position, -1):
        keys[other] = keys[other - 1]
        copy(designs[other - 1], designs[other])
    keys[position] = key
    copy(design, designs[position])


@kernel
def admit(
    archived: np.ndarray,
    keys: np.ndarray,
    designs: np.ndarray,
    measures: np.ndarray,
    rows: np.ndarray,
    factor: float,
    totals: np.ndarray,
    leaders: np.ndarray,
) -> tuple[int, int]:
    """Archive what earns a place, fill in the penalised totals, and list each design that was the best feasible yet.

    `rows` names the measures that hold the objective, the penalised quantity, the violation and the status.
    Returns how many designs led, and how many were unsolved.
    """
    led = unsolved = 0
    objectives, penalised, violations, statuses = (
        measures[rows[0]],
        measures[rows[1]],
        measures[rows[2]],
        measures[rows[3]],
    )
    for index in range(len(designs)):
        totals[index] = objectives[index] + factor * penalised[index]
        unsolved += statuses[index] != 0
    for index in range(len(designs)):
        objective, violation, total = objectives[index], violations[index], totals[index]
        may_enter = ((violation == 0) & (objective < keys[FEASIBLE, -1])) | (violation < keys[CLOSEST, 0])
        if not (may_enter | ((violation != 0) & (total < keys[NEAR_MISSES, -1]))):
            continue  # as nearly all do
        section, key = (FEASIBLE, objective) if violation == 0 else (NEAR_MISSES, total)
        if key < keys[section, -1]:
            if section == FEASIBLE and key < keys[FEASIBLE, 0]:
                leaders[led] = index
                led += 1
            _insert(archived[section], keys[section], designs[index], key)
        if violation < keys[CLOSEST, 0]:
            _insert(archived[CLOSEST, :1], keys[CLOSEST, :1], designs[index], violation)
    return led, unsolved
