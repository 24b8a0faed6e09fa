"""Units, with EPANET's own rounded factors: exact ones would shift heads by millimetres."""

import re
from dataclasses import dataclass

from pipega.io.numbers import parse_number

FOOT_M = 0.3048
INCH_M = 0.0254
CFS_M3S = FOOT_M**3
KW_PER_HP, FOOT_CFS_PER_HP = 0.7457, 8.814

# In the order of EPANET's flow unit codes; the first five imply US customary units.
_PER_CFS = {
    "cfs": 1.0, "gpm": 448.831, "mgd": 0.64632, "imgd": 0.5382, "afd": 1.9837,
    "lps": 28.317, "lpm": 1699.0, "mld": 2.4466, "cmh": 101.94, "cmd": 2446.6, "cms": 0.028317,
}  # fmt: skip
FLOW_M3S = {name: CFS_M3S / factor for name, factor in _PER_CFS.items()}
LENGTH_M = {"m": 1.0, "ft": FOOT_M}
DIAMETER_M = {"mm": 0.001, "in": INCH_M, "cm": 0.01, "m": 1.0, "ft": FOOT_M}
VELOCITY_MS = {"m/s": 1.0, "ft/s": FOOT_M}
DAY_S = 86_400
DURATION_S = {"h": 3600.0, "min": 60.0, "d": float(DAY_S), "s": 1.0}
HEADLOSS = {"m/km": 0.001, "ft/kft": 0.001, "m/m": 1.0, "ft/ft": 1.0}
_PSI_M = FOOT_M / 0.4333
PRESSURE_M = LENGTH_M | {"psi": _PSI_M, "kpa": _PSI_M / 6.895, "bar": _PSI_M / 0.068948}
_SPELLINGS = {
    "metre": "m", "metres": "m", "meter": "m", "meters": "m", "feet": "ft", "foot": "ft",
    "inch": "in", "inches": "in", "fps": "ft/s", "mps": "m/s",
    "l/s": "lps", "l/min": "lpm", "m3/h": "cmh", "m3/s": "cms", "m3/d": "cmd", "ft/1000ft": "ft/kft",
    "hr": "h", "hrs": "h", "hour": "h", "hours": "h", "day": "d", "days": "d", "minutes": "min",
}  # fmt: skip


@dataclass(frozen=True)
class Units:
    """The units of one network file."""

    flow: str

    @property
    def customary(self) -> bool:
        return list(FLOW_M3S).index(self.flow) < 5

    @property
    def length(self) -> str:
        return "ft" if self.customary else "m"

    @property
    def diameter(self) -> str:
        return "in" if self.customary else "mm"

    @property
    def flow_m3s(self) -> float:
        return FLOW_M3S[self.flow]

    @property
    def length_m(self) -> float:
        return LENGTH_M[self.length]

    @property
    def diameter_m(self) -> float:
        return DIAMETER_M[self.diameter]


@dataclass(frozen=True)
class Quantity:
    value: float
    unit: str

    def __str__(self) -> str:
        return f"{self:g}"

    def __format__(self, spec: str) -> str:
        return f"{self.value:{spec or 'g'}} {self.unit}"


def parse_quantity(text: object, units: dict[str, float]) -> Quantity:
    """Read the likes of `20 m`, or raise ValueError with the cause."""
    parts = re.fullmatch(r"(.*?[\d.,])\s*(m3/\w+|ft/1000ft|[A-Za-z/]*)", str(text).strip().replace("³", "3"))
    if not parts:
        raise ValueError(f"'{text}' is not a number with a unit")
    unit = _SPELLINGS.get(parts[2].lower(), parts[2].lower())
    if unit not in units:
        cause = f"has the unknown unit '{parts[2]}'" if unit else "has no unit"
        raise ValueError(f"'{text}' {cause}; use one of {', '.join(units)}")
    return Quantity(parse_number(parts[1]), unit)


def pressure_head_m(pressure: Quantity, specific_gravity: float) -> float:
    """Metres and feet are heads already; true pressures depend on the liquid's weight."""
    head_m = pressure.value * PRESSURE_M[pressure.unit]
    return head_m if pressure.unit in LENGTH_M else head_m / specific_gravity
