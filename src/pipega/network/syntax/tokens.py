"""One line of an .inp file: its tokens, and what it takes for EPANET to find the same ones."""

import re
from collections.abc import Iterable

MAX_TOKENS = 40  # EPANET ignores the rest of a line
MAX_LINE_BYTES = 1023  # EPANET reads the rest as another line
# A quote mark counts only at the start of a token, so 12" is a plain id.
_TOKEN = re.compile(r'"[^"]*"|".*[^ \t]|[^ \t]+')
_UP_TO_SEPARATOR = re.compile(r"[^ \t\r\n\0]*")
_UP_TO_QUOTE = re.compile(r'[^"\r\n\0]*')


def written_tokens(line: str) -> list[str]:
    """The tokens as they stand, quotes and all."""
    return _TOKEN.findall(line.partition(";")[0])


def tokens_of(line: str) -> list[str]:
    return [token[1:].removesuffix('"') if token[0] == '"' else token for token in written_tokens(line)]


def quoted(name: str) -> str:
    """An id as it must be written."""
    return f'"{name}"' if " " in name or "\t" in name else name


def line_of(written: Iterable[str]) -> str:
    """A new line that holds these tokens."""
    return readable(" " + "\t".join(written))


def with_token(line: str, position: int, token: str) -> str:
    """The line with one token replaced, or added after the last; spacing and comment stay."""
    spans = [match.span() for match in _TOKEN.finditer(line.partition(";")[0])]
    if position == len(spans):
        return readable(f"{line[: spans[-1][1]]} {token}{line[spans[-1][1] :]}")
    return readable(line[: spans[position][0]] + token + line[spans[position][1] :])


def readable(line: str, encoding: str = "utf-8") -> str:
    """The line, shortened or padded if EPANET needs that to find its tokens."""
    line = shortened(line, encoding)
    return shortened(padded(line), encoding) if is_misread(line) else line


def shortened(line: str, encoding: str) -> str:
    """Cut the comment to fit, and if need be the spacing and unread tokens. The rest may still be too long."""
    if len(line.encode(encoding)) <= MAX_LINE_BYTES:
        return line
    data, mark, comment = line.partition(";")
    if len(data.encode(encoding)) >= MAX_LINE_BYTES:
        data = " ".join(written_tokens(data)[:MAX_TOKENS])
    slack = max(MAX_LINE_BYTES - len(data.encode(encoding)), 0)
    return data + (mark + comment).encode(encoding)[:slack].decode(encoding, "ignore")


def padded(line: str) -> str:
    """The line with enough spaces on each side of its semicolon to take up EPANET's miscount."""
    data, _, comment = line.partition(";")
    data = data.rstrip(" \t")
    if (last := written_tokens(data)[-1]).startswith('"') and last.count('"') == 1:
        data += '"'
    for power in range(1, 10):
        spaces = " " * 2**power
        line = f"{data}{spaces};{spaces}{comment}"
        if not is_misread(line):
            break
    return line


def is_misread(line: str, needed: int = MAX_TOKENS, ends: tuple[str, ...] = ("\n", "\r\n")) -> bool:
    """Whether EPANET would get any of the first `needed` tokens wrong, with either line end or encoding."""
    if '"' not in line.partition(";")[0]:
        return False
    forms = {line, line.encode().decode("latin-1")}  # it counts bytes
    return any(_epanet_tokens(form + end)[:needed] != tokens_of(form)[:needed] for form in forms for end in ends)


def _epanet_tokens(line: str) -> list[str | None]:
    """What EPANET finds. After a quoted token it miscounts the characters that are left, and so stops
    early, or runs on into the comment and then into what an earlier line left in memory (None)."""
    memory = line.replace(";", "\0", 1) + "\0"
    left, start = memory.index("\0"), 0
    found: list[str | None] = []

    def length(pattern: re.Pattern[str]) -> int:
        match = pattern.match(memory, start)
        return len(match[0]) if match else 0

    while left > 0 and len(found) < MAX_TOKENS:
        if start >= len(memory):
            return [*found, None]
        size = length(_UP_TO_SEPARATOR)
        if size == left:
            return [*found, memory[start : memory.index("\0", start)]]
        left -= size + 1
        if size:
            if memory[start] == '"':
                start += 1
                size = length(_UP_TO_QUOTE)
            found.append(memory[start : start + size])
        start += size + 1
    return found
