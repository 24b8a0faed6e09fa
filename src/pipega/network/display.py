"""The units that a reader is told things in, which need not be those of the network's file.

Sentences and charts ask a `Display` for each quantity. Tables are made in the network's units, and pass through
`Display.rows` on their way out.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from pipega.network.units import FLOW_M3S, HEADLOSS, LENGTH_M, PRESSURE_M, VELOCITY_MS, Quantity, Units, pressure_head_m

Row = dict[str, Any]
SYSTEMS = {"si": Units("lps"), "us": Units("gpm")}
LABELS = {"kpa": "kPa", "lps": "L/s", "lpm": "L/min", "cmh": "m³/h", "cmd": "m³/d", "cms": "m³/s", "mld": "ML/d"}
_KINDS = {"pressure": PRESSURE_M, "flow": FLOW_M3S, "velocity": VELOCITY_MS, "headloss": HEADLOSS}
_CUSTOMARY = {"ft", "psi", "ft/s", "ft/kft", "ft/ft", *(unit for unit in FLOW_M3S if Units(unit).customary)}

_WITH_UNIT = re.compile(r"(?s)(.*(?:_| \())([a-z/]+)(\)?)")  # length_m, or `in fire (m)`
_OF_A_LENGTH, _OF_A_DIAMETER = (
    re.compile("length|elevation|cost_per"),
    re.compile("(existing_)?diameter|size|bore|changes"),
)
_OF_A_HEAD = re.compile(
    "(average_pressure|excess_pressure|lowest_pressure|shortfall)(_before|_after)?"
)  # with no unit in its name
_BESIDE_A_UNIT = ("value", "required", "up_to", "margin", "allowed", "existing", "achieved")
_DIGITS, _FLOW_DIGITS, _DIGITS_READ_BACK = 6, 5, 10


def label(unit: str) -> str:
    return LABELS.get(unit, unit)


@dataclass(frozen=True)
class Display:
    pressure: str
    length: str
    flow: str
    velocity: str
    headloss: str
    network_length: str
    specific_gravity: float = 1.0

    @classmethod
    def of(cls, units: Units, network: Units | None = None, specific_gravity: float = 1.0) -> "Display":
        length, headloss = units.length, "ft/kft" if units.customary else "m/km"
        return cls(length, length, units.flow, f"{length}/s", headloss, (network or units).length, specific_gravity)

    def as_typed(self, typed: Iterable[str], system: str | None) -> "Display":
        """Each kind in the first unit typed for it. The rest are in the `system`, or else in that of the pressures."""
        first = {kind: unit for unit in reversed(list(typed)) for kind, units in _KINDS.items() if unit in units}
        customary = system == "us" if system else first.get("pressure", first.get("flow", self.length)) in _CUSTOMARY
        usual = self
        if system or customary != (self.length in _CUSTOMARY):
            usual = self.in_system("us" if customary else "si")
        kept: Row = {kind: unit for kind, unit in first.items() if not system or (unit in _CUSTOMARY) == customary}
        return replace(usual, **kept)

    def in_system(self, system: str) -> "Display":
        usual = Display.of(SYSTEMS[system])
        return replace(usual, network_length=self.network_length, specific_gravity=self.specific_gravity)

    @property
    def pressure_m(self) -> float:
        return pressure_head_m(Quantity(1.0, self.pressure), self.specific_gravity)

    @property
    def length_m(self) -> float:
        return LENGTH_M[self.length]

    def _change(self, unit: str, is_length: bool) -> tuple[float, str]:
        """The factor from this unit to the one that stands for it, and that one."""
        if unit in LENGTH_M:
            unit_m, new = (self.length_m, self.length) if is_length else (self.pressure_m, self.pressure)
            return LENGTH_M[unit] / unit_m, new
        code = "lps" if unit == LABELS["lps"] else unit
        for kind in ("flow", "velocity", "headloss"):
            if code in _KINDS[kind]:
                return _KINDS[kind][code] / _KINDS[kind][getattr(self, kind)], getattr(self, kind)
        return 1.0, unit

    def told(self, value: float, unit: str, is_length: bool = False) -> Quantity:
        """Metres and feet are of pressure, unless `is_length`."""
        factor, new = self._change(unit, is_length)
        return Quantity(value * factor, label(new))

    def rows(self, rows: Iterable[Row]) -> list[Row]:
        return [self.row(row) for row in rows]

    def row(self, row: Row) -> Row:
        """A column's unit ends its name, or else is in the column `unit`."""
        changed = {}
        for name, value in row.items():
            factor, new = 1.0, ""
            if name == "unit":
                value = label(self._change(value, "tank" in row.get("limit", ""))[1])
            elif name in _BESIDE_A_UNIT and "unit" in row:
                factor, new = self._change(row["unit"], "tank" in row.get("limit", ""))
            elif _OF_A_HEAD.fullmatch(name):
                factor, new = self._change(self.network_length, False)
            elif (parts := _WITH_UNIT.fullmatch(name)) and not _OF_A_DIAMETER.match(name):
                factor, new = self._change(parts[2], bool(_OF_A_LENGTH.match(name)))
                name, factor = parts[1] + new + parts[3], 1 / factor if parts[1].endswith("_per_") else factor
            if factor != 1 and isinstance(value, int | float):
                digits = _DIGITS_READ_BACK if name == "allowed" else _FLOW_DIGITS if new in FLOW_M3S else _DIGITS
                value = float(f"{value * factor:.{digits}g}")
            changed[name] = value
        return changed
