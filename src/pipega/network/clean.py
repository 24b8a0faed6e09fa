"""Checking an EPANET file, and making the plain ASCII copy that the library can be trusted with.

The library invents missing fields, accepts `nan`, and crashes on some ids. So every field is checked
here, and ids are replaced by aliases. Each line of the copy ends with its line number in the original.
"""

import logging
from dataclasses import dataclass

from pipega.errors import suggestion
from pipega.files.numbers import parse_number
from pipega.network.inp import HYDRAULIC_SECTIONS, LINK_SECTIONS, NODE_SECTIONS, InpFile, Record

log = logging.getLogger(__name__)

# Each field is name:kind, and those after the bar may be left out. A kind is a family of ids, `word`, or
# a number: `any`, `positive` or `nonnegative`.
_ENDS = "id:link, start node:node, end node:node"
_LAYOUTS = {
    "JUNCTIONS": "id:node, elevation:any | demand:any, pattern:pattern",
    "RESERVOIRS": "id:node, head:any | pattern:pattern",
    "TANKS": (
        "id:node, elevation:any, initial level:nonnegative, minimum level:nonnegative, "
        "maximum level:nonnegative, diameter:nonnegative | minimum volume:nonnegative, curve:curve, overflow:word"
    ),
    "PIPES": f"{_ENDS}, length:positive, diameter:positive, roughness:positive | minor loss:nonnegative, status:word",
    "VALVES": f"{_ENDS}, diameter:positive, type:word, setting:any | minor loss:nonnegative, curve:curve",
    "DEMANDS": "junction:node, demand:any | pattern:pattern, category:word",
    "CURVES": "id:curve, x:any, y:any | type:word",
    "EMITTERS": "junction:node, coefficient:nonnegative | ",
    "LEAKAGE": "pipe:link, area:nonnegative, expansion:nonnegative | ",
    "STATUS": "link:link, status:word | ",
    "PUMPS": f"{_ENDS}, HEAD or POWER:word, value:word | ",
    "PATTERNS": "id:pattern, multiplier:any | ",
    "CONTROLS": "LINK:word, link:link, status:word, IF or AT:word, condition:word, value:word | ",
}
_FAMILIES = {"node": NODE_SECTIONS, "link": LINK_SECTIONS, "pattern": ("PATTERNS",), "curve": ("CURVES",)}
_PUMP_VALUES = {"HEAD": "curve", "PATT": "pattern", "POWE": "positive", "SPEE": "nonnegative"}
_DROPPED_OPTIONS = ("QUAL", "MAP", "HYDR", "VERI")  # water quality, and the names of other files
_MAX_ID_BYTES = 31
_MAX_TOKENS = 40  # the library ignores the rest of a line
_KW_PER_HP = 0.7457  # the library divides a power in kW by this twice
Field = tuple[str, str]


def _fields(part: str) -> list[Field]:
    return [(name.strip(), kind.strip()) for name, _, kind in (f.partition(":") for f in part.split(",")) if kind]


_PARSED = {section: tuple(map(_fields, layout.split("|"))) for section, layout in _LAYOUTS.items()}


def _rule_fields(words: list[str]) -> list[Field]:
    fields = [("word", "word")] * len(words)
    if words[0].startswith("RULE") and len(words) > 1:
        fields[1] = ("id", "label")
    elif len(words) > 2 and not words[1].startswith("SYSTEM"):
        family = "node" if words[1].startswith(("NODE", "JUNC", "RESER", "TANK")) else "link"
        fields[2] = (family, family)
    return fields


def _energy_fields(words: list[str]) -> list[Field]:
    fields = [("word", "word")] * len(words)
    if len(words) > 2:
        if words[0].startswith("PUMP"):
            fields[1] = ("pump", "link")
        if words[-2].startswith("PATT"):
            fields[-1] = ("pattern", "pattern")
        elif words[-2].startswith("EFFI") and words[0].startswith("PUMP"):
            fields[-1] = ("curve", "curve")
    return fields


@dataclass(frozen=True)
class CleanCopy:
    text: str
    nodes: dict[str, Record]  # by alias
    links: dict[str, Record]


def clean_copy(inp: InpFile) -> CleanCopy:
    cleaner = _Cleaner(inp)
    # The default pattern is the one named 1, which its alias would hide.
    lines = ["[OPTIONS]", f"Pattern {cleaner.alias_of('pattern', '1')}"]
    section = "OPTIONS"
    for record in inp.records(*HYDRAULIC_SECTIONS):
        if record.section != section:
            section = record.section
            lines.append(f"[{section}]")
        lines += [f"{' '.join(tokens)} ;line {record.line}" for tokens in cleaner.clean(record)]
    nodes, links = (
        {cleaner.alias_of(family, name): record for name, record in cleaner.defined[family].items()}
        for family in ("node", "link")
    )
    return CleanCopy("\n".join([*lines, "[END]", ""]), nodes, links)


class _Cleaner:
    def __init__(self, inp: InpFile) -> None:
        self.inp = inp
        units = [
            r.tokens[1].lower()
            for r in inp.records("OPTIONS")
            if r.tokens[0].upper().startswith("UNIT") and r.tokens[1:]
        ]
        self.metric = bool(units) and units[-1].startswith(("lp", "ml", "cm", "si"))
        self.defined: dict[str, dict[str, Record]] = {family: {} for family in _FAMILIES}
        for family, sections in _FAMILIES.items():
            for record in inp.records(*sections):
                first = self.defined[family].setdefault(record.tokens[0], record)
                if len(record.tokens[0].encode(inp.text.encoding)) > _MAX_ID_BYTES:
                    raise inp.place(record).error(
                        f"the id '{record.tokens[0][:60]}' is longer than EPANET's limit of {_MAX_ID_BYTES} bytes"
                    )
                if first is not record and family in ("node", "link"):
                    raise inp.place(record).error(
                        f"the {family} id '{record.tokens[0]}' is already used on line {first.line}"
                    )

    def alias_of(self, family: str, name: str) -> str:
        record = self.defined[family].get(name)
        return f"{family[0]}{record.line}" if record else "none"

    def clean(self, record: Record) -> list[list[str]]:
        """The lines that stand for a record in the copy."""
        if record.section in ("OPTIONS", "TIMES"):
            return self._option(record)
        fields = self._layout(record)
        tokens = [self._field(record, position, *fields[position]) for position in range(len(record.tokens))]
        if record.section in LINK_SECTIONS and tokens[1] == tokens[2]:
            raise self.inp.place(record).error(f"link '{record.tokens[0]}' starts and ends at the same node")
        for position, (name, _) in enumerate(fields[: len(tokens)]):
            if name.startswith("powe") and self.metric:
                tokens[position] = repr(float(tokens[position]) * _KW_PER_HP)
                log.warning(
                    "%s: EPANET 2.3.5 gives a pump rated in kW 1.341 times too much head. "
                    "pipega uses the true power, as EPANET 2.2 does.",
                    self.inp.place(record),
                )
        return [tokens]

    def _layout(self, record: Record) -> list[Field]:
        section, words = record.section, [token.upper() for token in record.tokens]
        if section == "TANKS" and len(words) == 2:  # the old way to write a reservoir
            section = "RESERVOIRS"
        if section in ("RULES", "ENERGY"):
            return _rule_fields(words) if section == "RULES" else _energy_fields(words)
        required, optional = _PARSED[section]
        place = self.inp.place(record)
        if len(words) < len(required):
            raise place.error(f"[{section}] '{record.tokens[0]}' has no {required[len(words)][0]}")
        fields = required + optional
        if section == "PIPES" and len(words) == 7 and words[6][:1].isalpha() and words[6] != "NAN":
            fields[6] = ("status", "word")
        elif section == "VALVES" and words[4] == "GPV":
            fields[5] = ("curve", "curve")
        elif section == "PATTERNS":
            fields += fields[1:] * (_MAX_TOKENS - 2)
        elif section == "PUMPS":
            fields = fields[:3]
            for keyword in words[3::2]:
                if keyword[:4] not in _PUMP_VALUES or len(words) % 2 == 0:
                    raise place.error("a pump takes pairs: HEAD curve, POWER value, SPEED value or PATTERN id")
                fields += [("keyword", "word"), (keyword.lower(), _PUMP_VALUES[keyword[:4]])]
        elif section == "CONTROLS":
            if words[4] not in ("TIME", "CLOCKTIME"):
                fields[5:] = [("node", "node"), ("ABOVE or BELOW", "word"), ("level", "any")]
            fields += [("word", "word")] * 2
        if len(words) > len(fields):
            raise place.error(f"[{section}] takes at most {len(fields)} values a line, but this one has {len(words)}")
        return fields

    def _field(self, record: Record, position: int, name: str, kind: str) -> str:
        token = record.tokens[position]
        if kind == "word":
            return self._word(record, position)
        if kind == "label":
            return f"r{record.line}"
        if kind not in _FAMILIES:
            return self._number(record, position, name, kind)
        if token in ("*", "") and kind == "curve":
            return "*"
        definition = self.defined[kind].get(token)
        if definition is None:
            hint = suggestion(token, self.defined[kind])
            raise self.inp.place(record).error(f"there is no {kind} '{token}'{hint}")
        if kind in ("node", "link") and definition.line > record.line:
            raise self.inp.place(record).error(
                f"{kind} '{token}' is used before line {definition.line} defines it, which EPANET refuses"
            )
        return self.alias_of(kind, token)

    def _number(self, record: Record, position: int, name: str, kind: str) -> str:
        token = record.tokens[position]
        try:
            value = parse_number(token)
            if (kind == "positive" and value <= 0) or (kind == "nonnegative" and value < 0):
                raise ValueError(f"must be {'above zero' if kind == 'positive' else 'zero or more'}, not {token}")
        except ValueError as error:
            raise self.inp.place(record).error(f"{name} of '{record.tokens[0]}': {error}") from None
        try:
            float(token)
        except ValueError:
            self.inp.replace_token(record, position, f"{value:.15g}")
        return repr(value)

    def _word(self, record: Record, position: int) -> str:
        token = record.tokens[position]
        if token.count(":") > 2:  # overruns a buffer in the library
            raise self.inp.place(record).error(f"'{token}' is not a time")
        is_number = token[:1] in "+-−.,0123456789" or token.lower() in ("nan", "inf", "infinity")
        if is_number and ":" not in token:
            return self._number(record, position, "value", "any")
        return token.encode("ascii", "replace").decode().replace(" ", "?")[:20]

    def _option(self, record: Record) -> list[list[str]]:
        keyword = record.tokens[0].upper()
        if record.section == "OPTIONS" and keyword.startswith(_DROPPED_OPTIONS):
            return []
        if record.section == "OPTIONS" and keyword.startswith("PATT"):
            return [["Pattern", self.alias_of("pattern", name)] for name in record.tokens[1:2]]
        return [[self._word(record, position) for position in range(min(len(record.tokens), _MAX_TOKENS))]]
