"""Setting results side by side."""

import logging
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from pipega.api.result import Result, outcome_of
from pipega.errors import InputError
from pipega.io.output import check_destination, write_together
from pipega.network.display import SYSTEMS

if TYPE_CHECKING:
    from pandas import DataFrame

    from pipega.report.comparison import Comparison

log = logging.getLogger(__name__)

Given = Result | str | os.PathLike[str]


def compare(
    results: Iterable[Given] | Mapping[str, Given],
    *,
    out: str | os.PathLike[str] | None = None,
    units: Literal["si", "us"] | None = None,
) -> "DataFrame":
    """The rows of compare.csv, one for each result: a `Result`, or the folder of one. A dict gives them names.

    It warns if their networks or limits differ. With `out`, it also writes compare.html and compare.csv there.
    """
    from pandas import DataFrame

    comparison = compared(results, out, units)
    return DataFrame(comparison.for_files.rows(comparison.figures())).set_index("result")


def compared(results: Any, out: str | os.PathLike[str] | None, units: str | None) -> "Comparison":
    # Slow to import, so not with the package.
    from pipega.report.compared import from_folder, from_outcome
    from pipega.report.comparison import FILES, Comparison

    if units and (units := str(units).lower()) not in SYSTEMS:
        raise InputError(f"units should be si or us, not '{units}'")
    is_several = isinstance(results, Iterable) and not isinstance(results, str)
    given = list(results.values() if isinstance(results, Mapping) else results) if is_several else []
    if len(given) < 2 or not all(isinstance(each, Result | str | os.PathLike) for each in given):
        raise InputError("compare needs two or more results, or their folders")
    if out is not None:
        check_destination(Path(out), FILES, [])
    names = list(map(str, results)) if isinstance(results, Mapping) else _names(given)
    read = [
        from_outcome(name, outcome_of(each)) if isinstance(each, Result) else from_folder(name, Path(each))
        for name, each in zip(names, given, strict=True)
    ]
    comparison = Comparison(read, units)
    for sentence in comparison.sentences():
        log.warning("%s", sentence)
    if out is not None:
        write_together({Path(out, name): content for name, content in comparison.files().items()})
    return comparison


def _names(given: list[Given]) -> list[str]:
    """The ends of the folders' paths, as short as tells them apart; or else with numbers."""
    paths = [("result",) if isinstance(each, Result) else Path(each).resolve().parts for each in given]
    for length in (1, 2, 3):
        if len(set(names := ["/".join(parts[-length:]) for parts in paths])) == len(given):
            return names
    return [f"{parts[-1]} {number}" for number, parts in enumerate(paths, 1)]
