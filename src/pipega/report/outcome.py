"""Everything that is handed over about one design."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pipega.proof.bounds import Proof
from pipega.report.handover import Rows, alternative_rows, design_rows
from pipega.search.runs import Run
from pipega.verdict.advice import advice
from pipega.verdict.check import Verdict
from pipega.verdict.hydrants import fire_rows
from pipega.verdict.needs import needs
from pipega.verdict.result import Result, feasible_designs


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
        return alternative_rows(problem, self.verdict.design, feasible_designs(problem, runs), near_misses)

    @cached_property
    def advice(self) -> list[str]:
        return [] if self.verdict.own.feasible else advice(self.verdict.own)
