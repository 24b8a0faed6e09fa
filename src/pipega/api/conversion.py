"""Python's objects as the plain values of a problem file."""

import os
import re
import sys
import tempfile
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel

from pipega.errors import Place
from pipega.io.output import csv_bytes
from pipega.io.sources import MemoryFile, Source


def plain(value: Any, *location: str | int) -> Any:
    """A copy made of dicts, lists and scalars, in which a DataFrame or a WNTR model is a file in memory."""
    key = ".".join(map(str, location))
    if _is(value, "wntr.network", "WaterNetworkModel"):
        return MemoryFile("the WNTR model", "network.inp", _inp_of(value))
    if _is(value, "pandas", "DataFrame"):
        value = MemoryFile("", "table.csv", _csv_of(value, key))
    if isinstance(value, MemoryFile) and value.name.endswith(".csv"):
        return replace(value, label=f"{key} (the table as CSV)", name=f"{key}.csv")
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if hasattr(value, "as_dict"):
        value = value.as_dict()
    if isinstance(value, Mapping):
        return {name: plain(item, *location, name) for name, item in value.items()}
    if isinstance(value, Iterable) and not isinstance(value, str | bytes):
        is_unordered = isinstance(value, set | frozenset)
        items = sorted(value, key=str) if is_unordered else value
        return [plain(item, *location, index) for index, item in enumerate(items)]
    return value


def _is(value: Any, module: str, name: str) -> bool:
    """Without importing the module, which is slow or optional."""
    return module in sys.modules and isinstance(value, getattr(sys.modules[module], name))


def _csv_of(frame: Any, key: str) -> bytes:
    if frame.columns.nlevels > 1 or (frame.empty and key != "waive"):
        raise Place(key).error("the DataFrame needs one row of column names, and at least one row of values")
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    cells = frame.astype(object).where(frame.notna(), "")
    return csv_bytes([str(name) for name in frame.columns], cells.itertuples(index=False))


def _inp_of(model: Any) -> bytes:
    from wntr.network import write_inpfile

    with tempfile.TemporaryDirectory() as folder:
        write_inpfile(model, str(path := Path(folder, "network.inp")))
        # Without the time of writing, so that the same model has the same hash.
        return re.sub(rb"(?m)^; Created: .*\n", b"", path.read_bytes(), count=1)


def with_files(data: Any, checked: Any, change: Callable[[Source], Any]) -> Any:
    """A copy of `data` with `change` applied to each file that it names. `checked` is its validated form."""
    if isinstance(checked, Source):
        return change(checked)
    if isinstance(data, dict) and isinstance(checked, BaseModel):
        folded = {key.lower(): item for key, item in data.items()}
        return {key: with_files(item, getattr(checked, key, None), change) for key, item in folded.items()}
    if isinstance(data, list) and isinstance(checked, list):
        return [with_files(*pair, change) for pair in zip(data, checked, strict=True)]
    return data
