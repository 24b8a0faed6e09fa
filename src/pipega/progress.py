"""How far a long task has got, and when it must end.

Work is done within a `stage`, and every long loop calls `checkpoint`, which raises `Stopped` once a stage that it is
within has run out of time or the user has asked to stop. What is not essential is done through `Extras`.
"""

import math
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import TypeVar

T = TypeVar("T")
_EXTRA_GRACE_S = 0.05  # enough for a small problem to lose nothing by Ctrl-C


class Stopped(Exception):
    """The message says how far the work had got."""


@dataclass
class Progress:
    """Shared by the work of a process and whoever watches it."""

    stage: str = "starting"
    detail: str = ""
    share: float | None = None  # of the stage that is done, if that is known
    has_design: bool = False  # until then, to end the process loses nothing
    stop_asked_at: float = math.inf
    started_at: float = field(default_factory=time.monotonic)

    def ask_to_stop(self) -> None:
        self.stop_asked_at = min(self.stop_asked_at, time.monotonic())

    def __str__(self) -> str:
        return f"{self.stage}: {self.detail}" if self.detail else self.stage


@dataclass
class Stage:
    started: float
    seconds: float  # that it may take; its owner may change this as it goes
    grace_s: float


_progress, _is_watched = Progress(), False
_stages: ContextVar[tuple[Stage, ...]] = ContextVar("stages", default=())


@contextmanager
def watched() -> Iterator[Progress]:
    global _progress, _is_watched
    _progress, _is_watched = Progress(), True
    try:
        yield _progress
    finally:
        _progress, _is_watched = Progress(), False


def is_watched() -> bool:
    return _is_watched


def watched_s() -> float:
    """How long the command has run, or 0 if there is none."""
    return time.monotonic() - _progress.started_at if _is_watched else 0.0


def stop_asked() -> bool:
    return _progress.stop_asked_at < math.inf


@contextmanager
def stage(name: str, seconds: float = math.inf, grace_s: float = 0.0) -> Iterator[Stage]:
    """Once a stop is asked for, it may go on for `grace_s`: from then, or from its start if that is later."""
    outer, entered = _progress.stage, Stage(time.monotonic(), seconds, grace_s)
    token = _stages.set((*_stages.get(), entered))
    _progress.stage, _progress.detail, _progress.share = name or outer, "", None
    try:
        yield entered
    finally:
        _stages.reset(token)
        _progress.stage, _progress.detail, _progress.share = outer, "", None


def checkpoint() -> None:
    for each in _stages.get():
        ends = min(each.started + each.seconds, max(each.started, _progress.stop_asked_at) + each.grace_s)
        if time.monotonic() >= ends:
            raise Stopped(str(_progress))


def report(detail: str, share: float | None = None, has_design: bool = False) -> bool:
    """Say how far the stage has got. Returns True once the user has asked to stop."""
    _progress.detail, _progress.share = detail, share
    _progress.has_design |= has_design
    return stop_asked()


def amount(value: float | None) -> str:
    return "none yet" if value is None or math.isinf(value) else f"{value:,.2f}"


@dataclass
class Extras:
    """An allowance of time for what a design can do without. Each extra may take half of what is left."""

    seconds_left: float = math.inf
    cut_short: list[str] = field(default_factory=list)  # the titles of those that did not finish

    def as_many_as_fit(self, title: str, items: Iterable[T]) -> list[T]:
        """From a generator, which should give the most useful first."""
        found, started, is_whole = [], time.monotonic(), False
        with suppress(Stopped), stage(f"working out {title}", self.seconds_left / 2, _EXTRA_GRACE_S):
            for item in items:
                found.append(item)
            is_whole = True
        self.seconds_left -= min(time.monotonic() - started, self.seconds_left / 2)
        self.cut_short += [title] * (not is_whole and title not in self.cut_short)
        return found

    def if_it_fits(self, title: str, work: Callable[[], T]) -> T | None:
        def whole() -> Iterator[T]:
            checkpoint()
            yield work()

        return next(iter(self.as_many_as_fit(title, whole())), None)
