"""Where a booster could lift the junctions that no pipe can serve, and the lines of a problem file that try it."""

import json
import math
import re
from collections.abc import Collection

import numpy as np

from pipega.metrics.pressure import MIN_PRESSURE
from pipega.model import measures as m
from pipega.model.system import System
from pipega.network.graph import adjacency, breadth_first
from pipega.spec.compiled import CompiledProblem
from pipega.spec.waivers import largest_design

# A curve through one point gives a third more head at no flow, and none at twice the flow.
_MORE_FLOW, _MORE_HEAD, _SPARE_HEAD_M = 1.2, 1.2, 3.0
_LEAST_FLOW_M3S = 5e-4
_MOST_SITES, _MOST_SCENARIOS = 8, 200


def booster_trial(problem: CompiledProblem, junctions: Collection[int]) -> str:
    """For junctions that stand above the head that feeds them."""
    system, network = problem.system, problem.system.network
    words = "A problem file can choose a booster, another pump or a new tank: the actions booster, pump and tank."
    if not (sites := _sites(system, junctions)):
        return words
    whole = [scenario for scenario in system.scenarios if scenario.outage is None]
    lifted = set(junctions).union(*sites.values())
    scenarios = sorted(whole, key=lambda k: (k.hydrant is not None, k.hydrant not in lifted))[:_MOST_SCENARIOS]
    flow_m3s, lack_m = np.zeros(len(network.links)), np.zeros(network.junction_count)
    for run in problem.solver.each_group(largest_design(system), sorted(scenarios, key=lambda k: k.loading)):
        if (run.status == m.SOLVED).all():
            flow_m3s = np.maximum(flow_m3s, np.abs(run.flow_m3s).max(axis=0))
            lack_m = np.maximum(lack_m, -run.slacks[MIN_PRESSURE].min(axis=0))
    ids = [network.links[pipe].id for pipe in sites]
    rows = [f"name,cost,flow_{network.units.flow},head_{network.units.length}"]
    for number, (pipe, zone) in enumerate(sites.items(), 1):
        flow = _MORE_FLOW * max(flow_m3s[pipe], _LEAST_FLOW_M3S) / network.units.flow_m3s
        head = (_MORE_HEAD * lack_m[zone].max() + _SPARE_HEAD_M) / network.units.length_m
        rows.append(f"trial {number},0,{float(f'{flow:.2g}'):.10g},{math.ceil(head)}")
    return (
        f"{words} To try a booster, add this to its decisions:\n"
        f"    - {{action: booster, pipes: [{', '.join(map(_as_yaml, ids))}], catalogue: pumps.csv}}\n"
        "  and save this as pumps.csv, until you have a supplier's curves and prices:\n    " + "\n    ".join(rows)
    )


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
