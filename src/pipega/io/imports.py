"""Which of pipega's source files a module depends on, read from its text without importing it."""

import re
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(r"^\s*(?:from (pipega[\w.]*) import (\([^)]*\)|.*)|import (pipega[\w.]*))", re.MULTILINE)


@cache
def files_of(module: str) -> list[Path]:
    """The file of a module, if there is one, and those of the packages above it."""
    parts = module.split(".")[1:]
    packages = [PACKAGE.joinpath(*parts[:depth], "__init__.py") for depth in range(len(parts) + 1)]
    return [path for path in (*packages, PACKAGE.joinpath(*parts).with_suffix(".py")) if path.is_file()]


@cache
def _imported_by(path: Path) -> list[Path]:
    modules = []
    for package, names, module in _IMPORT.findall(path.read_text(encoding="utf-8")):
        modules += [module or package, *(f"{package}.{name}" for name in re.findall(r"\w+", names))]
    return [file for module in modules for file in files_of(module)]


def with_imports(files: list[Path]) -> list[Path]:
    """These files, and all that they import, directly or not."""
    files, seen = list(files), set(files)
    for path in files:
        files += [file for file in dict.fromkeys(_imported_by(path)) if file not in seen]
        seen.update(_imported_by(path))
    return files
