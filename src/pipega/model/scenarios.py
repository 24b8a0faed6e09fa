"""One thing to simulate."""

from typing import NamedTuple


class Scenario(NamedTuple):
    """One steady state, or one run through a period."""

    loading: int
    outage: int | None = None  # the link that is out of service
    hydrant: int | None = None  # the junction that draws the fire flow
    fire_m3s: float = 0.0
