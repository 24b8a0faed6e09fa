"""A search of the network's graph, for many sets of open links."""

import numpy as np

from pipega.numerics.jit import parallel_kernel


@parallel_kernel
def spread(
    start: np.ndarray,
    link: np.ndarray,
    other: np.ndarray,
    passes: np.ndarray,
    is_open: np.ndarray,
    reached: np.ndarray,
    stack: np.ndarray,
) -> None:
    """Extend `reached`, by [run, node]. The first four list each node's links, and whether water can leave by each."""
    for run in range(len(reached)):
        height = 0
        for node in range(reached.shape[1]):
            stack[height] = node
            height += reached[run, node]
        while height:
            height -= 1
            node = stack[height]
            for way in range(start[node], start[node + 1]):
                if passes[way] and is_open[run, link[way]] and not reached[run, other[way]]:
                    reached[run, other[way]], stack[height] = True, other[way]
                    height += 1
