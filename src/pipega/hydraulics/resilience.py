"""Resilience: the share of the power beyond the least needed that reaches the junctions, and is not lost on the way.

Todini 2000 counts every junction in full. Prasad and Park 2004 weigh each by how alike its pipes are.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import Literal, NamedTuple, get_args

import numpy as np

from pipega.hydraulics import measures as m
from pipega.hydraulics.engine import Engine
from pipega.hydraulics.states import Moments
from pipega.hydraulics.violations import combined, measures_of, state_of

Kind = Literal["network", "todini"]
KINDS: tuple[Kind, ...] = get_args(Kind)
TITLES = {"network": "Network resilience", "todini": "Todini's index"}

_BY_MOMENT = ("head_m", "flow_m3s", "link_state", "status", "speed", "power_kw", "outflow_m3s", "warning")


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


def powers_of(moments: Moments) -> Powers:
    network, loading = moments.system.network, moments.loading
    least_m = np.where(np.isfinite(loading.min_head_m), loading.min_head_m, network.elevation_m)
    margin_m, drawn_m3s = moments.junction_head_m - least_m, _drawn_m3s(moments)
    for row, scenario in enumerate(moments.scenarios if loading.hydrant_head_m else ()):
        if (hydrant := scenario.hydrant) in loading.hydrant_head_m:
            margin_m[row, hydrant] = moments.head_m[row, hydrant] - loading.hydrant_head_m[hydrant]
    drawn_m3s = np.maximum(drawn_m3s, 0) * moments.system.supplied  # an inflow is a source
    # By the balance of energy, this is Σ QH over sources and tanks, plus Σ QΔH over pumps, less Σ qH*.
    lost = np.delete(moments.flow_m3s * moments.drop_m, network.pump_links, axis=1).sum(axis=1)
    is_whole = np.array([scenario.burst is None for scenario in moments.scenarios])
    counts = is_whole & (drawn_m3s > 0).any(axis=1) & (not loading.at_rest)
    return Powers(drawn_m3s, margin_m, (drawn_m3s * margin_m).sum(axis=1) + lost, counts)


def _drawn_m3s(moments: Moments) -> np.ndarray:
    network, drawn_m3s = moments.system.network, _demands_m3s(moments)
    if law := network.pressure_driven:
        above_m = moments.junction_head_m - network.elevation_m - law.min_pressure_m
        drawn_m3s *= np.clip(above_m / (law.full_pressure_m - law.min_pressure_m), 0, 1) ** law.exponent
    return drawn_m3s if moments.outflow_m3s is None else drawn_m3s + moments.outflow_m3s


def _demands_m3s(moments: Moments) -> np.ndarray:
    network, loading = moments.system.network, moments.loading
    if moments.time_s is None:
        demands = np.tile(loading.demand_m3s, (len(moments.scenarios), 1))
        for row, scenario in enumerate(moments.scenarios):
            if scenario.hydrant is not None:
                demands[row, scenario.hydrant] += scenario.fire_m3s
        return demands
    operation = network.operation
    demands = np.array([operation.demands_m3s(int(time_s), network.junction_count) for time_s in moments.time_s])
    demands *= loading.multiplier
    demands[:, list(loading.set_demand_m3s)] = list(loading.set_demand_m3s.values())
    return demands


def weights_of(moments: Moments, kind: Kind) -> np.ndarray:
    """By junction: 1 for Todini's index, or else the mean diameter of its open pipes over the largest of them."""
    network = moments.system.network
    if kind == "todini":
        return np.ones(network.junction_count)
    pipes = np.flatnonzero(network.is_pipe & moments.pipes.is_open)
    nodes, diameters_m = network.ends[:, pipes].ravel(), np.tile(moments.pipes.diameter_m[pipes], 2)
    largest_m = np.zeros(len(network.nodes))
    np.maximum.at(largest_m, nodes, diameters_m)
    total_m, count = (np.bincount(nodes, values, len(largest_m)) for values in (diameters_m, None))
    return np.divide(total_m, count * largest_m, out=np.ones(len(count)), where=count > 0)[: network.junction_count]


def lowest_index(moments: Moments, kind: Kind) -> float:
    return float(powers_of(moments).resilience(weights_of(moments, kind)).min())


def resilience_of(groups: Iterable[Moments]) -> dict[Kind, float | None]:
    """Both measures, at their lowest over `engine.each_group(design)`. None where one has no meaning."""
    lowest, is_limited = dict.fromkeys(KINDS, np.inf), False
    for moments in groups:
        if not moments.solved and moments.scenarios[int(moments.status.argmax())].burst is None:
            return dict.fromkeys(KINDS)
        is_limited |= bool(np.isfinite(moments.loading.min_head_m).any())
        lowest = {kind: min(value, lowest_index(moments, kind)) for kind, value in lowest.items()}
    return {kind: value if is_limited and np.isfinite(value) else None for kind, value in lowest.items()}


def measure_one_by_one(engine: Engine, choices: np.ndarray, kind: Kind) -> tuple[np.ndarray, np.ndarray]:
    """The measures by [row, design], and the resilience by design, from any engine."""
    measures, resilience = np.empty((m.MEASURE_COUNT, len(choices))), np.full(len(choices), np.inf)
    for row, design in enumerate(choices):
        parts = []
        for moments in engine.each_group(design):
            resilience[row] = min(resilience[row], lowest_index(moments, kind))
            parts.append(measures_of(engine.system, design[None], state_of(_as_a_batch(moments))))
        measures[:, row] = combined(parts)[:, 0]
    return measures, resilience


def _as_a_batch(moments: Moments) -> Moments:
    if moments.time_s is not None:
        return moments
    arrays = {name: values[None] for name in _BY_MOMENT if (values := getattr(moments, name)) is not None}
    return replace(moments, pipes=moments.pipes.at(None), **arrays)
