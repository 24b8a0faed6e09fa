"""Writing outputs whole or not at all, and reading stored results back."""

import csv
import gzip
import hashlib
import io
import json
import os
import re
import threading
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pipega import __version__
from pipega.errors import Place
from pipega.io.sources import Source

FORMAT = 1  # of every stored JSON result
GUARD = re.compile(r"^'(?='*[=+\-@])")  # how a CSV file keeps a spreadsheet from running text as a formula
WRITING = threading.Lock()  # held while a set of files is incomplete, so that the process is not ended then


@dataclass(frozen=True)
class Inputs:
    """What a run read: as it was then, and where no output may go."""

    hashes: dict[str, str]
    paths: list[Path]

    @classmethod
    def of(cls, sources: Sequence[Source]) -> "Inputs":
        return cls(file_hashes(sources), [source.absolute() for source in sources if isinstance(source, Path)])

    def and_also(self, sources: Sequence[Source]) -> "Inputs":
        more = Inputs.of(sources)
        return Inputs(self.hashes | more.hashes, self.paths + more.paths)

    def include(self, path: Path) -> bool:
        return _is_among(path, self.paths)


def _is_among(path: Path, others: Sequence[Path]) -> bool:
    return path.exists() and any(path.samefile(other) for other in others if other.exists())


def write_bytes(path: Path, data: bytes) -> None:
    write_together({path: data})


def write_together(files: dict[Path, bytes], removed: Sequence[Path] = ()) -> None:
    """All or nothing: after a full disk, or a file that another program holds open, the old set is whole.

    The new files are written beside their places. Then the old are moved aside, and the new moved in.
    """
    drafts = {path: _beside(path, "part") for path in files}
    is_single = len(files) + len(removed) == 1  # which one move replaces
    asides = {path: _beside(path, "old") for path in (*files, *removed) if path.is_file() and not is_single}
    moves = [(path, path, aside) for path, aside in asides.items()] + [(p, draft, p) for p, draft in drafts.items()]
    made = []
    with WRITING:
        try:
            for path, draft in drafts.items():
                path.parent.mkdir(parents=True, exist_ok=True)
                with draft.open("wb") as stream:
                    stream.write(files[path])
                    stream.flush()
                    os.fsync(stream.fileno())
            for path, source, target in moves:  # noqa: B007  (the error names it)
                source.replace(target)
                made.append((source, target))
        except BaseException as error:
            for source, target in reversed(made):
                target.replace(source)
            if isinstance(error, OSError):  # a failed write names no file, or only the draft
                raise type(error)(error.errno, error.strerror, str(path)) from None
            raise
        finally:
            for leftover in (asides if len(made) == len(moves) else drafts).values():
                with suppress(OSError):
                    leftover.unlink()


def _beside(path: Path, suffix: str) -> Path:
    return path.with_name(f".{path.name}.{os.getpid()}.{suffix}")


def json_bytes(content: dict[str, Any], indent: int | None = 2) -> bytes:
    stamped = {"format": FORMAT, "pipega": __version__} | content
    return (json.dumps(stamped, indent=indent, ensure_ascii=False, allow_nan=False) + "\n").encode()


def write_json(path: Path, content: dict[str, Any]) -> None:
    if path.suffix == ".gz":
        write_bytes(path, gzip.compress(json_bytes(content, indent=None), compresslevel=3, mtime=0))
    else:
        write_bytes(path, json_bytes(content))


def read_json(path: Path) -> dict[str, Any]:
    try:
        data = path.read_bytes()
        content = json.loads(gzip.decompress(data) if path.suffix == ".gz" else data)
    except (OSError, EOFError, ValueError) as error:
        raise Place(path).error(f"cannot be read as a stored result ({error})") from None
    found = content.get("format") if isinstance(content, dict) else None
    if found != FORMAT:
        raise Place(path).error(f"has format {found}, and this version of pipega reads format {FORMAT}")
    return content


def csv_bytes(header: Sequence[str], rows: Iterable[Iterable[Any]]) -> bytes:
    stream = io.StringIO()
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(map(_cell, header))
    writer.writerows(map(_cell, row) for row in rows)
    text = stream.getvalue()
    # Excel needs the byte-order mark to read anything but ASCII.
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Iterable[Any]]) -> None:
    write_bytes(path, csv_bytes(header, rows))


def read_csv(path: Path) -> list[dict[str, str]]:
    """Of a table that `csv_bytes` made."""
    with path.open(encoding="utf-8-sig", newline="") as stream:
        return [{name: GUARD.sub("", cell) for name, cell in row.items()} for row in csv.DictReader(stream)]


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return "'" + value if re.match(r"'*[=+\-@]", value) else value  # or a spreadsheet would run it
    if isinstance(value, float):
        return "" if value != value else f"{value:.12g}"
    return value


def file_hashes(paths: Iterable[Source]) -> dict[str, str]:
    return {path.as_posix(): hashlib.sha256(path.read_bytes()).hexdigest() for path in paths}


def check_destination(folder: Path, names: Iterable[str], inputs: Sequence[Path]) -> None:
    """Fail before a long run, not after it, if its outputs cannot be written or would replace an input."""
    for path in (folder / name for name in names):
        if path.is_dir():
            raise Place(path).error("is a folder, so the output cannot be written there")
        if _is_among(path, inputs):
            raise Place(path).error("is an input of this run, and would be overwritten; choose another --out")
    nearest = next(parent for parent in (folder.absolute(), *folder.absolute().parents) if parent.exists())
    if not nearest.is_dir():
        raise Place(nearest).error("is a file, but --out needs a folder")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise Place(nearest).error("this folder cannot be written to")
