"""One element against one limit, in the network's units and in words."""

import math
from dataclasses import dataclass
from typing import Any

from pipega.model.constraints import Limit
from pipega.model.loadings import Scenario, clock
from pipega.model.system import System
from pipega.network.model import Network


@dataclass(frozen=True)
class Margin:
    scenario: str  # with the time, in a period
    limit: Limit
    element: str
    value: float
    required: float
    margin: float
    unit: str
    words: str  # what is wrong, if the margin is negative
    index: int  # of the element

    def record(self) -> dict[str, Any]:
        fields = {name: value for name, value in vars(self).items() if name not in ("words", "index")}
        return fields | {"limit": self.limit.name}


def moment_name(system: System, scenario: Scenario, time_s: float) -> str:
    return system.scenario_name(scenario) + ("" if math.isnan(time_s) else f", at {clock(time_s)}")


def element_name(network: Network, limit: Limit, element: int) -> str:
    """Such as "junction 12"."""
    metric = limit.metric
    kind = network.links[element].kind if metric.element == "link" else metric.element
    return f"{kind} {metric.element_id(network, element)}"


def margin_of(network: Network, limit: Limit, when: str, element: int, value: float, slack: float) -> Margin:
    """From a value and its slack in SI units."""
    metric, unit = limit.metric, limit.metric.unit(network)
    shown, margin = metric.shown(network, element, value), float(slack / metric.units[unit])
    required = round(shown - limit.sign * margin, 6) + 0.0
    has, misses_by, bound = (metric.told(network, each) for each in (shown, abs(margin), required))
    side = "below" if limit.sign > 0 else "above"
    words = f"{metric.name} {has:.6g} is {misses_by:.3g} {side} {limit.bound_name} of {bound:.6g}"
    words = limit.explain(network, element, value, words) if limit.explain else words
    words = f"{element_name(network, limit, element)} ({when}): {words}"
    return Margin(when, limit, metric.element_id(network, element), shown, required, margin, unit, words, element)
