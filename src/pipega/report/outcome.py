"""Everything that is handed over about one design."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np

from pipega.bounds.proof import Proof
from pipega.io.folders import Inputs
from pipega.metrics.resilience import Kind, resilience_of
from pipega.optimizers.runs import Run
from pipega.report.handover import Rows, alternative_rows, design_rows
from pipega.report.tables import junction_rows, quantity_rows
from pipega.spec.compiled import Scores
from pipega.verification.assessment import Assessment
from pipega.verification.check import Verification
from pipega.verification.diagnosis import advice
from pipega.verification.drawing import Drawing, design_drawing
from pipega.verification.hydrants import fire_rows
from pipega.verification.needs import needs
from pipega.verification.selection import feasible_designs

_EXISTING_IN_EPANET_UP_TO_S = 0.2  # past this, the native engine is worth setting up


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
    on_front: dict[str, Any] = field(default_factory=dict)  # its `design_number` and `resilience`, if it was picked

    def __getstate__(self) -> dict[str, Any]:
        """Without what was worked out, which holds engines."""
        return {entry.name: getattr(self, entry.name) for entry in fields(self)}

    @cached_property
    def feasible(self) -> bool:
        """In the verification, and for a design that a search found, in the search's own engine too."""
        return self.verification.own.feasible and (not self.algorithm or bool(self._scores.feasible[0]))

    @property
    def excess_pressure(self) -> float:
        return float(self._scores.excess_pressure[0])

    @cached_property
    def _scores(self) -> Scores:
        return self.verification.problem.evaluate(self.verification.design)

    @cached_property
    def resilience(self) -> dict[Kind, float | None]:
        return resilience_of(self.verification.problem.solver.each_group(self.verification.design))

    @property
    def run_rows(self) -> Rows:
        objective = self.verification.problem.objective.name
        return [
            {"seed": run.seed, objective: run.objective and round(run.objective, 6)}
            | {name: getattr(run, name) for name in ("feasible", "evaluations", "best_at_evaluation", "unsolved")}
            for run in self.runs
        ]

    @cached_property
    def schedule(self) -> Rows:
        problem, design = self.verification.proposed or self.verification.problem, self.verification.design
        is_sound = self.verification.own.feasible or self.verification.proposed
        return design_rows(problem, design, needs(problem, design) if is_sound else {})

    @property
    def waivers(self) -> Rows:
        return [each.row() for each in self.verification.waivers]

    @cached_property
    def fires(self) -> Rows:
        return fire_rows(self.verification.in_epanet)

    @cached_property
    def alternatives(self) -> Rows:
        problem, runs = self.verification.problem, list(self.runs)
        if not runs:
            return []
        near_misses = np.concatenate([run.near_misses for run in runs])
        return alternative_rows(self.verification, feasible_designs(problem, runs), near_misses)

    @cached_property
    def advice(self) -> list[str]:
        return [] if self.verification.own.feasible else advice(self.verification.own)

    @cached_property
    def is_existing(self) -> bool:
        return not self.verification.problem.pipes or bool(
            (own := self.verification.existing) and own.inp == self.verification.inp
        )

    @cached_property
    def existing(self) -> Verification | None:
        """Of the existing network, if it has real sizes and the design is another."""
        return None if self.is_existing else self.verification.existing

    @cached_property
    def before(self) -> Assessment | None:
        """How the existing network stands in every scenario."""
        if not (own := self.existing):
            return None
        problem = self.verification.problem
        if not problem.solver.is_reference and problem.reference.evaluation_s() > _EXISTING_IN_EPANET_UP_TO_S:
            return Assessment(own.problem, own.design, own.problem.solver)
        return own.own

    @cached_property
    def drawing(self) -> Drawing:
        return design_drawing(self.verification.in_epanet)

    @cached_property
    def junctions(self) -> Rows:
        return junction_rows(self.verification.in_epanet, self.before)

    @cached_property
    def quantities(self) -> Rows:
        return quantity_rows(self.verification.problem, self.verification.design, self.schedule)
