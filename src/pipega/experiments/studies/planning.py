"""What the Snakefile asks for: the plan of a run, wherever the workflow and the working folder are."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pipega.errors import Place
from pipega.experiments.studies.config import StudyPlan, plan_selected
from pipega.experiments.studies.merging import Folders, read_config
from pipega.io.output import read_json
from pipega.workflow import workflow_root

RECORD = "config.json"  # in the results folder: the config of the run that made the page
_FOLDER = "workflow_folder"  # the key by which the Snakefile from `pipega init` says where it is


@dataclass(frozen=True)
class Plan:
    studies: dict[str, StudyPlan]
    results: str
    overrides: dict[str, Any]  # that would select this run again


def find_root(overrides: dict[str, Any], beside_rules: Path) -> Path:
    """The folder with the workflow's config/ and data/. Of a module in a repository, Snakemake fetches neither."""
    if _FOLDER in overrides:
        return Path(overrides[_FOLDER]).resolve()
    return (beside_rules if (beside_rules / "config/config.yaml").is_file() else workflow_root()).resolve()


def plan_run(
    root: Path, overrides: dict[str, Any], prefix: str = "", is_module: bool = False, as_last_run: bool = False
) -> Plan:
    """`root` has the workflow's config/ and data/, and `overrides` is Snakemake's `config`.

    A config/config.yaml in the working folder takes the place of the workflow's, except for a module, where it
    is the parent workflow's own.
    """
    overrides = {key: value for key, value in overrides.items() if key != _FOLDER}
    folders = Folders(Path() if root.samefile(Path()) else root, Path(prefix))
    path = Path("config/config.yaml")
    if is_module or not path.is_file():
        path = folders.workflow / path
    source = read_config(path, overrides, folders)
    results = folders.prefix / source.config.results
    if as_last_run and (results / RECORD).is_file():
        overrides = read_json(results / RECORD)["config"] | overrides
        source = read_config(path, overrides, folders)
    studies = plan_selected(source)
    for name, study in studies.items():
        _check_apart(study, results / name, source.document.place("results"))
    selection = {"run": source.config.run, "scale": source.config.scale}
    given = {key: value for key, value in overrides.items() if key.lower() != "results"}  # the folder may be moved
    return Plan(studies, source.config.results, json.loads(json.dumps(selection | given, default=str)))


def _check_apart(study: StudyPlan, folder: Path, place: Place) -> None:
    """Snakemake deletes a job's outputs before it starts, and some are whole folders."""
    files = {*study.files("designs", "printed"), *(file for task in study.batches.values() for file in task["inputs"])}
    for file in sorted(files):
        if Path(file).resolve().is_relative_to(folder.resolve()):
            raise place.error(f"the input {file} lies in {folder}, where results go; choose another `results` folder")
