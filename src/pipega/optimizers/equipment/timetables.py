"""Timetables by dynamic programming over the slots of the day.

Each that is kept goes on with every choice for the next slot, from its exact levels. Of those that store about the
same water and have switched as often, the cheapest are kept. It suits a few pumps whose tanks rise and fall together.
"""

from itertools import product
from math import prod

import numpy as np

from pipega.engines.extended.slots import Reached, Slots
from pipega.metrics.tanks import TANK_REFILL
from pipega.model.pump_controls import Timetable
from pipega.model.system import System
from pipega.network.units import DAY_S
from pipega.optimizers.evaluator import Evaluator
from pipega.spec.equipping import equipped

STEP_S = 300
_BUCKETS = 60  # of each tank's depth, and of all the water stored
_FEWEST_KEPT = 20


def programmed(evaluator: Evaluator, design: np.ndarray, runs_a_slot: int) -> tuple[np.ndarray, np.ndarray]:
    """Designs like this one but for their timetables; and by design, their bills and how far their tanks end short.

    There are none unless every control is a timetable with the same slots. `runs_a_slot` counts as so many evaluations.
    """
    whole, nothing = evaluator.problem.system, (design[None][:0], np.empty((2, 0)))
    tables = {each: own for each, own in whole.pump_controls.items() if isinstance(each, Timetable)}
    if len(tables) < len(whole.pump_controls) or len({each.slot_s for each in tables}) > 1:
        return nothing
    kept = runs_a_slot // (ways := prod(len(each.speeds) for each in tables))
    if kept < max(_FEWEST_KEPT, 2 * ways) or evaluator.problem.solver.is_reference or not whole.first_period:
        return nothing
    system, first = equipped(whole, design, is_final=False), next(iter(tables))
    slots = Slots(system, whole.first_period, max(STEP_S, system.network.operation.step_s))
    choices = np.array(list(product(*(range(len(each.speeds)) for each in tables))))
    columns = np.array([range(own.start, own.stop) for own in tables.values()])  # by [pump, slot]
    most_starts = np.array([np.inf if each.max_starts is None else each.max_starts for each in tables])
    designs, reached = design[None], slots.start()
    for slot, from_s in enumerate(range(0, first.cycle_s, first.slot_s)):
        if slot:
            rows = _most_promising(system, reached, _switchings(designs, columns[most_starts < np.inf, :slot]).sum(1))
            designs, reached = designs[rows[:kept]], reached.at(rows[:kept])
        parents = np.repeat(np.arange(len(designs)), len(choices))
        designs = designs[parents]
        designs[:, columns[:, slot]] = np.resize(choices, (len(designs), len(tables)))
        is_allowed = (_switchings(designs, columns[:, : slot + 1]) <= 2 * most_starts).all(axis=1)
        designs, reached = designs[is_allowed], reached.at(parents[is_allowed])
        evaluator.spend(-(-len(designs) // columns.shape[1]))
        reached, holds = slots.run(designs, reached, from_s, min(first.slot_s, first.cycle_s - from_s))
        if not holds.any():
            return nothing
        designs, reached = designs[holds], reached.at(holds)
    required_m = system.bound(TANK_REFILL, system.loadings[whole.first_period.loading])
    short_m = np.maximum(required_m - reached.tank_head_m, 0.0).sum(axis=1)
    return designs, np.array([_bills(system, reached), short_m])


def _switchings(designs: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """By [design, pump]. However the day ends, half of them, rounded up, are starts."""
    return np.diff(designs[:, columns] > 0, axis=2).sum(axis=2)


def _bills(system: System, reached: Reached) -> np.ndarray:
    """So far."""
    operation = system.network.operation
    prices = np.array([pump.price_per_kwh for pump in operation.pumps])
    return (
        reached.billed_kwh @ prices * DAY_S / min(operation.duration_s or DAY_S, DAY_S)
        + operation.demand_charge * reached.peak_kw
    )


def _most_promising(system: System, reached: Reached, switchings: np.ndarray) -> np.ndarray:
    """The cheapest of each class comes before the second of any. Water in store is worth what it has cost."""
    tanks, bills = system.network.operation.tanks, _bills(system, reached)
    empty_m, full_m = (np.array([getattr(tank, key) for tank in tanks]) for key in ("min_head_m", "max_head_m"))
    held_m3 = (full_m - empty_m) * [tank.area_m2(np.array(tank.initial_head_m)) for tank in tanks]
    shares = (reached.tank_head_m - empty_m) / np.maximum(full_m - empty_m, 1e-9)
    stored = shares @ held_m3 / (held_m3.sum() or 1.0)
    worth = max(0.0, float((stored - stored.mean()) @ bills) / (len(stored) * stored.var() + 1e-12))
    rows = np.argsort(bills - worth * stored, kind="stable")
    states = np.column_stack([shares * _BUCKETS, switchings]).astype(np.int64)
    rows = rows[np.sort(np.unique(states[rows], axis=0, return_index=True)[1])]
    bucket = (stored[rows] * _BUCKETS).astype(np.int64)
    return rows[np.lexsort((_places(bucket), _places(bucket + 2 * _BUCKETS * switchings[rows])))]


def _places(classes: np.ndarray) -> np.ndarray:
    """How many of its class come before each."""
    order, places = np.argsort(classes, kind="stable"), np.empty(len(classes), np.int64)
    places[order] = np.arange(len(classes)) - np.searchsorted(classes[order], classes[order])
    return places
