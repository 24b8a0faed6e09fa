"""Spreading work over threads. It pays for code that releases the interpreter's lock, as kernels and EPANET do."""

import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from contextvars import copy_context
from functools import cache
from typing import Any, TypeVar

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_MOST_HELPERS = 1024  # the pool starts a thread only when none is idle
_chosen: int | None = None
_this_thread = threading.local()


def set_threads(n: int | None) -> None:
    """For the whole process. None restores the default, which is every core that it may use."""
    global _chosen
    if n is not None and n < 1:
        raise ValueError(f"the number of threads must be at least 1, not {n}")
    _chosen = n


def thread_count() -> int:
    if _chosen is not None:
        return _chosen
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def idle_threads() -> int:
    """How many `in_threads` would use, if it were called here."""
    return 1 if getattr(_this_thread, "is_busy", False) else thread_count()


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(_MOST_HELPERS, thread_name_prefix="pipega")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)  # a child has none of its parent's threads


def in_threads(function: Callable[[Item], Outcome], items: Iterable[Item]) -> list[Outcome]:
    """`[function(item) for item in items]`, shared between the calling thread and helpers.

    A nested call runs inline, as the cores are already busy. After an error no more items are started, and
    that of the earliest item is raised once those under way have ended.
    """
    todo = list(items)
    if len(todo) < 2 or (threads := idle_threads()) < 2:
        return [function(item) for item in todo]
    outcomes: list[Any] = [None] * len(todo)
    errors: dict[int, BaseException] = {}
    waiting = list(reversed(range(len(todo))))

    def work() -> None:
        _this_thread.is_busy = True
        try:
            while (index := _next(waiting)) is not None:
                try:
                    outcomes[index] = function(todo[index])
                except BaseException as error:
                    errors[index] = error
                    waiting.clear()
        finally:
            _this_thread.is_busy = False

    helpers = []
    try:
        for _ in range(min(threads, len(todo)) - 1):
            helpers.append(_pool().submit(copy_context().run, work))
        work()
    finally:
        waiting.clear()
        wait([helper for helper in helpers if not helper.cancel()])
    if errors:
        interrupts = [error for error in errors.values() if not isinstance(error, Exception)]
        raise interrupts[0] if interrupts else errors[min(errors)]
    return outcomes


def _next(waiting: list[int]) -> int | None:
    try:
        return waiting.pop()
    except IndexError:
        return None
