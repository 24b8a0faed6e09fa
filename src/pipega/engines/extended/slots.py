"""Running a period one slot at a time, so that designs which begin alike need not each run that part."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pipega.engines.extended import planning
from pipega.engines.extended.extremes import KEPT, OF_PIPE_FLOWS, Extremes
from pipega.engines.extended.simulator import Simulator
from pipega.metrics.pumps import MAX_STARTS
from pipega.metrics.tanks import TANK_REFILL
from pipega.model import measures as m
from pipega.model.loadings import Scenario
from pipega.model.system import System
from pipega.network.codes import Trigger
from pipega.network.units import DAY_S
from pipega.numerics.records import Record

_SPARE_STEPS = 30  # in a slot, beyond twice those expected


class Reached(NamedTuple):
    """By design: where it stands at the end of a slot."""

    tank_head_m: np.ndarray
    state: np.ndarray  # by device
    setting: np.ndarray
    billed_kwh: np.ndarray  # by pump, since time 0
    peak_kw: np.ndarray

    def at(self, rows: np.ndarray) -> "Reached":
        return Reached(*(values[rows] for values in self))


class Slots:
    """Of a system that has its equipment, in one period. Rules on the time since the start see each slot as the first,
    so what it finds is only a proposal."""

    def __init__(self, system: System, scenario: Scenario, step_s: int) -> None:
        self._system, self._scenario = system, scenario
        self._loading = replace(system.loadings[scenario.loading], step_s=step_s)
        self._constraints = [
            constraint
            for limit, constraint in self._loading.constraints.items()
            if (limit.metric, limit.sign) in KEPT and limit not in (TANK_REFILL, MAX_STARTS)
        ]
        watches_pipes = any((each.limit.metric, each.limit.sign) in OF_PIPE_FLOWS for each in self._constraints)
        self._simulator = Simulator(system, watches_pipes)
        self._tanks = system.network.tank_nodes - system.network.junction_count

    def start(self) -> Reached:
        tables = self._simulator.tables
        devices, nothing = tables.devices[None], np.zeros((1, len(tables.pumps)))
        return Reached(
            tables.sources["head"][None, self._tanks], devices["state"], devices["setting"], nothing, np.zeros(1)
        )

    def run(self, designs: np.ndarray, before: Reached, from_s: int, length_s: int) -> tuple[Reached, np.ndarray]:
        """With whether each keeps to the limits that hold at every moment."""
        system, tables, group = self._system, self._simulator.tables, [self._scenario]
        loading = replace(self._loading, at_s=from_s, period_s=length_s)
        plan = planning.plan_of(system, tables, loading, 2 * length_s // loading.step_s + _SPARE_STEPS)
        model = plan.models[0].content
        clock = model.clock._replace(clock_start_s=(model.clock.clock_start_s + from_s) % DAY_S)
        plan.controls["time_s"][plan.controls["trigger"] == Trigger.TIME] -= from_s
        devices, sources = (np.repeat(each, len(designs), axis=0) for each in (plan.devices, plan.sources))
        devices["state"], devices["setting"], devices["opening"] = before.state, before.setting, before.setting
        sources["head"][:, self._tanks] = before.tank_head_m
        plan = plan._replace(models=[Record(model._replace(clock=clock))], devices=devices, sources=sources)
        batch = self._simulator.run(designs, group, 0, plan)
        extremes, holds = Extremes(system, tables, designs, length_s, batch.summary), batch.status == m.SOLVED
        for constraint in self._constraints:
            holds &= extremes.slack(constraint, group).min(axis=(1, 2)) * constraint.limit.weight >= -m.TOLERANCE_M
        operating, ended = extremes.operating(0), batch.summary.devices
        billed_kwh = before.billed_kwh + operating.billed_kw * length_s / 3600
        peak_kw = np.maximum(before.peak_kw, operating.peak_kw)
        return Reached(extremes.end_level_m()[:, 0], ended["state"], ended["setting"], billed_kwh, peak_kw), holds
