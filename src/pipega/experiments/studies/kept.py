"""Finished searches and proofs, kept under a hash of all that they depend on, so that going back repeats none."""

import hashlib
import json
import logging
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

from pipega.experiments.studies.sources import source_hash
from pipega.io.output import file_hashes, write_bytes

log = logging.getLogger(__name__)

Task = dict[str, Any]  # `files`: its problem's, the problem file first; and `job` for a search, `seconds` for a proof


def kept_file(folder: str, task: Task) -> Path:
    job = task.get("job")
    code = [source_hash("search", job["algorithm"]), source_hash("prepare")] if job else [source_hash("optimum")]
    hashes = file_hashes(map(Path, [*task["files"], *(job or {}).get("source", ())]))
    key = hashlib.sha256(json.dumps([job, task.get("seconds"), hashes, code]).encode()).hexdigest()[:32]
    return Path(folder, key + (".json.gz" if job else ".json"))


def search_or_recall(tasks: list[Task], prepared: list[str], outputs: list[str], folder: str) -> None:
    """`prepared` has the record of each task's problem."""

    @cache
    def problem(file: str) -> Any:
        from pipega.experiments.studies.search import load_blind  # slow to import, and not needed if all are kept

        return load_blind(file)

    def search(task: Task, record: str, output: str) -> None:
        from pipega.experiments.studies.search import run_block

        log.info("Searching with %s.", task["job"]["configuration"])
        run_block(task["job"], problem(task["files"][0]), record, output)

    kept = [kept_file(folder, task) for task in tasks]  # all before any problem is read
    for task, record, output, file in zip(tasks, prepared, outputs, kept, strict=True):
        _make_or_recall(task, file, Path(output), partial(search, task, record, output))


def prove_or_recall(task: Task, output: str, folder: str) -> None:
    def prove() -> None:
        from pipega.experiments.studies.optimum import find_optimum

        find_optimum(task["files"][0], task["seconds"], output)

    _make_or_recall(task, kept_file(folder, task), Path(output), prove)


def _make_or_recall(task: Task, kept: Path, output: Path, make: Callable[[], None]) -> None:
    if kept.is_file():
        log.info("%s was finished before, and kept as %s.", output, kept)
        write_bytes(output, kept.read_bytes())
        return
    make()
    if kept_file(str(kept.parent), task) == kept:  # or an input was edited meanwhile
        write_bytes(kept, output.read_bytes())
