"""Characters that look like spaces, but that EPANET takes for letters.

Pasted from a web page, a no-break space separates two values. In a DOS code page its byte is the letter á.
"""

import re

from pipega.network.syntax.tokens import tokens_of

ODD_SPACE = re.compile("[\v\f\x1c-\x1f\x85\xa0\u1680\u2000-\u200a\u2028\u2029\u202f\u205f\u3000]")
_NUMBER = re.compile(r"[-+]?[\d.,]+([eE][-+]?\d+)?")


def ids_with_odd_spaces(lines: list[str], is_unicode: bool) -> set[str]:
    """The tokens with such a character that make sense whole, as the ids that EPANET takes them for."""
    rows: dict[str, list[list[str]]] = {}
    section: list[list[str]] = []
    for tokens in filter(None, map(tokens_of, lines)):
        if tokens[0].strip().startswith("["):
            section = rows.setdefault(tokens[0].strip().upper()[1:].partition("]")[0], [])
        else:
            section.append(tokens)

    def of(*sections: str) -> list[list[str]]:
        return [tokens for name in sections for tokens in rows.get(name, [])]

    nodes = {tokens[0] for tokens in of("JUNCTIONS", "RESERVOIRS", "TANKS")}
    links = [tokens for tokens in of("PIPES", "PUMPS", "VALVES") if tokens[2:]]
    ids = {end for tokens in links for end in tokens[1:3]} & nodes
    # An end that is no node as it stands may still become one, once its own odd spaces are gone.
    ends = nodes | {name.split()[0] for name in nodes if name.strip()}
    ids |= {tokens[0] for tokens in links if all(end in ends or end.strip() in ends for end in tokens[1:3])}
    used = {token for name in rows.keys() - {"PATTERNS", "CURVES"} for tokens in rows[name] for token in tokens[1:]}
    for name, *_ in of("PATTERNS", "CURVES"):
        if name in used or not all(map(_NUMBER.fullmatch, name.split()[1:])):
            ids.add(name)
    return {name for name in ids if name.strip() and ODD_SPACE.search(name.strip() if is_unicode else name)}


def with_plain_spaces(line: str, ids: set[str]) -> str:
    data, mark, comment = line.partition(";")

    def plain(token: re.Match[str]) -> str:
        return token[0] if token[0] in ids or token[0].strip('"') in ids else ODD_SPACE.sub(" ", token[0])

    return re.sub(r'"[^"]*"|[^ \t]+', plain, data) + mark + comment
