"""The text of an EPANET input file, split into records that remember their lines."""

import codecs
import logging
import re
from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from operator import attrgetter
from pathlib import Path

from pipega.errors import Place, some, suggestion
from pipega.io.numbers import parse_number
from pipega.io.sources import Source
from pipega.io.text import Text, decode, read_bytes
from pipega.network.syntax.ranges import IdRanges
from pipega.network.syntax.spaces import ODD_SPACE, ids_with_odd_spaces, with_plain_spaces
from pipega.network.syntax.tokens import (
    MAX_LINE_BYTES,
    MAX_TOKENS,
    is_misread,
    line_of,
    padded,
    readable,
    shortened,
    tokens_of,
    written_tokens,
)
from pipega.network.syntax.tokens import with_token as with_token

log = logging.getLogger(__name__)

LIMIT_MB = 50
MAX_LINKS = 50_000
NODE_SECTIONS = ("JUNCTIONS", "RESERVOIRS", "TANKS")
LINK_SECTIONS = ("PIPES", "PUMPS", "VALVES")
HYDRAULIC_SECTIONS = (
    *NODE_SECTIONS, *LINK_SECTIONS,
    "DEMANDS", "STATUS", "PATTERNS", "CURVES", "CONTROLS", "RULES", "ENERGY", "EMITTERS", "LEAKAGE",
    "TIMES", "OPTIONS",
)  # fmt: skip
MAP_SECTIONS = ("COORDINATES", "VERTICES")
_UNREAD_SECTIONS = ("TITLE", "ROUGHNESS", "LABELS", "BACKDROP")  # the library takes no tokens from these
# None of these bears on heads or flows.
_OTHER_SECTIONS = (*_UNREAD_SECTIONS, "TAGS", "QUALITY", "SOURCES", "REACTIONS", "MIXING", "REPORT", "END")
_MAX_LINE_LENGTH = 100_000
_MAX_SET_BY_RANGES = 500_000
_PROJECT_FILE_MARK = b"<EPANET2>"


@dataclass(frozen=True, slots=True)
class Record:
    section: str
    line: int
    tokens: list[str]  # as EPANET reads them: without quotes, and once checked, without those that it ignores

    @property
    def kind(self) -> str:
        """The section, but CV for a pipe with a check valve and the type for a valve."""
        if self.section == "VALVES" and self.tokens[4:]:
            return self.tokens[4][:3].upper()
        is_check_valve = self.section == "PIPES" and any(word[:2].upper() == "CV" for word in self.tokens[6:8])
        return "CV" if is_check_valve else self.section


@dataclass(frozen=True)
class InpFile:
    """Once `clean_copy` has checked it, `text` is a file that EPANET opens, and reads as pipega does."""

    path: Path
    text: Text
    sections: dict[str, list[Record]]
    repairs: list[str] = field(default_factory=list)  # how `text` differs from the user's file, in sentences
    headings: dict[str, list[int]] = field(default_factory=dict)  # the lines on which each section begins
    without_diameter: list[Record] = field(default_factory=list)  # pipes whose 0 has become a placeholder
    is_copy: bool = False  # pipega made it from a file whose faults have been told
    _notes: dict[tuple[str, bool], set[int]] = field(default_factory=dict)

    @property
    def is_metric(self) -> bool:
        units = [r.tokens[1] for r in self.records("OPTIONS") if r.tokens[0][:4].upper() == "UNIT" and r.tokens[1:]]
        return bool(units) and units[-1].upper().startswith(("LP", "ML", "CM", "SI"))

    def records(self, *sections: str) -> list[Record]:
        """The records of these sections, in the order of the file."""
        found = [record for section in sections for record in self.sections.get(section, [])]
        return sorted(found, key=attrgetter("line"))

    def place(self, record: Record) -> Place:
        return Place(self.path, record.line)

    def written(self, record: Record, position: int) -> str:
        """A token as it stands in the text, quotes and all."""
        return written_tokens(self.text.lines[record.line - 1])[position]

    def points(self, section: str) -> dict[str, list[list[float]]]:
        """By id, in a section of the map. Rows that cannot be read are passed over, as EPANET does."""
        return self._points[section]

    @cached_property
    def _points(self) -> dict[str, dict[str, list[list[float]]]]:
        return {section: self._read_points(section) for section in MAP_SECTIONS}

    def _read_points(self, section: str) -> dict[str, list[list[float]]]:
        points = defaultdict(list)
        for record in self.records(section):
            try:
                x, y = (parse_number(token.replace(",", "."), ".") for token in record.tokens[1:3])
            except ValueError:
                continue
            points[record.tokens[0]].append([x, y])
        return dict(points)

    def statuses(self, link_id: str) -> list[Record]:
        """The [STATUS] records that set a link, in order. One of more than two tokens is a range of ids."""
        return self._statuses.get(link_id, [])

    @cached_property
    def _statuses(self) -> dict[str, list[Record]]:
        found = defaultdict(list)
        for record in self.records("STATUS"):
            for name in self.status_ranges.get(record.line, record.tokens[:1]):
                found[name].append(record)
        return dict(found)

    @cached_property
    def status_ranges(self) -> dict[int, list[str]]:
        """The links that each range in [STATUS] sets, by the line of the range."""
        ranges = [record for record in self.records("STATUS") if len(record.tokens) > 2]
        links = {link.tokens[0]: link for link in self.records(*LINK_SECTIONS)} if ranges else {}
        ids, found, total = IdRanges(list(links), self.text.encoding), {}, 0
        for record in ranges:
            names = ids.between(*record.tokens[:2])
            if (total := total + len(names)) > _MAX_SET_BY_RANGES:
                raise self.place(record).error(f"the ranges cover more links than the limit of {_MAX_SET_BY_RANGES:,}")
            unmoved = ("CV",) if record.tokens[-1][:1].isalpha() else ("CV", "PIPES", "GPV")
            found[record.line] = [n for n in names if links[n].line < record.line and links[n].kind not in unmoved]
        return found

    @cached_property
    def falling_curves(self) -> list[Record]:
        """Of each volume curve that a tank uses, the first point that holds less than the one before."""
        tanks = [tank.tokens for tank in self.records("TANKS", "RESERVOIRS")]
        points: dict[str, list[Record]] = {tank[7]: [] for tank in tanks if tank[7:] and float(tank[5])}
        for point in self.records("CURVES"):
            points.get(point.tokens[0], []).append(point)
        falls = (
            [upper for lower, upper in pairwise(curve) if float(upper.tokens[2]) < float(lower.tokens[2])]
            for curve in points.values()
        )
        return [fall[0] for fall in falls if fall]

    def note(self, line: int, remark: str, is_repair: bool = False) -> None:
        """Keep a warning for `tell`, which gives one for all the lines with the same remark."""
        self._notes.setdefault((remark, is_repair), set()).add(line)

    def repair(self, line: int, content: str, remark: str) -> None:
        self.text.lines[line - 1] = readable(content, self.text.encoding)
        self.note(line, remark, is_repair=True)

    def replace_token(self, record: Record, position: int, token: str, remark: str) -> None:
        record.tokens[position] = token
        self.repair(record.line, with_token(self.text.lines[record.line - 1], position, token), remark)

    def append(self, section: str, rows: list[list[str]]) -> None:
        """Add a section just before [END], so that every row keeps its line."""
        start = self.headings.get("END", [len(self.text.lines) + 1])[0]
        self.text.lines[start - 1 : start - 1] = [f"[{section}]", *map(line_of, rows), ""]
        self.sections.setdefault(section, []).extend(Record(section, n, row) for n, row in enumerate(rows, start + 1))
        self.headings.setdefault(section, []).append(start)
        if "END" in self.headings:
            self.headings["END"] = [start + len(rows) + 2]

    def tell(self) -> None:
        for (remark, is_repair), lines in () if self.is_copy else self._notes.items():
            where = f"line{'s' * (len(lines) > 1)} {some(map(str, sorted(lines)))}"
            log.warning("%s, %s: %s.", self.path, where, remark)
            if is_repair:
                self.repairs.append(f"{where.capitalize()}: {remark}.")
        self._notes.clear()


def read_inp(source: Source) -> InpFile:
    data, path = read_bytes(source, LIMIT_MB), Path(str(source))
    if _PROJECT_FILE_MARK in data[:16]:
        raise Place(path).error(
            "this is EPANET's own binary project file (.net), and pipega reads the text form (.inp). "
            "Open it in EPANET, choose File > Export > Network, and give pipega the file that this saves"
        )
    inp = InpFile(path, decode(data, path), {})
    _note_encoding(inp, data)
    _split(inp)
    _check_whole(inp)
    return inp


def edited_copy(inp: InpFile, content: bytes) -> InpFile:
    """Of a file that pipega has made from this one, and which so needs no check."""
    lines = content.decode(inp.text.encoding).split(inp.text.newline)
    _split(copy := InpFile(inp.path, Text(lines, inp.text.encoding, inp.text.newline), {}, inp.repairs, is_copy=True))
    return copy


def _note_encoding(inp: InpFile, data: bytes) -> None:
    if b"\0" in data.rstrip(b"\0\x1a"):
        inp.note(1, "EPANET cannot read UTF-16 or UTF-32, so pipega writes the file as UTF-8", is_repair=True)
        return
    if codecs.BOM_UTF8 in data and inp.text.encoding == "utf-8":
        line = data.count(b"\n", 0, data.index(codecs.BOM_UTF8)) + 1
        inp.note(line, "EPANET misreads a line with a byte-order mark, so pipega drops the mark", is_repair=True)
    if bare := re.search(rb"\r[^\r\n]", data):
        line = data.count(b"\n", 0, bare.start()) + 1
        inp.note(line, "EPANET takes no bare carriage return for a line end, so pipega writes new ones", is_repair=True)


def _split(inp: InpFile) -> None:
    """Fill in the sections."""
    lines = inp.text.lines
    has_odd_spaces = bool(ODD_SPACE.search("".join(lines)))
    odd_ids = ids_with_odd_spaces(lines, inp.text.encoding == "utf-8") if has_odd_spaces else set()
    section = ""
    records: list[Record] = []
    for number, line in enumerate(lines, 1):
        data = line.partition(";")[0]
        # No character takes more than four bytes.
        if '"' in data or len(line) > MAX_LINE_BYTES // 4 or (has_odd_spaces and ODD_SPACE.search(data)):
            tokens = _awkward_tokens(inp, number, section, odd_ids)
        else:
            tokens = data.split()
        if not tokens:
            continue
        if tokens[0].startswith("["):
            section = _section_name(written_tokens(lines[number - 1])[0], Place(inp.path, number))
            inp.headings.setdefault(section, []).append(number)
            if section == "END":
                _check_nothing_follows(lines, number, inp.path)
                return
            records = inp.sections.setdefault(section, [])
        elif section:
            if len(tokens) > MAX_TOKENS:
                tokens = _first_tokens(inp, number, section, tokens)
            records.append(Record(section, number, tokens))
            if len(records) > MAX_LINKS and section in NODE_SECTIONS + LINK_SECTIONS:
                _check_size(inp)


def _awkward_tokens(inp: InpFile, number: int, section: str, odd_ids: set[str]) -> list[str]:
    """The tokens of a line with odd spaces, quotes or great length, repaired so that EPANET finds them too."""
    lines, row, encoding = inp.text.lines, number - 1, inp.text.encoding
    if len(lines[row]) > _MAX_LINE_LENGTH:
        raise Place(inp.path, number).error(f"the line is longer than the limit of {_MAX_LINE_LENGTH:,} characters")
    is_free_text = section in ("", *_UNREAD_SECTIONS)
    if is_free_text and "[" not in lines[row]:
        return tokens_of(lines[row][:MAX_LINE_BYTES])
    if (plain := with_plain_spaces(lines[row], odd_ids)) != lines[row]:
        lines[row] = plain
        inp.note(number, "EPANET splits only at plain spaces and tabs, so pipega writes plain ones", is_repair=True)
    tokens = tokens_of(lines[row])
    if odd_ids.intersection(tokens[:1]) and section in (*NODE_SECTIONS, *LINK_SECTIONS):
        inp.note(number, "the id holds what looks like a space (byte A0, say); as in EPANET, that is part of the id")
    if (short := shortened(lines[row], encoding)) != lines[row]:
        lines[row] = short
        inp.note(
            number,
            f"EPANET breaks a line after {MAX_LINE_BYTES:,} bytes, so pipega cuts text that it would not use",
            is_repair=True,
        )
    if not is_free_text:
        needed = 3 if section in ("TAGS", *MAP_SECTIONS) else MAX_TOKENS
        ends = ("\n", "\r\n", "") if number == len(lines) else ("\n", "\r\n")
        if is_misread(lines[row], needed, ends):
            remark = "EPANET loses its place after quoted text, so pipega pads the end of the line with spaces"
            inp.repair(number, padded(lines[row]), remark)
            if is_misread(lines[row], needed, ends):
                raise Place(inp.path, number).error("EPANET misreads a line with this much quoted text; shorten it")
    if len(lines[row].encode(encoding)) > MAX_LINE_BYTES:
        if section in HYDRAULIC_SECTIONS or tokens[0].startswith("["):
            raise Place(inp.path, number).error(f"EPANET cannot read a line of more than {MAX_LINE_BYTES:,} bytes")
        inp.repair(number, ";" + lines[row], "the line is too long for EPANET, so pipega cuts it and comments it out")
        return []
    return tokens


def _first_tokens(inp: InpFile, number: int, section: str, tokens: list[str]) -> list[str]:
    if section == "PATTERNS":
        inp.note(
            number,
            f"EPANET reads only {MAX_TOKENS - 1} multipliers from a line, so it drops the last "
            f"{len(tokens) - MAX_TOKENS}, and pipega does the same. To keep them, continue the pattern on a new line",
        )
    return tokens[:MAX_TOKENS]


def _section_name(token: str, place: Place) -> str:
    known = HYDRAULIC_SECTIONS + MAP_SECTIONS + _OTHER_SECTIONS
    name = token.upper()[1:].partition("]")[0]
    if name not in known or "]" not in token:
        hint = suggestion(token.upper(), [f"[{k}]" for k in known])
        raise place.error(f"unknown section {token[:60]}{hint}")
    return name


def _check_size(inp: InpFile) -> None:
    for kind, sections in (("nodes", NODE_SECTIONS), ("links", LINK_SECTIONS)):
        if sum(len(inp.sections.get(section, [])) for section in sections) > MAX_LINKS:
            first_too_many = inp.records(*sections)[MAX_LINKS]
            raise inp.place(first_too_many).error(f"the network has more {kind} than the limit of {MAX_LINKS:,}")


def _check_nothing_follows(lines: list[str], end: int, path: Path) -> None:
    for number, line in enumerate(lines[end:], end + 1):
        if line.strip().upper().strip("[]") in HYDRAULIC_SECTIONS:
            log.warning("%s: %s stands after [END], where EPANET does not read.", Place(path, number), line.strip())
            return


def _check_whole(inp: InpFile) -> None:
    _check_size(inp)
    ended = "END" in inp.headings
    if not inp.sections.get("JUNCTIONS"):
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
