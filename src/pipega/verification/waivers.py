"""The waivers that a design relies on: as the rows of waivers.csv, and in sentences."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pipega.errors import some
from pipega.metrics.worst import Case
from pipega.model import measures as m
from pipega.model.constraints import Constraint, Waiver
from pipega.model.loadings import HOUR_S, Scenario
from pipega.model.system import System
from pipega.spec.waiver_table import COLUMNS
from pipega.spec.waivers import AS_EXISTING, FAILS_AS_EXISTING
from pipega.spec.waiving import UNREACHABLE
from pipega.verification.assessment import Assessment
from pipega.verification.findings import Finding
from pipega.verification.margins import element_name

_DECIMALS = 4
_MOST_NAMED, _MOST_LINES = 8, 20


class UsedWaiver(NamedTuple):
    """One without which the design would be infeasible."""

    system: System
    loading: int
    constraint: Constraint
    waiver: Waiver
    slack: float  # the design's, against what is required
    time_s: float

    @property
    def when(self) -> str:
        return self.system.scenario_name(Scenario(self.loading, self.waiver.outage))

    def row(self) -> dict[str, Any]:
        """`allowed` is empty where a limit is waived outright."""
        network, limit, element = self.system.network, self.constraint.limit, self.waiver.element
        required = self.constraint.required_at(element)

        def shown(value: float) -> float | None:
            return round(limit.metric.shown(network, element, value), _DECIMALS) + 0.0 if np.isfinite(value) else None

        allowed = shown(self.waiver.allowed)
        if allowed is not None:  # rounded outwards, so that the table, read back, allows no less
            exact = limit.sign * limit.metric.shown(network, element, self.waiver.allowed)
            allowed = limit.sign * math.floor(exact * 10**_DECIMALS + 1e-3) / 10**_DECIMALS + 0.0
        values = (
            limit.name,
            limit.metric.element_id(network, element),
            self.when,
            shown(required),
            allowed,
            shown(self.waiver.existing),
            shown(required + limit.sign * self.slack),
            limit.metric.unit(network),
            round(self.time_s / HOUR_S, 3),
            self.waiver.cause,
        )
        return dict(zip(COLUMNS, values, strict=True))


def used_waivers(assessment: Assessment, system: System | None = None) -> list[UsedWaiver]:
    """Of the assessment's own system, or of one that differs from it only in its waivers.

    Tanks, pumps and valves come first, as they cause the rest; and within each limit, the worst.
    """
    system = system or assessment.system
    used = [
        each
        for index, loading in enumerate(system.loadings)
        for constraint in loading.constraints.values()
        for each in _used(assessment, system, index, constraint)
    ]

    def order(each: UsedWaiver) -> tuple[bool, str, int, float]:
        limit = each.constraint.limit
        return limit.metric.element in ("junction", "pipe"), limit.name, each.loading, each.slack

    return sorted(used, key=order)


def _used(assessment: Assessment, system: System, loading: int, constraint: Constraint) -> Iterator[UsedWaiver]:
    """A waiver for one outage is used only if the design needs more then than the loading's own allows."""
    limit = constraint.limit
    loosest = {(k.outage, k.element): k for k in sorted(constraint.waivers, key=lambda k: -limit.sign * k.allowed)}
    used: dict[tuple[int | None, int], UsedWaiver] = {}
    for outage in (None, *system.outages) if loosest else ():
        if not (least := assessment.least_slacks.get(Case(loading, outage, limit))):
            continue
        for element in np.flatnonzero(least.slack * limit.weight < -m.TOLERANCE_M).tolist():
            slack, waiver = float(least.slack[element]), loosest.get((None, element))
            if not waiver or slack < limit.sign * (waiver.allowed - constraint.required_at(element)):
                waiver = loosest.get((outage, element), waiver)
            if waiver and ((key := (waiver.outage, element)) not in used or slack < used[key].slack):
                used[key] = UsedWaiver(system, loading, constraint, waiver, slack, float(least.time_s[element]))
    yield from used.values()


def with_causes(used: list[UsedWaiver], findings: Sequence[Finding]) -> list[UsedWaiver]:
    """Add what a diagnosis found to each reason that pipega itself gave."""
    found = {
        (each.limit, element): each.cause + f" ({each.culprit})" * bool(each.culprit)
        for each in reversed(findings)
        for element in each.elements
    }

    def explained(each: UsedWaiver) -> UsedWaiver:
        cause = found.get((each.constraint.limit.name, each.waiver.element))
        if not cause or each.waiver.cause not in (AS_EXISTING, FAILS_AS_EXISTING, UNREACHABLE):
            return each
        return each._replace(waiver=each.waiver._replace(cause=f"{cause}: {each.waiver.cause}"))

    return list(map(explained, used))


def waiver_sentences(used: list[UsedWaiver]) -> list[str]:
    """One for each limit, written loading and reason, with each element at its loosest. The table has the rest.

    Where only further loadings need a waiver, the first of them is named, and not the written one.
    """

    def key(each: UsedWaiver) -> tuple[Any, ...]:
        origin = each.system.loadings[each.loading].derived_from
        written = each.system.loadings[each.loading if origin is None else origin]
        return each.constraint.limit, written.name, each.waiver.element, each.waiver.cause.rpartition(": ")[2]

    first = {key(each): each.system.loadings[each.loading] for each in sorted(used, key=lambda each: -each.loading)}
    groups: dict[tuple[str, str, str], dict[str, str]] = defaultdict(dict)
    for each in sorted(used, key=lambda each: each.constraint.limit.sign * each.waiver.allowed):
        row, (limit, *_, reason) = each.row(), key(each)
        when = first[key(each)].name + ", with a burst" * (each.waiver.outage is not None)
        told = partial(limit.metric.told, each.system.network)
        allowed = "outright" if row["allowed"] is None else f"to {told(row['allowed']):,.2f}"
        name = element_name(each.system.network, limit, each.waiver.element)
        groups[limit.title, when, reason].setdefault(name, f"{name} {allowed}")
    titles = list(dict.fromkeys(each.constraint.limit.title for each in used))
    lines = [
        f"{title.capitalize()} ({when}; {reason}): {some(groups[title, when, reason].values(), _MOST_NAMED)}."
        for title, when, reason in sorted(groups, key=lambda key: titles.index(key[0]))
    ]
    return lines[:_MOST_LINES] + [f"And {len(lines) - _MOST_LINES:,} more."] * (len(lines) > _MOST_LINES)
