"""The linear theory method on loop equations, as Savic and Walters (1994) use it: one design at a time,
with its own tree and loops."""

import numpy as np

from pipega.numerics.jit import allocating_kernel, inlined
from pipega.numerics.rows import copy

_LEAST_FLOW_M3S = 1e-10  # a pipe with no flow would have no resistance


@inlined
def _secant(laws: np.ndarray, pipe: int, size: float) -> float:
    """Head loss over flow."""
    return laws[pipe, 0] * size ** (laws[pipe, 1] - 1) + laws[pipe, 2] * size


@inlined
def _direction(ends: np.ndarray, pipe: int, node: int) -> float:
    """1 if the pipe points at the node, else -1."""
    return 1.0 if ends[pipe, 1] == node else -1.0


@allocating_kernel
def _spanning_tree(ends: np.ndarray, is_open: np.ndarray, junctions: int, nodes: int) -> tuple[np.ndarray, np.ndarray]:
    """The nodes from the sources outwards, and the pipe that feeds each (-1 for a source)."""
    order, feeder = np.empty(nodes, np.int64), np.full(nodes, -1)
    reached = np.zeros(nodes, np.int64)
    count = nodes - junctions
    for source in range(count):
        order[source], reached[junctions + source] = junctions + source, True
    waiting, left, before = np.arange(len(ends)), len(ends), -1
    while count > before:  # sweep over the pipes that may yet join a node
        before, kept = count, 0
        for pipe in waiting[:left]:
            at_start, at_end = reached[ends[pipe, 0]], reached[ends[pipe, 1]]
            if is_open[pipe] & (at_start != at_end):
                node = ends[pipe, at_start]
                reached[node], feeder[node], order[count] = 1, pipe, node
                count += 1
            waiting[kept] = pipe
            kept += is_open[pipe] & (at_start + at_end == 0)
        left = kept
    return order[:count], feeder


@allocating_kernel
def _fundamental_loops(
    ends: np.ndarray, is_open: np.ndarray, feeder: np.ndarray, fixed_head: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Signs by [loop, pipe], a loop for each co-tree pipe, and the drop between sources on each (equation 8)."""
    in_cotree = is_open.copy()
    for pipe in feeder:
        if pipe >= 0:
            in_cotree[pipe] = False
    count = 0
    for is_chord in in_cotree:
        count += is_chord
    signs, drop, loop = np.zeros((count, len(ends))), np.zeros(count), 0
    for chord in range(len(ends)):
        if in_cotree[chord]:
            signs[loop, chord] = 1.0
            for node, way in ((ends[chord, 0], 1.0), (ends[chord, 1], -1.0)):
                while feeder[node] >= 0:  # the stretch that both ends share cancels out
                    pipe = feeder[node]
                    signs[loop, pipe] += way * _direction(ends, pipe, node)
                    node = ends[pipe, 0] + ends[pipe, 1] - node
                drop[loop] += way * fixed_head[node]
            loop += 1
    return signs, drop


@allocating_kernel
def _members(signs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each (loop, pipe) that has a sign, in order; and the pipes that lie on any loop."""
    members, pipes = np.empty((signs.size + 1, 2), np.uint32), np.zeros(signs.shape[1], np.uint32)
    count = on_loops = 0
    for loop in range(len(signs)):
        for pipe in range(signs.shape[1]):
            members[count, 0], members[count, 1] = loop, pipe
            count += signs[loop, pipe] != 0
            pipes[pipe] |= signs[loop, pipe] != 0
    for pipe in range(len(pipes)):
        is_member, pipes[on_loops] = pipes[pipe] != 0, pipe
        on_loops += is_member
    return members[:count], pipes[:on_loops]


@inlined
def _linear_flows(
    signs: np.ndarray, members: np.ndarray, drop: np.ndarray, linear: np.ndarray, system: np.ndarray, flow: np.ndarray
) -> None:
    """Turn flows along the tree into those that also meet the loop equations with these resistances (equation 10).

    `system` is scratch: the matrix, and then a row for the loops' flows.
    """
    count = np.uint64(len(signs))
    system[:count], loop_flow = 0.0, system[count]
    copy(drop, loop_flow)
    for member in range(len(members)):
        row, pipe = members[member, 0], members[member, 1]
        signed = signs[row, pipe] * linear[pipe]
        loop_flow[row] -= signed * flow[pipe]
        for column in range(np.uint64(row), count):
            system[row, column] += signs[column, pipe] * signed
    for pivot in range(len(signs)):  # symmetric and positive definite, so the upper triangle is enough
        for row in range(pivot + 1, len(signs)):
            share = system[pivot, row] / system[pivot, pivot]
            loop_flow[row] -= share * loop_flow[pivot]
            for column in range(np.uint64(row), count):
                system[row, column] -= share * system[pivot, column]
    for row in range(len(signs) - 1, -1, -1):
        for column in range(np.uint64(row + 1), count):
            loop_flow[row] -= system[row, column] * loop_flow[column]
        loop_flow[row] /= system[row, row]
    for member in range(len(members) - 1, -1, -1):
        row, pipe = members[member, 0], members[member, 1]
        flow[pipe] += signs[row, pipe] * loop_flow[row]


@allocating_kernel
def solve_designs(
    ends: np.ndarray,
    laws: np.ndarray,
    demand: np.ndarray,
    fixed_head: np.ndarray,
    open_pipes: np.ndarray,
    max_iterations: int,
    accuracy: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Heads by [design, node], NaN where cut off, and the iterations that each design took.

    `laws` holds (r, n, m) by pipe, for h = r q^n + m q². `fixed_head` is by node, and zero at junctions.
    """
    junctions, pipes = len(demand), len(ends)
    heads, iterations = (np.full((len(open_pipes), len(fixed_head)), np.nan), np.zeros(len(open_pipes), np.int64))
    for design in range(len(open_pipes)):
        is_open = open_pipes[design]
        order, feeder = _spanning_tree(ends, is_open, junctions, len(fixed_head))
        signs, drop = _fundamental_loops(ends, is_open, feeder, fixed_head)
        tree_flow, downstream = np.zeros(pipes), np.zeros(len(fixed_head))
        for node in order[::-1]:
            pipe = feeder[node]
            if pipe >= 0:
                downstream[node] += demand[node]
                tree_flow[pipe] = downstream[node] * _direction(ends, pipe, node)
                downstream[ends[pipe, 0] + ends[pipe, 1] - node] += downstream[node]
        flow, linear, solved = tree_flow.copy(), np.zeros(pipes), np.empty(pipes)
        (members, on_loops), system = _members(signs), np.empty((len(drop) + 1, len(drop)))
        for iteration in range(max_iterations * min(len(drop), 1)):
            for pipe in on_loops:
                size = max(abs(flow[pipe]), _LEAST_FLOW_M3S) if iteration else 1.0
                linear[pipe] = _secant(laws, pipe, size)
            copy(tree_flow, solved)
            _linear_flows(signs, members, drop, linear, system, solved)
            change = total = 0.0
            for pipe in range(pipes):
                change, total = change + abs(solved[pipe] - flow[pipe]), total + abs(solved[pipe])
                flow[pipe] += (solved[pipe] - flow[pipe]) * (0.5 if iteration else 1.0)  # averaged, or it oscillates
            iterations[design] += 1
            if iteration and change <= accuracy * total:  # equation 11
                break
        for node in order:
            pipe = feeder[node]
            if pipe < 0:
                heads[design, node] = fixed_head[node]
                continue
            loss = flow[pipe] * _secant(laws, pipe, abs(flow[pipe]))
            upstream = heads[design, ends[pipe, 0] + ends[pipe, 1] - node]
            heads[design, node] = upstream - loss * _direction(ends, pipe, node)
    return heads, iterations
