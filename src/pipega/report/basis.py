"""The basis of design: what a run was given and what it assumed, for a checker. Tables are in the network's units."""

import platform
from collections.abc import Iterator
from typing import Any

import numpy as np

from pipega import __version__
from pipega.errors import some
from pipega.model.loadings import Loading
from pipega.model.system import System
from pipega.network.toolkit import EPANET_VERSION
from pipega.network.units import DIAMETER_M
from pipega.report.handover import Rows
from pipega.spec.compiled import CompiledProblem
from pipega.verification.check import described

_FORMULAS = {"H-W": "Hazen-Williams", "D-W": "Darcy-Weisbach", "C-M": "Chezy-Manning"}
_MOST_LISTED = 40


def given_rows(problem: CompiledProblem) -> Rows:
    """Every key that the problem was given, whatever it is, and then what holds without being said."""
    system, network = problem.system, problem.system.network
    rules = dict.fromkeys(
        each.limit.title for k in system.loadings for each in k.constraints.values() if not np.all(each.is_asked)
    )
    assumed = {
        "waive": "only where the existing network misses a rule",
        "waiver_tolerance": f"{network.display.told(problem.waiver_tolerance_m, 'm'):.3g}",
        "verify": problem.verify.replace("_", " "),
        "rules that always hold": ", ".join(rules),
        "head loss": _FORMULAS[network.formula],
        "demand": "pressure-driven" if network.pressure_driven else "met in full, whatever the pressure",
        "versions": f"pipega {__version__}, EPANET {EPANET_VERSION}, Python {platform.python_version()}",
    }
    given = {str(key).lower(): value for key, value in problem.given.items() if value is not None}
    rows = []
    for key, value in (given | {key: value for key, value in assumed.items() if key not in given}).items():
        has_entries = isinstance(value, list) and all(isinstance(entry, dict) for entry in value)
        rows += [
            {"item": key, "value": words} for entry in (value if has_entries else [value]) if (words := _said(entry))
        ]
    return rows


def _said(value: Any, is_inner: bool = False) -> str:
    if isinstance(value, dict):
        words = "; ".join(f"{key}: {said}" for key, each in value.items() if (said := _said(each, True)))
        return f"({words})" if is_inner and words else words
    if isinstance(value, list):
        return some((_said(each, True) for each in value), _MOST_LISTED)
    return "none" * is_inner if value is None else str(value)


def loading_rows(system: System) -> Rows:
    units = system.network.units

    def flow(flow_m3s: float) -> float:
        return float(f"{flow_m3s / units.flow_m3s:.6g}")

    return [
        {
            "loading": loading.name,
            "run": described(loading),
            "demand_multiplier": loading.multiplier,
            "demands_from_a_table": len(loading.set_demand_m3s) or None,
            f"peak_demand_{units.flow}": flow(loading.peak_m3s(system.network).sum()),
            f"largest_fire_flow_{units.flow}": flow(max(loading.fires_m3s.values())) if loading.fires_m3s else None,
        }
        for loading in system.written
    ]


def limit_rows(system: System) -> Rows:
    """Each limit that was set, in each loading, before any waiver. A table of them may give a range."""
    return [{"loading": loading.name} | row for loading in system.written for row in _limits(system, loading)]


def _limits(system: System, loading: Loading) -> Iterator[dict[str, Any]]:
    for limit, constraint in loading.constraints.items():
        metric, required = limit.metric, constraint.required_anywhere
        applies = np.isfinite(required) & constraint.is_asked
        if metric.element == "pipe":
            applies &= system.network.is_pipe & system.existing.is_built
        if not len(elements := np.flatnonzero(applies)):
            continue
        bounds = (required - (metric.datum(system.network) if metric.datum else 0))[elements]
        low, high = (
            round(k / metric.units[metric.unit(system.network)], 4) + 0.0 for k in (bounds.min(), bounds.max())
        )
        count = f"{len(elements):,} {metric.element}{'s' * (len(elements) > 1)}"
        yield {
            "limit": limit.name,
            "required": float(low),
            "up_to": float(high) if high > low else None,
            "unit": metric.unit(system.network),
            "applies_to": "new pipes" if constraint.new_pipes_only else count,
        }


def price_rows(problem: CompiledProblem) -> Rows:
    """Each price that some pipe was offered, with any factor on it."""
    network, unit = problem.system.network, problem.diameter_unit
    offered = {
        (option.action, option.size_m, option.product, option.cost_per_m)
        for options in {each.options for each in problem.system.interventions}
        for option in options.listed
        if option.cost_per_m
    }
    works: dict[tuple[float, str, float], list[str]] = {}
    for action, size_m, product, cost in sorted(offered):
        works.setdefault((size_m, product, cost), []).append("new" if action == "size" else action)
    return [
        {"work": ", ".join(actions), f"size_{unit}": round(size_m / DIAMETER_M[unit], 6), "product": product}
        | {f"cost_per_{network.units.length}": round(cost * network.units.length_m, 6)}
        for (size_m, product, cost), actions in works.items()
    ]
