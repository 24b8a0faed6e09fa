"""The one broken limit that best explains why a state fails."""

from collections.abc import Collection, Iterable
from typing import NamedTuple

from pipega.metrics.tanks import TANK_LEVEL
from pipega.model import measures as m
from pipega.model.constraints import Limit
from pipega.model.results import SimulationResults
from pipega.verification.margins import element_name, moment_name


class Harm(NamedTuple):
    limit: Limit | None  # None where there is no solution
    element: int
    what: str  # such as "min pressure at junction 12"
    when: str
    rank: tuple[int, float]  # the least is the worst


def harm_in(results: SimulationResults, row: int | None = None, but: Collection[Limit] = ()) -> Harm | None:
    """Over all its moments, or in one steady scenario."""
    system, rows = results.system, slice(None) if row is None else slice(row, row + 1)
    if (status := results.status[rows]).any():
        scenario = results.scenarios[rows][int(status.argmax())]
        return Harm(None, 0, "supply", system.scenario_name(scenario), (0, 0.0))
    harms = []
    for limit, slack in ((limit, slack[rows]) for limit, slack in results.slacks.items() if limit not in but):
        moment, element = divmod(int(slack.argmin()), slack.shape[1])
        if (slack_m := slack[moment, element] * limit.weight) < -m.TOLERANCE_M:
            is_steady = results.time_s is None
            time_s = results.when_s[rows if is_steady else slice(None)][moment]
            when = moment_name(system, results.scenarios[rows][moment * is_steady], time_s)
            what = f"{limit.name.replace('_', ' ')} at {element_name(system.network, limit, element)}"
            # A tank that runs dry takes pressures with it, and is the cause.
            harms.append(Harm(limit, element, what, when, (1 if limit == TANK_LEVEL else 2, slack_m)))
    return _worst(harms)


def worst_harm(groups: Iterable[SimulationResults]) -> Harm | None:
    return _worst(harm for results in groups if (harm := harm_in(results)))


def _worst(harms: Iterable[Harm]) -> Harm | None:
    return min(harms, key=lambda harm: harm.rank, default=None)
