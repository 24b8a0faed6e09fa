"""Which engine solves a system: the first that has every capability that it needs."""

from collections.abc import Iterator

from pipega.engines.base import Engine
from pipega.engines.epanet.engine import EpanetEngine
from pipega.engines.native.engine import NativeEngine
from pipega.engines.native.sparsity import TooDenseError
from pipega.model.capabilities import Capability
from pipega.model.system import System


def _engines() -> Iterator[type[Engine]]:
    """The quickest first."""
    yield NativeEngine
    from pipega.engines.extended.engine import ExtendedEngine  # here, since a gravity network need not load it

    yield ExtendedEngine
    yield EpanetEngine


def choose_engine(system: System) -> tuple[Engine | None, str]:
    """The engine, if any can take the system, and what rules out the one before it."""
    cause = ""
    for engine in _engines():
        if lacking := [need for need in system.needs if need not in engine.capabilities]:
            cause = cause if lacking[0] is Capability.OWN_CONSTANTS else system.needs[lacking[0]]
            continue
        try:
            return engine(system), cause
        except TooDenseError:
            cause = "its densely overlapping loops"
    return None, cause
