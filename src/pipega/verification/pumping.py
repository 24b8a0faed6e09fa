"""What must be known beside new controls for pumps: whether the bills compare, and what other demands would do."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from pipega.errors import some
from pipega.metrics.pumps import MAX_STARTS
from pipega.metrics.tanks import END_LEVEL, TANK_REFILL
from pipega.model.loadings import Loading, hours
from pipega.model.objectives import ENERGY_BILL
from pipega.model.results import SimulationResults
from pipega.verification.assessment import Assessment
from pipega.verification.check import Verification
from pipega.verification.drawing import lowest_served

OTHER_DEMANDS = (0.9, 1.1)
_NOTICED_M = 0.01


def storage_gain_m3(results: SimulationResults) -> float:
    """In all tanks, from the start of a period to its end."""
    tanks, end_m = results.system.network.operation.tanks, END_LEVEL.values(results)[-1]
    volumes = (np.interp([k.initial_head_m, end], k.head_m, k.volume_m3) for k, end in zip(tanks, end_m, strict=True))
    return float(sum(after - before for before, after in volumes))


def pumping_cautions(verification: Verification, existing: Verification | None) -> Iterator[str]:
    system = verification.problem.system
    if not system.pump_controls:
        return
    network, replaced = system.network, {each.pump.id for each in system.pump_controls}
    if kept := [link.id for link in network.links if link.operators and link.id not in replaced]:
        yield f"The file's controls on {some(kept)} stay as they are. Check any that were meant to act with a pump."
    if not (existing and existing.operating.solved and verification.operating.solved):
        return
    before, tanks = existing.operating, existing.problem.system.network.operation.tanks
    fall_m = [tank.initial_head_m for tank in tanks] - END_LEVEL.values(before)[-1]
    is_dry = before.tank_low_m.min(axis=0) <= [tank.min_head_m for tank in tanks]
    low = [
        f"tank {network.node_ids[network.tank_nodes[tank]]} "
        + ("run dry" if is_dry[tank] else f"end {network.display.told(fall_m[tank], 'm', is_length=True):.2f} low")
        for tank in np.flatnonzero((fall_m > _NOTICED_M) | is_dry).tolist()
    ]
    if low:
        yield f"The existing operation lets {some(low)}, so its bill leaves out water that must be pumped later."
    more_m3 = storage_gain_m3(verification.operating) - storage_gain_m3(before)
    if abs(more_m3) > _NOTICED_M * sum(tank.area_m2(np.array(tank.initial_head_m)) for tank in tanks):
        amount = f"{abs(more_m3) / network.display.length_m**3:,.0f} {network.display.length}³"
        more, reading = ("more", "understates") if more_m3 > 0 else ("less", "overstates")
        yield (
            f"The new controls end with {amount} {more} in store than the existing ones, so the difference between"
            f" their bills {reading} the saving."
        )


def other_demands(verification: Verification) -> Iterator[dict[str, Any]]:
    """The first period with less demand and with more; and if its customers are served, the longer run too."""
    problem, day, longer = verification.problem, verification.operating.loading, verification.longer_run

    def assessed(loading: Loading, factor: float) -> Assessment:
        scaled = replace(
            loading,
            name=hours(loading.period_s),
            multiplier=loading.multiplier * factor,
            set_demand_m3s={junction: factor * flow for junction, flow in loading.set_demand_m3s.items()},
            derived_from=None,
        )
        return verification.assess(replace(problem, system=replace(problem.system, loadings=[scaled], outages=())))

    for factor in OTHER_DEMANDS:
        runs = [assessed(day, factor)]
        if longer and all(each.limit in (TANK_REFILL, MAX_STARTS) for each in runs[0].violations()):
            runs.append(assessed(longer.loading, factor))
        results, network = runs[0].periods[0], problem.system.network
        bill = float(ENERGY_BILL.of_operating(network, results.operating())[0])  # type: ignore[misc]
        yield {
            "demand_multiplier": factor,
            "energy_bill": round(bill, 6) if results.solved else None,
            f"lowest_pressure_{network.units.length}": lowest_served(runs[0]),
            "feasible": all(run.feasible for run in runs),
            "failures": [failure for run in runs for failure in run.failures(most=1) if not failure.startswith("and ")][
                :3
            ],
        }
