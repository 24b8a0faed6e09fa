"""One scenario as an .inp file: what `Model` sets in memory, written as text for someone else to run.

What is replaced is commented out, and what replaces it is in sections at the end.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np

from pipega.engines.epanet.model import Model
from pipega.engines.epanet.moments import reached_moments
from pipega.engines.epanet.running import is_fatal, solve_as_written
from pipega.model.loadings import Loading, Scenario
from pipega.model.moments import Moment
from pipega.model.options import Pipes
from pipega.model.system import System
from pipega.network.inp import Record, edited_copy, with_token
from pipega.network.operation import read_timers
from pipega.network.syntax.tokens import quoted, readable
from pipega.network.toolkit import EN, Project

_TITLE = "[TITLE]\npipega loading: "  # begins every such file
_CONSTANT = "pipega_constant"
_CLOSELY = {"Accuracy": "0.00001", "Trials": "200"}  # the finest that a file can ask for


def scenario_inp(system: System, written: tuple[bytes, Pipes], scenario: Scenario, moment_s: float) -> bytes:
    """From the design's file and its pipes. One that follows a period starts from that period's state at `moment_s`."""
    loading, file = system.loadings[scenario.loading], _File(system, written[0])
    at_s = int(moment_s) if loading.follows else loading.at_s
    file.set_clock(loading, at_s)
    file.set_demands(loading, scenario, at_s)
    if loading.follows:
        model = Model(system, loading.follows, written)
        moment = next(each for each in reached_moments(model, loading, written[1]) if each.time_s == at_s)
        file.set_state(moment, model.switched, written[1])
    elif at_s and not loading.period_s:
        file.set_timers(at_s)
    if loading.at_rest:
        full_m = np.array([tank.max_head_m for tank in system.network.operation.tanks])
        file.set_levels(full_m - system.network.below_full_at_rest_m)
    plain = file.content(title := system.scenario_name(scenario))
    if loading.period_s:
        return plain
    file.set_keys("OPTIONS", _CLOSELY)
    closely = file.content(title)
    return plain if is_fatal(solve_as_written(Model(system, None, (closely, written[1])))) else closely


def is_exported(path: Path) -> bool:
    with path.open(encoding="latin-1") as stream:
        return stream.read(len(_TITLE)) == _TITLE


def _time(time_s: int) -> str:
    return f"{time_s // 3600}:{time_s // 60 % 60:02d}:{time_s % 60:02d}"


class _File:
    def __init__(self, system: System, content: bytes) -> None:
        self._network, self._inp = system.network, edited_copy(system.network.inp, content)
        self._lines, self._project = self._inp.text.lines, Project(content, self._inp.path)

    def content(self, title: str) -> bytes:
        text, name = self._inp.text, " ".join(title.split())[:200]
        return text.newline.join([*(_TITLE + name).split("\n"), *self._lines]).encode(text.encoding, "replace")

    def _drop(self, record: Record) -> None:
        self._lines[record.line - 1] = readable(";" + self._lines[record.line - 1], self._inp.text.encoding)

    def _set_token(self, record: Record, position: int, token: str) -> None:
        self._lines[record.line - 1] = with_token(self._lines[record.line - 1], position, token)

    def set_keys(self, section: str, values: dict[str, str]) -> None:
        for record in self._inp.records(section):
            starts = " ".join(token[:4] for token in record.tokens).upper()
            if any(starts.startswith(" ".join(word[:4] for word in key.split()).upper()) for key in values):
                self._drop(record)
        self._inp.append(section, [list(each) for each in values.items()])

    def set_clock(self, loading: Loading, at_s: int) -> None:
        times = {"Duration": loading.period_s, "Pattern Start": self._network.operation.pattern_start_s + at_s}
        if loading.step_s:  # which would shorten the rules' step too
            rule_step_s = self._project.call("gettimeparam", EN.EN_RULESTEP)
            times |= {"Hydraulic Timestep": loading.step_s, "Rule Timestep": rule_step_s}
        shown = {"Report Start": _time(0), "Statistic": "NONE"}
        self.set_keys("TIMES", {key: _time(time_s) for key, time_s in times.items()} | shown)

    def set_demands(self, loading: Loading, scenario: Scenario, at_s: int) -> None:
        """Junctions keep their demands and patterns wherever a multiplier gives what the loading has."""
        network, factor = self._network, loading.multiplier or 1.0
        multiplier = self._project.call("getoption", EN.EN_DEMANDMULT) * factor
        self.set_keys("OPTIONS", {"Demand Multiplier": f"{multiplier:.12g}"})
        demand_m3s = loading.demand_at(network, at_s) if loading.follows else loading.demand_m3s
        is_set = ~np.isclose(demand_m3s, factor * network.operation.demands_m3s(at_s, len(demand_m3s)), atol=1e-10)
        is_set[list(loading.set_demand_m3s) if loading.multiplier else slice(None)] = True
        demands = [(junction, demand_m3s[junction], "set") for junction in np.flatnonzero(is_set).tolist()]
        if (hydrant := scenario.hydrant) is not None:
            demands += [(hydrant, demand_m3s[hydrant], "usual")] * (not is_set[hydrant])
            demands.append((hydrant, scenario.fire_m3s, "fire"))
        if not demands:
            return
        replaced = {network.junction_ids[junction] for junction, _, _ in demands}
        for record in (record for record in self._inp.records("DEMANDS") if record.tokens[0] in replaced):
            self._drop(record)
        taken = {record.tokens[0] for record in self._inp.records("PATTERNS")}
        constant = next(name for k in range(len(taken) + 1) if (name := f"{_CONSTANT}{k or ''}") not in taken)
        self._inp.append("PATTERNS", [[constant, "1"]])
        unit_m3s, ids = network.units.flow_m3s * multiplier, network.junction_ids
        rows = [[quoted(ids[at]), f"{flow / unit_m3s:.12g}", constant, f";{kind}"] for at, flow, kind in demands]
        self._inp.append("DEMANDS", rows)

    def set_timers(self, at_s: int) -> None:
        """The controls that are in force at that moment act at once, and no other timed one does."""
        timers, controls = read_timers(self._project), self._inp.records("CONTROLS")
        in_force = replace(self._network.operation, timers=timers).timers_in_force(at_s)
        for number, record in ((timer.number, controls[timer.number - 1]) for timer in timers):
            order = " ".join(self._inp.written(record, position) for position in range(3))
            self._drop(record)
            if number in in_force:
                self._lines[record.line - 1] = readable(f" {order} AT TIME 0 {self._lines[record.line - 1]}")

    def set_levels(self, head_m: np.ndarray) -> None:
        network = self._network
        records = {record.tokens[0]: record for record in self._inp.records("TANKS", "RESERVOIRS")}
        levels = (head_m - network.ground_level_m[network.tank_nodes]) / network.units.length_m
        for node, level in zip(network.tank_nodes.tolist(), levels.tolist(), strict=True):
            low, high = map(float, (record := records[network.node_ids[node]]).tokens[3:5])
            self._set_token(record, 2, repr(min(max(round(level, 7), low), high)))

    def set_state(self, moment: Moment, switched: np.ndarray, pipes: Pipes) -> None:
        """Tanks, pumps and valves as the period left them. Only controls on a junction's pressure still act."""
        network, rows = self._network, []
        self.set_levels(moment.tank_head_m)
        for number, record in enumerate(self._inp.records("CONTROLS"), 1):
            if not 0 < self._project.call("getcontrol", number)[3] <= network.junction_count:
                self._drop(record)
        for record in self._inp.records("PUMPS"):
            for position in reversed(range(3, len(record.tokens) - 1, 2)):
                if record.tokens[position].upper().startswith("PATT"):
                    self._set_token(record, position + 1, "")
                    self._set_token(record, position, "")
        for link, is_open, setting in zip(switched.tolist(), moment.is_open, moment.setting.tolist(), strict=True):
            each = network.links[link]
            if setting and each.valve_type != "GPV" and (is_open or each.kind != "pump"):
                rows.append([quoted(each.id), f"{setting:.12g}"])
            elif pipes.is_built[link]:
                rows.append([quoted(each.id), "Open" if is_open else "Closed"])
        self._inp.append("STATUS", rows)
