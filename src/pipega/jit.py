"""Compiling kernels with a disk cache that cannot go stale.

numba checks only the file of the cached function, so it misses an edit to a callee elsewhere. Kernels
here call each other only within a folder, and each folder's cache is keyed by a hash of all its source.
"""

import hashlib
import logging
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from platformdirs import user_cache_path

log = logging.getLogger(__name__)

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}


@cache
def _cache_folder(source_folder: Path) -> Path | None:
    digest = hashlib.sha256()
    for path in [Path(__file__), *sorted(source_folder.glob("*.py"))]:
        digest.update(path.read_bytes())
    folder = Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("pipega")) / digest.hexdigest()[:16]
    if source_folder.name == "kernels" and not os.path.isdir(folder):  # noqa: PTH112  (this one never raises)
        log.info("The solver is compiled on first use, which takes some seconds.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder


def _cached(function: Callable[..., Any], **options: Any) -> Any:
    folder = _cache_folder(Path(function.__code__.co_filename).parent)
    previous = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder or "")  # read once, while decorating
    try:
        return numba.njit(function, cache=folder is not None, **_OPTIONS, **options)
    finally:
        numba.config.CACHE_DIR = previous


def kernel(function: Callable[..., Any]) -> Any:
    """A compiled function that Python calls. It cannot allocate, which spares it all reference counting."""
    return _cached(function, _nrt=False)


def allocating_kernel(function: Callable[..., Any]) -> Any:
    """A compiled function that may create arrays."""
    return _cached(function)


def inlined(function: Callable[..., Any]) -> Any:
    """A compiled function that kernels call, and that cannot allocate."""
    return numba.njit(function, forceinline=True, _nrt=False, **_OPTIONS)
