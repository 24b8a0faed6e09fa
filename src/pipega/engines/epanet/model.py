"""An EPANET project that can be set to any design and any scenario of one system."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from pipega.model.loadings import Loading, Scenario
from pipega.model.moments import Moment, switched_links
from pipega.model.options import PLACEHOLDER_DIAMETER_M, Pipes
from pipega.model.system import System
from pipega.network.operation import read_timers
from pipega.network.patching import alias, with_every_duplicate
from pipega.network.toolkit import EN, Project

_NO_SETTING = -1e10
_INSIDE = 1e-6  # a level that is read from the library may round to outside a tank's range when it is set again


class Model:
    """It serves a loading of its `own`, or all plain steady ones. It sets only what differs from what it holds."""

    def __init__(self, system: System, own: Loading | None, written: tuple[bytes, Pipes] | None = None) -> None:
        """`written` is a file to open in place of the clean copy, with the design that it already holds."""
        self.system, network = system, system.network
        if written:
            self.project = project = Project(written[0], network.inp.path.with_name("design.inp"))
            names = [link.id.encode(network.inp.text.encoding) for link in network.links]
            self._held = written[1]._replace(is_open=self._in_service(written[1]))
            if not network.units.customary and any(pump.power for pump in network.operation.pumps):
                self._use_true_power(names)
        else:
            self.project = project = Project(with_every_duplicate(network), network.inp.path)
            names = [alias(link).encode() for link in network.links]
            starts_open = np.array([link.starts_open for link in network.links]) | network.is_operated
            unset = np.where(system.existing.is_built, system.existing.diameter_m, np.nan)
            self._held = system.existing._replace(
                diameter_m=unset, is_open=starts_open, is_built=np.ones_like(starts_open)
            )
        self.index = np.array([project.link_index(name) for name in names])  # by link: EPANET's, or 0 if it is absent
        self.own_options = {
            key: project.call("getoption", key)
            for key in (EN.EN_TRIALS, EN.EN_ACCURACY, EN.EN_UNBALANCED, EN.EN_HEADERROR)
        }
        self._options = dict(self.own_options)
        self._timers = read_timers(project)  # parallel pipes have theirs too, which shifts the numbers of the rest
        self._leaks = np.array(
            [project.link_values(key)[self.index - 1] for key in (EN.EN_LEAK_AREA, EN.EN_LEAK_EXPAN)]
        )
        self._demand_m3s, self._is_flat, self._at_s = network.demand_m3s, False, 0
        self._commands: list[tuple[int, int, float]] = []
        project.call("settimeparam", EN.EN_DURATION, own.period_s if own else 0)
        if own and own.period_s:
            self._set_period_demands(own)
            project.call("settimeparam", EN.EN_PATTERNSTART, network.operation.pattern_start_s + own.at_s)
            if own.step_s:
                project.call("settimeparam", EN.EN_HYDSTEP, own.step_s)
        if own and own.at_rest:
            self._set_levels(np.array([k.max_head_m for k in network.operation.tanks]) - network.below_full_at_rest_m)
        if own and own.follows:
            self._set_controls_aside()

    @cached_property
    def switched(self) -> np.ndarray:
        return np.array([link for link in switched_links(self.system.network) if self.index[link]], dtype=np.int64)

    def _set_controls_aside(self) -> None:
        """A moment brings the state that they have left. Those on a junction's pressure still answer to a fire."""
        project, network = self.project, self.system.network
        for number in range(1, project.call("getcount", EN.EN_CONTROLCOUNT) + 1):
            if not 0 < project.call("getcontrol", number)[3] <= network.junction_count:
                project.call("setcontrolenabled", number, 0)
        for index in self.index[network.pump_links].tolist():
            project.call("setlinkvalue", index, EN.EN_LINKPATTERN, 0.0)

    @cached_property
    def _level_ranges(self) -> list[tuple[float, float]]:
        """Each tank's range is drawn in a little, so that a level set at either end is exactly full or empty."""
        call, ranges = self.project.call, []
        for node in (self.system.network.tank_nodes + 1).tolist():
            low, high = (call("getnodevalue", node, key) for key in (EN.EN_MINLEVEL, EN.EN_MAXLEVEL))
            inside = _INSIDE * (high - low > 4 * _INSIDE)
            ranges.append((low + inside, high - inside))
            if inside:
                call("setnodevalue", node, EN.EN_TANKLEVEL, (low + high) / 2)
                call("setnodevalue", node, EN.EN_MINLEVEL, low + inside)
                call("setnodevalue", node, EN.EN_MAXLEVEL, high - inside)
        return ranges

    def _set_levels(self, head_m: np.ndarray) -> None:
        network = self.system.network
        levels = (head_m - network.ground_level_m[network.tank_nodes]) / network.units.length_m
        for node, level, (low, high) in zip(network.tank_nodes, levels.tolist(), self._level_ranges, strict=True):
            if high - low > _INSIDE:
                self.project.call("setnodevalue", int(node) + 1, EN.EN_TANKLEVEL, min(max(level, low), high))

    def set_state(self, moment: Moment) -> None:
        """After `set_pipes`, since a pipe that is out of service stays so."""
        self._set_levels(moment.tank_head_m)
        self._commands = []
        for link, is_open, setting in zip(self.switched.tolist(), moment.is_open, moment.setting.tolist(), strict=True):
            each = self.system.network.links[link]
            if setting and each.valve_type != "GPV" and (is_open or each.kind != "pump"):
                self._commands.append((int(self.index[link]), EN.EN_SETTING, setting))
            elif self._held.is_open[link]:
                self._commands.append((int(self.index[link]), EN.EN_STATUS, float(is_open)))

    def start(self) -> None:
        """From fresh flows, so that earlier solves leave no trace."""
        self.project.call("initH", EN.EN_INITFLOW)
        for command in self._commands:
            self.project.call("setlinkvalue", *command)

    def _use_true_power(self, names: list[bytes]) -> None:
        """As the clean copy does, for a pump rated in kW."""
        project = self.project
        project.call("closeH")
        for pump in self.system.network.operation.pumps:
            if pump.power:
                project.call("setlinkvalue", project.link_index(names[pump.link]), EN.EN_PUMP_POWER, pump.power)
        project.call("openH")

    def set_options(self, options: dict[int, float]) -> None:
        for key, value in options.items():
            if self._options[key] != value:
                self.project.call("setoption", key, float(value))
                self._options[key] = value

    def _in_service(self, pipes: Pipes) -> np.ndarray:
        """A link that a control has closed for now is left to its controls."""
        is_real = pipes.is_built & (pipes.diameter_m >= PLACEHOLDER_DIAMETER_M)
        return pipes.is_open | (self.system.network.is_operated & is_real)

    def set_pipes(self, pipes: Pipes, outage: int | None) -> None:
        network, project, held = self.system.network, self.project, self._held
        in_service, units = self._in_service(pipes), network.units
        if outage is not None:
            in_service[outage] = False
        resized = np.flatnonzero((pipes.diameter_m != held.diameter_m) | (pipes.roughness != held.roughness))
        diameters, roughnesses = (
            pipes.diameter_m[resized] / units.diameter_m,
            pipes.roughness[resized] / network.roughness_unit,
        )
        for link, index, diameter, roughness in zip(
            resized.tolist(), self.index[resized].tolist(), diameters.tolist(), roughnesses.tolist(), strict=True
        ):
            pipe = network.links[link]
            project.call("setpipedata", index, pipe.length_m / units.length_m, diameter, roughness, pipe.minor_loss)
        for link in np.flatnonzero((in_service != held.is_open) & network.is_pipe).tolist():
            self._set_service(link, bool(in_service[link]))
        for link in np.flatnonzero(pipes.is_built != held.is_built).tolist():
            for key, leak in zip((EN.EN_LEAK_AREA, EN.EN_LEAK_EXPAN), self._leaks[:, link], strict=True):
                project.call("setlinkvalue", int(self.index[link]), key, float(leak * pipes.is_built[link]))
        self._held = pipes._replace(is_open=in_service)

    def _set_service(self, link: int, serves: bool) -> None:
        project, index, pipe = self.project, int(self.index[link]), self.system.network.links[link]
        if pipe.kind == "check valve":  # the library will not close one, so it becomes a plain pipe meanwhile
            project.call("closeH")
            project.call("setlinktype", index, EN.EN_CVPIPE if serves else EN.EN_PIPE, EN.EN_UNCONDITIONAL)
            project.call("openH")
            if serves:
                return
        project.call(
            "setlinkvalue", index, EN.EN_INITSTATUS, float(serves and (pipe.starts_open or not pipe.operators))
        )
        for restore, shut in self._orders[index] if pipe.operators else ():
            (restore if serves else shut)()

    @cached_property
    def _orders(self) -> dict[int, list[tuple[Callable[[], object], Callable[[], object]]]]:
        """By EPANET's link: for each control and action, a call that sets it as written and one that makes it close.

        Disabling would not do, since EPANET obeys a disabled control on a junction's pressure.
        """
        project, orders = self.project, defaultdict(list)

        def set_setting(number: int, enabled: bool, setting: float) -> None:
            kind, link, _, node, level = project.call("getcontrol", number)
            project.call("setcontrol", number, kind, link, setting, node, level)
            project.call("setcontrolenabled", number, int(enabled))

        for number in range(1, project.call("getcount", EN.EN_CONTROLCOUNT) + 1):
            _, link, setting, _, _ = project.call("getcontrol", number)
            order = partial(set_setting, number, project.control_is_enabled(number))
            orders[link].append((partial(order, setting), partial(order, 0.0)))
        for rule in range(1, project.call("getcount", EN.EN_RULECOUNT) + 1):
            for branch, count in zip(("thenaction", "elseaction"), project.call("getrule", rule)[1:3], strict=True):
                for number in range(1, count + 1):
                    link, status, setting = project.call(f"get{branch}", rule, number)
                    order = partial(project.call, f"set{branch}", rule, number, link)
                    orders[link].append(
                        (partial(order, status, setting), partial(order, EN.EN_R_IS_CLOSED, _NO_SETTING))
                    )
        return orders  # type: ignore[return-value]

    def set_moment(self, scenario: Scenario, at_s: int, demand_m3s: np.ndarray) -> np.ndarray:
        """Set the patterns' time and the demands of a steady scenario, and give the demands with any fire."""
        project, network, loading = self.project, self.system.network, self.system.loadings[scenario.loading]
        if scenario.hydrant is not None:
            demand_m3s = demand_m3s.copy()
            demand_m3s[scenario.hydrant] += scenario.fire_m3s
        changed = np.flatnonzero(demand_m3s != self._demand_m3s)
        if not self._is_flat and (len(changed) or at_s):
            project.call("setoption", EN.EN_DEMANDMULT, 1.0)
            self._clear_demands(range(network.junction_count))
            self._is_flat, changed = True, np.flatnonzero(demand_m3s)
        for junction, demand in zip(changed.tolist(), demand_m3s[changed].tolist(), strict=True):
            project.call("setbasedemand", junction + 1, 1, demand / network.units.flow_m3s)
        if at_s != self._at_s:
            project.call("settimeparam", EN.EN_PATTERNSTART, network.operation.pattern_start_s + at_s)
            if not loading.follows:
                self._set_timers(at_s)
        self._demand_m3s, self._at_s = demand_m3s, at_s
        return demand_m3s

    def _set_timers(self, at_s: int) -> None:
        """A steady state is solved at time 0, so the controls in force at its moment are moved there, and no other."""
        project, operation = self.project, replace(self.system.network.operation, timers=self._timers)
        in_force = operation.timers_in_force(at_s)
        for timer in operation.timers:
            _, link, setting, _, _ = project.call("getcontrol", timer.number)
            project.call("setcontrol", timer.number, EN.EN_TIMER, link, setting, 0, float(timer.number not in in_force))

    def _set_period_demands(self, period: Loading) -> None:
        project, network = self.project, self.system.network
        multiplier = project.call("getoption", EN.EN_DEMANDMULT) * period.multiplier
        if multiplier == 0 or period.set_demand_m3s:
            self._clear_demands(period.set_demand_m3s if multiplier else range(network.junction_count))
        project.call("setoption", EN.EN_DEMANDMULT, multiplier or 1.0)
        for junction, demand_m3s in period.set_demand_m3s.items():
            project.call("setbasedemand", junction + 1, 1, demand_m3s / network.units.flow_m3s / (multiplier or 1.0))

    def _clear_demands(self, junctions: Iterable[int]) -> None:
        """Leave these junctions no demand, and a first category that follows no pattern."""
        project = self.project
        project.call("addpattern", f"pipega_constant_{project.call('getcount', EN.EN_PATCOUNT)}")
        constant = project.call("getcount", EN.EN_PATCOUNT)
        for junction in junctions:
            categories = project.call("getnumdemands", junction + 1)
            if not categories:
                project.call("adddemand", junction + 1, 0.0, "", "")
            for category in range(1, categories + 1):
                project.call("setbasedemand", junction + 1, category, 0.0)
            project.call("setdemandpattern", junction + 1, 1, constant)
