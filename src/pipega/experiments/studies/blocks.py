"""Stored searches. A block is one configuration's runs on consecutive seeds, and a file has one block or several."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from pipega.io.output import read_json, write_json


def write_blocks(path: str, blocks: list[dict[str, Any]]) -> None:
    write_json(Path(path), blocks[0] if len(blocks) == 1 else {"blocks": blocks})


def read_blocks(paths: Iterable[str]) -> Iterator[dict[str, Any]]:
    for path in paths:
        stored = read_json(Path(path))
        yield from stored.get("blocks", [stored])
