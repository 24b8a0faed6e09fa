"""What a design costs, beside the existing network and any lower bound."""

from pipega.bounds.incumbent import TOLERANCE
from pipega.metrics.resilience import TITLES, Kind
from pipega.model.loadings import Scenario
from pipega.report.handover import Rows
from pipega.report.outcome import Outcome
from pipega.report.pages import number
from pipega.report.plans import plan_sentences
from pipega.verification.assessment import Assessment
from pipega.verification.check import Verification, hours
from pipega.verification.drawing import lowest_served


def cost_sentences(outcome: Outcome) -> list[str]:
    if not (outcome.verification.problem.objective.is_cost and outcome.verification.problem.pipes):
        return []
    if outcome.plan:
        return list(plan_sentences(outcome.plan))
    return _against_the_existing(outcome) + _of_groups(outcome) + _of_the_proof(outcome)


def _against_the_existing(outcome: Outcome) -> list[str]:
    verification, existing, before = outcome.verification, outcome.existing, outcome.before
    if outcome.is_existing:
        if verification.problem.system.has_defaults:
            return ["No work is needed." if verification.confirmed else "No pipe is changed."]
        return ["This is the existing network. The price of any size that is not listed is interpolated."]
    if verification.existing and not before:
        return []
    if not existing or not before:
        return ["The file has placeholders for sizes, so there is nothing to compare with."]
    meet = "meets the limits" if before.feasible else "does not meet the limits"
    if before.feasible and existing.holds_through_period is False:
        meet += " as they were set, but fails through the day"
    if verification.problem.system.has_defaults or not existing.cost:
        return [f"Without these works, the existing network {meet}."]
    has_energy = verification.problem.system.energy_price and None not in (existing.energy_kwh, verification.energy_kwh)
    saving, theirs = (
        (existing.total_cost - verification.total_cost, existing.total_cost)
        if has_energy
        else (existing.cost - verification.cost, existing.cost)
    )
    # To call it a saving would flatter a design that fails.
    verb = (
        "costs {} more than" if saving < 0 else "saves {} against" if verification.confirmed else "costs {} less than"
    )
    amount = f"{number(round(abs(saving), 2))} ({abs(saving) / theirs:.1%})"
    subject = "With pumping, the design" if has_energy else "The design"
    return [f"{subject} {verb.format(amount)} the existing network, which {meet}."]


def _of_groups(outcome: Outcome) -> list[str]:
    if (free := outcome.ungrouped_cost) is None:
        return []
    if (extra := round(outcome.verification.total_cost - free, 2)) <= 0:
        return ["One size for each group adds nothing: no cheaper design was found with each pipe free."]
    share = f" ({extra / free:.1%})" if free else ""
    return [f"One size for each group adds {number(extra)}{share} to the best design found with each pipe free."]


def _of_the_proof(outcome: Outcome) -> list[str]:
    proof, cost = outcome.proof, outcome.verification.cost
    if not proof:
        return []
    if proof.lower_bound is None:
        lines = ["It is proved that no choice of these sizes is feasible."]
    elif not outcome.verification.own.feasible:
        lines = [f"No feasible design costs less than {number(proof.lower_bound)}."]
    elif proof.proved and proof.cost is not None and cost <= proof.cost * (1 + TOLERANCE) + 1e-6:
        lines = ["It is proved that no feasible design is cheaper."]
    else:
        gap = max(0.0, 1 - proof.lower_bound / cost) if cost else 0.0
        lines = [f"No feasible design costs less than {number(proof.lower_bound)}, a gap of {gap:.2%}."]
    if proof.trusted_boxes:
        lines.append("Part of that bound is HiGHS's, and could not be checked.")
    if proof.disputed_cost is not None:
        lines.append(f"pipega's solver and EPANET disagree on a design that costs {number(proof.disputed_cost)}.")
    return lines


def comparison_rows(outcome: Outcome) -> Rows:
    """The design's main figures, each beside that of the existing network if it has real sizes."""
    verification, existing, before = outcome.verification, outcome.existing, outcome.before
    ours = _figures(verification, verification.in_epanet) | _resilience(outcome.resilience_in_epanet)
    if not existing or not before:
        return [
            {"": name, "this design" if verification.problem.pipes else "this network": v} for name, v in ours.items()
        ]
    theirs, rows = _figures(existing, before) | _resilience(outcome.resilience_if_quick(before)), []
    for name, value in ours.items():
        other = theirs.get(name)
        change = round(value - other, 3) + 0.0 if isinstance(value, float) and isinstance(other, float) else None
        rows.append({"": name, "this design": value, "existing network": other, "difference": change})
    return rows


def _figures(verification: Verification, assessment: Assessment) -> dict[str, float | bool | None]:
    problem, network, run = verification.problem, verification.problem.system.network, verification.over_time
    figures: dict[str, float | bool | None] = {}
    if any(decision.cost.any() for decision in problem.system.decisions):
        is_works = problem.system.has_defaults or problem.system.installations
        figures["Cost of the works" if is_works else "Cost of pipes"] = verification.cost
    period = hours(run.system.loadings[(run.system.first_period or Scenario(0)).loading].period_s) if run else ""
    if run and network.operation.pumps:
        figures[f"Pumping in {period} (kWh)"] = verification.energy_kwh and round(verification.energy_kwh, 1)
    if problem.system.energy_price:
        ran = verification.energy_kwh is not None
        figures["Present value of pumping"] = verification.energy_cost if ran else None
        figures["Total cost"] = verification.total_cost if ran else None
    lowest = network.display.told((served := lowest_served(assessment)) or 0.0, network.units.length)
    as_set = ", in the loadings set" * bool(verification.day)
    title = f"Lowest pressure where there is demand{as_set} ({lowest.unit})"
    figures[title] = served and round(lowest.value, 3)
    figures[f"Meets the limits{as_set}"] = assessment.feasible
    if verification.day:
        figures[f"Holds through {period}"] = verification.holds_through_period
    return figures


def _resilience(found: dict[Kind, float | None]) -> dict[str, float]:
    return {TITLES[kind]: round(value, 3) for kind, value in found.items() if value is not None}
