"""What one who signs a design must know beside the verification, in sentences. None of it makes a design infeasible."""

from collections.abc import Iterator

import numpy as np

from pipega.engines.epanet.model import Model
from pipega.engines.epanet.running import is_fatal, solve_as_written, solve_closely
from pipega.errors import some
from pipega.metrics.pressure import MIN_PRESSURE
from pipega.model.system import System
from pipega.network.toolkit import EN
from pipega.network.units import DAY_S
from pipega.network.versions import version_differences
from pipega.spec.decisions.new_pumps import UNPRICED
from pipega.verification.check import FORTNIGHT_S, Verification
from pipega.verification.diagnosis import throttled_pumps
from pipega.verification.pumping import pumping_cautions

_MOST_NAMED = 12
_LONG_FIRE_S, _MOST_FIRES = 4 * 3600, 500
_UNLIMITED_SHARE = 0.1
_USUAL_ACCURACY, _VISIBLE_M = 0.0011, 0.05  # just above EPANET's default; and a difference that a checker would query
_FORCED_M, _FORCED_SHARE = 5.0, 0.1  # an inflow is told of if its pressure rises by more than both


def cautions(verification: Verification, existing: Verification | None) -> list[str]:
    """Some compare the design with the `existing` network, if that is given."""
    problem = verification.problem
    lines = [*problem.system.unchecked, *(problem.day.unchecked if problem.day else ())]
    lines += _own_constants(verification)
    lines += _hydrants(problem.system)
    lines += [*_unpriced(problem.system), *_fire_reserves(verification)]
    lines += [*_unlimited(verification), *_coarse_accuracy(verification)]
    lines += pumping_cautions(verification, existing)
    if problem.verify == "strict":
        lines += [*_high_at_rest(verification), *_fails_later(verification), *_forced_inflows(verification, existing)]
    return lines + throttled_pumps(verification, existing) + version_differences(problem.system.network.inp)


def untested_hydrants(system: System) -> list[str]:
    """The junctions at which no fire is tried, if there is any fire."""
    tested = {junction for loading in system.loadings for junction in loading.fires_m3s}
    return [
        name for junction, name in enumerate(system.existing_network.junction_ids) if tested and junction not in tested
    ]


def _unpriced(system: System) -> Iterator[str]:
    if not system.energy_price and any(each.kind in ("pump", "booster") for each in system.equipment):
        yield UNPRICED


def _fire_reserves(verification: Verification) -> Iterator[str]:
    """A fire is a steady state, in which the smallest tank gives as much as the largest."""
    system, network = verification.problem.system, verification.problem.system.network
    tanks, old = network.operation.tanks, system.existing_network.operation.tanks
    new = [k for k, tank in enumerate(tanks) if k >= len(old) or not np.array_equal(tank.volume_m3, old[k].volume_m3)]
    fires = [each for each in system.all_scenarios if each.hydrant is not None and each.outage is None][-_MOST_FIRES:]
    least = dict.fromkeys(new, (float(_LONG_FIRE_S), ""))
    for run in verification.problem.solver.each_group(verification.design, fires) if new and fires else ():
        for k in new:
            held_m3 = (run.tank_head_m[:, k] - tanks[k].min_head_m) * tanks[k].area_m2(run.tank_head_m[:, k])
            lasts_s = np.where(
                run.tank_inflow_m3s[:, k] < 0, held_m3 / np.abs(run.tank_inflow_m3s[:, k]).clip(1e-9), np.inf
            )
            least[k] = min(least[k], (lasts_s.min(), system.scenario_name(run.scenarios[int(lasts_s.argmin())])))
    for k, (seconds, fire) in least.items():
        if fire:
            yield (
                f"A fire's duration is not checked, and tank {network.node_ids[tanks[k].node]} would be empty after"
                f" about {seconds / 60:.0f} min ({fire}). For a longer one, offer only larger tanks."
            )


def _own_constants(verification: Verification) -> Iterator[str]:
    if verification.has_own_constants:
        yield (
            "The problem sets its own Hazen-Williams constants, under which the design is"
            f" {'feasible' if verification.own.feasible else 'infeasible'}. EPANET uses its own, and the"
            " design's pressures here are EPANET's."
        )


def _hydrants(system: System) -> Iterator[str]:
    if names := untested_hydrants(system):
        count = (
            f"{len(names):,} junctions are not tested as hydrants"
            if names[1:]
            else "1 junction is not tested as a hydrant"
        )
        yield f"{count}: {some(names, _MOST_NAMED)}. To test more, name them with --hydrants, or use --junctions all."


def _unlimited(verification: Verification) -> Iterator[str]:
    draws = np.any([loading.draws for loading in verification.problem.system.written], axis=0)
    waived = {
        each.waiver.element
        for each in verification.waivers
        if each.constraint.limit == MIN_PRESSURE and np.isinf(each.waiver.allowed) and each.waiver.outage is None
        if draws[each.waiver.element] and not each.system.loadings[each.loading].is_further
    }
    if verification.problem.pipes and len(waived) > _UNLIMITED_SHARE * draws.sum():
        yield (
            f"At {len(waived):,} of the {draws.sum():,} junctions with demand, the minimum pressure is waived outright,"
            " so the pipes that serve them may be far too small. Cure the cause, and design again before building."
        )


def _coarse_accuracy(verification: Verification) -> Iterator[str]:
    """A period is verified at the file's own accuracy too, but a steady state only at a fine one."""
    system, network = verification.in_epanet.system, verification.in_epanet.system.network
    if system.first_period or not verification.in_epanet.solved:
        return
    model = Model(system, None, (verification.inp, system.pipes_of(verification.design)))
    if (accuracy := model.own_options[EN.EN_ACCURACY]) <= _USUAL_ACCURACY:
        return
    solve_as_written(model)
    coarse = model.project.node_values(EN.EN_HEAD)
    is_solved = not is_fatal(solve_closely(model, (1e-5, 1e-4)))
    gaps = np.abs(model.project.node_values(EN.EN_HEAD) - coarse)[: network.junction_count][system.supplied]
    if is_solved and (gap_m := gaps.max(initial=0.0) * network.units.length_m) > _VISIBLE_M:
        yield (
            f"The file's accuracy of {accuracy:g} is so coarse that pressing Run gives pressures up to"
            f" {network.display.told(gap_m, 'm'):.2g} from the true ones given here. Set it to 0.00001 to see these."
        )


def _high_at_rest(verification: Verification) -> Iterator[str]:
    if high := verification.at_rest and verification.at_rest.violations():
        yield (
            f"At rest, with no demand and any tanks full, junction {some([k.element for k in high], _MOST_NAMED)} would"
            f" be above the maximum pressure. The worst is {high[0].element}, with {high[0].value:,.1f} {high[0].unit}"
            f" against {high[0].required:,.1f}."
        )


def _fails_later(verification: Verification) -> Iterator[str]:
    if (run := verification.fortnight) and run.failing:
        days, failure = FORTNIGHT_S // DAY_S, run.failures(most=1)[0]
        yield (
            f"It fails within {days} days, past what the verification covers: {failure}."
            " To design for that, ask for a longer period."
        )


def _forced_inflows(verification: Verification, existing: Verification | None) -> Iterator[str]:
    """EPANET gives a negative demand whatever head it needs, so narrow pipes there cost a design nothing."""
    system, network = verification.problem.system, verification.problem.system.network
    if not system.inflows or not existing or not verification.own.solved:
        return
    after_m, before_m = (
        each.own.highest_head_m[system.inflows] - network.elevation_m[system.inflows]
        for each in (verification, existing)
    )
    for place in np.flatnonzero(after_m - before_m > np.maximum(_FORCED_M, _FORCED_SHARE * before_m))[:3]:
        after, before = (f"{network.display.told(each[place], 'm'):,.0f}" for each in (after_m, before_m))
        yield (
            f"The inflow at junction {network.junction_ids[system.inflows[place]]} needs a pressure of {after}, against"
            f" {before} in the existing network. EPANET gives it that for nothing; set it a maximum (--nodes)."
        )
