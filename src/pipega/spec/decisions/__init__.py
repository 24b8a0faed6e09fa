"""The kinds of decision, one file each. A kind lists the options of a pipe, and nothing later asks which it was."""

from typing import Any

from pipega.spec.decisions.booster import Booster
from pipega.spec.decisions.close import Close
from pipega.spec.decisions.connect import Connect
from pipega.spec.decisions.duplicate import Duplicate
from pipega.spec.decisions.entry import DecisionEntry
from pipega.spec.decisions.prv import Prv, Set
from pipega.spec.decisions.pump import Pump
from pipega.spec.decisions.renew import Renew
from pipega.spec.decisions.schedule import Schedule
from pipega.spec.decisions.size import Size
from pipega.spec.decisions.tank import Tank
from pipega.spec.decisions.trigger import Trigger

# By the `action` that a problem file gives.
KINDS: dict[str, type[DecisionEntry]] = {
    "size": Size,
    "duplicate": Duplicate,
    "renew": Renew,
    "connect": Connect,
    "close": Close,
    "prv": Prv,
    "set": Set,
    "pump": Pump,
    "booster": Booster,
    "tank": Tank,
    "schedule": Schedule,
    "trigger": Trigger,
}


def entry_of_its_kind(given: Any) -> Any:
    if not isinstance(given, dict):
        return given
    keys = {str(key).lower(): key for key in given}
    action = str(given.get(keys.get("action"), "size")).strip().lower()
    if action not in KINDS:
        raise ValueError(f"the action should be one of {', '.join(KINDS)}, not '{action}'")
    kind = KINDS[action]
    own = kind.model_fields.keys() - ["pipes"] * (not kind.names_pipes)
    for key in keys.keys() - {*own, *kind.ignored_keys}:
        if any(key in other.model_fields for other in KINDS.values()):
            raise ValueError(f"'{key}' does not go with the action {action}")
    dropped = {keys.get(key) for key in ("action", *kind.ignored_keys)}
    return kind.model_validate({key: value for key, value in given.items() if key not in dropped} | {"action": action})
