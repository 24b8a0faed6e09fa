"""Everything that is handed over about one design."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property, partial
from itertools import islice
from typing import Any

import numpy as np

from pipega.bounds.proof import Proof
from pipega.io.output import Inputs
from pipega.metrics.resilience import Kind, resilience_of
from pipega.optimizers.runs import Run
from pipega.progress import Extras
from pipega.report.handover import Rows, alternative_rows, decision_rows, design_rows
from pipega.report.plans import earlier_loading_files, map_notes, priority_rows, stage_files, stage_rows, timing_rows
from pipega.report.tables import junction_rows, pipe_rows, quantity_rows
from pipega.spec.compiled import CompiledProblem, Scores
from pipega.spec.equipment_table import equipment_rows
from pipega.verification.assessment import Assessment
from pipega.verification.cautions import cautions
from pipega.verification.check import Verification
from pipega.verification.diagnosis import advice
from pipega.verification.drawing import Drawing, design_drawing
from pipega.verification.hydrants import available_flows_m3s, fire_rows
from pipega.verification.loading_files import LoadingFile, loading_files
from pipega.verification.needs import needs
from pipega.verification.plan import Plan
from pipega.verification.pumping import other_demands
from pipega.verification.selection import feasible_designs
from pipega.verification.valves import gain_rows, prv_pipes, valve_cautions

_EXISTING_IN_EPANET_UP_TO_S = 0.2  # past this, the native engine is worth setting up
FULL_REPORT = "the full report and its tables"
_RESILIENCE_UP_TO_S = 1.0  # it solves every scenario again
_MOST_LOADING_BYTES = 500_000_000
_NOT_WORKED_OUT = "(not worked out)"


@dataclass(frozen=True, eq=False)
class Outcome:
    verification: Verification
    inputs: Inputs = field(default_factory=lambda: Inputs.of([]))
    algorithm: str | None = None  # None for a design that was only evaluated
    runs: Sequence[Run] = ()
    settings: dict[str, Any] = field(default_factory=dict)
    proof: Proof | None = None
    interrupted: bool = False
    ungrouped_cost: float | None = None  # of the best design found with each pipe free to differ from its group
    accepting: str = ""  # the command that accepts the proposed waivers
    command: str = ""  # that repeats the run, if it came from one
    limit_prices: Rows = field(default_factory=list)
    on_front: dict[str, Any] = field(default_factory=dict)  # its `design_number` and `resilience`, if it was picked
    as_asked: CompiledProblem | None = None  # until it is verified: the problem less the waivers that the search added
    unverified: str = ""  # why, if the verification did not finish; nothing may then be asked of it
    is_brief: bool = False  # it was stopped before the full report was written
    extras: Extras = field(default_factory=Extras)

    def __getstate__(self) -> dict[str, Any]:
        """Without what was worked out, which holds engines."""
        return {entry.name: getattr(self, entry.name) for entry in fields(self)}

    @cached_property
    def feasible(self) -> bool:
        """In the verification, and for a design that a search found, in the search's own engine too."""
        design = self.verification.design
        is_known = not self.algorithm or any(run.feasible and np.array_equal(run.design, design) for run in self.runs)
        return self.verification.feasible and (is_known or bool(self.plan or self._scores.feasible[0]))

    @property
    def plan(self) -> Plan | None:
        return self.verification if isinstance(self.verification, Plan) else None

    @property
    def is_acceptable(self) -> bool:
        """It is what was asked for. Under a budget, it need not be feasible."""
        return self.plan.is_acceptable if self.plan else self.feasible

    @cached_property
    def stages(self) -> Rows:
        return stage_rows(self.plan) if self.plan else []

    @cached_property
    def priorities(self) -> Rows:
        return priority_rows(self.plan) if self.plan else []

    @cached_property
    def stage_files(self) -> dict[str, bytes]:
        return dict(stage_files(self.plan)) if self.plan else {}

    @property
    def why_unverified(self) -> str:
        text = f"NOT verified: EPANET's check of the design did not finish, as {self.unverified}."
        misses = self.as_asked or (self.runs and not any(run.feasible for run in self.runs))
        return text + " The search found no design that meets every limit." * bool(misses)

    def work_out_extras(self) -> None:
        """Those that are all or nothing come first. They leave what they do not use to those that can be cut short."""
        whole = "advice", "before", "other_demands", "valve_gains", "alternatives"
        for name in (*whole, "runnable_files", "fires", "schedule"):
            getattr(self, name)

    def left_out(self) -> list[str]:
        """A sentence, if any extra was cut short."""
        titles = [FULL_REPORT] if self.is_brief else self.extras.cut_short
        return [f"For lack of time, these are incomplete or left out: {'; '.join(titles)}."] * bool(titles)

    def cautions(self, brief: bool = False) -> list[str]:
        """Every output gives these, beside the verification's headline. If `brief`, with no run of another network."""
        lines = []
        if not self.feasible and self.verification.feasible:
            lines.append("The search's own check finds this design infeasible, so it is at the very edge of a limit.")
        lines += self.plan.earlier_failures() if self.plan else []
        if self.interrupted:
            lines.append("The search was interrupted, so better designs may exist.")
        lines += valve_cautions(self.verification)
        return lines + cautions(self.verification, None if brief else self.existing)

    @property
    def excess_pressure(self) -> float:
        return float(self._scores.excess_pressure[0])

    @cached_property
    def objective_before(self) -> float | None:
        """That of the existing network, if it has real sizes and a solution."""
        existing = self.verification.existing
        return existing.objective if existing and existing.operating.solved else None

    @cached_property
    def _scores(self) -> Scores:
        return self.verification.problem.evaluate(self.verification.design)

    @cached_property
    def resilience(self) -> dict[Kind, float | None]:
        problem = self.verification.problem
        results = problem.solver.each_group(self.verification.design, problem.system.scenarios)
        return self.extras.if_it_fits("resilience", lambda: resilience_of(results)) or {}

    @property
    def run_rows(self) -> Rows:
        objective = self.verification.problem.objective.name
        return [
            {"seed": run.seed, objective: run.objective and round(run.objective, 6)}
            | {name: getattr(run, name) for name in ("feasible", "evaluations", "best_at_evaluation", "unsolved")}
            for run in self.runs
        ]

    @cached_property
    def _needed_for(self) -> dict[int, str]:
        """In a plan, a work is needed in the stage that builds it."""
        if not self.plan:
            return self._needs(self.verification, True)
        return {k: why for each in self.plan.stages for k, why in self._needs(each.verification, each.works).items()}

    def _needs(self, verification: Verification, among: np.ndarray | bool) -> dict[int, str]:
        problem, design = verification.proposed or verification.problem, verification.design
        if not (verification.own.feasible or verification.proposed) or problem.system.closes_valves:
            return {}
        is_work = ~problem.system.is_setting & among
        defaults = [each.options.default for each in problem.system.decisions]
        works = [k for k in np.flatnonzero(is_work).tolist() if defaults[k] not in (None, design[k])]
        found = self.extras.as_many_as_fit("the limits that need each work", needs(problem, design, works))
        return dict.fromkeys(works, _NOT_WORKED_OUT) | dict(found)

    @cached_property
    def schedule(self) -> Rows:
        """Of the pipes."""
        return self._timed(design_rows(self.verification.problem, self.verification.design, self._needed_for))

    @property
    def decisions(self) -> Rows:
        return self._timed(decision_rows(self.verification.problem, self.verification.design, self.schedule))

    @property
    def brief_decisions(self) -> Rows:
        """The same, with no further simulation."""
        problem, design = self.verification.problem, self.verification.design
        return self._timed(decision_rows(problem, design, design_rows(problem, design)))

    def _timed(self, rows: Rows, first: int = 0) -> Rows:
        """Rows in the order of design.csv from its `first`, with any stage and priority."""
        timing = timing_rows(self.plan, not self.unverified)[first:] if self.plan else [{}] * len(rows)
        return [row | added for row, added in zip(rows, timing, strict=False)]

    @property
    def equipment(self) -> Rows:
        """What is bought or changed, other than pipes and settings."""
        system, design = self.verification.problem.system, self.verification.design
        rows = zip(
            system.equipment, self._timed(equipment_rows(system, design), len(system.interventions)), strict=True
        )
        return [
            {key: value for key, value in row.items() if key != "time_h"} | {"needed_for": self._needed_for.get(k, "")}
            for k, (each, row) in enumerate(rows, system.pipe_decisions)
            if not each.is_setting and design[k] != each.options.default
        ]

    @property
    def waivers(self) -> Rows:
        return [each.row() for each in self.verification.waivers]

    @cached_property
    def other_demands(self) -> Rows:
        if not self.verification.problem.system.pump_controls:
            return []
        return self.extras.as_many_as_fit("the runs with other demands", other_demands(self.verification))

    @cached_property
    def valve_gains(self) -> Rows:
        milestones = [design for run in self.runs for design in run.milestones]
        if self.verification.problem.objective.is_cost or not (milestones and prv_pipes(self.verification)):
            return []
        return self.extras.as_many_as_fit("what each further valve gains", gain_rows(self.verification, milestones))

    @cached_property
    def fires(self) -> Rows:
        assessment = self.verification.in_epanet
        flows_m3s = self.extras.as_many_as_fit("the available fire flows", available_flows_m3s(assessment))
        return fire_rows(assessment, dict(flows_m3s))

    @cached_property
    def loading_files(self) -> list[LoadingFile]:
        files = islice(loading_files(self.verification), 1 + _MOST_LOADING_BYTES // len(self.verification.inp))
        return self.extras.as_many_as_fit("the loadings' files and the table of pipes", files)

    @cached_property
    def runnable_files(self) -> list[LoadingFile]:
        """The same, and those of a plan's earlier stages."""
        own, earlier = self.loading_files, earlier_loading_files(self.plan) if self.plan else ()
        return own + self.extras.as_many_as_fit("the earlier stages' loadings", earlier)

    @cached_property
    def pipes(self) -> Rows:
        return pipe_rows(self.verification.problem, self.loading_files)

    @cached_property
    def resilience_in_epanet(self) -> dict[Kind, float | None]:
        return self.resilience_if_quick(self.verification.in_epanet)

    def resilience_if_quick(self, assessment: Assessment) -> dict[Kind, float | None]:
        if assessment.engine.evaluation_s() > _RESILIENCE_UP_TO_S:
            return {}
        results = assessment.engine.each_group(assessment.design, assessment.system.scenarios)
        return self.extras.if_it_fits("resilience", lambda: resilience_of(results)) or {}

    @cached_property
    def alternatives(self) -> Rows:
        problem, runs = self.verification.problem, list(self.runs)
        if not runs:
            return []
        near_misses = np.concatenate([run.near_misses for run in runs])
        work = partial(alternative_rows, self.verification, feasible_designs(problem, runs), near_misses)
        return self.extras.if_it_fits("the alternatives", work) or []

    @cached_property
    def advice(self) -> list[str]:
        own = self.verification.own
        return (
            []
            if own.feasible or (self.plan and self.is_acceptable)
            else self.extras.if_it_fits("the advice", lambda: advice(own)) or []
        )

    @cached_property
    def is_existing(self) -> bool:
        return not self.verification.problem.pipes or bool(
            (own := self.verification.existing) and own.inp == self.verification.inp
        )

    @property
    def existing(self) -> Verification | None:
        """Of the existing network, if it has real sizes, the design is another, and there was time to run it."""
        return self.verification.existing if self.before else None

    @cached_property
    def before(self) -> Assessment | None:
        """How the existing network stands in every scenario."""
        problem = self.verification.problem

        def assess() -> Assessment | None:
            if self.is_existing or not (own := self.verification.existing):
                return None
            own.over_time  # noqa: B018  (the report compares that too)
            is_slow = not self.plan and problem.reference.evaluation_s() > _EXISTING_IN_EPANET_UP_TO_S  # a plan has it
            if is_slow and not problem.solver.is_reference:
                return Assessment(own.problem, own.design, own.problem.solver)
            return own.own

        return self.extras.if_it_fits("the comparison with the existing network", assess)

    @cached_property
    def drawing(self) -> Drawing:
        return design_drawing(self.verification.in_epanet, map_notes(self.plan) if self.plan else ())

    @cached_property
    def junctions(self) -> Rows:
        return junction_rows(self.verification.in_epanet, self.before)

    @cached_property
    def quantities(self) -> Rows:
        return quantity_rows(self.verification.problem, self.verification.design, self.schedule)
