"""Keeping Snakemake's own process idle while jobs run."""

import time
from typing import Any


def poll_with_one_timer(scheduler: Any) -> None:
    """Snakemake 9.27 polls its ready jobs every second, and each job that ends starts another such poll, for good.

    After a hundred jobs, they take a whole core. One pending poll serves as well, and keeps any limit on the rate.
    """
    start_timer, due_s = getattr(scheduler, "_schedule_reevalutation", None), 0.0

    def unless_pending(delay_s: float) -> None:
        nonlocal due_s
        if start_timer and (now_s := time.monotonic()) >= due_s:
            due_s = now_s + delay_s
            start_timer(delay_s)

    scheduler._schedule_reevalutation = unless_pending
