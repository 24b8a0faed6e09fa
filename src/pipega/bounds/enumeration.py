"""Counting and listing the valve settings of a small network."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pipega.errors import Place
from pipega.model import measures as m
from pipega.network.graph import Edge, adjacency, breadth_first
from pipega.spec.compiled import CompiledProblem

MAX_VALVES = 24
_BATCH = 1 << 14


def spanning_trees(node_count: int, edges: Sequence[Edge]) -> int:
    """The determinant of the Laplacian less one node (Kirchhoff), in whole numbers (Bareiss), so exactly."""
    matrix = np.zeros((node_count, node_count), dtype=object)
    for start, end in edges:
        for row, column, change in ((start, start, 1), (end, end, 1), (start, end, -1), (end, start, -1)):
            matrix[row, column] += change
    matrix, divisor = matrix[1:, 1:], 1
    while len(matrix):
        if not (pivot := matrix[0, 0]):  # the matrix is semidefinite, so it is singular
            return 0
        matrix, divisor = (matrix[1:, 1:] * pivot - np.outer(matrix[1:, 0], matrix[0, 1:])) // divisor, pivot
    return divisor


def connected_subgraphs(node_count: int, edges: Sequence[Edge]) -> int:
    subsets = ([edge for edge in range(len(edges)) if mask >> edge & 1] for mask in range(1 << len(edges)))
    return sum(len(breadth_first(adjacency(node_count, edges, subset), 0)) == node_count for subset in subsets)


@dataclass(frozen=True, eq=False)
class ValveEnumeration:
    settings: int
    connected: int
    trees: int
    feasible: int
    objective: float | None  # the least feasible one, in the reported unit
    design: list[int] | None


def enumerate_valves(problem: CompiledProblem) -> ValveEnumeration:
    valves, system = len(problem.pipes), problem.system
    if valves > MAX_VALVES:
        raise Place(problem.files[0]).error(f"has {valves} valves, and enumeration is limited to {MAX_VALVES}")
    loops = int(system.can_open.sum() - system.supplied.sum())
    connected = trees = feasible = 0
    best, design = np.inf, None
    for first in range(0, 1 << valves, _BATCH):
        designs = np.arange(first, min(first + _BATCH, 1 << valves))[:, None] >> np.arange(valves) & 1
        measures = problem.measure(designs)
        is_connected = measures[m.STATUS] != m.CUT_OFF
        objectives = np.where(measures[m.TOTAL_VIOLATION] == 0, measures[m.EXCESS_PRESSURE], np.inf)
        connected += int(is_connected.sum())
        trees += int((is_connected & (valves - designs.sum(axis=1) == loops)).sum())
        feasible += int(np.isfinite(objectives).sum())
        if objectives.min() < best:
            best, design = float(objectives.min()), designs[objectives.argmin()].tolist()
    return ValveEnumeration(
        1 << valves, connected, trees, feasible, None if design is None else best / problem.objective_unit, design
    )
