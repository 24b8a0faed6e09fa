"""What an engineer should know of a design that meets its limits by choking a pump."""

import numpy as np

from pipega.model.results import OPEN
from pipega.verification.check import Verification

_THROTTLED = 0.2


def throttled_pumps(verification: Verification, existing: Verification | None) -> list[str]:
    """No limit forbids it, but a design that saves by choking a pump has in effect taken it out of service."""
    network, run = verification.problem.system.network, verification.over_time
    if not (run and network.operation.pumps and existing and (own_run := existing.over_time)):
        return []
    new, old = (next(iter(each.periods.values())) for each in (run, own_run))
    if not (new.solved and old.solved):
        return []
    lines = []
    for link in old.system.network.pump_links.tolist():
        now, before = (np.abs(m.flow_m3s[m.link_state[:, link] >= OPEN, link]) for m in (new, old))
        if len(now) and len(before) and now.max() < _THROTTLED * before.mean():
            lines.append(
                f"Pump {network.links[link].id} gives {now.max() / before.mean():.0%} of its usual flow at most:"
                " the design has little use for it. Plan to retire it, or leave its main out of the decisions."
            )
    return lines
