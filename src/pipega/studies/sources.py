"""A fingerprint of the code behind each stage. Snakemake does not notice an edit to an imported module."""

import hashlib
import re
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(r"^\s*(?:from (pipega[\w.]*) import (\([^)]*\)|.*)|import (pipega[\w.]*))", re.MULTILINE)


def _files_of(module: str) -> list[Path]:
    """The file of a module, if there is one, and those of the packages above it."""
    parts = module.split(".")[1:]
    packages = [PACKAGE.joinpath(*parts[:depth], "__init__.py") for depth in range(len(parts) + 1)]
    return [path for path in (*packages, PACKAGE.joinpath(*parts).with_suffix(".py")) if path.is_file()]


@cache
def _imported_by(path: Path) -> list[Path]:
    modules = []
    for package, names, module in _IMPORT.findall(path.read_text(encoding="utf-8")):
        modules += [module or package, *(f"{package}.{name}" for name in re.findall(r"\w+", names))]
    return [file for module in modules for file in _files_of(module)]


def stage_files(stage: str) -> list[Path]:
    """Every file that `pipega.studies.<stage>` imports, directly or not, and the templates that these use."""
    files = _files_of(f"pipega.studies.{stage}")
    for path in files:
        files += [file for file in dict.fromkeys(_imported_by(path)) if file not in files]
    folders = {path.parent / "templates" for path in files}
    return sorted(files + [template for folder in folders for template in folder.glob("*.*")])


@cache
def source_hash(stage: str) -> str:
    digest = hashlib.sha256()
    for path in stage_files(stage):
        digest.update(path.relative_to(PACKAGE).as_posix().encode() + path.read_bytes())
    return digest.hexdigest()[:16]
