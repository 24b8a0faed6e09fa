"""How resilience, and the tightest pressures, respond to the head lost in each decided pipe."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from pipega.hydraulics.resilience import Kind, powers_of, weights_of
from pipega.hydraulics.states import OPEN, Moments
from pipega.search.fronts.edges import FLOW_EXPONENT, Edges


@dataclass(frozen=True, eq=False)
class Gradients:
    """At one design. The first two are by edge, for a doubling of its resistance."""

    resilience: np.ndarray
    margin_m: np.ndarray  # of a blend of the junctions nearest to their least or greatest pressure
    least_margin_m: float
    stress: np.ndarray  # by edge: its largest flow over the velocity allowed, which is an area
    steepness: np.ndarray  # and its largest head loss over that allowed
    share: np.ndarray  # by junction: the resilience that it would give if its pipes were all alike
    uniformity: np.ndarray


def gradients_at(edges: Edges, design: np.ndarray, kind: Kind, blend_m: float) -> Gradients | None:
    """Tanks are held at their levels. None if the design is not solved."""
    network = edges.problem.system.network
    weakest = tightest = None
    value = least_m = np.inf
    stress, steepness = np.zeros(len(edges.pipe)), np.zeros(len(edges.pipe))
    for moments in edges.problem.solver.each_group(design):
        if not moments.solved:
            return None
        powers, uniformity, loading = powers_of(moments), weights_of(moments, kind), moments.loading
        if (index := powers.resilience(uniformity)).min() < value:
            value, weakest = index.min(), (moments, int(index.argmin()), powers)
        rooms_m = np.array([powers.margin_m, loading.max_head_m - moments.junction_head_m])
        if (margins_m := rooms_m.min(axis=(0, 2))).min() < least_m:
            least_m, tightest = margins_m.min(), (moments, int(margins_m.argmin()), rooms_m)
        flow_m3s = moments.flow_m3s[:, edges.pipe] + moments.flow_m3s[:, edges.twin] * edges.has_twin
        stress = np.maximum(stress, np.abs(flow_m3s).max(axis=0) / loading.max_velocity_ms)
        steepness = np.maximum(steepness, np.abs(moments.drop_m[:, edges.pipe]).max(axis=0) / loading.max_headloss)
    if not (weakest and tightest and np.isfinite(value)):
        return None
    (moments, row, powers), (tight_moments, tight_row, rooms_m) = weakest, tightest
    blend = np.exp((least_m - rooms_m[:, tight_row]) / blend_m)
    # The flows minimise the network's content, so that the power supplied changes by -(Σ q dH + Q dh) / n.
    drawn_m3s, supply = powers.drawn_m3s[row], value / FLOW_EXPONENT
    weights = np.array([(uniformity + supply) * drawn_m3s, (blend[0] - blend[1]) / blend.sum()])
    through_heads, margin_m = _head_response(moments, row, weights)
    if tight_moments is not moments or tight_row != row:
        margin_m = _head_response(tight_moments, tight_row, weights)[1]
    resilience = (through_heads + supply * moments.flow_m3s[row] * moments.drop_m[row]) / powers.spare[row]
    return Gradients(
        resilience[edges.pipe] + resilience[edges.twin] * edges.has_twin,
        margin_m[edges.pipe] + margin_m[edges.twin] * edges.has_twin,
        least_m,
        stress,
        steepness / network.length_m[edges.pipe],
        np.maximum(drawn_m3s * powers.margin_m[row], 0) / powers.spare[row],
        uniformity,
    )


def _head_response(moments: Moments, row: int, weights: np.ndarray) -> np.ndarray:
    """By [set of weights, link]: the slope of the weighted heads against the logarithm of the link's resistance."""
    network, drop_m = moments.system.network, moments.drop_m[row]
    ground = network.junction_count
    start, end = np.minimum(network.ends, ground)
    conductance = (np.abs(moments.flow_m3s[row]) + 1e-7) / (FLOW_EXPONENT * np.abs(drop_m) + 1e-7)
    conductance = np.where(moments.link_state[row] >= OPEN, conductance, 1e-10)
    rows, columns = np.concatenate([start, end, start, end]), np.concatenate([start, end, end, start])
    values = np.concatenate([conductance, conductance, -conductance, -conductance])
    inner = (rows < ground) & (columns < ground)
    matrix = csc_array((values[inner], (rows[inner], columns[inner])), shape=(ground, ground))
    adjoint = np.zeros((len(weights), ground + 1))
    adjoint[:, :ground] = splu(matrix, "MMD_AT_PLUS_A", 0.0, relax=1, panel_size=1).solve(weights.T).T
    return (adjoint[:, start] - adjoint[:, end]) * conductance * drop_m
