"""A design, a front or a proof in a few lines, for a terminal or a notebook."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from pipega.bounds.proof import Proof
from pipega.metrics.resilience import TITLES
from pipega.progress import amount
from pipega.report.handover import Rows, design_rows
from pipega.report.outcome import Outcome
from pipega.report.plans import plan_sentences
from pipega.report.schedules import schedule_lines
from pipega.verification.cautions import cautions
from pipega.verification.check import Verification, hours
from pipega.verification.front import Front

Lines = Iterator[str]
_MOST_LINES = 5


def figure_of_merit(outcome: Outcome, brief: bool = False) -> Lines:
    """If `brief`, with no further simulation."""
    verification, problem, proof = outcome.verification, outcome.verification.problem, outcome.proof
    if outcome.on_front:
        yield "Design {design_number}: cost {cost:,.2f}, resilience {resilience:.4f}.".format(
            cost=verification.cost, **outcome.on_front
        )
    elif not problem.objective.is_cost:
        parts = [] if brief else [" ".join(_objective(verification))]
        if problem.system.installations and not brief and (before := outcome.objective_before):
            parts[0] += f", from {problem.objective_told(before):,.2f}".rstrip()
        if problem.system.closes_valves:
            parts.append(f"{len(problem.system.closed_pipes(verification.design))} valves closed")
        yield from [" with ".join(parts) + "."] * bool(parts)
        yield from [f"Cost {verification.cost:,.2f}."] * bool(verification.cost)
    elif problem.pipes:
        bound = f" Lower bound {amount(proof.lower_bound)}{', so it is optimal' * proof.proved}." if proof else ""
        yield f"Cost {verification.cost:,.2f}.{bound}"
    if problem.system.has_defaults and not problem.system.closes_valves and problem.system.interventions:
        actions = Counter(row["action"] for row in design_rows(problem, verification.design))
        yield f"Pipes: {', '.join(f'{count:,} to {action}' for action, count in sorted(actions.items()))}."
    for each, choice in zip(
        problem.system.equipment, verification.design[problem.system.pipe_decisions :], strict=True
    ):
        if not each.is_setting and choice != each.options.default:
            yield f"  {each.name}: {each.options[choice].action} {each.options[choice].product}".rstrip()
    if outcome.plan and not outcome.unverified:
        yield from plan_sentences(outcome.plan)
    if outcome.ungrouped_cost is not None:
        yield f"One size for each group adds {verification.total_cost - outcome.ungrouped_cost:,.2f}."


def _objective(verification: Verification) -> tuple[str, str]:
    problem = verification.problem
    return problem.objective.title.capitalize(), f"{problem.objective_told(verification.objective):,.2f}".strip()


def of_design(outcome: Outcome) -> Lines:
    yield from figure_of_merit(outcome)
    yield from _priorities(outcome)
    yield from schedule_lines(outcome)
    yield from _pumping(outcome.verification, outcome.existing)
    yield outcome.verification.headline()
    yield from _coverage(outcome.verification, outcome.cautions())
    for row in (row for row in outcome.limit_prices if not row["set_by_user"]):
        yield (
            f"A rule that you did not set adds to the cost: relaxing {row['limit']} at {row['where']} {row['relaxed']}"
            f" would save about {row['saving']:,.0f}. A row in a table for --waive does that."
        )
    if outcome.accepting:
        yield f"To accept the waivers, read or edit waivers.csv, and run:\n  {outcome.accepting}"


def _priorities(outcome: Outcome) -> Lines:
    network, rows = outcome.verification.problem.system.network, outcome.priorities
    for row in rows[:_MOST_LINES]:
        left = network.display.told(row["shortfall_after"] or 0.0, network.units.length)
        yield "  Priority {priority}: {works}; {cumulative_cost:,.2f} so far, shortfall {0:,.2f}".format(left, **row)
    if rows[_MOST_LINES:]:
        yield f"  and {len(rows) - _MOST_LINES:,} more, in the report"
    if rows and (worst := outcome.verification.own.failures(most=1)):
        yield f"Still failing: {worst[0]}"


def of_evaluation(outcome: Outcome) -> Lines:
    verification, problem, own = outcome.verification, outcome.verification.problem, outcome.verification.own
    system, network = problem.system, problem.system.network
    if not problem.objective.is_cost:
        yield ": ".join(_objective(verification))
    elif problem.pipes:
        yield f"Cost: {verification.cost:,.2f}"
    yield from plan_sentences(outcome.plan) if outcome.plan else ()
    yield from _pumping(verification, None)
    agrees = "agrees" if verification.in_epanet.feasible == own.feasible else "disagrees"
    yield f"Feasible: {'yes' if verification.feasible else 'no'} (EPANET {agrees})"
    if own.solved:
        pressure_m = np.where(system.supplied, own.least_head_m - network.elevation_m, np.inf)
        lowest = network.display.told(pressure_m[junction := int(pressure_m.argmin())], "m")
        when = f" ({own.when_lowest(junction)})" if len(system.scenarios) > 1 or system.first_period else ""
        yield f"Lowest pressure: {lowest:.3f}, at junction {network.junction_ids[junction]}{when}"
    yield from (f"{TITLES[kind]}: {value:.4f}" for kind, value in outcome.resilience.items() if value is not None)
    yield from (f"  {failure}" for failure in own.failures())
    yield from _hydrants(outcome)
    if problem.day and verification.day:
        state = "feasible" if verification.holds_through_period else "NOT feasible"
        yield f"Through {hours(problem.day.period_s)}: {state}"
    yield verification.headline()
    yield from _coverage(verification, outcome.cautions())


def of_front(front: Front) -> Lines:
    yield f"{len(front):,} design{'s' * (len(front) > 1)} on the front{', which is exact' * front.is_complete}."
    measure = TITLES[front.measure].replace("Network", "network")
    for name, place in (("Cheapest", 0), ("Knee", front.knee or 0), ("Most resilient", len(front) - 1)):
        cost, resilience = front.total_cost[place], front.resilience[place]
        yield f"  {name}: design {place + 1}, cost {cost:,.2f}, {measure} {resilience:.4f}"
    yield from front.standing()
    yield from (f"  Caution: {line}" for line in front.cautions)
    yield front.cheapest.checked()


def of_comparison(rows: Rows) -> Lines:
    for row in rows:
        cost = "" if row["cost"] is None else f"cost {row['cost']:,.2f}, "
        waivers = f", with {count:,} waiver{'s' * (count > 1)}" if (count := row["waivers"]) else ""
        works = f"{row['works']:,} work{'s' * (row['works'] != 1)} ({row['shared_works']:,} shared)"
        cost += f"present cost {row['present_cost']:,.2f}, " if row["present_cost"] not in (None, row["cost"]) else ""
        yield f"{row['result']}: {cost}{works}, {'confirmed' if row['confirmed'] else 'NOT confirmed'}{waivers}."


def of_proof(proof: Proof, verification: Verification) -> Lines:
    if proof.proved:
        effort = f"{proof.boxes:,} branch-and-bound nodes, {proof.seconds:.1f} s"
        yield f"Proved: {amount(proof.cost)} is the least cost ({effort})."
    elif proof.lower_bound is not None:
        span = f"from {amount(proof.lower_bound)} to {amount(proof.cost)}"
        yield f"Not proved: the least cost is {span}, a gap of {proof.gap:.2%}."
    if verification.has_own_constants:
        yield "This holds under the problem's own Hazen-Williams constants, which EPANET cannot use."
    yield verification.headline()
    yield from _coverage(verification, cautions(verification, None))


def _pumping(verification: Verification, existing: Verification | None) -> Lines:
    system, run = verification.problem.system, verification.over_time
    if run and system.network.operation.pumps and verification.energy_kwh is not None:
        period_s = next(loading.period_s for loading in run.system.loadings if loading.period_s)
        before = existing.energy_kwh if existing else None
        beside = "" if before is None else f", against {before:,.0f} in the existing network"
        yield f"Pumping takes {verification.energy_kwh:,.0f} kWh in {hours(period_s)}{beside}."
    if system.energy_price:
        pumping, total = verification.energy_cost, verification.total_cost
        yield f"Its present value is {pumping:,.2f}, which makes {total:,.2f} in all."


def _hydrants(outcome: Outcome) -> Lines:
    if not (rows := outcome.fires):
        return
    network = outcome.verification.problem.system.network
    units, told = network.units, network.display.told
    available, asked = f"available_flow_{units.flow}", f"fire_flow_{units.flow}"
    more = "; --out or --json gives all" * (len(rows) > _MOST_LINES)
    known = [row for row in rows if row[available] is not None]
    meeting = sum(row["holds"] for row in rows)
    yield f"Hydrants: {meeting:,} of {len(rows):,} give their fire flow within the limits{more}"
    for row in sorted(known, key=lambda row: row[available] / row[asked])[:_MOST_LINES]:
        yield (
            f"  {row['node']}: residual pressure {told(row[f'residual_pressure_{units.length}'], units.length):.2f},"
            f" limited by {row['limited_by']}, {told(row[available], units.flow):.4g} available"
        )


def _coverage(verification: Verification, notes: list[str]) -> Lines:
    """What went wrong in the extended-period simulation, EPANET's warnings, and what was checked."""
    if verification.day:
        yield from (f"  {line}" for line in verification.day.failures(most=1)[:_MOST_LINES])
        if verification.holds_through_period is False:
            yield "To design for the whole day, give a loading a period, or use --period with an .inp file."
    yield from (f"  EPANET warns: {line}" for line in verification.warnings[:_MOST_LINES])
    yield from (f"  Caution: {line}" for line in notes)
    if waived := verification.waiver_lines():
        yield verification.waivers_heading()
        yield from (f"  {line}" for line in waived[:_MOST_LINES])
    yield verification.checked()
