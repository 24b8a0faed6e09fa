"""Steady scenarios that start from the states which a design's period passes through."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from pipega.engines.extended.kernels.layout import Kind
from pipega.engines.extended.planning import Plan, plan_of
from pipega.engines.extended.recorded import steady_results
from pipega.engines.extended.simulator import Simulator
from pipega.model import measures as m
from pipega.model.loadings import Loading, Scenario
from pipega.model.moments import MOST_STEPS_EACH, Moment, moments_among, switched_links
from pipega.model.options import Pipes
from pipega.model.results import SimulationResults
from pipega.model.violations import at_worst
from pipega.network.codes import ACTIVE, CLOSED, NO_SETTING, OPEN

_KEPT_PLANS = 256


class Moments:
    def __init__(self, simulator: Simulator) -> None:
        self._simulator, self._system, self._tables = simulator, simulator.system, simulator.tables
        self._switched = np.flatnonzero(np.isin(self._tables.devices["link"], switched_links(self._system.network)))
        self._plan_at = lru_cache(_KEPT_PLANS)(self._steady_plan)

    def results(self, design: np.ndarray | Pipes, pipes: Pipes, group: Sequence[Scenario]) -> SimulationResults:
        """Of one design: each scenario at whichever moment leaves it the least slack."""
        loading, runs = self._system.loadings[group[0].loading], []
        for moment in self._reached(design, group[0].loading):
            runs.append(steady_results(self._simulator.run(design, group, plan=self._plan(loading, moment)), pipes))
            runs[-1].moment_s = np.full(len(group), float(moment.time_s))
        if not runs:
            runs.append(steady_results(self._simulator.run(design, group), pipes))
            runs[0].status[:], runs[0].moment_s = m.UNCONVERGED, np.full(len(group), np.nan)
        return at_worst(runs)

    def _reached(self, design: np.ndarray | Pipes, index: int) -> list[Moment]:
        system, loading = self._system, self._system.loadings[index]
        assert loading.follows
        plan = self._simulator.plan(loading.follows, 500 + MOST_STEPS_EACH * system.steps_in(loading.follows))
        batch = self._simulator.run(design, [Scenario(index)], plan=plan)
        if not (solved := batch.summary.steps[0] - (not batch.summary.is_solved[0])):
            return []
        steps = batch.steps
        state, setting = (values[0, :solved][:, self._switched] for values in (steps.state, steps.setting))
        time_s, head_m = steps.time_s[0, :solved].astype(np.int64), steps.head_m[0, :solved]
        return moments_among(system, loading, time_s, head_m, state != CLOSED, setting)

    def _steady_plan(self, loading: Loading, time_s: int) -> Plan:
        """A moment brings the state that controls have left. Those on a junction's pressure still answer to a fire."""
        then = replace(loading, at_s=time_s, demand_m3s=loading.demand_at(self._system.network, time_s))
        plan = plan_of(self._system, self._tables, then, 1)
        plan.controls["is_enabled"] &= (plan.controls["node"] >= 0) & (plan.controls["source"] < 0)
        return plan

    def _plan(self, loading: Loading, moment: Moment) -> Plan:
        plan, network, switched = self._plan_at(loading, moment.time_s), self._system.network, self._switched
        devices, sources = plan.devices[0].copy(), plan.sources.copy()
        sources["head"][0, network.tank_nodes - network.junction_count] = moment.tank_head_m
        is_set = (moment.setting != NO_SETTING) & ~np.isin(switched, self._tables.pumps)
        is_active = is_set & (moment.is_open | (devices["kind"][switched] != Kind.GPV))
        devices["state"][switched] = np.where(is_active, ACTIVE, np.where(moment.is_open, OPEN, CLOSED))
        devices["setting"][switched] = devices["opening"][switched] = moment.setting
        devices["pattern"] = 0
        return plan._replace(devices=devices[None], sources=sources, reached=switched)
