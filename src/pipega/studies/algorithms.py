"""What a study can name as its algorithm: those that `optimize` takes, and the search for a front."""

from typing import Any

from pipega.problems.problem import Problem
from pipega.search.algorithms import ALGORITHMS, Algorithm
from pipega.search.fronts.settings import FRONT, FrontSettings, check_has_front
from pipega.search.runs import checked_settings

# The front's module has `stored_run` in place of `run`.
IN_STUDIES = ALGORITHMS | {FRONT: Algorithm("pipega.studies.fronts", FrontSettings, overhead=20, open_effort_s=240)}


def checked_in_study(problem: Problem, algorithm: str, /, **changes: Any) -> Any:
    """As `checked_settings`."""
    if algorithm != FRONT:
        return checked_settings(problem, algorithm, **changes)
    check_has_front(problem)
    return FrontSettings.model_validate(changes)
