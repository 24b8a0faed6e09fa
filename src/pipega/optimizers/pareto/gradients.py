"""How resilience, and the tightest limits, respond to the resistance of each decided pipe."""

from dataclasses import dataclass

import numpy as np

from pipega.engines.adjoint import Adjoint, Terms
from pipega.metrics.resilience import Kind, Powers, powers_of, weights_of
from pipega.model.results import SimulationResults, Slacks
from pipega.optimizers.pareto.edges import Edges

_BLENDED_WITHIN = 6.0  # times `blend_m` of the tightest limit


@dataclass(frozen=True, eq=False)
class Gradients:
    """At one design. The first three are by edge, against the logarithm of its resistance."""

    resilience: np.ndarray
    margin_m: np.ndarray  # of a blend of the tightest limits at junctions, tanks and pumps
    energy_cost: np.ndarray
    least_margin_m: float
    load: np.ndarray  # by [edge, option]: its present flow over the most that the limits on pipes would allow
    share: np.ndarray  # by junction: the resilience that it would give if its pipes were all alike
    uniformity: np.ndarray


def gradients_at(edges: Edges, design: np.ndarray, kind: Kind, blend_m: float) -> Gradients | None:
    """None if the design is not solved."""
    system = edges.problem.system
    weakest = tightest = None
    value = least_m = np.inf
    load, energy_cost = np.zeros(edges.capacity.shape), np.zeros(len(edges.pipe))

    def slopes(adjoint: Adjoint, terms: list[Terms]) -> np.ndarray:
        return -edges.summed(adjoint.gradient(terms)) / edges.ranked.exponent

    for results in edges.problem.solver.each_group(design, edges.problem.system.scenarios):
        if not results.solved:
            return None
        powers, uniformity = powers_of(results), weights_of(results, kind)
        adjoint, slacks = Adjoint(edges.layout, results), _slacks_m(results)
        if (index := powers.resilience(uniformity)).min() < value:
            value, weakest = index.min(), (adjoint, int(index.argmin()), powers)
        if (margin_m := min(slack.min() for slack in slacks.values())) < least_m:
            least_m, tightest = margin_m, (adjoint, slacks)
        if system.energy_price and results.scenarios[0] == system.first_period:
            energy_cost = slopes(adjoint, list(adjoint.energy_terms(0, system.energy_price)))
        flow_m3s = np.abs(edges.summed(results.flow_m3s)).max(axis=0)
        load = np.maximum(load, flow_m3s[:, None] / edges.most_flow_m3s[results.scenarios[0].loading])
    if not (weakest and tightest and np.isfinite(value)):
        return None
    adjoint, row, powers = weakest
    return Gradients(
        slopes(adjoint, [_resilience_terms(adjoint.results, row, powers, uniformity, value)]),
        slopes(tightest[0], _blended_terms(*tightest, least_m, blend_m)),
        energy_cost,
        least_m,
        load,
        np.maximum(powers.drawn_m3s[row] * powers.margin_m[row], 0) / powers.spare[row],
        uniformity,
    )


def _slacks_m(results: SimulationResults) -> Slacks:
    """A limit on a pipe depends most on that pipe's own size, and a fault has no slope."""
    return {
        limit: slack * limit.weight
        for limit, slack in results.slacks.items()
        if limit.metric.element != "pipe" and limit.metric.slopes
    }


def _blended_terms(adjoint: Adjoint, slacks_m: Slacks, least_m: float, blend_m: float) -> list[Terms]:
    near = {kind: np.nonzero(slack < least_m + _BLENDED_WITHIN * blend_m) for kind, slack in slacks_m.items()}
    weights = {kind: np.exp((least_m - slacks_m[kind][at]) / blend_m) for kind, at in near.items() if len(at[0])}
    total = sum(weight.sum() for weight in weights.values())
    return [
        terms
        for kind, weight in weights.items()
        for terms in adjoint.slack_terms(kind, near[kind][0], near[kind][1], 0 * near[kind][0], weight / total)
    ]


def _resilience_terms(
    results: SimulationResults, row: int, powers: Powers, uniformity: np.ndarray, value: float
) -> Terms:
    """It is the power kept over the power to spare, which is the junctions' surplus and the links' losses."""
    network = results.system.network
    nodes, (start, end) = len(network.nodes), network.ends
    flow_m3s, drop_m = results.flow_m3s[row].copy(), results.drop_m[row].copy()
    flow_m3s[network.pump_links] = drop_m[network.pump_links] = 0.0
    by_head = -value * (np.bincount(start, flow_m3s, nodes) - np.bincount(end, flow_m3s, nodes))
    by_head[: network.junction_count] += (uniformity - value) * powers.drawn_m3s[row]
    values = np.append(by_head, -value * drop_m) / powers.spare[row]
    return Terms(np.full(len(values), row), np.zeros(len(values), dtype=np.int64), np.arange(len(values)), values)
