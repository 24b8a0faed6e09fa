"""Showing how a long run is going, and letting Ctrl-C end it in good order."""

import logging
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich import progress as bars
from rich.console import Console

from pipega.progress import Progress, watched

log = logging.getLogger(__name__)

_FIRST_LINE_S, _LONGEST_GAP_S, _TICK_S = 2.0, 30.0, 0.1


def _show(progress: Progress, done: threading.Event) -> None:
    """A live bar on a terminal, and a line now and then in a log."""
    columns = (bars.BarColumn(20), bars.TimeElapsedColumn(), bars.TextColumn("{task.description}", markup=False))
    with bars.Progress(*columns, console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty()) as bar:
        task, started, next_line_s = bar.add_task("", total=None), time.monotonic(), _FIRST_LINE_S
        while not done.wait(_TICK_S):
            total = None if progress.share is None else 1
            bar.update(task, description=progress.detail, completed=progress.share or 0, total=total)
            if bar.disable and (seconds := time.monotonic() - started) >= next_line_s:
                next_line_s = seconds + min(_LONGEST_GAP_S, seconds)
                log.info("%.0f s: %s", seconds, progress.detail)


@contextmanager
def monitored() -> Iterator[None]:
    progress, done = Progress(), threading.Event()

    def interrupt(*_: object) -> None:
        if progress.stop_asked:
            raise KeyboardInterrupt
        progress.stop_asked = True

    previous = {number: signal.signal(number, interrupt) for number in (signal.SIGINT, signal.SIGTERM)}
    (display := threading.Thread(target=_show, args=(progress, done))).start()
    try:
        with watched(progress):
            yield
    finally:
        done.set()
        display.join()
        for number, handler in previous.items():
            signal.signal(number, handler)
    if progress.stop_asked:
        log.warning("Interrupted. Keeping the best design so far.")
