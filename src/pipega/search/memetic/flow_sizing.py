"""Starting designs by the engineer's rule: size each pipe to the flow that it carries, and repeat."""

import numpy as np

from pipega.hydraulics import measures as m
from pipega.search.ledger import Ledger

_ROUNDS = 6
_EVEN_SLOPE = 0.38  # D ~ Q^0.38 gives every pipe the same head loss per length
_VALUES_AT_ONCE = 2_000_000


def sized_to_flows(ledger: Ledger, designs: np.ndarray, generosity: np.ndarray) -> np.ndarray:
    """Resize each design so that 1 m³/s gets its `generosity` in metres of diameter.

    A wider pipe draws more flow, so each settles on a flow pattern that depends on where it began.
    """
    designs, count = designs.copy(), len(designs)
    system = ledger.problem.system
    links = [decision.link for decision in system.decisions]
    diameters = np.full(system.cost_table.shape, np.inf)
    for row, decision in zip(diameters, system.decisions, strict=True):
        part = decision.parts[decision.link]
        row[: len(decision.cost)] = np.where(part.is_open, part.diameter_m, np.inf)  # every pipe gets built
    at_once = max(
        1, min(count, _VALUES_AT_ONCE // max(len(system.scenarios) * len(system.network.links), diameters.size))
    )
    for _ in range(_ROUNDS):
        for first in range(0, count, at_once):
            batch = designs[first : first + at_once]
            state = ledger.simulate(batch)[1]
            flow = np.abs(state.flow_m3s[:, :, links]).max(axis=1)
            wanted = generosity[first : first + at_once, None] * flow**_EVEN_SLOPE
            solved = state.status == m.SOLVED
            batch[solved] = np.abs(diameters - wanted[solved, :, None]).argmin(axis=2)
    return designs
