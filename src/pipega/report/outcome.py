"""Everything that is handed over about one design."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pipega.proof.bounds import Proof
from pipega.report.handover import Rows, alternative_rows, design_rows
from pipega.report.tables import junction_rows, quantity_rows
from pipega.search.memetic.effort import evaluation_s
from pipega.search.runs import Run
from pipega.verdict.advice import advice
from pipega.verdict.check import Verdict
from pipega.verdict.diagnosis import Diagnosis
from pipega.verdict.drawing import Drawing, design_drawing
from pipega.verdict.hydrants import fire_rows
from pipega.verdict.needs import needs
from pipega.verdict.result import Result, feasible_designs

_BASELINE_IN_EPANET_UP_TO_S = 0.2  # past this, the native engine is worth setting up


@dataclass(frozen=True, eq=False)
class Outcome:
    verdict: Verdict
    result: Result | None = None  # None for a design that was only evaluated
    runs: Sequence[Run] = ()
    proof: Proof | None = None
    interrupted: bool = False
    ungrouped_cost: float | None = None  # of the best design found with each pipe free to differ from its group

    @cached_property
    def schedule(self) -> Rows:
        problem, design = self.verdict.problem, self.verdict.design
        return design_rows(problem, design, needs(problem, design) if self.verdict.own.feasible else {})

    @cached_property
    def fires(self) -> Rows:
        return fire_rows(self.verdict.judged)

    @cached_property
    def alternatives(self) -> Rows:
        problem, runs = self.verdict.problem, list(self.runs)
        if not runs:
            return []
        near_misses = np.concatenate([run.near_misses for run in runs])
        return alternative_rows(self.verdict, feasible_designs(problem, runs), near_misses)

    @cached_property
    def advice(self) -> list[str]:
        return [] if self.verdict.own.feasible else advice(self.verdict.own)

    @cached_property
    def is_as_in_file(self) -> bool:
        return not self.verdict.problem.pipes or bool((own := self.verdict.baseline) and own.inp == self.verdict.inp)

    @cached_property
    def baseline(self) -> Verdict | None:
        """On the file's own pipes, if they are real and the design is another."""
        return None if self.is_as_in_file else self.verdict.baseline

    @cached_property
    def before(self) -> Diagnosis | None:
        """How `baseline` stands in every scenario."""
        if not (own := self.baseline):
            return None
        problem = self.verdict.problem
        if problem.engine == "native" and evaluation_s(problem, "epanet") > _BASELINE_IN_EPANET_UP_TO_S:
            return Diagnosis(own.problem, own.design, own.problem.solver)
        return own.own

    @cached_property
    def drawing(self) -> Drawing:
        return design_drawing(self.verdict.judged)

    @cached_property
    def junctions(self) -> Rows:
        return junction_rows(self.verdict.judged, self.before)

    @cached_property
    def quantities(self) -> Rows:
        return quantity_rows(self.verdict.problem, self.schedule)
