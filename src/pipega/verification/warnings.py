"""What EPANET objects to, in words: its warnings, and why a state has no solution."""

import numpy as np

from pipega.engines.epanet.running import TOO_MANY_STEPS, UNBALANCED
from pipega.errors import some
from pipega.metrics.pumps import failing, fault_words
from pipega.metrics.tanks import overflowing
from pipega.model import measures as m
from pipega.model.results import OFF_CURVE, OPEN, SimulationResults
from pipega.model.system import System
from pipega.network.toolkit import FIRST_ERROR_CODE
from pipega.verification.margins import moment_name

_UNSTABLE = 2
_MOST_WARNINGS = 50


def when_of(results: SimulationResults, row: int) -> str:
    if results.time_s is None:
        return moment_name(results.system, results.scenarios[row], results.when_s[row])
    return moment_name(results.system, results.scenarios[0], results.time_s[row])


def why_unsolved(results: SimulationResults, row: int) -> str:
    system, is_period = results.system, results.time_s is not None
    if results.status[row] == m.CUT_OFF:
        carries = results.pipes.is_open & (results.link_state[row] >= OPEN if not is_period else True)
        if (outage := results.scenarios[row].outage) is not None:
            carries[outage] = False
        dry = ~system.reached(np.flatnonzero(carries).tolist())
        lost = dry & results.loading.draws if (dry & results.loading.draws).any() else dry & system.supplied
        names = some(system.network.junction_ids[junction] for junction in np.flatnonzero(lost if lost.any() else dry))
        return f"no open path supplies junction {names} ({system.scenario_name(results.scenarios[row])})"
    row = -1 if is_period else row
    code, when = 0 if results.warning is None else results.warning[row], when_of(results, row)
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

    def add(self, results: SimulationResults) -> None:
        if results.warning is None or results.loading.at_rest:
            return
        network, codes = self._system.network, results.warning
        self._note("The system is unbalanced", results, codes == UNBALANCED)
        self._note("The system may be unstable", results, codes == _UNSTABLE)
        if not network.pressure_driven:
            below = (results.junction_head_m < network.elevation_m) & results.loading.draws
            self._note("Junctions with demand have negative pressures", results, below.any(axis=1) & (codes > 0))
        states = results.link_state
        for link in np.flatnonzero((failing(results) | (states == OFF_CURVE)).any(axis=0)).tolist():
            name = f"{network.links[link].kind.capitalize()} {network.links[link].id}"
            self._note(f"{name} runs off its curve", results, states[:, link] == OFF_CURVE)
            if (fails := failing(results)[:, link]).any():
                self._note(f"{name} {fault_words(network, link)}", results, fails)
        for node, spills in zip(network.tank_nodes, overflowing(results).T, strict=True):
            self._note(f"Tank {network.node_ids[node]} overflows", results, spills)

    def _note(self, what: str, results: SimulationResults, where: np.ndarray) -> None:
        if where.any() and not (results.loading.is_further and what in self._seen):
            first, count = self._seen.get(what) or (when_of(results, int(where.argmax())), 0)
            self._seen[what] = (first, count + int(where.sum()))

    def lines(self) -> list[str]:
        lines = [
            f"{what} ({first}{f', and {count - 1:,} more times' * (count > 1)})"
            for what, (first, count) in self._seen.items()
        ]
        return lines[:_MOST_WARNINGS] + [f"and {len(lines) - _MOST_WARNINGS:,} more"] * (len(lines) > _MOST_WARNINGS)
