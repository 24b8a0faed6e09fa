"""Snakemake's polls must not multiply, and must not die out."""

import inspect
from types import SimpleNamespace

from snakemake.scheduling.job_scheduler import JobScheduler

from pipega.experiments.studies import polling


def test_a_poll_is_started_only_when_none_is_pending(monkeypatch):
    started, clock = [], SimpleNamespace(now=100.0)
    monkeypatch.setattr(polling, "time", SimpleNamespace(monotonic=lambda: clock.now))
    scheduler = SimpleNamespace(_schedule_reevalutation=lambda delay: started.append(clock.now + delay))
    polling.poll_with_one_timer(scheduler)
    for clock.now in (100.0, 100.2, 100.9, 101.0, 101.5, 107.0):
        scheduler._schedule_reevalutation(1)
    assert started == [101.0, 102.0, 108.0]


def test_snakemake_still_polls_by_that_method():
    assert "self._schedule_reevalutation(" in inspect.getsource(JobScheduler.schedule)
