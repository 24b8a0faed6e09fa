"""Small changes to designs. Resilience rewards like sizes side by side, so most change neighbours together."""

from typing import NamedTuple

import numpy as np

from pipega.numerics.chance import Stream, below, uniform
from pipega.numerics.jit import inlined, kernel
from pipega.numerics.rows import copy

_BORROW, _ALONG, _ALIKE = 0.25, 0.3, 0.15  # the shares of each kind; the rest change one pipe
_FURTHER, _NEARBY, _LONGER, _LEAP = 0.35, 0.6, 0.6, 0.1
_MOST_BORROWED = 64


class Graph(NamedTuple):
    """See `Edges`."""

    decision: np.ndarray
    ends: np.ndarray
    start: np.ndarray
    entries: np.ndarray
    ranks: np.ndarray
    by_rank: np.ndarray
    rank: np.ndarray


@inlined
def _beside(stream: Stream, graph: Graph, node: int) -> int:
    return graph.entries[graph.start[node] + below(stream, graph.start[node + 1] - graph.start[node])]


@inlined
def _set(graph: Graph, trial: np.ndarray, edge: int, rank: int) -> None:
    decision = graph.decision[edge]
    trial[decision] = graph.by_rank[decision, max(0, min(rank, graph.ranks[decision] - 1))]


@inlined
def _rank(graph: Graph, design: np.ndarray, edge: int) -> int:
    return graph.rank[graph.decision[edge], design[graph.decision[edge]]]


@inlined
def _borrow(graph: Graph, donor: np.ndarray, trial: np.ndarray, edge: int, queue: np.ndarray) -> None:
    """Take from the donor the next connected patch of pipes in which it differs."""
    for _ in range(len(graph.decision)):
        if trial[graph.decision[edge]] != donor[graph.decision[edge]]:
            break
        edge = edge + 1 if edge + 1 < len(graph.decision) else 0
    queue[0], queue[1], done, queued = graph.ends[edge, 0], graph.ends[edge, 1], 0, 2
    while done < queued:
        for place in range(graph.start[queue[done]], graph.start[queue[done] + 1]):
            entry = graph.entries[place]
            decision = graph.decision[entry >> 1]
            if trial[decision] != donor[decision] and queued < len(queue):
                trial[decision], queue[queued] = donor[decision], graph.ends[entry >> 1, 1 - (entry & 1)]
                queued += 1
        done += 1


@kernel
def propose(
    stream: Stream,
    graph: Graph,
    designs: np.ndarray,
    donors: np.ndarray,
    places: np.ndarray,
    trials: np.ndarray,
    queue: np.ndarray,
) -> None:
    """A trial for each design. `donors` is a front, and `places` says whereabouts on it each design belongs."""
    edges = len(graph.decision)
    for member in range(len(designs)):
        design, trial, edge = designs[member], trials[member], below(stream, edges)
        copy(design, trial)
        way = 2 * below(stream, 2) - 1
        while True:
            kind, node, rank = uniform(stream), graph.ends[edge, below(stream, 2)], _rank(graph, trial, edge)
            if not 0 <= rank + way < graph.ranks[graph.decision[edge]]:
                way = -way
            if kind < _BORROW:
                offset = way * int(len(donors) ** uniform(stream))
                _borrow(graph, donors[max(0, min(places[member] + offset, len(donors) - 1))], trial, edge, queue)
            elif kind < _BORROW + _ALONG:  # a route goes up or down a size, or takes one size
                to_one_size, target = uniform(stream) < 0.5, rank + way * below(stream, 2)
                _set(graph, trial, edge, target if to_one_size else rank + way)
                while True:
                    entry = _beside(stream, graph, node)
                    entry = _beside(stream, graph, node) if entry >> 1 == edge else entry
                    edge, node = entry >> 1, graph.ends[entry >> 1, 1 - (entry & 1)]
                    _set(graph, trial, edge, target if to_one_size else _rank(graph, design, edge) + way)
                    if uniform(stream) > _LONGER:
                        break
            elif kind < _BORROW + _ALONG + _ALIKE:  # all at one junction
                to_one_size, target = uniform(stream) < 0.5, rank + way * below(stream, 2)
                for place in range(graph.start[node], graph.start[node + 1]):
                    other = graph.entries[place] >> 1
                    _set(graph, trial, other, target if to_one_size else _rank(graph, design, other) + way)
            else:
                leap = below(stream, graph.ranks[graph.decision[edge]]) if uniform(stream) < _LEAP else 0
                _set(graph, trial, edge, rank + way * (1 + leap))
            if uniform(stream) > _FURTHER:
                break
            edge = _beside(stream, graph, node) >> 1 if uniform(stream) < _NEARBY else below(stream, edges)
            way = -way if uniform(stream) < 0.75 else way


def new_queue() -> np.ndarray:
    return np.empty(_MOST_BORROWED, dtype=np.int64)
