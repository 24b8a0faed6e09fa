"""Telling the findings: before a search, and beside a design that misses its limits."""

import logging
from collections.abc import Iterable

import numpy as np

from pipega.errors import some
from pipega.metrics.pressure import MIN_PRESSURE, PRESSURE
from pipega.metrics.tanks import TANK_LEVEL
from pipega.spec.compiled import CompiledProblem
from pipega.verification.assessment import Assessment
from pipega.verification.diagnosis.boosting import booster_trial
from pipega.verification.diagnosis.examination import diagnose
from pipega.verification.findings import Cause, Finding

log = logging.getLogger(__name__)

_MOST_OF_A_CAUSE = 3
_TOLD_IF_WAIVED = (MIN_PRESSURE.name, TANK_LEVEL.name)
_SPARED_IF_KEPT = ("min_velocity", "max_velocity", "max_headloss")
_STANDS_HIGH = (Cause.TOO_HIGH, Cause.LOW_TANK, Cause.PUMP_OFF)
_HINTS = {
    ("tank_level", "tank_refill"): "If a tank may fall further, say so in a table under limits.tanks, or with --tanks.",
    ("max_pressure", "pressure_rating"): (
        "Pipe sizes do little against high pressure when demand is low. That takes a pressure-reducing valve, a higher"
        " limit, or a product with a higher rating."
    ),
    (
        "tank_turnover",
    ): "A tank turns over too little if it is too large, or too low to empty. `turnover` sets the share.",
    ("min_velocity",): "A minimum velocity cannot be met in a pipe that carries almost nothing, such as a dead end.",
}


def log_diagnosis(problem: CompiledProblem, findings: list[Finding]) -> None:
    """Of what is waived already, only low pressures and dry tanks are worth telling."""
    told = [each for each in findings if not each.is_waived or each.limit in _TOLD_IF_WAIVED]
    if lines := _grouped(told) + _boosting(problem, told):
        log.warning("Before the search, these stand in the way of the limits:\n  %s", "\n  ".join(lines))


def advice(assessment: Assessment) -> list[str]:
    """For a design that is infeasible."""
    system, violations = assessment.system, assessment.violations()
    findings = diagnose(assessment.problem, assessment.failing)
    missed = {(margin.limit.name, margin.index) for margin in violations}
    told = [
        each
        for each in findings
        if any((each.limit, element) in missed for element in each.elements)
        or (each.cause == Cause.HALTS and not assessment.solved)
    ]
    lines = _grouped(told) + _boosting(assessment.problem, told)
    low = [margin for margin in violations if margin.limit.metric.name == PRESSURE.name and margin.limit.sign > 0]
    explained = {(each.limit, element) for each in told for element in each.elements}
    if rest := [margin.element for margin in low if (margin.limit.name, margin.index) not in explained]:
        lines.append(
            f"No one cause was found for the low pressure at junction {some(dict.fromkeys(rest))}. The limits may"
            " conflict with one another, or the search may need longer."
        )
    low = [margin for margin in low if margin.limit == MIN_PRESSURE]
    draws = np.any([loading.draws for loading in system.loadings], axis=0)
    if idle := [margin.element for margin in low if not draws[margin.index]]:
        lines.append(
            f"Junction {some(idle)} has no demand. To exempt such junctions, use --junctions with_demand, or that key"
            " under limits."
        )
    if low and assessment.solved and (reached := min(margin.value for margin in low)) > 0:
        lines.append(
            f"This design keeps {np.floor(10 * reached) / 10:g} {low[0].unit} at the junctions that fall short."
        )
    is_new = system.pipes_of(assessment.design).is_new
    if any(margin.limit.name in _SPARED_IF_KEPT and not is_new[margin.index] for margin in violations):
        lines.append("To spare the pipes that are kept, use --pipe-limits new, or `pipes: new` under limits.")
    return lines + [hint for group, hint in _HINTS.items() if any(limit in group for limit, _ in missed)]


def _boosting(problem: CompiledProblem, findings: list[Finding]) -> list[str]:
    """For the junctions that stand above what feeds them, or that a bound puts beyond every pipe."""
    high = {
        junction
        for each in findings
        if each.cause in (*_STANDS_HIGH, Cause.WEAK_PUMP, Cause.LOW_SETTING) and not each.is_waived
        for junction, best in zip(each.elements, each.best, strict=True)
        if np.isfinite(best) or (each.cause in _STANDS_HIGH and not problem.system.fed_nodes)
    }
    return [booster_trial(problem.without_equipment(), high)] if high and problem.objective.is_cost else []


def _grouped(findings: Iterable[Finding]) -> list[str]:
    """By cause, with each element at fault told once, however many limits and loadings it spoils."""
    by_cause: dict[Cause, dict[str, Finding]] = {}
    for each in findings:
        by_cause.setdefault(each.cause, {}).setdefault(each.culprit, each)
    lines = []
    for cause, members in by_cause.items():
        lines += [each.advice for each in members.values()][:_MOST_OF_A_CAUSE]
        if others := list(members)[_MOST_OF_A_CAUSE:]:
            lines.append(f"Likewise ({cause}): {some(others, 12)}.")
    return lines
