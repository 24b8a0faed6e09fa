"""Several runs of one search, in turn or in parallel processes, under one watcher."""

import math
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from pipega import progress
from pipega.numerics.threads import set_threads, thread_count
from pipega.optimizers.evaluator import Watcher
from pipega.optimizers.runs import Run

Search = Callable[..., Run]  # takes `seed` and `watcher`
_POLL_S = 0.1
_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_worker: dict[str, Any] = {}


def run_in_turn(search: Search, seeds: range, watcher: Watcher) -> list[Run]:
    runs: list[Run] = []
    spent, best = 0, math.inf
    for seed in seeds:
        with suppress(progress.Stopped):
            runs.append(search(seed=seed, watcher=partial(_in_all, watcher, spent, best)))
            spent, best = spent + runs[-1].evaluations, min(best, runs[-1].objective or math.inf)
            if not watcher(spent, best):
                continue
        break
    return runs


def _in_all(watcher: Watcher, spent: int, best: float, evaluations: int, objective: float) -> bool:
    return watcher(spent + evaluations, min(best, objective))


def run_in_parallel(search: Search, seeds: range, watcher: Watcher, workers: int) -> list[Run]:
    context = multiprocessing.get_context("spawn")  # HiGHS and the progress display hold threads, so no fork
    spent, best = context.RawArray("d", len(seeds)), context.RawArray("d", [math.inf] * len(seeds))
    stop, threads = context.RawValue("b"), max(1, thread_count() // workers)
    with ProcessPoolExecutor(workers, context, _join, (search, spent, best, stop, threads)) as pool:
        with _signals_blocked():
            futures = [pool.submit(_run, slot, seed) for slot, seed in enumerate(seeds)]
        try:
            while wait(futures, timeout=_POLL_S).not_done:
                stop.value |= watcher(int(sum(spent)), min(best))
        finally:
            stop.value = True
    # On Windows, Ctrl-C still kills a worker that is starting.
    killed = [f for f in futures if progress.stop_asked() and isinstance(f.exception(), BrokenProcessPool)]
    return [run for future in futures if future not in killed and (run := future.result())]


@contextmanager
def _signals_blocked() -> Iterator[None]:
    """Workers inherit the mask, and so leave these signals to the parent from their first moment. Windows has none."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    previous = signal.pthread_sigmask(signal.SIG_BLOCK, _SIGNALS)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, previous)


def _join(search: Search, spent: Any, best: Any, stop: Any, threads: int) -> None:
    for number in _SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    set_threads(threads)
    _worker.update(search=search, spent=spent, best=best, stop=stop)
    threading.Thread(target=_follow_parent, args=(stop,), daemon=True).start()


def _follow_parent(stop: Any) -> None:
    parent = multiprocessing.parent_process()
    assert parent
    with progress.watched() as own:
        while parent.is_alive():
            parent.join(_POLL_S)
            if stop.value:
                own.ask_to_stop()
    os._exit(1)


def _run(slot: int, seed: int) -> Run | None:
    def report(evaluations: int, objective: float) -> bool:
        _worker["spent"][slot], _worker["best"][slot] = evaluations, objective
        return bool(_worker["stop"].value)

    if not _worker["stop"].value:
        with suppress(progress.Stopped), progress.stage("searching"):
            run = _worker["search"](seed=seed, watcher=report)
            report(run.evaluations, run.objective or math.inf)
            return run
    return None
