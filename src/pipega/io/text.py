"""Decoding a text file, whatever program saved it."""

import codecs
import logging
from dataclasses import dataclass

from pipega.errors import Place
from pipega.io.sources import MemoryFile, Source

log = logging.getLogger(__name__)

MEGABYTE = 1_000_000
MAX_LINES = 2_000_000
# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)


@dataclass(frozen=True)
class Text:
    lines: list[str]
    encoding: str  # in which to save an edited copy so that byte-oriented programs can read it
    newline: str


def read_bytes(path: Source, limit_mb: int) -> bytes:
    if isinstance(path, MemoryFile):
        return path.content
    place = Place(path)
    try:
        if path.is_dir():
            raise place.error("this is a folder, not a file")
        with path.open("rb") as stream:
            data = stream.read(limit_mb * MEGABYTE + 1)
    except FileNotFoundError:
        raise place.error("there is no such file") from None
    except OSError as error:
        raise place.error(f"cannot be read ({error.strerror})") from None
    if len(data) > limit_mb * MEGABYTE:
        raise place.error(f"the file is larger than the limit of {limit_mb} MB")
    return data


def unfenced_lines(data: bytes, path: Source) -> list[str]:
    """The lines, with the code fence blanked that comes along when text is copied from Markdown."""
    return ["" if line.startswith("```") else line for line in decode(data, path).lines]


def decode(data: bytes, path: Source) -> Text:
    text, encoding = _characters(data, path)
    text = text.rstrip("\0\x1a").replace("\ufeff", "")
    newline = "\r\n" if "\r\n" in text else "\n"
    if max(text.count("\n"), text.count("\r")) > MAX_LINES:
        raise Place(path).error(f"has more lines than the limit of {MAX_LINES:,}")
    # A program that writes CR LF in text mode doubles the CR.
    lines = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").split("\n")
    if "\0" in text:
        line = next(number for number, content in enumerate(lines, 1) if "\0" in content)
        raise Place(path, line).error("holds NUL bytes: the file is damaged, or is not text")
    if not text.strip():
        raise Place(path).error("the file is empty")
    return Text(lines, encoding, newline)


def _characters(data: bytes, path: Source) -> tuple[str, str]:
    declared = next((name for mark, name in _MARKS if data.startswith(mark)), None) or _unmarked_utf16(data)
    if declared:
        try:
            return data.decode(declared), "utf-8"
        except UnicodeDecodeError as error:
            line = data[: error.start].decode(declared, "replace").count("\n") + 1
            raise Place(path, line).error(f"is not valid {declared.upper()}: cut short or damaged") from None
    try:
        return data.decode("utf-8"), "utf-8"
    except UnicodeDecodeError:
        log.warning("%s is not UTF-8, so it is read as Windows-1252. Check any accented names.", path)
    try:
        return data.decode("cp1252"), "cp1252"
    except UnicodeDecodeError:  # five bytes have no meaning in that code page; Latin-1 preserves them
        return data.decode("latin-1"), "latin-1"


def _unmarked_utf16(data: bytes) -> str | None:
    head = data[:400].rstrip(b"\0")
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) <= len(head) / 40:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
