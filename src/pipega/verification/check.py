"""The verification of one design. It is made on the very file that is handed over, and says what was checked."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from pipega.engines.epanet.engine import EpanetEngine
from pipega.metrics.pressure import MAX_PRESSURE
from pipega.model.constraints import Constraint
from pipega.model.loadings import HOUR_S, Loading, clock, hours
from pipega.model.objectives import Objective
from pipega.model.results import SimulationResults
from pipega.model.system import HazenWilliams
from pipega.network.toolkit import EPANET_VERSION
from pipega.network.units import DAY_S
from pipega.spec.compiled import CompiledProblem
from pipega.spec.designs import design_inp
from pipega.spec.existing import as_existing, unsized
from pipega.spec.rules import at_rest
from pipega.spec.strict import longest_s
from pipega.spec.variants import through_the_day
from pipega.verification.assessment import Assessment
from pipega.verification.findings import Finding
from pipega.verification.waivers import UsedWaiver, used_waivers, waiver_sentences, with_causes

FORTNIGHT_S = 14 * DAY_S


class Verification:
    """Each part is worked out when it is first asked for."""

    def __init__(self, problem: CompiledProblem, design: np.ndarray) -> None:
        self.problem, self.design = problem.equipped(design), design
        self.findings: Sequence[Finding] = ()  # of a diagnosis, which give waivers their causes
        # If the design meets the limits only with waivers that no one has asked for: the problem that has them.
        self.proposed: CompiledProblem | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        """Engines hold memory of their own, so a copy works its parts out anew."""
        return Verification, (self.problem, self.design), {"findings": self.findings, "proposed": self.proposed}

    @cached_property
    def inp(self) -> bytes:
        return design_inp(self.problem, self.design)

    def _engine(self, problem: CompiledProblem) -> EpanetEngine:
        """EPANET on `inp`, under the loadings of this problem or of a variant of it."""
        system = replace(problem.equipped(self.design).system, hazen_williams=HazenWilliams())
        return EpanetEngine(system, True, (self.inp, system.pipes_of(self.design)))

    def assess(self, problem: CompiledProblem) -> Assessment:
        return Assessment(problem.equipped(self.design), self.design, self._engine(problem))

    @cached_property
    def in_epanet(self) -> Assessment:
        """EPANET on `inp`, in every scenario."""
        return self.assess(self.problem)

    @property
    def has_own_constants(self) -> bool:
        return self.problem.system.hazen_williams != HazenWilliams()

    @cached_property
    def own(self) -> Assessment:
        """The same under the problem's own head-loss constants, if it sets any."""
        return Assessment(self.problem, self.design, self.problem.solver) if self.has_own_constants else self.in_epanet

    @cached_property
    def day(self) -> Assessment | None:
        """The run through the file's duration, for a problem that has no period of its own."""
        return self.assess(day) if (day := through_the_day(self.problem)) else None

    @property
    def over_time(self) -> Assessment | None:
        """Whichever has a period."""
        return self.in_epanet if self.problem.system.first_period else self.day

    @property
    def holds_through_period(self) -> bool | None:
        if not (run := self.over_time):
            return None
        failing = (run.system.loadings[scenario.loading] for scenario in run.failing)
        return not any(loading.period_s and not loading.is_further for loading in failing)

    @cached_property
    def at_rest(self) -> Assessment | None:
        """With no demand and any tanks full, against the maximum pressures alone, if there are any."""
        system = self.problem.system
        if MAX_PRESSURE not in system.limits:
            return None
        highest_m = np.min([system.bound(MAX_PRESSURE, loading) for loading in system.written], axis=0)
        rest = at_rest(system.network).with_constraints([Constraint(MAX_PRESSURE, highest_m)])
        return self.assess(replace(self.problem, system=replace(system, loadings=[rest], caps={})))

    @property
    def longer_run(self) -> SimulationResults | None:
        """The first period, run on as strict verification does, at the file's step."""
        runs = list(self.over_time.periods.values()) if self.over_time else []
        further = (run for run in runs if run.loading.derived_from == runs[0].scenarios[0].loading)
        return next((run for run in further if run.loading.period_s > runs[0].loading.period_s), None)

    @cached_property
    def fortnight(self) -> Assessment | None:
        """The longer run, further still if it holds: tanks drain slowly, and pumps' cycles drift against the day."""
        run, network = self.over_time, self.problem.system.network
        if not (run and run.feasible and (longer := self.longer_run) and network.operation.tanks):
            return None
        if not longer.loading.period_s < FORTNIGHT_S <= longest_s(network):
            return None
        name = f"{run.system.loadings[longer.loading.derived_from or 0].name}, run on"
        loading = replace(longer.loading, name=name, period_s=FORTNIGHT_S, existing_steps=0)
        return self.assess(replace(run.problem, system=replace(run.system, loadings=[loading])))

    @cached_property
    def existing(self) -> "Verification | None":
        """Of the existing network, if its sizes are real."""
        if unsized(self.problem) or not self.problem.pipes:
            return None
        problem, design, _ = as_existing(self.problem)
        return Verification(problem, design)

    @cached_property
    def start_head_m(self) -> np.ndarray:
        """By junction, in the first scenario at its first step, at EPANET's best accuracy."""
        system = self.own.system
        if not system.loadings[0].period_s:
            return self.own.first_head_m
        # A period's limits, such as those on tanks, mean nothing in a steady state.
        first = replace(system.loadings[0], period_s=0, constraints=at_rest(system.network).constraints)
        start = replace(system, loadings=[first], outages=())
        return self.assess(replace(self.problem, system=start)).first_head_m

    @property
    def cost(self) -> float:
        return round(float(self.problem.system.costs(self.design)), 6)

    @property
    def energy_kwh(self) -> float | None:
        return self.over_time.energy_kwh if self.over_time else None

    @property
    def energy_cost(self) -> float:
        system = self.problem.system
        if not (system.energy_price and system.first_period and self.in_epanet.energy_kwh):
            return 0.0
        return round(system.energy_price * self.in_epanet.periods[system.first_period.loading].billed_kwh, 6)

    @property
    def total_cost(self) -> float:
        return round(self.cost + self.energy_cost, 6)

    @cached_property
    def operating(self) -> SimulationResults:
        """EPANET's results in the scenario where average pressure and its like are measured."""
        return self._engine(self.problem).results(self.design, [self.problem.system.operating_scenario])

    def value_of(self, objective: Objective) -> float:
        """Of a measure of how the network runs, in the unit of result.json."""
        assert objective.of_operating
        value = float(objective.of_operating(self.problem.system.network, self.operating.operating())[0])
        return round(value / (self.problem.length_m if objective.unit == "m" else 1.0), 6)

    @cached_property
    def objective(self) -> float:
        """In the unit of result.json."""
        if (objective := self.problem.objective).is_cost:
            return self.total_cost
        return self.value_of(objective) if objective.of_operating else self.problem.objective_of(self.design)

    @property
    def warnings(self) -> list[str]:
        return self.in_epanet.warnings.lines() + (self.day.warnings.lines() if self.day else [])

    @property
    def feasible(self) -> bool:
        return self.own.feasible

    @property
    def confirmed(self) -> bool:
        """It meets every limit, for as long as it was run, and EPANET has no objection."""
        return self.in_epanet.feasible and (not self.day or self.day.feasible) and not self.warnings

    @cached_property
    def waivers(self) -> list[UsedWaiver]:
        """Those that the design relies on."""
        return with_causes(used_waivers(self.own, self.proposed.system if self.proposed else None), self.findings)

    def waiver_lines(self) -> list[str]:
        """The waivers in sentences, and any that the run through the day relies on."""
        return waiver_sentences(self.waivers + (used_waivers(self.day) if self.day else []))

    def waivers_heading(self) -> str:
        if not self.proposed:
            return "Waived:"
        return "Waivers, some not accepted yet:" if self._already_waived else "Waivers that no one has accepted yet:"

    @property
    def _already_waived(self) -> int:
        """How many of the waivers are the problem's own, by its `waive`."""
        loadings = self.problem.system.loadings
        return bool(self.problem.waive) * sum(
            each.waiver.allowed
            == loadings[each.loading]
            .constraints[each.constraint.limit]
            .allowed_at(each.waiver.element, each.waiver.outage)
            for each in self.waivers
        )

    def with_waivers(self) -> str:
        count = len(self.waivers)
        return f", with {count:,} waiver{'s' * (count > 1)}" * (count > 0)

    def headline(self) -> str:
        if self.confirmed:
            return f"EPANET confirms the design{self.with_waivers()}."
        if self.proposed:
            new = f", of which {len(self.waivers) - self._already_waived:,} yet" * bool(self._already_waived)
            return (
                f"No design was found to meet every limit. This one meets the rest{self.with_waivers()}{new} to accept."
            )
        if not self.in_epanet.feasible:
            with_its_own = ", with its own constants," * self.has_own_constants
            return f"EPANET{with_its_own} finds the design infeasible."
        if self.day and not self.day.feasible:
            failed = self.day.system.loadings[self.day.failing[0].loading] if self.day.failing else None
            period = f"'{failed.name}'" if failed and failed.is_further else hours(self.day.system.loadings[0].period_s)
            return (
                f"The design meets the limits as they were set{self.with_waivers()}, but it is NOT feasible through"
                f" {period} in EPANET."
            )
        return f"The design meets the limits in EPANET{self.with_waivers()}, but EPANET gives warnings."

    def checked(self) -> str:
        """What it covers, and what it does not."""
        system, day = self.problem.system, self.problem.day
        parts = [_named(loading) for loading in system.written[:6]]
        parts += [f"{len(system.written) - 6:,} more loadings"] * (len(system.written) > 6)
        text = "Checked: " + "; ".join(parts)
        if system.outages:
            text += f"; each with {len(system.outages):,} burst{'s' * (len(system.outages) > 1)} in turn"
        if day and day.loadings:
            text += f"; then every step of {hours(day.period_s)}, with the file's own demands"
        if further := [each for each in (*system.loadings, *(day.loadings if day else ())) if each.is_further]:
            names = [
                each.name + f" (at up to {each.most_moments} moments)" * bool(each.most_moments) for each in further
            ]
            text += ". Also, strictly: " + "; ".join(names[:6] + [f"{len(names) - 6:,} more"] * (len(names) > 6))
        if self.problem.verify == "as_written" and system.network.operation.varies:
            text += ". Only these were run, as they are written"
        followed = {each.derived_from for each in further if each.follows}
        if system.network.operation.has_rules and any(
            k.at_s and i not in followed for i, k in enumerate(system.written)
        ):
            text += ". [RULES] do NOT act in a steady state, so what they switch is as at time 0"
        text += f". It was NOT run through the day, since {day.why_not}" if day and day.why_not else ""
        return f"{text}. EPANET's version is {EPANET_VERSION}."

    def record(self) -> dict[str, Any]:
        """What `result.json` and `evaluate --json` say of it."""
        return {
            "epanet_feasible": self.in_epanet.feasible,
            "period_hours": self.problem.period_s / HOUR_S,
            "holds_through_period": self.holds_through_period,
            "period_failures": self.day.failures() if self.day else [],
            "energy_kwh": self.energy_kwh,
            "energy_cost": self.energy_cost,
            "total_cost": self.total_cost,
            "epanet_version": EPANET_VERSION,
            "epanet_warnings": self.warnings,
            "verification": self.headline(),
            "confirmed": self.confirmed,
            "verify": self.problem.verify,
            "checked": self.checked(),
            "waivers": len(self.waivers),
        }


def described(loading: Loading) -> str:
    if loading.at_rest:
        return "pressure ratings at rest"
    what = (
        f"every step of {hours(loading.period_s)}"
        if loading.period_s
        else f"a steady state at {clock(loading.at_s) if loading.at_s else 'time 0'}"
    )
    if count := len(loading.fires_m3s):
        what += f", for {f'each of {count:,} hydrants' if count > 1 else 'one hydrant'}"
    return what + f", with {loading.multiplier:g} times the demand" * (loading.multiplier != 1)


def _named(loading: Loading) -> str:
    what = described(loading)
    return (
        what if loading.at_rest or loading.name in ("time 0", hours(loading.period_s)) else f"{loading.name} ({what})"
    )
