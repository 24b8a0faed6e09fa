"""The nearest that a design comes to each limit as it was required, before any waiver."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pipega.model import measures as m
from pipega.model.constraints import Limit
from pipega.model.results import SimulationResults


class Case(NamedTuple):
    """One limit in one loading, over all its steps or fires."""

    loading: int
    outage: int | None
    limit: Limit


class Least(NamedTuple):
    """By element."""

    slack: np.ndarray  # infinite where the limit does not apply, or nothing was solved
    time_s: np.ndarray


LeastSlacks = dict[Case, Least]


def least_slacks(groups: Iterable[SimulationResults], found: LeastSlacks | None = None) -> LeastSlacks:
    """Of one design, added to any already `found`. A state that is not solved tells nothing, and is left out."""
    found = {} if found is None else found
    for results in (run for group in groups for run in (group, *group.other_runs)):
        scenarios, loading = results.scenarios, results.loading
        if results.time_s is None:
            time_s, solved = np.nan_to_num(results.when_s, nan=loading.at_s), results.status == m.SOLVED
        else:
            time_s = results.time_s
            solved = np.arange(len(time_s)) < len(time_s) - (not results.solved)
        outages = np.array([-1 if each.outage is None else each.outage for each in scenarios])
        for limit, constraint in loading.constraints.items():
            slack = (
                replace(constraint, waivers=()).slack(results, scenarios)
                if constraint.waivers
                else results.slacks[limit]
            )
            for outage in np.unique(outages).tolist():
                counted = np.where((solved & (outages == outage))[:, None], slack, np.inf)
                new = Least(counted.min(axis=0), time_s[counted.argmin(axis=0)])
                old = found.setdefault(Case(scenarios[0].loading, None if outage < 0 else outage, limit), new)
                worse = new.slack < old.slack
                old.slack[worse], old.time_s[worse] = new.slack[worse], new.time_s[worse]
    return found
