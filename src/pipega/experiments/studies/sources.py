"""A fingerprint of the code behind each stage. Snakemake does not notice an edit to an imported module."""

import hashlib
from functools import cache
from pathlib import Path

from pipega.experiments.studies.algorithms import IN_STUDIES
from pipega.io.imports import PACKAGE, files_of, with_imports

_RUNS = PACKAGE / "optimizers/runs.py"  # imports the algorithms by name


def stage_files(stage: str, algorithm: str | None = None) -> list[Path]:
    """Every file that `pipega.experiments.studies.<stage>` imports, directly or not, and the templates that these use.

    A stage that can run searches counts every algorithm, unless one is named.
    """
    files = with_imports(files_of(f"pipega.experiments.studies.{stage}"))
    if _RUNS in files:
        named = [entry.module for name, entry in IN_STUDIES.items() if algorithm in (None, name)]
        files = with_imports(list({*files, *(file for module in named for file in files_of(module))}))
    folders = {path.parent / "templates" for path in files}
    return sorted(files + [template for folder in folders for template in folder.glob("*.*")])


@cache
def source_hash(stage: str, algorithm: str | None = None) -> str:
    digest = hashlib.sha256()
    for path in stage_files(stage, algorithm):
        digest.update(path.relative_to(PACKAGE).as_posix().encode() + path.read_bytes())
    return digest.hexdigest()[:16]
