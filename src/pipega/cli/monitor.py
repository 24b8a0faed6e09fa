"""Running a command so that it shows its progress, and so that Ctrl-C and SIGTERM end it in good order."""

import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from functools import wraps
from typing import Any, NamedTuple

from typer import Exit

from pipega.cli.options import STOPPED
from pipega.io.output import WRITING
from pipega.progress import Progress, Stopped, watched

log = logging.getLogger(__name__)

_FIRST_LINE_S, _LONGEST_GAP_S, _TICK_S = 2.0, 15.0, 0.1
_PATIENCE_S = 0.3  # for work that has nothing to lose to end by itself


class Reply(NamedTuple):
    status: int
    lines: Sequence[str] = ()  # for standard output


def monitored(command: Callable[..., Reply]) -> Callable[..., None]:
    """The work has a thread of its own, since Python handles no signal while a compiler or EPANET has the main one."""

    @wraps(command)
    def run(**options: Any) -> None:
        reply: Future[Reply] = Future()
        interrupts = []

        def work() -> None:
            try:
                reply.set_result(command(**options))
            except Stopped as stop:
                log.error("Stopped while %s. Nothing was written.", stop)
                reply.set_result(Reply(STOPPED))
            except BaseException as error:
                reply.set_exception(error)

        def ask_to_stop(number: int, _: object) -> None:
            interrupts.append(number)
            progress.ask_to_stop()

        def is_abandoned() -> bool:
            # Not for a second SIGTERM, which a process gets whenever both it and its group are sent one.
            has_waited = time.monotonic() > progress.stop_asked_at + _PATIENCE_S
            return interrupts.count(signal.SIGINT) > 1 or (has_waited and not progress.has_design)

        with watched() as progress:
            previous = {number: signal.signal(number, ask_to_stop) for number in (signal.SIGINT, signal.SIGTERM)}
            try:
                threading.Thread(target=work, daemon=True).start()
                _show(progress, reply, is_abandoned)
            finally:
                for number, handler in previous.items():
                    signal.signal(number, handler)
            if not reply.done():
                with WRITING:
                    log.error("Stopped while %s.%s", progress, " Nothing was written." * (not progress.has_design))
                    os._exit(STOPPED)
        print("".join(f"{line}\n" for line in reply.result().lines), end="")
        raise Exit(reply.result().status)

    return run


def _show(progress: Progress, reply: Future[Reply], is_abandoned: Callable[[], bool]) -> None:
    """A live bar on a terminal, and a line now and then in a log."""
    from rich import progress as bars
    from rich.console import Console

    columns = (bars.BarColumn(20), bars.TimeElapsedColumn(), bars.TextColumn("{task.description}", markup=False))
    with bars.Progress(*columns, console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty()) as bar:
        task, started, logged_s, logged_stage = bar.add_task("", total=None), time.monotonic(), 0.0, ""
        while wait([reply], _TICK_S).not_done and not is_abandoned():
            total = None if progress.share is None else 1
            bar.update(task, description=str(progress), completed=progress.share or 0, total=total)
            gap_s = min(_LONGEST_GAP_S, logged_s) if progress.stage == logged_stage else _FIRST_LINE_S
            if bar.disable and (seconds := time.monotonic() - started) >= logged_s + gap_s:
                logged_s, logged_stage = seconds, progress.stage
                log.info("%.0f s, %s", seconds, progress)
