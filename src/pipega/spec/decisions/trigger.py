"""When pumps run, by the level of a tank, with other levels in each band of the tariff."""

from itertools import groupby
from typing import Annotated, Literal

import numpy as np
from pydantic import BeforeValidator

from pipega.model.installations import Installation
from pipega.model.pump_controls import LEAST_GAP, Band, Triggers
from pipega.network.graph import adjacency, breadth_first
from pipega.network.model import Link, Network
from pipega.network.units import DAY_S
from pipega.spec.decisions.entry import Inputs
from pipega.spec.decisions.schedule import PumpControls, usual_speed
from pipega.spec.ids import tank_ids

_MOST_BANDS = 4
_MOST_LEVELS = 100
_LEVEL_STEPS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.25, 0.5, 1.0, 2.0, 5.0)  # in the network's unit


class Trigger(PumpControls):
    action: Literal["trigger"] = "trigger"
    tank: Annotated[str, BeforeValidator(str)] | None = None

    def installations(self, inputs: Inputs) -> list[Installation]:
        return [self._triggers(pump, place, inputs) for pump, place in self.chosen_pumps(inputs)]

    def _triggers(self, pump: Link, place: int, inputs: Inputs) -> Triggers:
        network, unit_m = inputs.network, inputs.network.units.length_m
        found = tank_ids(network).find(self.tank, inputs.at("tank")) if self.tank else _tank_of(pump, network)
        if found is None:
            raise inputs.at("pumps").error(
                f"pump '{pump.id}' feeds no tank whose level could switch it; name a tank, or leave the pump out"
            )
        tank = network.operation.tanks[found]
        name, floor_m = network.node_ids[tank.node], network.ground_level_m[tank.node]
        lowest, highest = ((head_m - floor_m) / unit_m for head_m in (tank.min_head_m, tank.max_head_m))
        step = next((k for k in _LEVEL_STEPS if highest - lowest <= _MOST_LEVELS * k + 1e-6), highest / _MOST_LEVELS)
        levels = step * np.arange(np.floor(lowest / step + 1e-6) + 1, np.ceil(highest / step - 1e-6))
        if len(levels) <= 2 * LEAST_GAP:
            raise inputs.at().error(f"tank '{name}' is too shallow to switch a pump")
        labels = [f"{level:.6g}" for level in levels]
        in_tank = name, tank.initial_head_m - floor_m, levels * unit_m, labels
        return Triggers(pump, place, self.max_starts, usual_speed(pump), *in_tank, _bands(network, place))


def _tank_of(pump: Link, network: Network) -> int | None:
    """The tank that its controls name, or else the nearest beyond it."""
    tanks = network.tank_nodes.tolist()
    named = {record.tokens[5] for record in pump.operators if record.section == "CONTROLS" and record.tokens[6:]}
    onward = [
        index
        for index, link in enumerate(network.links)
        if link.kind != "pump" and link.is_open and not np.isin([link.start, link.end], network.reservoir_nodes).any()
    ]
    neighbours = adjacency(len(network.nodes), [(link.start, link.end) for link in network.links], onward)
    for index in (index for index in onward if network.links[index].one_way):
        neighbours[network.links[index].end].remove((network.links[index].start, index))
    nodes = [*(node for node in tanks if network.node_ids[node] in named), *breadth_first(neighbours, pump.end)]
    return next((tanks.index(node) for node in nodes if node in tanks), None)


def _bands(network: Network, place: int) -> list[Band]:
    """Of the first day. Where there are many prices, the bands are parted at the widest gaps between them."""
    operation, pump = network.operation, network.operation.pumps[place]
    times_s = [0, *range(-operation.pattern_start_s % operation.pattern_step_s, DAY_S, operation.pattern_step_s)]
    prices = np.array([pump.price_per_kwh * operation.multipliers(time_s)[pump.tariff] for time_s in times_s])
    distinct = np.unique(prices)
    band_of = np.searchsorted(np.sort(distinct[np.argsort(-np.diff(distinct))[: _MOST_BANDS - 1]]), prices)
    runs = [(band, times_s[next(rows)]) for band, rows in groupby(range(len(prices)), band_of.__getitem__)]
    spans: dict[int, list[tuple[int, int]]] = {}
    for (band, from_s), (_, until_s) in zip(runs, [*runs[1:], (0, DAY_S)], strict=True):
        spans.setdefault(band, []).append((from_s, until_s))
    if len(first := spans[runs[0][0]]) > 1 and first[-1][1] == DAY_S:  # one span, over the end of the day
        first[0] = first.pop()[0], first[0][1]
    return [Band(float(prices[band_of == band].mean()), spans_s) for band, spans_s in spans.items()]
