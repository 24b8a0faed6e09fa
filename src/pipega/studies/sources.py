"""A fingerprint of the code behind each stage. Snakemake does not notice an edit to an imported module."""

import hashlib
from functools import cache
from pathlib import Path

from pipega.files.imports import PACKAGE, files_of, with_imports


def stage_files(stage: str) -> list[Path]:
    """Every file that `pipega.studies.<stage>` imports, directly or not, and the templates that these use."""
    files = with_imports(files_of(f"pipega.studies.{stage}"))
    folders = {path.parent / "templates" for path in files}
    return sorted(files + [template for folder in folders for template in folder.glob("*.*")])


@cache
def source_hash(stage: str) -> str:
    digest = hashlib.sha256()
    for path in stage_files(stage):
        digest.update(path.relative_to(PACKAGE).as_posix().encode() + path.read_bytes())
    return digest.hexdigest()[:16]
