"""A design problem, from Python's objects or from a problem file."""

import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import yaml
from numpy.typing import ArrayLike

from pipega.api.conversion import plain, with_files
from pipega.api.keys import Decision, Ids, Keys, Limits, Loading, Stage, Table
from pipega.errors import InputError
from pipega.io.documents import Document, read_document
from pipega.io.output import Inputs, check_destination, write_together
from pipega.io.sources import MemoryFile, Source
from pipega.spec.building import compile_document
from pipega.spec.compiled import CompiledProblem, Scores
from pipega.spec.schema import ProblemFile

if TYPE_CHECKING:
    from wntr.network import WaterNetworkModel


class Problem(Keys):
    """A network, what may be done to it, and the limits to meet. The keywords are the keys of a problem file.

    The network is a path or a WNTR model, and any table is a path or a DataFrame. All are read at once, and
    `InputError` names whatever cannot be used.
    """

    _schema = ProblemFile

    network: "str | os.PathLike[str] | WaterNetworkModel"
    catalogue: "Table | None" = None
    decisions: Iterable[Decision | Mapping[str, Any]] = ()
    objective: str | None = None
    limits: Limits | Mapping[str, Any] | None = None
    loadings: Iterable[Loading | Mapping[str, Any]] = ()
    bursts: Literal["loops"] | Ids | None = None
    hazen_williams: Mapping[str, float] | None = None
    relining: "Table | None" = None
    energy: "Mapping[str, float | Table] | None" = None
    waive: "Literal['existing', 'unreachable'] | Table | None" = None
    waiver_tolerance: str = "0.5 m"
    verify: Literal["strict", "as_written"] = "strict"
    committed: "Table | None" = None
    budget: float | None = None
    stages: Iterable[Stage | Mapping[str, Any]] = ()
    discount_rate: float | str = 0.0
    units: Literal["si", "us"] | None = None

    if not TYPE_CHECKING:  # which takes the keywords from the annotations

        def __init__(self, **keys: Any) -> None:
            self._load(Document("Problem", plain(keys)))

    def _load(self, document: Document, path: Path | None = None, hide_diameters: bool = False) -> "Problem":
        spec, folder = document.validate(ProblemFile, document.data), path.parent if path else Path()
        compiled = compile_document(spec, document, path, hide_diameters)
        # Absolute, so that they mean the same after a change of directory, and beside the names given to `replace`.
        self._keep(with_files(document.data, spec, lambda name: _absolute(folder / name)))
        vars(self).update(_compiled=compiled, _inputs=Inputs.of(compiled.files))
        return self

    def replace(self, **changes: Any) -> "Problem":
        """A new problem, with its files read afresh.

        Changes to `limits`, `energy` and `hazen_williams` are merged into the present ones. None removes a key.
        """
        document = Document("Problem.replace", _merged(self.as_dict(), plain(changes)))
        return object.__new__(type(self))._load(document, hide_diameters=compiled(self).hides_diameters)

    def to_yaml(self, path: str | os.PathLike[str]) -> None:
        """Write a problem file. A DataFrame or a WNTR model is saved beside it, under a name that begins with its."""
        path, files = Path(path), {}

        def name_of(source: Source) -> str:
            if isinstance(source, MemoryFile):
                files[saved := path.with_name(f"{path.stem}.{source.name}")] = source.content
                return saved.name
            with suppress(ValueError):  # on Windows, it may be on another drive
                source = Path(os.path.relpath(source.parent.resolve(), path.parent.resolve()), source.name)
            return source.as_posix()

        data = self.as_dict()
        data = with_files(data, ProblemFile.model_validate(data), name_of)
        files[path] = yaml.safe_dump(data, sort_keys=False, allow_unicode=True, default_flow_style=None).encode()
        check_destination(path.parent, [file.name for file in files], inputs_of(self).paths)
        write_together(files)

    def evaluate(self, choices: ArrayLike) -> Scores:
        """Score designs, given as integers by [design, decision], or one design as a single row."""
        return compiled(self).evaluate(choices)

    def diameters(self, choices: Sequence[int] | np.ndarray) -> dict[str, float]:
        """One design as {pipe: diameter in the price list's unit, or 0 if unbuilt or closed}."""
        return compiled(self).diameters(choices)

    @property
    def pipes(self) -> list[str]:
        """The id that names each decision: that of its first pipe."""
        return compiled(self).pipes

    @property
    def option_counts(self) -> np.ndarray:
        """How many options each decision has."""
        return compiled(self).option_counts

    @property
    def engine(self) -> str:
        """`native` or `epanet`."""
        return compiled(self).engine

    def __repr__(self) -> str:
        return f"<Problem {described(compiled(self))}>"


def load_problem(path: str | os.PathLike[str], *, hide_diameters: bool = False) -> Problem:
    """Read a problem file. Raises `InputError`, naming the file, line and cause, if it cannot be used.

    With `hide_diameters`, no search is shown the sizes that the network file has, as a benchmark requires.
    """
    return object.__new__(Problem)._load(read_document(Path(path)), Path(path), hide_diameters)


def compiled(problem: Problem | CompiledProblem) -> CompiledProblem:
    if isinstance(problem, Problem):
        return vars(problem)["_compiled"]
    if not isinstance(problem, CompiledProblem):
        raise InputError(f"expected a pipega.Problem, not {type(problem).__name__}; load_problem reads a problem file")
    return problem


def inputs_of(problem: Problem | CompiledProblem) -> Inputs:
    return vars(problem)["_inputs"] if isinstance(problem, Problem) else Inputs.of(compiled(problem).files)


def described(problem: CompiledProblem) -> str:
    system, count = problem.system, len(problem.system.scenarios)
    return (
        f"{system.network.inp.path}: {system.network.junction_count} junctions, {system.existing.is_built.sum()} links,"
        f" {len(problem.pipes)} decisions, {count:,} scenario{'s' * (count > 1)}, on the {problem.engine} engine"
    )


def _absolute(source: Source) -> str | MemoryFile:
    return source if isinstance(source, MemoryFile) else str(source.absolute())


def _merged(present: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    merged = present.copy()
    for key, value in ((str(key).lower(), value) for key, value in changes.items()):
        if value is None and key in merged:
            del merged[key]
        else:
            is_nested = isinstance(value, dict) and isinstance(merged.get(key), dict)
            merged[key] = _merged(merged[key], value) if is_nested else value
    return merged
