"""`action: booster`"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial, reduce
from typing import Annotated, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from pipega.engines.epanet.engine import EpanetEngine
from pipega.metrics.pressure import MAX_PRESSURE, NEGATIVE_PRESSURE
from pipega.model.constraints import Cap, Constraint
from pipega.model.decisions import Option, Options
from pipega.model.installations import EquipmentDecision, Installation, at_most
from pipega.model.loadings import Loading, Scenario
from pipega.model.options import PLACEHOLDER_DIAMETER_M
from pipega.model.system import System
from pipega.network.editing import Editor
from pipega.network.graph import adjacency, breadth_first
from pipega.network.model import Network
from pipega.network.units import DAY_S
from pipega.spec.decisions.entry import Inputs
from pipega.spec.decisions.new_pumps import NewPumps, add_curves
from pipega.spec.equipment_catalogues import PumpModel
from pipega.spec.fields import Selection, as_selection
from pipega.spec.selection import select

_BYPASS_M = 5.0
_UNSIZED_M = 0.3  # stands for the diameter of a pipe that has none yet
_STILL_M3S = 1e-6


class Booster(NewPumps):
    """Set a pump from the catalogue at the upstream end of each pipe, or none."""

    action: Literal["booster"] = "booster"
    pipes: Annotated[Selection, BeforeValidator(as_selection)]
    count: Annotated[int, Field(ge=1)] | None = None

    def installations(self, inputs: Inputs) -> list[Installation]:
        models, network = self.models(inputs), inputs.network
        usable = [k for k, link in enumerate(network.links) if link.is_pipe and link.is_in_file and link.is_open]
        pipes = select(self.pipes, usable, network, inputs.folder, partial(inputs.at, "pipes"))
        for pipe in pipes.keys() - usable:
            raise pipes[pipe].error(f"pipe '{network.links[pipe].id}' is closed, so a booster there would lift nothing")
        return [Boosters(network, list(pipes), models, self.count)]


def _upstream_ends(network: Network, pipes: list[int]) -> dict[int, int]:
    """By the flow at the peak of demand; or where there is none, the end that is fewer pipes from a source."""
    operation, count = network.operation, network.junction_count
    at_s = operation.peak_time_s(max(operation.duration_s, DAY_S))
    demand_m3s = operation.demands_m3s(at_s, count)
    system = System(network, [], [Loading("", demand_m3s, demand_m3s > 0, {}, at_s)])
    diameter_m, is_built = system.existing.diameter_m, system.existing.is_built
    sized = system.existing._replace(
        diameter_m=np.where(network.is_pipe & (diameter_m < PLACEHOLDER_DIAMETER_M), _UNSIZED_M, diameter_m),
        is_open=is_built & [link.is_open for link in network.links],
    )
    flow_m3s = EpanetEngine(system).solve(sized, [Scenario(0)]).flow_m3s[0]
    nearest = breadth_first(adjacency(count + 1, network.grounded_ends, np.flatnonzero(sized.is_open).tolist()), count)
    rank, ends = {node: place for place, node in enumerate(nearest)}, {}
    for pipe in pipes:
        link, (start, end) = network.links[pipe], network.grounded_ends[pipe]
        is_backwards = flow_m3s[pipe] < 0 if abs(flow_m3s[pipe]) > _STILL_M3S else rank.get(end, 0) < rank.get(start, 0)
        ends[pipe] = link.end if is_backwards and not link.one_way else link.start
    return ends


class Boosters(Installation):
    """Each always runs. Its bypass has a check valve, and so opens only if the pump is stopped."""

    def __init__(self, network: Network, pipes: list[int], models: list[PumpModel], count: int | None) -> None:
        sites = _upstream_ends(network, pipes)
        self._sites, self._models, self._count = sites, models, count
        self._is_at_start = {pipe: network.links[pipe].start == node for pipe, node in sites.items()}
        self._junction_count = network.junction_count
        listed = (Option("omit", 0.0), *(Option("add", 0.0, product=k.name, cost=k.cost) for k in models))
        self.decisions = [EquipmentDecision("booster", network.links[k].id, Options(listed, default=0)) for k in sites]
        self.feeds = [network.node_ids[int(network.ends[:, pipe].sum()) - node] for pipe, node in sites.items()]

    def caps(self) -> dict[str, Cap]:
        return at_most(self._count, self.decisions, "boosters")

    def _built(self, choices: Sequence[int]) -> Iterator[tuple[int, int, PumpModel]]:
        return ((*site, self._models[k - 1]) for site, k in zip(self._sites.items(), choices, strict=True) if k)

    def install(self, editor: Editor, choices: Sequence[int]) -> None:
        network, units = editor.network, editor.network.units
        for pipe, node, model in self._built(choices):
            link = network.links[pipe]
            outlet, inlet = editor.split(pipe, node, f"{link.id}_boosted")
            name = editor.new_id(f"{link.id}_booster")
            editor.add("PUMPS", name, inlet, outlet, "HEAD", add_curves(editor, name, model))
            diameter_m = link.diameter_m if link.diameter_m >= PLACEHOLDER_DIAMETER_M else _UNSIZED_M
            size = _BYPASS_M / units.length_m, diameter_m / units.diameter_m, link.roughness / network.roughness_unit
            editor.add("PIPES", editor.new_id(f"{link.id}_bypass"), inlet, outlet, *size, 0, "CV")

    def constraints(self, network: Network, loading: Loading, choices: Sequence[int]) -> Iterator[Constraint]:
        """The inlet is excused no suction. The outlet has the maximum pressure of the junction that it feeds."""
        if floor := loading.constraints.get(NEGATIVE_PRESSURE):
            yield reduce(Constraint.unwaived, (node for _, node, _ in self._built(choices)), floor)
        if highest := loading.constraints.get(MAX_PRESSURE):
            required = highest.required.copy()
            for pipe, _, _ in self._built(choices):
                outlet, far = network.ends[:: 1 if self._is_at_start[pipe] else -1, pipe].tolist()
                if far < self._junction_count:
                    required[outlet] = required[far] - network.elevation_m[far] + network.elevation_m[outlet]
            yield replace(highest, required=required)
