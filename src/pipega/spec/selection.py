"""Choosing the pipes of a decision, and grouping those that share a size."""

from collections import defaultdict
from collections.abc import Callable
from pathlib import Path

import numpy as np

from pipega.errors import Place, some
from pipega.io.tables import read_table
from pipega.network.graph import adjacency, components
from pipega.network.model import Network
from pipega.network.units import DIAMETER_M, Quantity
from pipega.spec.fields import Selection
from pipega.spec.ids import pipe_ids

SAME_SIZE = 5e-4  # relative: allows for a size rounded after a change of unit
SAME_DIAMETER = 0.005  # relative: 12 in is 305 mm
Locate = Callable[..., Place]  # the place of a key within the selection


def select(selection: Selection, everything: list[int], network: Network, folder: Path, at: Locate) -> dict[int, Place]:
    """The pipes, each with the place that names it. Conditions narrow a list or a table, or else `everything`."""
    ids, chosen = pipe_ids(network), dict.fromkeys(everything, at())
    if selection.ids:
        chosen = {}
        for index, name in enumerate(selection.ids):
            if (pipe := ids.find(name, at(index))) in chosen:
                raise at(index).error(f"pipe '{name}' is named twice among the decisions")
            chosen[pipe] = at(index)
    if selection.table:
        rows = ids.rows(read_table(folder / selection.table, ["pipe"]), "pipe")
        chosen = {pipe: row.place for pipe, row in rows.items() if not selection.ids or pipe in chosen}
    if selection.tag:
        tagged = _tagged(selection.tag, network, at("tag"))
        chosen = {pipe: place for pipe, place in chosen.items() if network.links[pipe].id in tagged}
    for key, side in (("diameter", 0), ("diameter_below", -1), ("diameter_above", 1)):
        if (bound := getattr(selection, key)) and chosen:
            chosen = {pipe: chosen[pipe] for pipe in _by_diameter(list(chosen), bound, side, network, at(key))}
    for index, name in enumerate(selection.but or ()):
        chosen.pop(ids.find(name, at("except", index)), None)
    if not chosen:
        raise at().error("no pipe meets all these conditions")
    return chosen


def _tagged(wanted: list[str], network: Network, place: Place) -> set[str]:
    pipes = {link.id for link in network.links if link.is_pipe}
    tag_of = {
        record.tokens[1]: record.tokens[2]
        for record in network.inp.records("TAGS")
        if record.tokens[0].upper().startswith("LINK") and record.tokens[2:] and record.tokens[1] in pipes
    }
    tags = sorted(set(tag_of.values()))
    for tag in wanted:
        if tag.casefold() not in map(str.casefold, tags):
            there_are = f"the tags of pipes are {some(tags, 30)}" if tags else "the network's [TAGS] has none for pipes"
            raise place.error(f"no pipe has the tag '{tag}'; {there_are}")
    folded = {tag.casefold() for tag in wanted}
    return {pipe for pipe, tag in tag_of.items() if tag.casefold() in folded}


def _by_diameter(pipes: list[int], bound: Quantity, side: int, network: Network, place: Place) -> list[int]:
    sizes = np.array([network.links[pipe].diameter_m for pipe in pipes]) / DIAMETER_M[bound.unit]
    sides = np.sign(sizes - bound.value) * (
        np.abs(sizes - bound.value) > (1e-9 if side else SAME_DIAMETER) * bound.value
    )
    if not (sides == side).any():
        listed = some((f"{size:g}" for size in np.unique(sizes.round(4))), 30)
        words = ("of", "above", "below")[side]
        raise place.error(f"no pipe here has a diameter {words} {bound}; the diameters are {listed} {bound.unit}")
    return np.array(pipes)[sides == side].tolist()


def unbranched_runs(network: Network, pipes: list[int]) -> list[list[int]]:
    """These pipes in chains, joined at each junction where two of them meet and nothing else does."""
    meeting = defaultdict(list)
    for index, link in enumerate(network.links):
        for node in (link.start, link.end) if not link.is_duplicate else ():
            meeting[node].append(index)
    position = {pipe: index for index, pipe in enumerate(pipes)}
    joints = [
        (position[links[0]], position[links[1]])
        for node, links in meeting.items()
        if node < network.junction_count and len(links) == 2 and all(link in position for link in links)
    ]
    runs = defaultdict(list)
    for pipe, label in zip(pipes, components(adjacency(len(pipes), joints, range(len(joints)))), strict=True):
        runs[label].append(pipe)
    return list(runs.values())
