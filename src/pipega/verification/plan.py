"""The verification of a plan: of each stage, and under a budget of each step down its list of priorities."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pipega import progress
from pipega.optimizers.plans.priorities import steps_towards
from pipega.optimizers.plans.scoring import Scorer
from pipega.spec.compiled import Stage
from pipega.spec.stages import ROUNDING
from pipega.verification.assessment import Assessment
from pipega.verification.check import Verification
from pipega.verification.stages import Checker, Standing
from pipega.verification.waivers import UsedWaiver

PRIORITIES_S = 80.0  # the usual effort on the priorities of a plan
_ORDERING_SHARE = 0.25  # of that; the rest is for verifying each step
_FEWEST_STEPS, _MOST_STEPS = 2, 40


class Step(NamedTuple):
    design: np.ndarray
    standing: Standing


@dataclass(frozen=True, eq=False)
class StagePlan:
    """The network as it stands once the works of a stage are built."""

    checker: Checker
    verification: Verification
    earlier: np.ndarray | None  # the design of the stage before
    effort_s: float  # on its priorities

    @property
    def stage(self) -> Stage:
        return self.checker.stage

    @property
    def spent(self) -> float:
        before = 0.0 if self.earlier is None else float(self.checker.problem.system.costs(self.earlier))
        return round(self.verification.cost - before, 6)

    @property
    def start(self) -> np.ndarray:
        """The choices before its works: -1 where there was none."""
        return self.checker.problem.system.idle if self.earlier is None else self.earlier

    @property
    def works(self) -> np.ndarray:
        """By decision: whether it is built in this stage."""
        return self.verification.design != self.start

    @property
    def work_count(self) -> int:
        """A setting has its stage, but is no work."""
        return int((self.works & ~self.checker.problem.system.is_setting).sum())

    @cached_property
    def standing(self) -> Standing:
        return Standing.of(self.verification.own)

    @cached_property
    def before(self) -> Standing | None:
        """Under this stage's demands, without its works. None if the file has placeholders for sizes."""
        before = self.checker.existing if self.earlier is None else Verification(self.checker.problem, self.earlier)
        return Standing.of(before.own) if before else None

    @cached_property
    def fault(self) -> str:
        """Why the stage will not do, if it will not."""
        if self.stage.budget is not None and self.spent > self.stage.budget + ROUNDING:
            return f"it costs {self.spent:,.2f}, which is over the budget of {self.stage.budget:,.2f}"
        return self.checker.fault(self.verification)

    @cached_property
    def steps(self) -> list[Step]:
        """Under a budget: the design after each package of works. One that EPANET finds harmful joins the next."""
        problem, design = self.checker.problem, self.verification.design
        if self.stage.budget is None or not self.works.any():
            return []
        start = np.where(self.start < 0, design, self.start)  # works that are no choice come first
        with progress.stage("ordering the works"):
            designs = steps_towards(
                Scorer(problem, self.checker.allowed), start, design, _ORDERING_SHARE * self.effort_s
            )
        affordable = (
            (1 - _ORDERING_SHARE) * self.effort_s / problem.reference.evaluation_s(problem.system.all_scenarios)
        )
        if len(designs) > (most := int(np.clip(affordable, _FEWEST_STEPS, _MOST_STEPS))):
            designs = [designs[place] for place in np.linspace(0, len(designs), most, endpoint=False).astype(int)]
        designs = [start] * bool(0 < (start != design).sum() < self.works.sum()) + designs
        checks = (Verification(problem, each) for each in designs)
        steps = [Step(each.design, Standing.of(each.own)) for each in checks if not self.checker.fault(each)]
        return [*steps, Step(design, self.standing)]

    def headline(self) -> str:
        verification, worst = self.verification, self.standing.worst
        if self.stage.budget is None or not (self.fault or worst):
            return verification.headline()
        if self.fault:
            return f"The works are NOT acceptable: {self.fault}."
        where = " in the loadings that were set" * bool(verification.day)
        sound = f"EPANET confirms that the works harm no one{where}" if self.checker.existing else "It is within budget"
        cured = "No shortfall is left, but some" if not self.standing.shortfall_m else "Some"
        return f"{sound}{verification.with_waivers()}. {cured} limits are still NOT met."


class Plan(Verification):
    """The last stage's verification, with a verdict that covers every stage. A budget alone is one stage."""

    def __init__(
        self, checkers: list[Checker], verifications: list[Verification], effort_s: float = PRIORITIES_S
    ) -> None:
        super().__init__(verifications[-1].problem, verifications[-1].design)
        self._last, self._given = verifications[-1], (checkers, verifications, effort_s)
        earlier = [None, *(each.design for each in verifications[:-1])]
        each_s = effort_s / max(1, sum(checker.stage.budget is not None for checker in checkers))
        self.stages = [StagePlan(*each, each_s) for each in zip(checkers, verifications, earlier, strict=True)]
        self.proposed = next((each.proposed for each in reversed(verifications) if each.proposed), None)
        self.is_staged = bool(checkers[0].stage.name)
        self.evaluations, self.is_exact = 0, False  # of the search; and whether it tried every plan

    def __reduce__(self) -> tuple[Any, ...]:
        return Plan, self._given, {name: vars(self)[name] for name in ("findings", "evaluations", "is_exact")}

    @cached_property
    def in_epanet(self) -> Assessment:
        return self._last.in_epanet

    @cached_property
    def day(self) -> Assessment | None:
        return self._last.day

    @cached_property
    def existing(self) -> Verification | None:
        return self.stages[-1].checker.existing

    @property
    def present_cost(self) -> float:
        return round(sum(each.spent * each.stage.discount for each in self.stages), 6)

    @property
    def feasible(self) -> bool:
        return all(each.verification.feasible for each in self.stages)

    @property
    def confirmed(self) -> bool:
        return self.is_acceptable and all(each.verification.confirmed for each in self.stages)

    @property
    def is_acceptable(self) -> bool:
        """Each stage meets its limits; or, if it has a budget, keeps to it and harms no one."""
        return not any(each.fault for each in self.stages)

    @cached_property
    def waivers(self) -> list[UsedWaiver]:
        """Of those that several stages rely on, the loosest."""
        every = [waiver for each in self.stages for waiver in each.verification.waivers]
        every.sort(key=lambda each: -each.constraint.limit.sign * each.waiver.allowed)
        return list({(each.constraint.limit, each.waiver.element, each.when): each for each in every}.values())

    def headline(self) -> str:
        if not self.is_staged:
            return self.stages[0].headline()
        if self.confirmed:
            return f"EPANET confirms every stage of the plan{self.with_waivers()}."
        return " ".join(f"Stage '{each.stage.name}': {each.headline()}" for each in self.stages)

    def earlier_failures(self) -> Iterator[str]:
        """What goes wrong before the last stage, which speaks for itself."""
        for each in self.stages[:-1]:
            own, day = each.verification.in_epanet, each.verification.day
            lines = own.failures(most=1) + (day.failures(most=1) if day else []) + each.verification.warnings[:1]
            yield from (f"In stage '{each.stage.name}': {line}" for line in lines)

    def checked(self) -> str:
        """A stage's multiplier is part of each loading's."""
        others = (
            f" That is in stage '{self.stages[-1].stage.name}'; each other stage is checked alike, with its demands."
        )
        return super().checked() + others * bool(self.stages[1:])

    def record(self) -> dict[str, Any]:
        for each in self.stages:  # so that nothing is left to work out
            each.verification.record()
            each.before, each.fault, each.steps  # noqa: B018
        through = [each.verification.holds_through_period for each in self.stages]
        return super().record() | {
            "epanet_feasible": all(each.verification.in_epanet.feasible for each in self.stages),
            "holds_through_period": False if False in through else through[-1],
            "acceptable": self.is_acceptable,
        }
