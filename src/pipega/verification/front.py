"""A front of cost against resilience, with only the designs that EPANET confirms."""

from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pipega import progress
from pipega.metrics.pressure import MIN_PRESSURE
from pipega.metrics.resilience import Kind
from pipega.optimizers.pareto.pareto import knee, thinned, undominated
from pipega.optimizers.pareto.rounds import CHECKING_S, FrontRun
from pipega.spec.compiled import CompiledProblem
from pipega.verification.assessment import Assessment
from pipega.verification.cautions import cautions
from pipega.verification.check import Verification
from pipega.verification.outages import FEWEST_TRIED, outage_s, pipes_on_loops

if TYPE_CHECKING:
    from pandas import DataFrame

MOST_DESIGNS, _FEWEST_DESIGNS = 2000, 10
_GRACE_S = 0.6
_MOST_VALUES = 2_000_000  # designs times elements, which the page must hold
_OPENING_LINK_S = 3e-5  # to write a design's file, and for EPANET to read it


class Checked(NamedTuple):
    """What EPANET says of one design."""

    margin_m: np.ndarray  # by junction: the least pressure above its minimum
    confirmed: bool
    headline: str


@dataclass(frozen=True, eq=False)
class Front:
    """Feasible designs, from the cheapest, each more resilient than the last. It is empty if none was found."""

    cost: np.ndarray
    resilience: np.ndarray
    total_cost: np.ndarray = field(repr=False)  # with pumping, if the problem prices it; the front is ordered by this
    choices: np.ndarray = field(repr=False)  # by [design, decision]
    measure: Kind
    evaluations: int
    is_complete: bool  # every design was tried, and no point was left out
    checks: list[Checked] = field(repr=False)
    problem: CompiledProblem = field(repr=False)

    def __len__(self) -> int:
        return len(self.cost)

    @property
    def designs(self) -> list[dict[str, float]]:
        """Each as {pipe: diameter}."""
        return [self.problem.diameters(choices) for choices in self.choices]

    @property
    def knee(self) -> int | None:
        """The place of the design past which resilience costs more than it does on average over the front."""
        return knee(self.total_cost, self.resilience) if len(self) else None

    def to_frame(self) -> "DataFrame":
        """The rows of front.csv. The index is the place in `designs` and `choices`."""
        from pandas import DataFrame

        return DataFrame(self.columns())

    def columns(self) -> dict[str, np.ndarray]:
        columns = {"design": np.arange(1, len(self) + 1), "cost": self.cost, "resilience": self.resilience}
        return columns | ({"total_cost": self.total_cost} if self.problem.system.energy_price else {})

    @cached_property
    def cheapest(self) -> Verification:
        return Verification(self.problem, self.choices[0])

    @cached_property
    def cautions(self) -> list[str]:
        """Those of the cheapest design. A design that is picked gets its own."""
        return cautions(self.cheapest, None) if len(self) else []

    def record(self) -> dict[str, Any]:
        """What front.json says of it."""
        return {
            "engine": self.problem.engine,
            "evaluations": self.evaluations,
            "complete": self.is_complete,
            "knee": (self.knee or 0) + 1,
            "cost": self.cost.tolist(),
            "resilience": self.resilience.tolist(),
            "confirmed": [check.confirmed for check in self.checks],
            "verify": self.problem.verify,
            "cautions": self.cautions,
            "choices": self.choices.tolist(),
        }

    def standing(self) -> list[str]:
        """What EPANET says of the designs, in sentences."""
        doubts = Counter(check.headline for check in self.checks if not check.confirmed)
        confirmed = f"{len(self) - doubts.total():,} of the {len(self):,} designs" if doubts else "every design"
        return [f"EPANET confirms {confirmed}.", *(f"For {count:,}: {doubt}" for doubt, count in doubts.items())]


def _is_plain(problem: CompiledProblem) -> bool:
    """Steady and under gravity, so that one open EPANET project can evaluate every design."""
    has_own_constants = problem.system.hazen_williams != problem.reference.system.hazen_williams
    return problem.system.is_steady_gravity and not problem.day and not has_own_constants


def most_designs(problem: CompiledProblem, effort_s: float) -> int:
    """As many as can be checked with this effort."""
    network, each_s = problem.system.network, 3 * problem.reference.evaluation_s(problem.system.all_scenarios)
    if not _is_plain(problem):
        runs = problem.day.loadings if problem.day else []
        steps = sum(run.period_s // (run.step_s or network.operation.step_s) for run in runs)
        each_s += len(network.links) * (_OPENING_LINK_S + 3e-6 * steps) + 2e-3
    each_s += min(FEWEST_TRIED, len(pipes_on_loops(problem))) * outage_s(problem)
    affordable = min(effort_s / each_s, _MOST_VALUES / (len(network.links) + len(network.nodes)))
    return int(np.clip(affordable, _FEWEST_DESIGNS, MOST_DESIGNS))


def _check(problem: CompiledProblem, design: np.ndarray) -> Checked | None:
    verification = Verification(problem, design)
    if _is_plain(problem):
        verification.in_epanet = Assessment(problem, design, problem.reference)
    if not verification.own.feasible:
        return None
    worst = verification.own.least(MIN_PRESSURE)
    assert worst
    return Checked(worst.slack, verification.confirmed, verification.headline())


def _checks(problem: CompiledProblem, designs: list[np.ndarray]) -> list[Checked | None]:
    """After a stop, those that are left count as rejected. So the ends come first, and the rest in no order."""
    count = len(designs)
    checks = [_check(problem, design) if k in (0, count - 1) else None for k, design in enumerate(designs)]
    with suppress(progress.Stopped), progress.stage("verifying the front", grace_s=_GRACE_S):
        for place in np.random.default_rng(0).permutation(range(1, count - 1)).tolist():
            checks[place] = _check(problem, designs[place])
    return checks


def confirmed_front(problem: CompiledProblem, run: FrontRun, effort_s: float = CHECKING_S) -> Front:
    """A design that EPANET rejects is dropped. If it is the cheapest, the optimiser's next best takes its place."""
    archive = run.archive
    kept = thinned(archive.cost, archive.resilience, most_designs(problem, effort_s))
    found = [(archive.designs[place], archive.cost[place], archive.resilience[place]) for place in kept]
    checks = _checks(problem, [design for design, *_ in found])
    for spare in zip(*run.runners_up, strict=True) if checks and not checks[0] else ():
        found.append(spare)
        checks.append(_check(problem, spare[0]))
        if checks[-1]:
            break
    passed = [(*point, check) for point, check in zip(found, checks, strict=True) if check]
    total_cost, resilience = (np.array([point[column] for point in passed]) for column in (1, 2))
    order = undominated(total_cost, resilience)
    choices = np.array([passed[place][0] for place in order], dtype=np.int64).reshape(-1, len(problem.pipes))
    return Front(
        cost=problem.system.costs(choices).round(6),
        resilience=resilience[order],
        total_cost=total_cost[order],
        choices=choices,
        measure=run.settings.resilience,
        evaluations=run.evaluations,
        is_complete=run.is_complete and len(order) == len(archive.cost) and all(checks),
        checks=[passed[place][3] for place in order],
        problem=problem,
    )
