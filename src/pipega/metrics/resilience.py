"""Resilience: the share of the power beyond the least needed that reaches the junctions, and is not lost on the way.

Todini 2000 counts every junction in full. Prasad and Park 2004 weigh each by how alike its pipes are.
"""

from collections.abc import Iterable
from typing import Literal, NamedTuple, get_args

import numpy as np

from pipega.model.results import SimulationResults

Kind = Literal["network", "todini"]
KINDS: tuple[Kind, ...] = get_args(Kind)
TITLES = {"network": "Network resilience", "todini": "Todini's index"}


class Powers(NamedTuple):
    """Of one design, by [moment, junction] or by moment. A power is a flow times a head, in m⁴/s."""

    drawn_m3s: np.ndarray
    margin_m: np.ndarray
    spare: np.ndarray  # what sources, tanks and pumps give, beyond the least that the junctions need
    counts: np.ndarray  # water is drawn, and no pipe has burst

    def resilience(self, weights: np.ndarray | float) -> np.ndarray:
        """By moment: infinite where it does not count, and minus that where there is no power to spare."""
        kept = (self.drawn_m3s * self.margin_m * weights).sum(axis=1)
        index = np.divide(kept, self.spare, out=np.full(len(kept), -np.inf), where=self.spare > 0)
        return np.where(self.counts, index, np.inf)


def powers_of(results: SimulationResults) -> Powers:
    network, loading = results.system.network, results.loading
    least_m = np.where(np.isfinite(loading.min_head_m), loading.min_head_m, network.elevation_m)
    margin_m, drawn_m3s = results.junction_head_m - least_m, _drawn_m3s(results)
    for row, scenario in enumerate(results.scenarios if loading.min_pressure.at_hydrant else ()):
        if (hydrant := scenario.hydrant) in loading.min_pressure.at_hydrant:
            margin_m[row, hydrant] = results.head_m[row, hydrant] - loading.min_pressure.at_hydrant[hydrant]
    drawn_m3s = np.maximum(drawn_m3s, 0) * results.system.supplied  # an inflow is a source
    # By the balance of energy, this is Σ QH over sources and tanks, plus Σ QΔH over pumps, less Σ qH*.
    lost = np.delete(results.flow_m3s * results.drop_m, network.pump_links, axis=1).sum(axis=1)
    is_whole = np.array([scenario.outage is None for scenario in results.scenarios])
    counts = is_whole & (drawn_m3s > 0).any(axis=1) & (not loading.at_rest)
    return Powers(drawn_m3s, margin_m, (drawn_m3s * margin_m).sum(axis=1) + lost, counts)


def _drawn_m3s(results: SimulationResults) -> np.ndarray:
    network, drawn_m3s = results.system.network, _demands_m3s(results)
    if law := network.pressure_driven:
        above_m = results.junction_head_m - network.elevation_m - law.min_pressure_m
        drawn_m3s *= np.clip(above_m / (law.full_pressure_m - law.min_pressure_m), 0, 1) ** law.exponent
    return drawn_m3s if results.outflow_m3s is None else drawn_m3s + results.outflow_m3s


def _demands_m3s(results: SimulationResults) -> np.ndarray:
    network, loading = results.system.network, results.loading
    if results.time_s is None:
        demands = np.tile(loading.demand_m3s, (len(results.scenarios), 1))
        for row, scenario in enumerate(results.scenarios):
            if scenario.hydrant is not None:
                demands[row, scenario.hydrant] += scenario.fire_m3s
        return demands
    operation = network.operation
    demands = np.array([operation.demands_m3s(int(time_s), network.junction_count) for time_s in results.time_s])
    demands *= loading.multiplier
    demands[:, list(loading.set_demand_m3s)] = list(loading.set_demand_m3s.values())
    return demands


def weights_of(results: SimulationResults, kind: Kind) -> np.ndarray:
    """By junction: 1 for Todini's index, or else the mean diameter of its open pipes over the largest of them."""
    network = results.system.network
    if kind == "todini":
        return np.ones(network.junction_count)
    pipes = np.flatnonzero(network.is_pipe & results.pipes.is_open)
    nodes, diameters_m = network.ends[:, pipes].ravel(), np.tile(results.pipes.diameter_m[pipes], 2)
    largest_m = np.zeros(len(network.nodes))
    np.maximum.at(largest_m, nodes, diameters_m)
    total_m, count = (np.bincount(nodes, values, len(largest_m)) for values in (diameters_m, None))
    return np.divide(total_m, count * largest_m, out=np.ones(len(count)), where=count > 0)[: network.junction_count]


def lowest_index(results: SimulationResults, kind: Kind) -> float:
    return float(powers_of(results).resilience(weights_of(results, kind)).min())


def resilience_of(groups: Iterable[SimulationResults]) -> dict[Kind, float | None]:
    """Both measures, at their lowest over `engine.each_group(design)`. None where one has no meaning."""
    lowest, is_limited = dict.fromkeys(KINDS, np.inf), False
    for results in groups:
        if not results.solved and results.scenarios[int(results.status.argmax())].outage is None:
            return dict.fromkeys(KINDS)
        is_limited |= bool(np.isfinite(results.loading.min_head_m).any())
        lowest = {kind: min(value, lowest_index(results, kind)) for kind, value in lowest.items()}
    return {kind: value if is_limited and np.isfinite(value) else None for kind, value in lowest.items()}
