"""EPANET behind the same interface as the native engine: the independent judge, and the engine for
networks with pumps, valves and the like."""

import numpy as np

from pipega.hydraulics import measures as m
from pipega.hydraulics.system import State, System
from pipega.hydraulics.violations import measures_of
from pipega.network.model import Link
from pipega.network.toolkit import EN, Project

# Rounding keeps many real networks from ever reaching 1e-8, so each accuracy is tried in turn.
_THOROUGH: tuple[int, tuple[float, ...]] = (200, (1e-8, 1e-7, 1e-6, 1e-5, 1e-4, 1e-3))
_FOR_SEARCH: tuple[int, tuple[float, ...]] = (50, (1e-6, 1e-5, 1e-7, 1e-4, 1e-3))
_HEAD_ERROR = 0.003  # in the file's length unit; EPANET can call a solve converged with far larger errors
_THREAD_DIAMETER_M = 1e-7  # stops a pipe that the library will not close, or that a control would reopen
_NO_HEAD_M = -1e30
_VALUES_AT_ONCE = 1_000_000


class EpanetEngine:
    name = "epanet"

    def __init__(self, system: System, thorough: bool = False) -> None:
        self.system = system
        network = system.network
        self._trials, self._accuracies = _THOROUGH if thorough else _FOR_SEARCH
        self._project = project = Project(network.clean_text, network.inp.path)
        project.call("closeH")
        for index, link in enumerate(network.links):
            if link.is_duplicate:
                ends = (project.call("getnodeid", node + 1) for node in (link.start, link.end))
                project.call("addlink", f"d{index}", EN.EN_PIPE if link.kind == "pipe" else EN.EN_CVPIPE, *ends)
        project.call("openH")
        project.call("setoption", EN.EN_TRIALS, float(self._trials))
        project.call("setoption", EN.EN_UNBALANCED, -1.0)
        self._is_pipe = np.array([link.is_pipe for link in network.links])
        self._demand_m3s = network.demand_m3s
        if any(not np.array_equal(loading.demand_m3s, network.demand_m3s) for loading in system.loadings):
            self._flatten_demands()
        self._choices = np.full(len(system.decisions), -1)
        self._reach_cache: dict[bytes, np.ndarray] = {}

    def measure(self, choices: np.ndarray) -> np.ndarray:
        """The measures by [row, design] of int64 choices by [design, decision]."""
        self.system.check_range(choices)
        size = 1 + _VALUES_AT_ONCE // (len(self.system.scenarios) * len(self._is_pipe))
        parts = [self.simulate(choices[first : first + size])[0] for first in range(0, len(choices), size)]
        return np.hstack([np.empty((m.MEASURE_COUNT, 0)), *parts])

    def simulate(self, choices: np.ndarray) -> tuple[np.ndarray, State]:
        system, network, project = self.system, self.system.network, self._project
        system.check_range(choices)
        shape = (len(choices), len(system.scenarios))
        head, status = np.empty((*shape, network.junction_count)), np.zeros(len(choices), dtype=int)
        flow, velocity = np.empty((2, *shape, len(network.links)))
        for row, design in enumerate(choices):
            for decision in np.flatnonzero(design != self._choices):
                self._set_pipe(system.decisions[decision].link, design)
            self._choices = design.copy()
            for column, scenario in enumerate(system.scenarios):
                self._set_demands(system.loadings[scenario.loading].demand_m3s)
                if scenario.burst is not None:
                    self._set_pipe(scenario.burst, design, burst=True)
                converged = self._solve()
                in_service = self._in_service(design, scenario.burst)
                is_open = in_service & (project.link_values(EN.EN_STATUS) > 0)
                head[row, column] = project.node_values(EN.EN_HEAD)[: network.junction_count]
                flow[row, column] = project.link_values(EN.EN_FLOW) * is_open
                velocity[row, column] = np.where(is_open & self._is_pipe, project.link_values(EN.EN_VELOCITY), np.nan)
                if self._is_cut_off(in_service, is_open):
                    status[row] = m.CUT_OFF
                elif not converged or not np.isfinite(head[row, column]).all():
                    status[row] = status[row] or m.UNCONVERGED
                if scenario.burst is not None:
                    self._set_pipe(scenario.burst, design)
        units = network.units
        head_m = np.where(np.isfinite(head), head * units.length_m, _NO_HEAD_M)
        state = State(head_m, flow * units.flow_m3s, velocity * units.length_m, status)
        return measures_of(system, choices, state), state

    def _solve(self) -> bool:
        project = self._project
        for accuracy in self._accuracies:
            project.call("setoption", EN.EN_ACCURACY, accuracy)
            if project.run() and project.statistic(EN.EN_ITERATIONS) <= self._trials:
                error = project.statistic(EN.EN_MAXHEADERROR)
                if error <= _HEAD_ERROR or error <= 1e-9 * np.ptp(project.node_values(EN.EN_HEAD)):
                    return True
        return False

    def _set_pipe(self, index: int, design: np.ndarray, burst: bool = False) -> None:
        network = self.system.network
        link, options, units = network.links[index], self.system.options(index), network.units
        choice = design[self.system.decision_of[index]] if index in self.system.decision_of else 0
        is_open = options.is_open[choice] and not burst
        diameter_m = options.diameter_m[choice] if is_open or _takes_status(link) else _THREAD_DIAMETER_M
        self._project.call(
            "setpipedata",
            index + 1,
            link.length_m / units.length_m,
            diameter_m / units.diameter_m,
            options.roughness[choice] / network.roughness_unit,
            link.minor_loss,
        )
        if _takes_status(link):
            self._project.call("setlinkvalue", index + 1, EN.EN_INITSTATUS, float(is_open))

    def _in_service(self, design: np.ndarray, burst: int | None) -> np.ndarray:
        system = self.system
        in_service = system.can_open.copy()
        for decision in system.optional_decisions:
            in_service[system.decisions[decision].link] = system.decisions[decision].is_open[design[decision]]
        if burst is not None:
            in_service[burst] = False
        return in_service

    def _is_cut_off(self, in_service: np.ndarray, is_open: np.ndarray) -> bool:
        """A shut link is only a large resistance to EPANET, so a zone without supply still "solves".

        A pump or valve that shuts of itself may isolate a junction, as long as nothing is drawn there.
        """
        if (self.system.supplied & ~self._reached(in_service)).any():
            return True
        return bool(self._demand_m3s[~self._reached(is_open)].any())

    def _reached(self, is_open: np.ndarray) -> np.ndarray:
        key = np.packbits(is_open).tobytes()
        if key not in self._reach_cache:
            if len(self._reach_cache) > 2 * len(self.system.bursts) + 64:
                self._reach_cache.clear()
            self._reach_cache[key] = self.system.reached(np.flatnonzero(is_open).tolist())
        return self._reach_cache[key]

    def _flatten_demands(self) -> None:
        """Leave each junction one constant demand, so that a loading can set it directly."""
        project = self._project
        project.call("setoption", EN.EN_DEMANDMULT, 1.0)
        project.call("setoption", EN.EN_DEMANDPATTERN, 0.0)
        for junction in range(1, self.system.network.junction_count + 1):
            for category in range(1, project.call("getnumdemands", junction) + 1):
                project.call("setbasedemand", junction, category, 0.0)
                project.call("setdemandpattern", junction, category, 0)
        self._demand_m3s = np.zeros_like(self._demand_m3s)

    def _set_demands(self, demand_m3s: np.ndarray) -> None:
        flow_m3s = self.system.network.units.flow_m3s
        for junction in np.flatnonzero(demand_m3s != self._demand_m3s).tolist():
            self._project.call("setbasedemand", junction + 1, 1, demand_m3s[junction] / flow_m3s)
        self._demand_m3s = demand_m3s


def _takes_status(link: Link) -> bool:
    return link.kind == "pipe" and not link.controlled
