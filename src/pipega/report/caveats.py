"""What one who signs a design must know beside the verdict, in sentences."""

import numpy as np

from pipega.errors import some
from pipega.model.loadings import Allowance
from pipega.model.system import System
from pipega.network.versions import version_differences
from pipega.report.outcome import Outcome
from pipega.verification.check import Verification
from pipega.verification.diagnosis import throttled_pumps

_MOST_NAMED, _MOST_LINES = 12, 20


def caveats(outcome: Outcome) -> list[str]:
    verification, result, network = outcome.verification, outcome.result, outcome.verification.problem.system.network
    lines = []
    if verification.has_own_constants:
        lines.append(
            "The problem sets its own Hazen-Williams constants, under which the design is"
            f" {'feasible' if verification.own.feasible else 'infeasible'}. EPANET uses its own, and the"
            " design's pressures here are EPANET's."
        )
    if result and not result.feasible and verification.own.feasible:
        lines.append("The search's own check finds this design infeasible, so it is at the very edge of a limit.")
    if outcome.interrupted:
        lines.append("The search was interrupted, so better designs may exist.")
    return lines + version_differences(network.inp) + throttled_pumps(verification)


def eased_limits(verification: Verification) -> list[str]:
    """Where only as much was asked as the file's own pipes give. Each line names its loadings, if there are several."""
    found: dict[str, list[str]] = {}
    for system in (run.system for run in (verification.in_epanet, verification.day) if run):
        for index, loading in enumerate(system.loadings):
            lines = _eased_floors(system, index)
            if loading.allowances:
                lines += _eased(system, loading.allowances[None], bool(loading.period_s))
            with_outage = [
                _eased(system, asked, True) for outage, asked in loading.allowances.items() if outage is not None
            ]
            if any(set(eased) - set(lines) for eased in with_outage):
                lines.append("Tanks, pumps and valves that do worse still while a pipe is burst")
            if any((asked.floor_head_m < loading.floor_head_m).any() for asked in loading.allowances.values()):
                lines.append("Junctions with no demand whose pressure falls below 0, or further, while a pipe is burst")
            for line in lines:
                found.setdefault(line, []).append(loading.name)
    is_alone = len(verification.problem.system.loadings) == 1 and not verification.day
    lines = [f"{line}." if is_alone else f"{line} (in {some(names)})." for line, names in found.items()]
    return lines[:_MOST_LINES] + [f"And {len(lines) - _MOST_LINES:,} more."] * (len(lines) > _MOST_LINES)


def _eased(system: System, asked: Allowance, is_period: bool) -> list[str]:
    network, units = system.network, system.network.units
    dry, low_end, spilling = [], [], []
    for row, tank in enumerate(network.operation.tanks if is_period else []):
        name = f"tank {network.node_ids[tank.node]}"
        if asked.eased_lowest[row]:
            dry.append(name)
        drop_m = tank.initial_head_m - max(asked.end_head_m[row], tank.min_head_m)
        if asked.eased_end[row] and drop_m > 1e-3:
            low_end.append(f"{name} by {drop_m / units.length_m:.3g} {units.length}")
        if asked.may_overflow[row]:
            spilling.append(name)
    failing = [f"{network.links[k].kind} {network.links[k].id}" for k in np.flatnonzero(asked.may_fail).tolist()]
    groups = {
        "May run dry": dry,
        "May end the period lower than it began": low_end,
        "May overflow": spilling,
        "May fail to deliver its head or setting": failing,
    }
    return [f"{what}: {some(names, _MOST_NAMED)}" for what, names in groups.items() if names]


def _eased_floors(system: System, loading: int) -> list[str]:
    network, floor_m = system.network, system.loadings[loading].floor_head_m - system.network.elevation_m
    units, eased = network.units, np.flatnonzero(np.isfinite(floor_m) & (floor_m < -1e-9))
    names = [
        f"junction {network.junction_ids[k]} down to {floor_m[k] / units.length_m:,.2f} {units.length}"
        for k in eased[np.argsort(floor_m[eased], kind="stable")].tolist()
    ]
    return [f"May have negative pressure, as it has no demand: {some(names, _MOST_NAMED)}"] * bool(names)
