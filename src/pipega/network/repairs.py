"""Mending what would make EPANET refuse or misread a file, where that cannot change a head or a flow."""

import math
import re
from functools import partial

from pipega.network.inp import HYDRAULIC_SECTIONS, InpFile, Record
from pipega.network.syntax import asides
from pipega.network.syntax.tokens import quoted, with_token

Defined = dict[str, dict[str, Record]]  # the record that first gives each id, by family
NUMBER_MENDED = (
    "EPANET cannot read a decimal comma, a thousands mark or a typeset minus, so pipega writes a plain number"
)
_TYPED_NUMBER = re.compile(r"[-+−]?\d*[.,]?\d+([eE][-+]?\d+)?", re.ASCII)


def repair(inp: InpFile, defined: Defined) -> None:
    _mend_numbers(inp, defined)
    _comment_out_rows(inp, defined)
    # EPANET counts these in a first pass that knows nothing of quotes.
    for record in inp.records("PATTERNS", "CURVES", "RULES"):
        name = record.tokens[0]
        if inp.text.lines[record.line - 1].lstrip(" \t").startswith('"'):
            if not name or quoted(name) != name:
                raise inp.place(record).error(f"EPANET refuses a space in this id or keyword: '{name}'")
            inp.replace_token(record, 0, name, "EPANET cannot read quotes around this word, so pipega drops them")
    for record in inp.records("RULES"):
        if record.tokens[0].upper().startswith("RULE") and record.tokens[2:]:
            line = with_token(inp.text.lines[record.line - 1], 1, f"{inp.written(record, 1)} ;")
            inp.repair(record.line, line, "EPANET takes one word for a rule's name, so pipega comments out the rest")
            del record.tokens[2:]


def kind_of(defined: Defined, family: str, name: str, line: float = math.inf) -> str:
    """The kind of what an id names, or "" if EPANET does not know it by that line."""
    record = defined[family].get(name)
    return record.kind if record and (record.line < line or family in ("pattern", "curve")) else ""


def _mend_numbers(inp: InpFile, defined: Defined) -> None:
    """In the hydraulic sections, numbers are mended as they are checked."""
    lines = inp.text.lines
    for section in sorted(inp.sections.keys() - {*HYDRAULIC_SECTIONS, "TITLE", "TAGS"}):
        for record in inp.sections[section]:
            if "," not in lines[record.line - 1] and "−" not in lines[record.line - 1]:
                continue
            is_drawn = section in ("COORDINATES", "VERTICES")
            for position, token in enumerate(record.tokens[: 2 if section == "LABELS" else None]):
                plain = token.replace(",", ".").replace("−", "-")
                is_id = position == 0 if is_drawn else any(token in ids for ids in defined.values())
                if plain != token and not is_id and _TYPED_NUMBER.fullmatch(token):
                    inp.replace_token(record, position, plain, NUMBER_MENDED)


def _comment_out_rows(inp: InpFile, defined: Defined) -> None:
    first_node = next(iter(defined["node"].values())).line
    for section in (*asides.SECTIONS, "ENERGY", "OPTIONS"):
        kept = []
        for record in inp.sections.get(section, []):
            if cause := _cause_to_drop(record, defined, record.line > first_node):
                inp.repair(record.line, ";" + inp.text.lines[record.line - 1], f"{cause}, so pipega comments it out")
            else:
                kept.append(record)
        inp.sections[section] = kept


def _cause_to_drop(record: Record, defined: Defined, after_nodes: bool) -> str | None:
    kind_here = partial(kind_of, defined, line=record.line)
    tokens = record.tokens
    first, second = tokens[0].upper().lstrip(), "".join(tokens[1:2]).upper().lstrip()
    if record.section == "ENERGY":
        is_stale = first.startswith("PUMP") and tokens[3:] and kind_of(defined, "link", tokens[1]) != "PUMPS"
        return "EPANET refuses this [ENERGY] row, as there is no such pump" if is_stale else None
    if record.section != "OPTIONS":
        cause = asides.refusal(record.section, tokens, kind_here, after_nodes)
        return cause and f"EPANET refuses this [{record.section}] row, as {cause}"
    if first.startswith("HYDR") and second.startswith("USE"):
        return "Hydraulics USE would make EPANET show saved results in place of this network's"
    if first.startswith("HYDR") and second.startswith("SAVE"):
        return "Hydraulics SAVE would make EPANET overwrite the results saved from your own network"
    if first.startswith("QUAL") and second.startswith("TRACE") and not kind_here("node", "".join(tokens[2:3])):
        return "EPANET refuses to trace a node that is not defined above this line"
    return None
