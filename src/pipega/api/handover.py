"""Handing a design over in steps, after each of which the folder is whole: as found, verified, and with its extras."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from pipega import progress
from pipega.api.designs import verified
from pipega.report.files import Folder, brief_files, design_files
from pipega.report.outcome import Outcome

_REPORT_GRACE_S = 0.5


@progress.stage("writing the design", grace_s=math.inf)
def hand_over(outcome: Outcome, folder: Folder, *further: Callable[[Outcome], Outcome]) -> Outcome:
    """`further` steps may add to a verified outcome, or change its design."""
    _write_brief(replace(outcome, unverified="it is under way, or the run was killed"), folder)
    try:
        outcome = verified(outcome)
    except progress.Stopped as stop:
        _write_brief(outcome := replace(outcome, unverified=f"the run was stopped while {stop}"), folder)
        return outcome
    _write_brief(outcome, folder)
    with suppress(progress.Stopped):
        for step in further:
            if (changed := step(outcome)) is not outcome:
                _write_brief(outcome := changed, folder)
        with progress.stage("writing the report", grace_s=_REPORT_GRACE_S):
            files = design_files(outcome)
        folder.write(files)
        return outcome
    return replace(outcome, extras=progress.Extras(0.0), is_brief=True)


def _write_brief(outcome: Outcome, folder: Folder) -> None:
    progress.report("", has_design=True)
    folder.write(brief_files(outcome))
