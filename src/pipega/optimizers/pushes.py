"""What a large change of capacity does to a branch's flow, from one simulation.

It is solved exactly for the branch itself, with the rest of the network as a linear spring across it. The *push* is
the flow beyond that of the linear model, which the adjoint then carries to every limit.
"""

import numpy as np

from pipega.engines.adjoint import Adjoint
from pipega.model.results import OPEN
from pipega.optimizers.ranked_options import RankedOptions

PUSH_S = 2.5e-7  # the effort on one push in one moment
_NEWTON_STEPS = 6


def pushes(
    adjoint: Adjoint, ranked: RankedOptions, branch: np.ndarray, old: np.ndarray, new: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """As each branch goes from its `old` capacity to its `new`: the push and the branch's whole flow, both by
    [moment, branch]; and whether the water still has a path."""
    results, exponent = adjoint.results, ranked.exponent
    (pipe, parallel), has_parallel = ranked.links[:, branch], ranked.has_parallel[branch]
    flow, drop = ranked.branch_flow_m3s(results)[:, branch], results.drop_m[:, pipe]
    stiffness = np.maximum(adjoint.stiffness[:, pipe], 0.0)
    conductance = adjoint.linear.forward[:, pipe] + adjoint.linear.forward[:, parallel] * has_parallel
    bypass = np.clip(1 - conductance * stiffness, 0.0, 1.0)  # the share of a push that the branch keeps
    is_open = (results.link_state[:, pipe] >= OPEN) | (results.link_state[:, parallel] >= OPEN)
    # The true law may be no pure power, so it is matched to the present loss.
    modelled = (np.abs(flow) / np.where(old > 0, old, np.inf)) ** exponent
    matched = np.clip((np.abs(drop) + 1e-9) / (modelled + 1e-9), 0.5, 2.0) ** (old > 0)
    resistance = matched * np.where(new > 0, new, 1.0) ** -exponent
    pushed = np.where(old > 0, 0.0, np.sign(drop) * (np.abs(drop) / resistance) ** (1 / exponent))
    for _ in range(_NEWTON_STEPS):
        through = flow + bypass * pushed
        secant = resistance * np.abs(through) ** (exponent - 1)
        pushed += (drop - stiffness * pushed - secant * through) / (stiffness + exponent * secant * bypass + 1e-9)
    pushed = np.where(new > 0, pushed, -flow / np.maximum(bypass, 1e-6)) * (is_open | (old == 0))
    has_path = (new > 0) | (old == 0) | (np.where(is_open, bypass, 1.0).min(axis=0) > 1e-5)
    return pushed, flow + bypass * pushed, has_path
