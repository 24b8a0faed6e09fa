"""Laying --config and --configfile over the config file, and finding the files that either names."""

import logging
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from pipega.errors import Place, some, suggestion
from pipega.experiments.studies.schema import Config
from pipega.io.documents import Document, read_document

log = logging.getLogger(__name__)

_OVERRIDES = "--config or --configfile"
_warn_once = cache(log.warning)


@dataclass(frozen=True)
class Folders:
    """Where the config's relative paths lead."""

    workflow: Path = Path()  # has the built-in config/ and data/
    prefix: Path = Path()  # of a Snakemake module, under the working folder


@dataclass(frozen=True)
class Source:
    """A valid config, and where each of its keys came from."""

    config: Config
    document: Document
    folders: Folders

    def locate(self, name: str, *key: str) -> Path:
        """The file that this key names. The built-in config means the workflow's own; a user means theirs."""
        place, ours = self.document.place(*key), self.folders.workflow / name
        if place.source == self.folders.workflow / "config/config.yaml":
            candidates = [ours]
        else:
            candidates = [self.folders.prefix / name, Path(name)]
            if ours.is_file() and not any(path.exists() for path in candidates):
                _warn_once(f"{place}: there is no {name} in the working folder, so {ours} is used.")
                return ours
        for path in candidates:
            if path.is_file():
                return path
        raise place.error(f"there is no file {candidates[-1]}")


def read_config(path: Path, overrides: dict[str, Any], folders: Folders) -> Source:
    document = read_document(path)
    if not isinstance(document.data, dict):
        raise Place(path).error("the file should hold keys and values")
    config = document.validate(Config, _merged(document.data, overrides, (), document))
    for name in config.run:
        if name not in config.studies:
            hint = suggestion(name, config.studies) or f"; choose from {', '.join(config.studies)}"
            raise document.place("run").error(f"there is no study '{name}'{hint}")
    return Source(config, document, folders)


def _merged(base: dict[str, Any], overrides: dict[Any, Any], location: tuple[str, ...], document: Document) -> Any:
    merged = dict(base)
    for key, value in ((str(key), value) for key, value in overrides.items()):
        mergeable = isinstance(value, dict) and isinstance(merged.get(key), dict)
        if mergeable and not (location == ("studies",) and _stands_alone(key, value, merged[key])):
            merged[key] = _merged(merged[key], value, (*location, key), document)
        else:
            merged[key] = value
            document.elsewhere[tuple(part.lower() for part in (*location, key))] = _OVERRIDES
    return merged


def _stands_alone(name: str, study: dict[Any, Any], namesake: dict[Any, Any]) -> bool:
    """Whether this is a whole study, which replaces its namesake, or only changes to that."""
    problems, configurations = _entries(study, "problems"), _entries(study, "configurations")
    if _all_have(problems, "file") and _all_have(configurations, "algorithm"):
        return True
    added = [problem for problem in problems if problem not in _entries(namesake, "problems")]
    aimed = [("problem" in entry or "problem" in _folded(entry.get("grid"))) for entry in configurations.values()]
    if added and not (aimed and all(aimed)):  # they would search the namesake's first problem
        raise Place(_OVERRIDES).error(
            f"the study '{name}' already exists, and this adds the problem {some(added)} to it. For a study of your "
            "own, give each problem a `file` and each configuration an `algorithm`, or choose another name. To add "
            "to the existing one, give configurations that each name their `problem`"
        )
    return False


def _folded(keys: Any) -> dict[str, Any]:
    return {str(key).lower(): value for key, value in keys.items()} if isinstance(keys, dict) else {}


def _entries(study: dict[Any, Any], key: str) -> dict[str, dict[str, Any]]:
    entries = _folded(study).get(key)
    return {str(name): _folded(entry) for name, entry in entries.items()} if isinstance(entries, dict) else {}


def _all_have(entries: dict[str, dict[str, Any]], key: str) -> bool:
    return bool(entries) and all(key in entry for entry in entries.values())
