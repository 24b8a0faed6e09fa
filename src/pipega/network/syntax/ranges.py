"""Ranges of ids, as in the [STATUS] row `10 20 Closed`."""

import re
from bisect import bisect_left, bisect_right


class IdRanges:
    """Ids are compared by the numbers that they start with if both ends have one, and otherwise byte by byte."""

    def __init__(self, ids: list[str], encoding: str) -> None:
        self._encoding = encoding
        self._by_number = sorted(ids, key=_leading_number)
        self._by_bytes = sorted(ids, key=self._bytes)

    def between(self, first: str, last: str) -> list[str]:
        low, high = _leading_number(first), _leading_number(last)
        if low > 0 and high > 0:
            ids = self._by_number
            return ids[bisect_left(ids, low, key=_leading_number) : bisect_right(ids, high, key=_leading_number)]
        ids, key = self._by_bytes, self._bytes
        return ids[bisect_left(ids, key(first), key=key) : bisect_right(ids, key(last), key=key)]

    def _bytes(self, name: str) -> bytes:
        return name.encode(self._encoding)


def _leading_number(name: str) -> int:
    match = re.match(r"\s*[-+]?\d+", name, re.ASCII)
    return int(match[0]) if match else 0
