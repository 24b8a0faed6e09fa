"""Hashes of the code and inputs behind each job. Snakemake does not notice an edit to an imported module."""

import hashlib
import json
from functools import cache
from pathlib import Path
from typing import Any

from pipega.errors import InputError, Place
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
def source_hash(stage: str, *algorithms: str) -> str:
    digest = hashlib.sha256()
    for path in stage_files(stage, *algorithms):
        digest.update(path.relative_to(PACKAGE).as_posix().encode() + path.read_bytes())
    return digest.hexdigest()[:16]


def code_hashes(algorithms: set[str]) -> list[str]:
    """Of the solver, and of searches by these algorithms or, with none, of a proof."""
    return [
        source_hash("prepare"),
        source_hash("search", *sorted(algorithms)) if algorithms else source_hash("optimum"),
    ]


def task_hash(task: dict[str, Any]) -> str:
    """Ends the name of a search's or a proof's output, so that no change overwrites an earlier result."""
    return hashlib.sha256(json.dumps(task, sort_keys=True).encode()).hexdigest()[:12]


def check_unchanged(task: dict[str, Any]) -> None:
    """An edit since planning would leave a result under the hash of something else."""
    for file, digest in file_hashes(map(Path, task["inputs"])).items():
        if digest != task["inputs"][file]:
            raise Place(Path(file)).error("was edited during the run; start the workflow again")
    if code_hashes({block["algorithm"] for block in task.get("blocks", ())}) != task["code"]:
        raise InputError("pipega's source was edited during the run; start the workflow again")
