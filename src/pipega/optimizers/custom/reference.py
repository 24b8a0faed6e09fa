"""`file.py:function`: what can be told from the file's text, and loading it."""

import ast
import hashlib
import sys
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from types import ModuleType
from typing import Any

from pipega.errors import InputError, Place, suggestion

_OURS = Path(__file__).parents[2]


def is_reference(algorithm: str) -> bool:
    return ":" in algorithm or algorithm.lower().endswith(".py")


@dataclass(frozen=True)
class Reference:
    path: Path
    name: str

    @classmethod
    def parse(cls, text: str) -> "Reference":
        file, _, name = text.strip().rpartition(":")
        if not (file.lower().endswith(".py") and name.isidentifier()):
            raise InputError(f"an algorithm of your own is written file.py:function, not '{text}'")
        return cls(Path(file.replace("\\", "/")), name)

    def __str__(self) -> str:
        return f"{self.path.as_posix()}:{self.name}"

    def files(self) -> list[Path]:
        """The file, and the modules and packages beside it that it imports, directly or not."""
        files = [self.path]
        for path in files:
            for name in sorted(_imported_names(_tree(path))):
                found = (self.path.with_name(f"{name}.py"), *sorted(self.path.with_name(name).rglob("*.py")))
                files += [file for file in found if file.is_file() and file not in files]
        return files

    def check(self, keywords: list[str]) -> None:
        """Refuse a call that is sure to fail. The file is not run, as it may need another environment."""
        if not {self.name, "*"} & set(self._names):
            raise Place(self.path).error(f"there is no function '{self.name}'{suggestion(self.name, self._names)}")
        if not (function := self._definition):
            return
        place, arguments = Place(self.path, function.lineno), function.args
        in_order = [argument.arg for argument in (*arguments.posonlyargs, *arguments.args)]
        if len(in_order) < 2 and not arguments.vararg:
            raise place.error(f"'{self.name}' must take (problem, rng)")
        for keyword in keywords:
            if keyword in in_order[:2] or (keyword not in self._parameters and not arguments.kwarg):
                raise place.error(f"'{self.name}' has no setting '{keyword}'{suggestion(keyword, self._parameters)}")
        for name, (_, default) in self._parameters.items():
            if default is None and name not in keywords:
                raise place.error(f"'{self.name}' needs the setting '{name}', which has no default")

    def takes_text(self, keyword: str) -> bool:
        """Whether a setting is annotated `str`, or has text as its default."""
        argument, default = self._parameters.get(keyword, (None, None))
        if argument and argument.annotation:
            return ast.unparse(argument.annotation) in ("str", "str | None")
        return isinstance(default, ast.Constant) and isinstance(default.value, str)

    def load(self) -> Callable[..., Any]:
        """Run the file afresh, so that no state passes from one seed to the next."""
        code = compile(_tree(self.path), str(self.path), "exec", dont_inherit=True)
        file = self.path.resolve()
        module = ModuleType(f"_own_algorithm_{hashlib.sha256(bytes(file)).hexdigest()[:8]}")
        module.__file__ = str(file)
        sys.modules[module.__name__] = module  # dataclasses and pickle look it up
        if str(file.parent) not in sys.path:
            sys.path.append(str(file.parent))  # last, so that a file beside it hides no library from pipega
        try:
            exec(code, vars(module))
        except (Exception, SystemExit) as error:
            raise self.failure(error) from error
        if not callable(function := getattr(module, self.name, None)):
            raise Place(self.path).error(f"there is no function '{self.name}'")
        return function

    def failure(self, error: BaseException) -> InputError:
        """The error with the user's own traceback, less pipega's frames."""
        report = traceback.TracebackException.from_exception(error)
        report.stack[:] = [frame for frame in report.stack if not Path(frame.filename).is_relative_to(_OURS)]
        return InputError(f"the algorithm {self} failed.\n{''.join(report.format()).rstrip()}")

    @cached_property
    def _module(self) -> ast.Module:
        return _tree(self.path)

    @cached_property
    def _names(self) -> list[str]:
        """Every name that the file binds anywhere, once for each binding."""
        names = []
        for node in ast.walk(self._module):
            if isinstance(node, ast.FunctionDef | ast.ClassDef):
                names.append(node.name)
            elif isinstance(node, ast.alias):
                names.append(node.asname or node.name)
            elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                names.append(node.id)
        return names

    @cached_property
    def _definition(self) -> ast.FunctionDef | None:
        """The function's `def`, if that alone settles its signature."""
        for node in self._module.body if self._names.count(self.name) == 1 else ():
            if isinstance(node, ast.FunctionDef) and node.name == self.name and not node.decorator_list:
                return node
        return None

    @cached_property
    def _parameters(self) -> dict[str, tuple[ast.arg, ast.expr | None]]:
        """Those after `problem` and `rng`, each with its default."""
        if not self._definition:
            return {}
        arguments = self._definition.args
        in_order = [*arguments.posonlyargs, *arguments.args]
        defaults = [None] * (len(in_order) - len(arguments.defaults)) + [*arguments.defaults]
        pairs = [*zip(in_order, defaults, strict=True)][2:]
        pairs += zip(arguments.kwonlyargs, arguments.kw_defaults, strict=True)
        return {argument.arg: (argument, default) for argument, default in pairs}


def _tree(path: Path) -> ast.Module:
    if not path.is_file():
        raise InputError(f"there is no file {path}")
    try:
        return ast.parse(path.read_bytes(), str(path))
    except (SyntaxError, ValueError) as error:
        cause = f"{type(error).__name__}: {getattr(error, 'msg', error)}"
        raise Place(path, getattr(error, "lineno", None)).error(cause) from None


def _imported_names(tree: ast.Module) -> set[str]:
    modules = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            modules += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            modules.append(node.module)
    return {module.partition(".")[0] for module in modules}
