"""Which of pipega's source files a module depends on, read from its syntax without importing it."""

import ast
import re
from collections.abc import Iterator
from functools import cache
from importlib.util import resolve_name
from pathlib import Path

PACKAGE = Path(__file__).parents[1]
_FIRST_DEFINITION = re.compile(rb"^(?:def |class |@)", re.MULTILINE)  # the linter allows no import after it


@cache
def files_of(module: str) -> list[Path]:
    """The file of one of pipega's modules, if there is one, and those of the packages above it."""
    top, *parts = module.split(".")
    if top != PACKAGE.name:
        return []
    packages = [PACKAGE.joinpath(*parts[:depth], "__init__.py") for depth in range(len(parts) + 1)]
    return [path for path in (*packages, PACKAGE.joinpath(*parts).with_suffix(".py")) if path.is_file()]


def imported_modules(node: ast.AST, package: str) -> Iterator[str]:
    """Every name that may be a module which this code imports when it runs, even inside a function."""
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        module = resolve_name("." * node.level + (node.module or ""), package)
        yield from (module, *(f"{module}.{alias.name}" for alias in node.names))
    elif isinstance(node, ast.If) and isinstance(node.test, ast.Name) and node.test.id == "TYPE_CHECKING":
        for statement in node.orelse:
            yield from imported_modules(statement, package)
    elif not isinstance(node, ast.expr):
        for child in ast.iter_child_nodes(node):
            yield from imported_modules(child, package)


@cache
def _imported_by(path: Path, at_top: bool) -> list[Path]:
    package = ".".join(path.parent.parts[len(PACKAGE.parts) - 1 :])
    source = path.read_bytes()
    tree = ast.parse(_FIRST_DEFINITION.split(source, maxsplit=1)[0] if at_top else source)
    return [file for module in imported_modules(tree, package) for file in files_of(module)]


def with_imports(files: list[Path], at_top: bool = False) -> list[Path]:
    """These files, and all that they import, directly or not.

    `at_top` leaves out what functions import, and so need parse only the head of each file.
    """
    files, seen = list(files), set(files)
    for path in files:
        files += [file for file in dict.fromkeys(_imported_by(path, at_top)) if file not in seen]
        seen.update(_imported_by(path, at_top))
    return files
