"""What EPANET objects to, in words: its warnings, and why a state has no solution."""

import numpy as np

from pipega.errors import some
from pipega.hydraulics import measures as m
from pipega.hydraulics.epanet.running import TOO_MANY_STEPS, UNBALANCED
from pipega.hydraulics.limits import failing, overflowing
from pipega.hydraulics.states import OFF_CURVE, OPEN, Moments
from pipega.hydraulics.system import System
from pipega.network.toolkit import FIRST_ERROR_CODE
from pipega.verdict.standing import fault_words, moment_name

_UNSTABLE = 2
_MOST_WARNINGS = 50


def _when(moments: Moments, row: int) -> str:
    if moments.time_s is None:
        return moment_name(moments.system, moments.scenarios[row], np.nan)
    return moment_name(moments.system, moments.scenarios[0], moments.time_s[row])


def why_unsolved(moments: Moments, row: int) -> str:
    system, is_period = moments.system, moments.time_s is not None
    if moments.status[row] == m.CUT_OFF:
        carries = moments.pipes.is_open & (moments.link_state[row] >= OPEN if not is_period else True)
        if (burst := moments.scenarios[row].burst) is not None:
            carries[burst] = False
        dry = ~system.reached(np.flatnonzero(carries).tolist())
        lost = dry & moments.loading.draws if (dry & moments.loading.draws).any() else dry & system.supplied
        names = some(system.network.junction_ids[junction] for junction in np.flatnonzero(lost if lost.any() else dry))
        return f"no open path supplies junction {names} ({system.scenario_name(moments.scenarios[row])})"
    row = -1 if is_period else row
    code, when = 0 if moments.warning is None else moments.warning[row], _when(moments, row)
    if code == TOO_MANY_STEPS:
        return f"controls switch so often that the run has far more steps than its clock calls for ({when})"
    if code >= FIRST_ERROR_CODE:
        return f"EPANET cannot solve the network's equations, and stops with error {code} ({when})"
    if is_period:
        return f"EPANET leaves the network unbalanced ({when}), so the run cannot be trusted from there"
    return f"the hydraulic solution did not converge ({when}), so its heads cannot be trusted"


class Warnings:
    """Each thing that EPANET warns of, with when it is first seen and how often."""

    def __init__(self, system: System) -> None:
        self._system = system
        self._seen: dict[str, tuple[str, int]] = {}

    def add(self, moments: Moments) -> None:
        if moments.warning is None or moments.loading.at_rest:
            return
        network, codes = self._system.network, moments.warning
        self._note("The system is unbalanced", moments, codes == UNBALANCED)
        self._note("The system may be unstable", moments, codes == _UNSTABLE)
        if not network.pressure_driven:
            below = (moments.junction_head_m < network.elevation_m) & moments.loading.draws
            self._note("Junctions with demand have negative pressures", moments, below.any(axis=1) & (codes > 0))
        states = moments.link_state
        for link in np.flatnonzero((failing(moments) | (states == OFF_CURVE)).any(axis=0)).tolist():
            name = f"{network.links[link].kind.capitalize()} {network.links[link].id}"
            self._note(f"{name} runs off its curve", moments, states[:, link] == OFF_CURVE)
            if (fails := failing(moments)[:, link]).any():
                self._note(f"{name} {fault_words(self._system, link, states[fails.argmax(), link])}", moments, fails)
        for node, spills in zip(network.tank_nodes, overflowing(moments).T, strict=True):
            self._note(f"Tank {network.node_ids[node]} overflows", moments, spills)

    def _note(self, what: str, moments: Moments, where: np.ndarray) -> None:
        if where.any():
            first, count = self._seen.get(what) or (_when(moments, int(where.argmax())), 0)
            self._seen[what] = (first, count + int(where.sum()))

    def lines(self) -> list[str]:
        lines = [
            f"{what} ({first}{f', and {count - 1:,} more times' * (count > 1)})"
            for what, (first, count) in self._seen.items()
        ]
        return lines[:_MOST_WARNINGS] + [f"and {len(lines) - _MOST_WARNINGS:,} more"] * (len(lines) > _MOST_WARNINGS)
