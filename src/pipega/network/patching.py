"""A user's network file with a design written into it, and all else left as they had it."""

import re
from collections import defaultdict

from pipega.network.inp import HYDRAULIC_SECTIONS, with_token
from pipega.network.model import Link, Network

_DIAMETER, _ROUGHNESS, _MINOR_LOSS = 4, 5, 6  # positions in a line of [PIPES]
_FREE_TEXT = ("TITLE", "TAGS")


def patched(network: Network, designed: dict[int, Link]) -> bytes:
    """`designed` holds the new state of each link that the design decides."""
    inp, units = network.inp, network.units
    lines = _with_decimal_points(network)
    statuses = defaultdict(list)
    for record in inp.records("STATUS"):
        statuses[record.tokens[0]].append(record.line - 1)
    added: dict[int, list[str]] = defaultdict(list)
    for index, new in designed.items():
        old, row = network.links[index], new.record.line - 1
        diameter, roughness = (
            f"{new.diameter_m / units.diameter_m:.10g}",
            f"{new.roughness / network.roughness_unit:.10g}",
        )
        if new.is_duplicate:
            names = [f'"{name}"' if " " in name else name for name in (new.id, *new.record.tokens[1:3])]
            status = "Open" if new.kind == "pipe" else "CV"
            added[row] += [
                " " + "\t".join([*names, new.record.tokens[3], diameter, roughness, "0", status])
            ] * new.is_open
            continue
        for position, token in ((_DIAMETER, diameter), (_ROUGHNESS, roughness)):
            if abs(float(token) / float(old.record.tokens[position]) - 1) > 1e-9:
                lines[row] = with_token(lines[row], position, token)
        if new.is_open != old.is_open:
            status = "Open" if new.is_open else "Closed"
            lines[row] = _with_status(lines[row], old.record.tokens, status)
            for status_row in statuses[old.id]:
                lines[status_row] = with_token(lines[status_row], 1, status)
    text = inp.text.newline.join(line for row, own in enumerate(lines) for line in (own, *added.get(row, ())))
    return text.encode(inp.text.encoding)


def _with_status(line: str, tokens: list[str], status: str) -> str:
    if len(tokens) == _MINOR_LOSS:
        return with_token(line, _MINOR_LOSS, f"0 {status}")
    return with_token(line, len(tokens) - tokens[-1].isalpha(), status)


def _with_decimal_points(network: Network) -> list[str]:
    """EPANET refuses a decimal comma anywhere. Those in the hydraulic sections were mended on reading."""
    inp, lines = network.inp, list(network.inp.text.lines)
    ids = {*network.node_ids, *(link.id for link in network.links)}
    for record in inp.records(*(name for name in inp.sections if name not in HYDRAULIC_SECTIONS + _FREE_TEXT)):
        for position, token in enumerate(record.tokens):
            if "," in token and token not in ids and re.fullmatch(r"[-+]?\d*,\d+([eE][-+]?\d+)?", token):
                lines[record.line - 1] = with_token(lines[record.line - 1], position, token.replace(",", "."))
    return lines
