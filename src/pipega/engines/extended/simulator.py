"""Running designs through the kernels, one loading at a time."""

import threading
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pipega.engines.extended import memory, planning
from pipega.engines.extended.kernels import layout
from pipega.engines.extended.kernels.periods import run_periods
from pipega.engines.extended.supply import Supply
from pipega.engines.extended.tables import Tables
from pipega.engines.native.kernels.lanes import WIDTH
from pipega.model import measures as m
from pipega.model.loadings import Loading, Scenario
from pipega.model.options import Pipes
from pipega.model.system import System
from pipega.network.codes import CLOSED
from pipega.numerics.records import Record

MOST_ALONE = 3  # runs that are quicker one by one than in a block
_STEPS_KEPT = 2  # times those that a period is expected to take; with more, it is run again


class Batch(NamedTuple):
    """Runs are design by design, and then scenario by scenario."""

    system: System
    tables: Tables
    scenarios: Sequence[Scenario]
    status: np.ndarray
    summary: layout.Summary
    steps: layout.Steps


def open_links(pipes: Pipes, scenarios: Sequence[Scenario]) -> np.ndarray:
    """By [..., scenario, link]."""
    outage = np.array([-1 if each.outage is None else each.outage for each in scenarios])
    return pipes.is_open[..., None, :] & (np.arange(pipes.is_open.shape[-1]) != outage[:, None])


class Simulator:
    def __init__(self, system: System, watches_pipes: bool) -> None:
        """`watches_pipes` is whether to keep the extremes of their flows and losses."""
        self.system, self.tables, self._watches_pipes = system, Tables(system.network), watches_pipes
        self._options = planning.options_of(system, system.option_table.link, system.option_table.rows)
        self._plans: dict[Loading, planning.Plan] = {}
        self._supply, self._own = Supply(system), threading.local()

    def compile(self, designs: int) -> None:
        self.run(np.zeros((designs, len(self.system.decisions)), np.int64), self.system.scenarios[:1], 0)

    def plan(self, loading: Loading, most_steps: int) -> planning.Plan:
        if loading not in self._plans:
            self._plans[loading] = planning.plan_of(self.system, self.tables, loading, most_steps)
        return self._plans[loading]

    def run(
        self,
        designs: np.ndarray | Pipes,
        group: Sequence[Scenario],
        kept_steps: int | None = None,
        plan: planning.Plan | None = None,
    ) -> Batch:
        """Choices by [design, decision], or the links of one design, in scenarios of one loading.

        Each run has so many of its steps kept, or by default all.
        """
        system = self.system
        plan = plan or self.plan(system.loadings[group[0].loading], system.most_steps(group[0]))
        given = self._designs(designs, plan)
        runs = planning.runs_of(self.tables, len(given.choices), group)
        keeps_all = kept_steps is None
        kept_steps = _STEPS_KEPT * system.steps_in(plan.loading) - 1 if kept_steps is None else kept_steps
        summary, steps = self.solve(plan.models[0], given, runs, kept_steps)
        if keeps_all and summary.steps.max() > kept_steps:
            summary, steps = self.solve(plan.models[0], given, runs, summary.steps.max())
        for model in plan.models[1:]:
            if len(failed := np.flatnonzero(~summary.is_solved)):
                again = self.solve(model, given, runs[failed], kept_steps)
                for whole, part in zip((*summary, *steps), (*again[0], *again[1]), strict=True):
                    whole[failed] = part
        is_cut_off = self._is_cut_off(designs, plan.loading, group, summary)
        status = np.where(is_cut_off, m.CUT_OFF, ~summary.is_solved * m.UNCONVERGED)
        return Batch(system, self.tables, group, status, summary, steps)

    def solve(
        self, model: Record, designs: layout.Designs, runs: np.ndarray, kept_steps: int
    ) -> tuple[layout.Summary, layout.Steps]:
        """Each run has up to so many of its steps kept."""
        summary = memory.empty_summary(self.tables, len(runs), self._watches_pipes)
        steps = memory.empty_steps(self.tables, len(runs), kept_steps)
        workspaces, width = vars(self._own).setdefault("workspaces", {}), WIDTH if len(runs) > MOST_ALONE else 1
        if width not in workspaces:
            workspaces[width] = Record(memory.workspace(self.tables, width, self._watches_pipes))
        run_periods(model, workspaces[width], designs, summary, steps, runs)
        return summary, steps

    def _designs(self, designs: np.ndarray | Pipes, plan: planning.Plan) -> layout.Designs:
        devices = plan.devices
        if self.tables.leak_shares:
            devices = planning.devices_of(self.tables, plan, np.atleast_2d(self._pipes(designs).is_built))
        controls, premises = plan.controls, self.tables.premises[None]
        if not isinstance(designs, Pipes):
            devices, controls, premises = planning.with_settings(self.tables, designs, devices, controls)
        if plan.reached is not None:
            devices[:, plan.reached] = plan.devices[:, plan.reached]
        equipment = devices, plan.sources, controls, premises
        if isinstance(designs, Pipes):
            links = np.arange(len(designs.is_open))
            options = planning.options_of(self.system, links, designs), links, np.full(len(links), -1)
            return layout.Designs(np.empty((1, 0), np.int64), *options, *equipment)
        options = self._options, self.system.option_table.start, self.system.option_table.decision
        return layout.Designs(np.require(designs, np.int64, ["C", "W"]), *options, *equipment)

    def _pipes(self, designs: np.ndarray | Pipes) -> Pipes:
        return designs if isinstance(designs, Pipes) else self.system.pipes_of(designs)

    def _is_cut_off(
        self, designs: np.ndarray | Pipes, loading: Loading, group: Sequence[Scenario], summary: layout.Summary
    ) -> np.ndarray:
        """In a steady state, a device that shuts may isolate a junction as long as nothing is drawn there."""
        links = self.tables.devices["link"]
        is_cut_off = np.zeros(len(summary.steps), dtype=bool)
        can_fail = self._supply.can_fail or (isinstance(designs, Pipes) and self._supply.shuts_more(designs.is_open))
        if can_strand := not loading.period_s and (is_shut := summary.devices["state"] <= CLOSED).any():
            draws = np.tile(loading.demand_m3s != 0, (len(group), 1))
            for row, scenario in enumerate(group):
                draws[row, scenario.hydrant or 0] |= scenario.hydrant is not None
        if can_fail or can_strand:
            is_open = open_links(self._pipes(designs), group).reshape(len(is_cut_off), -1)
        if can_fail:
            is_cut_off |= self._supply.cuts_off(is_open)
        if can_strand:
            is_open[:, links[links >= 0]] &= ~is_shut[:, links >= 0]
            is_cut_off |= (draws & ~self._supply.joined(is_open).reshape(-1, *draws.shape)).any(axis=2).ravel()
        return is_cut_off
