"""Times as EPANET reads them: 1.5, 1:30, 90 MIN or 1:30 PM."""

import re

MAX_HOURS = 500_000  # EPANET counts seconds in 32 bits on Windows
_HOURS_PER = {"SEC": 1 / 3600, "MIN": 1 / 60, "HOU": 1.0, "DAY": 24.0}
_PART = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)


def hours(time: str, unit: str = "") -> float:
    """Raises ValueError with the cause."""
    shown = f"{time} {unit}".strip()
    parts = [part for part in time.split(":") if part]
    unit = unit.upper()
    if len(parts) > 3 or not all(map(_PART.fullmatch, parts)):  # a fourth part overruns a buffer in the library
        raise ValueError(f"'{shown}' is not a time")
    value = sum(float(part) / 60**place for place, part in enumerate(parts))
    if len(parts) == 1 and unit[:3] in _HOURS_PER:
        value *= _HOURS_PER[unit[:3]]
    elif unit.startswith(("AM", "PM")) and 0 <= value < 13:
        value = value % 12 + 12 * unit.startswith("PM")
    elif unit:
        raise ValueError(f"'{shown}' is not a time that EPANET reads, such as 1.5, 1:30, 90 MIN or 1:30 PM")
    if not 0 <= value <= MAX_HOURS:
        raise ValueError(f"the time '{shown}' is not between 0 and {MAX_HOURS:,} hours")
    return value
