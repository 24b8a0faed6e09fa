"""Hashes of the code and inputs behind each job. Snakemake does not notice an edit to an imported module."""

import hashlib
import json
from functools import cache
from pathlib import Path
from typing import Any

from pipega.errors import Place
from pipega.experiments.studies.algorithms import IN_STUDIES
from pipega.io.imports import PACKAGE, files_of, with_imports
from pipega.io.output import file_hashes

_RUNS = PACKAGE / "optimizers/runs.py"  # imports the algorithms by name


def stage_files(stage: str, *algorithms: str) -> list[Path]:
    """Every file that `pipega.experiments.studies.<stage>` imports, directly or not, and the templates that these use.

    A stage that can run searches counts every algorithm, unless some are named.
    """
    files = with_imports(files_of(f"pipega.experiments.studies.{stage}"))
    if _RUNS in files:
        named = [entry.module for name, entry in IN_STUDIES.items() if name in algorithms or not algorithms]
        files = with_imports(list({*files, *(file for module in named for file in files_of(module))}))
    folders = {path.parent / "templates" for path in files}
    return sorted(files + [template for folder in folders for template in folder.glob("*.*")])


@cache
def _file_hash(name: str) -> str:
    return hashlib.sha256((PACKAGE / name).read_bytes()).hexdigest()[:16]


@cache
def code_hashes(stage: str, *algorithms: str) -> dict[str, str]:
    """Of each of `stage_files`, by its path in the package."""
    names = (path.relative_to(PACKAGE).as_posix() for path in stage_files(stage, *algorithms))
    return {name: _file_hash(name) for name in names}


def source_hash(stage: str) -> str:
    return task_hash(code_hashes(stage))


def task_hash(task: dict[str, Any]) -> str:
    """Ends the name of a search's or a proof's output, so that no change overwrites an earlier result."""
    return hashlib.sha256(json.dumps(task, sort_keys=True).encode()).hexdigest()[:12]


def check_unchanged(task: dict[str, Any]) -> None:
    """An edit since planning would leave a result under the hash of something else."""
    edited = [file for file, digest in file_hashes(map(Path, task["inputs"])).items() if digest != task["inputs"][file]]
    edited += [str(PACKAGE / name) for name, digest in task["code"].items() if digest != _file_hash(name)]
    if edited:
        raise Place(Path(edited[0])).error("was edited during the run; start the workflow again")
