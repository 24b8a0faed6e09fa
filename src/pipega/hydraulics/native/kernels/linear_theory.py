"""The linear theory method on loop equations, as Savic and Walters (1994) use it: one design at a time,
with its own tree and loops."""

import numpy as np

from pipega.numerics.jit import allocating_kernel, inlined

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
    grown = True
    while grown:
        grown = False
        for pipe in range(len(ends)):
            if is_open[pipe] and reached[ends[pipe, 0]] != reached[ends[pipe, 1]]:
                node = ends[pipe, 1] if reached[ends[pipe, 0]] else ends[pipe, 0]
                reached[node], feeder[node], order[count] = True, pipe, node
                count += 1
                grown = True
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
def _on_loops(signs: np.ndarray) -> np.ndarray:
    pipes, count = np.empty(signs.shape[1], np.int64), 0
    for pipe in range(signs.shape[1]):
        pipes[count] = pipe
        for loop in range(len(signs)):
            if signs[loop, pipe]:
                count += 1
                break
    return pipes[:count]


@allocating_kernel
def _linear_flows(
    signs: np.ndarray, drop: np.ndarray, tree_flow: np.ndarray, linear: np.ndarray, pipes: np.ndarray
) -> np.ndarray:
    """Flows that meet continuity, and the loop equations with these linear resistances (equation 10)."""
    count = len(signs)
    matrix, loop_flow = np.zeros((count, count)), drop.copy()
    for row in range(count):
        for pipe in pipes:
            if signs[row, pipe]:
                loop_flow[row] -= signs[row, pipe] * linear[pipe] * tree_flow[pipe]
                for column in range(row, count):
                    matrix[row, column] += signs[row, pipe] * signs[column, pipe] * linear[pipe]
    for pivot in range(count):  # symmetric and positive definite, so the upper triangle is enough
        for row in range(pivot + 1, count):
            share = matrix[pivot, row] / matrix[pivot, pivot]
            loop_flow[row] -= share * loop_flow[pivot]
            for column in range(row, count):
                matrix[row, column] -= share * matrix[pivot, column]
    flow = tree_flow.copy()
    for row in range(count - 1, -1, -1):
        for column in range(row + 1, count):
            loop_flow[row] -= matrix[row, column] * loop_flow[column]
        loop_flow[row] /= matrix[row, row]
        for pipe in pipes:
            flow[pipe] += signs[row, pipe] * loop_flow[row]
    return flow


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
        flow, linear, on_loops = tree_flow.copy(), np.zeros(pipes), _on_loops(signs)
        for iteration in range(max_iterations * min(len(drop), 1)):
            for pipe in on_loops:
                size = max(abs(flow[pipe]), _LEAST_FLOW_M3S) if iteration else 1.0
                linear[pipe] = _secant(laws, pipe, size)
            solved = _linear_flows(signs, drop, tree_flow, linear, on_loops)
            change = total = 0.0
            for pipe in range(pipes):
                change, total = change + abs(solved[pipe] - flow[pipe]), total + abs(solved[pipe])
                flow[pipe] += (solved[pipe] - flow[pipe]) / min(iteration + 1, 2)  # averaged, or it oscillates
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
