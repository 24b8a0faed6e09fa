"""What a search makes least."""

from typing import NamedTuple

from pipega.model import measures as m


class Objective(NamedTuple):
    name: str  # its key in outputs
    title: str
    row: int  # among the measures
    is_cost: bool  # or else it is a head, which is reported in the network's length unit


COST = Objective("cost", "cost", m.COST, True)
TOTAL_COST = Objective("total_cost", "cost", m.TOTAL_COST, True)  # with pumping, at `System.energy_price`
EXCESS_PRESSURE = Objective("excess_pressure", "excess pressure", m.EXCESS_PRESSURE, False)
