"""Where a booster could lift the junctions that no pipe can serve, and the lines of a problem file that try it."""

import json
import math
import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from pipega.metrics.pressure import MIN_PRESSURE
from pipega.model.loadings import Scenario
from pipega.model.results import OPEN
from pipega.model.system import HazenWilliams, System
from pipega.network.graph import adjacency, breadth_first
from pipega.spec.compiled import CompiledProblem
from pipega.spec.decisions.booster import Boosters
from pipega.spec.equipment_catalogues import PumpModel
from pipega.spec.waivers import largest_design

# A curve through one point gives a third more head at no flow, and none at twice the flow.
_MORE_FLOW, _MORE_HEAD, _SPARE_HEAD_M = 1.2, 1.2, 3.0
_LEAST_FLOW_M3S, _MOST_FLOW_M3S, _MOST_LACK_M = 5e-4, 100.0, 500.0  # a run that fails has absurd values
_MOST_SITES, _MOST_SCENARIOS = 8, 200


def booster_trial(problem: CompiledProblem, junctions: Collection[int]) -> str:
    """For junctions that stand above the head that feeds them. Only boosters that serve some of them are offered."""
    system, network, units = problem.system, problem.system.network, problem.system.network.units
    words = "A problem file can choose a booster, another pump or a new tank: the actions booster, pump and tank."
    if system.hazen_williams != HazenWilliams() or not (sites := _sites(system, junctions)):  # pumps need EPANET's
        return words
    whole = [scenario for scenario in system.scenarios if scenario.outage is None]
    tried = sorted(whole, key=lambda k: (k.hydrant is not None, k.hydrant not in junctions))[:_MOST_SCENARIOS]
    tried.sort(key=lambda scenario: scenario.loading)
    flow_m3s, lack_m = _extremes(problem, largest_design(system), tried)
    duties = {
        pipe: (
            float(f"{_MORE_FLOW * max(flow_m3s[pipe], _LEAST_FLOW_M3S) / units.flow_m3s:.2g}"),
            math.ceil((_MORE_HEAD * lack_m[zone].max() + _SPARE_HEAD_M) / units.length_m),
        )
        for pipe, zone in sites.items()
    }
    models = [PumpModel("", 0, ((q * units.flow_m3s, h * units.length_m),), ()) for q, h in duties.values()]
    boosted = replace(problem, system=replace(system, installations=(Boosters(network, list(sites), models, None),)))
    design, kept = np.append(largest_design(system), 1 + np.arange(len(sites))), list(sites)
    while kept:  # without those that fail, the others may fail too
        design[system.pipe_decisions :] *= np.isin(list(sites), kept)
        is_served, works = _extremes(boosted, design, tried)[1] <= 0, _on_their_curves(boosted, design, tried)
        if kept == (kept := [k for k, ok in zip(kept, works, strict=True) if ok and is_served[sites[k]].any()]):
            break
    if not kept:
        return words
    served = sum(is_served[junction] for junction in {junction for pipe in kept for junction in sites[pipe]})
    which = f" for {served:,} of these {len(junctions):,} junctions" * bool(served < len(junctions))
    ids = ", ".join(_as_yaml(network.links[pipe].id) for pipe in kept)
    rows = [f"trial {number},0,{duties[pipe][0]:.10g},{duties[pipe][1]}" for number, pipe in enumerate(kept, 1)]
    return (
        f"{words} To try a booster{which}, add this to its decisions:\n"
        f"    - {{action: booster, pipes: [{ids}], catalogue: pumps.csv}}\n"
        "  and save this as pumps.csv, until you have a supplier's curves and prices:\n"
        f"    name,cost,flow_{units.flow},head_{units.length}\n    " + "\n    ".join(rows)
    )


def _extremes(problem: CompiledProblem, design: np.ndarray, scenarios: list[Scenario]) -> tuple[np.ndarray, np.ndarray]:
    """The greatest flow along each existing link and its duplicate, and the most head that each junction lacks."""
    network = problem.system.network
    flow_m3s, lack_m = np.zeros(len(network.links)), np.zeros(network.junction_count)
    for run in problem.solver.each_group(design, scenarios):
        flow_m3s = np.fmax(flow_m3s, np.abs(run.flow_m3s).max(axis=0)[: len(flow_m3s)])
        lack_m = np.fmax(lack_m, -run.slacks[MIN_PRESSURE].min(axis=0)[: len(lack_m)])
    for each in (each for each in problem.system.interventions if each.parallel):
        flow_m3s[each.pipe] += flow_m3s[each.parallel]
    return flow_m3s.clip(max=_MOST_FLOW_M3S), lack_m.clip(max=_MOST_LACK_M)


def _on_their_curves(problem: CompiledProblem, design: np.ndarray, scenarios: list[Scenario]) -> np.ndarray:
    """By added pump."""
    old, fails = len(problem.system.network.pump_links), []
    for run in problem.solver.each_group(design, scenarios):
        state = run.link_state[:, run.system.network.pump_links[old:]]
        fails.append((state != OPEN).any(axis=0) | (not run.solved))
    return np.asarray(~np.any(fails, axis=0))


def _sites(system: System, junctions: Collection[int]) -> dict[int, list[int]]:
    """For each junction, the nearest pipe that is the only way in to it, from a junction that is not itself too high.
    Failing that, each pipe that leads in among such junctions. Each has those of them that it would lift."""
    network, ground, high = system.network, system.network.junction_count, set(junctions)
    usable = [k for k in np.flatnonzero(system.can_open).tolist() if network.links[k].is_in_file]
    tree = breadth_first(adjacency(ground + 1, network.grounded_ends, usable), ground)
    on_loops, sites = set(system.dispensable_among(usable)), dict[int, list[int]]()
    fed_twice = []
    for junction in sorted(high & tree.keys()):
        node, link = tree[junction]
        while link >= 0 and (link in on_loops or node in high or not network.is_pipe[link]):
            node, link = tree[node]
        # A booster on the main from a source would lift the whole town.
        if link >= 0 and (node != ground or tree[junction][0] in (ground, *high)):
            sites.setdefault(link, []).append(junction)
        else:
            fed_twice.append(junction)
    for link in usable if fed_twice else ():
        if network.is_pipe[link] and len({*network.grounded_ends[link]}.intersection(fed_twice)) == 1:
            sites.setdefault(link, []).extend(fed_twice)
    return dict(list(sites.items())[:_MOST_SITES])


def _as_yaml(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z][\w.-]*\d|[1-9]\d{0,8}", name) else json.dumps(name, ensure_ascii=False)
