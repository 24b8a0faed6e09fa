"""Junctions that are short of head, in words. Only what a bound shows is said to be beyond any pipe."""

import math

from pipega.errors import some
from pipega.model.constraints import Constraint
from pipega.network.model import Network
from pipega.verification.findings import STALLING, Cause, Shortfall

_FEEDS = "Junction {first} needs a head of {required}, but {culprit} gives only {supply} ({when})"
_LOSES = "Junction {first} is short of pressure, and {culprit} loses the most head on the way to it: {supply} ({when})"
_LOWER_LIMIT = "or a lower limit there (--nodes or --waive)"
# What is seen, and what would help.
_WORDS = {
    Cause.TOO_HIGH: (_FEEDS + ", so it stands too high", f"A booster or a higher source would help, {_LOWER_LIMIT}"),
    Cause.LOW_TANK: (_FEEDS + ", so the tank is too low then", f"A fuller tank would help, {_LOWER_LIMIT}"),
    Cause.PUMP_OFF: (
        "Junction {first} has its pressure while {culprit} runs, and loses it when that is off ({when})",
        f"Keeping the pump running would help, {_LOWER_LIMIT}",
    ),
    Cause.WEAK_PUMP: (
        _FEEDS + ", so the pump's head is too low",
        f"A pump with at least {{lack}} more head would help, {_LOWER_LIMIT}",
    ),
    Cause.LOW_SETTING: (
        _FEEDS + ", so the valve is set too low",
        f"A setting at least {{lack}} higher would help if its inlet has that head, {_LOWER_LIMIT}",
    ),
    Cause.BACKWARDS: (
        "Junction {first} needs a head of {required}, and {culprit} never opens, as it points away from that zone",
        "If the valve is drawn backwards, swap its nodes in the file: turned round, it could give a head of {supply}",
    ),
    Cause.TANK_DRY: ("Junction {first} loses its pressure after {culprit} runs dry ({when})", "{remark}"),
    Cause.STALLS: ("Junction {first} loses its pressure when {culprit} is on but delivers nothing ({when})", STALLING),
    Cause.CUT_OFF: (
        "Junction {first} is cut off while {culprit} is shut ({when})",
        "Check its status and controls, or feed the zone another way",
    ),
    Cause.VALVE_LOSS: (_LOSES, "Check the valve's setting and size"),
    Cause.KEPT_PIPE: (_LOSES, "That pipe is not among those to size; a larger one may help"),
    Cause.LARGEST_SIZE: (_LOSES, "It has the largest size in the price list; a larger one may help"),
}


def shortfall_advice(network: Network, constraint: Constraint, members: dict[int, Shortfall], tried: str) -> str:
    """For junctions with one cause, worst first. `tried` says in which runs they fell short."""
    (first, worst), names = next(iter(members.items())), [network.junction_ids[junction] for junction in members]
    required_m = constraint.required_at(first)
    decimals = 3 if abs(required_m - worst.supply_m) < 0.1 else 1

    def shown(head_m: float, is_length: bool = True) -> str:
        return f"{network.display.told(head_m, 'm', is_length):,.{decimals}f}"

    seen, cure = (
        words.format(
            first=names[0],
            culprit=worst.culprit,
            when=worst.when,
            remark=worst.remark,
            required=shown(required_m),
            supply=shown(worst.supply_m),
            lack=shown(required_m - worst.supply_m),
        )
        for words in _WORDS[worst.cause]
    )
    parts = [seen] + [f"The same goes for {some(names[1:])}"] * (len(names) > 1)
    proved = sum(each.best_m < math.inf for each in members.values())
    if proved:
        which = "this" if proved == len(names) else f"{proved:,} of these {len(names):,}"
        most = shown(worst.best_m - network.elevation_m[first], is_length=False)
        parts.append(f"No pipe can cure {which}: whatever the sizes, {names[0]} has a pressure of {most} at most")
    elif worst.cause not in (Cause.KEPT_PIPE, Cause.LARGEST_SIZE):
        parts.append(f"The limit is missed {tried}")
    return ". ".join([*parts, cure]) + "."
