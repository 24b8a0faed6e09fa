"""The decorators that compile kernels with numba, and where their machine code is cached.

numba checks only the file of a cached function, so it misses an edit to a callee or a constant elsewhere. Here each
file's kernels are cached in a folder that is named by a hash of all the source that the file imports.
"""

import hashlib
import logging
import os
import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding
from numba.core import event
from numba.core.caching import UserWideCacheLocator
from platformdirs import user_cache_path

from pipega.io.imports import with_imports

log = logging.getLogger(__name__)

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
# numba's switch for code that never allocates. It has no public spelling, and without it each use of an array in a
# kernel's inner loops counts a reference.
_NO_ALLOCATION = {"_nrt": False}
_cached_kernels: set[Any] = set()
_helpers: set[Any] = set()


def kernel(function: Callable[..., Any]) -> Any:
    """A compiled function that cannot allocate arrays. Python and other kernels may call it."""
    return _cached(function, forceinline=True, **_NO_ALLOCATION)


def parallel_kernel(function: Callable[..., Any]) -> Any:
    """A kernel that lets other threads run meanwhile."""
    return _cached(function, nogil=True, **_NO_ALLOCATION)


def allocating_kernel(function: Callable[..., Any]) -> Any:
    """A compiled function that may create arrays."""
    return _cached(function)


def inlined(function: Callable[..., Any]) -> Any:
    """A kernel that only other kernels may call. It is cached as a part of them."""
    helper = numba.njit(function, forceinline=True, no_cpython_wrapper=True, **_NO_ALLOCATION, **_OPTIONS)
    _helpers.add(helper)
    return helper


def address_of(compiled: Any, *arguments: Any) -> int:
    """Where the machine code that a kernel runs for such arguments starts. It takes them by numba's convention."""
    signature = tuple(map(numba.typeof, arguments))
    compiled.compile(signature)
    result = compiled.overloads[signature]
    return int(result.library.get_pointer_to_function(result.fndesc.llvm_func_name))


def _cached(function: Callable[..., Any], **options: Any) -> Any:
    # numba reads this setting as it decorates, so a host program's own functions keep their usual cache.
    previous = numba.config.CACHE_LOCATOR_CLASSES
    numba.config.CACHE_LOCATOR_CLASSES = f"{__name__}.SourceHashLocator"
    try:
        compiled = numba.njit(function, cache=True, **_OPTIONS, **options)
    except RuntimeError:  # the cache folder cannot be written to
        return numba.njit(function, **_OPTIONS, **options)
    finally:
        numba.config.CACHE_LOCATOR_CLASSES = previous
    _cached_kernels.add(compiled)
    return compiled


class SourceHashLocator(UserWideCacheLocator):
    """A cache locator, as numba's NUMBA_CACHE_LOCATOR_CLASSES takes them."""

    def __init__(self, function: Callable[..., Any], source: str) -> None:
        super().__init__(function, source)
        self.folder = _cache_folder(Path(source))

    def get_cache_path(self) -> str:
        return str(self.folder)


@cache
def _cache_folder(source: Path) -> Path:
    # The nodes of a cluster share a home but not a processor, and must not write over each other's code.
    digest = hashlib.sha256(f"{numba.__version__} {binding.get_host_cpu_name()}".encode())
    for path in with_imports([source], at_top=True):
        digest.update(path.read_bytes())
    return Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("pipega"), digest.hexdigest()[:16])


class _CompileListener(event.Listener):
    """Tells the user why the first run waits, and has processes save their kernels one at a time.

    numba numbers a function's files as it saves them, so two processes could give one name to different code. It
    saves after its "compile" event ends and before its "compiler_lock" event does.
    """

    def __init__(self) -> None:
        self._saving, self._has_announced = ExitStack(), False

    def on_start(self, started: event.Event) -> None:
        if _is_ours(started) and not self._has_announced:
            self._has_announced = True
            log.info("The solver is compiled on first use, which can take a minute.")

    def on_end(self, ended: event.Event) -> None:
        self._saving.close()
        if _is_ours(ended) and sys.platform != "win32":
            import fcntl

            with suppress(OSError):  # some shared file systems have no locks
                lock = Path(ended.data["dispatcher"].stats.cache_path, "lock")
                fcntl.flock(self._saving.enter_context(lock.open("w")), fcntl.LOCK_EX)


class _HelperListener(event.Listener):
    """Sets NUMBA_OPT to 0 while a helper is compiled, since it is optimised in its kernel. That saves a third."""

    def __init__(self) -> None:
        self._outer_levels: list[Any] = []

    def on_start(self, started: event.Event) -> None:
        self._outer_levels.append(numba.config.OPT)
        numba.config.OPT = 0 if started.data["dispatcher"] in _helpers else self._outer_levels[0]

    def on_end(self, ended: event.Event) -> None:
        numba.config.OPT = self._outer_levels.pop()


def _is_ours(compiling: event.Event) -> bool:
    return compiling.kind == "numba:compile" and compiling.data["dispatcher"] in _cached_kernels


_listener = _CompileListener()
event.register("numba:compile", _listener)
event.register("numba:compiler_lock", _listener)
event.register("numba:compile", _HelperListener())
