"""EPANET's results for one loading, in the shape and units of WNTR's."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from pipega.errors import InputError, some, suggestion
from pipega.model.loadings import Scenario
from pipega.model.results import OPEN
from pipega.verification.assessment import Assessment

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True, eq=False)
class Simulation:
    """Each DataFrame is seconds × element, in SI units. A state that EPANET could not solve is NaN.

    `node` has pressure and head (m) and demand (m³/s; for a tank or reservoir, its net inflow). `link` has flowrate
    (m³/s), velocity (m/s) and headloss (m/m in a pipe; m across a valve or a pump, where it is negative).
    """

    loading: str
    hydrant: str | None  # the one that draws, in a fire
    node: "dict[str, DataFrame]" = field(repr=False)
    link: "dict[str, DataFrame]" = field(repr=False)


def simulate(assessment: Assessment, loading: str | None, hydrant: str | int | None) -> Simulation:
    from pandas import DataFrame

    scenario, network = _scenario(assessment, loading, hydrant), assessment.system.network
    results = assessment.engine.results(assessment.design, [scenario])
    solved_s = np.array([results.loading.at_s]) if results.time_s is None else results.time_s.astype(np.int64)
    times_s = np.arange(solved_s[0], solved_s[0] + results.loading.period_s + 1, network.operation.report_step_s)
    # A run ends at the first step that is not solved.
    trusted = slice(None if results.solved else -1)

    def frame(values: np.ndarray, names: list[str]) -> DataFrame:
        return DataFrame(values[trusted], solved_s[trusted], names).reindex(times_s).rename_axis(columns="name")

    is_open = results.link_state >= OPEN
    flow_m3s, inflow_m3s = results.flow_m3s * is_open, np.zeros_like(results.head_m)
    for nodes, sign in zip(network.ends, (-1, 1), strict=True):
        np.add.at(inflow_m3s.T, nodes, sign * flow_m3s.T)
    is_pump, area_m2 = np.array([k.kind == "pump" for k in network.links]), np.pi / 4 * results.pipes.diameter_m**2
    loss = np.where(is_pump, results.drop_m, np.abs(results.drop_m)) / np.where(network.is_pipe, network.length_m, 1)
    node = {
        "pressure": np.where(np.isinf(network.ground_level_m), 0.0, results.head_m - network.ground_level_m),
        "head": results.head_m,
        "demand": inflow_m3s,
    }
    link = {
        "flowrate": flow_m3s,
        "velocity": np.abs(flow_m3s) / np.where(is_pump | (area_m2 == 0), np.inf, area_m2),
        "headloss": loss * is_open,
    }
    in_file = [index for index, k in enumerate(network.links) if results.pipes.is_built[index] or k.is_in_file]
    return Simulation(
        results.loading.name,
        None if scenario.hydrant is None else network.junction_ids[scenario.hydrant],
        {name: frame(values, network.node_ids) for name, values in node.items()},
        {name: frame(values[:, in_file], [network.links[k].id for k in in_file]) for name, values in link.items()},
    )


def _scenario(assessment: Assessment, loading: str | None, hydrant: str | int | None) -> Scenario:
    names, ids = [each.name for each in assessment.system.loadings], assessment.system.network.junction_ids
    if loading is not None and loading not in names:
        raise InputError(f"there is no loading '{loading}', only {some(names)}{suggestion(str(loading), names)}")
    index = 0 if loading is None else names.index(loading)
    fires = {ids[fire.scenario.hydrant or 0]: fire for fire in assessment.fires if fire.scenario.loading == index}
    if hydrant is None:
        worst = min(fires.values(), key=lambda fire: (fire.holds, fire.margin_m), default=None)
        return worst.scenario if worst else Scenario(index)
    if str(hydrant) not in fires:
        raise InputError(f"the loading '{names[index]}' has no hydrant '{hydrant}'")
    return fires[str(hydrant)].scenario
