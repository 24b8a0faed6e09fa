from pathlib import Path
from typing import Any

from pipega.experiments.studies.config import StudyPlan, plan_selected
from pipega.experiments.studies.merging import Folders, read_config


def plan_studies(path: Path, overrides: dict[str, Any]) -> dict[str, StudyPlan]:
    """The first rules always write to results/."""
    source = read_config(path, overrides, Folders())
    if source.config.results != "results":
        raise source.document.place("results").error("this Snakefile is too old for `results`; run pipega init again")
    return plan_selected(source)
