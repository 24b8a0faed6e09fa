"""Compiling kernels with a disk cache that cannot go stale.

numba checks only the file of the cached function, so it misses an edit to a callee elsewhere. Here the
cache of each file is keyed by a hash of all the source that it imports.
"""

import hashlib
import logging
import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding
from numba.core.caching import FunctionCache, UserWideCacheLocator
from platformdirs import user_cache_path

from pipega.io.imports import with_imports
from pipega.numerics.compiler import HelperCompiler, KernelCache, KernelCompiler

log = logging.getLogger(__name__)

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}


@cache
def _cache_folder(source: Path) -> str:
    # The nodes of a cluster share a home but not a processor, and must not write over each other's code.
    digest = hashlib.sha256(f"{numba.__version__} {binding.get_host_cpu_name()}".encode())
    for path in with_imports([source]):
        digest.update(path.read_bytes())
    return str(Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("pipega"), digest.hexdigest()[:16]))


class SourceHashLocator(UserWideCacheLocator):
    def get_cache_path(self) -> str:
        return _cache_folder(Path(self._py_file))


class _AnnouncedCache(KernelCache):
    def load_overload(self, signature: Any, context: Any) -> Any:
        if (compiled := super().load_overload(signature, context)) is None:
            _announce()
        return compiled


@cache
def _announce() -> None:
    log.info("The solver is compiled on first use, which takes some seconds.")


def _cached(function: Callable[..., Any], cache_class: type, **options: Any) -> Any:
    dispatcher = numba.njit(function, **_OPTIONS, **options)
    previous = numba.config.CACHE_LOCATOR_CLASSES
    numba.config.CACHE_LOCATOR_CLASSES = f"{__name__}.SourceHashLocator"  # read once, as the cache is made
    try:
        with suppress(RuntimeError):  # the cache folder cannot be written to
            dispatcher._cache = cache_class(function)
    finally:
        numba.config.CACHE_LOCATOR_CLASSES = previous
    return dispatcher


def kernel(function: Callable[..., Any]) -> Any:
    """A compiled function that cannot allocate, which spares it all reference counting."""
    return _cached(function, KernelCache, pipeline_class=KernelCompiler, _nrt=False, forceinline=True)


def parallel_kernel(function: Callable[..., Any]) -> Any:
    """A kernel that lets other threads run meanwhile."""
    return _cached(function, _AnnouncedCache, pipeline_class=KernelCompiler, _nrt=False, nogil=True)


def allocating_kernel(function: Callable[..., Any]) -> Any:
    """A compiled function that may create arrays. The first to be loaded imports all of numba's compiler."""
    return _cached(function, FunctionCache)


def inlined(function: Callable[..., Any]) -> Any:
    """A kernel that only other kernels may call. With no way in from Python, it compiles much faster."""
    options = {"forceinline": True, "_nrt": False, "no_cpython_wrapper": True}
    return numba.njit(function, pipeline_class=HelperCompiler, **options, **_OPTIONS)


def address_of(compiled: Any, *arguments: Any) -> int:
    """Where the machine code that a kernel runs for such arguments starts. It takes them by numba's convention."""
    signature = tuple(map(numba.typeof, arguments))
    compiled.compile(signature)
    result = compiled.overloads[signature]
    return int(result.library.get_pointer_to_function(result.fndesc.llvm_func_name))
