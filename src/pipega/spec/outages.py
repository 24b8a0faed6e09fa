"""The pipes that a problem's `bursts` take out of service."""

import numpy as np

from pipega.io.documents import Document
from pipega.model.system import System
from pipega.spec.ids import pipe_ids
from pipega.spec.schema import ProblemFile


def build_outages(spec: ProblemFile, document: Document, system: System) -> tuple[int, ...]:
    if spec.bursts is None:
        return ()
    network = system.network
    on_loops = [link for link in system.dispensable if network.links[link].is_pipe]
    if spec.bursts == "loops":
        on_loops = _on_loops_of_their_own(on_loops, system)
        if not on_loops:
            raise document.place("bursts").error("the network has no loops, so every burst cuts a junction off")
        return tuple(on_loops)
    ids, survivable, outages = pipe_ids(network), set(on_loops), []
    for index, name in enumerate(spec.bursts):
        place = document.place("bursts", index)
        outages.append(ids.find(name, place))
        if outages[-1] not in survivable:
            raise place.error(f"pipe '{name}' is closed or lies on no loop, so no design can survive its burst")
    return tuple(dict.fromkeys(outages))


def _on_loops_of_their_own(on_loops: list[int], system: System) -> list[int]:
    """That a dead end could be duplicated in a renewal does not put it on a loop."""
    renewed = [each for each in system.interventions if each.parallel and each.options.default is not None]
    if not renewed:
        return on_loops
    beside = {each.parallel: each.pipe for each in renewed}
    looped = set(system.dispensable_among([k for k in np.flatnonzero(system.can_open).tolist() if k not in beside]))
    return [link for link in on_loops if beside.get(link, link) in looped]
