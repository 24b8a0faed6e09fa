"""Showing how a long run is going, and letting Ctrl-C end it in good order."""

import logging
import math
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

log = logging.getLogger(__name__)

_FIRST_LINE_S, _LONGEST_GAP_S = 2.0, 30.0


def amount(value: float | None) -> str:
    return "none yet" if value is None or math.isinf(value) else f"{value:,.2f}"


class Monitor:
    """A live bar on a terminal, and a line now and then in a log."""

    def __init__(self) -> None:
        self.interrupted = False
        self.started = time.monotonic()
        self._next_line_s = _FIRST_LINE_S
        columns = (BarColumn(bar_width=20), TimeElapsedColumn(), TextColumn("{task.description}", markup=False))
        self.bar = Progress(*columns, console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty())
        self._task = self.bar.add_task("starting", total=None)

    @property
    def seconds(self) -> float:
        return time.monotonic() - self.started

    def show(self, text: str, share: float | None = None) -> bool:
        """Returns True once the user has asked to stop."""
        self.bar.update(self._task, description=text, completed=share or 0, total=None if share is None else 1)
        if self.bar.disable and self.seconds >= self._next_line_s:
            self._next_line_s = self.seconds + min(_LONGEST_GAP_S, self.seconds)
            log.info("%.0f s: %s", self.seconds, text)
        return self.interrupted

    def show_proof(self, boxes: int, lower_bound: float, cost: float) -> bool:
        return self.show(f"{boxes:,} boxes, lower bound {amount(lower_bound)}, best cost {amount(cost)}")


@contextmanager
def monitored() -> Iterator[Monitor]:
    monitor = Monitor()

    def interrupt(*_: object) -> None:
        if monitor.interrupted:
            raise KeyboardInterrupt
        monitor.interrupted = True

    previous = {number: signal.signal(number, interrupt) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        with monitor.bar:
            yield monitor
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
    if monitor.interrupted:
        log.warning("Interrupted. Keeping the best design so far.")
