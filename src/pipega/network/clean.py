"""Checking an EPANET file, and making the plain ASCII copy that the library can be trusted with.

The library invents missing fields, accepts `nan`, and crashes on some ids. So every field is checked
here, and ids are replaced by aliases. Each line of the copy ends with its line number in the original.
"""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass

from pipega.errors import InputError, suggestion
from pipega.io.numbers import LARGEST, decimal_mark_of, parse_number
from pipega.network import old_forms
from pipega.network.inp import HYDRAULIC_SECTIONS, LINK_SECTIONS, MAX_LINKS, NODE_SECTIONS, InpFile, Record
from pipega.network.repairs import NUMBER_MENDED, Defined, kind_of, repair
from pipega.network.syntax.layouts import TIME, Field, layout
from pipega.network.syntax.rules import RuleGrammar
from pipega.network.syntax.times import hours
from pipega.network.toolkit import EPANET_VERSION
from pipega.network.units import KW_PER_HP
from pipega.network.versions import make_portable

_FAMILIES = {"node": NODE_SECTIONS, "link": LINK_SECTIONS, "pattern": ("PATTERNS",), "curve": ("CURVES",)}
_DROPPED_OPTIONS = ("QUAL", "MAP", "VERI", "SEGM")  # water quality, and the names of other files
_MAX_ID_BYTES = 31
_MAX_TOKEN_LENGTH = 24  # forty such tokens fit the library's line, whose length it does not check
_MAX_DEMANDS = 1000  # at one junction; the library's time grows with their square
_APPLIES_TO = {"DEMANDS": "JUNCTIONS", "EMITTERS": "JUNCTIONS", "LEAKAGE": "PIPES"}


@dataclass(frozen=True)
class CleanCopy:
    text: str
    nodes: dict[str, Record]  # by alias
    links: dict[str, Record]


def clean_copy(inp: InpFile) -> CleanCopy:
    """Also repairs `inp.text`, and warns of whatever EPANET would pass over in silence."""
    old_forms.rewrite(inp)
    defined = _definitions(inp)
    repair(inp, defined)
    cleaner = _Cleaner(inp, defined)
    text = _cleaned(inp, cleaner)
    cleaner.check_thousands_marks()
    if make_portable(inp):
        text = _cleaned(inp, _Cleaner(inp, defined))
    _check_demand_counts(inp)
    _check_rule_step(inp)
    for point in inp.falling_curves:
        inp.note(point.line, f"the tank volume curve '{point.tokens[0]}' falls as depth rises, which no tank does")
    inp.tell()
    nodes, links = (
        {f"{family[0]}{record.line}": record for record in defined[family].values()} for family in ("node", "link")
    )
    return CleanCopy(text, nodes, links)


def _cleaned(inp: InpFile, cleaner: "_Cleaner") -> str:
    # The default pattern is the one named 1, which its alias would hide.
    lines = ["[OPTIONS]", f"Pattern {cleaner.alias_of('pattern', '1')}"]
    section = "OPTIONS"
    for record in inp.records(*HYDRAULIC_SECTIONS):
        if record.section != section:
            section = record.section
            lines.append(f"[{section}]")
        try:
            for tokens in cleaner.clean(record):
                lines.append(f"{' '.join(tokens)} ;line {record.line}")
        except InputError:
            raise
        except ValueError as error:
            raise inp.place(record).error(str(error)) from None
    return "\n".join([*lines, "[END]", ""])


def _definitions(inp: InpFile) -> Defined:
    defined: Defined = {}
    for family, sections in _FAMILIES.items():
        ids = defined[family] = {}
        for record in inp.records(*sections):
            name = record.tokens[0]
            first = ids.setdefault(name, record)
            if not name:
                raise inp.place(record).error("the id is empty")
            if len(name.encode(inp.text.encoding)) > _MAX_ID_BYTES:
                raise inp.place(record).error(
                    f"the id '{name[:60]}' is longer than EPANET's limit of {_MAX_ID_BYTES} bytes"
                )
            if first is not record and family in ("node", "link"):
                raise inp.place(record).error(f"the {family} id '{name}' is already used on line {first.line}")
            if len(ids) > MAX_LINKS:
                raise inp.place(record).error(f"the network has more {family}s than the limit of {MAX_LINKS:,}")
    return defined


def _check_demand_counts(inp: InpFile) -> None:
    counts: Counter[str] = Counter()
    for record in inp.records("DEMANDS"):
        counts[record.tokens[0]] += 1
        if counts[record.tokens[0]] > _MAX_DEMANDS:
            raise inp.place(record).error(f"'{record.tokens[0]}' has more demands than the limit of {_MAX_DEMANDS:,}")


def _check_rule_step(inp: InpFile) -> None:
    """Rules are checked ten times a step unless the file says otherwise, and the library divides by that time."""
    steps = {}
    for record in inp.records("TIMES") if inp.records("RULES") else []:
        words = [token.upper() for token in record.tokens]
        if words[0][:4] in ("HYDR", "RULE") or (words[0][:4] in ("PATT", "REPO") and words[1].startswith("TIME")):
            time = words[-2:] if words[-1][:1].isalpha() else words[-1:]
            steps[words[0][:4]] = (int(3600 * hours(*time) + 0.5), record)
    if not steps.pop("RULE", (0,))[0]:
        for seconds, record in steps.values():
            if 0 < seconds < 10:
                raise inp.place(record).error("with rules, a step under 10 s crashes EPANET; set a Rule Timestep")


class _Cleaner:
    """Takes the records in the order of the file. A fault is a ValueError that gives the cause."""

    def __init__(self, inp: InpFile, defined: Defined) -> None:
        self.inp, self.defined = inp, defined
        self.metric = inp.is_metric
        self.rules = RuleGrammar(lambda family, name: kind_of(defined, family, name))
        self.checked: dict[str, dict[str, str]] = defaultdict(dict)  # by kind, what stands for each token met so far
        self.mended: list[str] = []

    def alias_of(self, family: str, name: str) -> str:
        record = self.defined[family].get(name)
        return f"{family[0]}{record.line}" if record else "none"

    def clean(self, record: Record) -> list[list[str]]:
        """The lines that stand for a record in the copy."""
        section, own = record.section, record.tokens
        if section == "OPTIONS" and own[0].upper().startswith(_DROPPED_OPTIONS):
            return []
        if section == "OPTIONS" and own[0].upper().startswith("PATT"):
            return [["Pattern", self.alias_of("pattern", name)] for name in own[1:2]]
        fields = self.rules.layout(own) if section == "RULES" else layout(section, own)
        if len(own) > len(fields):
            remark = f"EPANET ignores what follows the first {len(fields)} values of this [{section}] row"
            self.inp.note(record.line, f"{remark}, and pipega does the same")
            del own[len(fields) :]
        checked = self.checked
        tokens = [
            checked[fields[position][1]].get(token) or self._field(record, position, fields)
            for position, token in enumerate(own)
        ]
        if section in LINK_SECTIONS and tokens[1] == tokens[2]:
            raise ValueError(f"link '{own[0]}' starts and ends at the same node")
        if section == "PUMPS" and self.metric:
            self._correct_power(record, tokens, fields)
        elif section == "STATUS" and len(own) > 2:
            return self._range(record, tokens[-1])
        elif section == "OPTIONS" and len(own) < len(fields):
            self.inp.note(record.line, "EPANET ignores an option with no value in its place, and pipega does the same")
        elif section in _APPLIES_TO and self.defined[fields[0][1]][own[0]].section != _APPLIES_TO[section]:
            self.inp.note(record.line, f"this is no {fields[0][0]}, so EPANET ignores the row, and pipega does too")
        return [tokens]

    def check_thousands_marks(self) -> None:
        """Where the file's decimal mark is the comma, 1.250 may well be 1250."""
        if decimal_mark_of(self.mended) != ",":
            return
        plain = {token for kind in ("any", "positive", "nonnegative") for token in self.checked[kind] if "." in token}
        if plain and decimal_mark_of(plain) is None:
            for record in self.inp.records(*HYDRAULIC_SECTIONS):
                for token in plain.intersection(record.tokens):
                    try:
                        parse_number(token, ",")
                    except ValueError as error:
                        raise self.inp.place(record).error(f"the file has decimal commas, so {error}") from None

    def _correct_power(self, record: Record, tokens: list[str], fields: list[Field]) -> None:
        has_curve = any(kind == "curve" for _, kind in fields)
        for position, (name, _) in enumerate(fields):
            if name == "power" and not has_curve:
                tokens[position] = repr(float(tokens[position]) * KW_PER_HP)  # the library divides by this twice
                self.inp.note(
                    record.line,
                    f"EPANET {EPANET_VERSION} gives a pump rated in kW 1.341 times too much head. "
                    "pipega uses the true power, as EPANET 2.2 does",
                )

    def _range(self, record: Record, status: str) -> list[list[str]]:
        if not self.checked["link"]:
            raise ValueError("[STATUS] stands before the links are defined, which EPANET refuses")
        names = self.inp.status_ranges[record.line]
        if not names:
            self.inp.note(record.line, "EPANET takes the first two values as a range of ids, and it sets no link")
        return [[self.alias_of("link", name), status] for name in names]

    def _field(self, record: Record, position: int, fields: list[Field]) -> str:
        token, (name, kind) = record.tokens[position], fields[position]
        if kind == "label":
            return f"r{record.line}"
        if kind == "time":
            return self._time(record, position, fields)
        if kind == "word":
            clean = re.sub(r"[^!-~]", "?", token[:_MAX_TOKEN_LENGTH]) or "?"
        elif kind not in _FAMILIES:
            clean = self._number(record, position, name, kind)
            if record.tokens[position] != token:
                return clean  # the next one needs mending too
        elif name == "volume curve" and token[:1] in "*":
            return "*"
        elif kind == "pattern" and not token and position == len(record.tokens) - 1:
            return '""'
        else:
            clean = self._alias(record, kind, token)
        self.checked[kind][token] = clean
        return clean

    def _alias(self, record: Record, family: str, name: str) -> str:
        definition = self.defined[family].get(name)
        if definition is None:
            hint = suggestion(name, self.defined[family])
            raise ValueError(f"there is no {family} '{name}', so EPANET refuses the file{hint}")
        if definition.line > record.line and family in ("node", "link"):
            raise ValueError(
                f"{family} '{name}' is used before line {definition.line} defines it, which EPANET refuses"
            )
        return f"{family[0]}{definition.line}"

    def _time(self, record: Record, position: int, fields: list[Field]) -> str:
        token = record.tokens[position]
        clean = token if ":" in token else self._number(record, position, "time", "any")
        has_unit = fields[position : position + 2] == TIME
        value = hours(clean, *record.tokens[position + 1 : position + 1 + has_unit])
        if len(clean) > _MAX_TOKEN_LENGTH:
            raise ValueError(f"'{token}' has too many digits; write it as {value:g} hours")
        return clean

    def _number(self, record: Record, position: int, name: str, kind: str) -> str:
        token = record.tokens[position]
        try:
            value = float(token)
            is_plain = abs(value) <= LARGEST and token.isascii() and "_" not in token and token == token.strip()
        except ValueError:
            is_plain = False
        try:
            if not is_plain:
                value = parse_number(token)
            if (kind == "positive" and value <= 0) or (kind == "nonnegative" and value < 0):
                raise ValueError(f"must be {'above zero' if kind == 'positive' else 'zero or more'}, not {token}")
        except ValueError as error:
            raise ValueError(f"{name} of '{record.tokens[0]}': {error}") from None
        if is_plain:
            return token if len(token) <= _MAX_TOKEN_LENGTH else repr(value)
        self.mended.append(token)
        self.inp.replace_token(record, position, repr(value).removesuffix(".0"), NUMBER_MENDED)
        return record.tokens[position]
