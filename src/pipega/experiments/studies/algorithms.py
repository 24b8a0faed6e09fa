"""What a study can name as its algorithm: those that `optimize` takes, and the search for a front."""

from typing import Any

from pipega.optimizers.pareto.settings import FRONT, FrontSettings, check_has_front
from pipega.optimizers.registry import ALGORITHMS, Algorithm
from pipega.optimizers.runs import checked_settings
from pipega.spec.compiled import CompiledProblem
from pipega.spec.stages import refuse_plan

# The front's module has `stored_run` in place of `run`.
IN_STUDIES = ALGORITHMS | {
    FRONT: Algorithm("pipega.experiments.studies.fronts", FrontSettings, overhead=20, open_effort_s=240)
}


def checked_in_study(problem: CompiledProblem, algorithm: str, /, **changes: Any) -> Any:
    """As `checked_settings`."""
    refuse_plan(problem, "a study of algorithms")
    if algorithm != FRONT:
        return checked_settings(problem, algorithm, **changes)
    check_has_front(problem)
    return FrontSettings.model_validate(changes)
