"""Numbers as people type them: decimal commas, thousands marks and typographic minus signs."""

import math
import re
from collections.abc import Iterable

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '\u2019\u00a0\u202f\u2009])\d{3}(?:\1\d{3})*(?:([.,])\d*)?", re.ASCII)
LARGEST = 1e15
_MAX_LENGTH = 400  # longer than any float in full; the patterns' time grows with the square of the length
# A typeset minus, and the full-width forms that East Asian keyboards give.
_TO_ASCII = str.maketrans({"−": "-"} | {chr(ord(sign) + 0xFEE0): sign for sign in "0123456789+-.,"})


def parse_number(text: str, decimal_mark: str | None = None) -> float:
    """Read one finite number, or raise ValueError with the cause.

    `decimal_mark` settles the likes of 1,250: it is what the rest of the file is seen to use. When it is
    None a point is taken as decimal and a comma is refused; when it is "?" both are refused.
    """
    digits = text.strip().translate(_TO_ASCII)
    if len(digits) > _MAX_LENGTH:
        raise ValueError(f"'{digits[:20]}...' is too long for a number")
    if either := _EITHER_WAY.fullmatch(digits):
        mark = either[1]
        if decimal_mark == "." and mark == ",":
            digits = digits.replace(",", "")
        elif mark != (decimal_mark or "."):
            whole, decimal = digits.replace(mark, ""), digits.replace(mark, ".")
            raise ValueError(f"'{text}' could be {whole} or a decimal; write {whole} or {decimal}0")
    elif (grouped := _GROUPED.fullmatch(digits)) and grouped[1] != grouped[2]:
        digits = digits.replace(grouped[1], "")
    digits = digits.replace(",", ".")
    if not _PLAIN.fullmatch(digits):
        raise ValueError(f"'{text}' is not a number")
    value = float(digits)
    if not math.isfinite(value) or abs(value) > LARGEST:
        raise ValueError(f"'{text}' is too large")
    return value


def decimal_mark_of(texts: Iterable[str]) -> str | None:
    """The decimal mark that the unambiguous numbers among these use: "?" if they disagree, None if none tells."""
    marks = set()
    for text in (text.translate(_TO_ASCII) for text in texts):
        last = re.search(r"([.,])\d+$", text)
        if last and text.count(last[1]) == 1 and not _EITHER_WAY.fullmatch(text):
            marks.add(last[1])
    return "?" if len(marks) > 1 else next(iter(marks), None)
