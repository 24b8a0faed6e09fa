"""Why EPANET would refuse a row in a section that has no bearing on heads or flows."""

from collections.abc import Callable

_REPORT_SWITCHES = ("STATUS", "SUMM", "MESS", "ENER", "FILE")
_REPORT_FIELDS = (
    "ELEVATION", "DEMAND", "HEAD", "PRESSURE", "QUALITY", "LENGTH", "DIAMETER", "FLOW", "VELOCITY", "STATE",
    "SETTING", "REACTION", "F-FACTOR",
)  # fmt: skip
_STALE = "it names a {} that is not defined above it"
_MALFORMED = "a keyword or value is wrong or missing"


def refusal(section: str, tokens: list[str], kind_of: Callable[[str, str], str], after_nodes: bool) -> str | None:
    """`kind_of(family, id)` gives the kind of a node, link or pattern, or "" if EPANET has not yet met it."""
    if section in ("QUALITY", "MIXING") and not after_nodes:
        return _STALE.format("node")
    words = [token.upper() for token in tokens]
    for family, name in _ids(section, tokens, words):
        if not kind_of(family, name):
            return "it names a pattern that is not defined" if family == "pattern" else _STALE.format(family)
    if section == "MIXING" and kind_of("node", tokens[0]) == "JUNCTIONS":
        return None
    return None if _WELL_FORMED[section](words) else _MALFORMED


def _ids(section: str, tokens: list[str], words: list[str]) -> list[tuple[str, str]]:
    family = next((name for name in ("node", "link") if words[0].startswith(name.upper())), None)
    if section == "TAGS":
        return [(family, name) for name in tokens[1:2]] if family else []
    if section == "REPORT":
        return [(family, name) for name in tokens[1:]] if family and not words[-1].startswith(("NONE", "ALL")) else []
    if section == "SOURCES":
        pattern = tokens[_source_value(words) + 1 :][:1]
        return [("node", tokens[0]), *(("pattern", name) for name in pattern if name not in ("", "*"))]
    if (section == "QUALITY" and len(tokens) == 2) or (section == "MIXING" and len(tokens) >= 2):
        return [("node", tokens[0])]
    return []


def is_number(word: str, low: float = -float("inf"), high: float = float("inf")) -> bool:
    try:
        return word.isascii() and "_" not in word and " " not in word and low <= float(word) <= high
    except ValueError:
        return False


def _source_value(words: list[str]) -> int:
    return 2 if words[1:] and words[1].startswith(("CONCEN", "MASS", "SETPOINT", "FLOWPACED")) else 1


def _source(words: list[str]) -> bool:
    position = _source_value(words)
    return len(words) > position and is_number(words[position])


def _reaction(words: list[str]) -> bool:
    if len(words) < 3:
        return True
    if not is_number(words[-1]):
        return False
    if words[0].startswith("ORDER"):
        return words[1].startswith(("BULK", "TANK")) or (words[1].startswith("WALL") and float(words[-1]) in (0, 1))
    if words[0].startswith("GLOB"):
        return words[1].startswith(("BULK", "WALL"))
    return words[0].startswith(("ROUG", "LIMIT", "BULK", "WALL", "TANK"))


def _mixing(words: list[str]) -> bool:
    if len(words) == 3 and words[1].startswith("2COMP"):
        return is_number(words[2])
    return len(words) < 2 or words[1].startswith(("MIXED", "2COMP", "FIFO", "LIFO"))


def _report(words: list[str]) -> bool:
    if len(words) < 2:
        return False
    if words[0].startswith("PAGE"):
        return is_number(words[-1], 0, 255)
    if words[0].startswith(_REPORT_FIELDS):
        has_limit = len(words) > 2 and words[1].startswith(("BELOW", "ABOVE", "PREC")) and is_number(words[2])
        return has_limit or words[1].startswith(("YES", "NO"))
    return words[0].startswith((*_REPORT_SWITCHES, "NODE", "LINK"))


_WELL_FORMED: dict[str, Callable[[list[str]], bool]] = {
    "QUALITY": lambda words: len(words) < 2 or is_number(words[:3][-1], low=0),
    "SOURCES": _source,
    "REACTIONS": _reaction,
    "MIXING": _mixing,
    "REPORT": _report,
    "TAGS": lambda words: len(words) >= 3,
}
SECTIONS = tuple(_WELL_FORMED)
