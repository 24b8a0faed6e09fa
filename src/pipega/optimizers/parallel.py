"""Several runs of one search, in turn or in parallel processes, under one watcher."""

import math
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, wait
from typing import Any

from pipega.numerics.threads import set_threads, thread_count
from pipega.optimizers.evaluator import Watcher
from pipega.optimizers.runs import Run

Search = Callable[..., Run]  # takes `seed` and `watcher`
_POLL_S = 0.1
_worker: dict[str, Any] = {}


def run_in_turn(search: Search, seeds: range, watcher: Watcher) -> list[Run]:
    runs: list[Run] = []
    spent, best = 0, math.inf
    for seed in seeds:
        runs.append(
            search(
                seed=seed, watcher=lambda n, objective, spent=spent, best=best: watcher(spent + n, min(best, objective))
            )
        )
        spent, best = spent + runs[-1].evaluations, min(best, runs[-1].objective or math.inf)
        if watcher(spent, best):
            break
    return runs


def run_in_parallel(search: Search, seeds: range, watcher: Watcher, workers: int) -> list[Run]:
    context = multiprocessing.get_context("spawn")  # HiGHS and the progress display hold threads, so no fork
    spent, best, stop = (
        context.RawArray("d", len(seeds)),
        context.RawArray("d", [math.inf] * len(seeds)),
        context.Event(),
    )
    threads = max(1, thread_count() // workers)
    with ProcessPoolExecutor(workers, context, _start_worker, (search, spent, best, stop, threads)) as pool:
        # Workers inherit this, and so leave Ctrl-C to the parent from their first moment.
        in_main_thread = threading.current_thread() is threading.main_thread()
        handler = signal.signal(signal.SIGINT, signal.SIG_IGN) if in_main_thread else None
        try:
            futures = [pool.submit(_run, slot, seed) for slot, seed in enumerate(seeds)]
        finally:
            if in_main_thread:
                signal.signal(signal.SIGINT, handler)
        try:
            while wait(futures, timeout=_POLL_S).not_done:
                if watcher(int(sum(spent)), min(best)):
                    stop.set()
        finally:
            stop.set()
    return [run for future in futures if (run := future.result())]


def _start_worker(search: Search, spent: Any, best: Any, stop: Any, threads: int) -> None:
    set_threads(threads)
    _worker.update(search=search, spent=spent, best=best, stop=stop)
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _run(slot: int, seed: int) -> Run | None:
    def report(evaluations: int, objective: float) -> bool:
        _worker["spent"][slot], _worker["best"][slot] = evaluations, objective
        return _worker["stop"].is_set()

    if slot and _worker["stop"].is_set():  # the first always runs, so that there is a design to show
        return None
    run = _worker["search"](seed=seed, watcher=report)
    report(run.evaluations, run.objective or math.inf)
    return run
