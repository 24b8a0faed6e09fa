"""Least-cost pipe sizes and valve closures for water networks.

The names in `__all__` are the public API. Every submodule is internal.
"""

from importlib import import_module

__version__ = "1.0.0"
__all__ = [
    "Booster", "Close", "Connect", "Duplicate", "Front", "InputError", "Limits", "Loading", "Problem", "Proof", "Prv",
    "Pump", "Renew", "Result", "Schedule", "Set", "Simulation", "Size", "Stage", "Tank", "Trigger", "__version__",
    "compare", "evaluate", "front", "load_problem", "optimize", "prove",
]  # fmt: skip


def __getattr__(name: str) -> object:
    """Imports on first use, so that `import pipega` and `pipega --help` do not wait for numba."""
    if name not in __all__:
        raise AttributeError(f"module 'pipega' has no attribute {name!r}")
    return getattr(import_module("pipega.errors" if name == "InputError" else "pipega.api"), name)


def __dir__() -> list[str]:
    return __all__
