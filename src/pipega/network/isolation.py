"""Why no water can reach a junction."""

import numpy as np

from pipega.errors import some
from pipega.network.graph import adjacency, breadth_first
from pipega.network.model import Link, Network

_MOST_NAMED = 3


def blocking_links(network: Network, usable: np.ndarray, reached: np.ndarray, junction: int) -> str:
    """The end of a message. `usable` is by link, and `reached` by junction."""
    is_wet = np.append(reached, np.ones(len(network.source_head_m), dtype=bool))
    edges, wet_ends = network.ends.T.tolist(), is_wet[network.ends].sum(axis=0)
    dry = adjacency(len(is_wet), edges, np.flatnonzero(wet_ends == 0).tolist())
    order = {node: place for place, node in enumerate(breadth_first(dry, junction))}
    # Nearest first, of the links between the supplied network and the junction's part of the rest.
    gates = sorted(
        (order[node], link) for link in np.flatnonzero(wet_ends == 1).tolist() for node in edges[link] if node in order
    )
    if not gates:
        return ". Nothing joins that part of the network to a reservoir or tank"
    faults = [_fault(network, network.links[link], bool(usable[link])) for _, link in gates]
    return f". On the way there, {some(faults, _MOST_NAMED)}"


def _fault(network: Network, link: Link, is_usable: bool) -> str:
    name = f"{link.valve_type or link.kind} '{link.id}' (line {link.record.line})"
    if is_usable:
        start, end = (network.node_ids[node] for node in (link.start, link.end))
        return f"{name} passes water only from '{start}' to '{end}' and may be drawn backwards"
    return f"{name} has only a placeholder diameter" if link.is_open else f"{name} is closed"
