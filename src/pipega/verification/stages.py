"""What one stage of a plan must keep to, and how a design stands in it."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pipega.metrics.pressure import MIN_PRESSURE
from pipega.model import measures as m
from pipega.model.loadings import Scenario
from pipega.model.system import System
from pipega.optimizers.plans.scoring import shortfall_m
from pipega.spec.compiled import Stage
from pipega.spec.equipping import equipped
from pipega.spec.waiving import harming_no_one
from pipega.verification.assessment import Assessment
from pipega.verification.check import Verification
from pipega.verification.margins import element_name

_REMEMBERED = 4  # verifications


class Standing(NamedTuple):
    """How one design stands against the limits, in the loadings as written."""

    shortfall_m: float
    is_short: np.ndarray  # by junction
    failing_hydrants: set[int]
    worst: str  # what fails most in any loading, or nothing

    @classmethod
    def of(cls, assessment: Assessment) -> "Standing":
        written = len(assessment.system.written)
        slack_m = np.array([assessment.worst[index, MIN_PRESSURE].slack for index in range(written)])
        slack_m = slack_m[:, : assessment.system.existing_network.junction_count]
        hydrants = {k.hydrant for k in assessment.failing if k.hydrant is not None and k.loading < written}
        worst = next(iter(assessment.failures(most=1)), "")
        total_m = float(shortfall_m(slack_m).sum()) if assessment.solved else np.inf
        return cls(total_m, slack_m.min(axis=0) < -m.TOLERANCE_M, hydrants, worst)


class Checker:
    """Verifies designs for one stage. They must meet its limits; or if it has a budget, harm no one."""

    def __init__(self, stage: Stage) -> None:
        self.stage, self.problem = stage, stage.problem
        self._recent: dict[bytes, Verification] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Checker, (self.stage,)

    @cached_property
    def existing(self) -> Verification | None:
        return Verification(self.problem, self.problem.system.cheapest).existing

    @cached_property
    def allowed(self) -> System:
        if self.stage.budget is None:
            return self.problem.system
        return harming_no_one(self.problem, self.existing.own.least_slacks if self.existing else {})

    def verification(self, design: np.ndarray) -> Verification:
        found = self._recent.pop(design.tobytes(), None) or Verification(self.problem, design)
        found.existing = self.existing
        self._recent = dict([*self._recent.items(), (design.tobytes(), found)][-_REMEMBERED:])
        return found

    def harms(self, assessment: Assessment) -> dict[Scenario, str]:
        """Scenarios in which the design goes past what is allowed, each with an instance."""
        system, found = equipped(self.allowed, assessment.design), dict[Scenario, str]()
        for case, least in assessment.least_slacks.items():
            leeway = system.loadings[case.loading].constraints[case.limit].leeway(case.outage)
            for element in np.flatnonzero(least.slack < -leeway - m.TOLERANCE_M / case.limit.weight).tolist():
                scenario = system.all_scenarios[assessment.worst[case.loading, case.limit].scenario[element]]
                where = element_name(system.network, case.limit, element)
                found.setdefault(scenario, f"{case.limit.title} at {where} ({system.scenario_name(scenario)})")
        return found

    def fault(self, verification: Verification) -> str:
        """Why the design will not do, if it will not."""
        own = verification.own
        if self.stage.budget is None or not own.solved:
            return "" if own.feasible else own.failures(most=1)[0]
        if own.system.over_caps(verification.design).any():
            return own.failures()[-1]
        return next((f"it does harm, to the {each}" for each in self.harms(own).values()), "")

    def accepts(self, design: np.ndarray) -> bool:
        return not self.fault(self.verification(design))
