"""How far a long task has got, and whether it should stop."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass


@dataclass
class Progress:
    """Shared by a task and whoever watches it."""

    detail: str = "starting"
    share: float | None = None  # of the work that is done, if that is known
    stop_asked: bool = False


_progress: ContextVar[Progress | None] = ContextVar("progress", default=None)


@contextmanager
def watched(progress: Progress) -> Iterator[None]:
    token = _progress.set(progress)
    try:
        yield
    finally:
        _progress.reset(token)


def stop_asked() -> bool:
    return bool((progress := _progress.get()) and progress.stop_asked)


def report(detail: str, share: float | None = None) -> bool:
    """Say how far the work has got. Returns True once the user has asked to stop."""
    if progress := _progress.get():
        progress.detail, progress.share = detail, share
    return stop_asked()


def amount(value: float | None) -> str:
    return "none yet" if value is None or math.isinf(value) else f"{value:,.2f}"
