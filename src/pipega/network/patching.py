"""A network's text with a design written into it, and all else left as it was.

A pipe that is not built is closed, has no check valve, and does not leak. A route or duplicate that is not built is
absent. A duplicate obeys every control and rule of its original. `engines.epanet.model` does the same in memory.
"""

from collections import defaultdict
from collections.abc import Collection

from pipega.network.inp import with_token
from pipega.network.model import Link, Network
from pipega.network.syntax.tokens import line_of

_DIAMETER, _ROUGHNESS, _MINOR_LOSS, _STATUS = 4, 5, 6, 7  # positions in a line of [PIPES]


def patched(network: Network, designed: dict[int, Link], unbuilt: Collection[int] = ()) -> bytes:
    """The user's own file. `designed` holds the new state of each link that the design changes."""
    inp = network.inp
    lines = list(inp.text.lines)
    added: dict[int, list[str]] = defaultdict(list)
    ranges = [record for record in inp.records("STATUS") if len(record.tokens) > 2]
    for index, new in designed.items():
        old, row = network.links[index], new.record.line - 1
        if new.is_route:
            continue
        if new.is_duplicate:
            if index not in unbuilt:
                ends = [inp.written(new.record, position) for position in (1, 2)]
                added[row].append(_pipe_line(network, new, new.id, ends))
                for record in new.operators:
                    added[record.line - 1].append(obeyed_by(new.id, lines[record.line - 1], record.section))
                if ranges and ranges[-1].line > new.record.line and new.kind == "pipe":  # its id may fall within one
                    status = "Open" if new.starts_open else "Closed"
                    added[ranges[-1].line - 1].append(line_of([new.id, status]))
            continue
        for position, token in zip((_DIAMETER, _ROUGHNESS), _size(network, new), strict=True):
            if abs(float(token) / float(old.record.tokens[position]) - 1) > 1e-9:
                lines[row] = with_token(lines[row], position, token)
        if new.is_open != old.is_open:
            status = "Open" if new.is_open else "Closed"
            lines[row] = _with_status(lines[row], old.record.tokens, status)
            for record in inp.statuses(old.id):
                if record.tokens[0] == old.id and len(record.tokens) == 2:
                    lines[record.line - 1] = with_token(lines[record.line - 1], 1, status)
                else:  # a range, which other pipes share
                    added[record.line - 1].append(line_of([inp.written(old.record, 0), status]))
    if routes := [new for index, new in designed.items() if new.is_route and index not in unbuilt]:
        # In a section of their own, since EPANET must have read a pipe's nodes before it.
        ends_of = ([inp.written(network.nodes[node], 0) for node in (new.start, new.end)] for new in routes)
        laid = [_pipe_line(network, new, new.id, ends) for new, ends in zip(routes, ends_of, strict=True)]
        added[inp.headings.get("END", [len(lines) + 1])[0] - 2] += ["[PIPES]", ";New routes", *laid, ""]
    absent = {network.links[index].id for index in unbuilt}
    for record in inp.records("LEAKAGE"):
        if record.tokens[0] in absent:
            lines[record.line - 1] = with_token(with_token(lines[record.line - 1], 1, "0"), 2, "0")
    text = inp.text.newline.join(line for row, own in enumerate(lines) for line in (own, *added.get(row, ())))
    return text.encode(inp.text.encoding)


def alias(link: Link) -> str:
    """The link's id in `with_every_duplicate`."""
    return f"{'d' if link.is_duplicate else 'r' if link.is_route else 'l'}{link.record.line}"


def with_every_duplicate(network: Network) -> str:
    """The clean copy, in which each duplicate and route is there to be sized or closed."""
    following = defaultdict(list)
    for link in network.links:
        for record in (link.record, *link.operators) if link.is_duplicate else ():
            following[str(record.line)].append((link, record.section))
    lines = []
    for line in network.clean_text.split("\n"):
        lines.append(line)
        for link, section in following.pop(line.rpartition(";line ")[2], ()):
            if section == "PIPES":
                lines.append(_pipe_line(network, link, alias(link), line.split()[1:3]))
            else:
                lines.append(obeyed_by(alias(link), line, section))
    routes = [
        _pipe_line(network, link, alias(link), [f"n{network.nodes[node].line}" for node in (link.start, link.end)])
        for link in network.links
        if link.is_route
    ]
    end = lines.index("[END]")
    return "\n".join(lines[:end] + ["[PIPES]", *routes] * bool(routes) + lines[end:])


def _size(network: Network, link: Link) -> tuple[str, str]:
    return f"{link.diameter_m / network.units.diameter_m:.10g}", f"{link.roughness / network.roughness_unit:.10g}"


def _pipe_line(network: Network, link: Link, name: str, ends: list[str]) -> str:
    status = "CV" if link.kind == "check valve" else "Open" if link.starts_open else "Closed"
    return line_of([name, *ends, link.record.tokens[3], *_size(network, link), "0", status])


def obeyed_by(name: str, line: str, section: str) -> str:
    """A control or a rule's action, said again of another pipe."""
    line = line.partition(";")[0].rstrip()
    return with_token(line, 1, name) if section == "CONTROLS" else with_token(with_token(line, 0, "AND"), 2, name)


def _with_status(line: str, tokens: list[str], status: str) -> str:
    if len(tokens) == _MINOR_LOSS:
        return with_token(line, _MINOR_LOSS, f"0 {status}")
    return with_token(line, _MINOR_LOSS if len(tokens) == _STATUS and tokens[-1].isalpha() else _STATUS, status)
