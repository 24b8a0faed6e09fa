"""A system's loadings and its links' options, as the kernels take them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pipega.engines.extended.elimination import by_owner, indices
from pipega.engines.extended.kernels import layout
from pipega.engines.extended.tables import START_VELOCITY_MS, Tables
from pipega.engines.friction import area_m2, flow_exponent, minor_resistance, pipe_resistance
from pipega.engines.native.kernels.friction import power_series
from pipega.model.loadings import Loading, Scenario
from pipega.model.options import PLACEHOLDER_DIAMETER_M, Pipes
from pipega.model.system import System
from pipega.network.codes import CLOSED, OPEN, Options, Trigger
from pipega.numerics.records import Record

_STEADY_ACCURACIES = (1e-6, 1e-5, 1e-4, 1e-3)  # rounding keeps some networks from the finer ones
_STEADY_TRIALS, _STEADY_HEAD_ERROR_M = 200, 0.001


class Plan(NamedTuple):
    """One loading. A run that one model does not solve goes on to the next."""

    loading: Loading
    models: list[Record]
    devices: np.ndarray
    sources: np.ndarray
    controls: np.ndarray
    reached: np.ndarray | None = None  # the devices that are as a period left them, whatever a design starts them at


def plan_of(system: System, tables: Tables, loading: Loading, most_steps: int) -> Plan:
    """A period has the file's own options, as when Run is pressed. A steady state is solved closely."""
    tried = [own := tables.equipment.options]
    if not loading.period_s:
        close = own._replace(trials=max(own.trials, _STEADY_TRIALS), extra_trials=0, head_error_m=_STEADY_HEAD_ERROR_M)
        tried = [close._replace(accuracy=accuracy) for accuracy in _STEADY_ACCURACIES]
    model = model_of(system, tables, loading, own, most_steps)
    models = [Record(model._replace(options=options)) for options in tried]
    return Plan(
        loading, models, tables.devices[None], sources_of(tables, loading)[None], controls_of(tables, loading)[None]
    )


def runs_of(tables: Tables, designs: int, scenarios: Sequence[Scenario]) -> np.ndarray:
    runs = np.empty((designs, len(scenarios)), layout.RUN)
    runs["design"] = np.arange(designs)[:, None]
    runs["outage"] = [-1 if each.outage is None else each.outage for each in scenarios]
    runs["hydrant"] = tables.graph.node_row[[each.hydrant or 0 for each in scenarios]]
    runs["fire_m3s"] = [each.fire_m3s for each in scenarios]
    return runs.ravel()


def model_of(system: System, tables: Tables, loading: Loading, options: Options, most_steps: int) -> layout.Model:
    operation = system.network.operation
    clock = layout.Clock(
        duration_s=loading.period_s,
        step_s=loading.step_s or operation.step_s,
        pattern_step_s=operation.pattern_step_s,
        pattern_start_s=operation.pattern_start_s + loading.at_s,
        report_step_s=operation.report_step_s,
        rule_step_s=max(operation.rule_step_s, 1),
        clock_start_s=operation.clock_start_s,
        most_steps=most_steps,
    )
    weights = system.junction_weights if system.objective.of_operating else np.empty(0)
    return layout.Model(
        is_darcy=system.network.formula == "D-W",
        darcy_law=_law(system, darcy=True),
        power_law=_law(system, darcy=False),
        graph=tables.graph,
        clock=clock,
        options=options,
        demands=_demands(tables, loading),
        curves=tables.curves,
        pressure_valves=tables.pressure_valves,
        outlet_head_m=tables.outlet_head_m,
        weighed_node=tables.graph.node_row[: len(weights)],
        node_weight=weights,
        actions=tables.actions,
    )


def _law(system: System, darcy: bool) -> layout.Law:
    exponent, has_minor_losses = (
        float(flow_exponent(system)),
        bool(system.network.minor_loss[system.network.is_pipe].any()),
    )
    power = -0.9 if darcy else exponent - 1
    return layout.Law(darcy, has_minor_losses, True, exponent, power, power_series(power))


def _demands(tables: Tables, loading: Loading) -> layout.Demands:
    operation = tables.network.operation
    constant = loading.set_demand_m3s if loading.period_s else dict(enumerate(loading.demand_m3s.tolist()))
    follows = ~np.isin(operation.demand_junction, list(constant))
    junction = np.append(operation.demand_junction[follows], np.array(list(constant), dtype=np.int64))
    pattern = np.append(operation.demand_pattern[follows], np.zeros(len(constant), np.int64))
    base_m3s = np.append(operation.demand_base_m3s[follows] * loading.multiplier, list(constant.values()))
    draws = np.flatnonzero(base_m3s)
    order, node = by_owner(tables.graph.node_row[junction[draws]])
    return layout.Demands(
        pattern_start=np.cumsum([0, *map(len, operation.patterns)]),
        factor=np.concatenate(operation.patterns).astype(float),
        node=node,
        pattern=indices(pattern[draws[order]]),
        base_m3s=base_m3s[draws[order]],
    )


def sources_of(tables: Tables, loading: Loading) -> np.ndarray:
    """At rest, the tanks are full."""
    sources = tables.sources.copy()
    if loading.at_rest:
        network = tables.network
        tanks = network.tank_nodes - network.junction_count
        sources["head"][tanks] = sources["max_head"][tanks] - network.below_full_at_rest_m
    return sources


def controls_of(tables: Tables, loading: Loading) -> np.ndarray:
    """A steady state is solved at time 0, so the timed controls in force at its moment are moved there."""
    controls, operation = tables.controls.copy(), tables.network.operation
    if loading.at_s and not loading.period_s:
        in_force = operation.timers_in_force(loading.at_s)
        own = np.flatnonzero([not tables.network.links[c.link].is_duplicate for c in tables.equipment.controls])
        number = np.searchsorted(own, np.arange(len(controls)), side="right")  # a duplicate's follows its original's
        is_timed = controls["node"] < 0
        controls["trigger"][is_timed], controls["time_s"][is_timed] = Trigger.TIME, 0
        controls["is_enabled"][is_timed] = np.isin(number[is_timed], list(in_force))
    return controls


def devices_of(tables: Tables, plan: Plan, is_built: np.ndarray) -> np.ndarray:
    """By [design, device], where a pipe that is not built does not leak."""
    devices = np.repeat(plan.devices, len(is_built) // len(plan.devices), axis=0)
    device, link, share = map(np.array, zip(*tables.leak_shares, strict=True))
    coefficient = np.zeros(devices.shape[::-1])
    np.add.at(coefficient, device, (share * is_built[:, link]).T)
    devices["coefficient"][:, device] = coefficient[device].T
    return devices


def with_settings(
    tables: Tables, choices: np.ndarray, devices: np.ndarray, controls: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The devices, the controls and the premises by design, if designs choose any of their values."""
    network, premises = tables.network, tables.premises[None]
    if not network.settings:
        return devices, controls, premises
    devices, controls, premises = (np.repeat(k, len(choices) // len(k), axis=0) for k in (devices, controls, premises))
    for setting in network.settings:
        values = setting.values[choices[:, setting.decision]]
        if setting.premise is not None:
            node = [premise for rule in tables.equipment.rules for premise in rule.premises][setting.premise].node
            premises["value"][:, setting.premise] = tables.equipment.elevation_m[node] + values
            continue
        if setting.control is None:
            device = devices[:, number := tables.device_of(setting.link)]
            device["setting"] = device["opening"] = values
            if number in tables.pumps:
                device["state"] = np.where(values > 0, OPEN, CLOSED)
            continue
        control, read = controls[:, setting.control], tables.equipment.controls[setting.control]
        if setting.is_level:
            control["head"] = tables.equipment.elevation_m[read.node] + values
        else:
            control["setting"] = values
            if network.links[read.link].kind == "pump":
                control["state"] = np.where(values > 0, OPEN, CLOSED)
    return devices, controls, premises


def options_of(system: System, links: np.ndarray, pipes: Pipes) -> np.ndarray:
    """The entry for each of these links in the state beside it. That of a pump or a valve means nothing."""
    network, options = system.network, np.zeros(len(links), layout.OPTION)
    diameter_m, roughness = np.maximum(pipes.diameter_m, 1e-9), np.where(network.is_pipe[links], pipes.roughness, 1.0)
    options["resistance"] = pipe_resistance(system, network.length_m[links], diameter_m, roughness)
    if network.formula == "D-W":
        options["reynolds_per_flow"] = 4 / (np.pi * diameter_m * network.viscosity_m2s)
        options["relative_roughness"] = roughness / (3.7 * diameter_m)
        options["resistance"] /= options["reynolds_per_flow"]
    options["minor_loss"] = minor_resistance(network.minor_loss[links], diameter_m)
    options["start_flow"] = START_VELOCITY_MS * area_m2(diameter_m)
    options["is_open"] = pipes.is_open
    # A link that a control has closed for now is left to its controls.
    is_real = pipes.is_built & (pipes.diameter_m >= PLACEHOLDER_DIAMETER_M)
    options["is_in_service"] = pipes.is_open | (network.is_operated[links] & is_real)
    return options
