"""The one error that a user's input can cause."""

from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches


class InputError(ValueError):
    """Input that cannot be used. The message names the file, the line and the cause."""


@dataclass(frozen=True)
class Place:
    """Where a piece of input stands: a file and line, or a command-line option."""

    source: object  # anything that prints as its name
    line: int | None = None

    def __str__(self) -> str:
        return f"{self.source}, line {self.line}" if self.line else str(self.source)

    def error(self, cause: str) -> InputError:
        return InputError(f"{self}: {cause}")


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message, offering the known word nearest to a misspelt one."""
    nearest = get_close_matches(word, list(known), n=1, cutoff=0.7)
    return f"; did you mean '{nearest[0]}'?" if nearest else ""


def some(names: Iterable[str], most: int = 5) -> str:
    """A list for a message, cut short when it is long."""
    listed = list(names)
    rest = f" and {len(listed) - most:,} more" if len(listed) > most else ""
    return ", ".join(listed[:most]) + rest
