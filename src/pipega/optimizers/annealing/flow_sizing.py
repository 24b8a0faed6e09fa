"""Starting designs by the engineer's rule: size each pipe to the flow that it carries, and repeat."""

import numpy as np

from pipega.model import measures as m
from pipega.optimizers.ranked_options import RankedOptions
from pipega.optimizers.screening import Screen

_ROUNDS = 6
_EVEN_SLOPE = 0.38  # D ~ Q^0.38 gives every pipe the same head loss per length
_VALUES_AT_ONCE = 2_000_000


def sized_to_flows(screen: Screen, ranked: RankedOptions, designs: np.ndarray, generosity: np.ndarray) -> np.ndarray:
    """Resize each design so that 1 m³/s gets its `generosity` in metres of diameter.

    A wider pipe draws more flow, so each settles on a flow pattern that depends on where it began.
    """
    designs, count, system = designs.copy(), len(designs), ranked.system
    # Each decision goes by the link that its options resize: the duplicate, if it has one.
    links = ranked.links[1, np.searchsorted(ranked.decision, np.arange(len(ranked.counts)))]
    pipes = system.option_of(links[:, None], np.minimum(np.arange(ranked.costs.shape[1]), ranked.counts[:, None] - 1))
    diameters = np.where(pipes.is_open & ranked.is_offered, pipes.diameter_m, np.inf)  # every pipe gets built
    at_once = max(1, min(count, _VALUES_AT_ONCE // max(len(screen.active) * len(system.network.links), diameters.size)))
    for _ in range(_ROUNDS):
        for first in range(0, count, at_once):
            batch = designs[first : first + at_once]
            state = screen.evaluator.simulate(batch, screen.active)[1]
            flow = np.abs(state.flow_m3s[:, :, links]).max(axis=1)
            wanted = generosity[first : first + at_once, None] * flow**_EVEN_SLOPE
            solved = state.status == m.SOLVED
            batch[solved] = np.abs(diameters - wanted[solved, :, None]).argmin(axis=2)
    return designs
