"""When pumps run, by the clock."""

from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field, PlainValidator

from pipega.io.documents import Number
from pipega.model.installations import Installation
from pipega.model.loadings import HOUR_S
from pipega.model.pump_controls import Timetable
from pipega.network.model import Link
from pipega.network.units import DAY_S
from pipega.spec.decisions.entry import EquipmentEntry, Inputs
from pipega.spec.fields import as_seconds, ids_or
from pipega.spec.ids import pump_ids

_SHORTEST_SLOT_S = 300


class PumpControls(EquipmentEntry):
    """An entry that replaces the controls of some pumps."""

    pumps: Annotated[list[str] | str, ids_or("all", "pump")] = "all"
    max_starts: Annotated[int, Field(ge=0)] | None = None

    subject: ClassVar[str] = "Pump schedule for"
    names_pipes: ClassVar[bool] = False

    def chosen_pumps(self, inputs: Inputs) -> list[tuple[Link, int]]:
        """Each with its place among the network's pumps."""
        links = inputs.network.pump_links.tolist()
        if isinstance(self.pumps, list):
            ids = pump_ids(inputs.network)
            found = [ids.find(name, inputs.at("pumps", index)) for index, name in enumerate(self.pumps)]
            return [(inputs.network.links[link], links.index(link)) for link in found]
        return [(inputs.network.links[link], place) for place, link in enumerate(links)]


def usual_speed(pump: Link) -> float:
    return pump.max_setting or 1.0


def _as_slot(value: object) -> int:
    if (slot_s := as_seconds(value)) < _SHORTEST_SLOT_S or slot_s % 60 or DAY_S % slot_s:
        raise ValueError(f"should be 5 min or more, in whole minutes that divide the day, not '{value}'")
    return slot_s


class Schedule(PumpControls):
    action: Literal["schedule"] = "schedule"
    every: Annotated[int, PlainValidator(_as_slot)] = HOUR_S
    speeds: Annotated[list[Annotated[Number, Field(ge=0, le=2)]], Field(min_length=1, max_length=50)] | None = None

    def installations(self, inputs: Inputs) -> list[Installation]:
        if self.speeds and not any(self.speeds):
            raise inputs.at("speeds").error("needs a speed above 0; a pump may always be off")
        cycle_s, controls = min(inputs.network.operation.duration_s or DAY_S, DAY_S), list[Installation]()
        for pump, place in self.chosen_pumps(inputs):
            speeds = np.unique([0.0, *(self.speeds or [usual_speed(pump)])])
            controls.append(Timetable(pump, place, self.max_starts, speeds, self.every, cycle_s))
        return controls
