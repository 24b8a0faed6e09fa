"""New controls for a pump, in place of those in the file: a timetable, or levels of a tank at which it switches."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pipega.model.constraints import Cap
from pipega.model.decisions import Option, Options
from pipega.model.installations import EquipmentDecision, Installation
from pipega.network.editing import Decided, Editor, Order
from pipega.network.model import Link
from pipega.network.units import DAY_S

LEAST_GAP = 5  # of the levels on offer, which are 1 to 2% of a tank's depth apart, between starting and stopping


@dataclass(eq=False)
class PumpControl(Installation):
    pump: Link
    place: int  # among the network's pumps
    max_starts: int | None  # in a day


@dataclass(eq=False)
class Timetable(PumpControl):
    """A speed for each slot of a cycle, which is the day or a shorter period. Choice 0 is off."""

    speeds: np.ndarray
    slot_s: int
    cycle_s: int

    def __post_init__(self) -> None:
        running = (Option("on", 0.0, product=f"{speed:g}") for speed in self.speeds[1:])
        options = Options((Option("off", 0.0), *running), default=len(self.speeds) - 1)
        self.decisions = [
            EquipmentDecision("schedule", self.pump.id, options, is_setting=True, time_s=time_s)
            for time_s in range(0, self.cycle_s, self.slot_s)
        ]

    def install(self, editor: Editor, choices: Sequence[int]) -> None:
        editor.release(self.pump)
        for first_s in range(0, DAY_S, self.cycle_s):
            for slot, time_s in enumerate(range(first_s, min(first_s + self.cycle_s, DAY_S), self.slot_s)):
                editor.order(Order(self.pump.id, Decided(slot, self.speeds), time_s))


class Band(NamedTuple):
    """The parts of the day that have about one price."""

    price_per_kwh: float
    spans_s: list[tuple[int, int]]  # since the start of the day's run


@dataclass(eq=False)
class Triggers(PumpControl):
    """For each band, the level under which the pump starts, and then that over which it stops."""

    speed: float
    tank: str
    initial_level_m: float
    levels_m: np.ndarray
    labels: list[str]  # the same in the network's unit
    bands: list[Band]  # the first is that of time 0

    def __post_init__(self) -> None:
        listed, top = tuple(Option("set", 0.0, product=label) for label in self.labels), len(self.labels) - 1
        self.decisions = [
            EquipmentDecision(kind, self.pump.id, Options(listed, default), True, True, band.spans_s[0][0])
            for band in self.bands
            for kind, default in (("start_level", top - 2 * LEAST_GAP), ("stop_level", top))
        ]

    def install(self, editor: Editor, choices: Sequence[int]) -> None:
        editor.release(self.pump)
        # EPANET tests no rule at time 0.
        editor.order(Order(self.pump.id, Decided(0, self.speed * (self.initial_level_m <= self.levels_m))))
        for number, band in enumerate(self.bands):
            for span_s in band.spans_s if len(self.bands) > 1 else [None]:
                for stops in (False, True):
                    level_m, speed = Decided(2 * number + stops, self.levels_m), 0.0 if stops else self.speed
                    editor.order(Order(self.pump.id, speed, None, self.tank, level_m, stops, span_s))

    def caps(self) -> dict[str, Cap]:
        name = self.pump.id.replace("{", "{{").replace("}", "}}")
        failure = f"pump {name} must stop well above the level at which it starts, and does not in {{}} of its bands"
        return {f"levels of {self.pump.id}": Cap(None, 0, failure, crowded_bands)}


def crowded_bands(choices: np.ndarray) -> np.ndarray:
    return (choices[..., 1::2] - choices[..., ::2] < LEAST_GAP).sum(axis=-1)
