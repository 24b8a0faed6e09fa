"""What each token of a record stands for. Keywords match by their first letters, as they do in EPANET."""

from collections.abc import Callable

from pipega.network.syntax.tokens import MAX_TOKENS

# A name for messages, and a kind: a family of ids, `word`, `label`, `time`, or a number that is `any`,
# `positive` or `nonnegative`.
Field = tuple[str, str]
WORD: Field = ("word", "word")
TIME: list[Field] = [("time", "time"), ("unit", "word")]

# Fields after the bar may be left out.
_ENDS = "id:link, start node:node, end node:node"
_FIXED = {
    "JUNCTIONS": "id:node, elevation:any | demand:any, pattern:pattern",
    "RESERVOIRS": "id:node, head:any | pattern:pattern",
    "TANKS": (
        "id:node, elevation:any, initial level:nonnegative, minimum level:nonnegative, maximum level:nonnegative, "
        "diameter:nonnegative | minimum volume:nonnegative, volume curve:curve, overflow:word"
    ),
    "PIPES": f"{_ENDS}, length:positive, diameter:positive, roughness:positive | minor loss:nonnegative, status:word",
    "VALVES": f"{_ENDS}, diameter:positive, type:word, setting:any | minor loss:nonnegative, curve:curve",
    "PUMPS": f"{_ENDS}, HEAD or POWER:word, value:word | ",
    "DEMANDS": "junction:node, demand:any | pattern:pattern",
    "CURVES": "id:curve, x:any, y:any | type:word",
    "EMITTERS": "junction:node, coefficient:nonnegative | ",
    "LEAKAGE": "pipe:link, area:nonnegative, expansion:nonnegative | ",
    "STATUS": "link:link, status:word | ",
    "PATTERNS": "id:pattern, multiplier:any | " + "multiplier:any, " * (MAX_TOKENS - 2),
    "CONTROLS": "LINK:word, link:link, status:word, IF or AT:word, condition:word, value:word | ",
    "ENERGY": "keyword:word, keyword:word, value:any | ",
    "TIMES": "keyword:word, value:word | ",
    "OPTIONS": "keyword:word | ",
}
_PUMP_VALUES = {"HEAD": "curve", "PATT": "pattern", "POWER": "positive", "SPEE": "nonnegative"}
_CURVE_TYPES = ("VOLUME", "PUMP", "EFFIC", "HEADLOSS", "GENERIC", "VALVE")
_TWO_WORD_OPTIONS = ("SPEC", "EMIT", "DEMAND", "MINI", "REQ", "PRESSURE", "PREC")


def _parse(part: str) -> list[Field]:
    return [(name.strip(), kind.strip()) for name, _, kind in (f.partition(":") for f in part.split(",")) if kind]


_REQUIRED = {section: len(_parse(layout.partition("|")[0])) for section, layout in _FIXED.items()}
_FIELDS = {section: _parse(layout.replace("|", ",")) for section, layout in _FIXED.items()}


def layout(section: str, tokens: list[str]) -> list[Field]:
    """The fields that EPANET reads; it ignores any token beyond them. Raises ValueError with the cause."""
    if section in ("RESERVOIRS", "TANKS"):  # EPANET tells the two apart by the number of values alone
        if section == "RESERVOIRS" and len(tokens) in (4, 5):
            raise ValueError(f"reservoir '{tokens[0]}' takes only a head and a pattern; EPANET refuses more")
        section = "RESERVOIRS" if len(tokens) <= 3 else "TANKS"
    if len(tokens) < _REQUIRED[section]:
        raise ValueError(f"[{section}] '{tokens[0]}' has no {_FIELDS[section][len(tokens)][0]}")
    fields = _FIELDS[section]
    if section == "PIPES":
        has_status_early = len(tokens) == 7 and tokens[6].upper().startswith(("CV", "OPEN", "CLOSED"))
        return [*fields[:6], fields[7]] if has_status_early else fields
    return _VARYING[section]([token.upper() for token in tokens]) if section in _VARYING else fields


def setting(word: str, kind: str, statuses: tuple[str, ...] = ("OPEN", "CLOSED")) -> Field:
    """A token that is either a status or a number."""
    if word.startswith(statuses):
        return WORD
    if word[:1].isalpha():
        raise ValueError(f"'{word}' is not {', '.join(statuses)} or a number, so EPANET refuses it")
    return ("setting", kind)


def _valve(words: list[str]) -> list[Field]:
    fields = _FIELDS["VALVES"]
    if words[4].startswith("GPV"):
        return [*fields[:5], ("curve", "curve"), fields[6]]
    return fields if words[4].startswith("PCV") else fields[:7]


def _pump(words: list[str]) -> list[Field]:
    fields = _FIELDS["PUMPS"][:3]
    for word in words[3:-1:2]:
        keyword = next((keyword for keyword in _PUMP_VALUES if word.startswith(keyword)), None)
        if keyword is None:
            raise ValueError("a pump takes pairs: HEAD curve, POWER value, SPEED value or PATTERN id")
        fields += [WORD, ("power" if keyword == "POWER" else word.lower(), _PUMP_VALUES[keyword])]
    return fields


def _curve(words: list[str]) -> list[Field]:
    return _FIELDS["CURVES"][: 4 if words[3:] and words[3].startswith(_CURVE_TYPES) else 3]


def _status(words: list[str]) -> list[Field]:
    return [*([("link", "link")] if len(words) == 2 else [WORD] * (len(words) - 1)), setting(words[-1], "nonnegative")]


def _control(words: list[str]) -> list[Field]:
    is_disabled = words[-1].startswith("DISABLED")
    count = len(words) - is_disabled
    fields = [WORD, ("link", "link"), setting(words[2], "any"), WORD, WORD]
    if words[4].startswith(("TIME", "CLOCKTIME")):
        fields += TIME[: max(count - 5, 1)]
    else:
        fields += [("node", "node"), ("ABOVE or BELOW", "word"), ("level", "any")]
    if count < len(fields):
        raise ValueError(f"the control has no {fields[count][0]}")
    return fields + [WORD] * (len(words) - len(fields)) if is_disabled else fields


def _energy(words: list[str]) -> list[Field]:
    if words[0].startswith("DEMAN"):
        return _FIELDS["ENERGY"]
    fields = [WORD] * (len(words) - 1)
    of_pump = words[0].startswith("PUMP")
    if of_pump:
        fields[1] = ("pump", "link")
    if words[-2].startswith("PATT"):
        return [*fields, ("pattern", "pattern")]
    return [*fields, ("curve", "curve") if of_pump and words[-2].startswith("EFFI") else ("value", "any")]


def _time(words: list[str]) -> list[Field]:
    if words[0].startswith("STAT"):
        return [WORD] * len(words)
    value = TIME if len(words) > 2 and words[-1][:1].isalpha() else TIME[:1]
    return [*[WORD] * (len(words) - len(value)), *value]


def _option(words: list[str]) -> list[Field]:
    first, second = words[0], "".join(words[1:2])
    if first.startswith(("UNIT", "HEADL")) or (first.startswith("PRESSURE") and not second.startswith("EXP")):
        return [WORD] * 2
    if first.startswith("UNBA"):
        return [WORD] * (3 if second.startswith("CONT") and words[2:] else 2)
    if first.startswith(("BACK", "HYDR")) or (first.startswith("DEMAND") and second.startswith("MODEL")):
        return [WORD] * 3
    return [*[WORD] * (2 if first.startswith(_TWO_WORD_OPTIONS) else 1), ("value", "any")]


_VARYING: dict[str, Callable[[list[str]], list[Field]]] = {
    "VALVES": _valve, "PUMPS": _pump, "CURVES": _curve, "STATUS": _status, "CONTROLS": _control,
    "ENERGY": _energy, "TIMES": _time, "OPTIONS": _option,
}  # fmt: skip
