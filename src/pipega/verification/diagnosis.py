"""Why no design is feasible and what would help, and what an engineer should know of one that is."""

import numpy as np

from pipega.errors import some
from pipega.metrics.pressure import MIN_PRESSURE
from pipega.model.loadings import Scenario, clock
from pipega.model.results import ACTIVE, OPEN, SimulationResults
from pipega.network.graph import adjacency, breadth_first
from pipega.verification.assessment import Assessment
from pipega.verification.check import Verification
from pipega.verification.margins import Margin

_MOST_TRACED = 3
_THROTTLED = 0.2


def advice(assessment: Assessment) -> list[str]:
    """For the design that came closest."""
    violations = assessment.violations()
    kinds = {standing.limit.name for standing in violations}
    low = [standing for standing in violations if standing.limit.name == "min_pressure"]
    too_high = [cause for standing in low[:_MOST_TRACED] if (cause := _above_its_supply(assessment, standing))]
    draws = np.any([loading.draws for loading in assessment.system.loadings], axis=0)
    lines = too_high.copy()
    if too_high:
        lines.append("Give such junctions a lower limit of their own in a node table (--nodes), or boost their supply.")
    if any(not draws[standing.index] for standing in low):
        lines.append(
            "Some of these junctions have no demand. To exempt those, use --junctions with_demand, or that key under"
            " limits."
        )
    lines += (empty := _empty_tanks(assessment))
    if (
        not (too_high or empty)
        and kinds & {"min_pressure", "negative_pressure", "full_demand"}
        and assessment.problem.objective.is_cost
    ):
        lines.append("Larger sizes in the price list, more pipes among the decisions, or a lower minimum may help.")
    if low and assessment.solved and (reached := min(standing.value for standing in low)) > 0:
        lines.append(
            f"This design keeps {np.floor(10 * reached) / 10:g} {low[0].unit} at the junctions that fall short."
        )
    return lines + [hint for group, hint in _HINTS.items() if kinds.intersection(group)]


_HINTS = {
    ("tank_level", "tank_refill"): (
        "If a tank may fall further, say so in a table under limits.tanks, or with --tanks."
    ),
    ("max_pressure", "pressure_rating"): (
        "Pipe sizes do little against high pressure when demand is low. That takes a pressure-reducing valve, a higher"
        " limit, or a product with a higher rating."
    ),
    ("min_velocity",): "A minimum velocity cannot be met in a pipe that carries almost nothing, such as a dead end.",
    (
        "max_velocity",
        "max_headloss",
    ): "To spare the pipes that are kept, use --pipe-limits new, or `pipes: new` under limits.",
    (
        "pump_curve",
    ): "A pump is asked for more than its curve covers. Extend the curve in the file, or choose a larger pump.",
}


def _empty_tanks(assessment: Assessment) -> list[str]:
    """A tank may run dry without breaking a rule, if it does so with the file's own pipes, and yet be the cause."""
    network, lines = assessment.system.network, []
    for loading, results in assessment.periods.items():
        if Scenario(loading) not in assessment.failing or results.time_s is None:
            continue
        is_empty = results.tank_head_m <= np.array([tank.min_head_m for tank in network.operation.tanks]) + 1e-3
        is_empty[0] = False
        if len(tanks := np.flatnonzero(is_empty.any(axis=0))):
            names = some(network.node_ids[node] for node in network.tank_nodes[tanks])
            when = clock(results.time_s[is_empty.any(axis=1).argmax()])
            lines.append(
                f"Tank {names} runs empty, first at {when}. If the supply cannot keep up, it is the pumps or their"
                " controls that must change; --period 0 designs for time 0 alone."
            )
        elif not results.solved:
            lines.append("Check that EPANET can run the file itself for this long, and try more Trials in [OPTIONS].")
    return lines[:1]


def _above_its_supply(assessment: Assessment, standing: Margin) -> str | None:
    system, network, junction = assessment.system, assessment.system.network, standing.index
    worst = assessment.least(MIN_PRESSURE)
    assert worst
    scenario: Scenario = system.scenarios[worst.scenario[junction]]
    results = assessment.engine.results(assessment.design, [scenario])
    row = 0 if results.time_s is None else int(np.searchsorted(results.time_s, worst.time_s[junction]))
    needed_m = results.head_m[row, junction] - worst.slack[junction]
    supplies = _supplies(results, row, junction)
    if not supplies or (best := max(supplies))[0] >= needed_m or any(name.startswith("pump") for _, name in supplies):
        return None
    size, unit = network.units.length_m, network.units.length
    return (
        f"Junction {standing.element} needs a head of {needed_m / size:.1f} {unit}, but {best[1]}, the highest"
        f" supply of its zone, gives at most {best[0] / size:.1f} {unit} ({standing.scenario})."
        " No pipe size can add to that."
    )


def _supplies(results: SimulationResults, row: int, junction: int) -> list[tuple[float, str]]:
    """The head and name of each source, running pump and reducing valve that bounds the junction's zone."""
    network, heads = results.system.network, results.head_m[row]
    is_open = results.link_state[row] >= OPEN
    bounds = {k for k, link in enumerate(network.links) if link.kind == "pump" or link.valve_type == "PRV"}
    within = [link for link in np.flatnonzero(is_open).tolist() if link not in bounds]
    ends = [(link.start, link.end) for link in network.links]
    zone = breadth_first(adjacency(len(heads), ends, within), junction)
    if (results.loading.demand_m3s[[node for node in zone if node < network.junction_count]] < 0).any():
        return []
    heads = heads.copy()
    for tank in network.operation.tanks if results.time_s is not None and row else ():
        heads[tank.node] = tank.max_head_m  # other pipes might have filled it by then
    found = [
        (float(heads[node]), f"{'tank' if node in network.tank_nodes else 'reservoir'} {network.node_ids[node]}")
        for node in zone
        if node >= network.junction_count
    ]
    for index in bounds:
        if is_open[index] and (link := network.links[index]).end in zone:
            is_set = link.kind == "pump" or results.link_state[row, index] == ACTIVE
            found.append((float(heads[link.end]) if is_set else np.inf, f"{link.kind} {link.id}"))
    return found


def throttled_pumps(verification: Verification) -> list[str]:
    """No limit forbids it, but a design that saves by choking a pump has in effect taken it out of service."""
    network, run = verification.problem.system.network, verification.over_time
    if (
        not run
        or not network.operation.pumps
        or not verification.existing
        or not (own_run := verification.existing.over_time)
    ):
        return []
    new, old = (next(iter(each.periods.values())) for each in (run, own_run))
    if not (new.solved and old.solved):
        return []
    lines = []
    for link in network.pump_links.tolist():
        now, before = (np.abs(m.flow_m3s[m.link_state[:, link] >= OPEN, link]) for m in (new, old))
        if len(now) and len(before) and now.max() < _THROTTLED * before.mean():
            lines.append(
                f"Pump {network.links[link].id} gives {now.max() / before.mean():.0%} of its usual flow at most:"
                " the design has little use for it. Plan to retire it, or leave its main out of the decisions."
            )
    return lines
