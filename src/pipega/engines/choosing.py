"""Which engine solves a system: the first that has every capability that it needs."""

from pipega.engines.base import Engine
from pipega.engines.epanet.engine import EpanetEngine
from pipega.engines.native.engine import NativeEngine
from pipega.engines.native.sparsity import TooDenseError
from pipega.model.system import System

ENGINES: tuple[type[Engine], ...] = (NativeEngine, EpanetEngine)  # the quickest first


def choose_engine(system: System) -> tuple[Engine | None, str]:
    """The engine, if any can take the system, and what rules out the one before it."""
    cause = ""
    for engine in ENGINES:
        if lacking := [why for need, why in system.needs.items() if need not in engine.capabilities]:
            cause = cause if engine.is_reference else lacking[0]
            continue
        try:
            return engine(system), cause
        except TooDenseError:
            cause = "its densely overlapping loops"
    return None, cause
