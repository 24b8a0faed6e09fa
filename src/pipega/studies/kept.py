"""Nothing is kept or recalled: a stale job runs."""

from pathlib import Path
from typing import Any

from pipega.studies.optimum import find_optimum
from pipega.studies.search import run_searches


def kept_file(folder: str, task: dict[str, Any]) -> Path:
    return Path(folder, "none")


def search_or_recall(tasks: list[dict[str, Any]], prepared: list[str], outputs: list[str], folder: str) -> None:
    for task, record, output in zip(tasks, prepared, outputs, strict=True):
        run_searches(task["job"], task["files"][0], record, output)


def prove_or_recall(task: dict[str, Any], output: str, folder: str) -> None:
    find_optimum(task["files"][0], task["seconds"], output)
