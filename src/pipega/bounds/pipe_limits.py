"""What the limits on pipes allow each option of each conduit, relaxed so that no feasible design is lost."""

from typing import NamedTuple

import numpy as np

from pipega.engines.native.conduits import Conduit
from pipega.metrics.pipes import MAX_HEADLOSS, MAX_VELOCITY, MIN_VELOCITY, PRESSURE_RATING
from pipega.model.system import System

SLACK_M = 1e-4  # limits are relaxed by this, which covers the hydraulic solver's tolerances many times over
_SLACK_SLOPE = 1e-8


class PipeLimits(NamedTuple):
    """By [scenario, entry], in either direction. Entries run conduit by conduit, and option by option."""

    least_flow_m3s: np.ndarray
    most_flow_m3s: np.ndarray
    loss_m: np.ndarray
    rating_m: np.ndarray  # by entry alone


def pipe_limits(system: System, conduits: list[Conduit], outage: np.ndarray) -> PipeLimits:
    loadings = [system.loadings[scenario.loading] for scenario in system.scenarios]
    by_link = [system.bounds(limit) for limit in (MIN_VELOCITY, MAX_VELOCITY, MAX_HEADLOSS, PRESSURE_RATING)]
    new_only = np.array([any(each.new_pipes_only for each in k.constraints.values()) for k in loadings])[:, None]
    counts = [len(conduit.is_open) for conduit in conduits]
    choices = np.concatenate([np.arange(count) for count in counts])
    least, most, loss, rating = np.zeros(outage.shape), np.full(outage.shape, np.inf), np.inf, np.inf
    for member, table in ((0, "speed"), (-1, "parallel_speed")):
        links = np.repeat([conduit.links[member] for conduit in conduits], counts)
        pipes = system.option_of(links, choices)
        slowest, fastest, steepest, over_rating_m = (bounds[:, links] for bounds in by_link)
        # NaN stands for a pipe that is shut, absent or spared, and fmin and fmax pass over it.
        speed = np.concatenate([conduit.tables[table] for conduit in conduits])
        speed = np.where(outage | (new_only & ~pipes.is_new), np.nan, speed)
        least, most = np.fmax(least, (slowest - SLACK_M) / speed), np.fmin(most, (fastest + SLACK_M) / speed)
        loss = np.fmin(loss, (steepest + _SLACK_SLOPE) * system.network.length_m[links] + SLACK_M + 0 * speed)
        rating = np.minimum(rating, pipes.rating_m + over_rating_m.max(axis=0) + SLACK_M)
    return PipeLimits(least, most, np.asarray(loss), np.asarray(rating))
