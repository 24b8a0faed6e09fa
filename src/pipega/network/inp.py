"""The text of an EPANET input file, split into records that remember their lines."""

import logging
import re
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from pipega.errors import Place, suggestion
from pipega.files.text import Text, read_text

log = logging.getLogger(__name__)

LIMIT_MB = 50
MAX_LINKS = 50_000
TOKEN = re.compile(r'"[^"]*"|\S+')
NODE_SECTIONS = ("JUNCTIONS", "RESERVOIRS", "TANKS")
LINK_SECTIONS = ("PIPES", "PUMPS", "VALVES")
HYDRAULIC_SECTIONS = (
    *NODE_SECTIONS, *LINK_SECTIONS,
    "DEMANDS", "STATUS", "PATTERNS", "CURVES", "CONTROLS", "RULES", "ENERGY", "EMITTERS", "LEAKAGE",
    "TIMES", "OPTIONS",
)  # fmt: skip
MAP_SECTIONS = ("COORDINATES", "VERTICES")
# None of these bears on heads or flows.
_OTHER_SECTIONS = (
    "TITLE", "TAGS", "QUALITY", "SOURCES", "REACTIONS", "MIXING", "REPORT", "ROUGHNESS",
    "LABELS", "BACKDROP", "END",
)  # fmt: skip


@dataclass(frozen=True, slots=True)
class Record:
    section: str
    line: int
    tokens: list[str]


@dataclass(frozen=True)
class InpFile:
    path: Path
    text: Text
    sections: dict[str, list[Record]]

    def records(self, *sections: str) -> list[Record]:
        """The records of these sections, in the order of the file."""
        found = [record for section in sections for record in self.sections.get(section, [])]
        return sorted(found, key=lambda record: record.line)

    def place(self, record: Record) -> Place:
        return Place(self.path, record.line)

    def replace_token(self, record: Record, position: int, token: str) -> None:
        """Repair a token in the record and in the text, which a design is later patched into."""
        record.tokens[position] = token
        self.text.lines[record.line - 1] = with_token(self.text.lines[record.line - 1], position, token)


def with_token(line: str, position: int, token: str) -> str:
    """The line with one token replaced, or added after the last; spacing and comment stay."""
    spans = [match.span() for match in TOKEN.finditer(line.partition(";")[0])]
    if position == len(spans):
        return f"{line[: spans[-1][1]]} {token}{line[spans[-1][1] :]}"
    return line[: spans[position][0]] + token + line[spans[position][1] :]


def read_inp(path: Path) -> InpFile:
    text = read_text(path, LIMIT_MB)
    sections: dict[str, list[Record]] = defaultdict(list)
    section = ""
    for number, line in enumerate(text.lines, 1):
        data, mark, comment = line.partition(";")
        if not data.isascii() and section != "TITLE":  # EPANET splits only at spaces and tabs
            data = re.sub(r"[^\S\t]", " ", data)
            text.lines[number - 1] = data + mark + comment
        tokens = [token.strip('"') for token in TOKEN.findall(data)] if '"' in data else data.split()
        if not tokens:
            continue
        if data.lstrip().startswith("["):
            section = _section_name(tokens[0], Place(path, number))
            if section == "END":
                _check_nothing_follows(text.lines, number, path)
                break
        elif section:
            sections[section].append(Record(section, number, tokens))
            if section in NODE_SECTIONS + LINK_SECTIONS:
                _check_size(sections, Place(path, number))
    inp = InpFile(path, text, dict(sections))
    _check_whole(inp, ended=section == "END")
    return inp


def _section_name(token: str, place: Place) -> str:
    known = HYDRAULIC_SECTIONS + MAP_SECTIONS + _OTHER_SECTIONS
    name = token.upper()[1:].partition("]")[0]
    if name not in known or "]" not in token:
        raise place.error(f"unknown section {token}{suggestion(token.upper(), [f'[{k}]' for k in known])}")
    return name


def _check_size(sections: dict[str, list[Record]], place: Place) -> None:
    for kind, (first, second, third) in (("nodes", NODE_SECTIONS), ("links", LINK_SECTIONS)):
        if len(sections[first]) + len(sections[second]) + len(sections[third]) > MAX_LINKS:
            raise place.error(f"the network has more {kind} than the limit of {MAX_LINKS:,}")


def _check_nothing_follows(lines: list[str], end: int, path: Path) -> None:
    for number, line in enumerate(lines[end:], end + 1):
        if line.strip().upper().strip("[]") in HYDRAULIC_SECTIONS:
            log.warning("%s: %s stands after [END], where EPANET does not read.", Place(path, number), line.strip())
            return


def _check_whole(inp: InpFile, ended: bool) -> None:
    if not inp.records("JUNCTIONS"):
        raise Place(inp.path).error("has no [JUNCTIONS]; is it an EPANET .inp file?")
    has_units = any(r.tokens[0].upper().startswith("UNIT") and r.tokens[1:] for r in inp.records("OPTIONS"))
    last = Place(inp.path, len(inp.text.lines) - (not inp.text.lines[-1]))
    if not ended and not has_units:
        raise last.error("the file stops with no [END] and no Units option, so it looks cut short")
    if not ended:
        log.warning("%s: the file stops with no [END]. Check that it is complete.", last)
    if not has_units:
        log.warning("%s has no Units option, so it is read in GPM, feet and inches, as EPANET does.", inp.path)
    if not inp.records("RESERVOIRS", "TANKS"):
        raise Place(inp.path).error("has no reservoir or tank, so nothing supplies it")
