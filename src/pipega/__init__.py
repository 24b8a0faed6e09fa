"""Least-cost pipe sizes and valve closures for water networks.

The names in `__all__` are the public API. Every submodule is internal.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Imported on first use, so that `import pipega` and `pipega --help` do not wait for numba.
_HOMES = {
    "InputError": "pipega.errors",
    "front": "pipega.verification.front",
    "load_problem": "pipega.spec.building",
    "optimize": "pipega.verification.selection",
    "prove": "pipega.bounds.proof",
}
__all__ = ["InputError", "__version__", "front", "load_problem", "optimize", "prove"]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'pipega' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
